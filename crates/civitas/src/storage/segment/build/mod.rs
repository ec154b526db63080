//! Writes a segment from rows that arrive in key order.
//!
//! Only the distinct values and tuples stay in memory. Rows wait in scratch files, and are sorted
//! into address order a bounded share at a time.

mod boundaries;
mod interner;
mod names;
mod postings;
mod sorted_rows;
mod tuples;

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::column::ColumnWriter;
use super::container::{ContainerWriter, FileChecksum};
use super::directory;
use super::keys::KeyWriter;
use super::layout::{
    self, AttachmentEntry, Header, Level, PeriodsEntry, PositionEntry, RowPeriods, TombstoneEntry,
    row,
};
use super::names::NameSection;
use super::other_names::OtherNamesWriter;
use super::sections::Sections;
use crate::storage::spool::Spool;
use crate::types::address::{Element, text, words};
use crate::types::codec::{Codec, put_bytes};
use crate::types::record::{Attributes, Content, Geometry, Kind};
use crate::types::time::Micros;
use boundaries::BoundaryIndex;
use interner::Interner;
pub(super) use names::NameIndexBuilder;
use postings::PostingsWriter;
use sorted_rows::{DraftRow, SortedRows};
use tuples::Tuples;

/// Row numbers are 32 bits, and a few past the last are used as bounds.
const MAX_ROWS: u32 = u32::MAX - (1 << 16);

pub(crate) struct SegmentBuilder {
    kind: Kind,
    scratch: PathBuf,
    len: u32,
    keys: KeyWriter,
    tuples: [Interner; 4],
    street_sizes: Vec<u32>,
    /// The labels of each street's first row.
    street_labels: Vec<u32>,
    /// Each distinct pair of periods, with its provisional id and how many rows have it.
    distinct_periods: foldhash::HashMap<RowPeriods, (u32, u32)>,
    drafts: Spool,
    row_maxima: [u32; row::COLUMNS],
    has_positions: bool,
    attachments: Spool,
    attachment_index: ColumnWriter<AttachmentEntry>,
    boundaries: BoundaryIndex,
    other_names: OtherNamesWriter,
    tombstones: BTreeMap<u64, Vec<(u32, Micros)>>,
}

