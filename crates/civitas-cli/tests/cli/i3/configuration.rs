//! What `[i3]` and `[sync]` change in a server, and what they refuse.

use super::*;
use crate::support::http::find;
use crate::support::tls::{self, SERVER_CONFIG};

#[test]
pub(super) fn i3_paths_are_not_lost_and_one_that_is_not_offered_is_404() {
    let sandbox = Sandbox::larch();
    let (plain, server, call) =
        (sandbox.serve("db", ""), sandbox.serve("db", I3), find("", MAPLE, ""));
    for (path, status) in [
        ("/DiscrepancyReports/v1/Reports", 454),
        ("/DiscrepancyReports/v2/Reports", 404),
        ("/DiscrepancyReports/v1/StatusUpdates", 405),
        ("/Logging/v1/LogEvents", 404),
        ("/Mcs/v1/PidfloToMsag", 404),
        ("/Gcs/v1/Geocode", 404),
        ("/ElementState", 405),
        ("/lost", 200),
        ("/sync", 200),
    ] {
        assert_eq!(server.post(path, &call).status(), status, "{path}");
        assert!(plain.post(path, &call).body.contains("<findServiceResponse"), "{path}");
    }
    assert_eq!(
        [plain.get("/ElementState").status(), server.get("/Gcs/Versions").status()],
        [404; 2]
    );
    assert!(!sandbox.path("sync").exists());
    for path in ["/DiscrepancyReports/Versions", "/LoST/Versions"] {
        let versions = server.get(path).body;
        note("VersionsArray", &versions);
        assert_eq!(parse(&versions)["fingerprint"], concat!("civitas-", env!("CARGO_PKG_VERSION")));
    }
}

#[test]
fn each_mistake_in_the_two_tables_is_named() {
    let sandbox = Sandbox::larch();
    tls::issue(&sandbox);
    let peer = "[[sync.peer]]\nname = 'a.example'\n";
    for (config, cause) in [
        ("[i3]".into(), "i3: it needs agency"),
        ("i3.agency = 'Larch County'".into(), "i3.agency: \"Larch County\" is not a domain name"),
        (format!("{I3}loging = []"), "unknown field `loging`"),
        (
            format!("{I3}logging = ['log.example']"),
            "i3.logging: entry 1: it is not an http or https URL",
        ),
        (format!("{I3}logging = ['http://127.0.0.1/Logging/v1']"), "is not a base"),
        (format!("{I3}logging = ['http://a:b@127.0.0.1']"), "may not have a user or a password"),
        (format!("{I3}sip = '127.0.0.1:0'"), "i3.hosts: it is empty"),
        (format!("{I3}hosts = ['sip:a.example']"), "give no scheme or port"),
        (
            format!("{I3}sips = '127.0.0.1:0'\nhosts = ['a.example']"),
            "i3.sips: it needs the certificate",
        ),
        (format!("{I3}signing_key = 'client.key'"), "go together"),
        (
            format!("{I3}signing_key = 'client.key'\nsigning_certificate = 'client.pem'"),
            "not an Ed448 key",
        ),
        (format!("{I3}state = 'ca.pem'"), "i3.state: ca.pem"),
        (peer.into(), "sync.peer a.example: it has nothing to do"),
        (format!("{peer}addresses = ['a.example']"), "write an address"),
        (format!("{peer}certificate = 'client.pem'"), "it needs tls.client_ca"),
        (format!("{peer}push_to = 'a.example'"), "push_to: it is not an http or https URL"),
        (
            format!("{peer}addresses = ['::1']\nsources = ['lost.example.org']"),
            "is this server itself",
        ),
    ] {
        sandbox
            .write("bad.toml", config)
            .fails("serve db --config bad.toml --listen 127.0.0.1:0", &[cause]);
    }
    for config in [I3, "[sync]"] {
        let _first = sandbox.serve_file(config);
        sandbox.fails(
            "serve db --config server.toml --listen 127.0.0.1:0",
            &["another server is using"],
        );
    }
    sandbox.fails("reports db", &["db: it is not the i3.state"]);
    sandbox.fails("state i3 --element Asleep", &["ScheduledMaintenance"]);
}

#[test]
fn a_reload_takes_all_but_the_addresses_and_directories() {
    let (sandbox, [old, new]) = (Sandbox::larch(), [(); 2].map(|()| Mock::accepting()));
    let config = |mock: &Mock, rest: &str| format!("{I3}logging = ['{}']\n{rest}", mock.url);
    let server = sandbox.serve_file(&config(&old, SIP));
    let mut subscriber = sip::Subscriber::udp(&server);
    subscriber.subscribe("emergency-ElementState");
    server.routes_a_call();
    old.events("LostResponseLogEvent", 1);

    for (unusable, cause) in [
        (String::new(), "i3: turning it on or off needs a restart"),
        (config(&new, "[sync]"), "sync: turning it on or off needs a restart"),
        (config(&new, "hosts = ['127.0.0.1']\nqueue_bytes = 1"), "i3.queue_bytes"),
    ] {
        let outcome = sandbox.write("server.toml", unusable).reload(&server);
        assert!(outcome.contains(cause), "{outcome}");
    }
    server.routes_a_call();
    old.events("LostResponseLogEvent", 2);

    sandbox.write(
        "server.toml",
        config(&new, "hosts = ['127.0.0.1']\nelement = 'one.larch.example'\nstate = 'other'"),
    );
    assert!(sandbox.reload(&server).contains("reloaded"));
    assert_eq!(subscriber.notified().json()["elementId"], "one.larch.example");
    server.routes_a_call();
    assert_eq!(new.events("LostResponseLogEvent", 1)[0]["elementId"], "one.larch.example");
    assert_eq!(old.events("LostQueryLogEvent", 2).len(), 2);
    let log = sandbox.read("server.log");
    assert!(
        log.contains(r#""setting":"i3.sip""#) && log.contains(r#""setting":"i3.state""#),
        "{log}"
    );
    assert!(!sandbox.path("other").exists());

    sandbox.write("server.toml", config(&new, "hosts = ['esrp.example']")).reload(&server);
    eventually("the subscription ended", || server.metric("subscriptions") == 0);
    assert_eq!(subscriber.ask("emergency-ElementState", "").status(), 481);
}

#[test]
fn only_256_bit_refuses_a_client_that_offers_only_aes_128() {
    use CipherSuite::*;
    let sandbox = Sandbox::larch();
    tls::issue(&sandbox);
    let suites = [
        TLS13_AES_128_GCM_SHA256,
        TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256,
        TLS13_AES_256_GCM_SHA384,
        TLS13_CHACHA20_POLY1305_SHA256,
        TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384,
    ];
    for is_set in [false, true] {
        let server = sandbox.serve("db", &format!("{SERVER_CONFIG}only_256_bit = {is_set}"));
        let is_served = |suite| {
            post_over(connect_tls(&sandbox, &server.url, None, Some(suite)), "/", "").is_some()
        };
        assert_eq!(suites.map(is_served), [!is_set, !is_set, true, true, true]);
    }
    let mut options = civitas_client::Options::default();
    (options.ca, options.only_256_bit) = (Some(sandbox.path("ca.pem")), true);
    let offered = options.tls().unwrap().crypto_provider().cipher_suites.clone();
    assert!(offered.len() == 6 && !format!("{offered:?}").contains("128"), "{offered:?}");
}
