//! Anything can be taken back or moved, in one commit.

use civitas::Element::{Hno, Rd};
use civitas::{Address, Anchor, Snapshot};

use super::*;

#[test]
fn a_reverted_import_never_held_and_is_still_known_to_have_been_believed() {
    let office = Office::new(OLD);
    office.send("02-01", "a,Yew,1 d,Box,2", "");
    let preview = office.on("02-03", "revert db 2 --dry-run");
    assert!(preview.contains("2 added, 1 retired, 1 changed") && preview.contains("RD=Yew"));
    assert_eq!(office.state("02-02"), "a,Yew,1 d,Box,2");

    assert!(office.on("02-03", "revert db 2").contains("Committed as change 3"));
    assert_eq!([office.state("02-02"), office.state("12-31")], [OLD, OLD]);
    assert_eq!(office.state("02-02 --known-at 2025-02-02"), "a,Yew,1 d,Box,2");
    let changes = office.0.json("changes db");
    assert!(changes[1]["status"] == "reverted" && changes[2]["reverts"] == 2, "{changes}");
    assert!(office.0.ok("history db --key a --superseded").contains("since reverted"));
    assert!(office.send("02-04", OLD, "").contains("nothing was committed"));
}

#[test]
fn a_plan_in_effect_can_be_reverted_and_the_files_that_show_it_are_named() {
    let office = Office::planning(RENUMBER, true);
    office.send("06-02", NEW, "");
    office.0.fails("cancel db 2", &["already taken effect", "revert it"]);
    assert!(office.on("06-03", "revert db 2").contains("files already show this change for 2"));
    assert_eq!([office.state("06-01"), office.state("12-31")], [OLD, OLD]);
}

#[test]
fn reverting_what_later_commits_depend_on_says_which_and_needs_force() {
    let office = Office::new(OLD);
    office.send("02-01", &format!("{OLD} d,Box,2"), "");
    office.send("03-01", &format!("{OLD} d,Box,4"), "");
    office.plan("03-02", "keys = ['d']\nset = { RD = 'Yew' }", false);
    let causes = ["change 3", "absent instead of 4 Box", "change 4 (\"Works\")", "--force"];
    office.0.fails("revert db 2", &causes);
    assert_eq!(office.0.run("revert db 2 --dry-run").status, 1);
    assert_eq!(office.0.json("info db")["commits"], 4);
    office.on("03-03", "revert db 2 --force");
    assert_eq!(office.states(), [OLD, OLD]);
}

#[test]
fn a_plan_is_moved_either_way_and_keeps_its_id_and_its_hold() {
    let office = Office::planning(RENUMBER, true);
    office.send("05-01", NEW, "");
    let moved = office.0.json("reschedule db 2 2025-09-01 --recorded-at 2025-05-02");
    let days = moved["change_sets"].as_array().unwrap().iter();
    let mut days = Vec::from_iter(days.map(|set| &set["effective"].as_str().unwrap()[5..10]));
    days.dedup();
    assert_eq!(days, ["06-01", "09-01"]);
    assert!(office.send("07-01", NEW, "").contains("2 held"));
    assert_eq!([office.state("08-31"), office.state("09-01")], [OLD, NEW]);
    assert_eq!(office.state("06-01 --known-at 2025-05-01T12:00"), NEW);
    assert!(office.0.ok("changes db").contains("(moved from 2025-06-01"));

    office.on("07-02", "reschedule db 2 2025-08-01");
    assert_eq!([office.state("07-31"), office.state("08-01")], [OLD, NEW]);
    office.on("07-03", "cancel db 2");
    assert_eq!(office.state("12-31"), OLD);
}

#[test]
fn an_import_dated_ahead_is_moved_too() {
    let office = Office::new(OLD);
    office.send("02-01", NEW, "--effective 2025-04-01");
    office.on("02-02", "reschedule db 2 2025-06-01");
    assert_eq!(office.states(), [OLD, NEW]);
    office.on("02-03", "revert db 2");
    assert_eq!(office.states(), [OLD, OLD]);
}

#[test]
fn what_cannot_be_reverted_or_moved_is_explained_and_changes_nothing() {
    let office = Office::planning(RENAME, false);
    office.on("02-01", "reschedule db 2 2025-07-01");
    office.send("02-02", NEW, "");
    office.on("02-03", "revert db 4");
    for (command, cause) in [
        ("revert db 9", "9"),
        ("revert db 3", "only moves change 2"),
        ("revert db 4", "already reverted"),
        ("revert db 5", "itself a reversal"),
        ("reschedule db 2 2131-01-01", "already taken effect"),
        ("reschedule db 2 2025-07-01 --recorded-at 2025-03-01", "at that time already"),
        ("reschedule db 2 soon", "soon"),
    ] {
        office.0.fails(command, &[cause]);
    }
    assert_eq!(office.0.json("info db")["commits"], 5);
}

#[test]
fn an_anchor_that_was_set_during_a_bad_file_still_names_its_own_site() {
    let office = Office::new("a,Ash,1,2001-01-01 b,Ash,3,2001-01-01");
    let snapshot = || Snapshot::open(office.0.path("db")).unwrap();
    office.send("02-01", "a,Oops,1,2001-01-01 b,Oops,3,2001-01-01", "");
    let home = Address::from([(Rd, "Ash"), (Hno, "1")]);
    let mut anchor = Anchor::new(home.clone(), "2025-02-01T12:00:00Z".parse().unwrap());
    anchor.bookmark = Some(snapshot().bookmark());
    office.on("02-02", "revert db 2");

    // The two houses swap numbers, and the file says that it was always so.
    office.send("03-01", "a,Ash,3,2001-01-01 b,Ash,1,2001-01-01", "");
    let trace = snapshot().now().trace(&anchor, &home).unwrap();
    assert_eq!(trace.address.unwrap().get(Hno), Some("3"));
}
