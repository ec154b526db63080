//! ElementState, ServiceState and GapOverlap, by SIP and over HTTP.

use std::io::Write;
use std::net::{TcpListener, UdpSocket};

use super::sip::{PATIENCE, Sip, Subscriber, receive_datagram};
use super::*;
use crate::support::tls::{self, SERVER_CONFIG};

const ELEMENT: &str = "emergency-ElementState";
const SERVICE: &str = "emergency-ServiceState";
/// So that a busy machine does not make the service `Partial`.
const PATIENT: &str = "limits.overload_lag_seconds = 600\n";

fn served(more: &str) -> (Sandbox, Served) {
    let sandbox = Sandbox::larch();
    let server = sandbox.serve("db", &format!("{PATIENT}{I3}{SIP}{more}"));
    (sandbox, server)
}

#[test]
pub(super) fn a_subscriber_hears_each_change_by_udp_tcp_and_tls() {
    let (sandbox, log) = (Sandbox::larch(), Mock::accepting());
    tls::issue(&sandbox);
    let config = format!(
        "{PATIENT}{SERVER_CONFIG}client_ca = 'ca.pem'\n{I3}{SIP}sips = '127.0.0.1:0'\nlogging = ['{}']",
        log.url
    );
    let server = sandbox.serve("db", &config);
    let mut all = [
        Subscriber::udp(&server),
        Subscriber::tcp(&server),
        Subscriber::tls(&sandbox, &server, Some("client")),
    ];
    let body = |state: &str, reason: &str| {
        let nested =
            json!({ "elementDomain": "lost.example.org", "state": state, "reason": reason });
        json!({ "elementId": "lost.example.org", "state": state, "reason": reason, "elementState": nested })
    };
    for (subscriber, transport) in all.iter_mut().zip(["UDP", "TCP", "TLS"]) {
        let (response, notify) = (subscriber.ask(ELEMENT, ""), subscriber.notified());
        assert_eq!(
            (response.header("Expires"), notify.header("From")),
            ("3600", response.header("To"))
        );
        assert!(notify.header("Via").starts_with(&format!("SIP/2.0/{transport} ")), "{notify:?}");
        assert!(notify.header("Subscription-State").starts_with("active;expires="));
        assert_eq!(
            notify.header("Content-Type"),
            "application/EmergencyCallData.ElementState+json"
        );
        assert_eq!((notify.header("Event"), notify.json()), (ELEMENT, body("Normal", "")));
    }
    sandbox
        .ok("state i3 --element scheduledmaintenance --reason 'a \"new\" disk' --posture Yellow");
    let maintenance = body("ScheduledMaintenance", "a \"new\" disk");
    for subscriber in &mut all {
        assert_eq!(subscriber.notified().json(), maintenance);
        assert_eq!(subscriber.ask(ELEMENT, "Expires: 99999999999\r\n").header("Expires"), "86400");
        assert_eq!(subscriber.notified().json(), maintenance);
        assert_eq!(subscriber.ask(ELEMENT, "Expires: 0\r\n").header("Expires"), "0");
        assert_eq!(subscriber.notified().header("Subscription-State"), "terminated;reason=timeout");
        assert_eq!(subscriber.ask(ELEMENT, "").status(), 481);
    }
    let mut stranger = Subscriber::tls(&sandbox, &server, None);
    let request = stranger.request(ELEMENT, "");
    stranger.send(request);
    assert_eq!(stranger.receive(), None);

    let events = log.events("SubscribeLogEvent", 12);
    let first =
        events.iter().filter(|event| event["subscriptionId"] == events[0]["subscriptionId"]);
    assert_eq!(
        Value::from_iter(first.map(|event| pick(event, ["purpose", "expiration", "response"]))),
        json!([
            ["initial", 3600, "200"],
            ["refresh", 86400, "200"],
            ["terminate", 0, "200"],
            ["refresh", 3600, "481"]
        ])
    );
    assert_eq!(pick(&events[0], ["package", "peer"]), json!([ELEMENT, "sip:esrp@esrp.example"]));
    assert_eq!(
        parse(
            log.events("ElementStateChangeLogEvent", 1)[0]["notificationContents"]
                .as_str()
                .unwrap()
        ),
        maintenance
    );
    assert_eq!(
        pick(&log.events("ServiceStateChangeLogEvent", 1)[0], ["newState", "newSecurityPosture"]),
        json!(["Normal", "Yellow"])
    );
}

