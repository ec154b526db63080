//! Targets that hang. Each time-out here is longer than a test waits, unless it is meant to pass.

use std::net::TcpListener;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use super::relay::{self, Dns};
use super::{call, parent};
use crate::support::dns::{self, naptr};
use crate::support::{MAPLE, Sandbox, eventually, tls};

const ROUTED: &str = "sip:sos@alder.example";
const A: u16 = 1;
const AAAA: u16 = 28;

/// Accepts connections and says nothing. Returns its address, and how many it has had.
fn hang(address: &str) -> (String, Arc<AtomicUsize>) {
    let (listener, count) = (TcpListener::bind(address).unwrap(), Arc::new(AtomicUsize::new(0)));
    let (address, counted) = (listener.local_addr().unwrap().to_string(), Arc::clone(&count));
    std::thread::spawn(move || {
        Vec::from_iter(listener.incoming().take(20).inspect(|_| _ = counted.fetch_add(1, Relaxed)))
    });
    (address, count)
}

fn outgoing(resolver: &str) -> String {
    format!("[outgoing]\nresolver = '{resolver}'\ntimeout_seconds = 35")
}

#[test]
fn a_first_url_that_hangs_is_passed_over_and_then_left_alone() {
    let sandbox = Sandbox::larch();
    let (child, (hung, tries)) = (sandbox.serve("db", ""), hang("127.0.0.1:0"));
    let resolver = dns::serve(vec![
        naptr("child.example", [1, 1], "u", "LoST:http", &format!("http://{hung}/")),
        naptr("child.example", [2, 1], "u", "LoST:http", &child.url),
    ]);
    let parent = parent(&sandbox, &outgoing(&resolver));
    (0..5).for_each(|_| assert!(call(&parent).contains(ROUTED)));
    assert_eq!(tries.load(Relaxed), 1);
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs a second loopback address")]
fn so_is_a_hosts_first_address() {
    let sandbox = Sandbox::larch();
    let child = sandbox.serve("db", "");
    let (_, tries) = hang(&child.url.replace("http://127.0.0.1", "127.0.0.2"));
    let url = child.url.replace("127.0.0.1", "host.example");
    let resolver = dns::serve(vec![
        naptr("child.example", [1, 1], "u", "LoST:http", &url),
        dns::nth_loopback("host.example", 2),
        dns::loopback("host.example"),
    ]);
    let parent = parent(&sandbox, &outgoing(&resolver));
    (0..5).for_each(|_| assert!(call(&parent).contains(ROUTED)));
    assert_eq!(tries.load(Relaxed), 1);
}

#[test]
fn lookups_are_made_side_by_side_and_one_that_fails_is_not_made_for_each_call() {
    let sandbox = Sandbox::larch();
    let child = sandbox.serve("db", "");
    let zone = dns::serve(vec![
        naptr("child.example", [1, 1], "", "LoST:http", "dead.example"),
        naptr("child.example", [2, 1], "", "LoST:http", "live.example"),
        naptr(
            "live.example",
            [1, 1],
            "u",
            "LoST:http",
            &child.url.replace("127.0.0.1", "host.example"),
        ),
        dns::loopback("host.example"),
    ]);
    let asked = Arc::new(Mutex::new(Vec::new()));
    let seen = Arc::clone(&asked);
    // The first of each pair is held until the second has been asked, for longer than a call waits.
    let resolver = relay::dns(&zone, move |label, kind| {
        seen.lock().unwrap().push((label.to_owned(), kind));
        let wait_for = |question: (&str, u16)| {
            eventually("both were asked", || {
                seen.lock().unwrap().iter().any(|(label, kind)| (&**label, *kind) == question)
            })
        };
        match (label, kind) {
            ("dead", _) => wait_for(("live", kind)),
            ("host", A) => wait_for(("host", AAAA)),
            ("host", _) => return Dns::Drop,
            _ => {}
        }
        if label == "dead" { Dns::Fail } else { Dns::Pass }
    });
    let parent = parent(&sandbox, &outgoing(&resolver).replace("= 35", "= 200"));
    let dead_lookups = || asked.lock().unwrap().iter().filter(|(label, _)| label == "dead").count();
    assert!(call(&parent).contains(ROUTED));
    let at_first = dead_lookups();
    (0..3).for_each(|_| assert!(call(&parent).contains(ROUTED)));
    assert!(at_first > 0 && dead_lookups() == at_first);
}

#[test]
fn slowness_alone_does_not_take_a_validation_off_tls() {
    let sandbox = Sandbox::larch();
    tls::issue(&sandbox);
    let (secure, (plain, tries)) = (sandbox.serve("db", tls::SERVER_CONFIG), hang("127.0.0.1:0"));
    let slow = relay::tcp(&secure.url, |chunk| {
        let is_first = chunk.is_request && chunk.offset == 0;
        std::thread::sleep(std::time::Duration::from_secs(if is_first { 3 } else { 0 }));
        true
    });
    let resolver = dns::serve(vec![
        naptr("lost.example", [1, 1], "u", "LoST:https", &format!("https://{slow}/")),
        naptr("lost.example", [1, 1], "u", "LoST:http", &format!("http://{plain}/")),
    ]);
    let query =
        format!("query lost.example {MAPLE} --resolver {resolver} --ca ca.pem --timeout 20");
    sandbox.ok(&query);
    assert_eq!(tries.load(Relaxed), 0);
    sandbox.ok(&format!("{query} --no-validate"));
    assert_eq!(tries.load(Relaxed), 1);
}

#[test]
fn an_http_2_connection_that_goes_silent_is_given_up_with_or_without_a_call() {
    let sandbox = Sandbox::larch();
    tls::issue(&sandbox);
    let child = sandbox.serve("db", tls::SERVER_CONFIG);
    // Connections with a number below this are silent, as after a firewall forgets them.
    let (silent_below, is_closed) =
        (Arc::new(AtomicUsize::new(0)), Arc::new(AtomicBool::new(false)));
    let (limit, closed) = (Arc::clone(&silent_below), Arc::clone(&is_closed));
    let address = relay::tcp(&child.url, move |chunk| {
        if chunk.connection < limit.load(Relaxed) {
            closed.fetch_or(chunk.is_request && chunk.bytes.is_empty(), Relaxed);
            chunk.bytes.clear();
        }
        true
    });
    let urls = format!("[federation.urls]\n'child.example' = 'https://{address}'");
    let parent =
        parent(&sandbox, &format!("[outgoing]\nca = 'ca.pem'\ntimeout_seconds = 2\n{urls}"));
    assert!(call(&parent).contains(ROUTED));
    silent_below.store(1, Relaxed);
    let silenced = std::time::Instant::now();
    eventually("a ping found it dead", || is_closed.load(Relaxed));
    // An idle connection is closed after 30 s in any case.
    assert!(silenced.elapsed().as_secs() < 25 && call(&parent).contains(ROUTED));

    silent_below.store(2, Relaxed);
    assert!(call(&parent).contains("<serverTimeout"));
    assert!(call(&parent).contains(ROUTED));
}
