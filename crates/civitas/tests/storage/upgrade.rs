//! Version 1 stays as it is until it is written to, and then loses nothing.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use civitas::Element::*;
use civitas::replication::{Checkpoint, Manifest};
use civitas::{
    Address, Cause, Change, CheckOptions, Error, FORMAT_VERSION, Import, Kind, Plan, Selector,
    Snapshot, Step, Writer,
};

use super::{contents, copy_of, files_in, golden, replicate, time};

fn listing() -> String {
    fs::read_to_string(golden(1).with_extension("txt")).unwrap()
}

fn version_of(directory: impl AsRef<std::path::Path>) -> u32 {
    Snapshot::open(directory).unwrap().format_version()
}

fn new_postal_code() -> Plan {
    let street = Selector::new().values(Address::from([(Rd, "Quarry")]));
    Plan::new("New code", time(2132)).step(Step::set(street, Address::from([(Pc, "05999")])))
}

#[test]
fn version_1_is_unchanged_by_all_but_a_commit() {
    let (copy, elsewhere) = (copy_of(1), tempfile::tempdir().unwrap());
    let snapshot = Snapshot::open(&copy).unwrap();
    contents(copy.path()).unwrap();
    snapshot.backup(elsewhere.path().join("backup")).unwrap();
    replicate(&copy, elsewhere.path().join("replica"));

    let mut writer = Writer::open(&copy).unwrap();
    assert_ne!(writer.plan(new_postal_code()).unwrap().counts().changed, 0);
    assert!(matches!(writer.cancel(99, None), Err(Error::Invalid(_))));
    assert_eq!(writer.import(Import::new()).unwrap().commit().unwrap(), None);
    let mut emptying = Import::new();
    let points = snapshot.sources().iter().find(|source| source.kind == Kind::Point).unwrap();
    emptying.source(&points.name, Kind::Point).unwrap();
    assert!(matches!(writer.import(emptying).unwrap().commit(), Err(Error::Refused(_))));
    drop(writer);
    assert!(files_in(&copy) == files_in(golden(1)));
}

#[test]
fn a_writer_of_version_1_excludes_those_of_any_release() {
    let copy = copy_of(1);
    // This is how the release that wrote version 1 opens it.
    let open_with_redb = || {
        let mode = redb::ConcurrencyMode::SingleWriter;
        redb::Builder::new().set_concurrency_mode(mode).open(copy.path().join("journal.redb"))
    };
    let earlier = open_with_redb().unwrap();
    assert!(matches!(Writer::open(&copy), Err(Error::Busy(_))));
    drop(earlier);

    let mut writer = Writer::open(&copy).unwrap();
    for _ in 0..2 {
        assert!(matches!(open_with_redb(), Err(redb::DatabaseError::DatabaseAlreadyOpen)));
        assert!(matches!(Writer::open(&copy), Err(Error::Busy(_))));
        writer.upgrade().unwrap();
    }
}

#[test]
fn an_upgrade_keeps_answers_history_and_ids_and_readers_follow_it() {
    let (copy, backup) = (copy_of(1), tempfile::tempdir().unwrap());
    let journal = copy.path().join("journal.redb");
    fs::set_permissions(&journal, fs::Permissions::from_mode(0o660)).unwrap();
    let old = Snapshot::open(&copy).unwrap();
    assert!(Writer::open(&copy).unwrap().upgrade().unwrap());
    assert_eq!(contents(copy.path()).unwrap(), listing());
    assert_eq!(journal.metadata().unwrap().permissions().mode() & 0o777, 0o660);

    let new = old.newer().unwrap().unwrap();
    new.verify().unwrap();
    assert_eq!([old.format_version(), new.format_version()], [1, FORMAT_VERSION]);
    assert_eq!(new.changes().unwrap(), old.changes().unwrap());
    assert_eq!(new.storage().rows, old.storage().rows);
    let mut files = files_in(&copy);
    files.remove(journal.file_name().unwrap());
    assert_eq!(files.len(), 3, "one segment of each kind");
    assert!(files.values().all(|segment| segment[8..12] == FORMAT_VERSION.to_le_bytes()));
    assert!(!Writer::open(&copy).unwrap().upgrade().unwrap());

    // A reader that has not moved on is still whole, though its files have lost their names.
    old.backup(&backup).unwrap();
    assert_eq!((version_of(&backup), contents(backup.path()).unwrap()), (1, listing()));
}

