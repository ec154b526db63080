//! Location validation, after NENA-INF-027. `docs/validation.md` states the rules.

use std::borrow::Cow;

use super::narrowing::{Narrowing, Outcome};
use super::searcher::{NEXT, STOP, Searcher};
use crate::types::address::{Criteria, Element, ElementSet};
use crate::types::error::Read;
use crate::types::record::Kind;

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

        if invalid.is_some() && !self.index.readers(Kind::Range).is_empty() {
            let ranges = self.narrow(Kind::Range, criteria)?;
            let prefer_ranges = match (narrowing.outcome, ranges.outcome) {
                (Outcome::Failed(_), Outcome::Unique(_)) => true,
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
        Ok(Validated { validation: Validation { valid, invalid, unchecked }, narrowing })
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
