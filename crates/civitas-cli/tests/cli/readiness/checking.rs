//! `civitas check`.

use serde_json::json;

use super::*;

const HOSTILE: &str = "=1+1 <img src=x onerror=alert(1)>";

/// Point `c` has a number that no range has, and `d` is in no boundary and on no road.
fn flawed() -> Sandbox {
    let (sandbox, stray) =
        (files(), format!("=d,US,VT,Norton,5,,,{HOSTILE},,,X,,NORTON MILLS,041,46,-71\n"));
    sandbox.write("points.csv", POINTS.replace(",30,", ",300,") + &stray);
    sandbox.ok(&format!("import db {FILES}"));
    sandbox
}

#[test]
fn the_exit_status_is_set_only_by_what_is_named() {
    let sandbox = flawed();
    let expected = json!({ "outside_boundaries": 1, "no_road": 1, "number_in_no_range": 1 });
    assert_eq!(sandbox.json("check db")["problems"], expected);
    let statuses =
        [("none", 0), ("notice", 1), ("error", 1), ("wrong_side,no_road", 1), ("wrong_side", 0)];
    for (names, status) in statuses {
        assert_eq!(sandbox.run(&format!("check db --fail-on {names}")).status, status, "{names}");
    }
    sandbox.fails("check db --fail-on gaps", &["\"gaps\"", "boundary_gap"]);
    let ran = village().run("check db --fail-on any");
    assert!(ran.status == 0 && ran.stderr.contains("no provisioning boundary"), "{ran:?}");
}

#[test]
fn a_report_with_rows_left_in_silences_just_those() {
    let sandbox = flawed();
    for report in ["all.csv", "all.geojson", "all.gpkg"] {
        sandbox.ok(&format!("check db --report {report}"));
        let findings = sandbox.json(&format!("check db --accept {report}"));
        assert_eq!([&findings["accepted"], &findings["findings"]], [&json!(3), &json!([])]);
    }
    sandbox.write("some.csv", "problem,key\nnumber_in_no_range,c\nno_road,gone\n");
    let findings = sandbox.json("check db --accept some.csv");
    assert_eq!(findings["problems"], json!({ "outside_boundaries": 1, "no_road": 1 }));
    assert!(findings["notes"].to_string().contains("1 accepted finding(s) no longer occur"));
    sandbox.fails("check db --accept some.csv --report some.csv", &["written over"]);
    sandbox.write("odd.csv", "problem,key\nfine,c\n");
    sandbox.fails("check db --accept odd.csv", &["odd.csv", "\"fine\""]);
}

#[test]
fn gdal_opens_the_layers_and_text_stays_text() {
    let sandbox = flawed();
    sandbox.ok("check db --report f.gpkg --report f.geojson --report f.csv --report f.html");
    for layer in ["f.gpkg", "f.geojson"] {
        let read = sandbox.tool("ogrinfo", &format!("-al {layer}"));
        let expected =
            ["Feature Count: 3", "POINT (-71 46)", "problem (String) = no_road", HOSTILE];
        assert!(expected.iter().all(|text| read.contains(text)), "{read}");
    }
    assert!(sandbox.read("f.csv").contains(",'=d,"));
    let page = sandbox.read("f.html");
    assert!(page.contains("&lt;img src=x") && !page.contains("<img"));
}

#[test]
fn a_planned_change_is_checked_before_its_day() {
    let sandbox = village();
    plan(&sandbox, "keys = ['n']\nretire = true");
    let finding = &sandbox.json("check db")["findings"][0];
    let expected = [&json!("planned_gap"), &json!("2131-01-01T00:00:00Z")];
    assert_eq!([&finding["problem"], &finding["from"]], expected);

    let sandbox = village();
    plan(&sandbox, "keys = ['a', 'c']\nset = { RD = 'Grange' }");
    assert_eq!(sandbox.json("check db")["problems"], json!({}));
    let later = sandbox.json("check db --as-of 2131-01-01");
    assert_eq!(later["findings"][0]["problem"], "old_and_new_name", "{later}");
    assert_eq!(later["findings"][0]["keys"][0], "b");
}

#[test]
fn an_accepted_overlap_is_reported_again_once_it_grows() {
    let sandbox = village();
    let neighbour = |west: &str| {
        let shape = SQUARE.replace("-71.78", "-71.7").replace("-71.81", west);
        sandbox.write("east.csv", format!("key,uri,name,wkt\ne,sip:e@example.org,East,{shape}\n"));
        sandbox.ok("import db east.csv --source east");
    };
    neighbour("-71.7801");
    sandbox.ok("check db --report accepted.csv");
    assert_eq!(sandbox.json("check db --accept accepted.csv")["accepted"], 1);
    neighbour("-71.781");
    let problems = &sandbox.json("check db --accept accepted.csv")["problems"];
    assert_eq!(*problems, json!({ "boundary_overlap": 1 }));
}

#[test]
fn a_road_that_runs_out_of_every_boundary_is_found_without_points() {
    let sandbox = files();
    sandbox.write("roads.csv", ROADS.replace("-71.79 45", "-71.77 45"));
    sandbox.ok("import db roads.csv psap.csv");
    let findings = &sandbox.json("check db")["findings"];
    assert_eq!([&findings[0]["problem"], &findings[0]["keys"][0]], ["outside_boundaries", "r"]);
}
