//! Finds the rows that have given values, at any time.
//!
//! At each level one value drives the search through its bitmap, restricted to the range that the
//! level above allows. The other values are then compared with each candidate's own.

use std::cell::OnceCell;
use std::collections::BTreeSet;
use std::ops::Range;

use super::directory::{Probe, StreetHash};
use super::layout::{Level, place, row, street};
use super::street_entry::StreetEntry;
use super::table::Cells;
use super::terms::Postings;
use super::{Row, Segment};
use crate::types::address::{Criteria, Element, ElementSet};
use crate::types::budget::Meter;
use crate::types::error::Read;
use crate::types::record::Kind;

/// Up to this many rows, comparing each is quicker than consulting a bitmap.
const SCAN_LIMIT: usize = 128;
/// What finding a value's bitmap costs a budget.
const BITMAP_STEPS: usize = 12;

/// Consecutive rows: a street, a place or a whole segment.
#[derive(Clone, Debug)]
pub(crate) struct Block {
    pub rows: Range<u32>,
    pub(super) place: Option<u32>,
    pub(super) street: Option<u32>,
}

impl Block {
    pub(super) fn of_street(street_entry: &StreetEntry<'_>, rows: Range<u32>) -> Self {
        Self { rows, place: Some(street_entry.place), street: Some(street_entry.street) }
    }

    /// The elements in which its rows cannot differ.
    pub(crate) fn shared(&self) -> ElementSet {
        match (self.place, self.street) {
            (None, _) => ElementSet::EMPTY,
            (_, None) => ElementSet::PLACE,
            _ => ElementSet::PLACE | ElementSet::STREET,
        }
    }
}

/// The ids in a range that a bitmap allows, or all of them if there is no bitmap.
#[derive(Clone, Debug, Default)]
pub(crate) struct Cursor {
    run: Range<u32>,
    end: u32,
    street: Option<u32>,
}

impl Cursor {
    fn over(ids: Range<u32>) -> Self {
        Self { run: ids.start..ids.start, end: ids.end, street: None }
    }

    #[inline]
    fn next_run(&mut self, driver: Option<&Postings<'_>>) -> Option<Range<u32>> {
        let rest = Some(self.run.end..self.end).filter(|rest| !rest.is_empty())?;
        let run = driver.map_or(Some(rest.clone()), |driver| driver.next_run(rest));
        self.run = run.clone().unwrap_or(self.end..self.end);
        run
    }

    #[inline]
    fn next(&mut self, driver: Option<&Postings<'_>>) -> Option<u32> {
        self.run.next().or_else(|| self.next_run(driver).and_then(|_| self.run.next()))
    }
}

/// The streets, or failing that the places, that have the tested place and street values.
pub(crate) struct Blocks<'a> {
    meter: Meter<'a>,
    segment: &'a Segment,
    /// The tested elements that no bitmap has settled.
    compared: ElementSet,
    probe: Option<Probe>,
    by_street: bool,
    place_driver: Option<Postings<'a>>,
    street_driver: Option<Postings<'a>>,
    places: Cursor,
    streets: Cursor,
    accepted_place: Option<u32>,
}

impl<'a> Blocks<'a> {
    #[inline(always)]
    pub(crate) fn new(
        segment: &'a Segment,
        criteria: &Criteria,
        tested: ElementSet,
        meter: Meter<'a>,
    ) -> Read<Self> {
        let mut blocks = Self {
            meter,
            segment,
            compared: tested,
            probe: StreetHash::of(criteria, tested).map(|hash| hash.probe(segment)),
            by_street: !(tested & ElementSet::STREET).is_empty(),
            place_driver: None,
            street_driver: None,
            places: Cursor::default(),
            streets: Cursor::default(),
            accepted_place: None,
        };
        if blocks.probe.is_none() {
            meter.charge(BITMAP_STEPS)?;
            blocks.choose_drivers(criteria)?;
        }
        Ok(blocks)
    }

    fn choose_drivers(&mut self, criteria: &Criteria) -> Read<()> {
        let Self { segment, compared: tested, .. } = *self;
        let with_values = |level: Level| {
            (tested & level.elements())
                .iter()
                .filter(|element| !criteria.value(*element).is_empty())
        };
        if let Some(element) = with_values(Level::Street).next() {
            self.compared = self.compared.without(element);
            if self.street_driver.insert(segment.postings(criteria, element)?).is_empty() {
                return Ok(());
            }
        }
        if let Some(element) = with_values(Level::Place).last() {
            self.compared = self.compared.without(element);
            self.place_driver = Some(segment.postings(criteria, element)?);
        }
        self.places = Cursor::over(0..segment.table(Level::Place).len().saturating_sub(1));
        Ok(())
    }

