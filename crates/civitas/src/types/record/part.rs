//! The parts of a record that can change independently of one another.
//!
//! Other names are no part: a file is early or late for a plan whatever it has for them.

use std::sync::Arc;

use super::{Attributes, Content, Span};
use crate::types::address::{Address, Element};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Part {
    Element(Element),
    /// A range's side, ends and parity.
    Numbers,
    MayValidate,
    Urn,
    Uris,
    DialNumber,
    DisplayName,
    Target,
    Geometry,
}

impl Content {
    /// The parts in which two states of a record differ.
    pub(crate) fn differing(&self, other: &Self) -> Vec<Part> {
        use Part::*;
        let elements = (self.address.elements() | other.address.elements()).iter().map(Element);
        let others = [Numbers, MayValidate, Urn, Uris, DialNumber, DisplayName, Target, Geometry];
        elements.chain(others).filter(|part| !self.is_equal_in(other, *part)).collect()
    }

    /// Noise in coordinates is no difference.
    pub(crate) fn is_equal_in(&self, other: &Self, part: Part) -> bool {
        let numbers = |span: Span| Span { may_validate: true, ..span };
        match (part, &self.attributes, &other.attributes) {
            (Part::Element(e), ..) => self.address.value(e) == other.address.value(e),
            (Part::Geometry, ..) => self.geometry.is_near(&other.geometry),
            (Part::Target, ..) => self.target() == other.target(),
            (Part::Numbers, Attributes::Range(a), Attributes::Range(b)) => {
                numbers(*a) == numbers(*b)
            }
            (Part::MayValidate, Attributes::Range(a), Attributes::Range(b)) => {
                a.may_validate == b.may_validate
            }
            (_, Attributes::Boundary(a), Attributes::Boundary(b)) => match part {
                Part::Urn => a.urn == b.urn,
                Part::Uris => a.uris == b.uris,
                Part::DialNumber => a.number == b.number,
                Part::DisplayName => a.display_name == b.display_name,
                _ => true,
            },
            _ => true,
        }
    }

    /// The same, with elements compared as lenient validation does.
    pub(crate) fn agrees_in(&self, other: &Self, part: Part) -> bool {
        let Part::Element(element) = part else { return self.is_equal_in(other, part) };
        let [own, other] =
            [self, other].map(|c| Address::from([(element, c.address.value(element))]));
        own.could_be_in(&other)
    }

    /// Copies some parts from another state of the record.
    pub(crate) fn take(&mut self, from: &Self, parts: &[Part]) {
        for &part in parts {
            match (part, &mut self.attributes, &from.attributes) {
                (Part::Element(e), ..) => self.address.apply(&[(e, from.address.value(e))].into()),
                (Part::Geometry, ..) => self.geometry = from.geometry.clone(),
                (Part::Target, ..) => self.attributes = from.attributes.clone(),
                (Part::Numbers, Attributes::Range(own), Attributes::Range(from)) => {
                    *own = Span { may_validate: own.may_validate, ..*from };
                }
                (Part::MayValidate, Attributes::Range(own), Attributes::Range(from)) => {
                    own.may_validate = from.may_validate;
                }
                (_, Attributes::Boundary(own), Attributes::Boundary(from)) => {
                    let own = Arc::make_mut(own);
                    match part {
                        Part::Urn => own.urn.clone_from(&from.urn),
                        Part::Uris => own.uris.clone_from(&from.uris),
                        Part::DialNumber => own.number.clone_from(&from.number),
                        Part::DisplayName => own.display_name.clone_from(&from.display_name),
                        _ => {}
                    }
                }
                _ => {}
            }
        }
    }
}
