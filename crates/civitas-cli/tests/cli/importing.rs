//! Snapshots, their differences, and bad input.

use serde_json::json;

use crate::support::{MAPLE, Sandbox};

const HEADER: &str = "key,RD,HNO,PC,latitude,longitude,Effective,Expire\n";

/// Ten steady rows, so that a change or two is not a fifth of the source.
fn snapshot(rows: &str) -> String {
    (1..=10).fold(format!("{HEADER}{rows}"), |csv, n| csv + &format!("s{n},Steady,{n},,,,,\n"))
}

#[test]
fn a_later_snapshot_is_stored_as_its_differences() {
    let sandbox = Sandbox::new();
    sandbox.write("1.csv", snapshot("a,Elm,1,111,44,-72,,\nb,Elm,2,111,44,-72,,\nc,Elm,3,111,44,-72,,\nd,Elm,4,111,44,-72,,\n"));
    // c moves by 8 cm and d by 12 cm.
    sandbox.write("2.csv", snapshot("a,Elm,1,222,44,-72,,\nc,Elm,3,111,44.0000007,-72,,\nd,Elm,4,111,44.0000011,-72,,\ne,Elm,5,111,,,,\n"));
    assert_eq!(sandbox.counts("import db 1.csv --recorded-at 2020-01-01"), [14, 0, 0, 0, 0]);
    assert_eq!(
        sandbox.counts("import db 2.csv --effective 2021-01-01 --recorded-at 2022-01-01"),
        [1, 1, 1, 1, 0]
    );
    assert_eq!(sandbox.json("import db 2.csv")["committed"], false);
    assert_eq!(sandbox.json("info db")["commits"], 2);
    sandbox.fails("import db 1.csv --recorded-at 2021-06-01", &["between the last commit and now"]);

    for _ in 0..2 {
        for (when, expected) in [
            ("--as-of 1900-01-01", true),
            ("--as-of 2021-01-01", false),
            ("--known-at 2021-12-31", true),
            ("--as-of 1900-01-01 --known-at 2019-01-01", false),
        ] {
            assert_eq!(sandbox.is_valid(&format!("RD=Elm HNO=2 {when}")), expected, "{when}");
        }
        let history = sandbox.json("history db --key a");
        assert_eq!(
            [&history[0]["expire"], &history[1]["address"]["PC"]],
            ["2021-01-01T00:00:00Z", "222"]
        );
        assert_eq!(
            sandbox.json("history db PC=111 HNO=1 --superseded").as_array().unwrap().len(),
            3
        );
        assert_eq!(sandbox.json("compact db")["segments"], 1);
    }
}

#[test]
fn a_snapshot_replaces_what_its_rows_had_left_pending() {
    let sandbox = Sandbox::new();
    let import = |rows: &str| {
        sandbox.write("in.csv", snapshot(rows)).json("import db in.csv")["committed"] == true
    };
    let street = |year: u32| {
        sandbox
            .lines(&format!("match db HNO=77 --as-of {year}-06-01"))
            .pop()
            .map(|found| found["address"]["RD"].clone())
    };
    let renamed = |year: u32| format!("a,Elm,77,,,,,{year}-01-01\na,Oak,77,,,,{year}-01-01,\n");
    assert!(import(&renamed(2131)) && !import(&renamed(2131)));
    assert_eq!([2130, 2131].map(street), [Some(json!("Elm")), Some(json!("Oak"))]);
    assert!(import(&renamed(2133)));
    assert_eq!([2132, 2133].map(street), [Some(json!("Elm")), Some(json!("Oak"))]);
    assert!(import("a,Elm,77,,,,,\n"));
    assert_eq!(street(2140), Some(json!("Elm")));
    assert!(import("a,Elm,77,,,,,2135-01-01\n"));
    assert_eq!([2134, 2135].map(street), [Some(json!("Elm")), None]);
}

