//! Merges segments. Every row survives, so no answer changes at any time on either axis.

use rayon::prelude::*;

use super::Writer;
use super::commit_builder::BATCH;
use crate::storage::index::{Index, KeyWalk, SegmentReader};
use crate::storage::journal::Head;
use crate::storage::segment::SegmentBuilder;
use crate::types::error::{AtPath, Read, Result};
use crate::types::record::{Kind, StoredKey};

/// A segment is merged with the newer ones once it is no more than this many times their size.
/// The number of segments then grows with the logarithm of the number of commits.
const GROWTH: u64 = 8;

impl Writer {
    /// Merges the segments of each kind into one, which makes lookups quickest. History is kept.
    ///
    /// Commits merge small segments as they go, so this is worth doing only after large ones.
    ///
    /// # Errors
    /// If a segment is damaged or the disk is full.
    pub fn compact(&mut self) -> Result<()> {
        let mut head = self.head.clone();
        let compacted = self.merge(&mut head, &self.index, |_| 0).and_then(|index| {
            if head == self.head { Ok(()) } else { self.commit_head(head, index, Vec::new()) }
        });
        self.sweep();
        compacted
    }

    /// Leaves the oldest segment of each kind alone, so that a small commit is never slow.
    pub(super) fn merge_small_segments(&self, head: &mut Head, index: &Index) -> Result<Index> {
        self.merge(head, index, |readers| {
            let (mut kept, mut merged) = (readers.len(), 0);
            while let [_, .., last] = &readers[..kept]
                && (merged == 0 || last.segment.weight() <= merged * GROWTH)
            {
                (kept, merged) = (kept - 1, merged + last.segment.weight());
            }
            kept
        })
    }

    /// Merges each kind's segments after the first `kept`. Only the newest are ever merged, so
    /// tombstones never point at a row that has moved.
    fn merge(
        &self,
        head: &mut Head,
        index: &Index,
        kept: impl Fn(&[SegmentReader]) -> usize,
    ) -> Result<Index> {
        for kind in Kind::ALL {
            let readers = index.readers(kind);
            if let merged @ [_, _, ..] = &readers[kept(readers)..] {
                let segment = self.write_segment(head, self.copy_rows(kind, merged)?)?;
                head.segments.retain(|old| !merged.iter().any(|reader| reader.id() == old.id));
                head.segments.push(segment);
            }
        }
        index.reopen(self.directory(), &head.segments)
    }

    fn copy_rows(&self, kind: Kind, readers: &[SegmentReader]) -> Result<SegmentBuilder> {
        let mut builder = SegmentBuilder::new(kind, self.directory());
        for reader in readers {
            for (place, target) in reader.segment.tombstone_targets().enumerate() {
                // A tombstone inside the merge becomes part of its row's periods.
                if readers.iter().all(|reader| reader.id() != target) {
                    for tombstone in reader.segment.tombstones(place).among(0..u32::MAX)? {
                        let (row, at) = tombstone?;
                        builder.supersede(target, row, at);
                    }
                }
            }
        }
        let mut walk = KeyWalk::starting_at(readers, &[])?;
        while walk.peek().is_some() {
            let mut batch = Vec::with_capacity(BATCH);
            while let Some(key) = walk.peek().filter(|_| batch.len() < BATCH) {
                let key = StoredKey(key.to_vec());
                batch.extend(walk.take(&key)?.into_iter().map(|row| (key.clone(), row)));
            }
            let read = batch.par_iter().map(|(key, (reader, id))| {
                let row = reader.segment.row(*id)?;
                Ok((key, row.content()?, reader.periods(row)?, row.attachment()?.edits))
            });
            for (key, content, periods, edits) in read.collect::<Read<Vec<_>>>()? {
                builder.push(&key.0, &content, periods, edits).at(self.directory())?;
            }
        }
        Ok(builder)
    }
}
