//! The golden databases open whole, and damage to them never becomes a wrong answer.

mod extensions;
mod invisible;
mod profiles;
mod upgrade;

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fmt::Display;
use std::fs;
use std::path::{Path, PathBuf};

use chrono::{DateTime, Utc};
use civitas::Element::*;
use civitas::replication::{Checkpoint, Manifest, Replica};
use civitas::{Address, Error, FORMAT_VERSION, Kind, Policy, Snapshot, Writer};
use tempfile::TempDir;

fn time(year: u32) -> DateTime<Utc> {
    format!("{year}-12-01T00:00:00Z").parse().unwrap()
}

fn golden(version: impl Display) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("../../testdata/golden/{version}"))
}

fn copy_of(version: impl Display) -> TempDir {
    let copy = tempfile::tempdir().unwrap();
    for file in fs::read_dir(golden(version)).unwrap().map(Result::unwrap) {
        fs::copy(file.path(), copy.path().join(file.file_name())).unwrap();
    }
    copy
}

fn files_in(directory: impl AsRef<Path>) -> BTreeMap<OsString, Vec<u8>> {
    let files = fs::read_dir(directory).unwrap().map(Result::unwrap);
    files.map(|file| (file.file_name(), fs::read(file.path()).unwrap())).collect()
}

/// Brings a replica to a database's last commit, by way of an encoded manifest.
fn replicate(origin: impl AsRef<Path>, replica: impl AsRef<Path>) -> Vec<u8> {
    let snapshot = Snapshot::open(origin).unwrap();
    let checkpoint = Checkpoint::new(&snapshot, None).unwrap();
    let (manifest, parts) =
        (checkpoint.manifest().to_vec(), BTreeMap::from_iter(checkpoint.parts()));
    let parsed = Manifest::parse(&manifest, "manifest").unwrap();
    Replica::open(replica).unwrap().update(&parsed, |name, to| to.write_all(parts[name])).unwrap();
    manifest
}

/// Every record at three times, with its verdict and route, and every commit and ChangeSet.
fn contents(directory: &Path) -> civitas::Result<String> {
    let (snapshot, mut lines) = (Snapshot::open(directory)?, Vec::new());
    for change in snapshot.changes()? {
        lines.push(format!(
            "{} {:?} {} {}",
            change.id(),
            change.cause(),
            change.recorded(),
            change.title()
        ));
        let sets = snapshot.change_sets_of(&change)?.into_iter();
        lines.extend(
            sets.map(|set| format!("{} {} {}", set.id, set.effective, set.partial_location)),
        );
    }
    let latest = snapshot.as_of(time(2131));
    for view in [snapshot.as_of(time(2130)), latest, latest.known_at(time(2023))] {
        let mut records = Vec::new();
        for kind in [Kind::Point, Kind::Range, Kind::Boundary] {
            for version in view.matches(kind, [])? {
                let version = version?;
                let (key, address) = (version.record().key(), version.record().address());
                let invalid = view.validate(address, Policy::Lenient)?.invalid();
                let mapping = view.route(&address.clone().into(), "urn:service:sos")?.mapping;
                let uris =
                    mapping.map(|mapping| mapping.service.uris.join(" ")).unwrap_or_default();
                let position =
                    version.record().position().map(|at| [at.latitude(), at.longitude()]);
                let numbers = version.record().span().map(|span| [span.from, span.to]);
                records.push(format!(
                    "{key} | {address} | {position:?} {numbers:?} {invalid:?} {uris}"
                ));
            }
        }
        records.sort();
        lines.push(format!(
            "{} records, CRC-32 {:08x}",
            records.len(),
            crc32fast::hash(records.concat().as_bytes())
        ));
    }
    Ok(lines.join("\n") + "\n")
}