#[test]
fn a_bad_row_is_reported_and_leaves_its_record_alone() {
    let sandbox = Sandbox::new();
    sandbox.write("1.csv", snapshot("a,Elm,1,,,,,\n")).ok("import db 1.csv");
    let rows = "a,Elm,1,,95,-172,,\n\nb,Elm,2,,,,soon,\nc,Elm,3\n,Elm,4,,,,,\ne,Elm,5,,,,2131-01-01,2130-01-01\nf,Elm,6,,,,,\nf,Elm,7,,,,,\nf,Elm,6,,,,,\ng,Elm\u{7},8,,,,,\n";
    for (name, content) in
        [("unix.csv", snapshot(rows)), ("dos.csv", snapshot(rows).replace('\n', "\r\n"))]
    {
        let report = sandbox.write(name, content).json(&format!("import db {name} --dry-run"));
        let findings = report["findings"].as_array().unwrap().iter();
        let found: Vec<_> = findings
            .map(|f| (f["row"].as_u64().unwrap(), f["message"].as_str().unwrap()))
            .collect();
        let expected = [
            (2, "latitude 95"),
            (4, "\"soon\" is not a date"),
            (5, "3 cells"),
            (6, "key"),
            (11, "U+0007"),
            (7, "not after"),
            (9, "row 8"),
            (10, "row 8"),
        ];
        assert!(
            found.len() == 8
                && found.iter().zip(expected).all(|(a, b)| a.0 == b.0 && a.1.contains(b.1)),
            "{found:?}"
        );
        assert_eq!(
            ["rows", "kept", "duplicates", "rejected", "retired"].map(|name| report[name].clone()),
            [19, 11, 1, 7, 0]
        );
    }
}

#[test]
fn an_unreadable_file_is_named_and_changes_nothing() {
    let sandbox = Sandbox::larch();
    let (before, good) = (sandbox.json("info db"), "RD,HNO\nElm,1\n");
    let features = r#"{"features":[{"properties":{"RD":"Elm","HNO":1}},{"properties":{"RD":"Elm""#;
    for (name, content, causes) in [
        ("cut.geojson", features.as_bytes(), ["row 2", "EOF"]),
        ("quote.csv", b"RD,HNO,PC\nElm,1,2\n\"Elm,2,2\nElm,3,2\nElm,4,2\n", ["row 3", "quote"]),
        ("empty.csv", b"", ["it is empty", ""]),
        ("other.csv", b"colour,size\nred,1\n", ["--profile", "colour"]),
        ("cut.csv.gz", b"\x1f\x8b\x08\0\0\0\0\0\0\x03\x0b", ["", ""]),
        ("dates.csv", b"RD,HNO,Effective\nElm,1,01/02/2031\n", ["row 2", "--date-order"]),
        ("feet.csv", b"RD,HNO,X,Y\nElm,1,1456000,570000\n", ["projected", "--crs"]),
        ("swapped.csv", b"RD,HNO,lon,lat\nElm,1,44.1,-72.5\n", ["row 2", "swapped"]),
        ("twice.csv", b"RD,HNO,hno\nElm,1,2\n", ["both look like HNO", ""]),
        ("state.csv", b"St_Name,HNO,ST\nElm,1,CT\n", ["\"ST\" could be the state", "profile"]),
        ("hopeless.csv", b"RD,HNO,Expire\nElm,1,never\n", ["row 2", "no other row"]),
    ] {
        sandbox.write("good.csv", good).write(name, content);
        let files = if name == "hopeless.csv" { name.into() } else { format!("good.csv {name}") };
        for database in ["db", "new"] {
            sandbox.fails(
                &format!("import {database} {files} --force"),
                &[name, causes[0], causes[1]],
            );
        }
    }
    sandbox.fails("import db missing.csv", &["missing.csv", "No such file"]);
    sandbox.fails("import new good.csv --recorded-at 2999-01-01", &["cannot record"]);
    sandbox.ok("import new good.csv --dry-run");
    assert_eq!(sandbox.json("info db"), before);
    assert!(!sandbox.path("new").exists());
}

#[test]
fn retiring_more_than_a_fifth_needs_force() {
    let sandbox = Sandbox::new();
    let first = |count: usize| Vec::from_iter(snapshot("").lines().take(count + 1)).join("\n");
    sandbox
        .write("10.csv", first(10))
        .write("8.csv", first(8))
        .write("7.csv", first(7))
        .ok("import db 10.csv");
    sandbox.fails("import db 7.csv", &["3 of the 10", "--force"]);
    assert_eq!(sandbox.json("import db 8.csv --dry-run")["objections"], json!([]));
    assert_eq!(sandbox.counts("import db 7.csv --force"), [0, 3, 0, 0, 0]);
}

