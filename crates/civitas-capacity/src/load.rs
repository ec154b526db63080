//! An open-loop HTTP load. Each request is due at a set time and its latency runs from then, so a
//! stall counts against every request that it holds up.

use std::io::{ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::{Duration, Instant};

use hdrhistogram::Histogram;
use serde::Serialize;

use crate::error::{Error, Result};

const CONNECTIONS: usize = 32;
const ANSWER_TIMEOUT: Duration = Duration::from_secs(30);

/// What happened at one load.
#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Step {
    /// Answers a second.
    pub rate: f64,
    pub median_ms: f64,
    pub p99_ms: f64,
    pub max_ms: f64,
}

fn failure(cause: impl ToString) -> Error {
    Error::Load(cause.to_string())
}

struct Connection {
    stream: TcpStream,
    received: Vec<u8>,
    /// When the request in flight was due.
    due: Option<Instant>,
}

impl Connection {
    fn open(server: SocketAddr) -> Result<Self> {
        let stream = TcpStream::connect(server)?;
        stream.set_nodelay(true)?;
        stream.set_nonblocking(true)?;
        Ok(Self { stream, received: Vec::new(), due: None })
    }

    /// Whether the whole of the answer has now come.
    fn receive(&mut self, buffer: &mut [u8]) -> Result<bool> {
        match self.stream.read(buffer) {
            Ok(0) => return Err(failure("the server closed a connection")),
            Ok(len) => self.received.extend_from_slice(&buffer[..len]),
            Err(error) if error.kind() == ErrorKind::WouldBlock => return Ok(false),
            Err(error) => return Err(error.into()),
        }
        let mut headers = [httparse::EMPTY_HEADER; 16];
        let mut response = httparse::Response::new(&mut headers);
        let httparse::Status::Complete(head) = response.parse(&self.received).map_err(failure)?
        else {
            return Ok(false);
        };
        if response.code != Some(200) {
            return Err(failure(format!("the server answered {}", response.reason.unwrap_or(""))));
        }
        let length =
            response.headers.iter().find(|h| h.name.eq_ignore_ascii_case("content-length"));
        let length: usize = length
            .and_then(|header| str::from_utf8(header.value).ok()?.parse().ok())
            .ok_or_else(|| failure("an answer has no length"))?;
        let is_whole = self.received.len() >= head + length;
        if is_whole {
            self.received.clear();
        }
        Ok(is_whole)
    }
}

/// Sends `requests` in turn, `rate` a second, or without that as fast as they are answered.
pub(crate) fn run<'r>(
    server: SocketAddr,
    requests: &mut impl Iterator<Item = &'r Vec<u8>>,
    rate: Option<f64>,
    duration: Duration,
) -> Result<Step> {
    let connections = (0..CONNECTIONS).map(|_| Connection::open(server));
    let mut connections = connections.collect::<Result<Vec<_>>>()?;
    let (mut micros, mut buffer) = (Histogram::<u64>::new(3).map_err(failure)?, vec![0; 1 << 16]);
    let (start, mut sent) = (Instant::now(), 0);
    let end = start + duration;
    // Spinning keeps the schedule to microseconds, which a timer would not.
    loop {
        let mut now = Instant::now();
        let next_due = |sent: u64, now| {
            rate.map_or(now, |rate| start + Duration::from_secs_f64(sent as f64 / rate))
        };
        if sent > 0 && sent == micros.len() && next_due(sent, now) >= end {
            break;
        }
        if now >= end + ANSWER_TIMEOUT {
            return Err(failure("the server stopped answering"));
        }
        for connection in &mut connections {
            if let Some(due) = connection.due
                && connection.receive(&mut buffer)?
            {
                (now, connection.due) = (Instant::now(), None);
                micros.record((now - due).as_micros() as u64).map_err(failure)?;
            }
            let due = next_due(sent, now);
            if connection.due.is_none() && due <= now && (due < end || sent == 0) {
                connection.stream.write_all(requests.next().ok_or(Error::NoAddresses)?)?;
                (connection.due, sent) = (Some(due), sent + 1);
            }
        }
        std::thread::yield_now();
    }
    let ms = |quantile| micros.value_at_quantile(quantile) as f64 / 1000.0;
    let rate = sent as f64 / start.elapsed().max(duration).as_secs_f64();
    Ok(Step { rate, median_ms: ms(0.5), p99_ms: ms(0.99), max_ms: ms(1.0) })
}

#[cfg(test)]
mod tests {
    use std::net::TcpListener;

    use super::*;

    #[test]
    fn a_stall_counts_against_every_request_that_fell_due_during_it() {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap();
        std::thread::spawn(move || {
            let streams = Vec::from_iter(listener.incoming().take(CONNECTIONS).flatten());
            streams[0].peek(&mut [0]).unwrap();
            std::thread::sleep(Duration::from_millis(400));
            for mut stream in streams {
                std::thread::spawn(move || {
                    while stream.read_exact(&mut [0]).is_ok() {
                        _ = stream.write_all(b"HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok");
                    }
                });
            }
        });
        // Only 32 of the 400 are in flight during the stall. A closed loop would see a median near
        // 0.
        let request = vec![b'?'];
        let step = run(
            address,
            &mut std::iter::repeat(&request),
            Some(2000.0),
            Duration::from_millis(200),
        );
        assert!(step.unwrap().median_ms > 200.0);
    }
}
