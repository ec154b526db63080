//! The state of a record at one instant, and the differences between two states.

use std::sync::Arc;

use super::{Kind, Region, Service, Side, Span};
use crate::types::address::{Address, ElementSet, text};
use crate::types::codec::{Codec, codec_enum, codec_struct};
use crate::types::geometry::{self, Position};

/// A range over four times this long is compared at evenly spaced numbers, about this many of each
/// parity.
const NUMBERS_COMPARED: usize = 500;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Content {
    pub address: Address,
    pub attributes: Attributes,
    pub geometry: Geometry,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Attributes {
    Point,
    Range(Span),
    Boundary(Arc<Service>),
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
}

codec_enum!(Attributes { 0 => Point, 1 => Range(span), 2 => Boundary(service) });
codec_enum!(Geometry { 0 => None, 1 => Point(position), 2 => Line(line), 3 => Region(region) });
codec_enum!(Region { 0 => Area(area), 1 => Civic(locations) });
codec_struct!(Patch { elements, attributes, geometry });

impl Codec for Content {
    fn encode(&self, out: &mut Vec<u8>) {
        self.address.encode(out);
        self.attributes.encode(out);
        self.geometry.encode(out);
    }

    fn decode(input: &mut &[u8]) -> Option<Self> {
        let (address, (attributes, geometry)) = Codec::decode(input)?;
        Some(Self { address, attributes, geometry }.without_invisible_values())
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
        }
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

    /// Whether the two differ in more than where a point or line lies.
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
        };
        (!patch.elements.is_empty() || patch.attributes.is_some() || patch.geometry.is_some())
            .then_some(patch)
    }

    pub(crate) fn apply(&mut self, patch: &Patch) {
        self.address.apply(&patch.elements);
        if let Some(attributes) = &patch.attributes {
            self.attributes = attributes.clone();
        }
        if let Some(geometry) = &patch.geometry {
            self.geometry = geometry.clone();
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
