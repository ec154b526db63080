//! SIGHUP.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::*;
use crate::support::http::{connect, send};

#[test]
fn a_reload_changes_the_answers_and_drops_no_request() {
    let sandbox = Sandbox::larch();
    let server = sandbox.serve_file("name = 'n0.example'");
    let is_done = AtomicBool::new(false);
    let names = std::thread::scope(|scope| {
        let caller = scope.spawn(|| {
            let (mut stream, mut names) = (connect(&server.url), Vec::new());
            for _ in (0..20_000).take_while(|_| !is_done.load(Relaxed)) {
                let response = send(&mut stream, "POST /", "", &call()).body;
                server.routes_a_call();
                names.push(response.split_once("<via source=\"").unwrap().1[..2].to_owned());
            }
            names
        });
        for serial in 1..=5 {
            let name = format!("n{serial}.example");
            let outcome = sandbox.write("server.toml", format!("name = '{name}'")).reload(&server);
            assert!(
                outcome.contains("reloaded") && post(&server.url, &call()).body.contains(&name)
            );
        }
        is_done.store(true, Relaxed);
        caller.join().unwrap()
    });
    assert!(names.is_sorted() && names.first() != names.last(), "{names:?}");
    assert_eq!(server.metric(r#"reloads_total{result="ok"}"#), 5);
}

#[test]
fn a_bad_configuration_is_explained_and_none_of_it_is_taken() {
    let sandbox = Sandbox::larch();
    let server = sandbox.serve_file("name = 'old.example'");
    for (mistake, cause) in [
        ("role = 'router'", "line 2"),
        ("federation.area = 'none.geojson'", "none.geojson"),
        ("mapping.stacked = ['police']", "stacked"),
        ("mapping.sliver_metres = -1", "between 0 and 1000"),
        ("limits.memory_bytes = 1000", "at least 16777216"),
        ("tls = { certificate = 'a', key = 'b' }", "needs a restart"),
    ] {
        sandbox.write("server.toml", format!("name = 'new.example'\n{mistake}"));
        let outcome = sandbox.reload(&server);
        assert!(outcome.contains("cannot reload") && outcome.contains(cause), "{outcome}");
        assert!(post(&server.url, &call()).body.contains("old.example"));
    }
    assert_eq!(server.metric(r#"reloads_total{result="failed"}"#), 6);
}

#[test]
fn flags_still_override_and_rates_are_not_reset() {
    let sandbox = Sandbox::larch();
    let config = "name = 'file.example'\nrate.poll = { per_second = 1, burst = 50 }";
    let flags = "--config server.toml --listen 127.0.0.1:0 --name flag.example";
    let server = sandbox.write("server.toml", config).start(&format!("serve db {flags}"));
    let admitted = || (0..50).filter(|_| get(&server.url, "/Versions").status() == 200).count();
    assert_eq!(admitted(), 50);
    sandbox.write("server.toml", format!("threads = 3\n{config}")).reload(&server);
    assert!(admitted() < 50 && post(&server.url, &call()).body.contains("flag.example"));
    let log = sandbox.read("server.log");
    assert!(log.contains(r#"needs a restart","setting":"threads""#), "{log}");
}
