//! Puts rows in address order and writes everything that is indexed by row.

use std::collections::BTreeMap;
use std::io::{self, Read, Write};
use std::path::Path;

use rayon::prelude::*;

use super::names::NameIndexBuilder;
use super::postings::{PostingsWriter, TermId};
use super::tuples::Tuples;
use crate::storage::segment::column::{Column, ColumnWriter};
use crate::storage::segment::container::ContainerWriter;
use crate::storage::segment::layout::{
    Level, PlaceCount, PositionEntry, RowPeriods, row, term_key,
};
use crate::storage::segment::other_names::OtherNamesWriter;
use crate::storage::segment::table::{Table, TableWriter};
use crate::storage::spool::Spool;
use crate::types::address::Element;
use crate::types::record::Kind;
use crate::types::time::Micros;

/// How many rows are sorted in memory at once. Tests use few, to reach the seams between shares.
const SHARE: u32 = if cfg!(test) { 16 } else { 2 << 20 };

#[derive(Clone, Copy)]
pub(super) struct DraftRow {
    pub street: u32,
    pub cells: [u32; row::COLUMNS],
    pub ordinal: u32,
    pub position: PositionEntry,
}

impl DraftRow {
    const WORDS: usize = row::COLUMNS + 4;

    #[inline]
    pub(super) fn write_to(self, out: &mut Spool) -> io::Result<()> {
        let Self { street, cells: [a, b, c, d, e, f], ordinal, position } = self;
        let words = [street, ordinal, position.x as u32, position.y as u32, a, b, c, d, e, f];
        out.write_all(words.map(u32::to_ne_bytes).as_flattened())
    }

    fn read_all(spool: Spool) -> io::Result<impl Iterator<Item = io::Result<Self>>> {
        let count = spool.len() / (Self::WORDS as u64 * 4);
        let mut input = spool.into_reader()?;
        Ok((0..count).map(move |_| {
            let mut words = [[0; 4]; Self::WORDS];
            input.read_exact(words.as_flattened_mut())?;
            let [street, ordinal, x, y, cells @ ..] = words.map(u32::from_ne_bytes);
            Ok(Self {
                street,
                cells,
                ordinal,
                position: PositionEntry { x: x as i32, y: y as i32 },
            })
        }))
    }
}

pub(super) struct SortedRows<'a> {
    kind: Kind,
    scratch: &'a Path,
    tuples: &'a Tuples,
    /// In their final order, each with its provisional id.
    distinct_periods: &'a [(RowPeriods, u32)],
    columns: RowColumns,
    place_counts: PlaceCounter,
}

struct RowColumns {
    table: TableWriter,
    positions: ColumnWriter<PositionEntry>,
    row_to_ordinal: TableWriter,
    ordinal_to_row: Vec<u32>,
}

pub(super) struct RowSections {
    pub table: Table,
    pub positions: Column<PositionEntry>,
    pub row_to_ordinal: Table,
    pub ordinal_to_row: Table,
    pub place_counts: Column<PlaceCount>,
    /// By place, with one more entry for the end.
    pub count_starts: Vec<u32>,
}

impl<'a> SortedRows<'a> {
    pub(super) fn new(
        kind: Kind,
        tuples: &'a Tuples,
        distinct_periods: &'a [(RowPeriods, u32)],
        maxima: [u32; row::COLUMNS],
        scratch: &'a Path,
    ) -> Self {
        let len = tuples.first_rows.last().copied().unwrap_or(0);
        let columns = RowColumns {
            table: TableWriter::new(&maxima, scratch),
            positions: ColumnWriter::new(scratch),
            row_to_ordinal: TableWriter::new(&[len], scratch),
            ordinal_to_row: vec![0; len as usize],
        };
        let place_counts = PlaceCounter {
            entries: ColumnWriter::new(scratch),
            starts: vec![0],
            uses: Default::default(),
        };
        Self { kind, scratch, tuples, distinct_periods, columns, place_counts }
    }

    pub(super) fn fill(
        &mut self,
        drafts: Spool,
        with_positions: bool,
        postings: &mut PostingsWriter,
        (names, other_names): (&mut NameIndexBuilder, &OtherNamesWriter),
    ) -> io::Result<()> {
        let mut lister = RowLister {
            kind: self.kind,
            tuples: self.tuples,
            terms: self.tuples.terms(postings),
            numbers: Default::default(),
        };
        let shares = self.distribute(drafts)?;
        let is_large = shares.len() > 1;
        let mut first = 0;
        for share in shares {
            let mut rows = DraftRow::read_all(share)?.collect::<io::Result<Vec<_>>>()?;
            rows.par_sort_unstable_by_key(|draft| {
                let [number, premises] = [row::NUMBER, row::PREMISES].map(|c| draft.cells[c]);
                let words = [draft.street, number, premises, draft.ordinal];
                words.into_iter().fold(0u128, |key, word| key << 32 | u128::from(word))
            });
            let (written, ()) = rayon::join(
                || self.write(&rows, first, with_positions),
                || lister.list(&rows, first, postings),
            );
            written?;
            self.name(&rows, other_names, names);
            first += rows.len() as u32;
            if is_large {
                postings.settle()?;
            }
        }
        self.place_counts.end_place(self.distinct_periods)
    }

