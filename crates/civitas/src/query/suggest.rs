//! Successors and similar addresses. Nothing here ever makes an address valid.

use std::cmp::Reverse;
use std::collections::{BTreeSet, VecDeque};
use std::sync::LazyLock;

use levenshtein_automata::LevenshteinAutomatonBuilder;
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use super::lens::{Lens, NEXT, STOP};
use super::trial::{self, Outcome, Trial};
use super::{Policy, View};
use crate::address::{Address, Criteria, Element, ElementSet};
use crate::error::{Read, Result};
use crate::index::{KeyWalk, StoredKey};
use crate::record::Kind;
use crate::segment::Row;
use crate::time::Micros;

/// Bounds on the work that one request can cause.
const MAX_FOUND: usize = 100;
const MAX_TRIALS: usize = 400;
const MAX_REPAIRS: u8 = 3;
const MAX_FUZZY_CHARS: usize = 60;
const NEAREST_NUMBERS: usize = 4;

/// The answer of [`View::suggest`].
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Suggestions {
    /// The best first.
    pub addresses: Vec<Address>,
    /// How many of the first addresses are the same record as the request, at another time.
    pub successors: usize,
    /// How many more were found than the limit allowed. The search stops at 100.
    pub omitted: usize,
}

/// A range becomes an address by taking the number that was asked for.
fn address_of(kind: Kind, row: Row<'_>, criteria: &Criteria) -> Read<Address> {
    let mut address = row.address()?;
    if let Some(number) =
        criteria.number().filter(|n| kind == Kind::Range && row.span().contains(*n))
    {
        address.set(Element::Hno, &number.to_string());
    }
    Ok(address)
}