#[test]
fn the_operators_state_and_posture_last_until_cleared_and_are_also_served_as_json() {
    let (sandbox, server) = served("service = 'ecrf.larch.example'");
    let mut subscriber = Subscriber::udp(&server);
    let service = json!({ "name": "ECRF", "domain": "ecrf.larch.example", "serviceId": "ecrf.larch.example" });
    let normal = json!({ "service": service, "serviceState": { "state": "Normal", "reason": "" } });
    assert_eq!(subscriber.subscribe(SERVICE).json(), normal);
    sandbox.ok("state i3 --service Down --posture Orange");
    let down = subscriber.notified().json();
    assert_eq!(
        pick(&down, ["serviceState", "securityPosture"]),
        json!([{ "state": "Down", "reason": "" }, { "posture": "Orange" }])
    );
    assert_eq!(parse(&server.get("/ServiceState").body), down);
    server.routes_a_call();

    drop(server);
    let server = sandbox.serve("db", &format!("{PATIENT}role = 'validation'\n{I3}"));
    let again = parse(&server.get("/ServiceState").body);
    assert_eq!([&again["service"]["name"], &again["serviceState"]["state"]], ["LVF", "Down"]);
    assert_eq!(sandbox.json("state i3")["posture"], "Orange");
    sandbox.ok("state i3 --clear");
    eventually("it was cleared", || !server.get("/ServiceState").body.contains("Orange"));
    assert_eq!(parse(&server.get("/ServiceState").body)["serviceState"], normal["serviceState"]);
}

#[test]
fn the_state_follows_readiness_shedding_and_stopping() {
    let (sandbox, log) = (Sandbox::new(), Mock::accepting());
    drop(civitas::Writer::create(sandbox.path("db"), "America/New_York").unwrap());
    let config = format!(
        "{PATIENT}limits.connections = 10\nlimits.header_seconds = 600\n{I3}{SIP}logging = ['{}']",
        log.url
    );
    let mut server = sandbox.serve("db", &config);
    let [mut element, mut service] = [(); 2].map(|()| Subscriber::tcp(&server));
    let of_service = |notify: Sip| notify.json()["serviceState"]["state"].clone();
    assert_eq!(element.subscribe(ELEMENT).json()["state"], "ServiceDisruption");
    assert_eq!(of_service(service.subscribe(SERVICE)), "Down");
    sandbox.ok("import db larch/data");
    assert_eq!(element.notified().json()["state"], "Normal");
    assert_eq!(of_service(service.notified()), "Normal");
    let _crowd = [(); 9].map(|()| http::connect(&server.url));
    assert_eq!(of_service(service.notified()), "Partial");

    terminate(&sandbox, &server);
    let last = element.notified();
    assert_eq!(
        (last.header("Subscription-State"), &last.json()["state"]),
        ("terminated;reason=deactivated", &json!("GoingDown"))
    );
    assert_eq!(of_service(service.notified()), "GoingDown");
    assert!(server.process.0.wait().unwrap().success());
    assert!(log.events("ElementStateChangeLogEvent", 2)[1].to_string().contains("GoingDown"));
}

