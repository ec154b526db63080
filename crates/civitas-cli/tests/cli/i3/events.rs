//! Call ids and LogEvents.

use std::collections::BTreeSet;
use std::io::Write;
use std::net::TcpListener;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::*;
use crate::support::dns;
use crate::support::http::{find, free_address, validate};

pub(super) const ROUTE: &str = "/Logging/v1/LogEvents";
pub(super) const QUERY: &str = "LostQueryLogEvent";
pub(super) const RESPONSE: &str = "LostResponseLogEvent";
const CALL: &str = "urn:emergency:uid:callid:a56e:bcf.example";
const INCIDENT: &str = "urn:emergency:uid:incidentid:77b1:bcf.example";

fn ids() -> String {
    format!(
        r#"<emergencyCallIncidentId xmlns="urn:emergency:xml:ns:lostExt:Ids" callId="{CALL}" incidentTrackingId="{INCIDENT}"/>"#
    )
}

pub(super) fn counted(server: &Served, service: &str, result: &str) -> i64 {
    server.metric(&format!(r#"log_events_total{{service="{service}",result="{result}"}}"#))
}

#[test]
pub(super) fn each_service_gets_a_query_and_its_response_with_the_calls_ids() {
    let (sandbox, mocks) = (Sandbox::larch(), [(); 2].map(|()| Mock::accepting()));
    let server = sandbox.serve(
        "db",
        &format!("log.requests = true\n{I3}logging = ['{}', '{}/']", mocks[0].url, mocks[1].url),
    );
    let (request, mut stream) =
        (find("", "A3=Alder RD=\"Maplé\" HNO=12", &ids()), http::connect(&server.url));
    let response = http::send(&mut stream, "POST /", "", &request).body;
    let malformed = format!("<findService{}", "\0".repeat(20_000));
    server.post("/", &malformed);
    sandbox.ok(&format!("query {} --list --call-id c1 --incident-id i1", server.url));
    let client = stream.local_addr().unwrap().to_string();

    for mock in &mocks {
        let (queries, responses) = (mock.events(QUERY, 3), mock.events(RESPONSE, 3));
        let common =
            ["agencyId", "elementId", "callId", "incidentId", "ipAddressPort", "direction"];
        let expected = |direction| {
            json!(["larch.example", "lost.example.org", CALL, INCIDENT, client, direction])
        };
        assert_eq!(
            [&queries[0], &responses[0]].map(|event| pick(event, common)),
            ["incoming", "outgoing"].map(expected)
        );
        assert_eq!(pick(&queries[0], ["queryAdapter", "malformedQuery"]), json!([request, null]));
        assert_eq!(
            pick(&responses[0], ["responseAdapter", "responseStatus"]),
            json!([response, null])
        );
        assert_eq!(
            pick(&queries[1], ["malformedQuery", "callId"]),
            json!([malformed[..16 << 10], null])
        );
        assert_eq!(pick(&queries[2], ["callId", "incidentId"]), json!(["c1", "i1"]));
        let query_ids =
            Vec::from_iter(queries.iter().map(|event| event["queryId"].as_str().unwrap()));
        assert_eq!(
            query_ids,
            Vec::from_iter(responses.iter().map(|event| event["responseId"].as_str().unwrap()))
        );
        assert!(
            BTreeSet::from_iter(&query_ids).len() == 3
                && query_ids[0].starts_with("urn:emergency:uid:queryid:")
        );
        assert!(queries[0]["timestamp"].as_str().unwrap().ends_with("+00:00"));

        let (_, first) = &mock.requests.lock().unwrap()[0];
        let jws = parse(&first.body);
        assert_eq!(
            (first.header("content-type"), jws.as_object().unwrap().len()),
            (Some("application/json"), 3)
        );
        assert_eq!(
            (decode(&jws, "protected"), &jws["signature"]),
            (json!({ "alg": "none" }), &json!(""))
        );
    }
    let log = sandbox.read("server.log");
    assert!(
        log.contains(&format!(r#""call_id":"{CALL}","incident_id":"{INCIDENT}""#))
            && !log.contains("Alder"),
        "{log}"
    );
}

#[test]
pub(super) fn a_recursion_is_logged_under_a_second_id_however_it_ends() {
    let (sandbox, log) = (Sandbox::larch(), Mock::accepting());
    let answer =
        r#"<errors xmlns="urn:ietf:params:xml:ns:lost1" source="up.example"><notFound/></errors>"#;
    let [good, senseless] = [answer, "<html/>"].map(|body| Mock::new(|_| (200, body.into())));
    let mut config = format!("{I3}logging = ['{}']\nquery_id_prefix = 'q:'\n", log.url);
    let urls = [good.url.clone(), senseless.url.clone(), format!("http://{}", free_address())];
    config += &format!(
        "[federation.urls]\n'a.example' = '{}'\n'b.example' = '{}'\n'c.example' = '{}'\n",
        urls[0], urls[1], urls[2]
    );
    config.extend(["a", "b", "c"].map(|name| {
        format!("[[federation.child]]\nname = '{name}.example'\ncivic = [{{ A1 = '{name}' }}]\n")
    }));
    let server = sandbox.serve("db", &config);
    for name in ["a", "b", "c"] {
        server.post("/", &find("recursive='true'", &format!("A1={name}"), &ids()));
    }
    let [(_, forwarded)] = good.posted("/").try_into().unwrap();
    assert!(forwarded.contains(&ids()), "{forwarded}");

    let (queries, responses) = (log.events(QUERY, 6), log.events(RESPONSE, 6));
    assert!(queries.iter().chain(&responses).all(|event| event["callId"] == CALL));
    assert_eq!(
        pick(&queries[1], ["direction", "ipAddressPort", "queryAdapter"]),
        json!(["outgoing", "a.example", forwarded])
    );
    assert_eq!(
        [&queries[0]["queryId"], &queries[1]["queryId"]],
        [&responses[1]["responseId"], &responses[0]["responseId"]]
    );
    assert!(
        queries[0]["queryId"] != queries[1]["queryId"]
            && queries[1]["queryId"].as_str().unwrap().starts_with("q:")
    );
    let upstream = responses.iter().filter(|event| event["direction"] == "incoming");
    assert_eq!(
        Value::from_iter(
            upstream.map(|event| pick(
                event,
                ["responseAdapter", "malformedResponse", "responseStatus"]
            ))
        ),
        json!([[answer, null, null], ["<html/>", "<html/>", "454"], ["", null, "454"]])
    );
}

#[test]
fn each_status_of_a_logging_service_has_its_handling() {
    let sandbox = Sandbox::larch();
    // A query's street is the status that its event first gets.
    let mut seen = BTreeSet::new();
    let log = Mock::new(move |request| {
        let event = decode(&parse(&request.body), "payload");
        let status = event["queryAdapter"]
            .as_str()
            .and_then(|xml| xml.split_once("<RD>"))
            .map(|(_, rest)| rest[..3].to_owned());
        (
            status
                .filter(|status| seen.insert(status.clone()))
                .map_or(201, |status| status.parse().unwrap()),
            "\"id\"".into(),
        )
    });
    let server = sandbox.serve("db", &format!("{I3}logging = ['{}']", log.url));
    let (last, retried) = ([302, 400, 434, 460, 461, 462, 463], [429, 454, 500, 503]);
    for status in last.iter().chain(&retried) {
        server.post("/", &find("", &format!("RD={status}"), ""));
    }
    eventually("all were dealt with", || counted(&server, &log.url, "stored") == 11 + 4);
    assert_eq!(
        ["unverified", "refused", "dropped"].map(|result| counted(&server, &log.url, result)),
        [1, 6, 0]
    );
    assert_eq!(log.posted(ROUTE).len(), 2 * 11 + 4);
    let stored = format!("{:?}", log.events(QUERY, 4));
    assert!(retried.iter().all(|status| stored.contains(&format!("<RD>{status}"))), "{stored}");
}

#[test]
fn a_failed_event_goes_to_the_names_other_address() {
    let sandbox = Sandbox::larch();
    let bind = || {
        let first = TcpListener::bind("127.0.0.1:0").unwrap();
        let port = first.local_addr().unwrap().port();
        Some((port, [first, TcpListener::bind(("127.0.0.2", port)).ok()?]))
    };
    let (port, listeners) = (0..10).find_map(|_| bind()).unwrap();
    let (seen, statuses) = std::sync::mpsc::channel();
    for (listener, status) in listeners.into_iter().zip(["454 No", "201 Created"]) {
        let seen = seen.clone();
        std::thread::spawn(move || {
            for mut stream in listener.incoming().take(10).flatten() {
                _ = Message::read(&mut stream).map(|_| seen.send(status));
                http::respond(&mut stream, status, "");
            }
        });
    }
    let resolver = dns::serve([1, 2].map(|last| dns::nth_loopback("log.example", last)).into());
    let url = format!("http://log.example:{port}");
    let server =
        sandbox.serve("db", &format!("outgoing.resolver = '{resolver}'\n{I3}logging = ['{url}']"));
    server.routes_a_call();
    eventually("both were stored", || counted(&server, &url, "stored") == 2);
    assert_eq!(Vec::from_iter(statuses.try_iter())[..2], ["454 No", "201 Created"]);
}

#[test]
fn a_service_that_hangs_fills_only_its_own_queue_and_calls_have_the_last_of_that() {
    let (sandbox, good) = (Sandbox::larch(), Mock::accepting());
    let is_hung = Arc::new(AtomicBool::new(true));
    let hangs = Arc::clone(&is_hung);
    let slow = Mock::new(move |_| {
        eventually("it was let go", || !hangs.load(Relaxed));
        (201, "\"id\"".into())
    });
    let config = format!(
        "outgoing.timeout_seconds = 60\n{I3}logging = ['{}', '{}']\nqueue_bytes = 65536",
        slow.url, good.url
    );
    let server = sandbox.serve("db", &config);
    for sent in 1..=60 {
        assert!(server.post("/", &validate(MAPLE, "")).body.contains("<valid>"));
        if sent % 10 == 0 {
            eventually("the other service had them", || {
                counted(&server, &good.url, "stored") == 2 * sent
            });
        }
    }
    let dropped = counted(&server, &slow.url, "dropped");
    (0..5).for_each(|_| server.routes_a_call());
    assert!(dropped > 0 && counted(&server, &slow.url, "dropped") == dropped);
    assert!(server.metric(&format!(r#"log_queue_bytes{{service="{}"}}"#, slow.url)) <= 65536);

    is_hung.store(false, Relaxed);
    eventually("the rest were stored", || {
        counted(&server, &slow.url, "stored") + dropped == 2 * 65
    });
    assert_eq!(counted(&server, &good.url, "dropped"), 0);
    assert!(sandbox.read("server.log").contains("dropping LogEvents"));
}

#[test]
fn the_senders_are_told_to_slow_while_the_server_is_busy() {
    let (sandbox, log) = (Sandbox::larch(), Mock::accepting());
    sandbox.write("server.toml", format!("{I3}logging = ['{}']\nqueue_bytes = 65536", log.url));
    let mut command =
        sandbox.command("serve db --config server.toml --listen 127.0.0.1:0 --threads 1");
    command.env("CIVITAS_LOG", "debug");
    let server = sandbox.start_command(command);
    let call = find("", MAPLE, "");
    // Many on one connection without waiting, so that the server never waits either.
    let calls =
        format!("POST / HTTP/1.1\r\nHost: t\r\nContent-Length: {}\r\n\r\n{call}", call.len());
    let (mut stream, calls) = (http::connect(&server.url), calls.repeat(100));
    let mut answers = stream.try_clone().unwrap();
    std::thread::spawn(move || std::io::copy(&mut answers, &mut std::io::sink()));
    eventually("it slowed", || {
        (0..10).for_each(|_| stream.write_all(calls.as_bytes()).unwrap());
        sandbox.read("server.log").contains(r#""is_slowed":true"#)
    });
    stream.shutdown(std::net::Shutdown::Both).unwrap();
    eventually("it sped up again", || sandbox.read("server.log").contains(r#""is_slowed":false"#));
    log.events(RESPONSE, 1);
}
