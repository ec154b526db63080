//! Counts and finds rows by their stamps alone.

use std::ops::Range;

use super::layout::{Level, Stamp, place, row};
use super::{Block, Segment};
use crate::error::Read;
use crate::time::Micros;

impl Stamp {
    #[inline]
    pub(crate) fn is_live(&self, as_of: Micros, known_at: Micros) -> bool {
        self.valid.contains(as_of) && self.known.contains(known_at)
    }
}

impl Segment {
    /// The rows whose stamps, as written, pass `test`.
    pub(crate) fn rows_stamped(&self, test: impl Fn(&Stamp) -> bool) -> Read<Vec<u32>> {
        let passes = (0..self.header.stamps.len()).map(|id| Ok(test(&self.stamp(id)?)));
        let passes = passes.collect::<Read<Vec<bool>>>()?;
        if !passes.contains(&true) {
            return Ok(Vec::new());
        }
        let rows = self.header.rows.rows(&self.file, 0..self.len())?;
        let stamp = |id: u32| rows.at(id as usize).get(row::STAMP) as usize;
        Ok((0..self.len()).filter(|&id| passes.get(stamp(id)) == Some(&true)).collect())
    }

    /// The end of some or all of the first of `rows` that share its stamp.
    pub(crate) fn end_of_stamp(&self, rows: Range<u32>) -> Read<u32> {
        let ahead = rows.start..rows.end.min(rows.start.saturating_add(4096));
        let stamps = self.header.rows.rows(&self.file, ahead.clone())?.column(row::STAMP);
        let mut stamps = stamps.take(ahead.len());
        let first = stamps.next();
        Ok(rows.start + 1 + stamps.take_while(|stamp| Some(*stamp) == first).count() as u32)
    }

    /// How many rows of `block` are live, before any closures by later segments.
    pub(crate) fn count_live(&self, block: &Block, as_of: Micros, known_at: Micros) -> Read<u64> {
        let Self { header, file, .. } = self;
        if let (Some(id), None) = (block.place, block.street)
            && known_at >= header.last_recorded
        {
            let entries = self.links(Level::Place, id..id + 1, place::FIRST_CENSUS)?;
            let next =
                header.census.partition_point(file, entries.clone(), |e| e.since <= as_of.0)?;
            if next == entries.start {
                return Ok(0);
            }
            return Ok(header.census.get(file, next - 1)?.rows.into());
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
        // The commonest stamp comes first, and any other is often that of the row before.
        let is_live = |id| Ok(u64::from(self.stamp(id)?.is_live(as_of, known_at)));
        let (usual, mut count) = (is_live(0)?, 0);
        let mut other = (0, usual);
        for stamp in
            self.header.rows.rows(&self.file, rows.clone())?.column(row::STAMP).take(rows.len())
        {
            if stamp != 0 && stamp != other.0 {
                other = (stamp, is_live(stamp)?);
            }
            count += if stamp == 0 { usual } else { other.1 };
        }
        Ok(count)
    }
}
