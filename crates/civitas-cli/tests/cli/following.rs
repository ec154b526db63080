//! A carrier following a server's changes.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use crate::support::http::{self, Message};
use crate::support::{ANNEXED, Process, RENAMED, Sandbox, Served, eventually};

const RECORDS: &str = "id,A3,RD,STS,HNO\nmaple,Alder,Maple,St,12\nno-town,,Orchard,Rd,100\norchard,Alder,Orchard,Rd,110\n\
    cote,Alder,Côté,Ln,3\nalways-wrong,Alder,Maple,St,999\nsteady,Birchfield,Main,St,1\n";

fn county() -> (Sandbox, Served) {
    let sandbox = Sandbox::larch();
    let server = sandbox.write("list.csv", RECORDS).serve("db", "");
    (sandbox, server)
}

fn follow(url: &str) -> String {
    format!("follow {url} --records list.csv --state state --once")
}

fn work_list(sandbox: &Sandbox, url: &str) -> Vec<String> {
    let items = sandbox.lines(&follow(url));
    assert_eq!(sandbox.read("state/worklist.jsonl").lines().count(), items.len());
    let describe = |item: &serde_json::Value| {
        format!(
            "{} {} {} {}",
            item["id"], item["effective"], item["replacement"]["A3"], item["replacement"]["RD"]
        )
    };
    items.iter().map(|item| describe(item).replace('"', "")).collect()
}

fn plan(sandbox: &Sandbox, effective: &str, step: &str) -> u32 {
    sandbox
        .write("c.toml", format!("title = 't'\neffective = {effective}\n[[step]]\n{step}"))
        .json("plan db c.toml")["change"]
        .as_u64()
        .unwrap() as u32
}

#[test]
fn the_work_list_follows_plans_chains_and_cancellations() {
    let (sandbox, server) = county();
    assert_eq!(work_list(&sandbox, &server.url), [""; 0]);
    sandbox.ok("plan db larch/changes/rename.toml");
    sandbox.ok("plan db larch/changes/annex.toml");
    plan(&sandbox, "2132-01-01T00:00:00Z", "where = { RD = 'Sugarbush' }\nset = { RD = 'Syrup' }");
    server.wait_for_change(plan(
        &sandbox,
        "2133-01-01T00:00:00Z",
        "where = { RD = 'Côté', HNO = 3 }\nretire = true",
    ));
    let expected = [
        format!("maple {RENAMED} Alder Sugarbush"),
        format!("orchard {ANNEXED} Birchfield Orchard"),
        "maple 2132-01-01T00:00:00Z Alder Syrup".into(),
        // Its neighbours are suggested, and none is its replacement.
        "cote 2133-01-01T00:00:00Z null null".into(),
    ];
    assert_eq!(work_list(&sandbox, &server.url), expected);
    assert!(
        sandbox.run(&follow(&server.url)).stderr.contains("0 ChangeSet(s); revalidated 0 of 6")
    );

    let standing = sandbox.lines(&format!("{} --as-of 2131-04-01", follow(&server.url)));
    assert_eq!(
        Vec::from_iter(standing.iter().map(|record| &record["address"]["RD"])),
        ["Maple", "Côté", "Sugarbush", "Orchard", "Orchard", "Main"]
    );

    sandbox.ok("cancel db 2");
    server.wait_for_change(6);
    assert_eq!(work_list(&sandbox, &server.url), [&*expected[1], &expected[3]]);

    // The carrier mends one record, and signs up a customer on a street with a change pending.
    sandbox.write(
        "list.csv",
        RECORDS.replace("Côté,Ln,3", "Côté,Ln,5") + "late,Alder,Orchard,Rd,120\n",
    );
    assert_eq!(
        work_list(&sandbox, &server.url),
        [&expected[1].replace("orchard", "late"), &*expected[1]]
    );
}

#[test]
fn an_unknown_cursor_makes_it_start_over() {
    let (sandbox, server) = county();
    sandbox.ok("backup db restored");
    sandbox.ok("plan db larch/changes/rename.toml");
    server.wait_for_change(2);
    assert_eq!(work_list(&sandbox, &server.url).len(), 1);

    // The restored database makes another second commit, whose ids must not pass for the first's.
    sandbox.ok("plan restored larch/changes/annex.toml");
    let restored = sandbox.serve("restored", "");
    assert!(sandbox.run(&follow(&restored.url)).stderr.contains("did not know our place"));
    assert_eq!(
        work_list(&sandbox, &restored.url),
        [format!("orchard {ANNEXED} Birchfield Orchard")]
    );
}

