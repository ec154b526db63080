//! The rows that have every value of a partial location.

use super::searcher::{Flow, NEXT, STOP, Searcher};
use crate::storage::index::SegmentReader;
use crate::storage::segment::{Block, Blocks, Cursor, Row, RowFilter};
use crate::types::address::{Criteria, Element, ElementSet};
use crate::types::budget::Meter;
use crate::types::error::Read;
use crate::types::record::Kind;

/// The rows of one segment that have the submitted values, at any time.
pub(crate) struct Selection<'a> {
    pub reader: &'a SegmentReader,
    /// `None` if no place or street is named: the whole segment is then the only block.
    blocks: Option<Blocks<'a>>,
    whole: Option<Block>,
    filter: RowFilter<'a>,
    cursor: Cursor,
}

impl<'a> Selection<'a> {
    pub(crate) fn new(
        reader: &'a SegmentReader,
        criteria: &Criteria,
        meter: Meter<'a>,
    ) -> Read<Self> {
        let (segment, tested) = (&*reader.segment, criteria.submitted());
        let filter = RowFilter::new(segment, tested, meter);
        let by_block = filter.accepts_all() || !tested.before(Element::Hno).is_empty();
        Ok(Self {
            reader,
            blocks: by_block.then(|| Blocks::new(segment, criteria, tested, meter)).transpose()?,
            whole: (!by_block).then(|| segment.whole()),
            filter,
            cursor: Cursor::default(),
        })
    }

    fn next_block(&mut self, criteria: &Criteria) -> Read<Option<Block>> {
        self.blocks.as_mut().map_or(Ok(self.whole.take()), |blocks| blocks.next(criteria))
    }

    pub(crate) fn next(&mut self, criteria: &Criteria) -> Read<Option<Row<'a>>> {
        loop {
            if let Some(row) = self.filter.next(criteria, &mut self.cursor)? {
                return Ok(Some(row));
            }
            let Some(block) = self.next_block(criteria)? else { return Ok(None) };
            self.cursor = self.filter.enter(criteria, &block)?;
        }
    }
}

impl<'a> Searcher<'a> {
    /// Adds or takes off `County` if A2 matches nothing as it stands.
    pub(crate) fn respell_county(&self, kind: Kind, criteria: Criteria) -> Read<Criteria> {
        let through_county = criteria.submitted() & ElementSet::COUNTY;
        if through_county.contains(Element::A2) && !self.exists(kind, &criteria, through_county)? {
            return Ok(criteria.with_other_county().unwrap_or(criteria));
        }
        Ok(criteria)
    }

    /// The same, for a search through all valid time.
    pub(crate) fn respell_county_ever(&self, kind: Kind, criteria: Criteria) -> Read<Criteria> {
        let Some(other) = criteria.with_other_county() else { return Ok(criteria) };
        let county = criteria.only(ElementSet::COUNTY);
        let found = self.each_row_ever(kind, &county, |_, row| {
            if row.periods()?.known.start <= self.known_at { STOP } else { NEXT }
        })?;
        Ok(if found.is_break() { criteria } else { other })
    }

    pub(crate) fn count(&self, kind: Kind, criteria: &Criteria) -> Read<u64> {
        let mut count = 0;
        for reader in self.readers(kind) {
            let mut selection = Selection::new(reader, criteria, self.meter)?;
            while let Some(block) = selection.next_block(criteria)? {
                if selection.filter.accepts_all() {
                    count += reader.count_live(&block, self.as_of, self.known_at)?;
                    continue;
                }
                let mut cursor = selection.filter.enter(criteria, &block)?;
                while let Some(run) = selection.filter.next_run(&mut cursor) {
                    count += reader.count_live(&run, self.as_of, self.known_at)?;
                }
                while let Some(row) = selection.filter.next(criteria, &mut cursor)? {
                    count += u64::from(self.is_live(reader, row)?);
                }
            }
        }
        Ok(count)
    }

    /// Visits the rows that have the submitted values, whatever their periods.
    pub(crate) fn each_row_ever(
        &self,
        kind: Kind,
        criteria: &Criteria,
        mut visit: impl FnMut(&'a SegmentReader, Row<'a>) -> Flow,
    ) -> Flow {
        for reader in self.index.readers(kind) {
            let mut selection = Selection::new(reader, criteria, self.meter)?;
            while let Some(row) = selection.next(criteria)? {
                if visit(reader, row)?.is_break() {
                    return STOP;
                }
            }
        }
        NEXT
    }
}
