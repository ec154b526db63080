//! Lines and polygons in several parts, and positions that are missing.

use civitas::Kind;

use super::{EAST, WEST, boundaries};
use crate::support::Sandbox;

#[test]
fn the_parts_of_a_road_are_joined_end_to_end_and_a_gap_is_reported() {
    for (parts, findings) in [
        ("(1 44,2 44),(2 44,4 44)", &[][..]),
        ("(2 44,4 44),(1 44,2 44)", &[]),
        ("(2 44,1 44),(2 44,4 44)", &["broken_line 2"]),
        ("(2.001 44,4 44),(1 44,2 44)", &["broken_line 2"]),
    ] {
        let road = format!("RD,from,to,wkt\nElm,1,99,\"MULTILINESTRING({parts})\"");
        let (sandbox, imported) = Sandbox::with("a.csv", road);
        assert_eq!(imported.findings(), findings, "{parts}");
        let ranges = sandbox.records(Kind::Range);
        let eastings = Vec::from_iter(ranges[0].line().unwrap().iter().map(|at| at.longitude()));
        assert!(eastings.is_sorted() && [eastings[0], eastings[eastings.len() - 1]] == [1.0, 4.0]);
    }
}

#[test]
fn an_exclave_in_its_own_row_adds_to_its_boundary_and_a_second_version_does_not() {
    let exclave = "POLYGON((-72.4 44,-72.3 44,-72.3 44.1,-72.4 44.1,-72.4 44))";
    let redrawn = &EAST.replace("44.1", "44.2");
    let rows = boundaries(&[("w", WEST), ("e", EAST), ("w", exclave), ("e", redrawn)]);
    let (sandbox, imported) = Sandbox::with("a.csv", rows);
    assert_eq!(imported.findings(), ["duplicate_key 5"]);
    let uris = [-72.55, -72.45, -72.35].map(|x| sandbox.uri(&format!("--point 44.05,{x}")));
    assert_eq!(uris, ["sip:w@example.org", "sip:e@example.org", "sip:w@example.org"]);
}

#[test]
fn a_bare_nan_costs_only_its_position_and_a_last_comma_nothing() {
    let file = r#"{"features":[
        {"attributes":{"RD":"NaN \"Infinity","HNO":1,"z":-Infinity},"geometry":{"x":-72.5,"y":44}},
        {"attributes":{"RD":"Elm","HNO":2,"z":NaN},"geometry":{"x":NaN,"y":NaN}},
        {"attributes":{"RD":"Elm","HNO":3},"geometry":{"x":"NaN","y":"NaN"}},
        ]}"#;
    let (sandbox, _) = Sandbox::with("a.json", file);
    assert_eq!(sandbox.sites(), ["1 NaN \"Infinity", "2 Elm", "3 Elm"]);
    assert_eq!(sandbox.records(Kind::Point).iter().filter_map(|p| p.position()).count(), 1);
}
