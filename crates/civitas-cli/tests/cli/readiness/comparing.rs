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
