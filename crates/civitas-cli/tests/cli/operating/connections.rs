//! Idle connections never shut a call out.

use std::io::{ErrorKind, Read, Write};
use std::net::{Shutdown, TcpStream};

use super::*;
use crate::support::http::{Message, connect, send, validate};
use crate::support::http2::{DATA, GOAWAY, Http2};

/// Longer than any test waits, so that no time-out can be what makes room.
const PATIENT: &str = "[limits]\nheader_seconds = 600\nbody_seconds = 600\nidle_seconds = 600\n";

fn is_open(stream: &TcpStream) -> bool {
    stream.set_nonblocking(true).unwrap();
    let is_open = stream.peek(&mut [0]).is_err_and(|error| error.kind() == ErrorKind::WouldBlock);
    stream.set_nonblocking(false).unwrap();
    is_open
}

#[test]
fn the_connection_idle_longest_makes_room_for_a_call() {
    let sandbox = Sandbox::larch();
    let server = sandbox.serve("db", &format!("{PATIENT}connections = 4"));
    let mut crowd = [(); 4].map(|()| connect(&server.url));
    for place in [2, 0, 3, 1] {
        send(&mut crowd[place], "POST /", "", &call());
    }
    server.routes_a_call();
    assert_eq!(crowd[2].read(&mut [0]).unwrap(), 0);
    assert_eq!(crowd.each_ref().map(is_open), [true, true, false, true]);
    assert!(server.metric(r#"closed_connections_total{result="connections"}"#) > 0);
}

#[test]
fn so_does_one_that_never_finishes_its_request() {
    let sandbox = Sandbox::larch();
    for start in ["", "POST / HT", "POST / HTTP/1.1\r\nHost: t\r\nContent-Length: 9\r\n\r\n<"] {
        let server = sandbox.serve("db", &format!("{PATIENT}connections = 4"));
        let _crowd = [(); 8].map(|()| {
            let mut stream = connect(&server.url);
            stream.write_all(start.as_bytes()).map(|()| stream).unwrap()
        });
        server.routes_a_call();
    }
}

#[test]
fn an_http_2_connection_is_sent_goaway_when_it_is_in_the_way() {
    let sandbox = Sandbox::larch();
    let server = sandbox.serve("db", &format!("{PATIENT}connections = 1"));
    let mut idle = Http2::connect(&server.url);
    idle.post(&call()).unwrap();
    idle.expect(DATA);
    server.routes_a_call();
    assert_eq!(idle.expect(GOAWAY).payload[4..8], [0; 4], "NO_ERROR");
}

#[test]
fn and_when_its_validation_is_shed_though_its_call_is_still_answered() {
    let sandbox = Sandbox::larch();
    let server = sandbox.serve("db", &format!("{PATIENT}connections = 10"));
    let _crowd = [(); 8].map(|()| connect(&server.url));
    let mut client = Http2::connect(&server.url);
    let unfinished = client.begin(0).unwrap();
    client.post(&validate(MAPLE, "")).unwrap();
    client.expect(GOAWAY);
    client.send(unfinished, call().as_bytes()).and_then(|()| client.finish(unfinished)).unwrap();
    let mut answers = std::iter::repeat_with(|| client.expect(DATA));
    let answer = answers.find(|frame| frame.stream == unfinished).unwrap();
    assert!(String::from_utf8(answer.payload).unwrap().contains(ALDER));
}

#[test]
fn the_limit_on_open_files_is_raised_or_else_respected() {
    let sandbox = Sandbox::larch();
    sandbox.write("patient.toml", format!("{PATIENT}connections = 200"));
    for (limit, is_raised) in [("ulimit -S -n 64", true), ("ulimit -n 64", false)] {
        let server = sandbox.serve_after(limit, "--config patient.toml");
        let crowd = [(); 100].map(|()| connect(&server.url));
        server.routes_a_call();
        assert_eq!(crowd.iter().all(is_open), is_raised);
        assert_eq!(sandbox.read("server.log").contains("open files allows fewer"), !is_raised);
        // It has kept some for the files of a new commit.
        sandbox.ok(&format!(
            "plan db larch/changes/{}.toml",
            if is_raised { "rename" } else { "annex" }
        ));
        server.wait_for_change(if is_raised { 2 } else { 3 });
    }
    assert!(!sandbox.read("server.log").contains("cannot accept"));
}

#[test]
fn a_client_that_half_closes_is_answered() {
    let sandbox = Sandbox::larch();
    let server = sandbox.serve("db", "");
    // The longer is answered on another thread, well after its end has been seen.
    for request in [call(), call() + &" ".repeat(20_000)].iter().cycle().take(40) {
        let mut stream = connect(&server.url);
        let head =
            format!("POST / HTTP/1.1\r\nHost: t\r\nContent-Length: {}\r\n\r\n", request.len());
        stream.write_all((head + request).as_bytes()).unwrap();
        stream.shutdown(Shutdown::Write).unwrap();
        assert!(Message::read(&mut stream).unwrap().body.contains(ALDER));
    }
}
