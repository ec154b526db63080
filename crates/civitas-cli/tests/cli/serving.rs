//! HTTP, TLS, limits and operation.

use std::io::{Read, Write};

use crate::support::http::{self, Message, connect, find, get, post, send, validate};
use crate::support::{MAPLE, RENAMED, Sandbox, eventually, tls};

const POLL: &str = "/LoST/v1/PlannedChangePoll";

#[test]
fn the_demo_shows_a_renaming_and_its_request_works() {
    let sandbox = Sandbox::new();
    let demo = sandbox.start("demo --listen 127.0.0.1:0");
    assert_eq!([&demo.json["valid_today"], &demo.json["valid_after"]], [true, false]);
    let request = demo.json["curl"].as_str().unwrap().rsplit('\'').nth(1).unwrap();
    let response = post(&demo.url, request).body;
    assert!(
        response.contains("<invalid>ca:RD</invalid>") && response.contains("<RD>Sugarbush</RD>"),
        "{response}"
    );
    terminate(&sandbox, demo);
}

fn terminate(sandbox: &Sandbox, mut server: crate::support::Served) {
    sandbox.tool("sh", &format!("-c 'kill -TERM {}'", server.process.0.id()));
    assert!(server.process.0.wait().unwrap().success());
}

#[test]
fn lost_is_posted_anywhere_and_its_errors_travel_in_200() {
    let sandbox = Sandbox::larch();
    let server = sandbox.serve("db", "[log]\nrequests = true");
    for (body, expected) in
        [(find("", MAPLE, ""), "sip:sos@alder.example"), ("junk".into(), "<badRequest")]
    {
        let response = post(&server.url, &body);
        assert!(
            response.status() == 200
                && response.header("content-type") == Some("application/lost+xml")
                && response.body.contains(expected)
        );
    }
    let statuses = [
        "/healthz",
        "/readyz",
        "/LoST/Versions",
        "/Versions",
        "/PlannedChangePoll",
        "/LoST/v1/openapi.json",
        "/GetChangeSet?changeSetId=x",
        "/other",
    ];
    assert_eq!(
        statuses.map(|path| get(&server.url, path).status()),
        [200, 200, 200, 200, 200, 200, 404, 404]
    );
    assert_eq!(send(&mut connect(&server.url), "PUT /", "", "").status(), 405);
    post(&server.url, &validate(MAPLE, ""));
    let metrics = get(&server.url, "/metrics").body;
    for line in [
        r#"civitas_requests_total{request="findService",result="ok"} 1"#,
        r#"civitas_requests_total{request="validateLocation",result="valid"} 1"#,
        r#"civitas_request_duration_seconds_count{request="findService"} 1"#,
    ] {
        assert!(metrics.contains(line), "{metrics}");
    }
    let log = sandbox.read("server.log");
    assert!(
        log.contains("findService") && !log.contains("Maple") && !log.contains("127.0.0.1"),
        "{log}"
    );
}

#[test]
fn commits_by_another_process_are_served_without_a_failed_request() {
    let sandbox = Sandbox::larch();
    let server = sandbox.serve("db", "");
    let (mut stream, request) =
        (connect(&server.url), validate(MAPLE, &format!("<asOf>{RENAMED}</asOf>")));
    let empty = get(&server.url, POLL);
    let unchanged = || {
        send(
            &mut connect(&server.url),
            &format!("GET {POLL}"),
            &format!("If-None-Match: {}\r\n", empty.header("etag").unwrap()),
            "",
        )
        .status()
    };
    assert_eq!((&*empty.body, unchanged()), ("[]", 304));

    for (command, is_valid) in
        [("plan db larch/changes/rename.toml", false), ("compact db", false), ("cancel db 2", true)]
    {
        let mut writer = crate::support::Process(
            sandbox.command(command).stdout(std::process::Stdio::null()).spawn().unwrap(),
        );
        eventually("the commit was answered from", || {
            let response = send(&mut stream, "POST /", "", &request).body;
            assert!(response.contains("<locationValidation"), "{response}");
            writer.0.try_wait().unwrap().is_some() && response.contains("<invalid>") != is_valid
        });
    }
    assert_eq!(unchanged(), 200);
    let ids = get(&server.url, POLL).body;
    drop(server);
    assert_eq!(get(&sandbox.serve("db", "").url, POLL).body, ids);
}