impl SegmentBuilder {
    pub(crate) fn new(kind: Kind, scratch: &Path) -> Self {
        Self {
            kind,
            scratch: scratch.to_owned(),
            len: 0,
            keys: KeyWriter::new(scratch),
            tuples: Default::default(),
            street_sizes: Vec::new(),
            street_labels: Vec::new(),
            distinct_periods: Default::default(),
            drafts: Spool::new(scratch),
            row_maxima: [0; row::COLUMNS],
            has_positions: false,
            attachments: Spool::new(scratch),
            attachment_index: ColumnWriter::new(scratch),
            boundaries: BoundaryIndex::default(),
            other_names: OtherNamesWriter::default(),
            tombstones: BTreeMap::new(),
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.len == 0 && self.tombstones.is_empty()
    }

    /// Adds a row. `edits` is carried along unread.
    pub(crate) fn push(
        &mut self,
        key: &[u8],
        content: &Content,
        mut periods: RowPeriods,
        edits: &[u8],
    ) -> io::Result<()> {
        if self.len == MAX_ROWS {
            return Err(io::Error::other(format!("a segment holds at most {MAX_ROWS} rows")));
        }
        self.keys.push(key)?;
        periods.has_attachment = self.attach(content, edits)?;
        if let Some(names) = &content.other_names {
            self.other_names.push(self.len, names);
        }

        let mut cells = [0; row::COLUMNS];
        let street = self.intern(content, &mut cells);
        let next_id = self.distinct_periods.len() as u32;
        let (periods_id, uses) = self.distinct_periods.entry(periods).or_insert((next_id, 0));
        *uses += 1;
        cells[row::PERIODS] = *periods_id;
        if let Some(span) = content.span() {
            [cells[row::NUMBER], cells[row::REACH], cells[row::SPAN_FLAGS]] =
                layout::pack_span(span);
        }
        self.row_maxima = std::array::from_fn(|column| self.row_maxima[column].max(cells[column]));

        let position = content.position().map(|p| PositionEntry { x: p.x, y: p.y });
        self.has_positions |= position.is_some();
        let position = position.unwrap_or(PositionEntry::NONE);
        DraftRow { street, cells, ordinal: self.len, position }.write_to(&mut self.drafts)?;
        self.len += 1;
        Ok(())
    }

    /// Records that a row of an earlier segment stopped being believed.
    pub(crate) fn supersede(&mut self, segment: u64, row: u32, at: Micros) {
        self.tombstones.entry(segment).or_default().push((row, at));
    }

    /// Fills in the row's number and tuples, and returns its street.
    fn intern(&mut self, content: &Content, cells: &mut [u32; row::COLUMNS]) -> u32 {
        let address = &content.address;
        let part =
            |level: Level| (address.elements() & level.elements(), address.part(level.elements()));
        let [places, streets, premises, labels] = &mut self.tuples;

        let street = streets.intern(places.intern(0, part(Level::Place)), part(Level::Street));
        self.street_sizes.resize(streets.len(), 0);
        self.street_sizes[street as usize] += 1;

        let (mut elements, mut values) = part(Level::Premises);
        if elements.contains(Element::Hno) {
            let (written, others) = values.split_once('\n').unwrap_or_default();
            let plain = text::house_number(written.as_bytes());
            cells[row::NUMBER] = plain.or_else(|| address.house_number()).map_or(0, |n| n + 1);
            if plain.is_some() {
                (elements, values) = (elements.without(Element::Hno), others);
            }
        }
        cells[row::PREMISES] = premises.intern(0, (elements, values));
        cells[row::LABELS] = labels.intern(0, part(Level::Labels));
        self.street_labels.resize(streets.len(), cells[row::LABELS]);
        street
    }

    fn attach(&mut self, content: &Content, edits: &[u8]) -> io::Result<bool> {
        let service = match &content.attributes {
            Attributes::Boundary(service) => service.to_bytes(),
            Attributes::Alias(target) => target.to_bytes(),
            _ => Vec::new(),
        };
        let geometry = match &content.geometry {
            Geometry::None | Geometry::Point(_) => Vec::new(),
            geometry => geometry.to_bytes(),
        };
        let digest = self.boundaries.add(content, &geometry).map(Vec::from).unwrap_or_default();
        let parts = [&service, &digest, &geometry, edits];
        if parts.iter().all(|part| part.is_empty()) {
            return Ok(false);
        }
        let mut bytes = Vec::new();
        parts.iter().for_each(|part| put_bytes(part, &mut bytes));
        let len = bytes.len().try_into().map_err(io::Error::other)?;
        let entry = AttachmentEntry { offset: self.attachments.len(), len, ordinal: self.len };
        self.attachment_index.push(&entry)?;
        self.attachments.write_all(&bytes)?;
        Ok(true)
    }

    pub(crate) fn finish(self, out: impl Write) -> io::Result<FileChecksum> {
        let scratch = &self.scratch;
        let mut file = ContainerWriter::new(out)?;
        let tuples = Tuples::sort(self.tuples, &self.street_sizes)?;
        let mut postings = PostingsWriter::default();
        tuples.list_places_and_streets(&mut postings);

        let mut by_use: Vec<_> = self.distinct_periods.into_iter().collect();
        by_use.sort_unstable_by_key(|&(periods, (_, uses))| (std::cmp::Reverse(uses), periods));
        let distinct_periods: Vec<(RowPeriods, u32)> =
            by_use.into_iter().map(|(s, (id, _))| (s, id)).collect();
        let mut periods_column = ColumnWriter::new(scratch);
        distinct_periods
            .iter()
            .try_for_each(|(periods, _)| periods_column.push(&PeriodsEntry::from(*periods)))?;
        let recorded = distinct_periods
            .iter()
            .flat_map(|(periods, _)| [periods.known.start, periods.known.end]);
        let recorded = recorded.filter(|at| *at != Micros::NEVER);
        let first_valid = distinct_periods.iter().map(|(periods, _)| periods.valid.start).min();

        let mut rows =
            SortedRows::new(self.kind, &tuples, &distinct_periods, self.row_maxima, scratch);
        let mut names = NameIndexBuilder::default();
        rows.fill(self.drafts, self.has_positions, &mut postings, (&mut names, &self.other_names))?;
        let other_names = self.other_names.finish(self.len, &mut file, scratch)?;
        let rows = rows.finish(&mut file, scratch)?;

        let mut tombstones = ColumnWriter::new(scratch);
        let mut tombstone_targets = Vec::new();
        for (segment, mut superseded) in self.tombstones {
            superseded.sort_unstable();
            for (row, at) in superseded {
                tombstones.push(&TombstoneEntry { row: row.into(), at: at.0 })?;
            }
            tombstone_targets.push((segment, tombstones.len()));
        }

        let (keys, streets) = names.finish()?;
        let names = NameSection {
            keys: file.section(keys.as_slice())?,
            postings: file.section(streets.as_slice())?,
            word_lists: words::version(),
        };

        let has_civic_boundaries = self.boundaries.has_civic;
        let boxes = file.section(self.boundaries.finish(&mut postings).as_slice())?;
        let (terms, postings) = postings.finish(&mut file, scratch)?;
        let (street_entries, listings) = tuples.street_entries(&self.street_labels, scratch)?;
        let (directory, directory_homes) = directory::write(listings, &mut file, scratch)?;
        let (keys, key_blocks) = self.keys.finish(&mut file)?;
        let header = Header {
            kind: self.kind,
            first_valid: first_valid.unwrap_or(Micros::NEVER),
            first_recorded: recorded.clone().min().unwrap_or(Micros::NEVER),
            last_recorded: recorded.max().unwrap_or(Micros::DAWN),
            terms,
            postings,
            directory,
            directory_homes,
            street_entries: file.spooled(street_entries)?,
            text: file.section(tuples.text())?,
            text_bases: tuples.text_bases().to_vec(),
            tuples: tuples.write_tables(&rows.count_starts, &mut file, scratch)?,
            rows: rows.table,
            distinct_periods: periods_column.finish(&mut file)?,
            place_counts: rows.place_counts,
            positions: rows.positions,
            keys,
            key_blocks,
            row_to_ordinal: rows.row_to_ordinal,
            ordinal_to_row: rows.ordinal_to_row,
            attachments: file.spooled(self.attachments)?,
            attachment_index: self.attachment_index.finish(&mut file)?,
            boxes,
            has_civic_boundaries,
            tombstones: tombstones.finish(&mut file)?,
            tombstone_targets,
            sections: Sections::default().with(Some(&names)).with(other_names.as_ref()),
        };
        file.finish(header.to_bytes())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::storage::segment::{KeyCursor, Segment, SegmentRef};
    use crate::types::address::Address;
    use crate::types::geometry::Position;
    use crate::types::record::Record;
    use crate::types::time::Period;

    #[test]
    fn rows_come_back_by_key_and_by_value_across_shares() {
        let mut rng = fastrand::Rng::with_seed(11);
        let records: Vec<_> = (100..400)
            .map(|n| {
                let values = [Element::A3, Element::Rd, Element::Hno, Element::Pc];
                let address: Address =
                    values.map(|e| (e, rng.u8(..4).to_string())).into_iter().collect();
                let position = Position { x: rng.i32(..1000), y: n };
                Record::point(format!("urn:{n}:example"), address).with_position(position)
            })
            .collect();
        let directory = tempfile::tempdir().unwrap();
        let mut builder = SegmentBuilder::new(Kind::Point, directory.path());
        let (valid, known) = (Period::ALWAYS, Period::since(Micros(0)));
        let periods = RowPeriods {
            valid,
            known,
            commit: 1,
            is_origin: true,
            is_dated: false,
            has_attachment: false,
        };
        for record in &records {
            builder.push(record.key.as_bytes(), &record.content, periods, &[]).unwrap();
        }
        let file = std::fs::File::create(directory.path().join(SegmentRef::file_name(1))).unwrap();
        let file_checksum = builder.finish(file).unwrap();
        let segment = Segment::open(directory.path(), SegmentRef { id: 1, file_checksum }).unwrap();

        for record in &records {
            let id = KeyCursor::seek(&segment, record.key.as_bytes()).unwrap().row().unwrap();
            let row = segment.row(id).unwrap();
            assert_eq!(
                (row.key().unwrap(), row.content().unwrap()),
                (record.key.clone().into(), record.content.clone())
            );
            for element in [Element::Hno, Element::Pc] {
                let value = record.address().value(element).as_bytes();
                assert!(
                    segment.postings_of(element as u8, [value]).unwrap().members().any(|m| m == id)
                );
            }
        }
    }
}
