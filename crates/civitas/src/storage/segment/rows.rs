//! Reads what one row holds.

use std::borrow::Cow;

use super::Segment;
use super::keys::KeyCursor;
use super::layout::{self, Level, RowPeriods, row, street};
use super::table::{Cells, Table};
use crate::types::address::{Address, Element, ElementSet, text};
use crate::types::codec::{Codec, take_bytes};
use crate::types::error::Read;
use crate::types::geometry::Position;
use crate::types::record::{Attributes, Content, Geometry, Kind, Span};

/// A stored value.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Value<'a> {
    Text(&'a str),
    Number(u32),
}

impl<'a> Value<'a> {
    pub(crate) fn text(self) -> Cow<'a, str> {
        match self {
            Self::Text(text) => text.into(),
            Self::Number(number) => number.to_string().into(),
        }
    }

    pub(crate) fn is_blank(self) -> bool {
        self == Self::Text("")
    }

    pub(crate) fn is_same(self, other: Self, element: Element, lenient: bool) -> bool {
        match (self, other) {
            (Self::Number(a), Self::Number(b)) => a == b,
            (Self::Text(a), Self::Text(b)) => text::same_value(element, a, b, lenient),
            (Self::Number(number), Self::Text(text)) | (Self::Text(text), Self::Number(number)) => {
                !text.is_ascii() && text::house_number(text::fold(text).as_bytes()) == Some(number)
            }
        }
    }
}

/// The parts of a row that have no fixed size, each encoded and perhaps empty.
#[derive(Clone, Copy, Default)]
pub(crate) struct Attachment<'a> {
    /// A boundary's service, or an alias's target.
    pub service: &'a [u8],
    pub digest: &'a [u8],
    pub geometry: &'a [u8],
    pub edits: &'a [u8],
}

#[derive(Clone, Copy)]
pub(crate) struct Row<'a> {
    pub(super) segment: &'a Segment,
    pub(super) cells: Cells<'a>,
    /// Known already if the row was found through its street.
    pub(super) street: Option<u32>,
    pub id: u32,
}

impl Segment {
    pub(crate) fn row(&self, id: u32) -> Read<Row<'_>> {
        Ok(Row { segment: self, cells: self.header.rows.row(&self.file, id)?, street: None, id })
    }

    #[inline]
    pub(super) fn table(&self, level: Level) -> &Table {
        &self.header.tuples[level as usize]
    }

    #[inline(always)]
    pub(super) fn tuple(&self, level: Level, id: u32) -> Read<Cells<'_>> {
        self.table(level).row(&self.file, id)
    }

    /// The published spelling that a tuple's cell refers to.
    #[inline(always)]
    pub(super) fn text(&self, element: Element, cell: u32) -> Read<&[u8]> {
        let Some(offset) = cell.checked_sub(1) else { return Ok(b"") };
        let offset = self.header.text_bases[element as usize] as usize + offset as usize;
        let len = u16::from_le_bytes(self.file.array(self.header.text, offset)?);
        self.file.read(self.header.text, offset + 2, len.into())
    }

    fn str(&self, element: Element, cell: u32) -> Read<&str> {
        str::from_utf8(self.text(element, cell)?).map_err(|_| self.damage("a value is not UTF-8"))
    }

    /// Whether any row has a value for `element`.
    pub(crate) fn has_values(&self, element: Element) -> bool {
        let level = Level::of(element);
        self.table(level).is_used(level.column(element))
            || element == Element::Hno && self.header.rows.is_used(row::NUMBER)
    }

    #[inline]
    pub(super) fn periods(&self, id: u32) -> Read<RowPeriods> {
        self.header.distinct_periods.get(&self.file, id).map(RowPeriods::from)
    }

    pub(super) fn decode<T: Codec>(&self, bytes: &[u8]) -> Read<T> {
        T::from_bytes(bytes).ok_or_else(|| self.damage("an attachment is malformed"))
    }
}

impl<'a> Row<'a> {
    /// As written. A later segment may have superseded the row since.
    #[inline]
    pub(crate) fn periods(self) -> Read<RowPeriods> {
        self.segment.periods(self.cells.get(row::PERIODS))
    }

    pub(crate) fn number(self) -> Option<u32> {
        self.cells.get(row::NUMBER).checked_sub(1).filter(|_| self.segment.kind() == Kind::Point)
    }

    /// Meaningful in a segment of ranges.
    pub(crate) fn span(self) -> Span {
        layout::unpack_span([row::NUMBER, row::REACH, row::SPAN_FLAGS].map(|c| self.cells.get(c)))
    }

    /// The same row, with its street looked up so that reading several values does that once.
    pub(crate) fn located(self) -> Read<Self> {
        Ok(Self { street: Some(self.street()?), ..self })
    }

    pub(crate) fn street(self) -> Read<u32> {
        if let Some(street) = self.street {
            return Ok(street);
        }
        let (streets, file) = (self.segment.table(Level::Street), &self.segment.file);
        let next = streets.lower_bound(file, 0..streets.len(), street::FIRST_ROW, self.id + 1)?;
        Ok(next.wrapping_sub(1))
    }

