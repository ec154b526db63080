//! The live segments, and which of their rows later segments have superseded.

use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use crate::storage::liveness_cache::LivenessCache;
use crate::storage::merge::copy_rows;
use crate::storage::notes::Rekeyings;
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

/// The segments of each kind of record.
#[derive(Clone, Default)]
pub(crate) struct Index {
    kinds: [Segments; Kind::ALL.len()],
    /// Found on first use.
    pub(super) rekeyings: Arc<OnceLock<Rekeyings>>,
}

/// Those of one kind, from oldest to newest.
#[derive(Clone, Default)]
struct Segments {
    /// The files that the journal lists.
    stored: Vec<Arc<Segment>>,
    /// Answers in place of all those of version 1, if any of them has invisible characters.
    stand_in: Option<Arc<Segment>>,
    readers: Vec<SegmentReader>,
}

impl Index {
    /// Maps `segments`, sharing those that this index has already.
    pub(crate) fn reopen(&self, directory: &Path, segments: &[SegmentRef]) -> Result<Self> {
        let mut index = Self::default();
        for &reference in segments {
            let segment = match self.segments().find(|segment| segment.reference() == reference) {
                Some(segment) => Arc::clone(segment),
                None => Arc::new(Segment::open(directory, reference)?),
            };
            index.kinds[segment.kind() as usize].stored.push(segment);
        }
        for (new, old) in index.kinds.iter_mut().zip(&self.kinds) {
            let (version_1, later) = new.stored.split_at(new.version_1().count());
            let stand_in = if new.version_1().eq(old.version_1()) {
                old.stand_in.clone()
            } else {
                stand_in_for(version_1)?
            };
            let first = if stand_in.is_some() { stand_in.as_slice() } else { version_1 };
            new.readers = readers_of(first.iter().chain(later))?;
            new.stand_in = stand_in;
        }
        Ok(index)
    }

    /// What answers come from.
    pub(crate) fn readers(&self, kind: Kind) -> &[SegmentReader] {
        &self.kinds[kind as usize].readers
    }

    /// The database's own files, and so no stand-in.
    pub(crate) fn segments(&self) -> impl Iterator<Item = &Arc<Segment>> {
        Kind::ALL.into_iter().flat_map(|kind| self.segments_of(kind))
    }

    pub(crate) fn segments_of(&self, kind: Kind) -> impl Iterator<Item = &Arc<Segment>> {
        self.kinds[kind as usize].stored.iter()
    }

    /// The numbers of the sources that have rows of a kind.
    pub(crate) fn sources(&self, kind: Kind) -> Read<Vec<u16>> {
        let (mut sources, mut next) = (Vec::new(), Some(0u16));
        while let Some(from) = next {
            let walk = KeyWalk::starting_at(self.readers(kind), &from.to_be_bytes())?;
            let found = walk.peek().map(|key| StoredKey(key.to_vec()).source());
            sources.extend(found);
            next = found.and_then(|source| source.checked_add(1));
        }
        Ok(sources)
    }

    pub(crate) fn verify(&self) -> Read<()> {
        let stand_ins = self.kinds.iter().flat_map(|segments| &segments.stand_in);
        self.segments().chain(stand_ins).try_for_each(|segment| segment.verify())?;
        // A name index that is not stored takes a while to build, and a call must not wait for that.
        // The same goes for the keys by which aliases name their roads.
        if !self.readers(Kind::Alias).is_empty() {
            self.latest_rekeyings()?;
        }
        let readers =
            [Kind::Point, Kind::Range, Kind::Alias].into_iter().flat_map(|kind| self.readers(kind));
        readers.map(|reader| reader.segment.names()).try_for_each(|names| names.map(drop))
    }
}

impl Segments {
    /// Later ones follow them only in a draft.
    fn version_1(&self) -> impl Iterator<Item = SegmentRef> {
        self.stored.iter().take_while(|s| s.is_version_1()).map(|segment| segment.reference())
    }
}

fn readers_of<'a>(segments: impl Iterator<Item = &'a Arc<Segment>>) -> Read<Vec<SegmentReader>> {
    let mut readers = Vec::<SegmentReader>::new();
    for segment in segments {
        for (place, target) in segment.tombstone_targets().enumerate() {
            let reader = readers.iter_mut().find(|reader| reader.id() == target);
            let reader = reader.ok_or_else(|| segment.damage("it refers to a missing segment"))?;
            reader.later.push((Arc::clone(segment), place));
        }
        let segment = Arc::clone(segment);
        readers.push(SegmentReader { segment, later: Vec::new(), liveness: Arc::default() });
    }
    Ok(readers)
}

/// One segment with all the rows of these, unless they can answer for themselves.
fn stand_in_for(version_1: &[Arc<Segment>]) -> Result<Option<Arc<Segment>>> {
    for segment in version_1 {
        if segment.has_invisible_characters()? {
            // The database's own directory may be read-only.
            let scratch = std::env::temp_dir();
            let rows = copy_rows(segment.kind(), &readers_of(version_1.iter())?, &scratch)?;
            // It needs an id that no later segment has, for a draft's tombstones to name.
            return Ok(Some(Arc::new(Segment::stand_in(segment.reference().id, rows, &scratch)?)));
        }
    }
    Ok(None)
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
