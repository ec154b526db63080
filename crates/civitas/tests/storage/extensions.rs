//! What a later release may add to version 2 is carried along, or refused by name.

use std::path::Path;

use civitas::replication::Manifest;
use civitas::{Error, FORMAT_VERSION, Snapshot, Writer};
use redb::{ReadableDatabase, ReadableTable, TableDefinition};

use super::{contents, copy_of, replicate};

fn read(directory: &Path, table: &str, key: u64) -> Vec<u8> {
    let journal = redb::Database::open(directory.join("journal.redb")).unwrap();
    let table = journal.begin_read().unwrap().open_table(TableDefinition::<u64, &[u8]>::new(table));
    let table = table.unwrap();
    let stored = table.get(key).unwrap().unwrap();
    stored.value().split_last_chunk::<4>().unwrap().0.to_vec()
}

fn write(directory: &Path, table: &str, key: u64, value: &[u8]) {
    let checksum = crc32fast::hash(&[table.as_bytes(), &key.to_le_bytes(), value].concat());
    let journal = redb::Database::open(directory.join("journal.redb")).unwrap();
    let (transaction, value) =
        (journal.begin_write().unwrap(), [value, &checksum.to_le_bytes()].concat());
    let table = TableDefinition::<u64, &[u8]>::new(table);
    transaction.open_table(table).unwrap().insert(key, value.as_slice()).unwrap();
    transaction.commit().unwrap();
}

/// A list of one feature, to replace the empty list with which a head starts.
fn features(binds_readers: bool) -> Vec<u8> {
    [&b"\x01\x05tides"[..], &[binds_readers.into()]].concat()
}

fn names_the_feature<T>(result: civitas::Result<T>) -> bool {
    matches!(result, Err(Error::NewerFeature { feature, .. }) if feature == "tides")
}

#[test]
fn an_unknown_feature_is_refused_by_name_by_those_that_it_binds() {
    let (copy, replica) = (copy_of(FORMAT_VERSION), tempfile::tempdir().unwrap());
    let (expected, head) = (contents(copy.path()).unwrap(), read(copy.path(), "head", 0));
    write(copy.path(), "head", 0, &[&features(false), &head[1..]].concat());
    assert_eq!(contents(copy.path()).unwrap(), expected);
    assert!(names_the_feature(Writer::open(&copy)));
    let manifest = replicate(&copy, &replica);
    assert_eq!(read(replica.path(), "head", 0), read(copy.path(), "head", 0));

    // The name is given even if nothing after it can be read.
    write(copy.path(), "head", 0, &features(true));
    assert!(names_the_feature(Snapshot::open(&copy)));
    let mut manifest = [&manifest[..12], &features(true)].concat();
    manifest.extend(crc32fast::hash(&manifest).to_le_bytes());
    assert!(names_the_feature(Manifest::parse(&manifest, "manifest")));
}

#[test]
fn an_unknown_list_is_verified_and_survives_commits_and_copies() {
    let copy = copy_of(FORMAT_VERSION);
    let (head, key) = (read(copy.path(), "head", 0), 100 << 32);
    // In place of the empty list with which a head ends: one list, with tag 100 and one entry.
    write(copy.path(), "head", 0, &[&head[..head.len() - 1], &[1, 100, 1]].concat());
    assert!(matches!(Snapshot::open(&copy).unwrap().verify(), Err(Error::Damaged { .. })));
    write(copy.path(), "tagged", key, b"high water");
    Writer::open(&copy).unwrap().cancel(2, None).unwrap().commit().unwrap();

    let [backup, replica] = [(); 2].map(|()| tempfile::tempdir().unwrap());
    Snapshot::open(&copy).unwrap().backup(&backup).unwrap();
    replicate(&backup, &replica);
    assert_eq!(read(replica.path(), "tagged", key), b"high water");
}
