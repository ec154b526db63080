//! Plans and cancellations, and how they compose with imports.

use serde_json::{Value, json};

use crate::support::{ANNEXED, MAPLE, RENAMED, Sandbox};

fn change(steps: &str) -> String {
    format!("title = 'A change'\neffective = 2131-03-01\n[[step]]\n{steps}")
}

/// Each ChangeSet's values from the town down.
fn published(result: &Value) -> Vec<String> {
    let values = |set: &Value| {
        let below_county = set["partial_location"].as_object().unwrap().values().skip(3);
        Vec::from_iter(below_county.map(|value| value.as_str().unwrap())).join(" ")
    };
    result["change_sets"].as_array().unwrap().iter().map(values).collect()
}

#[test]
fn an_annexation_moves_addresses_and_routing_at_its_instant() {
    let sandbox = Sandbox::larch();
    let preview = sandbox.ok("plan db larch/changes/annex.toml --dry-run");
    assert!(
        preview.contains(
            "100 Orchard Road, Alder, Larch County, VT 05901, US  ->  100 Orchard Road, Birchfield"
        ) && preview.contains("A3=Birchfield RD=Orchard")
    );
    assert_eq!(sandbox.json("info db")["commits"], 1);

    assert_eq!(sandbox.counts("plan db larch/changes/annex.toml"), [0, 0, 10, 0, 0]);
    for (when, town) in [("2131-07-01T03:59:59.999999Z", "alder"), (ANNEXED, "birchfield")] {
        assert!(sandbox.is_valid(&format!("A3={town} RD=Orchard HNO=100 --as-of {when}")));
        for location in ["RD=Orchard HNO=100", "--point 44.026,-72.507"] {
            assert_eq!(
                sandbox.json(&format!("route db {location} --as-of {when}"))["mappings"][0]["uris"],
                json!([format!("sip:sos@{town}.example")])
            );
        }
    }
}

#[test]
fn change_sets_are_as_tight_as_the_change() {
    let sandbox = Sandbox::larch();
    sandbox.write("numbers.csv", "old,new\n100,110\n110,100A\n").write("new.csv", "key,country,A1,A2,A3,RD,HNO\nn1,US,VT,Larch County,Alder,Fern,1\nn2,US,VT,Larch County,Alder,Fern,2\n");
    for (steps, expected) in [
        (
            "keys = ['urn:emergency:uid:gis:SSAP:6:larch.example']\nset = { HNO = 13 }",
            &["Alder Maple 12", "Alder Maple 13"][..],
        ),
        (
            "where = { RD = 'Orchard' }\nrenumber = 'numbers.csv'",
            &["Alder Orchard 100", "Alder Orchard 110"],
        ),
        (
            "where = { RD = 'Orchard' }\nnumbers = [160, 170]\nretire = true",
            &["Alder Orchard 160", "Alder Orchard 170"],
        ),
        ("where = { A2 = 'Larch', RD = 'Côté' }\nset = { PC = '05903' }", &["Alder Côté"]),
        ("add = 'new.csv'", &["Alder Fern"]),
        // Only the boundaries move, and with them these addresses' mappings.
        ("add = 'larch/changes/psap-after-annexation.geojson'", &["Alder Orchard"]),
    ] {
        assert_eq!(
            published(&sandbox.write("c.toml", change(steps)).json("plan db c.toml --dry-run")),
            expected,
            "{steps}"
        );
    }
    sandbox
        .write("c.toml", change("where = { RD = 'Orchard' }\nrenumber = 'numbers.csv'"))
        .ok("plan db c.toml");
    let verdict = sandbox.json(&format!("validate db RD=Orchard HNO=100 --as-of {RENAMED}"));
    assert_eq!(verdict["complete"]["HNS"], "A");
}

