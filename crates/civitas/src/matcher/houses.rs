//! The houses on one street that a request's number could mean.

use std::ops::Range;

use super::House;
use crate::lookup::Searcher;
use crate::storage::index::SegmentReader;
use crate::storage::segment::Block;
use crate::types::error::Read;
use crate::types::record::{Kind, Parity, StoredKey};

/// How many rows are looked at for one number, and on each side of a missing one.
const MAX_AT_NUMBER: usize = 5000;
const MAX_BESIDE: usize = 400;
/// How many numbers are wanted on each side of a missing one.
const NEIGHBOURS: usize = 2;

pub(super) struct Street<'s, 'a> {
    pub searcher: &'s Searcher<'a>,
    pub reader: &'a SegmentReader,
    pub block: Block,
}

impl<'a> Street<'_, 'a> {
    pub(super) fn kind(&self) -> Kind {
        self.reader.segment.kind()
    }

    /// `None` unless the row is believed, for some time or other.
    fn house(&self, id: u32) -> Read<Option<House<'a>>> {
        let row = self.reader.segment.row_in(&self.block, id)?;
        let is_live = self.searcher.is_live(self.reader, row)?;
        let is_believed = is_live || {
            let periods = self.reader.periods(row)?;
            periods.known.contains(self.searcher.known_at) && !periods.valid.is_empty()
        };
        Ok(is_believed.then(|| House { row, kind: self.kind(), number: row.number(), is_live }))
    }

    fn houses(&self, rows: Range<u32>) -> Read<Vec<House<'a>>> {
        rows.take(MAX_AT_NUMBER).filter_map(|id| self.house(id).transpose()).collect()
    }

    pub(super) fn all(&self) -> Read<Vec<House<'a>>> {
        self.houses(self.block.rows.clone())
    }

    /// Those that have one of some numbers, and the points with no plain number.
    pub(super) fn candidates(&self, numbers: &[u32]) -> Read<Vec<House<'a>>> {
        let mut houses = Vec::new();
        if self.kind() == Kind::Point {
            let numbered = self.reader.segment.first_from(&self.block, 0)?;
            houses = self.houses(self.block.rows.start..numbered)?;
        }
        for number in numbers {
            houses.extend(self.at(*number)?);
        }
        Ok(houses)
    }

    /// The points that have a number, or the ranges.
    fn at(&self, number: u32) -> Read<Vec<House<'a>>> {
        let segment = &self.reader.segment;
        let end = segment.first_from(&self.block, number.saturating_add(1))?;
        if self.kind() == Kind::Point {
            return self.houses(segment.first_from(&self.block, number)?..end);
        }
        let mut houses = Vec::new();
        for id in (self.block.rows.start..end).rev().take(MAX_AT_NUMBER) {
            if segment.row(id)?.span().contains(number) {
                houses.extend(self.house(id)?.map(|house| House { number: Some(number), ..house }));
            }
        }
        Ok(houses)
    }

    /// The nearest numbers below and above one, as far as the first on its own side of the street.
    pub(super) fn beside(&self, number: u32) -> Read<Vec<House<'a>>> {
        let rows = self.block.rows.clone();
        let middle = self.reader.segment.first_from(&self.block, number)?;
        let mut houses = self.nearest((rows.start..middle).rev(), number)?;
        houses.extend(self.nearest(middle..rows.end, number)?);
        Ok(houses)
    }

    fn nearest(&self, rows: impl Iterator<Item = u32>, wanted: u32) -> Read<Vec<House<'a>>> {
        let (mut houses, mut live, mut has_own_side) = (Vec::<House<'a>>::new(), 0, false);
        for id in rows.take(MAX_BESIDE) {
            let Some(mut house) = self.house(id)? else { continue };
            let span = house.row.span();
            if house.kind == Kind::Range && span.parity != Parity::Neither {
                let near = wanted.clamp(span.low(), span.high());
                let around = [near, near.saturating_sub(1), near + 1];
                house.number = around.into_iter().find(|number| span.contains(*number));
            }
            let Some(number) = house.number else { continue };
            let is_new = houses.last().is_none_or(|last| last.number != house.number);
            if is_new && live >= NEIGHBOURS && has_own_side {
                break;
            }
            live += usize::from(is_new && house.is_live);
            has_own_side |= house.is_live && number % 2 == wanted % 2;
            houses.push(house);
        }
        Ok(houses)
    }

    /// The first and last houses, live if any is, which stand for a street with no number to go by.
    pub(super) fn ends(&self) -> Read<Vec<House<'a>>> {
        let rows = self.block.rows.clone();
        let mut houses = Vec::new();
        for rows in [&mut rows.clone() as &mut dyn Iterator<Item = u32>, &mut rows.rev()] {
            let mut end = None;
            for id in rows.take(MAX_BESIDE) {
                let house = self.house(id)?;
                end = house.filter(|house| house.is_live).or(end).or(house);
                if end.is_some_and(|house| house.is_live) {
                    break;
                }
            }
            houses.extend(end);
        }
        Ok(houses)
    }
}

impl<'a> Searcher<'a> {
    /// The same record as it is now, unless it is retired or yet to come.
    pub(crate) fn present(&self, house: House<'a>) -> Read<Option<House<'a>>> {
        if house.is_live {
            return Ok(Some(house));
        }
        let row = self.live_row(house.kind, &StoredKey(house.row.key()?))?;
        Ok(row.and_then(|row| {
            let number = if house.kind == Kind::Point { row.number() } else { house.number };
            let is_kept =
                house.kind == Kind::Point || number.is_none_or(|n| row.span().contains(n));
            is_kept.then_some(House { row, number, is_live: true, ..house })
        }))
    }
}
