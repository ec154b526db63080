//! Decides which rows are live for a query, and notes how long that holds.

use std::cell::Cell;
use std::ops::{ControlFlow, Range};

use crate::storage::index::{Index, KeyWalk, SegmentReader};
use crate::storage::liveness_cache::Liveness;
use crate::storage::segment::{Block, Blocks, Row, RowFilter};
use crate::types::address::{Criteria, Element, ElementSet};
use crate::types::budget::Meter;
use crate::types::error::Read;
use crate::types::geometry::SLIVER_METRES;
use crate::types::record::{Kind, StoredKey};
use crate::types::time::{Micros, Period};

/// A search for a live row that takes more steps is worth remembering.
const SHORT_SEARCH: usize = 4;

/// Returned by a visitor of rows.
pub(crate) type Flow = Read<ControlFlow<()>>;
pub(crate) const NEXT: Flow = Ok(ControlFlow::Continue(()));
pub(crate) const STOP: Flow = Ok(ControlFlow::Break(()));

pub(crate) struct Searcher<'a> {
    pub index: &'a Index,
    pub as_of: Micros,
    pub known_at: Micros,
    pub meter: Meter<'a>,
    /// How far from each side a position in a sliver between boundaries may be.
    pub sliver_metres: f64,
    /// An answer depends on time only through the rows that were looked at, so it cannot change
    /// before one of them starts or ends. This is the first such instant after `as_of`.
    horizon: Cell<Micros>,
}

impl<'a> Searcher<'a> {
    pub(crate) fn new(index: &'a Index, as_of: Micros, known_at: Micros) -> Self {
        let (meter, horizon) = (Meter(None), Cell::new(Micros::NEVER));
        Self { index, as_of, known_at, meter, sliver_metres: SLIVER_METRES, horizon }
    }

    pub(crate) fn at(&self, as_of: Micros) -> Self {
        Self { as_of, horizon: Cell::new(Micros::NEVER), ..*self }
    }

    pub(crate) fn horizon(&self) -> Micros {
        self.horizon.get()
    }

    #[inline]
    fn note(&self, change: Micros) {
        if change > self.as_of {
            self.horizon.set(self.horizon.get().min(change));
        }
    }

