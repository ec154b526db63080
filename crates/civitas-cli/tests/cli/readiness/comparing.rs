//! `civitas compare`, and the MSAG that `export` makes.

use serde_json::json;

use super::*;

const HEADER: &str = "TN,HouseNumber,PrefixDirectional,StreetName,StreetSuffix,MSAGCommunity,ESN\n";

/// Each row is a number on the village's street.
fn ali(numbers: &[&str]) -> String {
    let row = |(at, number)| format!("802555010{at},{number},W,2ND,AV,NORTON MILLS,41\n");
    HEADER.to_owned() + &String::from_iter(numbers.iter().enumerate().map(row))
}

#[test]
fn rates_are_by_row_and_by_address_and_the_worst_street_is_first() {
    let sandbox = village();
    let other = "8025550199,1,,ELM,ST,NORTON MILLS,41\n";
    sandbox.write(
        "ali.csv",
        ali(&["11", "11", "11", "50", "200", "202"]).replace(HEADER, &[HEADER, other].concat()),
    );
    let result = sandbox.json("compare db ali.csv");
    let counts = ["rows", "matched", "addresses", "matched_addresses"].map(|name| &result[name]);
    assert_eq!(counts, [7, 4, 5, 2].map(|count| json!(count)).each_ref());
    assert_eq!([&result["points"]["matched"], &result["roads"]["matched"]], [&json!(3), &json!(4)]);
    assert_eq!(result["causes"], json!({ "number_in_no_range": 2, "no_such_street": 1 }));
    assert_eq!(result["streets"][0]["street"], "W 2ND AV");
    let statuses = ["57.14", "57.15"]
        .map(|rate| sandbox.run(&format!("compare db ali.csv --require {rate}")).status);
    assert_eq!(statuses, [0, 1]);
}

#[test]
fn without_roads_a_point_must_have_the_number_and_the_unit() {
    let sandbox = files();
    sandbox.write("points.csv", POINTS.replace(",21,,", ",21,A,")).ok("import db points.csv");
    let rows = ["11,", "13,", "21,A", "21,B"].map(|house| format!("{house},W,2ND,AV\n"));
    sandbox.write(
        "ali.csv",
        format!("HouseNumber,Unit,PreDir,StreetName,StreetSuffix\n{}", rows.concat()),
    );
    let causes = json!({ "no_such_point": 1, "suffix_or_unit_differs": 1 });
    assert_eq!(sandbox.json("compare db ali.csv")["causes"], causes);
}

#[test]
fn the_rate_after_a_planned_change_is_known_before_it() {
    let sandbox = village();
    plan(&sandbox, "where = { RD = 'Second' }\nretire = true");
    sandbox.write("ali.csv", ali(&["11", "21"]));
    let matched = |when| sandbox.json(&format!("compare db ali.csv {when}"))["matched"].clone();
    assert_eq!([matched(""), matched("--as-of 2131-01-01")], [json!(2), json!(0)]);
}

#[test]
fn only_the_conversion_holds_a_telephone_number() {
    let sandbox = village();
    let slipped = "X,802-555-0198,W,2ND,AV,NORTON MILLS,41\n,11,W,8025550197,AV,8025550196,41\n\
                   8025550195,11,W,2ND,AV,NORTON MILLS,41,8025550194,\"8025550193\n";
    sandbox.write("ali.csv", ali(&["21", "50", "200"]) + slipped);
    let reports = "--report m.csv --report m.html --report m.geojson --converted out.csv";
    let mut said = String::new();
    for flags in [reports, "--json"] {
        let ran = sandbox.run(&format!("compare db ali.csv {flags}"));
        assert_eq!(ran.status, 0, "{ran:?}");
        said += &(ran.stdout + &ran.stderr);
    }
    said.extend(["m.csv", "m.html", "m.geojson"].map(|name| sandbox.read(name)));
    assert!(
        said.contains("(2 of 6)") && !said.contains("55501") && !said.contains("555-01"),
        "{said}"
    );
    let converted = sandbox.read("out.csv");
    let rows = Vec::from_iter(converted.lines().skip(1));
    assert!(rows.len() == 2 && rows[0].starts_with("8025550100,21,"), "{converted}");
    assert!(rows[1].contains("\"50 West Second Avenue, Norton, VT, US\",ranges"), "{converted}");
    sandbox.fails("compare db ali.csv --converted ali.csv", &["written over"]);
}

#[test]
fn any_other_table_is_refused_with_the_columns_that_were_sought() {
    let sandbox = village();
    sandbox.write("bills.csv", "TN,Amount\n8025550100,12\n");
    let said =
        sandbox.fails("compare db bills.csv", &["bills.csv", "HouseNumber", "StreetName", "Low"]);
    assert!(!said.contains("5550"));
}

