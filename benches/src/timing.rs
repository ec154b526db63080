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
