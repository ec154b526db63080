//! LoST-Sync's messages, sent by hand.

use super::*;
use crate::support::http::find;
use crate::support::tls::{self, SERVER_CONFIG};

const NAMESPACES: &str = r#"xmlns:s="urn:ietf:params:xml:ns:lostsync1" xmlns="urn:ietf:params:xml:ns:lost1" xmlns:gml="http://www.opengis.net/gml""#;
const PEER: &str = "[[sync.peer]]\nname = 'nh.example'\nsources = ['nh.example', 'me.example']\naddresses = ['127.0.0.0/8']\n";

fn mapping(source: &str, id: &str, year: u32, content: &str) -> String {
    format!(
        r#"<mapping source="{source}.example" sourceId="{id}" lastUpdated="{year}-01-01T00:00:00Z" expires="NO-EXPIRATION">{content}</mapping>"#
    )
}

/// With the profile's name and the empty `uri` of the RFC's examples.
fn civic(elements: &str) -> String {
    format!(
        r#"<service>urn:service:sos</service><serviceBoundary profile="urn:ietf:params:lost:location-profile:basic-civic"><civicAddress xmlns="urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr">{elements}</civicAddress></serviceBoundary><uri/>"#
    )
}

fn polygon(positions: &[&str]) -> String {
    let ring = String::from_iter(positions.iter().map(|at| format!("<gml:pos>{at}</gml:pos>")));
    format!(
        r#"<service>urn:service:sos</service><serviceBoundary profile="geodetic-2d"><gml:Polygon srsName="urn:ogc:def::crs:EPSG::4326"><gml:exterior><gml:LinearRing>{ring}</gml:LinearRing></gml:exterior></gml:Polygon></serviceBoundary>"#
    )
}

fn push(mappings: &[String]) -> String {
    format!("<s:pushMappings {NAMESPACES}>{}</s:pushMappings>", mappings.concat())
}

fn pull(content: &str) -> String {
    format!("<s:getMappingsRequest {NAMESPACES}>{content}</s:getMappingsRequest>")
}

impl Served {
    pub(super) fn sync(&self, request: &str) -> String {
        let response = self.post("/sync", request);
        assert_eq!(
            (response.status(), response.header("content-type")),
            (200, Some("application/lostsync+xml"))
        );
        // The schema has no way to say that nothing is new.
        if !response.body.contains("getMappingsResponse") || response.body.contains("<mapping") {
            note("lostsync", &response.body);
        }
        response.body
    }

    pub(super) fn pull_all(&self) -> String {
        self.sync(&pull(""))
    }

    /// The first label of the server that it redirects to, or nothing. `place` is `EL=VALUE` or `LAT LON`.
    pub(super) fn refers(&self, place: &str) -> String {
        let point = format!(
            r#"<findService xmlns="urn:ietf:params:xml:ns:lost1"><location id="1" profile="geodetic-2d"><Point xmlns="http://www.opengis.net/gml"><pos>{place}</pos></Point></location></findService>"#
        );
        let response =
            self.post("/", &if place.contains('=') { find("", place, "") } else { point }).body;
        response
            .split_once(" target=\"")
            .map_or("", |(_, rest)| rest.split('.').next().unwrap())
            .into()
    }
}

#[test]
pub(super) fn a_push_adds_replaces_ignores_and_deletes_as_the_rfc_says() {
    let sandbox = Sandbox::larch();
    let server = sandbox.serve("db", PEER);
    let pushed = |mappings: &[String]| server.sync(&push(mappings));
    let referrals = || ["A1=NH", "A1=ME", "43.2 -71.2"].map(|place| server.refers(place));
    let triangle = polygon(&["43 -71", "44 -71", "43 -72", "43 -71"]);
    assert!(
        pushed(&[
            mapping("nh", "c", 2031, &civic("<A1>NH</A1>")),
            mapping("nh", "g", 2031, &triangle)
        ])
        .contains("pushMappingsResponse")
    );
    assert_eq!(referrals(), ["nh", "", "nh"]);
    for (year, expected) in
        [(2030, ["nh", "", "nh"]), (2031, ["nh", "", "nh"]), (2032, ["", "nh", "nh"])]
    {
        assert!(
            pushed(&[mapping("nh", "c", year, &civic("<A1>ME</A1>"))])
                .contains("pushMappingsResponse")
        );
        assert_eq!(referrals(), expected, "{year}");
    }
    let response = pushed(&[
        mapping("me", "g", 2033, ""),
        mapping("nh", "g", 2033, ""),
        mapping("me", "bad", 2033, &polygon(&["1 1", "2 2"])),
    ]);
    let (_, not_deleted) =
        response.split_once("<notDeleted xmlns=\"urn:ietf:params:xml:ns:lostsync1\"").unwrap();
    assert!(
        not_deleted.contains("me.example") && !not_deleted.contains("nh.example"),
        "{response}"
    );
    assert!(response.contains("<badRequest message=\"in mapping bad, "), "{response}");
    assert_eq!(referrals(), ["", "nh", ""]);

    // A fire district says nothing of where other calls go.
    pushed(&[mapping("me", "fire", 2031, &civic("<A1>NH</A1>").replace(":sos<", ":sos.fire<"))]);
    assert_eq!(
        (referrals(), server.metric("sync_mappings")),
        (["", "nh", ""].map(String::from), 2)
    );
    server.routes_a_call();
}

