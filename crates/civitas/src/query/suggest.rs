//! Successors and similar addresses. Nothing here ever makes an address valid.

use std::collections::BTreeSet;
use std::fmt;

use super::View;
use super::inquiry::Inquiry;
use crate::lookup::{NEXT, Outcome, Policy, STOP, Searcher};
use crate::matcher::{Extent, MAX_FOUND, Match};
use crate::types::address::{Address, Criteria, Element, ElementSet};
use crate::types::error::{Read, Result};
use crate::types::record::Kind;

/// How many other numbers are suggested for one that a street lacks.
const NEAREST_NUMBERS: usize = 4;

/// How sure a suggestion is. The surest sorts first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Confidence {
    /// It is the record that had, or will have, the address.
    SameSite,
    /// One site fits, and no other comes near.
    Likely,
    /// It may be another site.
    Possible,
}

/// `same_site`, `likely` or `possible`.
impl fmt::Display for Confidence {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::SameSite => "same_site",
            Self::Likely => "likely",
            Self::Possible => "possible",
        })
    }
}

/// A stored address that a request may have been meant for.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Candidate {
    /// It has an empty value where only that tells it from a neighbour: 23 from 23A.
    pub address: Address,
    /// How sure it is.
    pub confidence: Confidence,
    /// The request's elements that it has otherwise, and the parts of its street and number that the
    /// request left out.
    pub changed: ElementSet,
}

/// The answer of [`View::suggest`].
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Suggestions {
    /// The best first.
    pub candidates: Vec<Candidate>,
    /// Just their addresses.
    pub addresses: Vec<Address>,
    /// How many of the first addresses are the same record as the request, at another time.
    pub successors: usize,
    /// How many more were found than the limit allowed. The search stops at 100.
    pub omitted: usize,
}

impl Searcher<'_> {
    /// A stored address with the blanks that tell it from its neighbours, if that makes it valid.
    pub(super) fn with_blanks(&self, address: &Address, policy: Policy) -> Read<Option<Address>> {
        let mut fuller = address.clone();
        loop {
            let validated = self.validate_fully(&policy.criteria(&fuller))?;
            match (validated.validation.invalid(), validated.narrowing.outcome) {
                (None, _) => return Ok(Some(fuller)),
                (_, Outcome::Ambiguous(element))
                    if element != Element::Hno && fuller.get(element).is_none() =>
                {
                    fuller.set(element, "");
                }
                _ => return Ok(None),
            }
        }
    }
}

