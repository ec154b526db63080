//! The state of a record at one instant, and the differences between two states.

use std::sync::Arc;

use super::{Kind, Region, Service, Span};
use crate::address::Address;
use crate::codec::{codec_enum, codec_struct};
use crate::geometry::Position;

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

codec_struct!(Content { address, attributes, geometry });
codec_enum!(Attributes { 0 => Point, 1 => Range(span), 2 => Boundary(service) });
codec_enum!(Geometry { 0 => None, 1 => Point(position), 2 => Line(line), 3 => Region(region) });
codec_enum!(Region { 0 => Area(area), 1 => Civic(locations) });
codec_struct!(Patch { elements, attributes, geometry });

impl Content {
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
    fn is_near(&self, other: &Self) -> bool {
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