#[test]
fn a_large_change_is_widened_to_a_thousand_change_sets() {
    let sandbox = Sandbox::new();
    let rows = |code: fn(u32) -> u32| {
        (0..6000).fold("key,A3,RD,HNO,PC\n".to_owned(), |csv, n| {
            csv + &format!("{n},Town {},Street {},{},{}\n", n / 600, n / 4, n % 4 + 1, code(n))
        })
    };
    sandbox
        .write("1.csv", rows(|_| 1))
        .write("2.csv", rows(|n| 1 + u32::from(n % 4 == 0)))
        .ok("import db 1.csv");
    let sets = sandbox.json("import db 2.csv")["change_sets"].as_array().unwrap().clone();
    assert!((700..=1000).contains(&sets.len()), "{}", sets.len());
    for n in (0..6000).step_by(4) {
        let address = json!({ "A3": format!("Town {}", n / 600), "RD": format!("Street {}", n / 4), "HNO": "1" });
        assert!(sets.iter().any(|set| {
            set["partial_location"]
                .as_object()
                .unwrap()
                .iter()
                .all(|(name, value)| address[name] == *value)
        }));
    }
}

#[test]
fn a_plan_that_looks_like_a_mistake_is_refused_unless_forced() {
    let sandbox = Sandbox::larch();
    sandbox.write("numbers.csv", "old,new\n100,102\n101,103\n");
    for (steps, cause) in [
        (
            "where = { A3 = 'Alder', RD = 'Mapel', HNO = 2 }\nretire = true",
            "has A3=\"Alder\" RD=\"Mapel\"\n",
        ),
        (
            "keys = ['urn:emergency:uid:gis:Psap:alder:larch.example']\nretire = true",
            "no boundary would route",
        ),
        ("where = { RD = 'Orchard' }\nrenumber = 'numbers.csv'", "\"101\" selects nothing"),
        ("where = { A3 = 'Alder', PRD = 'S' }\nset = { PRD = 'N' }", "would have the same address"),
    ] {
        sandbox.write("c.toml", change(steps)).fails("plan db c.toml", &[cause, "--force"]);
        assert_eq!(sandbox.run("plan db c.toml --dry-run").status, 1);
        let json: Value = sandbox.run("plan db c.toml --json").stdout.parse().unwrap();
        assert!(json["committed"] == false && json["objections"][0].is_string());
    }
    assert_eq!(sandbox.json("plan db c.toml --force")["change"], 2);
}

#[test]
fn a_malformed_change_file_is_explained() {
    let sandbox = Sandbox::larch();
    sandbox.write("tbd.csv", "old,new\n12,TBD\n");
    for (text, cause) in [
        (change("were = { RD = 'Maple' }\nretire = true"), "unknown field `were`"),
        (
            change("where = { ROAD = 'Maple' }\nretire = true"),
            "step 1: \"ROAD\" is not a civic element",
        ),
        (change("where = { RD = 'Maple' }\nset = { PC = 5901 }"), "PC in quotes"),
        (change("where = { RD = 'Maple' }\nset = { PC = 05901 }"), "needs quotes"),
        (change("where = { RD = 'Maple' }\nrenumber = 'tbd.csv'"), "row 2: \"TBD\" is not a house"),
        (change("add = 'larch/data/roads.geojson'\nset = { A2 = 'Ash' }"), "override set"),
        (change("add = 'tbd.csv'"), "names as its profile"),
        (change("retire = true"), "does not say which records"),
        (change("where = { RD = 'Maple' }\nretire = true\nset = { RD = 'Elm' }"), "exactly one of"),
        (change("within = 'none.geojson'\nretire = true"), "none.geojson"),
        (change("retire = true").replace("2131-03-01", "2031-11-02T01:30:00"), "occurs twice"),
    ] {
        sandbox.write("c.toml", text).fails("plan db c.toml --force", &["c.toml", cause]);
    }
}

