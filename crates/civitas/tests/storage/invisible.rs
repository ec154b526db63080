//! Invisible characters count nowhere, even in a version 1 database, whose index has them.

use std::path::Path;

use civitas::Element::*;
use civitas::{Address, Import, Kind, Plan, Policy, Record, Selector, Snapshot, Step, Writer};

use super::{contents, copy_of, files_in, golden, replicate, time};

const FIXTURE: &str = "1-invisible";

fn house(street: &str, number: &str) -> Address {
    Address::from([(A3, "Marlby"), (Rd, street), (Sts, "Street"), (Hno, number), (Unit, "")])
}

fn is_valid(directory: impl AsRef<Path>, year: u32, address: &Address) -> bool {
    let snapshot = Snapshot::open(directory).unwrap();
    snapshot.as_of(time(year)).validate(address, Policy::Lenient).unwrap().is_valid()
}

fn assert_nothing_is_hidden(directory: &Path) {
    let snapshot = Snapshot::open(directory).unwrap();
    let view = snapshot.as_of(time(2130));
    let sedge = ["1", "3", "5", "7", "9", "\u{feff}1"].map(|number| house("Sedge", number));
    let others = [house("Se\u{ad}dge \u{200b}", "5"), house("Rush", "2"), house("Fern", "2")];
    for address in sedge.iter().chain(&others) {
        assert!(is_valid(directory, 2130, address), "{address:?}");
        let mapping = view.route(&address.clone().into(), "urn:service:sos").unwrap().mapping;
        assert_eq!(mapping.unwrap().service.uris, ["sip:marlby@example.org"], "{address:?}");
    }
    assert!(!is_valid(directory, 2130, &house("Sedge", "11")));
    assert_eq!(view.count(Kind::Point, [(Rd, "Sedge")]).unwrap(), 5);
    let stored = |number| {
        let found = view.matches(Kind::Point, [(Rd, "Sedge"), (Hno, number)]).unwrap().next();
        found.unwrap().unwrap().record().address().clone()
    };
    assert_eq!(stored("3").get(Rd), Some("Sedge\u{200e}"));
    assert_eq!(stored("9").get(Unit), None);
}

#[test]
fn version_1_answers_as_its_upgraded_self_and_is_copied_as_it_is() {
    let copy = copy_of(FIXTURE);
    assert_nothing_is_hidden(copy.path());
    let [backup, replica] = [(); 2].map(|()| tempfile::tempdir().unwrap());
    Snapshot::open(&copy).unwrap().backup(&backup).unwrap();
    replicate(&copy, &replica);
    assert!(files_in(&copy) == files_in(golden(FIXTURE)));
    for other in [&backup, &replica] {
        let files = files_in(other);
        let differs = |(name, bytes): &(_, _)| files.get(name) != Some(bytes);
        let different = Vec::from_iter(files_in(&copy).into_iter().filter(differs).map(|f| f.0));
        assert_eq!(different, ["journal.redb"]);
        assert_nothing_is_hidden(other.path());
    }

    let before = contents(copy.path()).unwrap();
    assert!(Writer::open(&copy).unwrap().upgrade().unwrap());
    assert_eq!(contents(copy.path()).unwrap(), before);
    assert_nothing_is_hidden(copy.path());
}

#[test]
fn a_plan_from_version_1_selects_what_it_did_and_a_new_one_selects_all() {
    let copy = copy_of(FIXTURE);
    let renamed = || ["1", "3", "5", "7"].map(|n| is_valid(&copy, 2132, &house("Reed", n)));
    let plan = |street, year, values: Address| {
        let step = Step::set(Selector::new().values(Address::from([(Rd, street)])), values);
        let mut writer = Writer::open(&copy).unwrap();
        writer.plan(Plan::new("Plan", time(year)).step(step)).unwrap().force().unwrap().unwrap()
    };
    assert_eq!(renamed(), [true, false, true, true]);
    // Each replays the renaming: the first as it upgrades, and the second from the new journal.
    for code in ["05901", "05902"] {
        assert_eq!(plan("Sedge", 2129, Address::from([(Pc, code)])).counts().changed, 5);
        assert_eq!(renamed(), [true, false, true, true]);
    }
    assert_nothing_is_hidden(copy.path());
    assert_eq!(plan("Sedge", 2131, Address::from([(Rd, "Reed")])).counts().changed, 1);
    assert_eq!(renamed(), [true; 4]);
}

#[test]
fn a_record_that_is_keyed_by_its_address_keeps_its_key() {
    let (copy, mut import) = (copy_of(FIXTURE), Import::new());
    let address =
        [(A3, "Marlby"), (Rd, "Fern\u{200e}"), (Sts, "St"), (Hno, "2"), (Unit, "\u{200b}")];
    let record = Record::point(Record::key_from_address(&address.into()), address.into());
    let source = import.source("keyless", Kind::Point).unwrap();
    import.add(source, &record, 1).unwrap();
    assert_eq!(Writer::open(&copy).unwrap().import(import).unwrap().commit().unwrap(), None);
    assert!(files_in(&copy) == files_in(golden(FIXTURE)));
}
