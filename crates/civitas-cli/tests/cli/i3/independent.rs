//! Checks by what others wrote: NENA's OpenAPI files, the RFC's schema, OpenSSL and SIPp.

use std::process::Stdio;

use super::events::{QUERY, RESPONSE, ROUTE, counted};
use super::*;
use crate::reference::sandbox;
use crate::support::http::free_address;
use crate::support::{Process, Ran};

/// Returns how many of each schema were checked, if all are valid.
fn check_json(sent: &[(&str, String)]) -> Result<Value, String> {
    let (sandbox, script) =
        (sandbox(), concat!(env!("CARGO_MANIFEST_DIR"), "/../../tools/check_i3.py"));
    sandbox.write(
        "sent",
        String::from_iter(
            sent.iter().map(|(schema, body)| format!("{}\n", json!([schema, parse(body)]))),
        ),
    );
    let ran = Ran::from(
        &mut sandbox.program("python3", &format!("'{script}' ref/specs/deployment/i3 sent")),
    );
    if ran.status == 0 { Ok(parse(&ran.stdout)) } else { Err(ran.stderr) }
}

#[test]
#[ignore = "needs CIVITAS_REFERENCE and openapi-schema-validator"]
fn every_payload_and_response_fits_nenas_openapi_files() {
    configuration::i3_paths_are_not_lost_and_one_that_is_not_offered_is_404();
    events::each_service_gets_a_query_and_its_response_with_the_calls_ids();
    events::a_recursion_is_logged_under_a_second_id_however_it_ends();
    subscriptions::a_subscriber_hears_each_change_by_udp_tcp_and_tls();
    subscriptions::each_bad_request_gets_its_status_and_harms_no_subscription();
    reports::a_report_is_replayed_after_each_commit_and_its_resolution_is_sent();
    reports::a_bad_report_gets_its_status_and_variant_spellings_are_taken();
    reports::the_follower_reports_a_record_once_and_shows_its_resolution();
    let checked = check_json(&SENT.take()).unwrap_or_else(|error| panic!("{error}"));
    println!("{checked}");
    let expected = "VersionsArray Jws LostQueryLogEvent LostResponseLogEvent SubscribeLogEvent \
        ElementStateChangeLogEvent ServiceStateChangeLogEvent DiscrepancyReportLogEvent StatusUpdate \
        DiscrepancyReportResponse DiscrepancyResolution LostDiscrepancyReport GisDiscrepancyReport";
    assert!(expected.split(' ').all(|schema| checked[schema].is_number()), "{checked}");
    let error = check_json(&[("StatusUpdate", r#"{"respondingAgencyName":"a.example"}"#.into())])
        .unwrap_err();
    assert!(error.contains("is a required property"), "{error}");
}

#[test]
#[ignore = "needs CIVITAS_REFERENCE and jing"]
fn every_sync_message_fits_the_schema_of_the_rfc() {
    mappings::a_push_adds_replaces_ignores_and_deletes_as_the_rfc_says();
    mappings::a_pull_gives_what_the_asker_lacks_and_relays_a_mapping_unaltered();
    mappings::a_malformed_or_unauthorized_message_gets_its_error_and_changes_nothing();
    mappings::its_own_requests_name_what_it_has_and_a_whole_pull_drops_what_is_gone();
    tree::coverage_passes_up_every_level_and_so_does_its_loss();
    tree::a_tree_forms_itself_moves_at_a_planned_instant_and_loses_nothing_on_a_restart();
    let (sandbox, sent) = (sandbox(), std::collections::BTreeSet::from_iter(SENT.take()));
    let mut arguments = "ref/specs/deployment/ietf/lostsync.rng".to_owned();
    for (number, (_, xml)) in sent.iter().enumerate() {
        sandbox.write(&format!("{number}.xml"), xml);
        arguments += &format!(" {number}.xml");
    }
    sandbox.tool("jing", &arguments);
    println!("{} different messages", sent.len());
    for part in [
        "pushMappings ",
        "pushMappingsResponse",
        "getMappingsRequest",
        "exists",
        "getMappingsResponse",
        "notDeleted",
        "forbidden",
    ] {
        assert!(sent.iter().any(|(_, xml)| xml.contains(part)), "{part}");
    }
    sandbox.write("0.xml", "<pushMappings xmlns='urn:ietf:params:xml:ns:lostsync1'/>");
    assert_ne!(Ran::from(&mut sandbox.program("jing", &arguments)).status, 0);
}

#[test]
#[ignore = "needs CIVITAS_REFERENCE and xmllint"]
fn the_clients_call_ids_fit_their_schema() {
    let (sandbox, server) = (sandbox(), Mock::new(|_| (200, String::new())));
    for what in ["A3=Alder --no-validate --as-of 2131-01-01", "--list", "--boundary key"] {
        sandbox.run(&format!("query {} {what} --call-id c&1 --incident-id i1", server.url));
        let (_, request) = server.posted("/").pop().unwrap();
        let start = request.find("<emergencyCallIncidentId").unwrap();
        sandbox
            .write("request.xml", &request)
            .write("ids.xml", request[start..].split_inclusive("/>").next().unwrap());
        sandbox.tool("xmllint", "--noout --relaxng ref/specs/deployment/ietf/lost.rng request.xml");
        sandbox.tool(
            "xmllint",
            "--noout --schema ref/specs/deployment/lostext/lostExt-Ids.xsd ids.xml",
        );
    }
}

#[test]
#[ignore = "needs CIVITAS_REFERENCE, OpenSSL and Python's cryptography"]
fn events_are_signed_with_ed448_unless_the_service_asks_otherwise() {
    let sandbox = Sandbox::larch();
    for name in ["own", "other"] {
        sandbox.tool(
            "openssl",
            &format!(
                "req -x509 -newkey ed448 -nodes -subj /CN={name} -keyout {name}.key -out {name}.pem"
            ),
        );
    }
    sandbox.write("chain.pem", sandbox.read("own.pem") + &sandbox.read("other.pem"));
    let [signed, unsigned] = ["EdDSA", "none"].map(|wanted| {
        Mock::new(move |request| match &*request.target {
            "/Logging/Versions" => {
                (200, json!({ "versions": [{ "major": 1, "minor": 2, "serviceInfo": { "requiredAlgorithms": [wanted] } }] }).to_string())
            }
            _ if decode(&parse(&request.body), "protected")["alg"] == wanted => (201, "\"id\"".into()),
            _ => (438, String::new()),
        })
    });
    let config = format!("{I3}logging = ['{}', '{}']\n", signed.url, unsigned.url);
    let server = sandbox.serve_file(&config);
    server.routes_a_call();
    eventually("it asked for a key", || sandbox.read("server.log").contains("set i3.signing_key"));
    let with_key = |key: &str| {
        sandbox
            .write(
                "server.toml",
                format!("{config}signing_key = '{key}'\nsigning_certificate = 'chain.pem'"),
            )
            .reload(&server)
    };
    assert!(with_key("other.key").contains("not the key of the first certificate"));
    assert!(with_key("own.key").contains("reloaded"));
    server.routes_a_call();
    for mock in [&signed, &unsigned] {
        assert_eq!(
            [(QUERY, 2), (RESPONSE, 2), ("VersionsLogEvent", 1)]
                .map(|(kind, count)| mock.events(kind, count).len()),
            [2, 2, 1]
        );
        assert_eq!(counted(&server, &mock.url, "refused"), 0);
    }
    let mut forged = parse(&signed.posted(ROUTE).pop().unwrap().1);
    assert_eq!(decode(&forged, "protected")["x5c"].as_array().unwrap().len(), 2);
    forged["payload"] = parse(&signed.posted(ROUTE)[0].1)["payload"].clone();
    drop((signed, unsigned));
    let checked = check_json(&SENT.take()).unwrap_or_else(|error| panic!("{error}"));
    println!("{checked}");
    assert!(
        checked["Ed448"].as_u64() >= Some(6) && checked["VersionsLogEvent"].is_number(),
        "{checked}"
    );
    assert!(check_json(&[("Jws", forged.to_string())]).unwrap_err().contains("InvalidSignature"));
}

#[test]
#[ignore = "needs SIPp"]
fn sipp_subscribes_refreshes_hears_a_change_and_unsubscribes() {
    for transport in ["u1", "t1"] {
        let sandbox = Sandbox::larch();
        let server = sandbox
            .write("subscriber.xml", include_str!("subscriber.xml"))
            .serve("db", &format!("{I3}{SIP}"));
        let (own, notifier) =
            (free_address().replace(':', " -p "), server.json["sip"].as_str().unwrap());
        let loopback = "-bind_local -ci 127.0.0.1 -mi 127.0.0.1";
        let arguments = format!(
            "{notifier} -sf subscriber.xml -t {transport} -i {own} {loopback} -m 1 -nostdin -trace_err -timeout 60 -timeout_error"
        );
        let mut sipp =
            Process(sandbox.program("sipp", &arguments).stdout(Stdio::null()).spawn().unwrap());
        eventually("SIPp had refreshed", || {
            sandbox.path("refreshed").exists() || sipp.0.try_wait().unwrap().is_some()
        });
        assert_eq!(server.metric("subscriptions"), 1);
        sandbox.ok("state i3 --element ScheduledMaintenance");
        assert!(sipp.0.wait().unwrap().success(), "{transport}");
        eventually("the subscription ended", || server.metric("subscriptions") == 0);
        assert_eq!(server.metric(r#"peer_messages_total{message="notification",result="ok"}"#), 4);
    }
}