#[test]
fn a_plan_is_a_rule_that_later_imports_leave_standing() {
    let sandbox = Sandbox::larch();
    sandbox.ok("plan db larch/changes/rename.toml");
    let newcomer = "new,US,VT,Larch County,Alder,26,,,Maple,Street,,,05901,-72.52,44.01\n";
    sandbox.write(
        "tonight.csv",
        sandbox
            .read("larch/data/addresses.csv")
            .replace("Maple,Street,,,05901", "Maple,Street,,,05909")
            + newcomer,
    );
    assert_eq!(sandbox.json("import db tonight.csv")["warnings"], json!([]));
    for values in ["HNO=12 PC=05909", "HNO=26"] {
        assert!(sandbox.is_valid(&format!("RD=Sugarbush {values} --as-of {RENAMED}")), "{values}");
    }
}

#[test]
fn a_change_in_effect_cannot_be_cancelled_and_an_import_that_undoes_it_says_so() {
    let sandbox = Sandbox::larch();
    sandbox
        .write("past.toml", sandbox.read("larch/changes/rename.toml").replace("2131", "2021"))
        .ok("plan db past.toml");
    sandbox.fails("cancel db 2", &["already taken effect", "plan its reverse"]);
    sandbox.fails("cancel db 9", &["no change 9"]);
    let ran = sandbox.run("import db larch/data/addresses.csv");
    assert!(
        ran.status == 0
            && ran.stderr.contains(
                "undoes change 2 (\"Maple Street becomes Sugarbush Lane\") for 12 record"
            ),
        "{ran:?}"
    );
}

#[test]
fn cancelling_restores_every_answer_and_keeps_what_was_known() {
    let sandbox = Sandbox::larch();
    let future = "export db - --as-of 2132-01-01";
    let (before, planned) = (sandbox.ok(future), sandbox.json("plan db larch/changes/rename.toml"));
    let known = sandbox.json("changes db")[1]["recorded"].as_str().unwrap().to_owned();
    assert_eq!(
        published(&sandbox.json(&format!("cancel db {}", planned["change"]))),
        published(&planned)
    );
    assert_eq!(sandbox.ok(future), before);
    assert!(!sandbox.is_valid(&format!("{MAPLE} --as-of {RENAMED} --known-at {known}")));
    assert_eq!(
        [sandbox.json("changes db"), sandbox.json(&format!("changes db --known-at {known}"))]
            .map(|all| all[1]["status"].clone()),
        ["cancelled", "pending"]
    );
    sandbox.fails("cancel db 2", &["already cancelled"]);
}

#[test]
fn whatever_takes_records_out_of_a_pending_plans_reach_says_so() {
    let sandbox = Sandbox::larch();
    sandbox.ok("plan db larch/changes/rename.toml");
    let step = |when: &str, street: &str| {
        format!(
            "title = 'Road'\neffective = {when}\n[[step]]\nwhere = {{ RD = '{street}' }}\nset = {{ STS = 'Road' }}"
        )
    };
    sandbox
        .write("earlier.toml", step("2131-01-01", "Maple"))
        .write("later.toml", step("2131-06-01", "Sugarbush"));
    sandbox.write(
        "in.csv",
        sandbox.read("larch/data/addresses.csv").replacen("Maple,Street", "Maple,Road", 1),
    );
    assert!(!sandbox.run("plan db later.toml").stderr.contains("no longer"));
    for (command, warning) in [
        ("plan db earlier.toml", "Lane\") no longer selects 14 "),
        ("import db in.csv", "Lane\") no longer selects 1 "),
        ("cancel db 2", "change 3 (\"Road\") no longer selects 14 "),
    ] {
        let ran = sandbox.run(&format!("{command} --dry-run"));
        assert!(ran.stderr.contains(warning), "{ran:?}");
    }
    let mixed = "title = 'x'\neffective = 2131-01-01\n[[step]]\nadd = 'larch/data'\n[[step]]\nwhere = { RD = 'No' }\nretire = true";
    sandbox.write("mixed.toml", mixed).fails("plan db mixed.toml", &["step 2 selects nothing"]);
}

