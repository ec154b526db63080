//! The live segments, and which of their rows later segments have superseded.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use crate::storage::liveness_cache::LivenessCache;
use crate::storage::segment::{Block, KeyCursor, Row, RowPeriods, Segment, SegmentRef};
use crate::types::error::{Read, Result};
use crate::types::record::{Kind, StoredKey};
use crate::types::time::Micros;

/// A segment, with the tombstones that apply to it.
#[derive(Clone)]
pub(crate) struct SegmentReader {
    pub segment: Arc<Segment>,
    /// The later segments with tombstones for this one, each with its index among their targets.
    later: Vec<(Arc<Segment>, usize)>,
    pub liveness: Arc<LivenessCache>,
}

/// For each kind of record, its segments from oldest to newest.
#[derive(Clone, Default)]
pub(crate) struct Index([Vec<SegmentReader>; 3]);

impl Index {
    /// Maps `segments`, sharing those that this index has already.
    pub(crate) fn reopen(&self, directory: &Path, segments: &[SegmentRef]) -> Result<Self> {
        let mut index = Self::default();
        for &reference in segments {
            let segment = match self.segments().find(|segment| segment.reference() == reference) {
                Some(segment) => Arc::clone(segment),
                None => Arc::new(Segment::open(directory, reference)?),
            };
            let readers = &mut index.0[segment.kind() as usize];
            for (place, target) in segment.tombstone_targets().enumerate() {
                let reader = readers.iter_mut().find(|reader| reader.id() == target);
                let reader =
                    reader.ok_or_else(|| segment.damage("it refers to a missing segment"))?;
                reader.later.push((Arc::clone(&segment), place));
            }
            readers.push(SegmentReader { segment, later: Vec::new(), liveness: Arc::default() });
        }
        Ok(index)
    }

    pub(crate) fn readers(&self, kind: Kind) -> &[SegmentReader] {
        &self.0[kind as usize]
    }

    pub(crate) fn segments(&self) -> impl Iterator<Item = &Arc<Segment>> {
        Kind::ALL.into_iter().flat_map(|kind| self.segments_of(kind))
    }

    pub(crate) fn segments_of(&self, kind: Kind) -> impl Iterator<Item = &Arc<Segment>> {
        self.readers(kind).iter().map(|reader| &reader.segment)
    }
}

impl SegmentReader {
    pub(crate) fn id(&self) -> u64 {
        self.segment.reference().id
    }

    /// Skips superseded rows at the start of `rows`: every row before the one returned had a
    /// tombstone by `known_at`. It may stop early, so if rows 10 to 19 have one it gives 10 to 20.
    pub(crate) fn end_of_superseded(&self, rows: Range<u32>, known_at: Micros) -> Read<u32> {
        // Several commits may have superseded a town between them, in many short runs.
        let counts = self
            .later
            .iter()
            .map(|(later, place)| later.tombstones(*place).least_count(&rows, known_at));
        if counts.sum::<Read<usize>>()? == rows.len() {
            return Ok(rows.end);
        }
        self.later.iter().try_fold(rows.start, |end, (later, place)| {
            later.tombstones(*place).end_of_run(end..rows.end, known_at)
        })
    }

    /// The row's periods, with its tombstone if it has one.
    #[inline(always)]
    pub(crate) fn periods(&self, row: Row<'_>) -> Read<RowPeriods> {
        let mut periods = row.periods()?;
        for (later, place) in &self.later {
            if let Some(tombstone) = later.tombstones(*place).among(row.id..row.id + 1)?.next() {
                periods.known.end = tombstone?.1;
                break;
            }
        }
        Ok(periods)
    }

    /// The rows that came to be believed at an instant, and those that ceased to be.
    pub(crate) fn rows_recorded_or_superseded(&self, instant: Micros) -> Read<Vec<u32>> {
        let mut rows = self.segment.rows_with_periods(|periods| {
            [periods.known.start, periods.known.end].contains(&instant)
        })?;
        for (later, place) in &self.later {
            for tombstone in later.tombstones(*place).among(0..u32::MAX)? {
                let (row, at) = tombstone?;
                rows.extend((at == instant).then_some(row));
            }
        }
        Ok(rows)
    }

    pub(crate) fn count_live(&self, block: &Block, as_of: Micros, known_at: Micros) -> Read<u64> {
        let mut count = self.segment.count_live(block, as_of, known_at)?;
        for (later, place) in &self.later {
            later.tombstones(*place).each_run(block.rows.clone(), known_at, |run| {
                count = count.saturating_sub(self.segment.count_rows(run, as_of, known_at)?);
                Ok(())
            })?;
        }
        Ok(count)
    }
}

/// Where a record's rows are, oldest segment first.
pub(crate) type RowsOfKey<'a> = smallvec::SmallVec<[(&'a SegmentReader, u32); 2]>;

/// Walks several segments together in key order.
pub(crate) struct KeyWalk<'a>(Vec<(&'a SegmentReader, KeyCursor<'a>)>);

impl<'a> KeyWalk<'a> {
    pub(crate) fn starting_at(readers: &'a [SegmentReader], key: &[u8]) -> Read<Self> {
        let cursors =
            readers.iter().map(|reader| Ok((reader, KeyCursor::seek(&reader.segment, key)?)));
        cursors.collect::<Read<_>>().map(Self)
    }

    pub(crate) fn rows_of(readers: &'a [SegmentReader], key: &StoredKey) -> Read<RowsOfKey<'a>> {
        Self::starting_at(readers, &key.0)?.take(key)
    }

    /// The least key not yet taken.
    pub(crate) fn peek(&self) -> Option<&[u8]> {
        self.0.iter().filter_map(|(_, cursor)| cursor.key()).min()
    }

    /// Passes the rows of `key`, which must not be greater than [`peek`](Self::peek).
    pub(crate) fn take(&mut self, key: &StoredKey) -> Read<RowsOfKey<'a>> {
        let mut rows = RowsOfKey::new();
        for (reader, cursor) in &mut self.0 {
            while cursor.key() == Some(&key.0) {
                rows.push((reader, cursor.row()?));
                cursor.advance()?;
            }
        }
        Ok(rows)
    }
}