impl<'a> Inquiry<'_, 'a> {
    pub(super) fn suggest(
        &self,
        policy: Policy,
        is_valid: bool,
        limit: usize,
    ) -> Read<Suggestions> {
        // A record that has the address now, as an ambiguous request's do, has not been replaced.
        let is_held = !self.validated()?.narrowing.has_failed();
        let mut found = Vec::new();
        for kind in [Kind::Point, Kind::Range] {
            if found.is_empty() && (is_valid || !is_held) {
                let successors = self.searcher.successors(kind, self.criteria, is_valid)?;
                found.extend(successors.into_iter().map(|a| (a, Confidence::SameSite, false)));
            }
        }
        if !is_valid {
            let matches = self.matches()?;
            for (place, one) in matches.plausible().enumerate() {
                if found.len() >= MAX_FOUND {
                    break;
                }
                let addresses = self.addresses_of(one, matches.number, policy)?;
                let is_likely =
                    place == 0 && found.is_empty() && addresses.len() == 1 && matches.is_likely();
                let confidence = if is_likely { Confidence::Likely } else { Confidence::Possible };
                found.extend(addresses.into_iter().map(|a| (a, confidence, one.lacks_unit())));
            }
        }
        let mut seen = BTreeSet::new();
        found.retain(|(address, ..)| seen.insert(address.folded()));
        let omitted = found.len().min(MAX_FOUND).saturating_sub(limit);
        let mut suggestions = Suggestions { omitted, ..Suggestions::default() };
        for (address, mut confidence, lacks_unit) in found.into_iter().take(limit) {
            let changed = self.changed(&address, lacks_unit);
            let fuller = self.searcher.with_blanks(&address, policy)?;
            // One that is not valid itself, such as an address at two sites, cannot be applied unread.
            if fuller.is_none() && confidence == Confidence::Likely {
                confidence = Confidence::Possible;
            }
            let address = fuller.unwrap_or(address);
            suggestions.successors += usize::from(confidence == Confidence::SameSite);
            suggestions.addresses.push(address.clone());
            suggestions.candidates.push(Candidate { address, confidence, changed });
        }
        Ok(suggestions)
    }

    /// The live addresses that a match stands for.
    fn addresses_of(
        &self,
        found: &Match<'a>,
        number: Option<u32>,
        policy: Policy,
    ) -> Read<Vec<Address>> {
        let mut addresses = BTreeSet::new();
        match (found.extent, number) {
            (Extent::Site | Extent::Range, _) => {
                let units =
                    || found.houses.iter().chain(&found.others).filter(|house| house.is_live);
                let is_one = units().count() == 1
                    || units().count() > 1
                        && self.searcher.with_blanks(&found.address, policy)?.is_some();
                if is_one {
                    return Ok(vec![found.address.clone()]);
                }
                for house in units().take(MAX_FOUND) {
                    addresses.insert((0, None, house.address()?));
                }
            }
            (Extent::Street, Some(wanted)) => {
                let gap = |number: Option<u32>| number.map_or(u32::MAX, |n| n.abs_diff(wanted));
                let numbers =
                    BTreeSet::from_iter(found.houses.iter().map(|h| (gap(h.number), h.number)));
                let nearest = Vec::from_iter(numbers.into_iter().take(NEAREST_NUMBERS));
                for house in
                    found.houses.iter().filter(|h| nearest.contains(&(gap(h.number), h.number)))
                {
                    let confirms = house.kind == Kind::Point || house.row.span().may_validate;
                    if let Some(present) = self.searcher.present(*house)?.filter(|_| confirms) {
                        addresses.insert((gap(house.number), house.number, present.address()?));
                    }
                }
            }
            (Extent::Street, None) => {
                let street = Criteria::new(&found.address, true);
                for kind in [Kind::Point, Kind::Range] {
                    let tested = street.submitted() & (ElementSet::PLACE | ElementSet::STREET);
                    let is_wanted = addresses.is_empty();
                    _ = self.searcher.each_row(kind, &street, tested, |row| {
                        if is_wanted {
                            addresses.insert((0, row.number(), row.address()?));
                        }
                        if is_wanted && addresses.len() < MAX_FOUND { NEXT } else { STOP }
                    })?;
                }
            }
            (Extent::Place, _) => {}
        }
        Ok(addresses.into_iter().map(|(.., address)| address).collect())
    }

    fn changed(&self, address: &Address, lacks_unit: bool) -> ElementSet {
        let (criteria, other_county) = (self.criteria, self.criteria.with_other_county());
        let differs = |element: &Element| {
            let value = address.value(*element).as_bytes();
            // The data has no value to check it by.
            let is_unchecked = value.is_empty()
                && ElementSet::OPTIONAL.contains(*element)
                && !(lacks_unit && ElementSet::SUB_ADDRESS.contains(*element));
            let mut spellings = std::iter::once(criteria).chain(&other_county);
            !is_unchecked && !spellings.any(|criteria| criteria.accepts(*element, value))
        };
        let site = address.elements() & ElementSet::span(Element::Rd, Element::Pn);
        (criteria.submitted() | site).iter().filter(differs).collect()
    }
}