#[test]
fn every_format_version_opens_whole_and_can_be_written_to() {
    for version in 1..=FORMAT_VERSION {
        let (copy, listing) = (copy_of(version), golden(version).with_extension("txt"));
        let expected = fs::read_to_string(listing).unwrap_or_default();
        let found = contents(copy.path()).unwrap();
        assert!(found == expected, "version {version} reads as\n{found}");
        Snapshot::open(&copy).unwrap().verify().unwrap();
        assert_eq!(Snapshot::open(&copy).unwrap().format_version(), version);

        let mut writer = Writer::open(&copy).unwrap();
        writer.compact().unwrap();
        assert_eq!(contents(copy.path()).unwrap(), expected);

        // Cancelling the renaming replays the stored edits and rules.
        let maple = Address::from([(A3, "Alder"), (Rd, "Maple"), (Hno, "12")]);
        let is_valid = |writer: &Writer| {
            let snapshot = writer.snapshot().unwrap();
            snapshot.as_of(time(2131)).validate(&maple, Policy::Lenient).unwrap().is_valid()
        };
        assert!(!is_valid(&writer));
        writer.cancel(2, None).unwrap().commit().unwrap();
        assert!(is_valid(&writer));
    }
}

#[test]
fn a_flipped_bit_or_a_cut_file_gives_an_error_or_the_right_answers() {
    (1..=FORMAT_VERSION).map(copy_of).for_each(damage_each_file);
}

fn damage_each_file(copy: TempDir) {
    let (expected, mut rng) = (contents(copy.path()).unwrap(), fastrand::Rng::with_seed(1));
    for file in Vec::from_iter(fs::read_dir(&copy).unwrap().map(Result::unwrap)) {
        let (path, intact) = (file.path(), fs::read(file.path()).unwrap());
        let is_segment = path.extension().unwrap() == "segment";
        let in_use = Vec::from_iter((0..intact.len()).filter(|at| is_segment || intact[*at] != 0));
        for attempt in 0..if is_segment { 100 } else { 400 } {
            let (mut damaged, at) = (intact.clone(), rng.choice(&in_use).copied().unwrap());
            if attempt % 10 == 0 {
                damaged.truncate(at)
            } else {
                damaged[at] ^= 1 << rng.u8(..8)
            }
            fs::write(&path, damaged).unwrap();

            if let Ok(found) = contents(copy.path()) {
                assert_eq!(found, expected, "byte {at} of {path:?}");
            }
            // A journal has free pages, where damage does no harm.
            match Snapshot::open(&copy).and_then(|snapshot| snapshot.verify()) {
                Err(Error::Damaged { path: named, .. }) => assert_eq!(named, path),
                other => assert!(other.is_ok() && !is_segment, "byte {at} of {path:?}: {other:?}"),
            }
        }
        fs::write(&path, intact).unwrap();
    }
}

#[test]
fn a_later_format_is_refused_by_its_number() {
    let copy = copy_of(FORMAT_VERSION);
    let journal = redb::Database::open(copy.path().join("journal.redb")).unwrap();
    let value = [&[99][..], &crc32fast::hash(b"format\0\0\0\0\0\0\0\0\x63").to_le_bytes()].concat();
    let transaction = journal.begin_write().unwrap();
    let table = redb::TableDefinition::<u64, &[u8]>::new("format");
    transaction.open_table(table).unwrap().insert(0, value.as_slice()).unwrap();
    transaction.commit().unwrap();
    drop(journal);
    assert!(matches!(Snapshot::open(&copy), Err(Error::NewerFormat { found: 99, .. })));
}

#[test]
fn a_head_that_is_older_than_the_commits_is_damage() {
    let (copy, table) = (copy_of(FORMAT_VERSION), redb::TableDefinition::<u64, &[u8]>::new("head"));
    let swap_head = |replacement: Option<Vec<u8>>| {
        let journal = redb::Database::open(copy.path().join("journal.redb")).unwrap();
        let transaction = journal.begin_write().unwrap();
        let mut heads = transaction.open_table(table).unwrap();
        let head = redb::ReadableTable::get(&heads, 0).unwrap().unwrap().value().to_vec();
        heads.insert(0, replacement.as_ref().unwrap_or(&head).as_slice()).unwrap();
        drop(heads);
        transaction.commit().map(|()| head).unwrap()
    };
    let older = swap_head(None);
    Writer::open(&copy).unwrap().cancel(2, None).unwrap().commit().unwrap();
    swap_head(Some(older));
    assert!(
        matches!(Writer::open(&copy), Err(Error::Damaged { path, .. }) if path.ends_with("journal.redb"))
    );
}