#[test]
fn an_element_that_has_gone_from_every_row_needs_force() {
    let sandbox = Sandbox::new();
    let data = "key,PRD,RD,STS,HNO,PC\na,N,Elm,St,1,111\nb,,Elm,St,2,111\nc,,Elm,St,3,111\n";
    sandbox.write("in.csv", data).ok("import db in.csv --set A1=VT");
    // An empty profile takes the place of the kept one.
    sandbox.write("none.toml", "").fails(
        "import db in.csv --profile none.toml",
        &["no row has A1", "3 record(s)", "--force"],
    );
    assert!(sandbox.is_valid("A1=VT RD=Elm HNO=2"));
    for (text, refusals) in [
        (data.replace("STS", "colour").replace("St,", "red,"), 1),
        (data.replacen("St", "", 2), 0),
        (data.replace("N,Elm", ",Elm"), 0),
        (data.replace("111", ""), 0),
    ] {
        let ran = sandbox.write("next.csv", &text).run("import db next.csv --set A1=VT --dry-run");
        assert_eq!(
            (ran.stderr.matches("refused:").count(), ran.status == 0),
            (refusals, refusals == 0),
            "{text}"
        );
    }
    assert_eq!(sandbox.counts("import db in.csv --profile none.toml --force"), [0, 0, 3, 0, 0]);
}

#[test]
fn a_row_is_numbered_by_its_line_whatever_ends_the_lines() {
    let sandbox = Sandbox::new();
    let lines = ["RD,HNO,Expire", "Elm,1,", "", "Elm,2,never", "Elm,3,", "", "Elm,4,never"];
    for ends in [&["\n"][..], &["\r\n"], &["\r\n", "\n"], &["\n", "\r\n"]] {
        let ended = lines.iter().zip(ends.iter().cycle()).map(|(line, end)| format!("{line}{end}"));
        let text = String::from_iter(ended);
        for text in [&text, text.trim_end()] {
            let told = sandbox.write("in.csv", text).run("import db in.csv --dry-run").stderr;
            assert!(told.contains("row 4:") && told.contains("row 7:"), "{text:?}: {told}");
        }
    }
}

#[test]
fn times_without_a_zone_are_in_that_of_the_database() {
    let sandbox = Sandbox::larch();
    sandbox.ok("plan db larch/changes/rename.toml");
    assert!(
        sandbox.is_valid(&format!("{MAPLE} --as-of '2131-02-28 23:59:59'"))
            && !sandbox.is_valid(&format!("{MAPLE} --as-of 2131-03-01"))
    );
    sandbox.fails(
        &format!("validate db {MAPLE} --as-of 2031-03-09T02:30"),
        &["--as-of", "does not exist in America/New_York"],
    );
    sandbox.fails("import db larch/data --time-zone UTC", &["only at creation"]);
}

#[test]
fn a_guessed_mapping_is_shown_and_can_be_kept_as_a_profile() {
    let sandbox = Sandbox::new();
    sandbox.write("in.csv", "House_No,Road_Name,Town,ST,Zip\n12 1/2,N Main St Ext,Alder,VT,5901\n12A,N Main St Ext,Alder,VT,5901\n12,N Main St Ext,Alder,VT,5901\n");
    let ran = sandbox.run("import db in.csv --save-profile p.toml");
    assert!(
        ran.stderr.contains(&sandbox.read("p.toml")) && ran.stderr.contains("A1 = \"ST\""),
        "{ran:?}"
    );
    assert_eq!(sandbox.json("import db in.csv --profile p.toml")["committed"], false);
    let found = sandbox.json("validate db '12 1/2 North Main Street Ext, Alder VT'");
    let expected = json!({ "A1": "VT", "A3": "Alder", "RD": "Main", "PRD": "N", "STS": "St", "POM": "Ext", "HNO": "12", "HNS": "1/2", "PC": "05901" });
    assert_eq!(
        (&found["complete"], sandbox.ok("match db --count HNO=12")),
        (&expected, "3\n".into())
    );
    sandbox
        .write("typo.toml", "[columns]\nRD = 'Raod'")
        .fails("import db in.csv --profile typo.toml", &["no column \"Raod\"", "Road_Name"]);
}

