//! What a segment holds and where. `docs/format.md` specifies it.

use rkyv::{Archive, Serialize};

use super::column::Column;
use super::container::Extent;
use super::sections::Sections;
use super::table::Table;
use crate::types::address::{Element, ElementSet};
use crate::types::codec::{Codec, codec_struct};
use crate::types::geometry::Position;
use crate::types::record::{Kind, Parity, Side, Span};
use crate::types::time::{Micros, Period};

#[derive(Debug)]
pub(super) struct Header {
    pub kind: Kind,
    /// The earliest valid time of any row.
    pub first_valid: Micros,
    /// The earliest and latest recorded time of any row.
    pub first_recorded: Micros,
    pub last_recorded: Micros,
    pub text: Extent,
    /// Where each element's values start in `text`.
    pub text_bases: Vec<u32>,
    pub terms: Extent,
    pub postings: Extent,
    pub directory: Column<DirectoryEntry>,
    /// How many of its slots a hash can point to.
    pub directory_homes: u32,
    pub street_entries: Extent,
    /// One table for each [`Level`].
    pub tuples: Vec<Table>,
    pub rows: Table,
    pub distinct_periods: Column<PeriodsEntry>,
    pub place_counts: Column<PlaceCount>,
    /// Empty if no row has a position.
    pub positions: Column<PositionEntry>,
    pub keys: Extent,
    pub key_blocks: Column<u64>,
    pub row_to_ordinal: Table,
    pub ordinal_to_row: Table,
    pub attachments: Extent,
    pub attachment_index: Column<AttachmentEntry>,
    /// A packed R-tree of the rows, in a segment of boundaries.
    pub boxes: Extent,
    pub has_civic_boundaries: bool,
    pub tombstones: Column<TombstoneEntry>,
    /// Each earlier segment with rows superseded here, and where its entries end in `tombstones`.
    pub tombstone_targets: Vec<(u64, u32)>,
    pub sections: Sections,
}

codec_struct!(Header {
    kind,
    first_valid,
    first_recorded,
    last_recorded,
    text,
    text_bases,
    terms,
    postings,
    directory,
    directory_homes,
    street_entries,
    tuples,
    rows,
    distinct_periods,
    place_counts,
    positions,
    keys,
    key_blocks,
    row_to_ordinal,
    ordinal_to_row,
    attachments,
    attachment_index,
    boxes,
    has_civic_boundaries,
    tombstones,
    tombstone_targets,
    sections,
});

impl Header {
    pub(super) fn parse(bytes: &[u8], version: u32) -> Option<Self> {
        // Version 1 ends before the list of sections.
        let lacking = if version == 1 { Sections::default().to_bytes() } else { Vec::new() };
        Self::from_bytes(&[bytes, &lacking].concat()).filter(Self::is_well_formed)
    }

    /// Whether the lists that readers index without checking have their lengths.
    fn is_well_formed(&self) -> bool {
        self.text_bases.len() == Element::COUNT
            && self.tuples.iter().map(Table::columns).eq(Level::ALL.map(Level::columns))
            && self.rows.columns() == row::COLUMNS
            && [&self.row_to_ordinal, &self.ordinal_to_row].map(Table::columns) == [1, 1]
    }
}

/// An address is stored as four tuples, each shared by all the rows that have it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Level {
    Place,
    Street,
    Premises,
    Labels,
}

impl Level {
    pub(super) const ALL: [Self; 4] = [Self::Place, Self::Street, Self::Premises, Self::Labels];

    pub(super) const fn elements(self) -> ElementSet {
        match self {
            Self::Place => ElementSet::PLACE,
            Self::Street => ElementSet::STREET,
            Self::Premises => ElementSet::PREMISES,
            Self::Labels => ElementSet::LABELS,
        }
    }

    pub(super) fn of(element: Element) -> Self {
        let holds = |level: &Self| level.elements().contains(element);
        Self::ALL.into_iter().find(holds).unwrap_or(Self::Labels)
    }

    #[inline]
    pub(super) const fn column(self, element: Element) -> usize {
        element as usize - self.elements().bits().trailing_zeros() as usize
    }

    pub(super) const fn columns(self) -> usize {
        match self {
            Self::Place => place::FIRST_COUNT + 1,
            Self::Street => street::PLACE + 1,
            _ => self.elements().len(),
        }
    }
}

/// The columns that follow a place's elements. A last row marks where the last place ends.
pub(super) mod place {
    pub(crate) const FIRST_STREET: usize = super::ElementSet::PLACE.len();
    pub(crate) const FIRST_ROW: usize = FIRST_STREET + 1;
    pub(crate) const FIRST_COUNT: usize = FIRST_STREET + 2;
}

/// The columns that follow a street's elements. A last row marks where the last street ends.
pub(super) mod street {
    pub(crate) const FIRST_ROW: usize = super::ElementSet::STREET.len();
    pub(crate) const PLACE: usize = FIRST_ROW + 1;
}

