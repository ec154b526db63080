//! Merges segments. Every row survives, so no answer changes at any time on either axis.

use super::Writer;
use crate::storage::index::{Index, SegmentReader};
use crate::storage::journal::Head;
use crate::storage::merge::copy_rows;
use crate::types::error::Result;
use crate::types::record::Kind;

/// A segment is merged with the newer ones once it is no more than this many times their size.
/// The number of segments then grows with the logarithm of the number of commits.
const GROWTH: u64 = 8;

impl Writer {
    /// Merges the segments of each kind into one, which makes lookups quickest. History is kept.
    ///
    /// Commits merge small segments as they go, so this is worth doing only after large ones.
    /// If there is anything to merge, it also [upgrades](Self::upgrade) the database.
    ///
    /// ```
    /// # mod village { include!(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/village/data.rs")); }
    /// # let directory = tempfile::tempdir().unwrap();
    /// # let mut writer = village::build(&directory)?;
    /// let history = writer.snapshot()?.now().history("a")?;
    /// writer.compact()?;
    /// assert_eq!(writer.snapshot()?.now().history("a")?, history);
    /// # Ok::<(), civitas::Error>(())
    /// ```
    ///
    /// # Errors
    /// If a segment is damaged or the disk is full.
    pub fn compact(&mut self) -> Result<()> {
        let is_split = |kind| self.index.segments_of(kind).nth(1).is_some();
        if Kind::ALL.into_iter().any(is_split) { self.rewrite_segments() } else { Ok(()) }
    }

    /// Leaves one segment of each kind, none of them outdated.
    pub(super) fn rewrite_segments(&mut self) -> Result<()> {
        let mut head = self.head.clone();
        let merged = self.merge(&mut head, &self.index, |_| 0);
        let committed = merged.and_then(|index| self.commit_head(head, index, Vec::new()));
        self.sweep();
        committed
    }

    /// Leaves the oldest segment of each kind alone, so that a small commit is never slow. The
    /// exception is the commit that upgrades a database.
    pub(super) fn merge_small_segments(&self, head: &mut Head, index: &Index) -> Result<Index> {
        if self.has_earlier_format() {
            return self.merge(head, index, |_| 0);
        }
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
            let (kept, merged) = readers.split_at(kept(readers));
            let is_outdated = || index.segments_of(kind).any(|segment| segment.is_outdated());
            if merged.len() > 1 || kept.is_empty() && is_outdated() {
                let segment =
                    self.write_segment(head, copy_rows(kind, merged, self.directory())?)?;
                for old in index.segments_of(kind).skip(kept.len()) {
                    head.segments.retain(|listed| *listed != old.reference());
                }
                head.segments.push(segment);
            }
        }
        index.reopen(self.directory(), &head.segments)
    }
}
