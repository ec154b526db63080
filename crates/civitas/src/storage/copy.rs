//! Reads a whole database: to check it, or to copy it.

use std::io::Write;
use std::path::Path;

use crate::storage::disk;
use crate::storage::journal::{Batch, Entry, Head, Journal, ReadTransaction, Table};
use crate::storage::segment::SegmentRef;
use crate::storage::snapshot::Snapshot;
use crate::types::error::Result;

/// The entries that `head` counts. Tables are only appended to, so these stay the same whatever has
/// been committed since.
pub(crate) fn counted_entries<'a>(
    transaction: &'a ReadTransaction<'_>,
    head: &'a Head,
) -> impl Iterator<Item = Result<Entry>> + 'a {
    let counted = [
        (Table::Commits, head.commits),
        (Table::Plans, head.plans),
        (Table::Cancellations, head.cancellations),
    ];
    let numbered = counted
        .into_iter()
        .flat_map(|(table, len)| (0..len).map(move |key| Ok((table, key.into()))));
    let published = (0..head.batches).flat_map(|number| {
        match transaction.get::<Batch>(Table::Batches, number) {
            Ok(batch) => {
                let change_sets =
                    batch.ids(head, number).map(|id| Ok((Table::ChangeSets, id.key())));
                change_sets.chain([Ok((Table::Batches, number.into()))]).collect()
            }
            Err(error) => vec![Err(error)],
        }
    });
    let tagged = head.tagged.iter().flat_map(|&(tag, len)| {
        (0..len).map(move |place| Ok((Table::Tagged, u64::from(tag) << 32 | u64::from(place))))
    });
    numbered
        .chain(published)
        .chain(tagged)
        .map(|place| place.and_then(|(table, key)| transaction.entry(table, key)))
}

pub(crate) fn verify_journal(journal: &Journal, head: &Head) -> Result<()> {
    counted_entries(&journal.read()?, head).try_for_each(|entry| entry.map(drop))
}

impl Snapshot {
    /// Checks every byte that an answer could rest on: the index, and each entry of the journal.
    ///
    /// # Errors
    /// [`Error::Damaged`](crate::Error::Damaged), naming the first damaged file.
    pub fn verify(&self) -> Result<()> {
        self.verify_index()?;
        verify_journal(&self.0.journal, &self.0.head)
    }

    /// Writes a verified copy of this snapshot as a new database, while commits go on. The copy
    /// becomes a database only when it is complete, and has this one's format version.
    ///
    /// ```
    /// # mod village { include!(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/village/data.rs")); }
    /// # let directory = tempfile::tempdir().unwrap();
    /// # let snapshot = village::build(&directory)?.snapshot()?;
    /// let elsewhere = tempfile::tempdir().unwrap();
    /// snapshot.backup(elsewhere.path().join("monday.db"))?;
    /// let copy = civitas::Snapshot::open(elsewhere.path().join("monday.db"))?;
    /// copy.verify()?;
    /// assert_eq!(copy.last_change(), snapshot.last_change());
    /// # Ok::<(), civitas::Error>(())
    /// ```
    ///
    /// # Errors
    /// If `directory` is not empty or cannot be written, or this database is damaged.
    pub fn backup(&self, directory: impl AsRef<Path>) -> Result<()> {
        let directory = directory.as_ref();
        self.verify_index()?;
        Journal::prepare_directory(directory)?;
        let copied = self.0.index.segments().try_for_each(|segment| {
            let path = directory.join(SegmentRef::file_name(segment.reference().id));
            disk::write_file(&path, |file| file.write_all(segment.bytes()))
        });
        let created = copied.and_then(|()| {
            let (transaction, head) = (self.0.journal.read()?, &self.0.head);
            Journal::create(directory, head, counted_entries(&transaction, head))
        });
        created.map(drop).inspect_err(|_| {
            if !Journal::exists(directory) {
                disk::remove_other_segments(directory, &[]);
            }
        })
    }
}
