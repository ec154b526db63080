//! With `hold`, the plan sets the date.

use serde_json::json;

use super::*;

#[test]
fn an_early_file_waits_for_the_day_and_is_announced_once() {
    let office = Office::planning(RENUMBER, true);
    let said = office.send("05-01", NEW, "");
    assert!(said.contains("0 changed, 0 moved, 2 held") && said.contains("publishing 0"), "{said}");
    assert!(said.contains("change 2 (\"Works\") holds 2 record(s)"), "{said}");
    assert_eq!(office.states(), [OLD, NEW]);

    let again = office.0.json("import db points.csv --dry-run --recorded-at 2025-05-02");
    let hold = json!({ "change": 2, "title": "Works", "is_early": true, "keys": ["a", "b"] });
    assert_eq!([&again["held"], &again["holds"]], [&json!(2), &json!([hold])]);
    assert!(office.send("05-02", NEW, "").contains("nothing was committed"));
    let changes = office.0.ok("changes db");
    assert!(changes.contains("Works (holds early") && changes.contains("(2 record(s) held)"));
    assert!(office.0.ok("history db --key a").contains("held by change 2"));

    assert!(!office.send("06-02", NEW, "").contains("held"));
    assert_eq!(office.states(), [OLD, NEW]);
    assert!(!office.0.ok("history db --key a").contains("held"));
}

#[test]
fn a_late_file_is_held_until_it_shows_anything_else_and_then_rules() {
    let office = Office::planning(RENUMBER, true);
    assert!(office.send("06-02", OLD, "").contains("2 held"));
    assert_eq!(office.state("06-03"), NEW);
    assert!(office.send("06-04", "a,Ash,1 b,Ash,7 c,Fir,9", "").contains("1 held"));
    assert_eq!(office.state("06-05"), "a,Ash,3 b,Ash,7 c,Fir,9");
    office.send("06-06", NEW, "");
    assert!(office.send("06-08", OLD, "").contains("undoes change 2"));
    assert_eq!([office.state("06-07"), office.state("06-09")], [NEW, OLD]);
}

#[test]
fn what_the_plan_does_not_alter_is_not_held() {
    let office = Office::planning(RENAME, true);
    office.send("05-01", "a,Yew,11 b,Yew,3 c,Fir,9", "");
    assert_eq!(office.states(), ["a,Ash,11 b,Ash,3 c,Fir,9", "a,Yew,11 b,Yew,3 c,Fir,9"]);
}

#[test]
fn a_new_house_in_a_late_file_gets_the_new_name() {
    let office = Office::planning(RENAME, true);
    office.send("06-02", &format!("{OLD} d,Ash,7"), "");
    assert_eq!(office.state("06-03"), "a,Yew,1 b,Yew,3 c,Fir,9 d,Yew,7");
    office.0.fails("revert db 2", &["change 3", "left as 7 Yew"]);
}

#[test]
fn a_demolition_and_a_new_house_are_held_on_either_side_of_the_day() {
    let (office, after) = (Office::new(OLD), "a,Ash,1 b,Ash,3 d,Box,2");
    office.0.write("box.csv", "key,A3,RD,HNO\nd,Norton,Box,2\n");
    office.plan("01-02", "keys = ['c']\nretire = true\n[[step]]\nadd = 'box.csv'", true);
    for (day, rows) in [("05-01", after), ("06-02", OLD)] {
        assert!(office.send(day, rows, "").contains("2 held"));
        assert_eq!([office.state("05-31"), office.state("06-03")], [OLD, after]);
    }
}

#[test]
fn a_bad_night_in_between_does_not_renumber_a_house_twice() {
    for bad in ["c,Fir,9", "a,Oops,3 b,Oops,5 c,Fir,9", "a,Ash,31 b,Ash,51 c,Fir,9"] {
        let office = Office::planning(RENUMBER, true);
        office.send("05-01", bad, "");
        office.send("05-02", NEW, "");
        assert_eq!(office.states(), [OLD, NEW], "{bad}");
    }
}

#[test]
fn a_plan_long_past_does_not_take_a_new_house_with_an_old_effective() {
    let office = Office::planning(RENUMBER, true);
    office.send("06-02", NEW, "");
    for day in ["07-01", "07-02"] {
        office.send(day, &format!("{NEW} d,Ash,1,2001-01-01"), "");
        assert_eq!(office.state("07-03"), format!("{NEW} d,Ash,1"));
    }
}

#[test]
fn a_plan_that_a_later_change_reversed_does_not_take_a_new_house() {
    let office = Office::planning(RENAME, true);
    office.send("06-02", &OLD.replace("Ash", "Yew"), "");
    office.send("07-01", OLD, "");
    office.send("08-01", &format!("{OLD} d,Ash,7"), "");
    assert_eq!(office.state("08-02"), format!("{OLD} d,Ash,7"));
}

#[test]
fn reverting_a_bad_file_that_ended_a_hold_brings_the_hold_back() {
    let (office, late) = (Office::planning(RENUMBER, true), "a,Ash,1,2001-01-01 b,Ash,3 c,Fir,9");
    office.send("06-02", "a,Ash,31 b,Ash,51 c,Fir,9", "");
    assert!(office.send("06-03", late, "").contains("2 changed"));
    office.0.fails("revert db 3", &["change 4", "revert that first", "may have made wrong"]);
    office.on("06-04", "revert db 3 --force");
    assert!(office.send("06-05", late, "").contains("2 held"));
    assert_eq!(office.state("06-06"), NEW);
}

#[test]
fn a_bad_night_in_between_does_not_let_a_row_dated_ahead_come_before_its_plan() {
    for until_then in ["", "a,Ash,1,,2025-05-20 "] {
        let office = Office::planning(RENAME, true);
        office.send("05-01", "c,Fir,9", "");
        office.send(
            "05-02",
            &format!("{until_then}a,Yew,1,2025-05-20 b,Yew,3,2025-05-20 c,Fir,9"),
            "",
        );
        assert_eq!(office.states(), [OLD, &OLD.replace("Ash", "Yew")], "{until_then}");
    }
}

#[test]
fn a_house_that_only_a_reverted_file_had_is_still_new_in_a_late_file() {
    let (office, late) = (Office::planning(RENAME, true), format!("{OLD} d,Ash,7"));
    office.send("06-02", &late, "");
    office.on("06-03", "revert db 3");
    office.send("06-04", &late, "");
    assert_eq!(office.state("06-05"), "a,Yew,1 b,Yew,3 c,Fir,9 d,Yew,7");
}

#[test]
fn an_import_that_a_bad_file_made_look_early_depends_on_it() {
    let office = Office::new("a,Ash,1 b,Ash,3 c,Ash,5");
    office.0.write("numbers.csv", "old,new\n1,5\n3,1\n5,3\n");
    office.plan("01-02", RENUMBER, true);
    office.send("05-01", "a,Ash,3 b,Ash,5 c,Ash,7", "");
    office.send("05-02", "a,Ash,1 b,Ash,3 c,Ash,5", "");
    office.0.fails("revert db 3", &["change 4", "revert that first"]);
}
