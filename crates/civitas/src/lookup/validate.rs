//! Location validation, after NENA-INF-027. `docs/validation.md` states the rules.

use std::borrow::Cow;

use super::narrowing::{Narrowing, Outcome};
use super::searcher::{NEXT, STOP, Searcher};
use crate::storage::segment::Row;
use crate::types::address::{Criteria, Element, ElementSet};
use crate::types::error::Read;
use crate::types::record::{Kind, Parity, Service};

const UNIT_OR_POSTAL: ElementSet = ElementSet::span(Element::Site, Element::AddCode);

/// How much a request may differ from the data and still be valid.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Policy {
    /// Accepts what can mean only one thing: `St` for `Street`, a county with or without `County`,
    /// a building without its unit, a postal code where the data has none.
    #[default]
    Lenient,
    /// NENA-INF-027 to the letter. Country, A1, A2 and a street or landmark are required.
    Strict,
}

/// The verdict on an address. Each submitted element is valid, invalid or unchecked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Validation {
    valid: ElementSet,
    invalid: Option<Element>,
    unchecked: ElementSet,
    has_several_sites: bool,
}

impl Validation {
    /// Whether nothing is invalid.
    pub fn is_valid(&self) -> bool {
        self.invalid.is_none()
    }

    /// The elements that were checked and agree.
    pub fn valid(&self) -> ElementSet {
        self.valid
    }

    /// The first element that is wrong, or that was left out and is needed.
    pub fn invalid(&self) -> Option<Element> {
        self.invalid
    }

    /// The elements after the invalid one, and those that the data cannot confirm.
    pub fn unchecked(&self) -> ElementSet {
        self.unchecked
    }

    /// Whether it is invalid because the data has it at several sites with different answering
    /// points. No element tells those apart, so HNO takes the blame.
    pub fn has_several_sites(&self) -> bool {
        self.has_several_sites
    }
}

/// A verdict and the narrowing that it rests on.
pub(crate) struct Validated<'a> {
    pub validation: Validation,
    pub narrowing: Narrowing<'a>,
}

impl Narrowing<'_> {
    /// The criteria in the spelling that the narrowing used.
    pub(crate) fn spelled<'c>(&self, criteria: &'c Criteria) -> Cow<'c, Criteria> {
        let other = self.other_county.then(|| criteria.with_other_county()).flatten();
        other.map_or(Cow::Borrowed(criteria), Cow::Owned)
    }

    /// The submitted elements that some candidate has.
    pub(crate) fn agreed(&self) -> ElementSet {
        match self.outcome {
            Outcome::Failed(element) => self.tested.before(element),
            _ => self.tested,
        }
    }

    pub(crate) fn has_failed(&self) -> bool {
        matches!(self.outcome, Outcome::Failed(_))
    }

    /// How far it got. Passing an element is further than failing at it.
    fn depth(&self) -> (Option<Element>, bool) {
        match self.outcome {
            Outcome::Failed(element) => (Some(element), false),
            _ => (self.tested.last(), true),
        }
    }
}

impl<'a> Searcher<'a> {
    #[inline]
    pub(crate) fn validate(&self, criteria: &Criteria) -> Read<Validation> {
        self.validate_fully(criteria).map(|validated| validated.validation)
    }

    #[inline]
    pub(crate) fn validate_fully(&self, criteria: &Criteria) -> Read<Validated<'a>> {
        let mut narrowing = self.narrow(Kind::Point, criteria)?;
        let mut invalid = self.invalid_element(&narrowing, criteria)?;
        let point_has_number = narrowing.agreed().contains(Element::Hno);
        let has_several_sites =
            narrowing.is_repeated && self.has_several_sites(&narrowing, criteria)?;
        let has_ranges = !self.index.readers(Kind::Range).is_empty();

        if has_several_sites
            || has_ranges && invalid.is_none() && self.needs_number(&narrowing, criteria)?
        {
            invalid = Some(Element::Hno);
        } else if invalid.is_some() && has_ranges {
            let ranges = self.narrow(Kind::Range, criteria)?;
            let prefer_ranges = match (narrowing.outcome, ranges.outcome) {
                // What a range cannot check, it cannot excuse on a point that is known.
                (Outcome::Failed(element), Outcome::Unique(_)) => {
                    !point_has_number
                        || !UNIT_OR_POSTAL.contains(element)
                        || ranges.tested.contains(element)
                }
                // A range cannot settle which of two streets or towns is meant.
                (Outcome::Ambiguous(element), Outcome::Unique(_)) => {
                    !ElementSet::ON_RANGES.contains(element)
                }
                (Outcome::Failed(_), _) => {
                    !ranges.agreed().is_empty() && ranges.depth() > narrowing.depth()
                }
                _ => false,
            };
            if prefer_ranges {
                invalid = self.invalid_element(&ranges, criteria)?;
                narrowing = ranges;
            }
        }
        if !criteria.is_lenient() {
            invalid = invalid.into_iter().chain(first_missing(criteria.submitted())).min();
        }