#[test]
fn an_export_imports_again_to_the_same_database() {
    let sandbox = Sandbox::larch();
    sandbox
        .write("odd.csv", "key,RD,HNO,LMK\n=1+1,@Elm,-5,'+x\n")
        .ok("import db odd.csv --source odd");
    sandbox
        .write(
            "civic.csv",
            "key,uri,A1,A3\nc,sip:c@example.org,NH,Ash\nc,sip:c@example.org,NH,Bay\n",
        )
        .ok("import db civic.csv --source civic");
    sandbox.ok("plan db larch/changes/annex.toml");
    let expected =
        ["", "--as-of 2132-01-01"].map(|when| sandbox.ok(&format!("export db - {when}")));
    assert!(
        expected[0] != expected[1]
            && expected[0].contains("'=1+1,")
            && expected[0].contains(",-72.5")
    );
    assert!(expected[0].split([',', '\n']).all(|cell| !cell.starts_with(['=', '@', '+'])));
    for name in ["out.csv", "out.geojson", "out.csv.gz", "out.gpkg"] {
        sandbox.ok(&format!("export db {name} --planned"));
        sandbox.ok(&format!("import {name}.db {name}"));
        assert_eq!(
            ["", "--as-of 2132-01-01"]
                .map(|when| sandbox.ok(&format!("export {name}.db - {when}"))),
            expected,
            "{name}"
        );
    }
}

#[test]
fn a_list_comes_back_with_a_verdict_beside_each_row() {
    let sandbox = Sandbox::larch();
    sandbox.ok("plan db larch/changes/rename.toml");
    sandbox.write("list.csv", "id,address,note\n1,\"12 Maple St, Alder\",=cmd()\n2,300 Otter Creek Hwy Birchfield VT,-3\n3,,\n");
    let ran = sandbox.run("validate db --file list.csv --as-of 2132-01-01");
    let expected = [
        "id,address,note,verdict,cause,suggestion,suggestion_is_same_site,matched,confidence,changed",
        r#"1,"12 Maple St, Alder",'=cmd(),invalid,"RD (street name) ""Maple"" is not found","12 Sugarbush Lane, Alder, Larch County, VT 05901, US",yes,,same_site,RD STS"#,
        r#"2,300 Otter Creek Hwy Birchfield VT,-3,valid,,,,"300 Otter Creek Highway, Birchfield, Larch County, VT 05902, US",,"#,
        "3,,,unreadable,it has no address,,,,,",
    ];
    assert_eq!((ran.status, Vec::from_iter(ran.stdout.lines())), (1, expected.into()));
}

#[test]
fn generated_data_imports_without_a_finding() {
    let sandbox = Sandbox::new();
    sandbox.ok("generate g.csv.gz --addresses 9000 --seed 4");
    let report = sandbox.json("import db g.csv.gz");
    assert_eq!(
        (&report["added"], &report["findings"], &report["layers"][0]["schema"]),
        (&json!(9000), &json!([]), &json!("NENA"))
    );
    assert_eq!(sandbox.json("import db g.csv.gz")["committed"], false);
}

#[test]
fn a_name_that_is_no_element_is_unchecked_or_refused() {
    let sandbox = Sandbox::larch();
    assert_eq!(
        sandbox.json(&format!("validate db {MAPLE} COLOR=red"))["elements"],
        json!({ "valid": ["A3", "RD", "HNO"], "invalid": [], "unchecked": ["COLOR"] })
    );
    sandbox.fails("match db COLOR=red", &["not a civic element"]);
    sandbox.fails("info nowhere", &["not a Civitas database"]);
    assert_eq!(sandbox.run("match db RD=Nonesuch --count").status, 1);
}