impl Lens<'_> {
    /// What the records that have had this address are called instead: now, or if they have it now,
    /// next.
    fn successors(&self, kind: Kind, criteria: &Criteria, is_valid: bool) -> Read<Vec<Address>> {
        let named = criteria.submitted() & trial::held_by(kind);
        let names_one_site = named.contains(Element::Hno) || named.contains(Element::Lmk);
        if !names_one_site {
            return Ok(Vec::new());
        }
        let mut holders = self.holders(kind, &criteria.only(named))?;
        for ignored in [ElementSet::LABELS, ElementSet::OPTIONAL] {
            if holders.is_empty() && named.contains(Element::Hno) {
                holders = self.holders(kind, &criteria.only(named - ignored))?;
            }
        }
        // Numbers get reused, so only the holders nearest in time count.
        let nearest = holders.iter().map(|(distance, _)| *distance).min();
        if !is_valid && nearest == Some(Remoteness::Present) {
            // It has not been replaced, and is invalid for some other reason.
            return Ok(Vec::new());
        }
        let keys: BTreeSet<_> = holders.into_iter().filter(|(d, _)| Some(*d) == nearest).collect();

        let mut successors = Vec::new();
        for (_, key) in keys {
            let mut versions = Vec::new();
            for (layer, id) in KeyWalk::rows_of(self.index.layers(kind), &key)? {
                let row = layer.segment.row(id)?;
                let stamp = layer.stamp(row)?;
                if stamp.known.contains(self.known_at) && stamp.valid.end > self.as_of {
                    versions.push((stamp.valid, address_of(kind, row, criteria)?));
                }
            }
            versions.sort();
            let mut versions = versions.into_iter();
            let Some((_, present)) =
                versions.next().filter(|(valid, _)| valid.contains(self.as_of))
            else {
                continue;
            };
            let lost_number =
                |address: &Address| kind == Kind::Range && address.get(Element::Hno).is_none();
            let is_replacement = |later: &Address| !later.is_within(&present.only(named));
            let successor = if is_valid {
                versions.map(|(_, address)| address).find(is_replacement)
            } else {
                Some(present)
            };
            successors.extend(successor.filter(|address| !lost_number(address)));
        }
        if successors.len() > 1 && (named & ElementSet::SUB_ADDRESS).is_empty() {
            // The request named a building, so it gets one back.
            let building = |unit: &Address| unit.only(ElementSet::ALL - ElementSet::SUB_ADDRESS);
            successors = successors.iter().map(building).collect();
        }
        Ok(successors)
    }

    /// The records that have had these values, each with how remote in time that is.
    fn holders(&self, kind: Kind, criteria: &Criteria) -> Read<Vec<(Remoteness, StoredKey)>> {
        let mut holders = Vec::new();
        let criteria = self.respell_county_ever(kind, criteria.clone())?;
        _ = self.each_row_ever(kind, &criteria, |layer, row| {
            let stamp = layer.stamp(row)?;
            if stamp.known.start <= self.known_at && !stamp.valid.is_empty() {
                let remoteness = if !stamp.known.contains(self.known_at) {
                    Remoteness::NoLongerBelieved(Reverse(stamp.known.end))
                } else if stamp.valid.end <= self.as_of {
                    Remoteness::Past(Reverse(stamp.valid.end))
                } else if stamp.valid.start > self.as_of {
                    Remoteness::Future(stamp.valid.start)
                } else {
                    Remoteness::Present
                };
                holders.push((remoteness, StoredKey(row.key()?)));
            }
            if holders.len() < 100 * MAX_FOUND { NEXT } else { STOP }
        })?;
        Ok(holders)
    }

    /// Tries the fewest repairs first, and collects the addresses that they lead to.
    fn similar(&self, submitted: Criteria, found: &mut Vec<Address>) -> Read<()> {
        let mut queue = VecDeque::from([(0, submitted)]);
        let mut repairs_needed = MAX_REPAIRS;
        for _ in 0..MAX_TRIALS {
            let Some((repairs, criteria)) = queue.pop_front() else { break };
            if repairs > repairs_needed || found.len() >= MAX_FOUND {
                break;
            }
            let trial = self.judge(&criteria)?.trial;
            let criteria = trial.spelled(&criteria);
            match trial.outcome {
                Outcome::Failed(element) if repairs < repairs_needed => {
                    let repaired = self.repairs(&criteria, &trial, element)?;
                    queue.extend(repaired.into_iter().map(|criteria| (repairs + 1, criteria)));
                }
                Outcome::Failed(_) => {}
                _ => {
                    repairs_needed = repairs;
                    let mut addresses = BTreeSet::new();
                    _ = self.each_row(trial.kind, &criteria, trial.tested, |row| {
                        if trial::counts(trial.kind, trial.tested, row) {
                            addresses
                                .insert((row.number(), address_of(trial.kind, row, &criteria)?));
                        }
                        if addresses.len() < MAX_FOUND { NEXT } else { STOP }
                    })?;
                    found.extend(addresses.into_iter().map(|(_, address)| address));
                }
            }
        }
        Ok(())
    }

    /// Ways to mend the element that failed, the likeliest first.
    fn repairs(
        &self,
        criteria: &Criteria,
        trial: &Trial<'_>,
        element: Element,
    ) -> Read<Vec<Criteria>> {
        let value = String::from_utf8_lossy(criteria.value(element)).into_owned();
        let replacements = match element {
            Element::Hno => self.nearest_numbers(criteria, trial, &value)?,
            Element::Rd => without_type_or_direction(&value)
                .chain(self.near_spellings(element, &value)?)
                .collect(),
            _ => self.near_spellings(element, &value)?,
        };
        let mut repaired = Vec::new();
        for replacement in replacements {
            let mut candidate = criteria.clone();
            candidate.set(element, &replacement);
            // Most near spellings belong to other towns. Dropping them here keeps the queue short.
            let tested = trial.agreed().with(element);
            if self.exists(trial.kind, &candidate, tested)?
                || element < Element::Hno && self.exists(Kind::Range, &candidate, tested)?
            {
                repaired.push(candidate);
            }
        }
        // A misspelt town is likelier than one that is wholly wrong.
        let is_respelled_place = element < Element::Rd && !repaired.is_empty();
        if !is_respelled_place && !matches!(element, Element::Rd | Element::Hno | Element::Lmk) {
            repaired.push(criteria.only(criteria.submitted().without(element)));
        }
        Ok(repaired)
    }

    fn nearest_numbers(
        &self,
        criteria: &Criteria,
        trial: &Trial<'_>,
        written: &str,
    ) -> Read<Vec<String>> {
        let digits = written.trim_start_matches(|c: char| !c.is_ascii_digit());
        let digits = digits.split(|c: char| !c.is_ascii_digit()).next().unwrap_or_default();
        let (Ok(wanted), true) = (digits.parse::<u32>(), trial.agreed().contains(Element::Rd))
        else {
            return Ok(Vec::new());
        };
        let mut nearest = BTreeSet::new();
        _ = self.each_row(trial.kind, criteria, trial.agreed(), |row| {
            let span = row.span();
            let on_range = || {
                let clamped = wanted.clamp(span.low(), span.high());
                let around = [clamped, clamped.saturating_sub(1), clamped + 1];
                around.into_iter().find(|n| trial.kind == Kind::Range && span.contains(*n))
            };
            nearest.extend(row.number().or_else(on_range).map(|n| (n.abs_diff(wanted), n)));
            if nearest.len() > NEAREST_NUMBERS {
                nearest.pop_last();
            }
            NEXT
        })?;
        Ok(nearest.into_iter().map(|(_, number)| number.to_string()).collect())
    }

    /// Stored values within two edits, nearest first. A short value gets one edit, accents aside.
    fn near_spellings(&self, element: Element, value: &str) -> Read<Vec<String>> {
        static BUILDER: LazyLock<LevenshteinAutomatonBuilder> =
            LazyLock::new(|| LevenshteinAutomatonBuilder::new(2, true));
        let len = value.chars().count();
        if !(3..=MAX_FUZZY_CHARS).contains(&len) {
            return Ok(Vec::new());
        }
        let automaton = BUILDER.build_dfa(value);
        let bare = |text: &str| String::from_iter(text.nfd().filter(|c| !is_combining_mark(*c)));
        let is_near = |(edits, other): &(u8, String)| {
            *edits == 1 || *edits == 2 && (len > 4 || bare(other) == bare(value))
        };
        let mut spellings = BTreeSet::new();
        for layer in self.layers(Kind::Point).chain(self.layers(Kind::Range)) {
            let values = layer.segment.values(element, &automaton, 10 * MAX_TRIALS)?;
            spellings
                .extend(values.into_iter().map(|value| (automaton.eval(&value).to_u8(), value)));
        }
        Ok(spellings.into_iter().filter(is_near).map(|(_, value)| value).collect())
    }
}

