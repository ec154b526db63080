//! The profile that a database keeps, `[skip]`, and findings that stop a commit.

use crate::support::Sandbox;

const ROWS: &str = "KA,KB,KC,KD\n7,Heron,Quillby,open\n8,Heron,Quillby,Gone\n";
const PROFILE: &str = "[columns]\nHNO = 'KA'\nRD = 'KB'\nA3 = 'KC'\n";

fn towns(names: &[&str]) -> String {
    let rows = |town: &&str| {
        let count = if *town == "Ashby" { 30 } else { 2 };
        String::from_iter((1..=count).map(|n| format!("{town}{n},{town},Oak,{n}\n")))
    };
    "key,A3,RD,HNO\n".to_owned() + &String::from_iter(names.iter().map(rows))
}

#[test]
fn a_kept_profile_reads_the_files_that_have_its_columns_and_no_others() {
    let sandbox = Sandbox::new();
    sandbox.write("a.csv", ROWS).write("p.toml", format!("{PROFILE}[skip]\nKD = ['gone']"));
    sandbox.import("a.csv --profile p.toml --set A1=VT").says(&["skipped 1", "KD", "Gone"]);
    sandbox.write("a.csv", format!("{ROWS}9,Heron,Quillby,open\n"));
    assert_eq!(sandbox.import("a.csv").says(&["profile kept"]).0["skipped"], 1);
    assert_eq!(sandbox.sites(), ["7 Heron, Quillby, VT", "9 Heron, Quillby, VT"]);

    sandbox.write("b.csv", "A1,RD,HNO\nNH,Teal,1").import("b.csv --force").says(&["afresh"]);
    assert_eq!(sandbox.sites(), ["1 Teal, NH"]);
    sandbox.import("a.csv --force");
    assert_eq!(sandbox.sites(), ["7 Heron, Quillby, VT", "9 Heron, Quillby, VT"]);

    sandbox.write("p.toml", PROFILE).import("a.csv --profile p.toml --force");
    assert_eq!(sandbox.import("a.csv").0["committed"], false);
    assert_eq!(sandbox.sites(), ["7 Heron, Quillby", "8 Heron, Quillby", "9 Heron, Quillby"]);
}

#[test]
fn a_profile_is_not_kept_by_a_dry_run_and_goes_when_its_import_is_reverted() {
    let sandbox = Sandbox::new();
    sandbox.write("a.csv", ROWS).write("p.toml", PROFILE).import("a.csv --profile p.toml");
    sandbox.write("wrong.toml", "[columns]\nHNO = 'KA'\nRD = 'KC'\nA3 = 'KB'");
    sandbox.import("a.csv --profile wrong.toml --force --dry-run");
    assert_eq!(sandbox.import("a.csv").0["committed"], false);
    assert_eq!(sandbox.import("a.csv --profile wrong.toml --force").0["change"], 2);
    sandbox.ok("revert db 2");
    assert_eq!(sandbox.import("a.csv").0["committed"], false);
    assert_eq!(sandbox.sites(), ["7 Heron, Quillby", "8 Heron, Quillby"]);
}

#[test]
fn a_refusal_saves_a_profile_that_can_be_corrected() {
    let sandbox = Sandbox::new();
    sandbox.write("a.csv", "KA,KB,Town\nx1,zz,Quillby");
    sandbox.fails("import db a.csv --save-profile p.toml", &["a.csv", "KA, KB", "--profile"]);
    let saved = sandbox.read("p.toml");
    let corrected = saved.replace("# number = \"COLUMN", "number = \"KA");
    let corrected = corrected.replace("# street = \"COLUMN", "street = \"KB");
    sandbox.write("p.toml", corrected).import("a.csv --profile p.toml");
    assert_eq!(sandbox.count("A3=Quillby RD=zz HNP=x HNO=1"), 1, "{saved}");
}

#[test]
fn a_missing_town_is_found_and_stops_the_commit_if_asked() {
    let (sandbox, _) = Sandbox::with("all.csv", towns(&["Ashby", "Brill"]));
    sandbox.write("some.csv", towns(&["Ashby"]));
    let imported = sandbox.import("some.csv --dry-run");
    assert_eq!(imported.says(&["Brill", "2 record(s)"]).findings(), ["missing_town"]);
    for kinds in ["any", "missing_town", "rejected,missing-town --force"] {
        sandbox.fails(&format!("import db some.csv --fail-on {kinds}"), &["Brill", "missing_town"]);
    }
    sandbox.fails("import db some.csv --fail-on towns", &["--fail-on", "missing_town"]);
    assert_eq!(sandbox.run("import db some.csv --fail-on any --dry-run").status, 1);

    sandbox.write("p.toml", "fail_on = ['missing_town']").import("all.csv --profile p.toml");
    sandbox.fails("import db some.csv", &["Brill", "--fail-on none"]);
    assert_eq!(sandbox.count("A3=Brill"), 2);
    assert_eq!(sandbox.counts("import db some.csv --fail-on none"), [0, 2, 0, 0, 0]);
}

#[test]
fn a_download_that_says_it_was_cut_short_is_a_finding() {
    let features = r#""features":[{"properties":{"RD":"Elm","HNO":1}}]"#;
    for (mark, findings) in [
        (r#""exceededTransferLimit":true"#, &["cut_short"][..]),
        (r#""properties":{"exceededTransferLimit":true}"#, &["cut_short"]),
        (r#""exceededTransferLimit":false"#, &[]),
    ] {
        assert_eq!(
            Sandbox::with("a.json", format!("{{{features},{mark}}}")).1.findings(),
            findings
        );
    }
}

#[test]
fn a_keyless_source_is_corrected_when_a_profile_names_another_column() {
    let sandbox = Sandbox::new();
    let rows = "KA,KB,KC,KD\n7,Heron,Quillby,N\n7,Heron,Quillby,S\n9,Teal,Quillby,E\n";
    sandbox.write("a.csv", rows).write("p.toml", PROFILE).import("a.csv --profile p.toml");
    sandbox.write("p.toml", format!("{PROFILE}PRD = 'KD'"));
    assert_eq!(sandbox.counts("import db a.csv --profile p.toml"), [1, 0, 2, 0, 0]);
    assert_eq!(sandbox.import("a.csv").0["committed"], false);
    assert_eq!(sandbox.json("history db PRD=E RD=Teal").as_array().unwrap().len(), 2);

    // A plan's holds still find its records.
    let plan = "title = 'Teal'\neffective = 2020-01-01\nhold = true\n\
        [[step]]\nwhere = { RD = 'Heron' }\nset = { RD = 'Egret' }";
    sandbox.write("plan.toml", plan.replace("2020", "2131")).ok("plan db plan.toml");
    let late = sandbox.import("a.csv --effective 2131-02-01").0;
    assert_eq!([&late["held"], &late["added"], &late["retired"]], [2, 0, 0]);
}
