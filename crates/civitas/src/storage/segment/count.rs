//! Counts and finds rows by their periods alone.

use std::ops::Range;

use super::layout::{Level, RowPeriods, place, row};
use super::{Block, Segment};
use crate::types::error::Read;
use crate::types::time::Micros;

impl RowPeriods {
    #[inline]
    pub(crate) fn is_live(&self, as_of: Micros, known_at: Micros) -> bool {
        self.valid.contains(as_of) && self.known.contains(known_at)
    }
}

impl Segment {
    /// The rows whose periods, as written, pass `test`.
    pub(crate) fn rows_with_periods(&self, test: impl Fn(&RowPeriods) -> bool) -> Read<Vec<u32>> {
        let passes = (0..self.header.distinct_periods.len()).map(|id| Ok(test(&self.periods(id)?)));
        let passes = passes.collect::<Read<Vec<bool>>>()?;
        if !passes.contains(&true) {
            return Ok(Vec::new());
        }
        let rows = self.header.rows.rows(&self.file, 0..self.len())?;
        let periods = |id: u32| rows.at(id as usize).get(row::PERIODS) as usize;
        Ok((0..self.len()).filter(|&id| passes.get(periods(id)) == Some(&true)).collect())
    }

    /// Skips the first of `rows`, and up to 4,096 that follow it with the same periods.
    pub(crate) fn end_of_same_periods(&self, rows: Range<u32>) -> Read<u32> {
        let ahead = rows.start..rows.end.min(rows.start.saturating_add(4096));
        let distinct_periods =
            self.header.rows.rows(&self.file, ahead.clone())?.column(row::PERIODS);
        let mut distinct_periods = distinct_periods.take(ahead.len());
        let first = distinct_periods.next();
        Ok(rows.start
            + 1
            + distinct_periods.take_while(|periods| Some(*periods) == first).count() as u32)
    }

    /// How many rows of `block` are live, before any tombstones by later segments.
    pub(crate) fn count_live(&self, block: &Block, as_of: Micros, known_at: Micros) -> Read<u64> {
        let Self { header, file, .. } = self;
        if let (Some(id), None) = (block.place, block.street)
            && known_at >= header.last_recorded
        {
            let entries = self.links(Level::Place, id..id + 1, place::FIRST_COUNT)?;
            let next = header
                .place_counts
                .partition_point(file, entries.clone(), |e| e.since <= as_of.0)?;
            if next == entries.start {
                return Ok(0);
            }
            return Ok(header.place_counts.get(file, next - 1)?.rows.into());
        }
        self.count_rows(block.rows.clone(), as_of, known_at)
    }

    /// The same for any rows.
    pub(crate) fn count_rows(
        &self,
        rows: Range<u32>,
        as_of: Micros,
        known_at: Micros,
    ) -> Read<u64> {
        if rows.is_empty() {
            return Ok(0);
        }
        // The commonest periods come first, and any others are often those of the row before.
        let is_live = |id| Ok(u64::from(self.periods(id)?.is_live(as_of, known_at)));
        let (usual, mut count) = (is_live(0)?, 0);
        let mut other = (0, usual);
        for periods in
            self.header.rows.rows(&self.file, rows.clone())?.column(row::PERIODS).take(rows.len())
        {
            if periods != 0 && periods != other.0 {
                other = (periods, is_live(periods)?);
            }
            count += if periods == 0 { usual } else { other.1 };
        }
        Ok(count)
    }
}
