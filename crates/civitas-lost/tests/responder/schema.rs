//! Checks responses with `xmllint`, against the schemas of the specifications.

use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Stdio};

pub(crate) fn reference() -> Option<PathBuf> {
    std::env::var_os("CIVITAS_REFERENCE").map(PathBuf::from)
}

fn passes(schema: &str, xml: &str) -> bool {
    let schema = reference().unwrap().join("specs/schemas").join(schema);
    let mut command = Command::new("xmllint");
    command.args(["--nonet", "--noout", "--quiet", "--schema"]).arg(schema).arg("-");
    let mut xmllint = command.stdin(Stdio::piped()).spawn().unwrap();
    xmllint.stdin.take().unwrap().write_all(xml.as_bytes()).unwrap();
    xmllint.wait().unwrap().success()
}

/// Each element of this name, whole.
fn each<'a>(xml: &'a str, name: &str) -> Vec<&'a str> {
    let end = format!("</{name}>");
    let whole = |(start, _)| &xml[start..start + xml[start..].find(&end).unwrap() + end.len()];
    xml.match_indices(&format!("<{name} ")).map(whole).collect()
}

/// Does nothing without the reference material.
pub(crate) fn check(response: &str) {
    if reference().is_none() {
        return;
    }
    // The two departures that `docs/conformance.md` explains are put in forms that the schema has.
    let mut base = response.replace("<locationValidationUnavailable ", "<serverError ");
    if let Some((before, after)) = base.split_once(" similarLocationsOmitted=\"") {
        base = format!("{before}{}", after.split_once('"').unwrap().1);
    }
    assert!(passes("lost1.xsd", &base), "{response}");
    // The base schema skips what is at its extension points.
    for (name, schema) in [
        ("asOf", "lostPlannedChange1.xsd"),
        ("revalidateAfter", "lostPlannedChange1.xsd"),
        ("civicAddress", "civicAddr.xsd"),
    ] {
        each(response, name)
            .into_iter()
            .for_each(|element| assert!(passes(schema, element), "{element}"));
    }
}

#[test]
#[ignore = "needs CIVITAS_REFERENCE and xmllint"]
fn the_schema_check_can_fail() {
    let good = crate::Fixture::larch().xml(crate::validate(crate::MAPLE, ""));
    assert!(passes("lost1.xsd", &good));
    assert!(!passes("lost1.xsd", &good.replace("lastUpdated", "updated")));
}
