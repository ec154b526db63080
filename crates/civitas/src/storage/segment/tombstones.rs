//! The rows of earlier segments that this one says are no longer believed.

use std::ops::Range;
use std::sync::OnceLock;

use super::Segment;
use super::layout::ArchivedTombstoneEntry;
use crate::types::error::Read;
use crate::types::time::Micros;

/// Spares nearly every row a search: one bit for each stretch of rows, set if any is superseded.
pub(super) struct TombstoneFilter {
    shift: u32,
    bits: Vec<u64>,
    latest: Micros,
}

impl TombstoneFilter {
    const BITS_FOR_EACH_TOMBSTONE: u64 = 16;

    fn any_of(&self, rows: &Range<u32>) -> bool {
        let [first, last] =
            [rows.start, rows.end.saturating_sub(1)].map(|row| (row >> self.shift) as usize);
        // A long range is worth searching for.
        last.wrapping_sub(first) > 64
            || (first..=last)
                .any(|bit| self.bits.get(bit / 64).is_some_and(|word| word >> (bit % 64) & 1 == 1))
    }
}

/// The tombstones in one segment of the rows of another.
#[derive(Clone, Copy)]
pub(crate) struct Tombstones<'a> {
    segment: &'a Segment,
    target: usize,
}

impl Segment {
    /// The ids of the segments with rows superseded here.
    pub(crate) fn tombstone_targets(&self) -> impl Iterator<Item = u64> {
        self.header.tombstone_targets.iter().map(|(id, _)| *id)
    }

    /// Takes a place among the [`tombstone_targets`](Self::tombstone_targets).
    pub(crate) fn tombstones(&self, target: usize) -> Tombstones<'_> {
        Tombstones { segment: self, target }
    }
}

impl<'a> Tombstones<'a> {
    fn entries(self) -> Range<u32> {
        let end = |target: usize| self.segment.header.tombstone_targets[target].1;
        self.target.checked_sub(1).map_or(0, end)..end(self.target)
    }

    fn get(self, entry: u32) -> Read<(u32, Micros)> {
        let entry = self.segment.header.tombstones.get(&self.segment.file, entry)?;
        Ok((entry.row.to_native() as u32, Micros(entry.at.into())))
    }

    #[cold]
    fn build_filter(self, cell: &'a OnceLock<TombstoneFilter>) -> Read<&'a TombstoneFilter> {
        let entries = self.entries();
        let last =
            entries.clone().last().map_or(Ok(0), |entry| self.get(entry).map(|(row, _)| row))?;
        let wanted = entries.len().max(1) as u64 * TombstoneFilter::BITS_FOR_EACH_TOMBSTONE;
        let shift = (u64::from(last) / wanted).checked_ilog2().unwrap_or(0);
        let mut bits = vec![0; (last >> shift) as usize / 64 + 1];
        let mut latest = Micros::DAWN;
        for entry in entries {
            let (row, at) = self.get(entry)?;
            let bit = (row.min(last) >> shift) as usize;
            latest = latest.max(at);
            bits[bit / 64] |= 1 << (bit % 64);
        }
        Ok(cell.get_or_init(|| TombstoneFilter { shift, bits, latest }))
    }

    #[inline]
    fn filter(self) -> Read<&'a TombstoneFilter> {
        let cell = &self.segment.tombstone_filters[self.target];
        cell.get().map_or_else(|| self.build_filter(cell), Ok)
    }

    /// The entries from the first that could be among `rows`.
    #[inline]
    fn entries_from(self, rows: &Range<u32>) -> Read<Range<u32>> {
        if !self.filter()?.any_of(rows) {
            return Ok(0..0);
        }
        let (Segment { header, file, .. }, entries) = (self.segment, self.entries());
        let is_before = |tombstone: &ArchivedTombstoneEntry| tombstone.row < u64::from(rows.start);
        Ok(header.tombstones.partition_point(file, entries.clone(), is_before)?..entries.end)
    }

    /// Skips rows at the start of `rows` that had a tombstone here by `known_at`, and returns the
    /// row that it stopped at. That one may have a tombstone too.
    pub(crate) fn end_of_run(self, rows: Range<u32>, known_at: Micros) -> Read<u32> {
        let entries = self.entries_from(&(rows.start..rows.start.saturating_add(1)))?;
        self.end_of_run_at(&entries, rows, known_at)
    }

    fn end_of_run_at(self, entries: &Range<u32>, rows: Range<u32>, known_at: Micros) -> Read<u32> {
        let is_superseded = |offset: u32| {
            let (row, at) = self.get(entries.start + offset)?;
            Ok(row == rows.start + offset && at <= known_at)
        };
        // Rows ascend, so an entry that is in step vouches for those before it, but not for when.
        let most = if self.filter()?.latest <= known_at { rows.len() } else { rows.len().min(1) };
        let (mut undecided, mut leap) = (0..most.min(entries.len()) as u32, 1u32);
        while !undecided.is_empty() {
            // Most runs are short, so the search widens from the start before it halves.
            let probe =
                undecided.start.midpoint(undecided.end).min(undecided.start.saturating_add(leap));
            if is_superseded(probe)? {
                undecided.start = probe + 1
            } else {
                undecided.end = probe
            }
            leap = leap.saturating_mul(4);
        }
        Ok(rows.start + undecided.start)
    }

    /// At least this many of `rows` were superseded here by `known_at`.
    pub(crate) fn least_count(self, rows: &Range<u32>, known_at: Micros) -> Read<usize> {
        if self.filter()?.latest > known_at {
            return Ok(0);
        }
        let (Segment { header, file, .. }, entries) = (self.segment, self.entries_from(rows)?);
        let is_within = |tombstone: &ArchivedTombstoneEntry| tombstone.row < u64::from(rows.end);
        Ok((entries.start..header.tombstones.partition_point(file, entries, is_within)?).len())
    }

    /// Visits the stretches of `rows` that were superseded here by `known_at`.
    pub(crate) fn each_run(
        self,
        rows: Range<u32>,
        known_at: Micros,
        mut visit: impl FnMut(Range<u32>) -> Read<()>,
    ) -> Read<()> {
        let mut entries = self.entries_from(&rows)?;
        while !entries.is_empty()
            && let (start, _) = self.get(entries.start)?
            && start < rows.end
        {
            let run = start..self.end_of_run_at(&entries, start..rows.end, known_at)?;
            entries.start += run.len().max(1) as u32;
            visit(run)?;
        }
        Ok(())
    }

    /// Each of `rows` that is superseded, and when.
    #[inline]
    pub(crate) fn among(self, rows: Range<u32>) -> Read<impl Iterator<Item = Read<(u32, Micros)>>> {
        let entries = self.entries_from(&rows)?;
        let tombstones = entries.map(move |entry| self.get(entry));
        Ok(tombstones
            .take_while(move |tombstone| !matches!(tombstone, Ok((row, _)) if *row >= rows.end)))
    }
}
