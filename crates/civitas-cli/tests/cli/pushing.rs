//! Notifications to stored URIs, sent to an HTTPS receiver on loopback.

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use civitas_client::{crypto_provider, read_certificates, read_key};

use crate::support::http::{self, Message, post, validate};
use crate::support::{MAPLE, RENAMED, Sandbox, Served, dns, eventually, tls};

const NAMESPACE: &str = "urn:ietf:params:xml:ns:lost-plannedChange1";

/// Answers with each status in turn, and then with 200.
fn receiver(sandbox: &Sandbox, statuses: &'static [&'static str]) -> (String, Receiver<Message>) {
    let builder = rustls::ServerConfig::builder_with_provider(crypto_provider())
        .with_safe_default_protocol_versions()
        .unwrap();
    let (chain, key) = (
        read_certificates(&sandbox.path("server.pem")).unwrap(),
        read_key(&sandbox.path("server.key")).unwrap(),
    );
    let config = Arc::new(builder.with_no_client_auth().with_single_cert(chain, key).unwrap());
    let ((sender, received), mut statuses) = (mpsc::channel(), statuses.iter());
    let url = http::mock(move |stream| {
        let mut stream = rustls::StreamOwned::new(
            rustls::ServerConnection::new(Arc::clone(&config)).unwrap(),
            stream,
        );
        let Some(request) = Message::read(&mut stream) else { return };
        http::respond(&mut stream, statuses.next().unwrap_or(&"200 OK"), "ignored");
        _ = sender.send(request);
    });
    (url.replace("http://127.0.0.1", "https://lis.example"), received)
}

fn config(push: &str) -> String {
    let resolver = dns::serve(vec![dns::loopback("lis.example")]);
    format!(
        "[outgoing]\nca = 'ca.pem'\nresolver = '{resolver}'\n[push]\nstate = 'push'\nhosts = ['lis.example', '127.0.0.2']\n{push}"
    )
}

/// Returns the message of `uriNotStored`, if there is one.
fn subscribe(server: &Served, values: &str, uri: &str) -> Option<String> {
    let response = post(
        &server.url,
        &validate(values, &format!(r#"<plannedChange xmlns="{NAMESPACE}" uri="{uri}"/>"#)),
    )
    .body;
    assert!(response.contains("<ttl "), "{response}");
    Some(response.split_once("<uriNotStored")?.1.split('"').nth(3)?.into())
}

fn has_counted(server: &Served, result: &str, count: u32) -> bool {
    http::get(&server.url, "/metrics")
        .body
        .contains(&format!("civitas_notifications_total{{result=\"{result}\"}} {count}\n"))
}

#[test]
fn a_notification_survives_two_failures_and_two_restarts() {
    let sandbox = Sandbox::larch();
    tls::issue(&sandbox);
    let (url, received) = receiver(&sandbox, &["500 Oops", "307 Moved\r\nLocation: /elsewhere"]);
    let config = config("private_networks = ['127.0.0.1/32']\nretry_seconds = 1");
    let server = sandbox.serve("db", &config);
    for (values, path) in [
        (MAPLE, "replaced"),
        ("RD=MAPLE STS=St HNO=12 PC=05901", "maple"),
        ("RD=Orchard HNO=100", "unaffected"),
    ] {
        assert_eq!(subscribe(&server, values, &format!("{url}/{path}")), None);
    }
    // The plan is made while the server is down, and it is killed again with the letter undelivered.
    drop(server);
    sandbox.ok("plan db larch/changes/rename.toml");
    let server = sandbox.serve("db", &config);
    eventually("the first attempt failed", || has_counted(&server, "failed", 1));
    drop(server);
    let server = sandbox.serve("db", &config);
    eventually("it was delivered", || has_counted(&server, "delivered", 1));

    let expected = format!(
        r#"<locationInvalidated xmlns="{NAMESPACE}" asOf="{RENAMED}" invalidAsOf="{RENAMED}"/>"#
    );
    for _ in 0..3 {
        let request = received.recv_timeout(Duration::from_secs(30)).unwrap();
        assert!(
            request.head.starts_with("post /maple ") && request.body.contains(&expected),
            "{request:?}"
        );
    }
    sandbox.ok("plan db larch/changes/annex.toml");
    server.wait_for_change(3);
    assert!(
        received.recv_timeout(Duration::from_secs(1)).is_err(),
        "nothing else stops being valid"
    );
}

#[test]
fn each_reason_for_not_storing_a_uri_is_given() {
    let sandbox = Sandbox::larch();
    tls::issue(&sandbox);
    let good = "https://lis.example/1";
    assert!(subscribe(&sandbox.serve("db", ""), MAPLE, good).unwrap().contains("does not store"));
    let server = sandbox.serve("db", &config("per_client = 1"));
    for (values, uri, reason) in [
        (MAPLE, "http://lis.example/1", "not https"),
        (MAPLE, "no uri", "malformed"),
        (MAPLE, &format!("{good}{}", "0".repeat(240)), "256 bytes"),
        (MAPLE, "https://other.example/", "list"),
        (MAPLE, "https://127.0.0.2/", "not public"),
        ("A3=Alder RD=Maple HNO=99", good, "not valid"),
    ] {
        assert!(subscribe(&server, values, uri).unwrap().contains(reason), "{reason}");
    }
    let unvalidated = post(
        &server.url,
        &http::find("", MAPLE, &format!(r#"<plannedChange xmlns="{NAMESPACE}" uri="{good}"/>"#)),
    )
    .body;
    assert!(unvalidated.contains("only when a civic location is validated"));
    assert_eq!([MAPLE, MAPLE].map(|values| subscribe(&server, values, good)), [None, None]);
    assert!(
        subscribe(&server, "RD=Orchard HNO=100", good)
            .unwrap()
            .contains("this client has its quota of 1")
    );
    drop(server);
    for (quota, reason) in [
        ("total = 1", "this server has its quota"),
        ("per_location = 0", "this location has its quota"),
    ] {
        assert!(
            subscribe(&sandbox.serve("db", &config(quota)), "RD=Orchard HNO=100", good)
                .unwrap()
                .contains(reason)
        );
    }
}

#[test]
fn a_listed_name_that_resolves_to_an_unlisted_private_address_is_not_connected_to() {
    let sandbox = Sandbox::larch();
    tls::issue(&sandbox);
    let ((url, received), server) = (receiver(&sandbox, &[]), sandbox.serve("db", &config("")));
    assert_eq!(subscribe(&server, MAPLE, &url), None);
    sandbox.ok("plan db larch/changes/rename.toml");
    eventually("the attempt failed", || has_counted(&server, "failed", 1));
    assert!(received.try_recv().is_err());
    eventually("the cause was logged", || {
        sandbox.read("server.log").contains("no address that may be connected to")
    });
}