    #[inline]
    pub(crate) fn next(&mut self, criteria: &Criteria) -> Read<Option<Block>> {
        if let Some(probe) = &mut self.probe {
            let found = probe.next(self.segment, criteria, self.compared)?;
            return Ok(found.map(|(street_entry, rows)| Block::of_street(&street_entry, rows)));
        }
        if self.by_street { self.next_street(criteria) } else { self.next_place(criteria) }
    }

    fn next_place(&mut self, criteria: &Criteria) -> Read<Option<Block>> {
        while let Some(id) = self.places.next(self.place_driver.as_ref()) {
            self.meter.charge(1)?;
            if self.accepts_place(criteria, id)? {
                let rows = self.segment.links(Level::Place, id..id + 1, place::FIRST_ROW)?;
                return Ok(Some(Block { rows, place: Some(id), street: None }));
            }
        }
        Ok(None)
    }

    fn next_street(&mut self, criteria: &Criteria) -> Read<Option<Block>> {
        let segment = self.segment;
        while let Some(id) = self.next_candidate()? {
            self.meter.charge(2)?;
            let pair =
                segment.table(Level::Street).rows(&segment.file, id..id.saturating_add(2))?;
            let (cells, next) = (pair.at(0), pair.at(1));
            let place = cells.get(street::PLACE);
            if segment.accepts(Level::Street, cells, criteria, self.compared)?
                && self.accepts_place(criteria, place)?
            {
                let rows = cells.get(street::FIRST_ROW)..next.get(street::FIRST_ROW);
                return Ok(Some(Block { rows, place: Some(place), street: Some(id) }));
            }
        }
        Ok(None)
    }

    #[inline]
    fn next_candidate(&mut self) -> Read<Option<u32>> {
        loop {
            if let Some(id) = self.streets.next(self.street_driver.as_ref()) {
                return Ok(Some(id));
            }
            let Some(places) = self.places.next_run(self.place_driver.as_ref()) else {
                return Ok(None);
            };
            self.streets =
                Cursor::over(self.segment.links(Level::Place, places, place::FIRST_STREET)?);
        }
    }

    #[inline]
    fn accepts_place(&mut self, criteria: &Criteria, id: u32) -> Read<bool> {
        if self.accepted_place != Some(id) {
            let cells = self.segment.tuple(Level::Place, id)?;
            if !self.segment.accepts(Level::Place, cells, criteria, self.compared)? {
                return Ok(false);
            }
            self.accepted_place = Some(id);
        }
        Ok(true)
    }
}

/// Picks the rows of a block that have the tested values below the street.
pub(crate) struct RowFilter<'a> {
    meter: Meter<'a>,
    segment: &'a Segment,
    tested: ElementSet,
    /// Set once a block is large enough to be worth it.
    driver: OnceCell<Option<Postings<'a>>>,
}

impl<'a> RowFilter<'a> {
    pub(crate) fn new(segment: &'a Segment, tested: ElementSet, meter: Meter<'a>) -> Self {
        let tested = tested & (ElementSet::PREMISES | ElementSet::LABELS);
        Self { meter, segment, tested, driver: OnceCell::new() }
    }

    pub(crate) fn accepts_all(&self) -> bool {
        self.tested.is_empty()
    }

    #[inline]
    pub(crate) fn enter(&self, criteria: &Criteria, block: &Block) -> Read<Cursor> {
        let Segment { header, file, .. } = self.segment;
        let mut rows = block.rows.clone();
        let by_number = self.segment.kind() == Kind::Point && self.tested.contains(Element::Hno);
        if by_number && block.street.is_some() {
            let number = number_cell(criteria);
            rows.start = header.rows.lower_bound(file, rows.clone(), row::NUMBER, number)?;
            // Nearly always one row has the number, so look at the next before searching.
            let is_past = |id| Ok(header.rows.row(file, id)?.get(row::NUMBER) > number);
            rows.end = match rows.start + 1 {
                next if next >= rows.end || is_past(next)? => next.min(rows.end),
                next => header.rows.lower_bound(file, next..rows.end, row::NUMBER, number + 1)?,
            };
        }
        if rows.len() > SCAN_LIMIT && self.driver.get().is_none() {
            let drives = |element: &Element| {
                !criteria.value(*element).is_empty() && (by_number || *element != Element::Hno)
            };
            self.meter.charge(BITMAP_STEPS)?;
            let element = self.tested.iter().find(drives);
            let driver = element.map(|e| self.segment.postings(criteria, e)).transpose()?;
            self.driver.get_or_init(|| driver);
        }
        Ok(Cursor { street: block.street, ..Cursor::over(rows) })
    }