#[test]
fn a_side_that_is_neither_left_nor_right_rejects_its_row() {
    let sandbox = Sandbox::new();
    sandbox.write("roads.csv", "key,RD,from,to,SEITE\n1,Elm,1,9,left\n2,Elm,2,8,R\n3,Oak,2,8,D\n");
    assert_eq!(sandbox.counts("import db roads.csv --set side={SEITE}"), [2, 0, 0, 0, 1]);
    assert_eq!(sandbox.json("match db HNO=4")["range"]["side"], "right");
}

#[test]
fn the_history_of_a_road_has_both_its_sides() {
    let sandbox = Sandbox::new();
    sandbox.write("roads.csv", "key,RD,from_left,to_left,from_right,to_right\nr7,Elm,1,9,2,8\n");
    sandbox.ok("import db roads.csv");
    let versions = sandbox.json("history db --key r7");
    assert_eq!([&versions[0]["key"], &versions[1]["key"]], ["r7:L", "r7:R"]);
}

#[test]
fn an_export_keeps_its_boundaries_behind_thousands_of_points() {
    let sandbox = Sandbox::new();
    let rows = (1..5000).map(|number| format!("{number},Alder,Long,{number}\n"));
    sandbox.write("many.csv", "key,A3,RD,HNO\n".to_owned() + &String::from_iter(rows));
    sandbox.ok("import db many.csv larch/data/boundaries.geojson larch/data/roads.geojson");
    sandbox.ok("export db all.csv");
    sandbox.ok("import copy all.csv");
    assert_eq!(sandbox.ok("export copy -"), sandbox.read("all.csv"));
}

#[test]
fn a_line_is_split_as_the_data_has_it() {
    let sandbox = Sandbox::new();
    let data = "key,A3,PRD,RD,POD,HNO\na,Alder,,Mason Hill,N,30\nb,Alder,,VT Route 17,,12\n\
        c,Alder,,Main,,5\nd,Alder,N,Main,,5\n";
    sandbox.write("1.csv", data).ok("import db 1.csv");
    sandbox.write("2.csv", data.replace("VT Route 17", "Otter")).ok("import db 2.csv");
    assert!(sandbox.is_valid("'30 Mason Hill N, Alder'"));
    sandbox.write("odd.csv", "A3,RD,STS,HNO\nAlder,Elm,St,1\nAlder,Elm,St N,3\nAlder,Ash,Pk,9\n");
    sandbox.ok("import db odd.csv --source odd");
    assert!(sandbox.is_valid("'3 Elm St N, Alder'") && sandbox.is_valid("'9 Ash Pk, Alder'"));
    sandbox.write("list.csv", "address,PCN\n30 Mason Hill N Alder,Birchfield\n");
    sandbox.ok("validate db --file list.csv");
    sandbox.write("list.csv", "Address,City\n12 VT Route 17,Alder\n5 Main,Alder\n");
    let checked = sandbox.run("validate db --file list.csv").stdout;
    assert!(
        checked.contains("\"12 Otter, Alder\",yes")
            && checked.contains("valid,,,,\"5 Main, Alder\""),
        "{checked}"
    );
}

#[test]
fn a_state_in_a_line_may_be_written_out() {
    let sandbox = Sandbox::new();
    let data = "A1,A2,A3,RD,HNO\nVT,Washington,Alder,Elm,1\nMaine,York,Alder,Elm,2\n";
    sandbox.write("in.csv", data).ok("import db in.csv");
    for line in ["1 Elm, Alder, Vermont", "1 Elm, Alder, Washington", "2 Elm, Alder, Maine"] {
        assert!(sandbox.is_valid(&format!("'{line}'")), "{line}");
    }
    assert!(!sandbox.is_valid("'2 Elm, Alder, Vermont'"));
}

#[test]
fn an_invisible_character_at_the_end_of_a_cell_does_not_keep_it_from_being_split() {
    let sandbox = Sandbox::new();
    sandbox.write("a.csv", "key,A3,street,number\na,Marlby,Sedge St\u{200e},\u{feff}3A\u{200b}\n");
    sandbox.ok("import db a.csv");
    assert!(sandbox.is_valid("A3=Marlby RD=Sedge STS=St HNO=3 HNS=A"));
}