    #[inline]
    pub(super) fn tuple(self, level: Level) -> Read<Cells<'a>> {
        let id = match level {
            Level::Place => self.tuple(Level::Street)?.get(street::PLACE),
            Level::Street => self.street()?,
            Level::Premises => self.cells.get(row::PREMISES),
            Level::Labels => self.cells.get(row::LABELS),
        };
        self.segment.tuple(level, id)
    }

    pub(crate) fn value(self, element: Element) -> Read<Value<'a>> {
        let level = Level::of(element);
        let text = self.segment.str(element, self.tuple(level)?.get(level.column(element)))?;
        Ok(match self.number() {
            Some(number) if element == Element::Hno && text.is_empty() => Value::Number(number),
            _ => Value::Text(text),
        })
    }

    /// The first of `elements` in which this row and `other` differ.
    pub(crate) fn first_difference(
        self,
        other: Row<'_>,
        elements: ElementSet,
        lenient: bool,
    ) -> Read<Option<Element>> {
        for element in elements.iter() {
            if (self.segment.has_values(element) || other.segment.has_values(element))
                && !self.value(element)?.is_same(other.value(element)?, element, lenient)
            {
                return Ok(Some(element));
            }
        }
        Ok(None)
    }

    pub(crate) fn address(self) -> Read<Address> {
        self.values(ElementSet::ALL)
    }

    /// A part of its address.
    pub(crate) fn values(self, wanted: ElementSet) -> Read<Address> {
        let row = self.located()?;
        let mut address = Address::with_capacity(80);
        for level in Level::ALL.into_iter().filter(|level| !(level.elements() & wanted).is_empty())
        {
            let cells = row.tuple(level)?;
            for element in (level.elements() & wanted).iter() {
                match (cells.get(level.column(element)), element) {
                    (0, Element::Hno) => {
                        if let Some(number) = row.number() {
                            address.set(element, &number.to_string());
                        }
                    }
                    (0, _) => {}
                    (cell, _) => address.set(element, self.segment.str(element, cell)?),
                }
            }
        }
        Ok(address)
    }

    pub(crate) fn position(self) -> Read<Option<Position>> {
        let Segment { header, file, .. } = self.segment;
        if header.positions.len() == 0 {
            return Ok(None);
        }
        Ok(header.positions.get(file, self.id)?.position())
    }

    pub(crate) fn has_geometry(self) -> Read<bool> {
        match self.segment.kind() {
            Kind::Point => Ok(self.position()?.is_some()),
            _ => Ok(!self.attachment()?.geometry.is_empty()),
        }
    }

    pub(super) fn ordinal(self) -> Read<u32> {
        Ok(self.segment.header.row_to_ordinal.row(&self.segment.file, self.id)?.get(0))
    }

    pub(crate) fn key(self) -> Read<Vec<u8>> {
        KeyCursor::at(self.segment, self.ordinal()?).map(KeyCursor::into_key)
    }

    pub(crate) fn attachment(self) -> Read<Attachment<'a>> {
        let Segment { header, file, .. } = self.segment;
        if !self.periods()?.has_attachment {
            return Ok(Attachment::default());
        }
        let (index, ordinal) = (&header.attachment_index, self.ordinal()?);
        let found = if index.len() == self.segment.len() {
            ordinal
        } else {
            index.partition_point(file, 0..index.len(), |entry| entry.ordinal < ordinal)?
        };
        let entry = index.get(file, found)?;
        let (offset, len) = (entry.offset.to_native() as usize, entry.len.to_native() as usize);
        let mut bytes = file.read(header.attachments, offset, len)?;
        let mut part = || take_bytes(&mut bytes).ok_or_else(|| file.damage("a bad attachment"));
        Ok(Attachment { service: part()?, digest: part()?, geometry: part()?, edits: part()? })
    }

    pub(crate) fn geometry(self) -> Read<Geometry> {
        if self.segment.kind() == Kind::Point {
            return Ok(self.position()?.map_or(Geometry::None, Geometry::Point));
        }
        match self.attachment()?.geometry {
            [] => Ok(Geometry::None),
            bytes => self.segment.decode(bytes),
        }
    }

    pub(crate) fn content(self) -> Read<Content> {
        let attributes = match self.segment.kind() {
            Kind::Point => Attributes::Point,
            Kind::Range => Attributes::Range(self.span()),
            Kind::Boundary => {
                Attributes::Boundary(self.segment.decode(self.attachment()?.service)?)
            }
            Kind::Alias => Attributes::Alias(self.segment.decode(self.attachment()?.service)?),
            Kind::Territory => Attributes::Territory,
        };
        let (address, geometry) = (self.address()?, self.geometry()?);
        Ok(Content { address, attributes, geometry, other_names: self.other_names()? })
    }
}
