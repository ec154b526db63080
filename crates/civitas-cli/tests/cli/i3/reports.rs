//! Discrepancy reports.

use super::*;
use crate::support::http::validate;

const REPORTS: &str = "/DiscrepancyReports/v1/Reports";
const FERN: &str = "A3=Alder RD=Fern HNO=1";

fn report(id: &str, resolution_uri: &str) -> Value {
    json!({
        "resolutionUri": resolution_uri,
        "reportType": "LostDiscrepancyReport",
        "discrepancyReportSubmitTimeStamp": "2031-03-10T10:00:00-05:00",
        "discrepancyReportId": id,
        "reportingAgencyName": "carrier.example",
        "reportingContactJcard": r#"["vcard",[["fn",{},"text","Carrier"]]]"#,
        "problemSeverity": "Minor",
        "query": "findService",
        "request": validate(FERN, ""),
        "response": "<lost/>",
        "problem": "BelievedValid",
    })
}

impl Served {
    fn submit(&self, report: &Value) -> u16 {
        let response = self.post(REPORTS, &report.to_string());
        if response.status() == 201 {
            note("DiscrepancyReportResponse", &response.body);
        }
        response.status()
    }

    /// The statuses of asking for a report's status and for its resolution, and the body that came.
    fn ask_about(&self, id: &str) -> ([u16; 2], Value) {
        let mut body = Value::Null;
        let statuses =
            [("StatusUpdates", "StatusUpdate"), ("Resolutions", "DiscrepancyResolution")].map(
                |(path, schema)| {
                    let response = self.get(&format!(
                "/DiscrepancyReports/v1/{path}?agencyName=Carrier.example&discrepancyReportId={id}"
            ));
                    if response.status() == 200 {
                        note(schema, &response.body);
                        body = parse(&response.body);
                    }
                    response.status()
                },
            );
        (statuses, body)
    }
}

fn add_fern(sandbox: &Sandbox) {
    sandbox.write("fern.csv", "key,A3,RD,HNO,latitude,longitude\nf1,Alder,Fern,1,44.012,-72.52\n");
    sandbox.ok("import db fern.csv --source late");
}

#[test]
pub(super) fn a_report_is_replayed_after_each_commit_and_its_resolution_is_sent() {
    let (sandbox, log) = (Sandbox::larch(), Mock::accepting());
    let mut statuses = [454, 201].into_iter();
    let reporter = Mock::new(move |_| (statuses.next().unwrap(), String::new()));
    let server = sandbox.serve(
        "db",
        &format!(
            "{I3}hosts = ['127.0.0.1']\ncontact = 'gis@larch.example'\nlogging = ['{}']",
            log.url
        ),
    );
    let sent = report("r/1 é", &format!("{}/resolved?for=1", reporter.url));
    let (id, mut untouched) = ("r%2F1+%C3%A9", report("2", "https://carrier.example/"));
    untouched["request"] = validate(MAPLE, "").into();
    assert_eq!([&sent, &untouched, &sent].map(|report| server.submit(report)), [201; 3]);
    let (statuses, status) = server.ask_about(id);
    assert_eq!((statuses, &status["respondingAgencyName"]), ([200, 475], &json!("larch.example")));
    assert!(status["respondingContactJcard"].as_str().unwrap().contains("gis@larch.example"));

    let changed = || {
        Value::from_iter(
            sandbox.lines("reports i3").iter().map(|entry| entry["answer_changed"].clone()),
        )
    };
    assert_eq!((changed(), server.metric("open_reports")), (json!([false, false]), 2));
    add_fern(&sandbox);
    eventually("the first report's answer changed", || changed() == json!([true, false]));
    let entry = sandbox.json("reports i3 1");
    assert_eq!(entry["report"], sent);
    assert_eq!(
        pick(&entry["answers"], ["first", "latest", "change"]),
        json!(["invalid RD, sip:sos@alder.example 911", "valid, sip:sos@alder.example 911", 2])
    );
    assert!(
        sandbox
            .ok("reports i3")
            .contains("  changed   valid, sip:sos@alder.example 911 (commit 2, ")
    );

    sandbox.ok("resolve i3 1 EntryAdded --comments 'It is new' --agent gis");
    sandbox.fails("resolve i3 1 NoDiscrepancy", &["already resolved, as EntryAdded"]);
    sandbox.fails("resolve i3 3 NoDiscrepancy", &["there is no report 3"]);
    let (statuses, resolution) = server.ask_about(id);
    assert_eq!(statuses, [474, 200]);
    assert_eq!(
        pick(&resolution, ["resolution", "discrepancyReportId", "responseComments"]),
        json!(["EntryAdded", "r/1 é", "It is new"])
    );
    eventually("it was delivered", || sandbox.json("reports i3 1")["delivered"] == true);
    assert_eq!(
        reporter.posted("/resolved?for=1"),
        [454, 201].map(|status| (status, resolution.to_string()))
    );
    assert_eq!(
        [sandbox.lines("reports i3").len(), sandbox.lines("reports i3 --all").len()],
        [1, 2]
    );
    assert_eq!(server.metric("open_reports"), 1);

    let events = log.events("DiscrepancyReportLogEvent", 9);
    assert_eq!(
        pick(&events[0], ["type", "direction", "contents"]),
        json!(["SubmitReport", "incoming", sent.to_string()])
    );
    assert!(events.iter().any(|event| event["type"] == "SubmitResolution"), "{events:?}");
}

