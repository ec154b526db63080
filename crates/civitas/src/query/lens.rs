//! Decides which rows are live for a query, and notes how long that holds.

use std::cell::Cell;
use std::ops::{ControlFlow, Range};

use super::searches::Outcome;
use crate::address::{Criteria, Element, ElementSet};
use crate::error::Read;
use crate::index::{Index, KeyWalk, Layer, StoredKey};
use crate::record::Kind;
use crate::segment::{Block, Blocks, Row, RowFilter};
use crate::time::{Micros, Period};

/// A search for a live row that takes more steps is worth remembering.
const SHORT_SEARCH: usize = 4;

/// Returned by a visitor of rows.
pub(crate) type Step = Read<ControlFlow<()>>;
pub(crate) const NEXT: Step = Ok(ControlFlow::Continue(()));
pub(crate) const STOP: Step = Ok(ControlFlow::Break(()));

pub(crate) struct Lens<'a> {
    pub index: &'a Index,
    pub as_of: Micros,
    pub known_at: Micros,
    /// An answer depends on time only through the rows that were looked at, so it cannot change
    /// before one of them starts or ends. This is the first such instant after `as_of`.
    horizon: Cell<Micros>,
}

impl<'a> Lens<'a> {
    pub(crate) fn new(index: &'a Index, as_of: Micros, known_at: Micros) -> Self {
        Self { index, as_of, known_at, horizon: Cell::new(Micros::NEVER) }
    }

    pub(crate) fn at(&self, as_of: Micros) -> Self {
        Self::new(self.index, as_of, self.known_at)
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
    pub(crate) fn layers(&self, kind: Kind) -> impl Iterator<Item = &'a Layer> {
        self.index.layers(kind).iter().filter(|layer| {
            let (first_valid, first_recorded) = layer.segment.beginnings();
            first_recorded <= self.known_at && {
                self.note(first_valid);
                first_valid <= self.as_of
            }
        })
    }

    #[inline]
    pub(crate) fn is_live(&self, layer: &Layer, row: Row<'_>) -> Read<bool> {
        let stamp = layer.stamp(row)?;
        if !stamp.known.contains(self.known_at) {
            return Ok(false);
        }
        self.note(stamp.valid.start);
        self.note(stamp.valid.end);
        Ok(stamp.valid.contains(self.as_of))
    }

    pub(crate) fn live_row(&self, kind: Kind, key: &StoredKey) -> Read<Option<Row<'a>>> {
        for (layer, id) in KeyWalk::rows_of(self.index.layers(kind), key)? {
            let row = layer.segment.row(id)?;
            if self.is_live(layer, row)? {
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
        mut visit: impl FnMut(&'a Layer, Block) -> Step,
    ) -> Step {
        for layer in self.layers(kind) {
            let mut blocks = Blocks::new(&layer.segment, criteria, tested)?;
            while let Some(block) = blocks.next(criteria)? {
                if visit(layer, block)?.is_break() {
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
        layer: &'a Layer,
        block: &Block,
        criteria: &Criteria,
        tested: ElementSet,
        mut visit: impl FnMut(Row<'a>) -> Step,
    ) -> Step {
        let filter = RowFilter::new(&layer.segment, tested);
        let mut cursor = filter.enter(criteria, block)?;
        while let Some(row) = filter.next(criteria, &mut cursor)? {
            if self.is_live(layer, row)? && visit(row)?.is_break() {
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
        mut visit: impl FnMut(Row<'a>) -> Step,
    ) -> Step {
        self.each_block(kind, criteria, tested, |layer, block| {
            self.each_row_in(layer, &block, criteria, tested, &mut visit)
        })
    }

    pub(crate) fn has_live_row(&self, layer: &Layer, block: &Block) -> Read<bool> {
        let mut rest = block.rows.clone();
        match self.search(layer, &mut rest, SHORT_SEARCH)? {
            Some(is_live) => Ok(is_live),
            None => self.finish_search(layer, rest),
        }
    }

    #[cold]
    fn finish_search(&self, layer: &Layer, rows: Range<u32>) -> Read<bool> {
        let searches = (self.known_at == Micros::LATEST).then_some(&layer.searches);
        let outcome = match searches.and_then(|searches| searches.recall(&rows, self.as_of)) {
            Some(outcome) => outcome,
            None => {
                let lens = self.at(self.as_of);
                let is_live = lens.search(layer, &mut rows.clone(), usize::MAX)? == Some(true);
                let period = Period { start: self.as_of, end: lens.horizon() };
                searches.inspect(|searches| searches.remember(&rows, Outcome { period, is_live }));
                Outcome { period, is_live }
            }
        };
        self.note(outcome.period.end);
        Ok(outcome.is_live)
    }

    /// Passes the dead rows at the start of `rest`. `None` if it runs out of steps.
    #[inline]
    fn search(&self, layer: &Layer, rest: &mut Range<u32>, steps: usize) -> Read<Option<bool>> {
        for _ in 0..steps {
            if Range::is_empty(rest) {
                return Ok(Some(false));
            }
            let row = layer.segment.row(rest.start)?;
            if self.is_live(layer, row)? {
                return Ok(Some(true));
            }
            // Whole streets and towns die together, by one stamp or by one commit's closures.
            rest.start = match layer.end_of_closed(rest.clone(), self.known_at)? {
                end if end > rest.start => end,
                _ => layer.segment.end_of_stamp(rest.clone())?,
            };
        }
        Ok(None)
    }

    pub(crate) fn exists(&self, kind: Kind, criteria: &Criteria, tested: ElementSet) -> Read<bool> {
        let found = self.each_block(kind, criteria, tested, |layer, block| {
            if tested.last() >= Some(Element::Hno) {
                return self.each_row_in(layer, &block, criteria, tested, |_| STOP);
            }
            if self.has_live_row(layer, &block)? { STOP } else { NEXT }
        });
        Ok(found?.is_break())
    }

    /// The first instant up to `until` at which `answer` is no longer what it is now.
    pub(crate) fn next_change<T: PartialEq>(
        &self,
        until: Micros,
        answer: impl Fn(&Self) -> Read<T>,
    ) -> Read<Option<Micros>> {
        let mut lens = self.at(self.as_of);
        let present = answer(&lens)?;
        while lens.horizon() <= until.min(Micros::LATEST) {
            lens = self.at(lens.horizon());
            if answer(&lens)? != present {
                return Ok(Some(lens.as_of));
            }
        }
        Ok(None)
    }
}
