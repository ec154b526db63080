//! Loads a one-thread server with each kind of request.

use std::net::{Ipv4Addr, SocketAddr};
use std::num::NonZeroUsize;
use std::path::Path;
use std::time::Duration;

use civitas::{Address, Element, Kind, Snapshot};
use civitas_lost::{Query, Whereabouts};
use civitas_server::{Config, Server};
use serde::Serialize;

use crate::error::{Error, Result};
use crate::load::{self, Step};

const SAMPLE: u64 = 100_000;
/// The loads that are tried, as shares of the most that the server can answer.
const LOADS: [f64; 7] = [0.02, 0.2, 0.4, 0.6, 0.75, 0.9, 1.05];

/// How the server is loaded while it is measured.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Workload {
    /// How long each load is held. The default is 2 seconds.
    pub step: Duration,
}

impl Default for Workload {
    fn default() -> Self {
        Self { step: Duration::from_secs(2) }
    }
}

/// The latency of one kind of request at each load, on one thread.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Curve {
    /// Answers a second, with no regard to latency.
    pub max_rate: f64,
    pub steps: Vec<Step>,
}

/// What one server thread can do on this machine and database. Clone it to report on several
/// scenarios.
#[derive(Clone, Debug, Serialize)]
pub struct Measurements {
    pub(crate) cores: usize,
    pub(crate) addresses: u64,
    pub(crate) disk_bytes: u64,
    pub(crate) mapped_bytes: u64,
    /// What serving added to the heap, where the system says.
    pub(crate) heap_bytes: Option<u64>,
    pub(crate) validation: Curve,
    pub(crate) routing: Curve,
    pub(crate) polling: Curve,
}

impl Measurements {
    /// Starts a server on loopback, and loads it with each kind of request at several rates. The
    /// machine should be idle otherwise.
    ///
    /// # Errors
    /// If the database is unreadable or has no addresses, or the server fails under the load.
    ///
    /// # Panics
    /// It blocks, and panics inside an async runtime.
    pub fn take(database: impl AsRef<Path>, workload: &Workload) -> Result<Self> {
        let (database, step) = (database.as_ref(), workload.step);
        let snapshot = Snapshot::open(database)?;
        let (addresses, sample) = sample(&snapshot)?;
        let posts = |query: fn(Address) -> Query| {
            Vec::from_iter(
                sample.iter().map(|address| http("POST /", &query(address.clone()).to_xml())),
            )
        };
        let validations = posts(Query::validate);
        let calls = posts(|address| Query::find_service(Whereabouts::Civic(address)));
        let polls =
            [http(&format!("GET /LoST/v1/PlannedChangePoll{}", latest_cursor(&snapshot)?), &[])];

        // All the load is from one client, and none of it should be refused.
        let mut config =
            Config::parse("rate.poll.per_second = 0\nlimits.overload_lag_seconds = 3600")?;
        (config.listen, config.threads) =
            ((Ipv4Addr::LOCALHOST, 0).into(), Some(NonZeroUsize::MIN));
        let (mapped_bytes, heap_before) = (snapshot.storage().bytes, heap_bytes());
        let server = Server::start(snapshot, config)?;
        let sizes = database.read_dir()?.map(|file| Ok(file?.metadata()?.len()));
        Ok(Self {
            cores: std::thread::available_parallelism()?.get(),
            addresses,
            disk_bytes: sizes.sum::<Result<_>>()?,
            mapped_bytes,
            validation: curve(server.address(), &validations, step)?,
            routing: curve(server.address(), &calls, step)?,
            polling: curve(server.address(), &polls, step)?,
            heap_bytes: heap_bytes()
                .zip(heap_before)
                .map(|(after, before)| after.saturating_sub(before)),
        })
    }
}

/// The number of points, and a shuffled sample spread evenly over them. Ranges serve if there are
/// no points.
fn sample(snapshot: &Snapshot) -> Result<(u64, Vec<Address>)> {
    let view = snapshot.now();
    let kind = if view.count(Kind::Point, [])? > 0 { Kind::Point } else { Kind::Range };
    let count = view.count(kind, [])?;
    if count == 0 {
        return Err(Error::NoAddresses);
    }
    let mut sample = Vec::new();
    for version in view.matches(kind, [])?.step_by(count.div_ceil(SAMPLE) as usize) {
        let version = version?;
        let mut address = version.record().address().clone();
        if let Some(span) = version.record().span() {
            address.set(Element::Hno, &span.from.to_string());
        }
        sample.push(address);
    }
    fastrand::Rng::with_seed(1).shuffle(&mut sample);
    Ok((count, sample))
}

/// The query of a client that is up to date, as nearly all are.
fn latest_cursor(snapshot: &Snapshot) -> Result<String> {
    for change in snapshot.changes()?.iter().rev() {
        if let Some(last) = snapshot.change_sets_of(change)?.last() {
            return Ok(format!("?changeSetId={}", last.id));
        }
    }
    Ok(String::new())
}

fn http(start: &str, body: &[u8]) -> Vec<u8> {
    let head =
        format!("{start} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {}\r\n\r\n", body.len());
    [head.as_bytes(), body].concat()
}

fn curve(server: SocketAddr, requests: &[Vec<u8>], step: Duration) -> Result<Curve> {
    let mut requests = requests.iter().cycle();
    let max_rate = load::run(server, &mut requests, None, step)?.rate;
    let steps =
        LOADS.iter().map(|share| load::run(server, &mut requests, Some(share * max_rate), step));
    Ok(Curve { max_rate, steps: steps.collect::<Result<_>>()? })
}

fn heap_bytes() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("RssAnon:"))?;
    Some(line.trim().strip_suffix(" kB")?.parse::<u64>().ok()? << 10)
}