#[test]
fn an_msag_is_made_from_the_roads_and_compared_both_ways() {
    let sandbox = village();
    sandbox.ok("export db msag.csv --msag");
    let msag = sandbox.read("msag.csv");
    assert_eq!(Vec::from_iter(msag.lines().skip(1)), ["1,99,B,W,2ND,AV,,NORTON MILLS,041"]);
    assert_eq!(sandbox.run("compare db msag.csv --require 100").status, 0);
    sandbox.write("msag.csv", msag.replace("1,99,B", "11,121,O"));
    let said = sandbox.ok("compare db msag.csv");
    assert!(said.contains("the roads lack 101") && said.contains("not in the MSAG"), "{said}");
}

#[test]
fn case_and_the_storing_of_accents_make_no_difference() {
    let sandbox = files();
    sandbox.write("points.csv", POINTS.replace("2ND", "PEÑA").replace("NORTON MILLS", "BARNÉT"));
    sandbox.ok("import db points.csv");
    sandbox.write("ali.csv", format!("{HEADER}1,11,W,pen\u{303}a,AV,Barne\u{301}t,41\n"));
    assert_eq!(sandbox.json("compare db ali.csv")["matched"], 1);
}

/// The official addresses of a table's rows that match, and the causes of the other rows.
fn convert(sandbox: &Sandbox, table: &str, flags: &str) -> (Vec<String>, serde_json::Value) {
    let result =
        sandbox.write("t.csv", table).json(&format!("compare db t.csv --converted o.csv {flags}"));
    let official = |row: &str| row.split('"').nth(1).unwrap().replace(", Norton, VT, US", "");
    (sandbox.read("o.csv").lines().skip(1).map(official).collect(), result["causes"].clone())
}

#[test]
fn a_number_that_is_to_pass_to_a_neighbour_is_not_converted() {
    let sandbox = village();
    sandbox.write("numbers.csv", "old,new\n11,21\n21,31\n");
    plan(&sandbox, "keys = ['a', 'b']\nrenumber = 'numbers.csv'");
    let converted = convert(&sandbox, &ali(&["11", "21", "30"]), "--as-of 2131-01-01");
    assert_eq!(converted, (vec!["30 West Second Avenue".into()], json!({ "renumbered": 2 })));
}

#[test]
fn padding_units_and_blanks_are_read_as_extracts_have_them() {
    let sandbox = files();
    sandbox.write("points.csv", POINTS.replace(",21,,", ",21,2,"));
    sandbox.ok("import db points.csv roads.csv");
    let converted = convert(&sandbox, &ali(&["0000000011", "1O"]), "");
    assert_eq!(
        converted,
        (vec!["11 West Second Avenue".into()], json!({ "suffix_or_unit_differs": 1 }))
    );
    let (lines, causes) =
        convert(&sandbox, "Address,Wing\n21 W 2ND AV APT 2,\n21 W 2ND AV #2,\n", "");
    assert_eq!((lines.len(), causes), (2, json!({})));
    assert!(sandbox.run("compare db t.csv").stderr.contains("columns not used: Wing"));

    sandbox.write("points.csv", POINTS.replacen("NORTON MILLS", "", 1)).ok("import db points.csv");
    let blank = ali(&["11", "21"]).replace("NORTON MILLS", "");
    assert_eq!(convert(&sandbox, &blank, "").0, ["11 West Second Avenue"]);
}

#[test]
fn a_row_that_fits_two_streets_or_two_units_is_given_to_neither() {
    let sandbox = files();
    let points = "key,country,A1,A3,HNO,PRD,RD,STS,BLD,UNIT\n\
                  a,US,VT,Norton,11,West,2nd,Avenue,,\nb,US,VT,Norton,5,,Mill,Lane,A,1\nc,US,VT,Norton,5,,Mill,Lane,B,1\n";
    sandbox
        .write("points.csv", points)
        .write("roads.csv", ROADS.replace("West,Second,Avenue", ",Grange,Road"));
    sandbox.ok("import db points.csv roads.csv");
    let (lines, causes) =
        convert(&sandbox, "HouseNumber,Street,Unit\n11,W 2ND AV,\n5,MILL LN,1\n", "");
    assert_eq!(causes, json!({ "several_matches": 1 }));
    assert!(lines.len() == 1 && !lines[0].contains(['A', 'B']), "{lines:?}");
}

#[test]
fn a_modifier_keeps_its_place_in_an_msag() {
    let sandbox = files();
    sandbox.write("r.csv", "key,A3,RD,STS,POM,from,to\nr,Norton,Main,Street,Extension,1,9\n");
    sandbox.ok("import db r.csv");
    sandbox.ok("export db msag.csv --msag");
    assert!(sandbox.read("msag.csv").contains(",,MAIN ST EXTENSION,,,NORTON"));
    assert_eq!(sandbox.run("compare db msag.csv --require 100").status, 0);
}
