//! Programs that others wrote: Kamailio, curl, NSD and an OpenAPI validator.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::{addison, sandbox};
use crate::faults::relay::{self, Dns};
use crate::support::http::{self, find};
use crate::support::{MAPLE, Process, Ran, Sandbox, eventually, tls};

#[test]
#[ignore = "needs CIVITAS_REFERENCE and Kamailio"]
fn kamailio_routes_an_address_a_point_and_a_circle() {
    let sandbox = addison(2026, "");
    sandbox.ok("import db ref/data/vermont/addison-psap.geojson");
    let server = sandbox.serve("db", "");
    for (location, town) in [
        (
            "--civic 'country=US,A1=VT,A2=ADDISON,A3=WALTHAM,RD=OTTER CREEK,STS=HWY,HNO=1311'",
            "waltham",
        ),
        ("--point '44.0153 -73.1673'", "middlebury"),
        ("--circle '44.1334 -73.0790 200'", "bristol"),
    ] {
        let uri = sandbox.tool(
            "python3",
            &format!("ref/tools/kamailio_query.py {}/lost {location}", server.url),
        );
        assert_eq!(uri.trim(), format!("sip:{town}@psap.example.org"));
    }
}

#[test]
#[ignore = "needs curl"]
fn curl_speaks_both_versions_of_http_and_is_accepted_or_refused_by_its_certificate() {
    let sandbox = Sandbox::larch();
    tls::issue(sandbox.write("request.xml", find("", MAPLE, "")));
    let curl = |url: &str, flags: &str| {
        let ran = Ran::from(&mut sandbox.program("curl", &format!("-sS --noproxy * -m 20 -w %{{http_version}} --data-binary @request.xml --cacert ca.pem {flags} {url}")));
        (ran.status == 0 && ran.stdout.contains("sip:sos@alder.example"))
            .then(|| ran.stdout.lines().last().unwrap().to_owned())
    };
    let [client, stranger] =
        ["client", "stranger"].map(|name| format!("--cert {name}.pem --key {name}.key"));
    let mutual = sandbox.serve("db", &format!("{}client_ca = 'ca.pem'", tls::SERVER_CONFIG));
    assert_eq!(
        ["--http1.1", "--http2"]
            .map(|version| curl(&mutual.url, &format!("{client} {version}")).unwrap()),
        ["1.1", "2"]
    );
    assert_eq!([curl(&mutual.url, ""), curl(&mutual.url, &stranger)], [None, None]);

    let optional = sandbox.serve(
        "db",
        &format!("{}client_ca = 'ca.pem'\nclient_certificate_optional = true", tls::SERVER_CONFIG),
    );
    assert_eq!(
        [curl(&optional.url, "").is_some(), curl(&optional.url, &stranger).is_some()],
        [true, false]
    );
    assert_eq!(curl(&sandbox.serve("db", "").url, "--http2-prior-knowledge").unwrap(), "2");

    let demo = sandbox.start("demo --listen 127.0.0.1:0");
    let ran = Ran::from(
        sandbox.program("sh", "-c").arg(demo.json["curl"].as_str().unwrap()).env("no_proxy", "*"),
    );
    assert!(ran.stdout.contains("Sugarbush"), "{ran:?}");
}

#[test]
#[ignore = "needs CIVITAS_REFERENCE and openapi-spec-validator"]
fn poll_responses_fit_the_openapi_of_the_draft_and_our_own() {
    let sandbox = sandbox();
    sandbox.ok("import db larch/data");
    sandbox.ok("plan db larch/changes/rename.toml");
    let server = sandbox.serve("db", "");
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tools/check_openapi.py");
    let checked = sandbox.tool(
        "python3",
        &format!("'{script}' {} ref/specs/schemas/planned-change-openapi.yaml", server.url),
    );
    assert_eq!(checked.trim(), "4 responses fit 2 descriptions");
}

#[test]
#[ignore = "needs NSD and ldnsutils"]
fn a_bogus_dnssec_answer_fails_validation_and_not_routing() {
    let sandbox = Sandbox::larch();
    let server = sandbox.serve("db", "");
    let records = ["good", "forged"]
        .map(|name| sandbox.ok(&format!("discover {name}.example --zone {}/{name}", server.url)))
        .concat();
    sandbox.write(
        "root.zone",
        format!("$TTL 60\n. SOA ns. admin. 1 60 60 60 60\n. NS ns.\nns. A 127.0.0.1\n{records}"),
    );
    let key = sandbox.tool("ldns-keygen", "-a ECDSAP256SHA256 -k .").trim().to_owned();
    sandbox.tool("ldns-signzone", &format!("-o . root.zone {key}"));
    sandbox.write(
        "root.zone.signed",
        sandbox.read("root.zone.signed").replace("/forged!", "/altered!"),
    );
    sandbox.write(
        "anchor",
        sandbox
            .read(&format!("{key}.key"))
            .replace("\tIN", " 60 IN")
            .split(';')
            .next()
            .unwrap()
            .to_owned()
            + "\n",
    );

    let resolver = http::free_address();
    let files = ["pidfile", "xfrdfile", "zonelistfile", "database", "username"]
        .map(|setting| format!("{setting}: \"\"\n"))
        .concat();
    let (address, directory) = (resolver.replace(':', "@"), sandbox.path(""));
    sandbox.write("nsd.conf", format!("server:\nip-address: {address}\nzonesdir: {directory:?}\n{files}remote-control:\ncontrol-enable: no\nzone:\nname: .\nzonefile: root.zone.signed\n"));
    let nsd = Process(
        sandbox
            .program("nsd", "-d -c nsd.conf")
            .stderr(std::process::Stdio::null())
            .spawn()
            .unwrap(),
    );
    eventually("NSD started", || std::net::TcpStream::connect(&resolver).is_ok());

    let query = |name: &str, flags: &str| {
        sandbox.run(&format!("query {name}.example {MAPLE} --resolver {resolver} {flags}"))
    };
    let dnssec = "--dnssec --trust-anchor anchor";
    let outcomes = [
        query("good", dnssec),
        query("forged", dnssec),
        query("forged", &format!("{dnssec} --no-validate")),
        query("forged", ""),
    ];
    // Keys that cannot be fetched are an outage, and no forgery. One that passes is not even that.
    let [lasting, passing] = [usize::MAX, 1].map(|failures| {
        let (asked, dnskey) = (AtomicUsize::new(0), 48);
        let relay = relay::dns(&resolver, move |_, kind| {
            let fails = kind == dnskey && asked.fetch_add(1, Relaxed) < failures;
            if fails { Dns::Fail } else { Dns::Pass }
        });
        sandbox.run(&format!("query good.example {MAPLE} --resolver {relay} {dnssec}"))
    });
    // NSD stops its workers only if it is asked politely.
    sandbox.tool("sh", &format!("-c 'kill -TERM {}'", nsd.0.id()));
    eventually("NSD stopped", || std::net::TcpStream::connect(&resolver).is_err());
    assert!(
        outcomes.each_ref().map(|ran| ran.status) == [0, 2, 0, 0]
            && outcomes[1].stderr.contains("fails DNSSEC"),
        "{outcomes:?}"
    );
    assert!(lasting.status == 2 && lasting.stderr.contains("cannot be fetched"), "{lasting:?}");
    assert_eq!(passing.status, 0, "{passing:?}");
}
