//! The profile that is kept with a source.

use civitas::{Address, Element, Import, Kind, Record, Snapshot, Writer};

fn import(street: &str, profile: &str) -> Import {
    let mut import = Import::new();
    let source = import.source("sites", Kind::Point).unwrap();
    import.add(source, &Record::point("a", Address::from([(Element::Rd, street)])), 1).unwrap();
    import.set_profile(source, profile).unwrap();
    import
}

#[test]
fn a_profile_is_kept_by_a_commit_and_goes_with_a_cancelled_one() {
    let directory = tempfile::tempdir().unwrap();
    let mut writer = Writer::create(&directory, "UTC").unwrap();
    let kept = || Snapshot::open(&directory).unwrap().profile("sites").unwrap();

    drop(writer.import(import("Elm", "drafted")).unwrap());
    assert_eq!(kept(), None);
    writer.import(import("Elm", "first")).unwrap().commit().unwrap();
    assert_eq!(kept().as_deref(), Some("first"));
    assert_eq!(writer.import(import("Elm", "alone")).unwrap().commit().unwrap(), None);
    assert_eq!(kept().as_deref(), Some("alone"));

    let later = import("Oak", "later").effective("2131-01-01T00:00:00Z".parse().unwrap());
    let change = writer.import(later).unwrap().commit().unwrap().unwrap();
    assert_eq!(kept().as_deref(), Some("later"));
    writer.cancel(change.id(), None).unwrap().commit().unwrap();
    writer.compact().unwrap();
    assert_eq!(kept().as_deref(), Some("alone"));
    assert_eq!(writer.snapshot().unwrap().profile("other").unwrap(), None);
}
