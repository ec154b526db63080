//! Joins one source's staged rows with its stored records, key by key.

use std::ops::Range;

use rayon::prelude::*;

use super::rows::Rows;
use crate::storage::index::{KeyWalk, RowsOfKey, SegmentReader};
use crate::types::codec::{put_bytes, take_bytes};
use crate::types::error::{AtPath, Result};
use crate::types::record::StoredKey;
use crate::write::Writer;
use crate::write::commit_builder::BATCH;
use crate::write::record_history::RecordHistory;
use crate::write::sorter::{Sorted, Sorter};

/// Some consecutive keys, each with its stored rows and its staged ones in `values`.
#[derive(Default)]
struct Batch<'a> {
    keys: Vec<(StoredKey, RowsOfKey<'a>, Range<usize>)>,
    values: Vec<u8>,
}

pub(super) struct Join<'a> {
    writer: &'a Writer,
    source: u16,
    readers: &'a [SegmentReader],
    /// `None` if only the staged keys are visited.
    stored: Option<KeyWalk<'a>>,
    staged: Sorted,
}

impl<'a> Join<'a> {
    /// Visits the keys that are staged.
    pub(super) fn new(
        writer: &'a Writer,
        source: u16,
        readers: &'a [SegmentReader],
        staged: Sorter,
    ) -> Result<Self> {
        let staged = staged.finish().at(writer.directory())?;
        Ok(Self { writer, source, readers, stored: None, staged })
    }

    /// Also visits those that are only stored.
    pub(super) fn with_stored(self) -> Result<Self> {
        let stored = Some(KeyWalk::starting_at(self.readers, &self.source.to_be_bytes())?);
        Ok(Self { stored, ..self })
    }

    fn next_batch(&mut self) -> Result<Batch<'a>> {
        let prefix = self.source.to_be_bytes();
        let mut batch = Batch::default();
        while batch.keys.len() < BATCH {
            let stored = self.stored.as_ref().and_then(|walk| walk.peek()?.strip_prefix(&prefix));
            let Some(key) = stored.into_iter().chain(self.staged.peek().map(|(key, _)| key)).min()
            else {
                break;
            };
            let (key, start) = (StoredKey([&prefix, key].concat()), batch.values.len());
            while let Some((_, value)) = self.staged.peek().filter(|(next, _)| **next == key.0[2..])
            {
                put_bytes(value, &mut batch.values);
                self.staged.advance().at(self.writer.directory())?;
            }
            let rows = self.stored.as_mut().map(|walk| walk.take(&key)).transpose()?;
            batch.keys.push((key, rows.unwrap_or_default(), start..batch.values.len()));
        }
        Ok(batch)
    }

    /// `work` gets each record with its staged values, in parallel, and `absorb` the results in
    /// order of key.
    pub(super) fn run<T: Send>(
        mut self,
        work: impl Fn(RecordHistory, &[u8]) -> Option<T> + Sync,
        mut absorb: impl FnMut(T) -> Result<()> + Send,
    ) -> Result<()> {
        let (writer, readers, must_seek) = (self.writer, self.readers, self.stored.is_none());
        let work_on = |Batch { keys, values }: Batch<'a>| -> Result<Vec<T>> {
            let one = |(key, stored, staged): (StoredKey, RowsOfKey<'a>, Range<usize>)| {
                let stored = if must_seek { KeyWalk::rows_of(readers, &key)? } else { stored };
                let history = RecordHistory::load(key, &stored, &writer.cancelled)?;
                let changed = || std::io::Error::other("a scratch file changed");
                work(history, &values[staged]).ok_or_else(changed).at(writer.directory())
            };
            keys.into_par_iter().map(one).collect()
        };
        // Each batch is read and worked on while the one before is absorbed.
        let mut ready = Vec::new();
        loop {
            let (absorbed, next) = rayon::join(
                || ready.into_iter().try_for_each(&mut absorb),
                || work_on(self.next_batch()?),
            );
            absorbed?;
            ready = next?;
            if ready.is_empty() {
                return Ok(());
            }
        }
    }
}

/// Stages a record's rows for a second join, with the key that the snapshot has for it.
pub(super) fn restage(
    sorter: &mut Sorter,
    stored: &StoredKey,
    shown_key: Option<&str>,
    rows: &Rows,
) -> std::io::Result<()> {
    sorter.push(stored.text().as_bytes(), |out| {
        put_bytes(shown_key.unwrap_or_default().as_bytes(), out);
        rows.encode(out);
    })
}

/// Reads what [`restage`] wrote.
pub(super) fn restaged(mut values: &[u8]) -> Option<(Option<&str>, Rows)> {
    let mut value = take_bytes(&mut values)?;
    let shown_key = str::from_utf8(take_bytes(&mut value)?).ok()?;
    Some((Some(shown_key).filter(|key| !key.is_empty()), Rows::decode(value)?))
}
