//! Calls to a server with no Logging Service, with one that stores unsigned events, and with one
//! that hangs. They must keep 80% of their rate with logging, and their p99 when it hangs, to within
//! the same margin. It needs `wrk`.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::thread;
use std::time::Duration;

use anyhow::{Result, bail, ensure};
use civitas_benches::callers::{CALL_INTERVAL, Tally, calls, place};
use civitas_benches::dataset::Dataset;
use civitas_benches::timing::{Theft, is_measuring};
use civitas_benches::{workload, wrk};
use civitas_server::{Config, Server};

const TARGET: f64 = 0.8;
const NAMES: [&str; 3] = ["None", "Stores each event", "Hangs"];
const STORES: usize = 1;
const HANGS: usize = 2;

fn main() -> Result<()> {
    let (rounds, steady) = if is_measuring() { ([13, 7], 0.5) } else { ([1, 1], 0.1) };
    let dataset = Dataset::chosen()?;
    let (scratch, addresses) = (dataset.scratch()?, workload::sample(&dataset)?);
    let snapshot = dataset.snapshot_with_boundaries(&addresses)?;
    let (calls, _) = calls(&snapshot, &addresses)?;
    let lines = calls.iter().map(|call| String::from_utf8_lossy(&call.0).replace('\n', "") + "\n");
    std::fs::write(scratch.path().join("requests"), String::from_iter(lines))?;

    let mut servers = Vec::new();
    for service in [None, Some(logging_service(false)?), Some(logging_service(true)?)] {
        let mut config = "listen = '127.0.0.1:0'\nthreads = 1\n".to_owned();
        // A small queue, so that the one that hangs is both filling and full while it is measured.
        let state = scratch.path().join(servers.len().to_string());
        let i3 = format!("[i3]\nagency = 'example.org'\nstate = {state:?}\nqueue_bytes = 4194304");
        config.extend(service.map(|address| format!("{i3}\nlogging = ['http://{address}']")));
        servers.push(Server::start(snapshot.clone(), Config::parse(&config)?)?);
    }

    let theft = Theft::watch();
    // The servers take turns, so that a slow spell of the machine falls on all alike.
    let (mut p99s, mut rates) = (NAMES.map(|_| Vec::new()), NAMES.map(|_| Vec::new()));
    for _ in 0..rounds[0] {
        for (server, p99s) in servers.iter().zip(&mut p99s) {
            let mut tally = Tally::default();
            place(server.address(), &calls, Duration::from_secs_f64(steady), &mut tally);
            ensure!(tally.failed == 0, "{} calls failed", tally.failed);
            p99s.push(tally.quantile(0.99));
            drained(&servers[STORES])?;
        }
    }
    let steady = drained(&servers[STORES])?;
    ensure!(
        steady[0] > 0.0 && steady[1] == 0.0,
        "of a steady load's events, {} were dropped",
        steady[1]
    );
    for _ in 0..rounds[1] {
        for (server, rates) in servers.iter().zip(&mut rates) {
            rates.push(wrk::rate(scratch.path(), server.address(), wrk::EACH_LINE, 1)?);
            drained(&servers[STORES])?;
        }
    }
    let [stored, dropped] = drained(&servers[STORES])?;
    let stored = stored - steady[0];

    let [p99s, rates] = [p99s, rates].map(|all| all.each_ref().map(|own| medians(own, &all[0])));
    println!("{}: one thread, and a call every {CALL_INTERVAL:?} for the p99\n", dataset.name);
    println!("| Logging Service | Most calls a second | Ratio | p99 ms | Ratio |");
    println!("|---|---|---|---|---|");
    for (name, ([rate, kept], [p99, slower])) in NAMES.iter().zip(rates.into_iter().zip(p99s)) {
        println!("| {name} | {rate:.0} | {kept:.2} | {p99:.2} | {slower:.2} |");
    }
    println!("\nAll {} events of the steady load were stored.", steady[0]);
    println!("At the most calls, {:.1}% were. {theft}", 100.0 * stored / (stored + dropped));
    if is_measuring() {
        ensure!(rates[STORES][1] >= TARGET, "logging costs too much of the rate");
        ensure!(p99s[HANGS][1] <= 1.0 / TARGET, "a service that hangs costs too much of the p99");
    }
    Ok(())
}

/// That of some rounds, and that of their ratios to the same rounds with no logging.
fn medians(rounds: &[f64], unlogged: &[f64]) -> [f64; 2] {
    let ratios = rounds.iter().zip(unlogged).map(|(own, plain)| own / plain);
    [rounds.to_vec(), ratios.collect()].map(|mut values| {
        values.sort_by(f64::total_cmp);
        values[values.len() / 2]
    })
}

/// Waits for a server's queue to empty, and returns how many events it has had stored and dropped.
fn drained(server: &Server) -> Result<[f64; 2]> {
    for _ in 0..6000 {
        let (mut stream, mut metrics) = (TcpStream::connect(server.address())?, String::new());
        stream.write_all(b"GET /metrics HTTP/1.0\r\n\r\n")?;
        stream.read_to_string(&mut metrics)?;
        let sample = |part| {
            metrics.lines().find(|line| line.contains(part))?.rsplit(' ').next()?.parse().ok()
        };
        if let [Some(0.0), Some(stored), Some(dropped)] =
            ["log_queue_bytes{", "\"stored\"", "\"dropped\""].map(sample)
        {
            return Ok([stored, dropped]);
        }
        thread::sleep(Duration::from_millis(20));
    }
    bail!("the events were never all sent")
}

/// It shares the machine, at the same priority as the calls.
fn logging_service(hangs: bool) -> Result<SocketAddr> {
    let listener = TcpListener::bind("127.0.0.1:0")?;
    let address = listener.local_addr()?;
    let serve = move |stream: TcpStream| -> Option<()> {
        let (mut reader, mut line, mut len) = (BufReader::new(&stream), String::new(), 0);
        while reader.read_line(&mut line).ok()? > 0 {
            if let Some(value) = line.strip_prefix("content-length: ") {
                len = value.trim().parse().ok()?;
            } else if line == "\r\n" {
                reader.read_exact(&mut vec![0; len]).ok()?;
                let response = "HTTP/1.1 201 Created\r\nContent-Length: 4\r\n\r\n\"id\"";
                (&stream).write_all(if hangs { b"" } else { response.as_bytes() }).ok()?;
            }
            line.clear();
        }
        None
    };
    thread::spawn(move || {
        listener.incoming().flatten().for_each(|stream| _ = thread::spawn(move || serve(stream)))
    });
    Ok(address)
}