    /// Adds the streets of some rows to the name index. A street is never in two shares.
    fn name(
        &self,
        rows: &[DraftRow],
        other_names: &OtherNamesWriter,
        names: &mut NameIndexBuilder,
    ) {
        for rows in rows.chunk_by(|a, b| a.street == b.street) {
            let street = rows[0].street;
            let place = self.tuples.values(Level::Place, self.tuples.place_of(street));
            names.add_street(
                street,
                &place.chain(self.tuples.values(Level::Street, street)).collect(),
            );
            for other in other_names.of(rows.iter().map(|row| row.ordinal)) {
                names.add_other_names(street, other);
            }
            for alike in rows.chunk_by(|a, b| a.cells[row::LABELS] == b.cells[row::LABELS]) {
                let labels = self.tuples.values(Level::Labels, alike[0].cells[row::LABELS]);
                names.add_labels(street, &labels.collect());
            }
        }
    }

    /// Gives rows their final ids, and deals them into shares of consecutive streets.
    fn distribute(&self, drafts: Spool) -> io::Result<Vec<Spool>> {
        let mut periods_ranks = vec![0; self.distinct_periods.len()];
        self.distinct_periods
            .iter()
            .zip(0..)
            .for_each(|((_, id), rank)| periods_ranks[*id as usize] = rank);
        let count = self.columns.ordinal_to_row.len().div_ceil(SHARE as usize);
        let mut shares: Vec<_> = (0..count).map(|_| Spool::new(self.scratch)).collect();
        for draft in DraftRow::read_all(drafts)? {
            let mut draft = draft?;
            let cells = &mut draft.cells;
            draft.street = self.tuples.rank(Level::Street, draft.street);
            cells[row::PERIODS] = periods_ranks[cells[row::PERIODS] as usize];
            cells[row::PREMISES] = self.tuples.rank(Level::Premises, cells[row::PREMISES]);
            cells[row::LABELS] = self.tuples.rank(Level::Labels, cells[row::LABELS]);
            let share = self.tuples.first_rows[draft.street as usize] / SHARE;
            draft.write_to(&mut shares[share as usize])?;
        }
        Ok(shares)
    }

    fn write(&mut self, rows: &[DraftRow], first: u32, with_positions: bool) -> io::Result<()> {
        for (draft, id) in rows.iter().zip(first..) {
            self.columns.table.push(&draft.cells)?;
            self.columns.row_to_ordinal.push(&[draft.ordinal])?;
            self.columns.ordinal_to_row[draft.ordinal as usize] = id;
            if with_positions {
                self.columns.positions.push(&draft.position)?;
            }
            if self.tuples.place_of(draft.street) as usize >= self.place_counts.starts.len() {
                self.place_counts.end_place(self.distinct_periods)?;
            }
            *self.place_counts.uses.entry(draft.cells[row::PERIODS]).or_default() += 1;
        }
        Ok(())
    }

    pub(super) fn finish(
        self,
        file: &mut ContainerWriter<impl Write>,
        scratch: &Path,
    ) -> io::Result<RowSections> {
        let RowColumns { table, positions, row_to_ordinal, ordinal_to_row: rows } = self.columns;
        let mut ordinal_to_row = TableWriter::new(&[rows.len() as u32], scratch);
        rows.into_iter().try_for_each(|row| ordinal_to_row.push(&[row]))?;
        Ok(RowSections {
            table: table.finish(file)?,
            positions: positions.finish(file)?,
            row_to_ordinal: row_to_ordinal.finish(file)?,
            ordinal_to_row: ordinal_to_row.finish(file)?,
            place_counts: self.place_counts.entries.finish(file)?,
            count_starts: self.place_counts.starts,
        })
    }
}

/// Tallies each place's rows over valid time, so that counting a town reads none of them.
struct PlaceCounter {
    entries: ColumnWriter<PlaceCount>,
    starts: Vec<u32>,
    /// How many rows of the current place have each pair of periods.
    uses: foldhash::HashMap<u32, i64>,
}

impl PlaceCounter {
    fn end_place(&mut self, distinct_periods: &[(RowPeriods, u32)]) -> io::Result<()> {
        let mut steps = BTreeMap::<Micros, i64>::new();
        for (periods, uses) in std::mem::take(&mut self.uses) {
            let (periods, _) = distinct_periods[periods as usize];
            if periods.known.end == Micros::NEVER {
                *steps.entry(periods.valid.start).or_default() += uses;
                *steps.entry(periods.valid.end).or_default() -= uses;
            }
        }
        let mut rows = 0;
        for (since, step) in steps.into_iter().filter(|(_, step)| *step != 0) {
            rows += step;
            self.entries.push(&PlaceCount { since: since.0, rows: rows as u64 })?;
        }
        self.starts.push(self.entries.len());
        Ok(())
    }
}

/// Adds rows to the bitmaps of their values below the street.
struct RowLister<'a> {
    kind: Kind,
    tuples: &'a Tuples,
    /// By spelling rank.
    terms: Vec<Option<TermId>>,
    numbers: foldhash::HashMap<u32, TermId>,
}

impl RowLister<'_> {
    fn list(&mut self, rows: &[DraftRow], first: u32, postings: &mut PostingsWriter) {
        for (draft, id) in rows.iter().zip(first..) {
            if let (Kind::Point, Some(number)) =
                (self.kind, draft.cells[row::NUMBER].checked_sub(1))
            {
                let key = || term_key(Element::Hno as u8, number.to_string().as_bytes());
                let term = *self.numbers.entry(number).or_insert_with(|| postings.term(&key()));
                postings.push(term, id);
            }
            for (level, column) in [(Level::Premises, row::PREMISES), (Level::Labels, row::LABELS)]
            {
                let spellings = self.tuples.spellings(level, draft.cells[column]).iter();
                for term in spellings.filter_map(|rank| self.terms[*rank as usize]) {
                    postings.push(term, id);
                }
            }
        }
    }
}
