//! Cells that do not mean what they seem to.

use super::WEST;
use crate::support::Sandbox;

#[test]
fn house_numbers_are_not_read_as_other_numbers() {
    let numbers = ["\"120,122\"", "\"12,345\"", "410.5", "12O1", "Rear Lot", "99999", "-1", "14"];
    let rows = String::from_iter(numbers.map(|number| format!("{number},Elm St\n")));
    let (sandbox, imported) = Sandbox::with("a.csv", format!("number,street\n{rows}"));
    assert_eq!(
        imported.findings(),
        [
            "odd_number 2",
            "odd_number 5",
            "odd_number 6",
            "placeholder_number 7",
            "placeholder_number 8"
        ]
    );
    let wanted = ["HNO=120122", "HNO=120,122", "HNO=12345", "HNO=410 HNS=1/2"];
    assert_eq!(wanted.map(|values| sandbox.count(values)), [0, 1, 1, 1]);
}

#[test]
fn an_expire_that_stands_for_none_ends_nothing() {
    let dates = ["1899-12-30", "1/1/1900", "1970-01-01T00:00:00Z", "0", "0000-00-00", "1999-01-01"];
    let rows = (1..).zip(dates).map(|(number, date)| format!("Elm,{number},{date}\n"));
    let (sandbox, imported) =
        Sandbox::with("a.csv", "RD,HNO,Expire\n".to_owned() + &String::from_iter(rows));
    assert_eq!(sandbox.sites(), ["1 Elm", "2 Elm", "3 Elm", "4 Elm", "5 Elm"]);
    assert_eq!(imported.0["problems"], serde_json::json!({ "zero_date": 5 }));
}

#[test]
fn an_inclusive_end_is_reported_and_a_profile_can_say_that_it_is_one() {
    let rows = format!(
        "key,uri,effective,expire,wkt\nw,sip:old@example.org,,2131-06-30,\"{WEST}\"\n\
        w,sip:new@example.org,2131-07-01,,\"{WEST}\""
    );
    let (sandbox, imported) = Sandbox::with("a.csv", rows);
    assert_eq!(imported.says(&["24 h", "inclusive_expire"]).findings(), ["inclusive_expire 2"]);
    let last_day = || sandbox.uri("--point 44.05,-72.55 --as-of 2131-06-30T12:00");
    assert_eq!(last_day(), "");
    sandbox.write("p.toml", "inclusive_expire = true");
    assert!(sandbox.import("a.csv --profile p.toml").findings().is_empty());
    assert_eq!(last_day(), "sip:old@example.org");
}

#[test]
fn a_date_at_midnight_utc_is_reported_and_a_profile_can_say_that_it_is_a_day() {
    let sandbox = Sandbox::new();
    sandbox
        .write("a.csv", "key,RD,HNO,effective\na,Elm,1,2131-03-16T00:00:00Z\nb,Elm,2,2131-03-16");
    let imported = sandbox.import("a.csv --time-zone America/New_York");
    assert_eq!(imported.says(&["2131-03-15T20:00"]).findings(), ["midnight_utc 2"]);
    let is_valid = |at: &str| sandbox.is_valid(&format!("RD=Elm HNO=1 --as-of {at}"));
    assert!(is_valid("2131-03-15T21:00"));
    sandbox.write("p.toml", "utc_midnight_is_date = true");
    assert!(sandbox.import("a.csv --profile p.toml").findings().is_empty());
    assert!(!is_valid("2131-03-15T21:00") && is_valid("2131-03-16"));
}

#[test]
fn text_that_was_encoded_twice_is_repaired_and_other_accents_are_left() {
    let rows = "RD,HNO\nPeÃ±asco,1\nOâ€™Neil,2\nSÃO JOÃO,3\nÅngström,4";
    let (sandbox, imported) = Sandbox::with("a.csv", rows);
    assert_eq!(imported.findings(), ["encoded_twice 2", "encoded_twice 3"]);
    assert_eq!(sandbox.sites(), ["1 Peñasco", "2 O’Neil", "3 SÃO JOÃO", "4 Ångström"]);
}
