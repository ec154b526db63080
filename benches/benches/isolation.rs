//! A steady load of calls beside each kind of costly request in turn, and with the limit on
//! connections full of idle clients. No call may fail, and their p99 must stay within 3 times that
//! beside as many clients that send ordinary validations. An argument gives their number.

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use anyhow::{Result, ensure};
use civitas_benches::callers::{CALL_INTERVAL, Tally, calls, connect, place, post};
use civitas_benches::dataset::Dataset;
use civitas_benches::timing::{Theft, is_measuring};
use civitas_benches::{costly, workload};
use civitas_lost::Query;
use civitas_server::{Config, Server};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

const TARGET: f64 = 3.0;

/// What runs beside the calls.
enum Load {
    /// Each client sends these in turn, the next as soon as the last is answered.
    Requests(Vec<Vec<u8>>),
    Idle,
}

fn main() -> Result<()> {
    let (rounds, seconds, connections, clients) =
        if is_measuring() { (10, 0.6, 4096_usize, 32) } else { (1, 0.1, 64, 2) };
    let clients = std::env::args().find_map(|argument| argument.parse().ok()).unwrap_or(clients);
    let maximum = getrlimit(Resource::Nofile).maximum;
    setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum })?;
    // The server grows the table of descriptors for its own, and here the clients' are in it too.
    rustix::io::fcntl_dupfd_cloexec(std::io::stderr(), 3 * connections as i32)?;

    let dataset = Dataset::chosen()?;
    let addresses = workload::sample(&dataset)?;
    let snapshot = dataset.snapshot_with_boundaries(&addresses)?;
    let (calls, centre) = calls(&snapshot, &addresses)?;
    let ordinary = addresses.iter().map(|address| Query::validate(address.clone()).to_xml());
    let mut loads = vec![("ordinary validations", Load::Requests(ordinary.collect()))];
    let costly = costly::all(&addresses, centre).into_iter();
    loads.extend(costly.map(|(name, request)| (name, Load::Requests(vec![request]))));
    loads.push(("the limit full of idle clients", Load::Idle));

    let config = format!("listen = '127.0.0.1:0'\nlimits.connections = {connections}");
    let mut worst: f64 = 0.0;
    println!("{}: a call every {CALL_INTERVAL:?}, each on a new connection\n", dataset.name);
    println!("| Clients | Sending | Their answers | Calls | Median ms | p99 ms | Ratio |");
    println!("|---|---|---|---|---|---|---|");
    let mut tallies = Vec::from_iter(loads.iter().map(|_| Tally::default()));
    // Many short rounds, so that a disturbance of the machine falls on every load alike.
    let theft = Theft::watch();
    for _ in 0..rounds {
        for ((_, load), tally) in loads.iter().zip(&mut tallies) {
            // A new server, so that no load inherits another's queue.
            let server = Server::start(snapshot.clone(), Config::parse(&config)?)?;
            let (address, duration) = (server.address(), Duration::from_secs_f64(seconds));
            let place_calls = || place(address, &calls, duration, tally);
            tally.others += match load {
                Load::Requests(all) => beside_requests(address, all, clients, place_calls)?,
                Load::Idle => beside_idle(address, connections, place_calls)?,
            };
        }
    }
    let ordinary = tallies[0].quantile(0.99);
    for ((name, load), tally) in loads.iter().zip(&mut tallies) {
        let clients = if let Load::Idle = load { connections } else { clients };
        let (median, p99) = (tally.quantile(0.5), tally.quantile(0.99));
        let (others, placed, ratio) = (tally.others, tally.millis.len(), p99 / ordinary);
        println!(
            "| {clients} | {name} | {others} | {placed} | {median:.2} | {p99:.2} | {ratio:.2} |"
        );
        ensure!(tally.failed == 0, "{} calls failed beside {name}", tally.failed);
        worst = worst.max(ratio);
    }
    println!("\n{theft}");
    ensure!(worst <= TARGET || !is_measuring(), "the worst ratio is {worst:.2}, over {TARGET}");
    Ok(())
}

/// Returns how many of the requests were answered. The server may shed them.
fn beside_requests(
    server: SocketAddr,
    requests: &[Vec<u8>],
    clients: usize,
    place_calls: impl FnOnce(),
) -> Result<usize> {
    let is_done = AtomicBool::new(false);
    let client = |first: usize| -> Result<usize> {
        let (mut stream, mut answered) = (connect(server)?, 0);
        let requests = requests.iter().cycle().skip(first);
        for request in requests.take_while(|_| !is_done.load(Relaxed)) {
            match post(&mut stream, request) {
                Ok(_) => answered += 1,
                Err(_) => stream = connect(server)?,
            }
        }
        Ok(answered)
    };
    thread::scope(|scope| {
        let threads = Vec::from_iter((0..clients).map(|n| scope.spawn(move || client(n * 97))));
        thread::sleep(Duration::from_millis(100));
        place_calls();
        is_done.store(true, Relaxed);
        threads.into_iter().map(|thread| thread.join().expect("a client panicked")).sum()
    })
}

/// New clients keep coming as fast as calls do, so that the limit stays full.
fn beside_idle(server: SocketAddr, limit: usize, place_calls: impl FnOnce()) -> Result<usize> {
    let idle = || connect(server).and_then(|mut stream| post(&mut stream, b"").map(|_| stream));
    let mut crowd = (0..limit).map(|_| idle()).collect::<Result<VecDeque<_>>>()?;
    let is_done = AtomicBool::new(false);
    thread::scope(|scope| {
        let arrivals = scope.spawn(|| {
            let mut arrived = limit;
            while !is_done.load(Relaxed) {
                crowd.push_back(idle()?);
                arrived += 1;
                // The server closed these long ago.
                crowd.drain(..crowd.len().saturating_sub(limit + 100));
                thread::sleep(CALL_INTERVAL);
            }
            Ok(arrived)
        });
        thread::sleep(Duration::from_millis(250));
        place_calls();
        is_done.store(true, Relaxed);
        arrivals.join().expect("a client panicked")
    })
}
