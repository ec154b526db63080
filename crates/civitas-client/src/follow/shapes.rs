//! The poll interface's JSON, in any of the shapes that the drafts and their testers allow.

use chrono::{DateTime, Utc};
use civitas::Address;
use civitas::Element::{self, *};
use serde_json::Value;

/// The numbers of RFC 4776 and RFC 5139.
const CA_TYPES: [(u64, Element); 30] = [
    (1, A1),
    (2, A2),
    (3, A3),
    (4, A4),
    (5, A5),
    (6, A6),
    (16, Prd),
    (17, Pod),
    (18, Sts),
    (19, Hno),
    (20, Hns),
    (21, Lmk),
    (22, Loc),
    (23, Nam),
    (24, Pc),
    (25, Bld),
    (26, Unit),
    (27, Flr),
    (28, Room),
    (29, Plc),
    (30, Pcn),
    (31, PoBox),
    (32, AddCode),
    (33, Seat),
    (34, Rd),
    (35, RdSec),
    (36, RdBr),
    (37, RdSubBr),
    (38, Prm),
    (39, Pom),
];

fn unwrapped<'v>(body: &'v Value, wrapper: &str) -> &'v Value {
    body.get(wrapper).unwrap_or(body)
}

fn text(value: &Value) -> Option<String> {
    value.as_str().map(str::to_owned).or(value.as_number().map(ToString::to_string))
}

pub(super) fn speaks_version_1(body: &Value) -> bool {
    let versions = unwrapped(unwrapped(body, "VersionsArray"), "versions").as_array();
    versions.is_some_and(|versions| {
        versions.iter().any(|version| text(&version["major"]).as_deref() == Some("1"))
    })
}

pub(super) fn ids(body: &Value) -> Option<Vec<String>> {
    unwrapped(body, "PlannedChangeIdList").as_array()?.iter().map(text).collect()
}

pub(super) fn change_set(body: &Value) -> Option<(DateTime<Utc>, Vec<Address>)> {
    let body = unwrapped(body, "ChangeSet");
    let effective =
        DateTime::parse_from_rfc3339(body["changeSetEffective"].as_str()?).ok()?.to_utc();
    let list = body["partialLocationList"].as_array()?;
    let nested: Option<Vec<_>> = list.iter().map(Value::as_array).collect();
    let partials = nested
        .filter(|nested| !nested.is_empty())
        .unwrap_or(vec![list])
        .into_iter()
        .map(|items| partial_location(items));
    Some((effective, partials.collect::<Option<_>>()?))
}

/// An element that is unknown, or given twice, is left out. That can only widen the match.
fn partial_location(items: &[Value]) -> Option<Address> {
    let mut values = Vec::new();
    for item in items {
        let name = text(&item["caType"])?;
        let by_number = || {
            CA_TYPES
                .into_iter()
                .find(|(number, _)| name.parse() == Ok(*number))
                .map(|(_, element)| element)
        };
        let element =
            Element::from_name(if name == "HN" { "HNO" } else { &name }).or_else(by_number);
        values.extend(element.zip(Some(text(&item["value"])?)));
    }
    let is_single = |(element, _): &&(Element, String)| {
        values.iter().filter(|(other, _)| other == element).count() == 1
    };
    Some(values.iter().filter(is_single).cloned().collect())
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn flat_nested_wrapped_and_numbered_change_sets_read_alike() {
        let named = json!([{ "caType": "A3", "value": "Alder" }, { "caType": "HNO", "value": "12", "new": 1 }]);
        let numbered = json!([{ "caType": 3, "value": "Alder" }, { "caType": "19", "value": 12 }, { "caType": 40, "value": "x" }]);
        let body = |list| {
            json!({
                "changeSetEffective": "2031-03-01T00:00:00-05:00",
                "partialLocationList": list,
            })
        };
        let expected = (
            "2031-03-01T05:00:00Z".parse().unwrap(),
            vec![Address::from([(A3, "Alder"), (Hno, "12")])],
        );
        for body in
            [body(named.clone()), body(json!([named])), json!({ "ChangeSet": body(numbered) })]
        {
            assert_eq!(change_set(&body), Some(expected.clone()));
        }
        assert_eq!(change_set(&body(json!([]))).unwrap().1, [Address::new()]);
        assert_eq!(ids(&json!({ "PlannedChangeIdList": ["a", 7] })).unwrap(), ["a", "7"]);
    }
}