#[test]
fn a_body_over_the_limit_is_refused_before_it_is_sent() {
    let sandbox = Sandbox::larch();
    let server = sandbox.serve("db", "");
    let mut stream = connect(&server.url);
    write!(stream, "POST / HTTP/1.1\r\nHost: test\r\nContent-Length: {}\r\n\r\n", (1 << 20) + 1)
        .unwrap();
    assert_eq!(Message::read(&mut stream).unwrap().status(), 413);

    let small = sandbox.serve("db", "[limits]\nbody_bytes = 10");
    let mut stream = connect(&small.url);
    stream.write_all(b"POST / HTTP/1.1\r\nHost: test\r\nTransfer-Encoding: chunked\r\n\r\nb\r\n01234567890\r\n").unwrap();
    assert_eq!(Message::read(&mut stream).unwrap().status(), 413);
}

#[test]
fn slow_and_idle_connections_are_closed() {
    let sandbox = Sandbox::larch();
    let server = sandbox
        .serve("db", "[limits]\nheader_seconds = 0.5\nbody_seconds = 0.3\nidle_seconds = 0.5");
    let sent = [
        "",
        "POST / HTTP/1.1\r\nHo",
        "POST / HTTP/1.1\r\nHost: t\r\nContent-Length: 9\r\n\r\n<",
        "GET /healthz HTTP/1.1\r\nHost: t\r\n\r\n",
    ];
    let streams = sent.map(|start| {
        let mut stream = connect(&server.url);
        stream.write_all(start.as_bytes()).unwrap();
        stream
    });
    for (mut stream, expected) in streams.into_iter().zip(["", "", "HTTP/1.1 408", "HTTP/1.1 200"])
    {
        let mut received = String::new();
        stream.read_to_string(&mut received).unwrap();
        assert!(received.starts_with(expected), "{received}");
    }
}

#[test]
fn rate_limits_apply_only_to_what_the_operator_names() {
    let sandbox = Sandbox::larch();
    let server = sandbox.serve(
        "db",
        "[rate]\npoll = { per_second = 1, burst = 2 }\nvalidation = { per_second = 1 }",
    );
    let statuses = |ask: &dyn Fn() -> Message| {
        Vec::from_iter(
            (0..40).map(|_| ask()).map(|r| (r.status(), r.header("retry-after").is_some())),
        )
    };
    assert!(statuses(&|| get(&server.url, POLL)).contains(&(429, true)));
    assert!(statuses(&|| post(&server.url, &validate(MAPLE, ""))).contains(&(429, true)));
    assert_eq!(statuses(&|| post(&server.url, &find("", MAPLE, ""))), [(200, false); 40]);
}

#[test]
fn under_overload_validation_and_polling_are_shed_and_calls_are_routed() {
    let sandbox = Sandbox::larch();
    let server = sandbox.serve("db", "[limits]\nconnections = 20\nheader_seconds = 60");
    let crowd = [(); 16].map(|()| connect(&server.url));
    assert_eq!(get(&server.url, POLL).status(), 503);
    let response = post(&server.url, &validate(MAPLE, "")).body;
    assert!(
        response.contains("sip:sos@alder.example")
            && response.contains("<locationValidationUnavailable")
            && !response.contains("<valid>")
    );
    drop(crowd);
    eventually("validation resumed", || {
        post(&server.url, &validate(MAPLE, "")).body.contains("<valid>")
    });
}

#[test]
fn a_request_in_flight_is_answered_during_shutdown() {
    let sandbox = Sandbox::larch();
    let (server, request) = (sandbox.serve("db", ""), find("", MAPLE, ""));
    let (mut stream, address) = (connect(&server.url), server.url.replace("http://", ""));
    write!(
        stream,
        "POST / HTTP/1.1\r\nHost: t\r\nExpect: 100-continue\r\nContent-Length: {}\r\n\r\n",
        request.len()
    )
    .unwrap();
    assert_eq!(Message::read(&mut stream).unwrap().status(), 100);
    std::thread::scope(|scope| {
        scope.spawn(|| terminate(&sandbox, server));
        eventually("it stopped listening", || std::net::TcpStream::connect(&address).is_err());
        stream.write_all(request.as_bytes()).unwrap();
        assert!(Message::read(&mut stream).unwrap().body.contains("sip:sos@alder.example"));
    });
}

