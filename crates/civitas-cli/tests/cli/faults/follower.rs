//! No fault in between loses a change, or stops a follower that is running.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use super::relay::{self, Dns, reply};
use crate::support::dns::{self, naptr};
use crate::support::{Process, Sandbox, Served, eventually};

/// With 12 Maple in the list, and its renaming planned.
fn county() -> (Sandbox, Served) {
    let sandbox = Sandbox::larch();
    sandbox.write("list.csv", "id,A3,RD,STS,HNO\nmaple,Alder,Maple,St,12\n");
    sandbox.ok("plan db larch/changes/rename.toml");
    let server = sandbox.serve("db", "");
    (sandbox, server)
}

fn follow(server: &str) -> String {
    format!("follow {server} --records list.csv --state state --once")
}

fn keep_following(sandbox: &Sandbox, server: &str) -> Process {
    let arguments = follow(server).replace("--once", "--interval 0.1");
    let [out, log] = ["out", "log"].map(|name| std::fs::File::create(sandbox.path(name)).unwrap());
    Process(sandbox.command(&arguments).stdout(out).stderr(log).spawn().unwrap())
}

#[test]
fn a_change_set_that_is_refused_while_it_is_listed_is_not_skipped() {
    let (sandbox, server) = county();
    let mut refusals = vec!["400 Bad", "404 Lost", "410 Gone"];
    let url = relay::http(&server.url, move |request, _| {
        reply(request.target.contains("GetChangeSet").then(|| refusals.pop())??, "")
    });
    let ran = sandbox.run(&follow(&url));
    assert!(ran.stdout.contains("Sugarbush") && ran.stderr.contains("2 ChangeSet(s)"), "{ran:?}");

    let never = relay::http(&server.url, |request, _| {
        reply("404 Lost", "").filter(|_| request.target.contains("GetChangeSet"))
    });
    sandbox.fails(&follow(&never).replace("state --once", "other --once"), &["and refuses it"]);
    assert!(!sandbox.path("other/state.json").exists());
}