impl View<'_> {
    /// Up to `limit` stored addresses that `location` may have been meant for.
    ///
    /// If its record has been given another address, that comes first. A valid location gets only
    /// the address that is planned to replace it, if there is one.
    ///
    /// ```
    /// # mod village { include!(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/village/data.rs")); }
    /// # use village::{house, month};
    /// # let directory = tempfile::tempdir().unwrap();
    /// # let snapshot = village::build(&directory)?.snapshot()?;
    /// use civitas::{Confidence, Policy};
    ///
    /// let found = snapshot.as_of(month(4)).suggest(&house("12", "Maple"), Policy::Lenient, 5)?;
    /// assert_eq!(found.candidates[0].address, house("12", "Sugarbush"));
    /// assert_eq!(found.candidates[0].confidence, Confidence::SameSite);
    /// # Ok::<(), civitas::Error>(())
    /// ```
    ///
    /// # Errors
    /// If it touches damaged bytes.
    pub fn suggest<'v>(
        &self,
        location: impl IntoIterator<Item = (Element, &'v str)>,
        policy: Policy,
        limit: usize,
    ) -> Result<Suggestions> {
        let (searcher, submitted) = (self.searcher(), policy.criteria(location));
        let lenient = submitted.to_lenient();
        let inquiry = Inquiry::new(&searcher, &lenient);
        Ok(inquiry.suggest(policy, inquiry.validation(&submitted)?.is_valid(), limit)?)
    }

    /// Splits a one-line address into elements, the way that the database does: `VT Route 17` is one
    /// name in some data, and a type and a name in others. The result is to be validated like any
    /// other address.
    ///
    /// `known` has the values that come apart from the line, as a list's other columns do. If the
    /// line is empty, their street and number are read as one.
    ///
    /// Returns `None` if the line is no address at all, or contradicts what is known.
    ///
    /// ```
    /// # mod village { include!(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/village/data.rs")); }
    /// # use village::house;
    /// # let directory = tempfile::tempdir().unwrap();
    /// # let snapshot = village::build(&directory)?.snapshot()?;
    /// let address = snapshot.now().read_line("7 Mill Alder", &civitas::Address::new())?;
    /// assert_eq!(address, Some(house("7", "Mill")));
    /// # Ok::<(), civitas::Error>(())
    /// ```
    ///
    /// # Errors
    /// If it touches damaged bytes.
    pub fn read_line(&self, line: &str, known: &Address) -> Result<Option<Address>> {
        Ok(self.searcher().read_line(line, known)?)
    }

    /// Up to `limit` streets that what someone has typed so far, such as `12 n ma`, could be the
    /// start of. Each has the typed number, and the blanks that tell it from its neighbours. Streets
    /// that lack the number are given only if all of them do.
    ///
    /// ```
    /// # mod village { include!(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/village/data.rs")); }
    /// # use village::house;
    /// # let directory = tempfile::tempdir().unwrap();
    /// # let snapshot = village::build(&directory)?.snapshot()?;
    /// assert_eq!(snapshot.now().completions("14 ma", 10)?, [house("14", "Maple")]);
    /// # Ok::<(), civitas::Error>(())
    /// ```
    ///
    /// # Errors
    /// If it touches damaged bytes.
    pub fn completions(&self, typed: &str, limit: usize) -> Result<Vec<Address>> {
        let searcher = self.searcher();
        let exact =
            |address| Ok(searcher.with_blanks(&address, Policy::Lenient)?.unwrap_or(address));
        searcher.completions(typed, limit)?.into_iter().map(exact).collect()
    }

    /// Whether the data agrees with an address down to its county or further, or has the same site
    /// under another address, as after its town is renamed. A server in a tree uses it to tell an
    /// address that it should refuse from one that it should refer.
    ///
    /// # Errors
    /// If it touches damaged bytes.
    pub fn knows_place(&self, address: &Address) -> Result<bool> {
        let (searcher, criteria) = (self.searcher(), Criteria::new(address, true));
        let inquiry = Inquiry::new(&searcher, &criteria);
        let validation = inquiry.validated()?.validation;
        let is_elsewhere =
            validation.invalid().is_some_and(|e| e <= Element::A3 && address.get(e).is_some());
        if !is_elsewhere {
            return Ok(validation.valid().last() > Some(Element::A1));
        }
        Ok(inquiry.matches()?.is_likely()
            || !searcher.successors(Kind::Point, &criteria, false)?.is_empty()
            || !searcher.successors(Kind::Range, &criteria, false)?.is_empty())
    }
}