    /// The segments that could have a live row.
    pub(crate) fn readers(&self, kind: Kind) -> impl Iterator<Item = &'a SegmentReader> {
        self.index.readers(kind).iter().filter(|reader| {
            let (first_valid, first_recorded) = reader.segment.beginnings();
            first_recorded <= self.known_at && {
                self.note(first_valid);
                first_valid <= self.as_of
            }
        })
    }

    #[inline]
    pub(crate) fn is_live(&self, reader: &SegmentReader, row: Row<'_>) -> Read<bool> {
        self.meter.charge(1)?;
        let periods = reader.periods(row)?;
        if !periods.known.contains(self.known_at) {
            return Ok(false);
        }
        self.note(periods.valid.start);
        self.note(periods.valid.end);
        Ok(periods.valid.contains(self.as_of))
    }

    pub(crate) fn live_row(&self, kind: Kind, key: &StoredKey) -> Read<Option<Row<'a>>> {
        self.meter.charge(40)?;
        for (reader, id) in KeyWalk::rows_of(self.index.readers(kind), key)? {
            let row = reader.segment.row(id)?;
            if self.is_live(reader, row)? {
                return Ok(Some(row));
            }
        }
        Ok(None)
    }

    /// Visits the streets or places that have the tested values, live or not.
    #[inline]
    pub(crate) fn each_block(
        &self,
        kind: Kind,
        criteria: &Criteria,
        tested: ElementSet,
        mut visit: impl FnMut(&'a SegmentReader, Block) -> Flow,
    ) -> Flow {
        for reader in self.readers(kind) {
            let mut blocks = Blocks::new(&reader.segment, criteria, tested, self.meter)?;
            while let Some(block) = blocks.next(criteria)? {
                if visit(reader, block)?.is_break() {
                    return STOP;
                }
            }
        }
        NEXT
    }

    /// Visits the live rows of a block that have the tested values.
    #[inline]
    pub(crate) fn each_row_in(
        &self,
        reader: &'a SegmentReader,
        block: &Block,
        criteria: &Criteria,
        tested: ElementSet,
        mut visit: impl FnMut(Row<'a>) -> Flow,
    ) -> Flow {
        let filter = RowFilter::new(&reader.segment, tested, self.meter);
        let mut cursor = filter.enter(criteria, block)?;
        while let Some(row) = filter.next(criteria, &mut cursor)? {
            if self.is_live(reader, row)? && visit(row)?.is_break() {
                return STOP;
            }
        }
        NEXT
    }

    /// Visits the live rows that have the tested values.
    pub(crate) fn each_row(
        &self,
        kind: Kind,
        criteria: &Criteria,
        tested: ElementSet,
        mut visit: impl FnMut(Row<'a>) -> Flow,
    ) -> Flow {
        self.each_block(kind, criteria, tested, |reader, block| {
            self.each_row_in(reader, &block, criteria, tested, &mut visit)
        })
    }

    pub(crate) fn has_live_row(&self, reader: &SegmentReader, block: &Block) -> Read<bool> {
        let mut rest = block.rows.clone();
        match self.search(reader, &mut rest, SHORT_SEARCH)? {
            Some(is_live) => Ok(is_live),
            None => self.finish_search(reader, rest),
        }
    }

    #[cold]
    fn finish_search(&self, reader: &SegmentReader, rows: Range<u32>) -> Read<bool> {
        let liveness = (self.known_at == Micros::LATEST).then_some(&reader.liveness);
        let outcome = match liveness.and_then(|liveness| liveness.recall(&rows, self.as_of)) {
            Some(outcome) => outcome,
            None => {
                let searcher = self.at(self.as_of);
                let is_live = searcher.search(reader, &mut rows.clone(), usize::MAX)? == Some(true);
                let period = Period { start: self.as_of, end: searcher.horizon() };
                liveness.inspect(|liveness| liveness.remember(&rows, Liveness { period, is_live }));
                Liveness { period, is_live }
            }
        };
        self.note(outcome.period.end);
        Ok(outcome.is_live)
    }

    /// Passes the dead rows at the start of `rest`. `None` if it runs out of steps.
    #[inline]
    fn search(
        &self,
        reader: &SegmentReader,
        rest: &mut Range<u32>,
        steps: usize,
    ) -> Read<Option<bool>> {
        for _ in 0..steps {
            if Range::is_empty(rest) {
                return Ok(Some(false));
            }
            let row = reader.segment.row(rest.start)?;
            if self.is_live(reader, row)? {
                return Ok(Some(true));
            }
            // Whole streets and towns end together: their rows share periods, or one commit's tombstones.
            rest.start = match reader.end_of_superseded(rest.clone(), self.known_at)? {
                end if end > rest.start => end,
                _ => reader.segment.end_of_same_periods(rest.clone())?,
            };
        }
        Ok(None)
    }

    pub(crate) fn exists(&self, kind: Kind, criteria: &Criteria, tested: ElementSet) -> Read<bool> {
        let found = self.each_block(kind, criteria, tested, |reader, block| {
            if tested.last() >= Some(Element::Hno) {
                return self.each_row_in(reader, &block, criteria, tested, |_| STOP);
            }
            if self.has_live_row(reader, &block)? { STOP } else { NEXT }
        });
        Ok(found?.is_break())
    }

    /// The first instant up to `until` at which `answer` is no longer `present`, which this searcher
    /// must have worked out.
    pub(crate) fn next_change<T: PartialEq>(
        &self,
        present: T,
        until: Micros,
        answer: impl Fn(&Self) -> Read<T>,
    ) -> Read<Option<Micros>> {
        let mut horizon = self.horizon();
        while horizon <= until.min(Micros::LATEST) {
            self.meter.charge(20)?;
            let searcher = self.at(horizon);
            if answer(&searcher)? != present {
                return Ok(Some(horizon));
            }
            horizon = searcher.horizon();
        }
        Ok(None)
    }
}
