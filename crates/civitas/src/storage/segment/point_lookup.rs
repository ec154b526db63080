//! The commonest lookup in a straight line: a town or county, a street and a house number.
//!
//! It finds the same rows as [`select`](super::select), with less to set up.

use super::directory::StreetHash;
use super::layout::{Level, row};
use super::{Block, Row, Segment};
use crate::types::address::{Criteria, Element, ElementSet};
use crate::types::error::Read;

/// A request that names a town or county, a street and a house number.
#[derive(Clone, Copy)]
pub(crate) struct PointLookup<'c> {
    criteria: &'c Criteria,
    pub hash: StreetHash,
    number_cell: u32,
}

/// What a search comes upon, live or not.
pub(crate) enum Found<'a> {
    /// A street that has the submitted values.
    Street(Block),
    /// A point that has every submitted value.
    Point(Row<'a>),
    /// A point at the number that lacks some later value.
    Neighbour,
}

impl<'c> PointLookup<'c> {
    #[inline]
    pub(crate) fn new(criteria: &'c Criteria) -> Option<Self> {
        let number_cell = criteria.number()? + 1;
        Some(Self { criteria, hash: StreetHash::of(criteria, criteria.submitted())?, number_cell })
    }

    #[inline(always)]
    pub(crate) fn search<'a>(
        self,
        segment: &'a Segment,
        mut visit: impl FnMut(Found<'a>) -> Read<()>,
    ) -> Read<()> {
        let (Self { criteria, hash, number_cell }, Segment { header, file, .. }) = (self, segment);
        let tested = criteria.submitted().without(Element::Hno);
        let accepts = |level: Level, id| {
            let is_tested = tested & level.elements() != ElementSet::EMPTY;
            Ok(!is_tested || segment.accepts(level, segment.tuple(level, id)?, criteria, tested)?)
        };
        let mut probe = hash.probe(segment);
        while let Some((street_entry, rows)) = probe.next(segment, criteria, tested)? {
            let has_usual_labels = street_entry.accepts_labels(criteria, tested);
            visit(Found::Street(Block::of_street(&street_entry, rows.clone())))?;
            let first = header.rows.lower_bound(file, rows.clone(), row::NUMBER, number_cell)?;
            for id in first..rows.end {
                let cells = header.rows.row(file, id)?;
                if cells.get(row::NUMBER) != number_cell {
                    break;
                }
                let is_match = accepts(Level::Premises, cells.get(row::PREMISES))?
                    && match cells.get(row::LABELS) {
                        labels if labels == street_entry.labels => has_usual_labels,
                        labels => accepts(Level::Labels, labels)?,
                    };
                let row = Row { segment, cells, street: Some(street_entry.street), id };
                visit(if is_match { Found::Point(row) } else { Found::Neighbour })?;
            }
        }
        Ok(())
    }
}