#[test]
pub(super) fn each_bad_request_gets_its_status_and_harms_no_subscription() {
    let log = Mock::accepting();
    let (sandbox, server) = served(&format!("subscriptions = 1\nlogging = ['{}']", log.url));
    let mut kept = Subscriber::udp(&server);
    kept.subscribe(ELEMENT);
    let long = format!("Subject: {}\r\nEvent:", "x".repeat(17_000));
    for (from, to, status, header) in [
        ("emergency-ElementState", "presence", 489, "Allow-Events: emergency-ElementState, "),
        ("Event:", "Subject:", 489, ""),
        ("Event:", "Expires: 59\r\nEvent:", 423, "Min-Expires: 60"),
        ("Event:", "Expires: soon\r\nEvent:", 400, "Expires is not a number"),
        ("State\r\n", "State;max-rate=0\r\n", 400, "a rate is"),
        ("Event:", "Accept: application/pidf+xml\r\nEvent:", 406, ""),
        ("Event:", "Require: eventlist\r\nEvent:", 420, "Unsupported: eventlist"),
        ("<sip:esrp@127.0.0.1", "<sip:esrp@127.0.0.2", 403, ""),
        ("Event:", "Record-Route: <sip:127.0.0.2;lr>\r\nEvent:", 403, ""),
        ("Contact:", "Subject:", 400, "it needs a Contact"),
        ("Contact: <sip", "Contact: <<", 400, ""),
        ("Call-ID:", "Subject:", 400, ""),
        ("1 SUBSCRIBE", "1 INVITE", 400, ""),
        ("Event:", "no colon\r\nEvent:", 400, "a header is malformed"),
        ("Length: 0", "Length: -1", 400, ""),
        ("org>", "org>;tag=unknown", 481, ""),
        ("SUBSCRIBE sip", "SUBSCRIBE tel", 416, ""),
        ("org SIP/2.0", "org SIP/3.0", 505, ""),
        ("SUBSCRIBE", "INVITE", 405, "Allow: SUBSCRIBE, OPTIONS"),
        ("SUBSCRIBE", "OPTIONS", 200, "Allow-Events: "),
        ("Event:", &long, 513, ""),
        ("Event:", "Event:", 503, "Retry-After: 60"),
    ] {
        for mut subscriber in [Subscriber::udp(&server), Subscriber::tcp(&server)] {
            let request = subscriber.request(ELEMENT, "").replace(from, to);
            subscriber.send(&request);
            let response = subscriber.receive().unwrap_or_else(|| panic!("no answer to {request}"));
            assert!(
                response.status() == status && response.head.contains(header),
                "{to}: {response:?}"
            );
        }
    }
    kept.send(b"\xff\xfe not SIP\r\n\r\n");
    kept.sequence -= 1;
    assert_eq!(kept.ask(ELEMENT, "").status(), 500);
    assert_eq!(kept.ask(SERVICE, "").status(), 403);
    sandbox.ok("state i3 --element Down");
    assert_eq!(kept.notified().json()["state"], "Down");
    assert!(log.events("SubscribeLogEvent", 20).iter().any(|event| event["response"] == "423"));
}

#[test]
fn a_flood_of_requests_is_refused_and_messages_may_share_or_span_segments() {
    let (_sandbox, server) = served("");
    let mut client = Subscriber::tcp(&server);
    let options = client
        .request(ELEMENT, "")
        .replace("SUBSCRIBE", "OPTIONS")
        .replace("Length: 0\r\n\r\n", "Length: 2\r\n\r\nhi\r\n");
    options.as_bytes().chunks(7).for_each(|piece| client.send(piece));
    assert_eq!(client.receive().unwrap().status(), 200);
    eventually("one was refused", || {
        client.send(options.repeat(100));
        Vec::from_iter((0..100).map(|_| client.receive().unwrap().status())).contains(&503)
    });
    server.routes_a_call();
}

#[test]
fn over_udp_a_repeated_subscribe_is_one_subscription_and_a_notify_is_repeated_until_answered() {
    let (_sandbox, server) = served("");
    let mut subscriber = Subscriber::udp(&server);
    // With no branch, as a well-known test suite sends it.
    let request = subscriber.request(ELEMENT, "").replace(";branch=", ";x=");
    subscriber.send(&request);
    let [response, notify, repeated] = [(); 3].map(|()| subscriber.receive().unwrap());
    assert_eq!(notify, repeated);
    subscriber.send(&request);
    let again = std::iter::from_fn(|| subscriber.receive()).find(|message| *message != notify);
    assert_eq!((again, server.metric("subscriptions")), (Some(response), 1));
    subscriber.send(notify.answer(481, ""));
    eventually("the subscription ended", || server.metric("subscriptions") == 0);
}