#[test]
fn one_that_has_expired_since_the_poll_is() {
    let (sandbox, server) = county();
    let mut polls = 0;
    let url = relay::http(&server.url, move |request, real| {
        polls += usize::from(request.target.contains("Poll"));
        let is_first = polls == 1 && request.target.contains("Poll");
        reply("200 OK", &real.replace('[', r#"["expired","#)).filter(|_| is_first)
    });
    let ran = sandbox.run(&follow(&url));
    assert!(ran.stdout.contains("Sugarbush") && !ran.stderr.contains("trying again"), "{ran:?}");
}

#[test]
fn a_running_follower_outlasts_whatever_a_proxy_sends() {
    let (sandbox, server) = county();
    sandbox.ok("cancel db 2");
    server.wait_for_change(3);
    let faults = Arc::new(Mutex::new(vec![("Versions", "408 Late"), ("locationUsed", "200 OK")]));
    let pending = Arc::clone(&faults);
    let url = relay::http(&server.url, move |request, real| {
        let is_due =
            |(word, _): &mut (&str, _)| request.target.contains(*word) || real.contains(*word);
        let (_, status) = pending.lock().unwrap().extract_if(.., is_due).next()?;
        reply(status, "<html><body>Back soon</body></html>")
    });
    let mut follower = keep_following(&sandbox, &url);
    eventually("the first pass ended", || sandbox.read("log").contains("ChangeSet(s)"));
    faults.lock().unwrap().extend([
        ("Poll", "200 OK"),
        ("Poll", "403 Forbidden"),
        ("GetChangeSet", "302 Log in"),
        ("locationUsed", "404 Lost"),
    ]);
    sandbox.ok("plan db larch/changes/rename.toml");
    eventually("the entry was printed", || sandbox.read("out").contains("Sugarbush"));
    assert!(faults.lock().unwrap().is_empty() && follower.0.try_wait().unwrap().is_none());
}

#[test]
fn a_failed_lookup_is_not_taken_for_a_server_that_does_not_exist() {
    let (sandbox, server) = county();
    let zone = dns::serve(vec![
        naptr("lost.example", [1, 1], "", "LoST:http", "next.example"),
        naptr("next.example", [1, 1], "u", "LoST:http", &server.url),
    ]);
    let failures = AtomicUsize::new(0);
    let resolver = relay::dns(&zone, move |label, _| {
        if label == "next" && failures.fetch_add(1, Relaxed) < 3 { Dns::Fail } else { Dns::Pass }
    });
    let _follower = keep_following(&sandbox, &format!("lost.example --resolver {resolver}"));
    eventually("the entry was printed", || sandbox.read("out").contains("Sugarbush"));
    assert!(sandbox.read("log").contains("cannot discover next.example"));
}

#[test]
fn a_url_whose_polls_fail_is_left_for_the_next() {
    let (sandbox, server) = county();
    for broken in ["Poll", "GetChangeSet"] {
        let first = relay::http(&server.url, move |request, _| {
            reply("500 Broken", "").filter(|_| request.target.contains(broken))
        });
        let resolver = dns::serve(vec![
            naptr("lost.example", [1, 1], "u", "LoST:http", &first),
            naptr("lost.example", [2, 1], "u", "LoST:http", &server.url),
        ]);
        let command = follow(&format!("lost.example --resolver {resolver}"));
        let ran = sandbox.run(&command.replace("state --once", &format!("{broken} --once")));
        assert!(
            ran.stdout.contains("Sugarbush") && !ran.stderr.contains("trying again"),
            "{ran:?}"
        );
    }
}

#[test]
fn retry_after_may_be_a_date_by_the_servers_clock() {
    let (sandbox, server) = county();
    let mut busy = reply(
        "503 Busy\r\nDate: Tue, 02 Jan 2001 03:04:05 GMT\r\nRetry-After: Tue, 02 Jan 2001 03:04:07 GMT",
        "",
    );
    let ran = sandbox.run(&follow(&relay::http(&server.url, move |_, _| busy.take())));
    assert!(ran.stdout.contains("Sugarbush") && ran.stderr.contains("again in 2.0s"), "{ran:?}");
}

#[test]
fn a_cached_answer_is_not_taken_for_a_later_requests() {
    let (sandbox, server) = county();
    let (mut cached, mut replays) = (None, 0);
    let url = relay::http(&server.url, move |request, real| {
        let first = cached.get_or_insert_with(String::new);
        if first.is_empty() && !request.body.is_empty() {
            *first = real.to_owned();
        }
        replays += usize::from(request.body.contains(">2131-"));
        reply("200 OK", first).filter(|_| replays == 1)
    });
    let ran = sandbox.run(&follow(&url));
    assert!(
        ran.stdout.contains("Sugarbush") && ran.stderr.contains("another request's"),
        "{ran:?}"
    );
}

#[test]
fn a_record_that_the_server_leaves_unchecked_is_asked_about_until_it_is_checked() {
    let (sandbox, server) = county();
    let idle = relay::http(&server.url, |_, real| {
        let unchecked = real.replace("<valid>", "<unchecked>").replace("</valid>", "</unchecked>");
        reply("200 OK", &unchecked)
    });
    assert_eq!(sandbox.json(&follow(&idle))["reason"], "unchecked");
    assert_eq!(sandbox.json(&follow(&server.url))["replacement"]["RD"], "Sugarbush");
}

#[test]
fn a_server_without_our_extensions_is_followed_by_address() {
    let (sandbox, server) = county();
    let url = relay::http(&server.url, |_, real| {
        reply("200 OK", &real.replace("urn:civitas:", "urn:other:"))
    });
    let entry = sandbox.json(&follow(&url));
    assert!(
        entry["replacement"].is_null() && entry["suggestions"][0]["RD"] == "Sugarbush",
        "{entry}"
    );
    // Once it has them, what is pending is looked at again.
    assert_eq!(sandbox.json(&follow(&server.url))["replacement"]["RD"], "Sugarbush");
}