/// Sorts from nearest to most remote.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Remoteness {
    Present,
    Past(Reverse<Micros>),
    Future(Micros),
    NoLongerBelieved(Reverse<Micros>),
}

/// For a whole street put in RD: `n main st` gives `n main`, `main st` and `main`.
fn without_type_or_direction(name: &str) -> impl Iterator<Item = String> {
    let is = Element::is_standard_word;
    let strip_type = move |name: &str| {
        name.rsplit_once(' ')
            .filter(|(_, last)| is(Element::Sts, last))
            .map(|(rest, _)| rest.to_owned())
    };
    let undirected =
        name.split_once(' ').filter(|(first, _)| is(Element::Prd, first)).map(|(_, rest)| rest);
    [strip_type(name), undirected.map(str::to_owned), undirected.and_then(strip_type)]
        .into_iter()
        .flatten()
}

impl View<'_> {
    /// A stored address, with the blanks that tell it from its neighbours: 23 from 23A.
    #[doc(hidden)]
    pub fn with_blanks(&self, address: Address, policy: Policy) -> Result<Address> {
        let (lens, mut fuller) = (self.lens(), address.clone());
        loop {
            let judged = lens.judge(&policy.criteria(&fuller))?;
            match (judged.validation.invalid(), judged.trial.outcome) {
                (None, _) => return Ok(fuller),
                (_, Outcome::Ambiguous(element))
                    if element != Element::Hno && fuller.get(element).is_none() =>
                {
                    fuller.set(element, "");
                }
                _ => return Ok(address),
            }
        }
    }

    /// Up to `limit` stored addresses that `location` may have been meant for.
    ///
    /// If its record has been given another address, that comes first. A valid location gets only
    /// the address that is planned to replace it, if there is one.
    ///
    /// # Errors
    /// If it touches damaged bytes.
    pub fn suggest(&self, location: &Address, policy: Policy, limit: usize) -> Result<Suggestions> {
        let (lens, criteria) = (self.lens(), Policy::Lenient.criteria(location));
        let is_valid = lens.validate(&policy.criteria(location))?.is_valid();
        // A record that has the address now, as an ambiguous request's do, has not been replaced.
        let is_held =
            is_valid || !matches!(lens.judge(&criteria)?.trial.outcome, Outcome::Failed(_));
        let mut addresses = Vec::new();
        for kind in [Kind::Point, Kind::Range] {
            if addresses.is_empty() && (is_valid || !is_held) {
                addresses = lens.successors(kind, &criteria, is_valid)?;
            }
        }
        let mut seen = BTreeSet::new();
        addresses.retain(|address| seen.insert(address.folded()));
        let successors = addresses.len().min(limit);
        if !is_valid {
            let mut similar = Vec::new();
            lens.similar(criteria, &mut similar)?;
            addresses.extend(similar.into_iter().filter(|address| seen.insert(address.folded())));
        }
        let omitted = addresses.len().min(MAX_FOUND).saturating_sub(limit);
        addresses.truncate(limit);
        let addresses = addresses.into_iter().map(|address| self.with_blanks(address, policy));
        let addresses = addresses.collect::<Result<_>>()?;
        Ok(Suggestions { addresses, successors, omitted })
    }
}
