//! Responses that are well formed, and answer nothing.

use super::relay::{self, reply};
use super::{call, parent};
use crate::support::{MAPLE, Sandbox};

const LOST: &str = r#"xmlns="urn:ietf:params:xml:ns:lost1""#;

#[test]
fn an_empty_response_or_another_requests_is_neither_accepted_nor_forwarded() {
    let sandbox = Sandbox::larch();
    let child = sandbox.serve("db", "");
    type Fault = fn(&str) -> String;
    let faults: [(Fault, &str); 5] = [
        (|_| format!("<findServiceResponse {LOST}/>"), "has no mapping"),
        (
            |_| format!("<findServiceResponse {LOST}><mapping/></findServiceResponse>"),
            "has no mapping",
        ),
        (|_| format!("<errors {LOST} source='a.example'/>"), "has no error"),
        (
            |_| format!("<listServicesResponse {LOST}><serviceList/></listServicesResponse>"),
            "no answer to",
        ),
        (
            |real| real.replace(r#"locationUsed id="1""#, r#"locationUsed id="2""#),
            "another request's",
        ),
    ];
    for (fault, cause) in faults {
        let url = relay::http(&child.url, move |_, real| reply("200 OK", &fault(real)));
        sandbox.fails(&format!("query {url} {MAPLE} --no-validate"), &[cause]);
        let response =
            call(&parent(&sandbox, &format!("[federation.urls]\n'child.example' = '{url}'")));
        assert!(response.contains("<serverError"), "{response}");
    }
    for (root, what) in [("listServices", "--list"), ("getServiceBoundary", "--boundary 1")] {
        let url = relay::http(&child.url, move |_, _| {
            reply("200 OK", &format!("<{root}Response {LOST}/>"))
        });
        sandbox.fails(&format!("query {url} {what}"), &["has no service"]);
    }
}

#[test]
fn an_address_of_which_nothing_was_checked_is_not_called_valid() {
    let sandbox = Sandbox::larch();
    let server = sandbox.serve("db", "");
    for list in ["unchecked>", "ignored>"] {
        let url =
            relay::http(&server.url, move |_, real| reply("200 OK", &real.replace("valid>", list)));
        let [text, json] =
            ["", "--json"].map(|flag| sandbox.run(&format!("query {url} {MAPLE} {flag}")));
        assert!(text.status == 2 && text.stdout.starts_with("not checked\n"), "{text:?}");
        assert!(
            json.stdout.contains(r#""valid":null"#) && json.stderr.contains("did not validate")
        );
    }
}

#[test]
fn an_error_that_lost_does_not_have_is_shown() {
    let sandbox = Sandbox::larch();
    let server = sandbox.serve("db", "");
    let errors = format!(
        "<errors {LOST} source='a.example'><quota xmlns='urn:x' message='spent'/></errors>"
    );
    let url = relay::http(&server.url, move |_, _| reply("200 OK", &errors));
    sandbox
        .fails(&format!("query {url} {MAPLE}"), &["a.example answered unrecognized: quota: spent"]);
}
