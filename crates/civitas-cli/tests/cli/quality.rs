//! The data-quality report.

use crate::support::Sandbox;

#[test]
fn each_kind_of_doubt_is_found_at_its_row() {
    let sandbox = Sandbox::new();
    sandbox.write("points.csv", "key,A3,RD,HNO,latitude,longitude\na,St. Ives,Elm,1,0.001,0.001\nb,St. Ives,ELM,1,0.001,0.001\nc,Saint Ives,Elm,2,5,5\n");
    sandbox.write("roads.csv", "key,RD,from_left,to_left,parity_left,from_right,to_right\nr,Elm,1,99,O,2,98\ns,Elm,199,99,O,100,198\nt,Oak,1,10,O,0,0\n");
    let boundary = |name: &str, ring: &str| format!("{name},\"POLYGON (({ring}))\"\n");
    // A horseshoe, and a lid that overlaps its left arm and closes in a gap.
    let areas = [
        boundary(
            "=Horse shoe",
            "0 0, 0.03 0, 0.03 0.02, 0.02 0.02, 0.02 0.01, 0.01 0.01, 0.01 0.02, 0 0.02",
        ),
        boundary("Lid", "0 0.019, 0.01 0.019, 0.01 0.02, 0.03 0.02, 0.03 0.03, 0 0.03"),
        boundary("Bow", "1 1, 1.01 1.01, 1.01 1, 1 1.02"),
    ];
    sandbox.write("areas.csv", format!("name,wkt\n{}", areas.concat()));
    let report = sandbox.json("import db points.csv roads.csv areas.csv --set uri=sip:{name|slug}@example.org --dry-run --report r.csv");

    let findings = report["findings"].as_array().unwrap();
    let found: Vec<_> = findings
        .iter()
        .map(|f| format!("{} {} {}", f["problem"], f["file"], f["row"]).replace('"', ""))
        .collect();
    let expected = [
        "duplicate_address points.csv 3",
        "outside_boundaries points.csv 4",
        "invalid_polygon areas.csv 4",
        "boundary_overlap areas.csv 3",
        "boundary_gap areas.csv 2",
        "range_overlap roads.csv 3",
        "parity_conflict roads.csv 4",
        "spelled_two_ways points.csv 4",
    ];
    assert_eq!(found, expected);
    // A hundredth of a degree at the equator is 1,113.2 m across and 1,105.7 m up.
    for (finding, hundredths) in [(&findings[3], 0.1), (&findings[4], 1.0)] {
        assert!(
            (finding["area_m2"].as_f64().unwrap() / (1113.2 * 1105.7 * hundredths) - 1.0).abs()
                < 0.001,
            "{finding}"
        );
    }
    assert_eq!(sandbox.read("r.csv").lines().count(), 1 + expected.len());
}

#[test]
fn stored_points_and_boundaries_stand_in_for_those_that_the_files_lack() {
    let sandbox = Sandbox::larch();
    sandbox.write("far.csv", "RD,HNO,latitude,longitude\nElm,1,45,-72\nElm,2,44.01,-72.52\n");
    assert_eq!(sandbox.json("import db far.csv --source far")["problems"]["outside_boundaries"], 1);
    let report = sandbox.json("import db larch/data/boundaries.geojson");
    assert!(
        report["findings"][0]["message"].as_str().unwrap().contains("RD=elm;HNO=1"),
        "{report}"
    );
}

#[test]
fn a_template_fills_in_the_uri_and_name_of_a_boundary() {
    let sandbox = Sandbox::new();
    sandbox.write("areas.csv", "TOWN,wkt\nSt. Ives East,\"POLYGON ((0 0, 1 0, 1 1, 0 1))\"\n");
    assert_eq!(sandbox.json("import db areas.csv --dry-run")["problems"]["no_uri"], 1);
    sandbox
        .write("p.toml", "[set]\nuri = 'sip:{TOWN|slug}@example.org'\nname = '{TOWN} PSAP'")
        .ok("import db areas.csv --profile p.toml");
    assert_eq!(
        sandbox.ok("route db --point 0.5,0.5"),
        "sip:st-ives-east@example.org  St. Ives East PSAP\n"
    );
}
