//! Merges segments. Every row survives, so no answer changes at any time on either axis.

use rayon::prelude::*;

use super::Writer;
use super::revision::BATCH;
use crate::error::{AtPath, Read, Result};
use crate::index::{Index, KeyWalk, Layer, StoredKey};
use crate::journal::Head;
use crate::record::Kind;
use crate::segment::SegmentBuilder;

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
            if head == self.head { Ok(()) } else { self.publish(head, index, Vec::new()) }
        });
        self.sweep();
        compacted
    }

    /// Leaves the oldest segment of each kind alone, so that a small commit is never slow.
    pub(super) fn merge_small_segments(&self, head: &mut Head, index: &Index) -> Result<Index> {
        self.merge(head, index, |layers| {
            let (mut kept, mut merged) = (layers.len(), 0);
            while let [_, .., last] = &layers[..kept]
                && (merged == 0 || last.segment.weight() <= merged * GROWTH)
            {
                (kept, merged) = (kept - 1, merged + last.segment.weight());
            }
            kept
        })
    }

    /// Merges each kind's segments after the first `kept`. Only the newest are ever merged, so
    /// closures never point at a row that has moved.
    fn merge(
        &self,
        head: &mut Head,
        index: &Index,
        kept: impl Fn(&[Layer]) -> usize,
    ) -> Result<Index> {
        for kind in Kind::ALL {
            let layers = index.layers(kind);
            if let merged @ [_, _, ..] = &layers[kept(layers)..] {
                let segment = self.write_segment(head, self.copy_rows(kind, merged)?)?;
                head.segments.retain(|old| !merged.iter().any(|layer| layer.id() == old.id));
                head.segments.push(segment);
            }
        }
        index.reopen(self.directory(), &head.segments)
    }

    fn copy_rows(&self, kind: Kind, layers: &[Layer]) -> Result<SegmentBuilder> {
        let mut builder = SegmentBuilder::new(kind, self.directory());
        for layer in layers {
            for (place, target) in layer.segment.closure_targets().enumerate() {
                // A closure inside the merge becomes part of its row's stamp.
                if layers.iter().all(|layer| layer.id() != target) {
                    for closure in layer.segment.closures(place).among(0..u32::MAX)? {
                        let (row, at) = closure?;
                        builder.close(target, row, at);
                    }
                }
            }
        }
        let mut walk = KeyWalk::starting_at(layers, &[])?;
        while walk.peek().is_some() {
            let mut batch = Vec::with_capacity(BATCH);
            while let Some(key) = walk.peek().filter(|_| batch.len() < BATCH) {
                let key = StoredKey(key.to_vec());
                batch.extend(walk.take(&key)?.into_iter().map(|row| (key.clone(), row)));
            }
            let read = batch.par_iter().map(|(key, (layer, id))| {
                let row = layer.segment.row(*id)?;
                Ok((key, row.content()?, layer.stamp(row)?, row.attachment()?.edits))
            });
            for (key, content, stamp, edits) in read.collect::<Read<Vec<_>>>()? {
                builder.push(&key.0, &content, stamp, edits).at(self.directory())?;
            }
        }
        Ok(builder)
    }
}
