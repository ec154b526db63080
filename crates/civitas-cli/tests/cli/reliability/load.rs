//! Requests whose right answers are known whatever commit is being served.

use std::net::TcpStream;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::support::MAPLE;
use crate::support::http::{connect, find, send, validate};

/// Which numbered plan 12 Maple's postal code comes from, or 1 for none.
pub(super) fn served_change(stream: &mut TcpStream) -> u32 {
    let attributes = r#"validateLocation="true" rli:returnAdditionalLocation="complete"
        xmlns:rli="urn:ietf:params:xml:ns:lost-rli1""#;
    let response = send(stream, "POST /", "", &find(attributes, MAPLE, "")).body;
    assert!(
        response.contains("sip:sos@alder.example") && !response.contains("<invalid>"),
        "{response}"
    );
    match response.split_once("<PC>").and_then(|(_, rest)| rest.split_once('<')) {
        Some(("05901", _)) => 1,
        code => code.and_then(|(code, _)| code.strip_prefix('c')?.parse().ok()).expect(&response),
    }
}

/// Asks on one connection until told to stop, and panics at a failed, wrong or older answer.
/// Returns the number of requests.
pub(super) fn ask_until(is_done: &AtomicBool, url: &str) -> u64 {
    let (mut stream, mut last, mut count) = (connect(url), 0, 0);
    while !is_done.load(Relaxed) {
        let change = served_change(&mut stream);
        assert!(change >= last, "change {change} was served after {last}");
        let number = fastrand::u32(1..=8);
        let request = validate(
            &format!("A3=Alder RD=Maple HNO={}", [2, 2000][number as usize % 2] * number),
            "",
        );
        let response = send(&mut stream, "POST /", "", &request).body;
        let verdict =
            ["<valid>ca:A3 ca:RD ca:HNO</valid>", "<invalid>ca:HNO</invalid>"][number as usize % 2];
        assert!(response.contains(verdict), "{response}");
        (last, count) = (change, count + 2);
    }
    count
}

/// Ends the load when dropped, so that a failing test does not hang.
pub(super) struct Ending<'a>(pub &'a AtomicBool);

impl Drop for Ending<'_> {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}
