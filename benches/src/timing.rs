//! Times single calls, for their mean and percentiles.

use std::hint::black_box;
use std::time::{Duration, Instant};

/// Whether Cargo is benchmarking, as opposed to checking that the benchmarks run.
pub fn is_measuring() -> bool {
    std::env::args().any(|argument| argument == "--bench")
}

/// Times in microseconds.
#[derive(Debug)]
pub struct Timing {
    /// With the calls made back to back.
    pub mean: f64,
    /// With the clock read around each call.
    pub median: f64,
    /// The same.
    pub p99: f64,
    /// The answers to as many of the first inputs as there was time for.
    pub answers: Vec<u64>,
}

/// Warms up on the inputs, keeping the answers, and then times the calls on the same ones.
pub fn time<T>(inputs: &[T], mut call: impl FnMut(&T) -> u64) -> Timing {
    let deadline = Instant::now() + Duration::from_millis(if is_measuring() { 1000 } else { 50 });
    let mut answers = Vec::with_capacity(inputs.len());
    for input in inputs {
        answers.push(call(input));
        if Instant::now() > deadline {
            break;
        }
    }
    let inputs = &inputs[..answers.len()];
    let mut times: Vec<_> = inputs.iter().map(|input| timed(|| call(input)).1).collect();
    times.sort_by(f64::total_cmp);
    let mut pass = || timed(|| inputs.iter().map(&mut call).sum::<u64>()).1;
    let best = pass().min(pass());
    Timing {
        mean: best * 1e6 / inputs.len() as f64,
        median: times[times.len() / 2] * 1e6,
        p99: times[times.len() * 99 / 100] * 1e6,
        answers,
    }
}

/// The result of `work`, and the seconds that it took.
pub fn timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let start = Instant::now();
    (black_box(work()), start.elapsed().as_secs_f64())
}

/// The processor time that a virtual machine's host gives to others. It comes in stalls of many
/// milliseconds, so a percent of it decides a 99th percentile.
pub struct Theft(Option<[u64; 2]>);

impl Theft {
    /// Starts counting.
    pub fn watch() -> Self {
        Self(stolen_and_total_ticks())
    }
}

impl std::fmt::Display for Theft {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Some((then, now)) = self.0.zip(stolen_and_total_ticks()) else {
            return f.write_str("The time lost to other virtual machines is not known.");
        };
        let share = (now[0] - then[0]) as f64 / (now[1] - then[1]).max(1) as f64;
        write!(f, "{:.2}% of the time was lost to other virtual machines.", share * 100.0)
    }
}

/// From Linux's `/proc/stat`, where steal is the eighth and last state that is not part of another.
fn stolen_and_total_ticks() -> Option<[u64; 2]> {
    let stat = std::fs::read_to_string("/proc/stat").ok()?;
    let ticks = stat.split_whitespace().skip(1).take(8).map(|ticks| ticks.parse().ok());
    let ticks = ticks.collect::<Option<Vec<u64>>>()?;
    Some([*ticks.last()?, ticks.iter().sum()])
}