    #[inline]
    pub(crate) fn next(&self, criteria: &Criteria, cursor: &mut Cursor) -> Read<Option<Row<'a>>> {
        while let Some(id) = cursor.next(self.driver.get().and_then(Option::as_ref)) {
            self.meter.charge(1)?;
            let row = Row { street: cursor.street, ..self.segment.row(id)? };
            if self.accepts(criteria, row)? {
                return Ok(Some(row));
            }
        }
        Ok(None)
    }

    /// The next consecutive rows that are all accepted, if a bitmap alone decides that. Otherwise
    /// `None`, and [`next`](Self::next) gives them one by one.
    pub(crate) fn next_run(&self, cursor: &mut Cursor) -> Option<Block> {
        let driver = self.driver.get()?.as_ref().filter(|_| self.tested.len() == 1)?;
        let rows = cursor.next_run(Some(driver))?;
        cursor.run.start = rows.end;
        Some(Block { rows, place: None, street: None })
    }

    #[inline]
    fn accepts(&self, criteria: &Criteria, row: Row<'_>) -> Read<bool> {
        let mut compared = self.tested;
        if compared.contains(Element::Hno) {
            let has_number = match self.segment.kind() {
                Kind::Range => criteria.number().is_some_and(|number| row.span().contains(number)),
                _ => row.cells.get(row::NUMBER) == number_cell(criteria),
            };
            if !has_number {
                return Ok(false);
            }
            if criteria.number().is_some() {
                compared = compared.without(Element::Hno);
            }
        }
        for level in [Level::Premises, Level::Labels] {
            if !(compared & level.elements()).is_empty()
                && !self.segment.accepts(level, row.tuple(level)?, criteria, compared)?
            {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

fn number_cell(criteria: &Criteria) -> u32 {
    criteria.number().map_or(0, |number| number + 1)
}

impl Segment {
    pub(crate) fn whole(&self) -> Block {
        Block { rows: 0..self.len(), place: None, street: None }
    }

    /// A street, by its number in the name index.
    pub(crate) fn street(&self, id: u32) -> Read<Block> {
        let pair = self.table(Level::Street).rows(&self.file, id..id.saturating_add(2))?;
        let rows = pair.at(0).get(street::FIRST_ROW)..pair.at(1).get(street::FIRST_ROW);
        Ok(Block { rows, place: Some(pair.at(0).get(street::PLACE)), street: Some(id) })
    }

    /// The numbers of the streets that are in the same place as this one.
    pub(crate) fn streets_beside(&self, id: u32) -> Read<Range<u32>> {
        let place = self.tuple(Level::Street, id)?.get(street::PLACE);
        self.links(Level::Place, place..place + 1, place::FIRST_STREET)
    }

    pub(crate) fn row_in(&self, block: &Block, id: u32) -> Read<Row<'_>> {
        Ok(Row { street: block.street, ..self.row(id)? })
    }

    /// The first row of a street whose plain house number is `number` or more. Those with no plain
    /// number come before them all.
    pub(crate) fn first_from(&self, street: &Block, number: u32) -> Read<u32> {
        let cell = number.saturating_add(1);
        self.header.rows.lower_bound(&self.file, street.rows.clone(), row::NUMBER, cell)
    }

    /// The streets of a block that is a place, in order of folded name.
    pub(crate) fn streets_of(&self, block: &Block) -> Read<impl Iterator<Item = Read<Block>>> {
        let place = block.place;
        let streets = place.map(|id| self.links(Level::Place, id..id + 1, place::FIRST_STREET));
        Ok(streets.transpose()?.into_iter().flatten().map(move |id| {
            let rows = self.links(Level::Street, id..id + 1, street::FIRST_ROW)?;
            Ok(Block { rows, place, street: Some(id) })
        }))
    }

    /// Each combination of place elements that some place has values for.
    pub(crate) fn place_patterns(&self) -> Read<BTreeSet<ElementSet>> {
        let pattern = |id| {
            let cells = self.tuple(Level::Place, id)?;
            Ok(ElementSet::PLACE
                .iter()
                .filter(|e| cells.get(Level::Place.column(*e)) != 0)
                .collect())
        };
        (0..self.table(Level::Place).len().saturating_sub(1)).map(pattern).collect()
    }

    /// The range that a link column gives for consecutive places or streets.
    #[inline]
    pub(super) fn links(&self, level: Level, ids: Range<u32>, column: usize) -> Read<Range<u32>> {
        Ok(self.tuple(level, ids.start)?.get(column)..self.tuple(level, ids.end)?.get(column))
    }

    #[inline(always)]
    pub(super) fn accepts(
        &self,
        level: Level,
        cells: Cells<'_>,
        criteria: &Criteria,
        compared: ElementSet,
    ) -> Read<bool> {
        for element in (compared & level.elements()).iter() {
            if !criteria.accepts(element, self.text(element, cells.get(level.column(element)))?) {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