        let mut valid =
            invalid.map_or(narrowing.tested, |element| narrowing.tested.before(element));
        if !point_has_number {
            valid = valid.without(Element::Hno);
        }
        let unchecked = criteria.submitted() - valid - invalid.into_iter().collect();
        let has_several_sites = has_several_sites && invalid == Some(Element::Hno);
        let validation = Validation { valid, invalid, unchecked, has_several_sites };
        Ok(Validated { validation, narrowing })
    }

    /// Whether a request names just a street, on which a range has numbers besides its one point.
    fn needs_number(&self, points: &Narrowing<'a>, criteria: &Criteria) -> Read<bool> {
        let names_street = points.tested.contains(Element::Rd)
            && (points.tested - Kind::Range.elements()).is_empty();
        if !names_street {
            return Ok(false);
        }
        let ranges = self.narrow(Kind::Range, criteria)?;
        let has_numbers =
            |row: Row<'_>| if row.span().parity == Parity::Neither { NEXT } else { STOP };
        Ok(!ranges.has_failed()
            && self
                .each_row(Kind::Range, &ranges.spelled(criteria), ranges.tested, has_numbers)?
                .is_break())
    }

    /// Whether points with one address go to different answering points.
    #[cold]
    fn has_several_sites(&self, points: &Narrowing<'a>, criteria: &Criteria) -> Read<bool> {
        if !matches!(points.outcome, Outcome::Unique(_))
            || self.index.readers(Kind::Boundary).is_empty()
        {
            return Ok(false);
        }
        let mut first = None;
        let compared =
            self.each_row(Kind::Point, &points.spelled(criteria), points.tested, |row| {
                let mut services = self.services_of_point(row)?;
                services.retain(|service| service.answers(Service::SOS).is_some());
                let is_alike = services.is_empty()
                    || *first.get_or_insert_with(|| services.clone()) == services;
                if is_alike { NEXT } else { STOP }
            })?;
        Ok(compared.is_break())
    }

    #[inline]
    fn invalid_element(
        &self,
        narrowing: &Narrowing<'a>,
        criteria: &Criteria,
    ) -> Read<Option<Element>> {
        Ok(match narrowing.outcome {
            Outcome::Unique(_) => None,
            Outcome::Ambiguous(element)
                if self.is_one_building(narrowing, criteria, element)? =>
            {
                None
            }
            Outcome::Ambiguous(element) | Outcome::Failed(element) => Some(element),
        })
    }

    /// Whether candidates that first differ in `element` are units, none named, that route alike.
    fn is_one_building(
        &self,
        narrowing: &Narrowing<'a>,
        criteria: &Criteria,
        element: Element,
    ) -> Read<bool> {
        let names_a_unit = (narrowing.tested & ElementSet::SUB_ADDRESS).last() > Some(element);
        if !criteria.is_lenient()
            || !ElementSet::WITHIN_A_BUILDING.contains(element)
            || names_a_unit
        {
            return Ok(false);
        }
        if self.index.readers(Kind::Boundary).is_empty() {
            return Ok(true);
        }
        let mut first = None;
        let compared =
            self.each_row(Kind::Point, &narrowing.spelled(criteria), narrowing.tested, |row| {
                let services = self.services_of_point(row)?;
                if *first.get_or_insert_with(|| services.clone()) == services { NEXT } else { STOP }
            })?;
        Ok(compared.is_continue())
    }
}

fn first_missing(submitted: ElementSet) -> Option<Element> {
    use Element::*;
    let has_landmark = submitted.contains(Lmk) || submitted.contains(Lmkp);
    let required =
        ElementSet::of(if has_landmark { &[Country, A1, A2] } else { &[Country, A1, A2, Rd] });
    (required - submitted).first()
}

impl Policy {
    #[inline(always)]
    pub(crate) fn criteria<'v>(
        self,
        location: impl IntoIterator<Item = (Element, &'v str)>,
    ) -> Criteria {
        Criteria::new(location, self == Self::Lenient)
    }
}