/// Passes requests on to a server, after `first` has had the chance to answer or rewrite them.
fn proxy(
    server: &Served,
    first: impl Fn(&Message) -> Option<&'static str> + Send + 'static,
    rewrite: fn(String) -> String,
) -> String {
    let url = server.url.clone();
    http::mock(move |mut stream| {
        let Some(request) = Message::read(&mut stream) else { return };
        if let Some(status) = first(&request) {
            return http::respond(&mut stream, status, "");
        }
        let response = if request.body.is_empty() {
            http::get(&url, &request.target)
        } else {
            http::post(&url, &request.body)
        };
        http::respond(&mut stream, &format!("{} X", response.status()), &rewrite(response.body));
    })
}

#[test]
fn it_backs_off_and_carries_on() {
    let (sandbox, server) = county();
    sandbox.ok("plan db larch/changes/rename.toml");
    server.wait_for_change(2);
    let count = AtomicUsize::new(0);
    let flaky = move |_: &Message| match count.fetch_add(1, Relaxed) {
        1 => Some("429 Slow down\r\nRetry-After: 1"),
        0 | 4 | 7 | 8 => Some("503 Busy"),
        _ => None,
    };
    let ran = sandbox.run(&follow(&proxy(&server, flaky, |body| body)));
    assert!(
        ran.stdout.contains("Sugarbush")
            && ran.stderr.matches("trying again").count() == 5
            && ran.stderr.contains("in 1.0s"),
        "{ran:?}"
    );
}

