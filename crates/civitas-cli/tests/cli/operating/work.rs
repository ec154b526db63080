//! Costly requests hold up nothing else.

use std::io::Write;
use std::net::TcpStream;

use super::*;
use crate::support::http::{Message, connect, validate};

fn is_answered(stream: &TcpStream) -> bool {
    stream.set_nonblocking(true).unwrap();
    let is_answered = stream.peek(&mut [0]).is_ok();
    stream.set_nonblocking(false).unwrap();
    is_answered
}

#[test]
fn everything_else_is_answered_while_a_polygon_takes_as_long_as_it_likes() {
    let sandbox = Sandbox::larch();
    let server = sandbox.serve("db", "threads = 1\nlimits.work_steps = 1_000_000_000_000");
    let tangle = tangle_of(1999);
    let request =
        format!("POST / HTTP/1.1\r\nHost: t\r\nContent-Length: {}\r\n\r\n{tangle}", tangle.len());
    let mut streams = Vec::from([(); 3].map(|()| connect(&server.url)));
    streams.iter_mut().for_each(|stream| stream.write_all(request.as_bytes()).unwrap());

    // Whichever is first has the thread for minutes. The others wait for it, and then settle for less.
    eventually("they waited", || server.metric(r#"waiting{lane="longCalls"}"#) == 2);
    eventually("they settled", || {
        for mut stream in streams.extract_if(.., |stream| is_answered(stream)) {
            let response = Message::read(&mut stream).unwrap().body;
            assert!(response.contains(ALDER) && response.contains("a sample of"), "{response}");
        }
        streams.len() == 1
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

    assert!(!is_answered(&streams[0]));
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