#[test]
fn the_first_commit_upgrades_and_later_ones_go_on_from_it() {
    let copy = copy_of(1);
    let mut writer = Writer::open(&copy).unwrap();
    assert_eq!(writer.plan(new_postal_code()).unwrap().commit().unwrap().unwrap().id(), 9);
    assert_eq!(version_of(&copy), FORMAT_VERSION);
    assert!(!writer.upgrade().unwrap());
    assert_eq!(writer.cancel(9, None).unwrap().commit().unwrap().unwrap().id(), 10);
    drop(writer);

    let found = contents(copy.path()).unwrap();
    let is_new = |line: &&str| line.contains("New code") || line.contains("2132-12-01");
    assert!(found.lines().filter(|line| !is_new(line)).eq(listing().lines()), "{found}");
}

/// Every answer about each record, at each pair of a commit's recorded time and a year.
fn beliefs(snapshot: &Snapshot, recorded: &[chrono::DateTime<chrono::Utc>]) -> Vec<String> {
    let mut answers = Vec::new();
    for (known_at, year) in recorded.iter().flat_map(|at| [2020, 2130, 2131].map(|y| (*at, y))) {
        let view = snapshot.as_of(time(year)).known_at(known_at);
        for version in [Kind::Point, Kind::Range, Kind::Boundary]
            .into_iter()
            .flat_map(|kind| view.matches(kind, []).unwrap())
        {
            let version = version.unwrap();
            let (record, everything) = (version.record(), CheckOptions::default().suggestions(3));
            let mut misspelt = record.address().clone();
            misspelt.set(Rd, &format!("{}x", misspelt.get(Rd).unwrap_or_default()));
            let options = everything.matched(true).next_change(true).route(Default::default());
            let mut verdicts =
                [record.address(), &misspelt].map(|a| view.check(a, &options).unwrap());
            // This is early if the matcher passed a row that ends, which depends on how rows are stored.
            verdicts[1].route.as_mut().unwrap().stable_until = None;
            answers.push(format!("{known_at} {year} {record:?} {verdicts:?}"));
        }
    }
    answers.sort();
    answers
}

#[test]
fn what_version_1_believed_at_each_commit_outlasts_upgrading_holding_moving_and_reverting() {
    let copy = copy_of(1);
    let released = Snapshot::open(golden(1)).unwrap();
    let recorded = Vec::from_iter(released.changes().unwrap().iter().map(Change::recorded));
    let expected = beliefs(&released, &recorded);
    assert!(expected.len() > 1000);

    let mut writer = Writer::open(&copy).unwrap();
    writer.plan(new_postal_code().hold(true)).unwrap().commit().unwrap();
    writer.reschedule(2, time(2133), None).unwrap().force().unwrap();
    for change in released.changes().unwrap().iter().rev().filter(|c| c.cause() == Cause::Import) {
        writer.revert(change.id(), None).unwrap().force().unwrap();
    }
    for _ in 0..2 {
        let found = beliefs(&writer.snapshot().unwrap(), &recorded);
        assert_eq!(found.len(), expected.len());
        found.iter().zip(&expected).for_each(|(found, expected)| assert_eq!(found, expected));
        writer.compact().unwrap();
    }
}

#[test]
fn a_replica_has_the_version_of_its_origin() {
    let (origin, replica) = (copy_of(1), tempfile::tempdir().unwrap());
    let first = replicate(&origin, &replica);
    assert_eq!(first[8..12], 1u32.to_le_bytes());
    let (reader, files) = (Snapshot::open(&replica).unwrap(), files_in(&replica));
    assert_eq!(reader.format_version(), 1);
    replicate(&origin, &replica);
    assert!(files_in(&replica) == files);

    Writer::open(&origin).unwrap().upgrade().unwrap();
    let (upgraded, first) = (Snapshot::open(&origin).unwrap(), Manifest::parse(&first, "1"));
    assert!(Checkpoint::new(&upgraded, Some(&first.unwrap())).unwrap().is_continuation());
    assert_eq!(replicate(&origin, &replica)[8..12], FORMAT_VERSION.to_le_bytes());
    assert_eq!(reader.newer().unwrap().unwrap().format_version(), FORMAT_VERSION);
    assert_eq!(contents(replica.path()).unwrap(), listing());

    // Going back to a backup from before the upgrade loses no commit.
    replicate(copy_of(1), &replica);
    assert_eq!((version_of(&replica), contents(replica.path()).unwrap()), (1, listing()));
}
