//! Everything at once, for `CIVITAS_SOAK_SECONDS`.

use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::sleep;
use std::time::{Duration, Instant};

use super::load::{Ending, ask_until, served_change};
use crate::support::Sandbox;
use crate::support::http::{connect, get};

/// Anonymous memory in KiB, open files, and mapped segments.
fn resources(process: u32) -> [usize; 3] {
    let read = |name| std::fs::read_to_string(format!("/proc/{process}/{name}")).unwrap();
    let status = read("status");
    let memory = status.split_once("RssAnon:").unwrap().1.split_whitespace().next().unwrap();
    let files = std::fs::read_dir(format!("/proc/{process}/fd")).unwrap().count();
    [memory.parse().unwrap(), files, read("maps").matches(".segment").count()]
}

#[test]
#[cfg(target_os = "linux")]
fn load_bad_clients_commits_and_compaction_cause_no_bad_answer_and_no_growth() {
    let seconds: u32 = std::env::var("CIVITAS_SOAK_SECONDS").map_or(10, |n| n.parse().unwrap());
    let sandbox = Sandbox::larch();
    let limits =
        "header_seconds = 2\nbody_seconds = 2\nidle_seconds = 5\noverload_lag_seconds = 10";
    let server = sandbox.serve("db", &format!("[limits]\n{limits}"));
    let (is_done, mut samples) = (AtomicBool::new(false), Vec::new());
    let requests = std::thread::scope(|scope| {
        let ending = Ending(&is_done);
        let clients = [(); 8].map(|()| scope.spawn(|| ask_until(&is_done, &server.url)));
        scope.spawn(|| {
            let starts =
                ["", "POST / HT", "POST / HTTP/1.1\r\nHost: t\r\nContent-Length: 900\r\n\r\n"];
            let mut streams = std::collections::VecDeque::new();
            for start in starts.iter().cycle().take_while(|_| !is_done.load(Relaxed)) {
                streams.push_front((connect(&server.url), start));
                streams.truncate(150);
                _ = streams[0].0.write_all(start.as_bytes());
                streams
                    .iter()
                    .filter(|(_, start)| !start.is_empty())
                    .for_each(|(stream, _)| _ = (&*stream).write(b"x"));
                sleep(Duration::from_millis(20));
            }
        });
        let started = Instant::now();
        for second in 1..=seconds {
            sandbox.commit_numbered(second + 1);
            if second % 5 == 0 {
                sandbox.ok("compact db");
            }
            assert_eq!(get(&server.url, "/LoST/v1/PlannedChangePoll").status(), 200);
            sleep(Duration::from_secs(second.into()).saturating_sub(started.elapsed()));
            samples.push(resources(server.process.0.id()));
        }
        drop(ending);
        clients.map(|client| client.join().unwrap()).iter().sum::<u64>()
    });
    server.wait_for_change(seconds + 1);
    assert_eq!(served_change(&mut connect(&server.url)), seconds + 1);

    let peaks =
        |samples: &[[usize; 3]]| [0, 1, 2].map(|n| samples.iter().map(|s| s[n]).max().unwrap());
    let (first, second) = samples.split_at(samples.len() / 2);
    let (early, late) = (peaks(first), peaks(second));
    println!("{requests} requests; peak KiB, files and mappings: {early:?}, then {late:?}");
    assert!(late[0] < early[0] + 8192 && late[1] < 200 && late[2] < 16);
}
