//! The live segments, and which of their rows later segments have closed.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use crate::error::{Read, Result};
use crate::query::Searches;
use crate::record::{Kind, Side};
use crate::segment::{Block, KeyCursor, Row, Segment, SegmentRef, Stamp};
use crate::time::Micros;

/// A segment, with the closures that apply to it.
#[derive(Clone)]
pub(crate) struct Layer {
    pub segment: Arc<Segment>,
    /// Each with this segment's place among its targets.
    closers: Vec<(Arc<Segment>, usize)>,
    pub searches: Arc<Searches>,
}

/// For each kind of record, its segments from oldest to newest.
#[derive(Clone, Default)]
pub(crate) struct Index([Vec<Layer>; 3]);

impl Index {
    /// Maps `segments`, sharing those that this index has already.
    pub(crate) fn reopen(&self, directory: &Path, segments: &[SegmentRef]) -> Result<Self> {
        let mut index = Self::default();
        for &reference in segments {
            let segment = match self.segments().find(|segment| segment.reference() == reference) {
                Some(segment) => Arc::clone(segment),
                None => Arc::new(Segment::open(directory, reference)?),
            };
            let layers = &mut index.0[segment.kind() as usize];
            for (place, target) in segment.closure_targets().enumerate() {
                let layer = layers.iter_mut().find(|layer| layer.id() == target);
                let layer =
                    layer.ok_or_else(|| segment.damage("it refers to a missing segment"))?;
                layer.closers.push((Arc::clone(&segment), place));
            }
            layers.push(Layer { segment, closers: Vec::new(), searches: Arc::default() });
        }
        Ok(index)
    }

    pub(crate) fn layers(&self, kind: Kind) -> &[Layer] {
        &self.0[kind as usize]
    }

    pub(crate) fn segments(&self) -> impl Iterator<Item = &Arc<Segment>> {
        self.0.iter().flatten().map(|layer| &layer.segment)
    }
}

impl Layer {
    pub(crate) fn id(&self) -> u64 {
        self.segment.reference().id
    }

    /// The end of some or all of the first of `rows` that were closed by `known_at`.
    pub(crate) fn end_of_closed(&self, rows: Range<u32>, known_at: Micros) -> Read<u32> {
        // Several commits may have closed a town between them, in many short runs.
        let counts = self
            .closers
            .iter()
            .map(|(closer, place)| closer.closures(*place).least_count(&rows, known_at));
        if counts.sum::<Read<usize>>()? == rows.len() {
            return Ok(rows.end);
        }
        self.closers.iter().try_fold(rows.start, |end, (closer, place)| {
            closer.closures(*place).end_of_run(end..rows.end, known_at)
        })
    }

    /// The row's stamp, with its closure if it has one.
    #[inline(always)]
    pub(crate) fn stamp(&self, row: Row<'_>) -> Read<Stamp> {
        let mut stamp = row.stamp()?;
        for (closer, place) in &self.closers {
            if let Some(closure) = closer.closures(*place).among(row.id..row.id + 1)?.next() {
                stamp.known.end = closure?.1;
                break;
            }
        }
        Ok(stamp)
    }

    /// The rows that came to be believed at an instant, and those that ceased to be.
    pub(crate) fn rows_recorded_or_closed(&self, instant: Micros) -> Read<Vec<u32>> {
        let mut rows = self
            .segment
            .rows_stamped(|stamp| [stamp.known.start, stamp.known.end].contains(&instant))?;
        for (closer, place) in &self.closers {
            for closure in closer.closures(*place).among(0..u32::MAX)? {
                let (row, at) = closure?;
                rows.extend((at == instant).then_some(row));
            }
        }
        Ok(rows)
    }

    pub(crate) fn count_live(&self, block: &Block, as_of: Micros, known_at: Micros) -> Read<u64> {
        let mut count = self.segment.count_live(block, as_of, known_at)?;
        for (closer, place) in &self.closers {
            closer.closures(*place).each_run(block.rows.clone(), known_at, |run| {
                count = count.saturating_sub(self.segment.count_rows(run, as_of, known_at)?);
                Ok(())
            })?;
        }
        Ok(count)
    }
}

/// A source's number and a key in it, as segments sort them.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct StoredKey(pub Vec<u8>);

impl StoredKey {
    pub(crate) fn new(source: u16, key: &str) -> Self {
        Self([&source.to_be_bytes(), key.as_bytes()].concat())
    }

    /// The keys that a user's `key` stands for: itself, and for a road its two sides.
    pub(crate) fn named_by(source: u16, kind: Kind, key: &str) -> impl Iterator<Item = Self> {
        let sides = [Side::Left, Side::Right].into_iter().filter(move |_| kind == Kind::Range);
        let suffixes = std::iter::once("").chain(sides.map(Side::key_suffix));
        suffixes.map(move |suffix| Self::new(source, &format!("{key}{suffix}")))
    }

    pub(crate) fn source(&self) -> u16 {
        self.0.first_chunk().copied().map_or(0, u16::from_be_bytes)
    }

    pub(crate) fn text(&self) -> &str {
        self.0.get(2..).and_then(|text| str::from_utf8(text).ok()).unwrap_or_default()
    }
}

/// Where a record's rows are, oldest segment first.
pub(crate) type RowsOfKey<'a> = smallvec::SmallVec<[(&'a Layer, u32); 2]>;

/// Walks several segments together in key order.
pub(crate) struct KeyWalk<'a>(Vec<(&'a Layer, KeyCursor<'a>)>);

impl<'a> KeyWalk<'a> {
    pub(crate) fn starting_at(layers: &'a [Layer], key: &[u8]) -> Read<Self> {
        let cursors = layers.iter().map(|layer| Ok((layer, KeyCursor::seek(&layer.segment, key)?)));
        cursors.collect::<Read<_>>().map(Self)
    }

    pub(crate) fn rows_of(layers: &'a [Layer], key: &StoredKey) -> Read<RowsOfKey<'a>> {
        Self::starting_at(layers, &key.0)?.take(key)
    }

    /// The least key not yet taken.
    pub(crate) fn peek(&self) -> Option<&[u8]> {
        self.0.iter().filter_map(|(_, cursor)| cursor.key()).min()
    }

    /// Passes the rows of `key`, which must not be greater than [`peek`](Self::peek).
    pub(crate) fn take(&mut self, key: &StoredKey) -> Read<RowsOfKey<'a>> {
        let mut rows = RowsOfKey::new();
        for (layer, cursor) in &mut self.0 {
            while cursor.key() == Some(&key.0) {
                rows.push((layer, cursor.row()?));
                cursor.advance()?;
            }
        }
        Ok(rows)
    }
}
