//! The state of a record at one instant, and the differences between two states.

use std::sync::Arc;

use super::{Kind, OtherNames, Region, Service, Side, Span};
use crate::types::address::{Address, ElementSet, text};
use crate::types::codec::{Codec, codec_enum};
use crate::types::geometry::{self, Position};

/// A range over four times this long is compared at evenly spaced numbers, about this many of each
/// parity.
const NUMBERS_COMPARED: usize = 500;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Content {
    pub address: Address,
    pub attributes: Attributes,
    pub geometry: Geometry,
    /// Never empty.
    pub other_names: Option<Arc<OtherNames>>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Attributes {
    Point,
    Range(Span),
    Boundary(Arc<Service>),
    /// The key of its road or point.
    Alias(Arc<String>),
    Territory,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Geometry {
    None,
    Point(Position),
    Line(Arc<Vec<Position>>),
    Region(Arc<Region>),
}

/// The parts of a record that an import changed. It leaves the others to other operations.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Patch {
    /// An empty value removes the element.
    pub elements: Address,
    pub attributes: Option<Attributes>,
    pub geometry: Option<Geometry>,
    pub other_names: Option<Option<Arc<OtherNames>>>,
}

codec_enum!(Attributes {
    0 => Point, 1 => Range(span), 2 => Boundary(service), 3 => Alias(target), 4 => Territory,
});
codec_enum!(Geometry { 0 => None, 1 => Point(position), 2 => Line(line), 3 => Region(region) });
codec_enum!(Region { 0 => Area(area), 1 => Civic(locations) });

/// Marks other names after an address. Version 1 has none, and nothing else there starts with this.
const OTHER_NAMES_FOLLOW: u8 = 0xff;

fn put_other_names(names: Option<&impl Codec>, out: &mut Vec<u8>) {
    if let Some(names) = names {
        out.push(OTHER_NAMES_FOLLOW);
        names.encode(out);
    }
}

fn take_other_names<T: Codec>(input: &mut &[u8]) -> Option<Option<T>> {
    let Some(rest) = input.strip_prefix(&[OTHER_NAMES_FOLLOW]) else { return Some(None) };
    *input = rest;
    T::decode(input).map(Some)
}

impl Codec for Content {
    fn encode(&self, out: &mut Vec<u8>) {
        self.address.encode(out);
        put_other_names(self.other_names.as_ref(), out);
        self.attributes.encode(out);
        self.geometry.encode(out);
    }

    fn decode(input: &mut &[u8]) -> Option<Self> {
        let (address, other_names) = (Codec::decode(input)?, take_other_names(input)?);
        let (attributes, geometry) = Codec::decode(input)?;
        Some(Self { address, attributes, geometry, other_names }.without_invisible_values())
    }
}

impl Codec for Patch {
    fn encode(&self, out: &mut Vec<u8>) {
        self.elements.encode(out);
        put_other_names(self.other_names.as_ref(), out);
        self.attributes.encode(out);
        self.geometry.encode(out);
    }

    fn decode(input: &mut &[u8]) -> Option<Self> {
        let (elements, other_names) = (Codec::decode(input)?, take_other_names(input)?);
        let (attributes, geometry) = Codec::decode(input)?;
        Some(Self { elements, attributes, geometry, other_names })
    }
}

impl Content {
    /// A record has no element that is blank.
    pub(crate) fn without_blanks(mut self) -> Self {
        if self.address.iter().any(|(_, value)| text::is_blank(value)) {
            self.address = self.address.iter().filter(|(_, v)| !text::is_blank(v)).collect();
        }
        self
    }

    /// For what is read back: version 1 stored values that are made only of invisible characters.
    pub(crate) fn without_invisible_values(self) -> Self {
        if self.address.part(ElementSet::ALL).is_ascii() { self } else { self.without_blanks() }
    }

    pub(crate) fn kind(&self) -> Kind {
        match self.attributes {
            Attributes::Point => Kind::Point,
            Attributes::Range(_) => Kind::Range,
            Attributes::Boundary(_) => Kind::Boundary,
            Attributes::Alias(_) => Kind::Alias,
            Attributes::Territory => Kind::Territory,
        }
    }

    pub(crate) fn target(&self) -> Option<&str> {
        if let Attributes::Alias(target) = &self.attributes { Some(target) } else { None }
    }

    pub(crate) fn position(&self) -> Option<Position> {
        if let Geometry::Point(position) = self.geometry { Some(position) } else { None }
    }

    pub(crate) fn span(&self) -> Option<Span> {
        if let Attributes::Range(span) = self.attributes { Some(span) } else { None }
    }

    pub(crate) fn line(&self) -> Option<&[Position]> {
        if let Geometry::Line(line) = &self.geometry { Some(line) } else { None }
    }

    pub(crate) fn service(&self) -> Option<&Service> {
        if let Attributes::Boundary(service) = &self.attributes { Some(service) } else { None }
    }

    pub(crate) fn region(&self) -> Option<&Region> {
        if let Geometry::Region(region) = &self.geometry { Some(region) } else { None }
    }

    /// Where `number` lies on a range, or the middle of it.
    pub(crate) fn position_of(&self, number: Option<u32>) -> Option<Position> {
        let (Some(span), Some(line)) = (self.span(), self.line()) else { return self.position() };
        let fraction = number.filter(|_| span.from != span.to).map_or(0.5, |number| {
            (f64::from(number) - f64::from(span.from)) / (f64::from(span.to) - f64::from(span.from))
        });
        geometry::beside(line, fraction, span.side == Side::Left)
    }

    /// The numbers of a range, or a sample of them if it is long.
    pub(crate) fn sampled_numbers(&self) -> Vec<u32> {
        let Some(span) = self.span() else { return Vec::new() };
        // An odd stride meets both parities.
        let stride = ((span.high() - span.low()) as usize / (2 * NUMBERS_COMPARED)) | 1;
        let numbers = (span.low()..span.high()).step_by(stride).chain([span.high()]);
        numbers.filter(|number| span.contains(*number)).collect()
    }

    /// Whether two states are equal but for their other names, on which no verdict depends.
    pub(crate) fn are_officially_equal(a: Option<&Self>, b: Option<&Self>) -> bool {
        let [a, b] = [a, b].map(|state| state.map(|c| (&c.address, &c.attributes, &c.geometry)));
        a == b
    }

    /// Whether the two differ at most in where a point or line lies.
    pub(crate) fn is_only_moved(&self, other: &Self) -> bool {
        self.other_names == other.other_names && !self.differs_beyond_position(other)
    }

    /// Whether the two differ in more than their other names, and where a point or line lies.
    pub(crate) fn differs_beyond_position(&self, other: &Self) -> bool {
        self.address != other.address
            || self.attributes != other.attributes
            || self.region() != other.region()
    }

    /// What turns this into `target`, or `None` if only noise in the coordinates tells them apart.
    pub(crate) fn patch_to(&self, target: &Self) -> Option<Patch> {
        let patch = Patch {
            elements: self.address.changes_to(&target.address),
            attributes: (self.attributes != target.attributes).then(|| target.attributes.clone()),
            geometry: (!self.geometry.is_near(&target.geometry)).then(|| target.geometry.clone()),
            other_names: (self.other_names != target.other_names)
                .then(|| target.other_names.clone()),
        };
        let Patch { elements, attributes, geometry, other_names } = &patch;
        let has_more = attributes.is_some() || geometry.is_some() || other_names.is_some();
        (!elements.is_empty() || has_more).then_some(patch)
    }

    pub(crate) fn apply(&mut self, patch: &Patch) {
        self.address.apply(&patch.elements);
        if let Some(attributes) = &patch.attributes {
            self.attributes = attributes.clone();
        }
        if let Some(geometry) = &patch.geometry {
            self.geometry = geometry.clone();
        }
        if let Some(other_names) = &patch.other_names {
            self.other_names.clone_from(other_names);
        }
    }
}

impl Geometry {
    pub(super) fn is_near(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Point(a), Self::Point(b)) => a.is_near(*b),
            (Self::Line(a), Self::Line(b)) => {
                a.len() == b.len() && a.iter().zip(b.iter()).all(|(a, b)| a.is_near(*b))
            }
            (Self::Region(a), Self::Region(b)) => match (&**a, &**b) {
                (Region::Area(a), Region::Area(b)) => a.is_near(b),
                _ => a == b,
            },
            _ => self == other,
        }
    }
}