#[test]
fn a_plan_dated_in_the_past_says_that_it_cannot_be_cancelled() {
    let sandbox = Sandbox::larch();
    let step = "[[step]]\nwhere = { RD = 'Orchard' }\nset = { RD = 'Apple' }";
    for (year, warnings) in [(2021, 1), (2131, 0)] {
        sandbox.write("c.toml", format!("title = 't'\neffective = {year}-03-01\n{step}"));
        let stderr = sandbox.run("plan db c.toml --dry-run").stderr;
        assert_eq!(stderr.matches("cannot be cancelled").count(), warnings, "{stderr}");
    }
}

#[test]
fn an_element_that_a_step_names_twice_is_refused() {
    let step = "[[step]]\nwhere = { RD = 'Orchard', rd = 'Maple' }\nretire = true";
    Sandbox::larch()
        .write("c.toml", format!("title = 't'\neffective = 2131-03-01\n{step}"))
        .fails("plan db c.toml", &["c.toml", "step 1", "RD is given twice"]);
}

#[test]
fn a_boundary_that_is_only_the_annexed_piece_is_refused() {
    let sandbox = Sandbox::larch();
    let mut piece: Value = sandbox.read("larch/changes/orchard.geojson").parse().unwrap();
    let whole: Value = sandbox.read("larch/data/boundaries.geojson").parse().unwrap();
    piece["features"][0]["properties"] = whole["features"][1]["properties"].clone();
    sandbox
        .write("piece.geojson", piece.to_string())
        .write("c.toml", change("add = 'piece.geojson'"));
    sandbox.fails("plan db c.toml", &["no boundary would route", "Birchfield", "the whole of"]);
}

#[test]
fn any_way_of_leaving_an_address_unrouted_is_refused() {
    let sandbox = Sandbox::new();
    let square = |east: f64| {
        format!("key,uri,wkt\nb,sip:b@example.org,\"POLYGON((0 1,{east} 1,{east} 2,0 2,0 1))\"\n")
    };
    let point = |key: &str, longitude: f64| {
        format!("key,A3,RD,HNO,latitude,longitude\n{key},Alder,{key},1,1.5,{longitude}\n")
    };
    sandbox
        .write("b.csv", square(0.9))
        .write("p.csv", point("Elm", 0.1))
        .write(
            "r.csv",
            "key,A3,RD,from,to,side,wkt\nr,Alder,Long,1,99,L,\"LINESTRING(0.2 1.5,0.4 1.5)\"\n",
        )
        .write("later.csv", point("Fern", 0.8))
        .ok("import db b.csv p.csv r.csv");
    sandbox
        .write("c.toml", change("add = 'later.csv'").replace("2131", "2132"))
        .ok("plan db c.toml");
    sandbox.write("c.toml", change("add = 'new.csv'"));
    for (added, lost) in
        [(point("Elm", 5.0), "1 Elm"), (square(0.7), "1 Fern"), (square(0.39), "99 Long")]
    {
        sandbox.write("new.csv", added).fails("plan db c.toml", &["no boundary would route", lost]);
    }
    // An address that never had an answering point loses nothing.
    sandbox.write("new.csv", point("Far", 5.0)).write("b.csv", square(0.95));
    sandbox
        .write("c.toml", change("add = 'new.csv'\n[[step]]\nadd = 'b.csv'"))
        .ok("plan db c.toml");
}

