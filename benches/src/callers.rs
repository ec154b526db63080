//! A steady load of calls, each on a new connection, whose answers are checked.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use civitas::{Address, Kind, Position, Snapshot};
use civitas_lost::{Responder, Settings};

use crate::{costly, flaws};

/// The time between calls.
pub const CALL_INTERVAL: Duration = Duration::from_millis(2);
const CALLERS: usize = 50;

/// A request, and the URI that an unloaded responder gives for it.
#[derive(Debug)]
pub struct Call(pub Vec<u8>, String);

/// How the calls went.
#[derive(Debug, Default)]
pub struct Tally {
    /// Each one's latency.
    pub millis: Vec<f64>,
    /// Those that got no answer, or a wrong one.
    pub failed: usize,
    /// The other requests that were answered.
    pub others: usize,
}

impl Tally {
    /// Of the latencies.
    pub fn quantile(&mut self, share: f64) -> f64 {
        self.millis.sort_by(f64::total_cmp);
        self.millis[((self.millis.len() - 1) as f64 * share) as usize]
    }
}

/// Equal numbers of addresses, flawed addresses, points and circles. Also one of their positions.
pub fn calls(snapshot: &Snapshot, addresses: &[Address]) -> Result<(Vec<Call>, Position)> {
    let responder = Responder::new(Settings::new("lost.example.org"))?;
    let (mut rng, mut calls, mut centre) = (fastrand::Rng::with_seed(1), Vec::new(), None);
    for address in addresses.iter().take(500) {
        let record = snapshot.now().matches(Kind::Point, address)?.next().transpose()?;
        let Some(position) = record.and_then(|found| found.record().position()) else { continue };
        let mut flawed = flaws::flawed(address, None, &mut rng);
        let flawed = flawed.swap_remove(rng.usize(..flawed.len())).1;
        let shapes = [0.0, 50.0].map(|metres| costly::circle(position, metres));
        for request in [address.clone(), flawed].map(costly::call).into_iter().chain(shapes) {
            let answer = responder.respond(&request, snapshot, chrono::Utc::now()).body;
            calls.extend(uri(&answer).map(|uri| Call(request, uri)));
        }
        centre.get_or_insert(position);
    }
    Ok((calls, centre.context("no address has a position")?))
}

fn uri(answer: &[u8]) -> Option<String> {
    let (_, rest) = str::from_utf8(answer).ok()?.split_once("<uri>")?;
    Some(rest.split_once('<')?.0.into())
}

/// A call's latency runs from when it was due. Callers take turns, so that one slow answer does not
/// hold back the calls after it.
pub fn place(server: SocketAddr, calls: &[Call], duration: Duration, tally: &mut Tally) {
    let (start, count) = (Instant::now(), duration.div_duration_f64(CALL_INTERVAL) as usize);
    let earlier = tally.millis.len();
    let place_one = |serial: usize| {
        let Call(request, expected) = &calls[(earlier + serial) % calls.len()];
        let due = start + CALL_INTERVAL * serial as u32;
        thread::sleep(due.saturating_duration_since(Instant::now()));
        let answer = connect(server).and_then(|mut stream| post(&mut stream, request));
        let millis = due.elapsed().as_secs_f64() * 1e3;
        (millis, answer.is_ok_and(|answer| uri(&answer).as_ref() == Some(expected)))
    };
    let caller = |first| Vec::from_iter((first..count).step_by(CALLERS).map(place_one));
    thread::scope(|scope| {
        let callers = Vec::from_iter((0..CALLERS).map(|first| scope.spawn(move || caller(first))));
        for (millis, is_right) in callers.into_iter().flat_map(|c| c.join().expect("it panicked")) {
            tally.millis.push(millis);
            tally.failed += usize::from(!is_right);
        }
    });
}

/// A connection on which a read gives up after a while.
pub fn connect(server: SocketAddr) -> Result<BufReader<TcpStream>> {
    let stream = TcpStream::connect(server)?;
    stream.set_nodelay(true)?;
    stream.set_read_timeout(Some(Duration::from_secs(30)))?;
    Ok(BufReader::new(stream))
}

/// The body of a response with status 200.
pub fn post(stream: &mut BufReader<TcpStream>, body: &[u8]) -> Result<Vec<u8>> {
    let head =
        format!("POST / HTTP/1.1\r\nHost: localhost\r\nContent-Length: {}\r\n\r\n", body.len());
    stream.get_mut().write_all(&[head.as_bytes(), body].concat())?;
    let mut head = String::new();
    while !head.ends_with("\r\n\r\n") {
        ensure!(stream.read_line(&mut head)? > 0, "the connection was closed");
    }
    ensure!(head.starts_with("HTTP/1.1 200"), "{head}");
    let length = head.lines().find_map(|line| line.strip_prefix("content-length: "));
    let mut body = vec![0; length.context("a response has no length")?.parse()?];
    stream.read_exact(&mut body)?;
    Ok(body)
}