/// The columns of the row table.
pub(super) mod row {
    /// One more than the house number, or than the low end of a range. Zero if there is none.
    pub(crate) const NUMBER: usize = 0;
    pub(crate) const PERIODS: usize = 1;
    pub(crate) const PREMISES: usize = 2;
    pub(crate) const LABELS: usize = 3;
    /// The high end of a range less its low end.
    pub(crate) const REACH: usize = 4;
    pub(crate) const SPAN_FLAGS: usize = 5;
    pub(crate) const COLUMNS: usize = 6;
}

pub(super) fn pack_span(span: Span) -> [u32; 3] {
    let bits = [span.may_validate, span.side == Side::Right, span.from > span.to].map(u32::from);
    let flags = span.parity as u32 | bits[0] << 2 | bits[1] << 3 | bits[2] << 4;
    [span.low() + 1, span.high() - span.low(), flags]
}

pub(super) fn unpack_span([number, reach, flags]: [u32; 3]) -> Span {
    let (low, flag) = (number.saturating_sub(1), |bit: u32| flags >> bit & 1 == 1);
    let high = low.saturating_add(reach);
    let (from, to) = if flag(4) { (high, low) } else { (low, high) };
    let parity = [Parity::Both, Parity::Odd, Parity::Even, Parity::Neither][flags as usize & 3];
    let side = if flag(3) { Side::Right } else { Side::Left };
    Span { side, from, to, parity, may_validate: flag(2) }
}

/// A row's place on both time axes. Most rows share one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct RowPeriods {
    pub valid: Period,
    pub known: Period,
    /// The commit that wrote the row.
    pub commit: u32,
    /// The row is its record's first import, unaltered, and so stands for that operation too.
    pub is_origin: bool,
    /// In an origin row, the start of `valid` is the record's own date.
    pub is_dated: bool,
    pub has_attachment: bool,
}

#[derive(Archive, Serialize, Debug)]
pub(super) struct PeriodsEntry {
    valid_from: i64,
    valid_to: i64,
    known_from: i64,
    known_to: i64,
    commit: u32,
    flags: u32,
}

impl From<RowPeriods> for PeriodsEntry {
    fn from(periods: RowPeriods) -> Self {
        let bits = [periods.is_origin, periods.is_dated, periods.has_attachment].map(u32::from);
        Self {
            valid_from: periods.valid.start.0,
            valid_to: periods.valid.end.0,
            known_from: periods.known.start.0,
            known_to: periods.known.end.0,
            commit: periods.commit,
            flags: bits[0] | bits[1] << 1 | bits[2] << 2,
        }
    }
}

impl From<&ArchivedPeriodsEntry> for RowPeriods {
    #[inline]
    fn from(entry: &ArchivedPeriodsEntry) -> Self {
        let period = |start: i64, end: i64| Period { start: Micros(start), end: Micros(end) };
        let flag = |bit: u32| entry.flags.to_native() >> bit & 1 == 1;
        Self {
            valid: period(entry.valid_from.into(), entry.valid_to.into()),
            known: period(entry.known_from.into(), entry.known_to.into()),
            commit: entry.commit.into(),
            is_origin: flag(0),
            is_dated: flag(1),
            has_attachment: flag(2),
        }
    }
}

#[derive(Archive, Serialize, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct DirectoryEntry {
    pub hash: u32,
    /// Where the street's entry starts.
    pub street_entry: u32,
    /// Its rows, so that fetching them need not wait for the entry.
    pub first_row: u32,
    pub end_row: u32,
}

/// From `since` until its next entry, a place has this many rows that are valid and not superseded.
#[derive(Archive, Serialize, Debug)]
pub(super) struct PlaceCount {
    pub since: i64,
    pub rows: u64,
}

#[derive(Archive, Serialize, Debug, Clone, Copy)]
pub(super) struct PositionEntry {
    pub x: i32,
    pub y: i32,
}

impl PositionEntry {
    pub(super) const NONE: Self = Self { x: i32::MIN, y: i32::MIN };
}

impl ArchivedPositionEntry {
    pub(super) fn position(&self) -> Option<Position> {
        (self.x != PositionEntry::NONE.x).then(|| Position { x: self.x.into(), y: self.y.into() })
    }
}

#[derive(Archive, Serialize, Debug)]
pub(super) struct AttachmentEntry {
    pub offset: u64,
    pub len: u32,
    pub ordinal: u32,
}

/// A row of an earlier segment stopped being believed at `at`.
#[derive(Archive, Serialize, Debug)]
pub(super) struct TombstoneEntry {
    pub row: u64,
    pub at: i64,
}

/// The first byte of a key in the fst is an element's code, or one of these.
pub(super) mod class {
    /// Added to an element's code: the civic boundaries with a location that ends in this value.
    pub(crate) const CIVIC_BOUNDARY: u8 = 0x40;
    pub(crate) const SERVICE: u8 = 0x80;
    pub(crate) const DIGEST: u8 = 0x81;
}

pub(super) fn term_key(class: u8, folded: &[u8]) -> smallvec::SmallVec<[u8; 128]> {
    let mut key = smallvec::SmallVec::new();
    key.push(class);
    key.extend_from_slice(folded);
    key
}