#[test]
fn a_minimum_rate_is_a_heartbeat_and_a_maximum_rate_merges_changes() {
    let (sandbox, server) = served("");
    let mut beating = Subscriber::tcp(&server);
    let first = beating.subscribe("emergency-ElementState; min-rate=5;id=7");
    assert!(first.header("Subscription-State").ends_with(";min-rate=5"), "{first:?}");
    assert_eq!(first.header("Event"), "emergency-ElementState;id=7");
    assert_eq!(
        beating.notified_and(200, "Event: emergency-ElementState;adaptive-min-rate=4\r\n").body,
        first.body
    );
    assert!(beating.notified().header("Subscription-State").ends_with(";adaptive-min-rate=4"));

    let (mut patient, slow) = (Subscriber::tcp(&server), "emergency-ElementState;max-rate=0.001");
    patient.subscribe(slow);
    for state in ["Down", "Overloaded"] {
        sandbox.ok(&format!("state i3 --element {state}"));
        eventually("the other subscriber heard it", || beating.notified().json()["state"] == state);
    }
    // Nothing came before the answer to this.
    let notify = patient.subscribe(slow);
    assert_eq!(
        (notify.header("CSeq"), &notify.json()["state"]),
        ("2 NOTIFY", &json!("Overloaded"))
    );
}

#[test]
fn a_notify_goes_to_the_contact_or_its_proxy_and_never_to_a_stranger_that_names_one() {
    let (sandbox, listener) = (Sandbox::larch(), TcpListener::bind("127.0.0.1:0").unwrap());
    let resolver =
        crate::support::dns::serve(vec![crate::support::dns::loopback("a.esrp.example")]);
    let hosts = "hosts = ['*.esrp.example', '127.0.0.2']";
    let server = sandbox.serve(
        "db",
        &format!("outgoing.resolver = '{resolver}'\n{I3}sip = '127.0.0.1:0'\n{hosts}"),
    );
    let mut named = Subscriber::udp(&server);
    named.contact =
        format!("sip:a.esrp.example:{};transport=tcp", listener.local_addr().unwrap().port());
    assert_eq!(named.ask(ELEMENT, "Expires: 0\r\n").status(), 200);
    let (mut stream, _) = listener.accept().unwrap();
    let notify = Sip::read(&mut stream).unwrap();
    assert!(
        notify.head.starts_with(&format!("NOTIFY {} ", named.contact))
            && notify.body.contains("Normal")
    );
    stream.write_all(notify.answer(200, "").as_bytes()).unwrap();

    let proxy = UdpSocket::bind("127.0.0.2:0").unwrap();
    proxy.set_read_timeout(PATIENCE).unwrap();
    let (mut routed, route) =
        (Subscriber::udp(&server), format!("<sip:{};lr>", proxy.local_addr().unwrap()));
    routed.contact = "sip:a.esrp.example".into();
    assert_eq!(
        routed.ask(ELEMENT, &format!("Record-Route: {route}\r\n")).header("Record-Route"),
        route
    );
    let notify = receive_datagram(&proxy).unwrap();
    assert!(
        notify.head.starts_with("NOTIFY sip:a.esrp.example ") && notify.header("Route") == route,
        "{notify:?}"
    );

    // It is at 127.0.0.1, and nothing takes connections at the Contact that it claims.
    let mut stranger = Subscriber::tcp(&server);
    stranger.contact = format!("sip:{}", proxy.local_addr().unwrap());
    assert_eq!(stranger.ask(ELEMENT, "").status(), 200);
    eventually("it was given up", || sandbox.read("server.log").contains("cannot be reached"));
    assert_eq!(stranger.ask(ELEMENT, "").status(), 481);
}

/// Rectangles of boundaries, each as its name and its west, south, east and north, in thousandths of a
/// degree from a corner in Vermont.
fn rectangles(service: &str, all: &[(&str, [f64; 4])]) -> String {
    let feature = |(name, [west, south, east, north]): &(&str, [f64; 4])| {
        let corners = [(west, south), (east, south), (east, north), (west, north), (west, south)];
        let ring = corners.map(|(x, y)| [-72.0 + x / 1e3, 44.0 + y / 1e3]);
        let properties = json!({ "NGUID": name, "ServiceURN": service, "ServiceURI": format!("sip:{name}@example.org") });
        json!({ "type": "Feature", "properties": properties, "geometry": { "type": "Polygon", "coordinates": [ring] } })
    };
    json!({ "type": "FeatureCollection", "features": Vec::from_iter(all.iter().map(feature)) })
        .to_string()
}