#[test]
fn a_bad_configuration_is_explained() {
    let sandbox = Sandbox::larch();
    for (config, causes) in [
        ("[limits]\nbody_byte = 1", ["line 2", "body_bytes"]),
        ("role = 'router'", ["line 1", "mapping"]),
        ("name = 'localhost'", ["localhost", "needs a dot"]),
        ("[limits]\nidle_seconds = 0", ["line 2", "positive"]),
        ("[tls]\ncertificate = 'none.pem'\nkey = 'none.key'", ["tls.certificate", "none.pem"]),
        ("[mapping.default]\nuris = ['nowhere']", ["default mapping", "absolute URI"]),
        ("[[federation.child]]\nname = 'a.example'", ["a.example", "no coverage"]),
        ("[federation.child]\nname = 'a.example'", ["line 1", "write [[name]]"]),
        ("[federation.urls]\na.example = 'http://a'", ["line 2", "needs quotes"]),
        ("[federation]\nparent = 'http://a.example'", ["federation.parent", "federation.urls"]),
        ("[federation]\nparent = 'LOST.example.org'", ["parent", "this server itself"]),
        ("counterpart = 'a.example'", ["counterpart", "needs the role"]),
        ("[rate]\npoll = 10", ["line 2", "{ per_second = 100 }"]),
        ("threads = 0", ["line 1", "whole number above 0"]),
        ("console = 'localhost:1'", ["line 1", "IP:PORT"]),
        ("[outgoing]\nresolver = 'ns.example'", ["line 2", "IP or IP:PORT"]),
    ] {
        sandbox
            .write("c.toml", config)
            .fails("serve db --config c.toml --listen 127.0.0.1:0", &causes);
    }
    let taken = http::mock(drop).replace("http://", "");
    sandbox.fails(&format!("serve db --listen {taken}"), &["cannot listen", &taken]);
}

#[test]
fn the_client_checks_the_server_and_presents_its_certificate() {
    let sandbox = Sandbox::larch();
    tls::issue(&sandbox);
    let server = sandbox.serve("db", &format!("{}client_ca = 'ca.pem'", tls::SERVER_CONFIG));
    let query = |flags: &str| sandbox.run(&format!("query {} {MAPLE} {flags}", server.url)).status;
    assert_eq!(query("--ca ca.pem --cert client.pem --cert-key client.key"), 0);
    for refused in [
        "--ca ca.pem",
        "--ca ca.pem --cert stranger.pem --cert-key stranger.key",
        "--ca stranger.pem --cert client.pem --cert-key client.key",
    ] {
        assert_eq!(query(refused), 2, "{refused}");
    }
}

#[test]
fn a_failed_connection_says_what_to_do() {
    let sandbox = Sandbox::larch();
    tls::issue(&sandbox);
    let serve = |name: &str| sandbox.serve("db", &tls::SERVER_CONFIG.replace("server", name));
    let (secure, authority, plain) = (serve("server"), serve("ca"), sandbox.serve("db", ""));
    for (url, flags, remedy) in [
        (secure.url.clone(), "--ca stranger.pem", "with --ca"),
        (secure.url.clone(), "--cert client.pem --cert-key server.key", "not the certificate's"),
        (secure.url.clone(), "--cert client.pem --cert-key client.pem", "no PEM private key"),
        (secure.url.replace("https", "http"), "", "try https://"),
        (authority.url.clone(), "--ca ca.pem", "CA:FALSE"),
        (plain.url.replace("http", "https"), "", "try http://"),
        (plain.url.replace("http://", ""), "", "start a URL with"),
    ] {
        sandbox.fails(&format!("query {url} {MAPLE} {flags}"), &[remedy]);
    }
}

#[test]
fn coverage_that_has_none_of_the_addresses_is_logged() {
    let sandbox = Sandbox::larch();
    sandbox.serve("db", "[federation]\ncivic = [{ A2 = 'Larch' }, { A2 = 'Lrach' }]");
    let log = sandbox.read("server.log");
    assert!(log.contains("Lrach") && !log.contains("Larch"), "{log}");
}