#[test]
fn a_plan_is_told_what_is_doubtful_in_it_and_nothing_else() {
    let sandbox = Sandbox::larch();
    let bow_tie = "-72.6 44,-72.5 44.05,-72.5 44,-72.6 44.05,-72.6 44";
    sandbox
        .write("bow.csv", format!("wkt\n\"POLYGON(({bow_tie}))\"\n"))
        .write("new.csv", "key,A3,RD,HNO,latitude,longitude\nn,Alder,Fern,1,44.01,-72.52\n")
        .write("far.csv", sandbox.read("new.csv").replace("-72", "72"));
    let place = "set = { country = 'US', A1 = 'VT', A2 = 'Larch County' }";
    let orchard = "where = { RD = 'Orchard' }";
    for (steps, remarks) in [
        (format!("add = 'new.csv'\n{place}"), &[][..]),
        (format!("add = 'far.csv'\n{place}"), &["no boundary routes a call from 1 new"]),
        ("add = 'new.csv'".into(), &["no country", "no A1", "no A2"]),
        (format!("{orchard}\nset = {{ A3 = 'Birchfield' }}"), &["keep their answering point"]),
        ("where = { A3 = 'Alder' }\nset = { A3 = 'ALDER' }".into(), &[]),
        (format!("{orchard}\nset = {{ A2 = 'Lrach' }}"), &["\"Lrach\" yet"]),
        (format!("{orchard}\nset = {{ RD = 'Apple Lane' }}"), &["looks like STS"]),
        (format!("{orchard}\nset = {{ RD = 'Apple Hill' }}"), &[]),
        (format!("{orchard}\nretire = true"), &[]),
        ("where = { A3 = 'Alder' }\nretire = true".into(), &["every address in Alder, Larch"]),
        ("within = 'bow.csv'\nset = { PC = '05903' }".into(), &["may not select what is meant"]),
    ] {
        let ran = sandbox.write("c.toml", change(&steps)).run("plan db c.toml --dry-run");
        assert!(ran.status == 0 && ran.stderr.lines().count() == remarks.len(), "{steps}: {ran:?}");
        assert!(remarks.iter().all(|remark| ran.stderr.contains(remark)), "{steps}: {ran:?}");
    }
    let annexation = sandbox.run("plan db larch/changes/annex.toml --dry-run");
    assert!(
        annexation.stderr.is_empty() && annexation.stdout.contains("sip:sos@"),
        "{annexation:?}"
    );
}

#[test]
fn an_area_may_have_a_profile_for_its_coordinate_system() {
    let sandbox = Sandbox::larch();
    let [west, east, south, north] = [-8_072_000, -8_070_000, 5_469_300, 5_471_000];
    let ring =
        format!("{west} {south},{east} {south},{east} {north},{west} {north},{west} {south}");
    sandbox
        .write("area.csv", format!("wkt\n\"POLYGON(({ring}))\"\n"))
        .write("p.toml", "crs = 'EPSG:3857'");
    let step = "within = 'area.csv'\nset = { PC = '05903' }";
    sandbox.write("c.toml", change(step)).fails("plan db c.toml", &["projected", "its profile"]);
    sandbox.write("c.toml", change(&format!("{step}\nprofile = 'p.toml'"))).ok("plan db c.toml");
    let moved = sandbox.lines(&format!("match db PC=05903 --as-of {RENAMED}"));
    assert!(!moved.is_empty() && moved.iter().all(|point| point["address"]["RD"] == "Orchard"));
}

#[test]
fn a_road_that_is_renamed_still_routes_by_its_old_name_and_may_not_overlap_another() {
    let sandbox = Sandbox::larch();
    let rename = |to: &str| change(&format!("where = {{ RD = 'Town Line' }}\nset = {{ {to} }}"));
    sandbox.write("c.toml", rename("RD = 'Maple', STS = 'Street'"));
    assert!(sandbox.run("plan db c.toml --dry-run").stderr.contains("25 address(es), such as"));
    sandbox.write("c.toml", rename("RD = 'Border'")).ok("plan db c.toml");
    for (number, town) in [(11, "alder"), (12, "birchfield")] {
        let routed = sandbox.ok(&format!("route db 'RD=Town Line' HNO={number} --as-of {RENAMED}"));
        assert!(routed.starts_with(&format!("sip:sos@{town}")), "{routed}");
    }
}