#[test]
pub(super) fn a_pull_gives_what_the_asker_lacks_and_relays_a_mapping_unaltered() {
    let sandbox = Sandbox::larch();
    let server = sandbox.serve("db", PEER);
    let content =
        format!("{}\n  <x:Signature xmlns:x='urn:x'> a&#x62; </x:Signature>", civic("<A1>NH</A1>"));
    server.sync(&push(&[mapping("nh", "c", 2031, &content)]));
    eventually("it had its own two", || server.pull_all().matches("<mapping ").count() == 3);
    let all = server.pull_all();
    assert!(all.contains(&content), "{all}");
    assert!(all.contains(
        "<country>US</country><A1>VT</A1><A2>Larch County</A2><A3>Birchfield</A3></civicAddress>"
    ));
    assert!(
        all.contains(
            "<gml:posList>44 -72.55 44 -72.46 44.03 -72.46 44.03 -72.55 44 -72.55</gml:posList>"
        ),
        "{all}"
    );
    for (source, year, is_given) in
        [("nh", 2030, true), ("nh", 2031, false), ("nh", 2032, false), ("me", 2031, true)]
    {
        let known = format!(
            r#"<s:mapping-fingerprint source="{source}.example" sourceId="c" lastUpdated="{year}-01-01T00:00:00Z"/>"#
        );
        let response = server.sync(&pull(&format!("<s:exists>{known}</s:exists>")));
        assert_eq!(
            response.matches("<mapping ").count(),
            2 + usize::from(is_given),
            "{source} {year}"
        );
    }
}

#[test]
pub(super) fn a_malformed_or_unauthorized_message_gets_its_error_and_changes_nothing() {
    let sandbox = Sandbox::larch();
    let elsewhere = "[[sync.peer]]\nname = 'ny.example'\naddresses = ['127.0.0.2']";
    let server = sandbox.serve("db", &format!("{PEER}{elsewhere}"));
    let good = mapping("nh", "c", 2031, &civic("<A1>NH</A1>"));
    let bad = |content: &str| push(&[mapping("nh", "c", 2031, content)]);
    for (request, error, cause) in [
        (String::new(), "badRequest", "malformed"),
        (format!("<!DOCTYPE a [<!ENTITY b 'c'>]>{}", pull("")), "badRequest", "DTD"),
        (find("", MAPLE, ""), "badRequest", "findService in namespace"),
        (push(&[]), "badRequest", "no mapping"),
        (push(&[good.replace("2031-01-01T00:00:00Z", "2031")]), "badRequest", "lastUpdated"),
        (push(&[good.replace("sourceId", "sourceID")]), "badRequest", "sourceId"),
        (pull("<s:exists><s:mapping-fingerprint/></s:exists>"), "badRequest", "source"),
        (bad(&civic("")), "badRequest", "would cover the world"),
        (bad(&civic("<A1>NH</A1><Town>Keene</Town>")), "badRequest", "Town is not a civic element"),
        (bad(&polygon(&["91 0", "0 0", "1 1"])), "badRequest", "91"),
        (bad("<serviceBoundary/>"), "badRequest", "neither"),
        (push(&[good.clone(), good.replace("nh.", "ny.")]), "forbidden", "ny.example"),
        (push(&[good.replace("nh.example", "lost.example.org")]), "forbidden", ""),
        (
            push(&Vec::from_iter(
                (0..4097).map(|id| mapping("nh", &id.to_string(), 2031, "<uri/>")),
            )),
            "internalError",
            "at most 4096",
        ),
    ] {
        let response = server.sync(&request);
        assert!(
            response.contains(&format!("<{error} ")) && response.contains(cause),
            "{cause}: {response}"
        );
    }
    assert_eq!((server.metric("sync_mappings"), server.get("/sync").status()), (0, 405));
    drop(server);
    let open = sandbox.serve("db", "rate.sync = { per_second = 1, burst = 2 }\n[sync]");
    assert!(
        open.sync(&push(&[good])).contains("<forbidden ")
            && open.pull_all().contains("getMappingsResponse")
    );
    eventually("one was over the rate", || open.post("/sync", &pull("")).status() == 429);
}