#[test]
fn it_revalidates_when_told_to_and_checks_the_version() {
    let (sandbox, server) = county();
    sandbox.ok("plan db larch/changes/annex.toml");
    server.wait_for_change(2);
    let overdue = |body: String| {
        body.split_once("</revalidateAfter>").map_or(body.clone(), |(before, after)| {
            format!(
                "{}>2020-01-01T00:00:00Z</revalidateAfter>{after}",
                before.rsplit_once('>').unwrap().0
            )
        })
    };
    let url = proxy(&server, |_| None, overdue);
    for change_sets in [2, 0] {
        assert!(
            sandbox
                .run(&follow(&url))
                .stderr
                .contains(&format!("{change_sets} ChangeSet(s); revalidated 2 of 6"))
        );
    }
    sandbox.fails(
        &follow(&proxy(&server, |_| None, |body| body.replace(r#""major":1"#, r#""major":2"#))),
        &["does not offer version 1"],
    );
}

#[test]
fn killing_it_at_any_point_loses_and_repeats_nothing() {
    let (sandbox, server) = county();
    let (mut rng, mut interrupted) = (fastrand::Rng::with_seed(2), 0);
    sandbox.write("list.csv", sandbox.read("larch/data/addresses.csv").replacen("NGUID", "id", 1));
    let reference = format!("follow {} --records list.csv --state reference --once", server.url);
    for (round, street) in ["Orchard", "Côté", "Otter Creek", "Main"].into_iter().enumerate() {
        server.wait_for_change(plan(
            &sandbox,
            &format!("213{round}-01-01T00:00:00Z"),
            &format!("where = {{ RD = '{street}' }}\nset = {{ RD = 'New {street}' }}"),
        ));
        let (before, start) = (
            std::fs::read_to_string(sandbox.path("reference/worklist.jsonl")).unwrap_or_default(),
            std::time::Instant::now(),
        );
        sandbox.ok(&reference);
        let (whole_run, after) = (start.elapsed(), sandbox.read("reference/worklist.jsonl"));
        for _ in 0..12 {
            let silent = std::process::Stdio::null;
            let mut follower = Process(
                sandbox
                    .command(&follow(&server.url))
                    .stdout(silent())
                    .stderr(silent())
                    .spawn()
                    .unwrap(),
            );
            std::thread::sleep(whole_run.mul_f64(rng.f64()).min(Duration::from_secs(2)));
            interrupted += u32::from(follower.0.try_wait().unwrap().is_none());
            drop(follower);
            let list =
                std::fs::read_to_string(sandbox.path("state/worklist.jsonl")).unwrap_or_default();
            assert!(list == before || list == after, "{list}");
        }
        sandbox.ok(&follow(&server.url));
        assert!(sandbox.read("state/worklist.jsonl") == after && after.len() > before.len());
    }
    assert!(interrupted > 4, "{interrupted}");
}

#[test]
fn without_once_it_keeps_following_and_keeps_others_out() {
    let (sandbox, server) = county();
    let arguments = follow(&server.url).replace("--once", "--interval 0.1");
    let [out, log] = ["out", "log"].map(|name| std::fs::File::create(sandbox.path(name)).unwrap());
    let _follower = Process(sandbox.command(&arguments).stdout(out).stderr(log).spawn().unwrap());
    sandbox.ok("plan db larch/changes/rename.toml");
    eventually("the entry was printed", || sandbox.read("out").contains("Sugarbush"));
    sandbox.fails(&follow(&server.url), &["another follower"]);
    sandbox.ok("cancel db 2");
    eventually("the entry was withdrawn", || sandbox.read("out").contains("withdrawn: "));
    assert_eq!(sandbox.read("out").lines().count(), 2);
}

#[test]
fn query_notices_an_expired_mapping_and_an_ignored_time() {
    use crate::support::http::{Message, mock, respond};
    let url = mock(|mut stream| {
        Message::read(&mut stream);
        let mapping =
            r#"<mapping expires="2001-01-01T00:00:00Z"><uri>sip:a@example.org</uri></mapping>"#;
        let body = format!(
            r#"<findServiceResponse xmlns="urn:ietf:params:xml:ns:lost1">{mapping}</findServiceResponse>"#
        );
        respond(&mut stream, "200 OK", &body);
    });
    let (sandbox, query) = (Sandbox::new(), format!("query {url} --point 44,-72"));
    assert!(sandbox.run(&query).stderr.contains("the mapping has expired"));
    sandbox.fails(&format!("{query} --as-of 2131-01-01"), &["ignored --as-of"]);
}

#[test]
fn an_entry_for_an_address_made_ambiguous_outlasts_the_change() {
    let (sandbox, server) = county();
    sandbox.write("list.csv", "id,A3,RD,HNO\nvague,Alder,Maple,12\n");
    sandbox.write(
        "court.csv",
        "key,country,A1,A2,A3,RD,STS,HNO\nnew,US,VT,Larch County,Alder,Maple,Court,12",
    );
    let soon = chrono::Utc::now() + chrono::TimeDelta::seconds(5);
    sandbox.write(
        "court.toml",
        format!("title = 'Court'\neffective = {soon:?}\n[[step]]\nadd = 'court.csv'"),
    );
    sandbox.ok("plan db court.toml");
    server.wait_for_change(2);
    let before = work_list(&sandbox, &server.url);
    eventually("the change took effect", || chrono::Utc::now() > soon);
    sandbox.ok("plan db larch/changes/rename.toml");
    server.wait_for_change(3);
    assert_eq!(work_list(&sandbox, &server.url), before);
}

#[test]
fn an_area_without_the_service_does_not_hold_up_the_other_records() {
    let (sandbox, server) = county();
    let unserved = "key,A3,RD,uri\nnone,Alder,Orchard,urn:emergency:servicenotimplemented\n";
    sandbox.write("unserved.csv", unserved).ok("plan db larch/changes/rename.toml");
    let change = "title = 't'\neffective = 2132-01-01T00:00:00Z\n[[step]]\nadd = 'unserved.csv'";
    sandbox.write("c.toml", change).fails("plan db c.toml", &["no boundary would route"]);
    sandbox.ok("plan db c.toml --force");
    server.wait_for_change(3);
    let expected = [
        format!("maple {RENAMED} Alder Sugarbush"),
        "no-town 2132-01-01T00:00:00Z null null".into(),
        "orchard 2132-01-01T00:00:00Z null null".into(),
    ];
    assert_eq!(work_list(&sandbox, &server.url), expected);
}

#[test]
fn query_takes_an_address_on_one_line() {
    let (sandbox, server) = county();
    let answer = sandbox.json(&format!("query {} '12 Maple St, Alder, VT'", server.url));
    assert_eq!(answer["elements"]["valid"], serde_json::json!(["A1", "A3", "RD", "STS", "HNO"]));
}

#[test]
fn a_replacement_keeps_the_floor_and_unit_that_only_the_carrier_knows() {
    let (sandbox, server) = county();
    sandbox.write("list.csv", "id,A3,RD,HNO,FLR,UNIT,NAM\nflat,Alder,Maple,12,2,4B,Bakery\n");
    sandbox.ok("plan db larch/changes/rename.toml");
    server.wait_for_change(2);
    let new = &sandbox.json(&follow(&server.url))["replacement"];
    assert_eq!(["RD", "FLR", "UNIT", "NAM"].map(|e| &new[e]), ["Sugarbush", "2", "4B", "Bakery"]);
}

#[test]
fn a_replacement_loses_the_unit_that_the_change_takes_away() {
    let sandbox = Sandbox::new();
    sandbox.write("list.csv", "id,key,A3,RD,HNO,UNIT\nrear,rear,Alder,Maple,12,B\n");
    sandbox.ok("import db list.csv");
    let (server, soon) =
        (sandbox.serve("db", ""), chrono::Utc::now() + chrono::TimeDelta::seconds(8));
    let step = "keys = ['rear']\nset = { HNO = '14', UNIT = '' }";
    server.wait_for_change(plan(&sandbox, &format!("{soon:?}"), step));
    let entry = sandbox.json(&follow(&server.url));
    assert!(
        entry["replacement"]["HNO"] == "14" && entry["replacement"]["UNIT"].is_null(),
        "{entry}"
    );
    eventually("the change took effect", || chrono::Utc::now() > soon);
    assert_eq!(sandbox.json(&format!("{} --check-all", follow(&server.url))), entry);
}

#[test]
fn only_a_correction_that_holds_clears_an_entry() {
    let (sandbox, server) = county();
    sandbox.ok("plan db larch/changes/rename.toml");
    server.wait_for_change(plan(
        &sandbox,
        "2135-01-01T00:00:00Z",
        "where = { RD = 'Sugarbush' }\nset = { RD = 'Syrup' }",
    ));
    let listed_as = |street: &str| {
        sandbox.write("list.csv", format!("id,A3,RD,HNO\na,Alder,{street},12\n"));
        work_list(&sandbox, &server.url)
    };
    let renamed = format!("a {RENAMED} Alder Sugarbush");
    assert_eq!(listed_as("Maple"), [&renamed, "a 2135-01-01T00:00:00Z Alder Syrup"]);
    assert_eq!(listed_as("Sugarbsh"), [format!("a {RENAMED} null null")]);
    assert_eq!(listed_as("Sugarbush"), ["a 2135-01-01T00:00:00Z Alder Syrup"]);
    sandbox.ok("cancel db 3");
    sandbox.ok("cancel db 2");
    server.wait_for_change(5);
    assert_eq!(listed_as("Sugarbush"), [format!("a {RENAMED} Alder Maple")]);
    let today = sandbox.json(&format!("{} --check-all", follow(&server.url)));
    assert!(today["effective"].as_str() < Some("2131"), "{today}");
}

#[test]
fn checking_all_finds_what_was_always_wrong_until_it_is_mended() {
    let (sandbox, server) = county();
    let ids = |flags: &str| {
        let items = sandbox.lines(&format!("{} {flags}", follow(&server.url)));
        Vec::from_iter(items.iter().map(|item| item["id"].clone()))
    };
    assert_eq!(ids(""), [""; 0]);
    assert_eq!(ids("--check-all"), ["always-wrong"]);
    let first = sandbox.read("state/worklist.jsonl");
    assert_eq!(ids("--check-all"), ["always-wrong"]);
    assert_eq!(sandbox.read("state/worklist.jsonl"), first);
    sandbox.write("list.csv", RECORDS.replace("999", "12"));
    assert_eq!(ids(""), [""; 0]);
}

#[test]
fn a_list_that_cannot_be_followed_is_not_taken_for_good_news() {
    let (sandbox, server) = county();
    sandbox.write("list.csv", "id,A3,RD,HNO\n").fails(&follow(&server.url), &["no addresses"]);
    sandbox.write("list.csv", "id,A3,Strt,HNO\na,Alder,Maple,12\n");
    assert!(sandbox.run(&follow(&server.url)).stderr.contains("1 record(s) name no street"));
}

#[test]
fn query_has_one_shape_for_an_answer_and_for_none() {
    let (sandbox, server) = county();
    sandbox.ok("plan db larch/changes/rename.toml");
    server.wait_for_change(2);
    let [renamed, lost] = ["A3=Alder RD=Maple HNO=12 --as-of 2132-01-01", "--point 0,0"]
        .map(|what| sandbox.json(&format!("query {} {what}", server.url)));
    assert!(renamed.as_object().unwrap().keys().eq(lost.as_object().unwrap().keys()));
    assert!(renamed["successors"] == 1 && lost["errors"][0]["kind"] == "notFound");
}
