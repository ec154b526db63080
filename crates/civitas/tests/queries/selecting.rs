//! A selector never takes more than it was told to.

use civitas::Element::{Hno, Rd};
use civitas::{
    Address, Import, Objection, Plan, Record, Region, Selector, Service, Step, Writer, chrono,
};

/// How many records the step changes or retires, and whether it is said to select nothing.
fn outcome(step: Step) -> (u64, bool) {
    let house = |street, number| {
        Record::point(format!("{number} {street}"), [(Rd, street), (Hno, number)].into())
    };
    let boundary = Record::boundary("b", Service::new(Service::SOS), Region::Civic(vec![maple()]));
    let mut import = Import::new();
    for record in [house("Maple", "1"), house("Maple", "2"), house("Elm", "1"), boundary] {
        let source = import.source(record.kind().plural(), record.kind()).unwrap();
        import.add(source, &record, 0).unwrap();
    }
    let directory = tempfile::tempdir().unwrap();
    let mut writer = Writer::create(&directory, "UTC").unwrap();
    writer.import(import).unwrap().commit().unwrap();

    let tomorrow = chrono::Utc::now() + chrono::TimeDelta::days(1);
    let draft = writer.plan(Plan::new("Test", tomorrow).step(step)).unwrap();
    let is_missed = matches!(draft.objections(), [Objection::NothingSelected { .. }]);
    (draft.counts().changed + draft.counts().retired, is_missed)
}

fn maple() -> Address {
    [(Rd, "Maple")].into()
}

#[test]
fn values_add_up() {
    let street = Selector::new().values(maple());
    assert_eq!(outcome(Step::retire(street.clone())), (2, false));
    assert_eq!(outcome(Step::retire(street.values([(Hno, "1")].into()))), (1, false));
}

#[test]
fn an_empty_list_of_keys_selects_nothing() {
    let none = Selector::new().values(maple()).keys(Vec::<String>::new());
    assert_eq!(outcome(Step::retire(none)), (0, true));
}

#[test]
fn a_boundary_can_be_retired_but_has_no_element_to_set() {
    let boundary = Selector::new().keys(["b"]);
    assert_eq!(outcome(Step::retire(boundary.clone())), (1, false));
    assert_eq!(outcome(Step::set(boundary, maple())), (0, true));
}
