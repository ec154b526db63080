//! Aliases, legacy fields and territories.

use super::*;

const OFFICIAL: &str = "21 West Second Avenue, Norton";
const ALIASES: &str = "NGUID,RCL_NGUID,ASt_Name,ASt_PosTyp,Expire\nx,r,Tannery,Road,2131-01-01\n";

/// The address is invalid, has the official one as a suggestion, and is routed by its point.
fn assert_leads_to_the_house(sandbox: &Sandbox, address: &str) {
    let ran = sandbox.run(&format!("validate db {address}"));
    assert!(ran.status == 1 && ran.stdout.contains(OFFICIAL), "{address}: {ran:?}");
    let routed = sandbox.ok(&format!("route db {address}"));
    assert!(routed.contains("sip:norton@"), "{address}: {routed}");
}

#[test]
fn a_street_alias_is_read_from_either_of_nenas_forms_or_a_column() {
    let relational = [
        ("Alias.csv", "ID,AliasSet_ID,CompleteStNam_ID\n1,7,3\n"),
        ("CompleteStNam.csv", "ID,St_Nam,St_PosTyp_ID\n3,Tannery,5\n"),
        ("StNamTyp.csv", "ID,StNameTyp\n5,Road\n"),
        ("StSeg.csv", "NGUID,AliasSet_ID,CompleteStNam_ID\nr,7,4\n"),
    ];
    let column = ROADS.replace(",wkt", ",wkt,St_Alias").replace(")\"", ")\",Tannery Rd");
    for tables in [&[("aliases.csv", ALIASES)][..], &relational, &[("roads.csv", &column)]] {
        let sandbox = files();
        tables.iter().for_each(|(name, text)| _ = sandbox.write(name, text));
        let names = tables.iter().map(|(name, _)| *name).filter(|name| !FILES.contains(name));
        sandbox.ok(&format!("import db {FILES} {}", Vec::from_iter(names).join(" ")));
        assert_leads_to_the_house(&sandbox, "A3=Norton RD=Tannery STS=Road HNO=21");
        assert!(!sandbox.is_valid("A3=Norton RD=Tannery"));
    }
}

#[test]
fn an_alias_ends_on_its_day() {
    let sandbox = files();
    sandbox.write("aliases.csv", ALIASES).ok(&format!("import db {FILES} aliases.csv"));
    let ran = sandbox.run("validate db A3=Norton RD=Tannery STS=Road HNO=21 --as-of 2131-01-02");
    assert!(ran.status == 1 && !ran.stdout.contains(OFFICIAL), "{ran:?}");
}

#[test]
fn a_landmarks_alias_leads_to_its_point() {
    let sandbox = files();
    sandbox.write("landmarks.csv", "NGUID,SSAP_NGUID,CLNAlias\nm,b,Old Creamery\n");
    sandbox.ok(&format!("import db {FILES} landmarks.csv"));
    assert_leads_to_the_house(&sandbox, "A3=Norton 'LMK=Old Creamery'");
}

#[test]
fn legacy_fields_lead_to_the_house_and_have_a_history() {
    let sandbox = files();
    sandbox.ok(&format!("import db {FILES} --recorded-at 2025-01-01"));
    assert_leads_to_the_house(&sandbox, "'A3=NORTON MILLS' PRD=W RD=2ND STS=AV HNO=21");
    sandbox.write("points.csv", POINTS.replace(",041,", ",042,"));
    assert_eq!(
        sandbox.counts(&format!("import db {FILES} --recorded-at 2025-02-01")),
        [0, 0, 3, 0, 0]
    );
    let exported = |when| sandbox.ok(&format!("export db - --kind points {when}"));
    assert!(exported("").contains(",042"));
    for when in ["--as-of 2025-01-15", "--known-at 2025-01-15"] {
        assert!(exported(when).contains(",041") && !exported(when).contains(",042"), "{when}");
    }
}

#[test]
fn everything_is_exported_in_a_form_that_imports_again() {
    let sandbox = files();
    sandbox
        .write("aliases.csv", ALIASES)
        .write("ProvisioningPolygon.csv", format!("NGUID,wkt\nall,{SQUARE}\n"));
    sandbox.write("A3Polygon.csv", format!("NGUID,Country,A1,A3,wkt\nt,US,VT,Norton,{SQUARE}\n"));
    sandbox.ok(&format!("import db {FILES} aliases.csv ProvisioningPolygon.csv A3Polygon.csv"));
    let records = |database: &str| {
        let kinds = ["points", "ranges", "aliases", "territories"];
        let found = kinds.map(|kind| sandbox.lines(&format!("match {database} --kind {kind}")));
        found.map(|mut records| {
            records.iter_mut().for_each(|record| record["source"] = "".into());
            records.sort_by_key(|record| record["key"].to_string());
            records
        })
    };
    let stored = records("db");
    assert_eq!(stored.each_ref().map(Vec::len), [3, 2, 1, 2]);
    assert!(stored[0][0].to_string().contains("NORTON MILLS"), "{stored:?}");
    for format in ["csv", "geojson", "gpkg"] {
        sandbox.ok(&format!("export db out.{format} --planned"));
        sandbox.ok(&format!("import {format}.db out.{format}"));
        assert_eq!(records(&format!("{format}.db")), stored, "{format}");
    }
}

#[test]
fn a_territory_takes_no_call_and_makes_no_town_valid() {
    let sandbox = files();
    sandbox.write("A3Polygon.csv", format!("NGUID,Country,A1,A3,wkt\nt,US,VT,Averill,{SQUARE}\n"));
    sandbox.ok("import db points.csv A3Polygon.csv");
    assert!(!sandbox.is_valid("A3=Averill"));
    assert_eq!(sandbox.run("route db A3=Norton PRD=W RD=Second STS=Ave HNO=21").status, 1);
    assert_eq!(sandbox.lines("match db --kind boundaries").len(), 0);
}
