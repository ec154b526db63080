//! Joins one source's snapshot with its stored records, key by key.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use rayon::prelude::*;

use super::losses::Losses;
use super::reconcile::{Reconciled, Reconciler, SnapshotRow};
use super::{StagedSource, has_prefix_in};
use crate::storage::index::{KeyWalk, RowsOfKey};
use crate::types::codec::{Codec, put_bytes, take_bytes};
use crate::types::error::{AtPath, Result};
use crate::types::record::StoredKey;
use crate::write::commit_builder::{BATCH, CommitBuilder};
use crate::write::record_history::RecordHistory;
use crate::write::sorter::Sorted;
use crate::write::{Objection, RowIssue, Writer};

#[derive(Default)]
pub(super) struct Findings {
    pub objections: Vec<Objection>,
    pub row_issues: Vec<RowIssue>,
    /// For each planned change, how many of its records are put back.
    pub undone: BTreeMap<u32, u64>,
}

/// Some consecutive keys, each with its stored rows and its staged ones in `values`.
#[derive(Default)]
struct Batch<'a> {
    keys: Vec<(StoredKey, RowsOfKey<'a>, Range<usize>)>,
    values: Vec<u8>,
}

struct Join<'a> {
    source: u16,
    stored: KeyWalk<'a>,
    staged: Sorted,
}

impl<'a> Join<'a> {
    fn next_batch(&mut self, writer: &Writer) -> Result<Batch<'a>> {
        let prefix = self.source.to_be_bytes();
        let mut batch = Batch::default();
        while batch.keys.len() < BATCH {
            let stored = self.stored.peek().and_then(|key| key.strip_prefix(&prefix));
            let Some(key) = stored.into_iter().chain(self.staged.peek().map(|(key, _)| key)).min()
            else {
                break;
            };
            let (key, start) = (StoredKey([&prefix, key].concat()), batch.values.len());
            while let Some((_, value)) = self.staged.peek().filter(|(next, _)| **next == key.0[2..])
            {
                put_bytes(value, &mut batch.values);
                self.staged.advance().at(writer.directory())?;
            }
            let rows = self.stored.take(&key)?;
            batch.keys.push((key, rows, start..batch.values.len()));
        }
        Ok(batch)
    }
}

impl Batch<'_> {
    fn reconcile(
        self,
        writer: &Writer,
        reconciler: &Reconciler<'_>,
        kept_prefixes: &BTreeSet<String>,
    ) -> Result<Vec<Reconciled>> {
        let reconcile = |(key, stored, staged): (StoredKey, RowsOfKey<'_>, Range<usize>)| {
            let (mut values, mut rows, mut is_kept) = (&self.values[staged], Vec::new(), false);
            while let Some(value) = take_bytes(&mut values) {
                match SnapshotRow::from_bytes(value) {
                    Some(row) => rows.push(row),
                    None if value.is_empty() => is_kept = true,
                    None => {
                        return Err(std::io::Error::other("a scratch file changed"))
                            .at(writer.directory());
                    }
                }
            }
            is_kept |= rows.is_empty() && has_prefix_in(kept_prefixes, key.text());
            Ok(reconciler.reconcile(
                RecordHistory::load(key, &stored, &writer.cancelled)?,
                rows,
                is_kept,
            ))
        };
        self.keys.into_par_iter().map(reconcile).collect()
    }
}

impl Writer {
    pub(super) fn import_source(
        &self,
        number: u16,
        StagedSource { name, kind, rows, kept_prefixes, .. }: StagedSource,
        reconciler: &Reconciler<'_>,
        pending: &mut CommitBuilder,
        findings: &mut Findings,
    ) -> Result<()> {
        let mut join = Join {
            source: number,
            stored: KeyWalk::starting_at(self.index.readers(kind), &number.to_be_bytes())?,
            staged: rows.finish().at(self.directory())?,
        };
        let (retired_before, mut losses) = (pending.counts.retired, Losses::new());
        let mut absorb = |batch: Vec<Reconciled>| -> Result<()> {
            for Reconciled { rewrite, row_issues, undone, bypassed, presence } in batch {
                if let Some(rewrite) = rewrite {
                    pending.absorb(self, kind, &rewrite)?;
                }
                findings.row_issues.extend(row_issues);
                pending.note_bypassed(bypassed);
                for change in undone {
                    *findings.undone.entry(change).or_default() += 1;
                }
                losses.see(presence);
            }
            Ok(())
        };
        // Each batch is read and reconciled while the one before is written.
        let mut ready = Vec::new();
        loop {
            let (absorbed, next) = rayon::join(
                || absorb(ready),
                || join.next_batch(self)?.reconcile(self, reconciler, &kept_prefixes),
            );
            absorbed?;
            ready = next?;
            if ready.is_empty() {
                break;
            }
        }
        let retired = pending.counts.retired - retired_before;
        findings.objections.extend(losses.objections(&name, retired));
        Ok(())
    }
}