#[test]
fn a_resolution_goes_only_to_a_listed_host() {
    let (sandbox, reporter) = (Sandbox::larch(), Mock::accepting());
    let server = sandbox.serve_file(&format!("{I3}hosts = ['carrier.example']"));
    assert_eq!(server.submit(&report("1", &reporter.url)), 201);
    sandbox.ok("resolve i3 1 NoDiscrepancy");
    eventually("it was held back", || {
        sandbox.json("reports i3 1")["delivery_error"] == "127.0.0.1 is not in i3.hosts"
    });
    assert_eq!((reporter.posted("/").len(), server.ask_about("1").0), (0, [474, 200]));
    sandbox.write("server.toml", format!("{I3}hosts = ['127.0.0.1']")).reload(&server);
    eventually("it was delivered", || reporter.posted("/").len() == 1);
}

#[test]
pub(super) fn a_bad_report_gets_its_status_and_variant_spellings_are_taken() {
    let sandbox = Sandbox::larch();
    let server =
        sandbox.serve("db", &format!("{I3}reporters = ['carrier.example']\nopen_reports = 2"));
    let good = report("1", "https://carrier.example/");
    let with = |member: &str, value: Value| {
        let mut changed = good.clone();
        changed[member] = value;
        changed.to_string()
    };
    let mut bad = vec![
        ("{".into(), 454, "not a JSON object"),
        ("[]".into(), 454, "not a JSON object"),
        (format!("{{\"a\":{}", "[".repeat(10_000)), 454, "not a JSON object"),
        (with("problem", "Unlucky".into()), 454, "problem is not one of BelievedValid"),
        (with("reportType", "Report".into()), 454, "reportType"),
        (with("problemComments", 7.into()), 454, "problemComments is not a string"),
        (with("discrepancyReportId", "x".repeat(257).into()), 454, "256 bytes"),
        (with("discrepancyReportSubmitTimeStamp", "2031-03-10".into()), 454, "offset"),
        (with("response", "x".repeat(300_000).into()), 454, "over 262144 bytes"),
        (with("reportType", "BcfDiscrepancyReport".into()), 470, ""),
        (with("reportingAgencyName", "other.example".into()), 471, ""),
    ];
    bad.extend(
        good.as_object().unwrap().keys().map(|member| (with(member, Value::Null), 454, &**member)),
    );
    for (body, status, cause) in bad {
        let response = server.post(REPORTS, &body);
        assert!(
            response.status() == status && response.body.contains(cause),
            "{cause}: {response:?}"
        );
    }
    assert_eq!((server.ask_about("1").0, sandbox.lines("reports i3").len()), ([473; 2], 0));
    assert_eq!(server.get("/DiscrepancyReports/v1/StatusUpdates").status(), 454);
    let resolutions = [r#"{"discrepancyReportId":"1"}"#, "{"]
        .map(|body| server.post("/DiscrepancyReports/v1/Resolutions", body).status());
    assert_eq!(resolutions, [473, 454]);

    let gis = json!({
        "resolutionUri": "https://carrier.example/", "reportType": "GisDiscrepancyReport", "problem": "Gap",
        "discrepancyReportSubmittalTimeStamp": "2031-03-10T15:00:00Z", "discrepancyReportId": "1",
        "reportingAgencyName": "carrier.example", "reportingContactJcard": ["vcard", []],
        "problemSeverity": "Minor", "problemComments": "one\n2  line\u{1b}[2J",
    });
    let [second, third] = ["2", "3"].map(|id| report(id, "https://carrier.example/"));
    assert_eq!(
        [&gis, &good, &second, &third].map(|report| server.submit(report)),
        [201, 454, 201, 454]
    );
    note("DiscrepancyReport", &sandbox.json("reports i3 1")["report"].to_string());
    assert!(sandbox.ok("reports i3").contains("  comments  one 2 line\\u{1b}[2J\n"));

    drop(server);
    let server =
        sandbox.serve("db", &format!("rate.reports = {{ per_second = 1, burst = 1 }}\n{I3}"));
    eventually("one was over the rate", || server.submit(&second) == 429);
    server.routes_a_call();
}

#[test]
fn every_report_that_was_accepted_survives_a_kill() {
    let (sandbox, mut accepted) = (Sandbox::larch(), Vec::new());
    let config = format!("rate.reports.per_second = 0\n{I3}");
    for round in 0..5 {
        let server = sandbox.serve("db", &config);
        let (mut stream, (taken, ids)) = (http::connect(&server.url), std::sync::mpsc::channel());
        let sender = std::thread::spawn(move || {
            for id in (0..500).map(|serial| format!("{round}-{serial}")) {
                let body = report(&id, "https://carrier.example/").to_string();
                let Some(response) = post_over(&mut stream, REPORTS, &body) else { return };
                assert_eq!(response.status(), 201);
                taken.send(id).unwrap();
            }
        });
        accepted.extend(ids.iter().take(3 + round));
        // With SIGKILL, while the next is on its way.
        drop(server);
        sender.join().unwrap();
        accepted.extend(ids);
    }
    let server = sandbox.serve("db", &config);
    assert!(accepted.len() >= 25 && accepted.iter().all(|id| server.ask_about(id).0 == [200, 475]));
    assert!(sandbox.lines("reports i3").len() >= accepted.len());
}

#[test]
fn version_1_of_the_state_is_read_and_a_damaged_or_later_file_is_left_alone() {
    let sandbox = Sandbox::larch();
    ["reports", "resolutions", "outbox"]
        .iter()
        .for_each(|name| std::fs::create_dir_all(sandbox.path("i3").join(name)).unwrap());
    let (reporter, at) = (Mock::accepting(), "2026-01-01T00:00:00Z");
    let stored = |id: &str, version: u32| {
        let replay = json!({ "reported": null, "first": "notFound", "latest": "notFound", "change": 1, "since": at });
        json!({ "version": version, "received": at, "client": "192.0.2.1", "report": report(id, &reporter.url), "replay": replay }).to_string()
    };
    sandbox
        .write("i3/reports/1.json", stored("open", 1))
        .write("i3/reports/2.json", stored("done", 1));
    sandbox.write(
        "i3/resolutions/2.json",
        format!(
            r#"{{"version":1,"code":"DataCorrected","at":"{at}","agent":null,"comments":"Mended"}}"#
        ),
    );
    sandbox
        .write("i3/outbox/2.json", r#"{"version":1,"error":"it was down","is_abandoned":false}"#);
    sandbox.write(
        "i3/state.json",
        r#"{"version":1,"element":"Down","service":null,"reason":"Moving","posture":"Red"}"#,
    );
    sandbox.write("i3/reports/3.json", stored("later", 2)).write("i3/reports/4.json", "{");

    let server = sandbox.serve("db", &format!("{I3}hosts = ['127.0.0.1']"));
    assert_eq!(["open", "done"].map(|id| server.ask_about(id).0), [[200, 475], [474, 200]]);
    assert_eq!(
        pick(&parse(&server.get("/ElementState").body), ["state", "reason"]),
        json!(["Down", "Moving"])
    );
    eventually("what was owed was done", || {
        reporter.posted("/").len() == 1 && sandbox.json("reports i3 1")["answer_changed"] == true
    });
    assert_eq!(server.submit(&report("new", &reporter.url)), 201);
    assert_eq!(sandbox.json("reports i3 5")["report"]["discrepancyReportId"], "new");
    sandbox.fails("reports i3", &["3.json: it is in version 2", "4.json: it is damaged"]);
    assert_eq!(sandbox.read("i3/reports/3.json"), stored("later", 2));
}

#[test]
pub(super) fn the_follower_reports_a_record_once_and_shows_its_resolution() {
    let sandbox = Sandbox::larch();
    let (server, plain) = (sandbox.serve("db", I3), sandbox.serve("db", ""));
    sandbox.write("list.csv", "id,A3,RD,HNO\nfern,Alder,Fern,1\nmaple,Alder,Maple,12\n");
    let report = |server: &Served, more: &str| {
        let from = "--agency carrier.example --resolution-uri https://carrier.example/r";
        format!(
            "follow {}/lost --records list.csv --state follow {from} --report {more}",
            server.url
        )
    };
    let first = sandbox.json(&report(&server, "fern --comments 'Built in May'"));
    assert_eq!(
        (&first["resolution"], &sandbox.json(&report(&server, "fern"))),
        (&Value::Null, &first)
    );
    let entry = sandbox.json("reports i3");
    note("DiscrepancyReport", &entry["report"].to_string());
    assert_eq!(
        pick(&entry["report"], ["problem", "problemComments"]),
        json!(["BelievedValid", "Built in May"])
    );
    assert_eq!(entry["answers"]["reported"], "invalid RD, sip:sos@alder.example 911");

    sandbox.fails(&report(&server, "maple"), &["does not find record maple invalid", "--problem"]);
    sandbox.fails(&report(&server, "maple --problem Odd"), &["RouteIncorrect"]);
    sandbox.fails(&report(&server, "oak"), &["no record \"oak\""]);
    sandbox.fails(&report(&plain, "fern"), &["takes no discrepancy reports"]);
    assert!(sandbox.ok(&report(&server, "maple --problem RouteIncorrect")).ends_with("open\n"));

    add_fern(&sandbox);
    server.wait_for_change(2);
    sandbox.ok("resolve i3 1 EntryAdded --comments Thanks");
    assert!(sandbox.ok(&report(&server, "fern")).ends_with("EntryAdded: Thanks\n"));
}
