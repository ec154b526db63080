//! U-NAPTR, and the client's bounds.

use crate::support::dns::{self, naptr};
use crate::support::http::{self, Message, free_address};
use crate::support::{MAPLE, Sandbox};

#[test]
fn records_are_taken_in_order_through_every_kind_of_step() {
    let name = "lost.example";
    let resolver = dns::serve(vec![
        naptr(name, [5, 1], "u", "LoST:http", "http://plain.example/"),
        naptr(name, [20, 2], "U", "lost:HTTPS", "https://third.example/"),
        naptr(name, [20, 1], "", "LoST:https:http", "next.example"),
        naptr(name, [10, 9], "u", "LoST:https", "https://first.example/"),
        naptr(name, [1, 1], "", "LoST:https", "dead-end.example"),
        naptr(name, [1, 2], "x", "LoST:https", "unknown-flag.example"),
        naptr(name, [1, 3], "u", "LoST:https", "http://downgrade.example/"),
        naptr(name, [1, 4], "u", "LIS:https", "https://other-service.example/"),
        naptr("next.example", [1, 1], "", "LoST:https", name),
        naptr("next.example", [2, 1], "s", "LoST:https", "_lost.example"),
        naptr("next.example", [3, 1], "a", "LoST:http", "host.example"),
        dns::srv("_lost.example", 8443, "second.example"),
        naptr(name, [90, 1], "u", "LoST-Validation:http", "http://lvf.example/"),
        naptr(name, [1, 1], "u", "lost+plannedChange:https", "https://older-tag.example"),
        naptr(name, [2, 1], "u", "LoST-PlannedChange:https", "https://registered-tag.example"),
    ]);
    let found = Sandbox::new().json(&format!("discover {name} --resolver {resolver}"));
    let urls = |purpose: &str| {
        Vec::from_iter(
            found[purpose]
                .as_array()
                .unwrap()
                .iter()
                .map(|endpoint| endpoint["url"].as_str().unwrap()),
        )
    };
    let mapping = [
        "https://first.example/",
        "https://second.example:8443/",
        "https://third.example/",
        "http://plain.example/",
        "http://host.example/",
    ];
    assert_eq!(urls("mapping"), mapping);
    assert_eq!(urls("validation"), [&["http://lvf.example/"][..], &mapping].concat());
    assert_eq!(
        urls("planned_change"),
        ["https://registered-tag.example", "https://older-tag.example"]
    );
    assert_eq!(
        Sandbox::new().run(&format!("discover none.example --resolver {resolver}")).status,
        1
    );
}

#[test]
fn validation_falls_back_to_the_lost_tag_when_its_own_gives_no_usable_server() {
    let sandbox = Sandbox::larch();
    let (mapping_only, both) =
        (sandbox.serve("db", "role = 'mapping'"), sandbox.serve("db", "name = 'both.example'"));
    let resolver = dns::serve(vec![
        naptr(
            "lost.example",
            [1, 1],
            "u",
            "LoST-Validation:http",
            &format!("http://{}/", free_address()),
        ),
        naptr("lost.example", [1, 2], "u", "LoST-Validation:http", &mapping_only.url),
        naptr(
            "lost.example",
            [1, 1],
            "u",
            "LoST:http",
            &both.url.replace("127.0.0.1", "host.example"),
        ),
        dns::loopback("host.example"),
    ]);
    let answer = sandbox.json(&format!("query lost.example {MAPLE} --resolver {resolver}"));
    assert!(answer["valid"] == true && answer["path"][0] == "both.example", "{answer}");
}

#[test]
fn all_four_requests_can_be_made() {
    let sandbox = Sandbox::larch();
    let server = sandbox.serve("db", "");
    let ask = |what: &str| sandbox.json(&format!("query {} {what}", server.url));
    let key =
        ask("--point 44.01,-72.52")["mappings"][0]["boundary_key"].as_str().unwrap().to_owned();
    assert_eq!(ask(&format!("--boundary {key}"))["boundary"][0], "an area of 5 vertices");
    assert_eq!(ask("--list")["services"][1], "urn:service:sos");
    assert_eq!(
        ask(&format!("--list {MAPLE} --service urn:service:sos"))["services"][0],
        "urn:service:sos.fire"
    );
    assert_eq!(sandbox.run(&format!("query {} --point 1,1", server.url)).status, 1);
}

#[test]
fn a_server_cannot_make_the_client_wait_swell_or_go_elsewhere() {
    let sandbox = Sandbox::new();
    let answering = |status: &'static str, body: String| {
        http::mock(move |mut stream| {
            Message::read(&mut stream).map_or((), |_| http::respond(&mut stream, status, &body))
        })
    };
    let redirect = |target: &str| {
        format!(
            r#"<redirect xmlns="urn:ietf:params:xml:ns:lost1" target="{target}" source="a.example"/>"#
        )
    };
    let mut held = Vec::new();
    for (url, timeout, cause) in [
        (http::mock(move |stream| held.push(stream)), 0.3, "did not answer in time"),
        (answering("200 OK", " ".repeat(17 << 20)), 30.0, "sent more than"),
        (answering("307 Moved\r\nLocation: /again", String::new()), 30.0, "HTTP status 307"),
        (answering("200 OK", redirect("http://127.0.0.1:1/")), 30.0, "not a server name"),
        (answering("200 OK", redirect("A.example")), 30.0, "loop back"),
    ] {
        sandbox.fails(&format!("query {url} {MAPLE} --timeout {timeout}"), &[cause]);
    }
}