#[test]
fn a_peer_with_a_certificate_is_known_only_by_it() {
    let sandbox = Sandbox::larch();
    tls::issue(&sandbox);
    let peer =
        "[[sync.peer]]\nname = 'nh.example'\ncertificate = 'client.pem'\naddresses = ['127.0.0.1']";
    let server = sandbox.serve(
        "db",
        &format!("{SERVER_CONFIG}client_ca = 'ca.pem'\nclient_certificate_optional = true\n{peer}"),
    );
    let request = push(&[mapping("nh", "c", 2031, &civic("<A1>NH</A1>"))]);
    for (name, expected) in [
        (None, "<forbidden"),
        (Some("server"), "<forbidden"),
        (Some("client"), "pushMappingsResponse"),
    ] {
        let response =
            post_over(connect_tls(&sandbox, &server.url, name, None), "/sync", &request).unwrap();
        assert!(response.body.contains(expected), "{name:?}: {response:?}");
    }
}

#[test]
pub(super) fn its_own_requests_name_what_it_has_and_a_whole_pull_drops_what_is_gone() {
    let (sandbox, offered) = (Sandbox::larch(), Arc::new(Mutex::new(String::new())));
    *offered.lock().unwrap() = ["nh", "ny"]
        .map(|name| mapping(name, "c", 2031, &civic(&format!("<A1>{name}</A1>"))))
        .concat();
    let mappings = Arc::clone(&offered);
    let child = Mock::new(move |request| {
        let news = if request.body.contains("exists") {
            String::new()
        } else {
            mappings.lock().unwrap().clone()
        };
        (200, format!("<s:getMappingsResponse {NAMESPACES}>{news}</s:getMappingsResponse>"))
    });
    let mut statuses = [503].into_iter();
    let parent = Mock::new(move |_| {
        (statuses.next().unwrap_or(200), format!("<s:pushMappingsResponse {NAMESPACES}/>"))
    });
    let peers = format!(
        "[{{ name = 'nh.example', pull_from = '{}/sync' }}, {{ name = 'us.example', push_to = '{}/sync' }}]",
        child.url, parent.url
    );
    let server = sandbox.serve("db", &format!("[sync]\ninterval_seconds = 0.2\npeer = {peers}"));
    eventually("it learned of the child", || server.refers("A1=NH") == "nh");
    assert_eq!(server.refers("A1=NY"), "");
    let last_civic = || {
        parent
            .posted("/sync")
            .into_iter()
            .rfind(|(status, body)| *status == 200 && body.contains("civicAddress"))
    };
    eventually("it claimed the child's area too", || {
        last_civic().is_some_and(|(_, body)| body.contains("<A1>nh</A1>"))
    });
    eventually("it said what it had", || {
        child
            .posted("/sync")
            .iter()
            .any(|(_, body)| body.contains(r#"source="nh.example" sourceId="c""#))
    });
    offered.lock().unwrap().clear();
    eventually("it forgot the child", || server.refers("A1=NH").is_empty());
    eventually("it gave up the child's area", || {
        last_civic().is_some_and(|(_, body)| !body.contains("<A1>nh</A1>"))
    });
    for mock in [&parent, &child] {
        for (_, request) in mock.requests.lock().unwrap().iter() {
            note("lostsync", &request.body);
            let headers =
                ["content-type", "cache-control"].map(|name| request.header(name).unwrap());
            assert_eq!(headers, ["application/lostsync+xml", "no-cache"]);
        }
    }
}

#[test]
fn stored_mappings_count_only_while_their_peer_is_configured_and_damage_stops_the_start() {
    let sandbox = Sandbox::larch();
    std::fs::create_dir(sandbox.path("sync")).unwrap();
    let xml = mapping("nh", "c", 2031, &civic("<A1>NH</A1>"))
        .replace("<mapping", &format!("<mapping {NAMESPACES}"));
    let held =
        json!([{ "peer": "nh.example", "received": "2026-01-01T00:00:00Z", "mapping": xml }]);
    sandbox
        .write("sync/mappings.json", json!({ "version": 1, "own": [], "held": held }).to_string());
    let written = "[[federation.child]]\nname = 'nh.example'\ncivic = [{ A1 = 'ME' }]\n";
    let server = sandbox.serve_file(&format!("{written}{PEER}"));
    let referrals = || ["A1=NH", "A1=ME"].map(|place| server.refers(place));
    assert_eq!(referrals(), ["nh", ""]);
    sandbox.reload(&server);
    assert_eq!(referrals(), ["nh", ""]);
    sandbox.write("server.toml", format!("{written}[sync]")).reload(&server);
    assert_eq!(referrals(), ["", "nh"]);
    drop(server);
    for (text, cause) in [("{", "it is damaged"), (r#"{"version":2}"#, "it is in version 2")] {
        sandbox.write("sync/mappings.json", text);
        sandbox.fails(
            "serve db --config server.toml --listen 127.0.0.1:0",
            &["mappings.json", cause, "move it aside"],
        );
    }
}
