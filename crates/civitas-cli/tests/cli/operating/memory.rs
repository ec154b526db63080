//! No mix of requests stops a server whose memory is capped at 256 MiB.

use std::io::Write;
use std::net::TcpStream;
use std::time::Duration;

use super::*;
use crate::support::http::{Message, connect, validate};
use crate::support::http2::Http2;

const MIB: usize = 1 << 20;

/// Takes a server's URL, and returns the connections that it leaves open.
type Abuse = fn(&str) -> Box<dyn Send>;

fn capped(sandbox: &Sandbox) -> Served {
    // Slow clients keep their memory, and slow machines still parse every body.
    sandbox.write("capped.toml", "[limits]\nbody_seconds = 600\nqueue_seconds = 600");
    sandbox.serve_after("ulimit -d 262144", "--threads 2 --config capped.toml")
}

fn many(count: usize, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect()
}

/// The server may refuse it, or close the connection, at any point.
fn start_posting(url: &str, declared: usize, sent: &[u8]) -> TcpStream {
    let mut stream = connect(url);
    stream.set_write_timeout(Some(Duration::from_secs(30))).unwrap();
    _ = write!(stream, "POST / HTTP/1.1\r\nHost: t\r\nContent-Length: {declared}\r\n\r\n")
        .and_then(|()| stream.write_all(sent));
    stream
}

fn unfinished_large_bodies(url: &str) -> Box<dyn Send> {
    Box::new(Vec::from_iter((0..260).map(|_| start_posting(url, MIB, &vec![b' '; MIB - 1]))))
}

fn unfinished_streams(url: &str, connections: usize, padding: usize, len: usize) -> Box<dyn Send> {
    let body = vec![b' '; len];
    Box::new(Vec::from_iter((0..connections).map(|_| {
        let mut client = Http2::connect(url);
        _ = (0..64).try_for_each(|_| client.begin(padding).and_then(|id| client.send(id, &body)));
        client
    })))
}

/// Each answer echoes the long name of an unknown element.
fn unread_answers(url: &str) -> Box<dyn Send> {
    let request = validate(&format!("{MAPLE} {}=1", "x".repeat(60_000)), "");
    Box::new(Vec::from_iter((0..70).map(|_| {
        let mut client = Http2::connect(url);
        _ = (0..64).try_for_each(|_| client.post(&request).map(drop));
        client
    })))
}

fn large_trees(url: &str) -> Box<dyn Send> {
    let attributes = format!("<a {}/>", many(52, |n| format!("{}='' ", letter(n)))).repeat(3900);
    let requests =
        [find("", MAPLE, &"<a/>".repeat(199_000)), find("", MAPLE, &attributes), tangle()];
    let streams =
        requests.iter().cycle().take(12).map(|r| start_posting(url, r.len(), r.as_bytes()));
    Vec::from_iter(streams).iter_mut().for_each(|stream| drop(Message::read(stream)));
    Box::new(())
}

fn letter(place: usize) -> char {
    ('a'..='z').chain('A'..='Z').nth(place).unwrap()
}

#[test]
fn calls_are_routed_through_every_way_of_holding_memory_at_once() {
    // Each of the first five alone would hold more than the cap, if it were let.
    let abuses: [Abuse; 6] = [
        unfinished_large_bodies,
        |url| unfinished_streams(url, 5, 0, MIB - 1),
        |url| unfinished_streams(url, 40, 0, 120 << 10),
        |url| unfinished_streams(url, 200, 500, 0),
        unread_answers,
        large_trees,
    ];
    let sandbox = Sandbox::larch();
    let server = capped(&sandbox);
    let held = std::thread::scope(|scope| {
        let url = &server.url;
        let threads = abuses.map(|abuse| scope.spawn(move || abuse(url)));
        while threads.iter().any(|thread| !thread.is_finished()) {
            server.routes_a_call();
            std::thread::sleep(Duration::from_millis(50));
        }
        threads.map(|thread| thread.join().unwrap())
    });
    server.routes_a_call();
    assert!(server.metric(r#"closed_connections_total{result="memory"}"#) > 0);
    assert!(server.metric(r#"requests_total{request="other",result="shed"}"#) > 0);
    drop(held);
    eventually("all was given back", || server.metric("held_bytes") < 100_000);
}

#[test]
fn namespaces_cannot_multiply_a_request() {
    let sandbox = Sandbox::larch();
    let server = capped(&sandbox);
    let nested = |depth: usize, leaves: usize| {
        let open = many(depth, |d| format!("<a {}>", many(60, |n| format!("xmlns:p{d}x{n}='u' "))));
        find("", MAPLE, &(open + &"<b xmlns='v'/>".repeat(leaves) + &"</a>".repeat(depth)))
    };
    let echoed = find(
        &format!("validateLocation='true' xmlns:x='{}'", "u".repeat(900_000)),
        &many(100, |n| format!("x:e{n}=1 ")),
        "",
    );
    for (request, expected) in [
        (nested(28, 40_000), "128 namespace declarations"),
        (nested(2, 70_000), "1000000 in scope"),
        (nested(2, 8_000), ALDER),
        (echoed, "namespace of more than 512 bytes"),
    ] {
        let response = post(&server.url, &request).body;
        assert!(response.contains(expected), "{response}");
    }
}
