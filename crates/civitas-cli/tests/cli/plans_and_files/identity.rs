//! A site keeps its identity when keys are missing or new.

use super::*;

/// Each row is a street, a number, and how many metres north it lies.
fn survey(office: &Office, day: &str, rows: &str) {
    let line = |row: &str| {
        let (address, metres) = row.rsplit_once(',').unwrap();
        format!("Norton,{address},{},-71.8\n", 44.9 + metres.parse::<f64>().unwrap() / 111_130.0)
    };
    let lines = String::from_iter(rows.split(' ').map(line));
    office.0.write("points.csv", format!("A3,RD,HNO,latitude,longitude\n{lines}"));
    office.on(day, "import db points.csv --force");
}

/// What the site that had an address is called now.
fn successor(office: &Office, street: &str, number: u32) -> Option<String> {
    let verdict = office.0.json(&format!("validate db A3=Norton RD={street} HNO={number}"));
    let first = &verdict["suggestions"][0];
    let text = |name: &str| first[name].as_str().unwrap();
    (verdict["confidence"] == "same_site").then(|| format!("{},{}", text("RD"), text("HNO")))
}

#[test]
fn a_readdressed_point_is_followed_only_where_nothing_else_could_be_it() {
    for (before, after, expected) in [
        ("Ash,1,0", "Yew,7,0", Some("Yew,7")),
        ("Ash,1,0", "Yew,7,9", Some("Yew,7")),
        ("Ash,1,0", "Yew,7,40", None),
        ("Ash,1,0", "Yew,7,5 Yew,9,-5", None),
        ("Ash,1,0 Ash,3,10", "Yew,7,5", None),
        // Its neighbour has gone to the same street.
        ("Ash,1,0 Ash,3,300", "Yew,7,40 Yew,9,300", Some("Yew,7")),
    ] {
        let office = Office(Sandbox::new());
        survey(&office, "01-01", &format!("{before} Fir,9,5000"));
        survey(&office, "02-01", &format!("{after} Fir,9,5000"));
        assert_eq!(successor(&office, "Ash", 1).as_deref(), expected, "{before} to {after}");
    }
}

#[test]
fn a_number_that_passes_to_the_neighbour_does_not_take_the_history_along() {
    let office = Office(Sandbox::new());
    survey(&office, "01-01", "Ash,1,0 Ash,3,50");
    survey(&office, "02-01", "Ash,3,0 Ash,5,50");
    assert_eq!(successor(&office, "Ash", 1).unwrap(), "Ash,3");
}

#[test]
fn a_site_that_one_file_left_out_is_the_same_site_when_it_comes_back() {
    let office = Office(Sandbox::new());
    survey(&office, "01-01", "Ash,1,0 Fir,9,5000");
    survey(&office, "02-01", "Fir,9,5000");
    survey(&office, "02-02", "Yew,1,0 Fir,9,5000");
    assert_eq!(successor(&office, "Ash", 1).unwrap(), "Yew,1");
    office.on("02-03", "revert db 2");
    assert_eq!(office.0.json("match db --count"), 2);
}

#[test]
fn new_keys_change_nothing_and_a_plan_by_the_old_ones_still_applies() {
    let office = Office::planning("keys = ['a']\nset = { RD = 'Yew' }", false);
    let said = office.send("02-01", "x,Ash,1 y,Ash,3 z,Fir,9", "");
    assert!(said.contains("0 added, 0 retired, 0 changed") && said.contains("have new keys"));
    assert_eq!(office.states(), ["x,Ash,1 y,Ash,3 z,Fir,9", "x,Yew,1 y,Ash,3 z,Fir,9"]);
    assert_eq!(office.state("01-15 --known-at 2025-01-15"), OLD);
    assert!(office.0.ok("history db --key x").contains("1 Yew"));
}

#[test]
fn a_boundary_is_routed_to_under_its_new_key() {
    let (office, area) = (Office(Sandbox::new()), "POLYGON((-72 44,-71 44,-71 45,-72 44))");
    for (day, key) in [("01-01", "first"), ("02-01", "second")] {
        office.0.write("b.csv", format!("key,uri,wkt\n{key},sip:sos@example.org,\"{area}\"\n"));
        office.on(day, "import db b.csv --force");
        assert_eq!(office.0.json("route db --point 44.1,-71.1")["mappings"][0]["key"], key);
    }
}
