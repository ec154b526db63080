//! The commonest lookup in a straight line: a town, a street and a house number.
//!
//! It finds the same rows as [`select`](super::select), in an order that overlaps cache misses.

use super::directory::Probe;
use super::layout::{Level, row, street};
use super::table::Cells;
use super::{Row, Segment};
use crate::address::{Criteria, Element, ElementSet};
use crate::error::Read;

/// A request that names a town, a street and a house number.
#[derive(Clone, Copy)]
pub(crate) struct Numbered<'c> {
    criteria: &'c Criteria,
    number_cell: u32,
}

impl<'c> Numbered<'c> {
    #[inline]
    pub(crate) fn new(criteria: &'c Criteria) -> Option<Self> {
        let is_named =
            criteria.submitted().contains(Element::Rd) && !criteria.value(Element::A3).is_empty();
        criteria
            .number()
            .filter(|_| is_named)
            .map(|number| Self { criteria, number_cell: number + 1 })
    }

    /// Visits the points of a segment that have every submitted value, at any time.
    #[inline(always)]
    pub(crate) fn each_row<'a>(
        self,
        segment: &'a Segment,
        mut visit: impl FnMut(Row<'a>) -> Read<()>,
    ) -> Read<()> {
        let (Self { criteria, number_cell }, Segment { header, file, .. }) = (self, segment);
        let tested = criteria.submitted();
        let accepts = |level, cells, compared| segment.accepts(level, cells, criteria, compared);
        let Some(mut probe) = Probe::new(segment, criteria, tested) else { return Ok(()) };
        while let Some((id, rows)) = probe.next(segment)? {
            header.rows.warm(file, rows.clone());
            let names = segment.tuple(Level::Street, id)?;
            // Each group of loads depends only on the one before. The street's first row stands in
            // for the one sought, which nearly always has the same postal code.
            let usual = header.rows.row(file, rows.start)?.get(row::LABELS);
            segment.warm_text(Level::Street, names, Element::Rd);
            let place = segment.tuple(Level::Place, names.get(street::PLACE))?;
            segment.warm_text(Level::Labels, segment.tuple(Level::Labels, usual)?, Element::Pc);
            segment.warm_text(Level::Place, place, Element::A3);
            segment.warm_text(Level::Place, place, Element::A2);
            // Types and directions are few enough to be in the cache, and rule out most candidates.
            if !accepts(Level::Street, names, tested.without(Element::Rd))? {
                continue;
            }
            let first = header.rows.lower_bound(file, rows.clone(), row::NUMBER, number_cell)?;
            for row_id in first..rows.end {
                let cells = header.rows.row(file, row_id)?;
                if cells.get(row::NUMBER) != number_cell {
                    break;
                }
                let labels = segment.tuple(Level::Labels, cells.get(row::LABELS))?;
                let premises = segment.tuple(Level::Premises, cells.get(row::PREMISES))?;
                if accepts(Level::Premises, premises, tested.without(Element::Hno))?
                    && accepts(Level::Street, names, ElementSet::of(&[Element::Rd]))?
                    && accepts(Level::Place, place, tested)?
                    && accepts(Level::Labels, labels, tested)?
                {
                    visit(Row { segment, cells, street: Some(id), id: row_id })?;
                }
            }
        }
        Ok(())
    }
}

impl Segment {
    /// Starts loading a value that is about to be compared.
    #[inline(always)]
    fn warm_text(&self, level: Level, cells: Cells<'_>, element: Element) {
        let base =
            self.header.text.offset.wrapping_add(self.header.text_bases[element as usize] as usize);
        let byte =
            self.file.bytes().get(base.wrapping_add(cells.get(level.column(element)) as usize));
        std::hint::black_box(byte.copied().unwrap_or(0));
    }
}