#[test]
fn each_gap_and_overlap_is_told_once_with_those_that_a_plan_will_open() {
    const GAPS: &str = "emergency-GapOverlap";
    let (sandbox, police) = (Sandbox::new(), "urn:service:sos.police");
    // B overlaps A by 8,900 square metres, and C by 89.
    let psaps = [
        ("a", [0.0, 0.0, 10.1, 10.0]),
        ("b", [10.0, 0.0, 20.001, 10.0]),
        ("c", [20.0, 0.0, 30.0, 10.0]),
    ];
    sandbox
        .write("psap.geojson", rectangles("urn:service:sos", &psaps))
        .ok("import db psap.geojson --source psap --force");
    sandbox.write(
        "law.geojson",
        rectangles(
            police,
            &[("sheriff", [0.0, 0.0, 30.0, 10.0]), ("campus", [1.0, 1.0, 2.0, 2.0])],
        ),
    );
    sandbox.ok("import db law.geojson --source law --force");
    let config = format!("mapping.stacked = ['{police}']\n{I3}{SIP}gap_square_metres = 100");
    let server = sandbox.serve("db", &config);
    let searches = || sandbox.read("server.log").matches("looked for gaps").count();
    eventually("it had looked", || searches() == 1);

    let (mut subscriber, members) = (Subscriber::udp(&server), ["gap", "agencies", "layers"]);
    let notify = subscriber.subscribe(GAPS);
    assert_eq!(notify.header("Content-Type"), "application/EmergencyCallData.GapOverlap+json");
    let overlap = notify.json();
    assert_eq!(
        pick(&overlap, members),
        json!([false, ["sip:a@example.org", "sip:b@example.org"], ["psap"]])
    );
    assert!(
        overlap["area"]
            .as_str()
            .unwrap()
            .contains(">44 -71.99 44 -71.9899 44.01 -71.9899 44.01 -71.99 44 -71.99<"),
        "{overlap}"
    );
    assert_eq!(subscriber.subscribe(GAPS).body, "");

    // A's west side becomes a saw, which makes the gap's polygon too large for a small datagram.
    let mut smaller = parse(&rectangles("urn:service:sos", &[("a", [5.0, 0.0, 10.1, 10.0])]));
    let ring = smaller["features"][0]["geometry"]["coordinates"][0].as_array_mut().unwrap();
    ring.splice(
        4..4,
        (1..100)
            .rev()
            .map(|n| json!([-71.995 + f64::from(n % 2) / 1e4, 44.0 + f64::from(n) / 1e4])),
    );
    sandbox.write("a.geojson", smaller.to_string());
    sandbox.write("plan.toml", "title = 'A shrinks'\neffective = 2131-01-01T00:00:00Z\n[[step]]\nadd = 'a.geojson'\nsource = 'psap'");
    sandbox.ok("plan db plan.toml --force");
    let gap = subscriber.notified().json();
    assert_eq!(
        pick(&gap, members),
        json!([true, ["sip:a@example.org", "sip:a@example.org"], ["psap"]])
    );
    assert_eq!(gap["dateTime"], "2131-01-01T00:00:00.000000+00:00");
    assert_eq!((searches(), &*subscriber.subscribe(GAPS).body), (2, ""));

    // One that also listens for TCP is sent the large one that way.
    let (mut late, listener) =
        (Subscriber::udp(&server), TcpListener::bind("127.0.0.1:0").unwrap());
    let socket = UdpSocket::bind(listener.local_addr().unwrap()).unwrap();
    socket.set_read_timeout(PATIENCE).unwrap();
    late.contact = format!("sip:{}", socket.local_addr().unwrap());
    assert_eq!(late.ask(GAPS, "").status(), 200);
    let first = receive_datagram(&socket).unwrap();
    socket.send_to(first.answer(200, "").as_bytes(), server.json["sip"].as_str().unwrap()).unwrap();
    let second = Sip::read(&mut listener.accept().unwrap().0).unwrap();
    assert_eq!([first.json(), second.json()], [overlap, gap]);
    assert!(second.header("Via").starts_with("SIP/2.0/TCP "), "{second:?}");
}
