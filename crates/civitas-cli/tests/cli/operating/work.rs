//! Costly requests hold up nothing else.

use std::io::{ErrorKind, Write};

use super::*;
use crate::support::http::{connect, validate};

#[test]
fn everything_else_is_answered_while_a_polygon_takes_as_long_as_it_likes() {
    let sandbox = Sandbox::larch();
    let server = sandbox.serve("db", "threads = 1\nlimits.work_steps = 1_000_000_000_000");
    let (mut endless, tangle) = (connect(&server.url), tangle());
    let head = format!("POST / HTTP/1.1\r\nHost: t\r\nContent-Length: {}\r\n\r\n", tangle.len());
    endless.write_all((head + &tangle).as_bytes()).unwrap();

    // Two more wait for the thread that it has, and then settle for less.
    std::thread::scope(|scope| {
        let late = [(); 2].map(|()| scope.spawn(|| post(&server.url, &tangle).body));
        eventually("they waited", || server.metric(r#"waiting{lane="longCalls"}"#) == 2);
        for response in late.map(|thread| thread.join().unwrap()) {
            assert!(response.contains(ALDER) && response.contains("a sample of"), "{response}");
        }
    });
    assert_eq!([server.metric("overloaded"), server.metric("cut_short_total")], [1, 2]);

    // Writing out a boundary of 40,000 vertices is long work too, so it is left out.
    let corner = |n: u32| {
        let (sin, cos) = (f64::from(n % 40_000) / 40_000.0 * std::f64::consts::TAU).sin_cos();
        format!("{:.6} {:.6}", 10.0 + cos, 10.0 + sin)
    };
    let ring = Vec::from_iter((0..=40_000).map(corner)).join(",");
    let lake = format!("key,uri,wkt\nlake,sip:lake@example.org,\"POLYGON(({ring}))\"");
    sandbox.write("lake.csv", lake).ok("import db lake.csv --source lake");
    server.wait_for_change(2);
    let on_lake = find_shape("serviceBoundary='value'", "Point", "<pos>10 10</pos>");
    let response = post(&server.url, &on_lake).body;
    assert!(response.contains("sip:lake@") && !response.contains("<serviceBoundary"), "{response}");
    assert!(response.contains("<uri>") && !response.contains("<warnings"), "{response}");

    server.routes_a_call();
    let misspelt = "A3=Aldder RD=Mapplee HNO=12 PC=05901";
    assert!(post(&server.url, &find("", misspelt, "")).body.contains(ALDER));
    eventually("it validated", || post(&server.url, &validate(MAPLE, "")).body.contains("<valid>"));
    assert_eq!(get(&server.url, "/healthz").status(), 200);
    sandbox.ok("plan db larch/changes/rename.toml");
    server.wait_for_change(3);
    eventually("it was polled", || get(&server.url, "/PlannedChangePoll").body.len() > 40);

    endless.set_nonblocking(true).unwrap();
    assert_eq!(endless.peek(&mut [0]).unwrap_err().kind(), ErrorKind::WouldBlock);
}

#[test]
fn a_polygon_that_crosses_itself_is_routed_by_a_sample_of_its_points() {
    let sandbox = Sandbox::larch();
    let response = post(&sandbox.serve("db", "").url, &tangle()).body;
    assert!(response.contains(ALDER) && response.contains("<defaultMappingReturned"), "{response}");
}

#[test]
fn a_request_over_its_budget_gets_the_default_mapping_and_no_verdict() {
    let sandbox = Sandbox::larch();
    let config = "limits.work_steps = 1\nmapping.default.uris = ['sip:default@example.org']";
    let response = post(&sandbox.serve("db", config).url, &validate(MAPLE, "")).body;
    for part in ["sip:default@", "<defaultMappingReturned", "<locationValidationUnavailable"] {
        assert!(response.contains(part) && !response.contains("<valid>"), "{response}");
    }
}

#[test]
fn a_server_does_not_move_to_a_database_with_no_commit() {
    let sandbox = Sandbox::larch();
    let server = sandbox.serve("db", "");
    std::fs::rename(sandbox.path("db"), sandbox.path("away")).unwrap();
    drop(civitas::Writer::create(sandbox.path("db"), "UTC").unwrap());
    eventually("it noticed", || sandbox.read("server.log").contains("no commit"));
    server.routes_a_call();
    assert_eq!([server.metric("stale"), server.metric("last_change")], [1, 1]);

    let empty = sandbox.serve("db", "");
    assert_eq!(get(&empty.url, "/readyz").status(), 503);
    sandbox.ok("import db larch/data");
    eventually("both moved", || {
        server.metric("stale") == 0 && get(&empty.url, "/readyz").status() == 200
    });
}
