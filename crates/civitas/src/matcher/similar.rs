//! Stored addresses within a few repairs of one that is invalid.

use std::collections::{BTreeSet, VecDeque};
use std::sync::LazyLock;

use levenshtein_automata::LevenshteinAutomatonBuilder;
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use super::{MAX_FOUND, address_of};
use crate::lookup::{self, NEXT, Narrowing, Outcome, STOP, Searcher};
use crate::types::address::{Address, Criteria, Element};
use crate::types::error::Read;
use crate::types::record::Kind;

/// Bounds on the work that one request can cause.
const MAX_ATTEMPTS: usize = 400;
const MAX_REPAIRS: u8 = 3;
const MAX_FUZZY_CHARS: usize = 60;
const NEAREST_NUMBERS: usize = 4;

impl Searcher<'_> {
    /// Tries the fewest repairs first, and collects the addresses that they lead to.
    pub(crate) fn similar(&self, submitted: Criteria, found: &mut Vec<Address>) -> Read<()> {
        let mut queue = VecDeque::from([(0, submitted)]);
        let mut repairs_needed = MAX_REPAIRS;
        for _ in 0..MAX_ATTEMPTS {
            let Some((repairs, criteria)) = queue.pop_front() else { break };
            if repairs > repairs_needed || found.len() >= MAX_FOUND {
                break;
            }
            let narrowing = self.validate_fully(&criteria)?.narrowing;
            let criteria = narrowing.spelled(&criteria);
            match narrowing.outcome {
                Outcome::Failed(element) if repairs < repairs_needed => {
                    let repaired = self.repairs(&criteria, &narrowing, element)?;
                    queue.extend(repaired.into_iter().map(|criteria| (repairs + 1, criteria)));
                }
                Outcome::Failed(_) => {}
                _ => {
                    repairs_needed = repairs;
                    let mut addresses = BTreeSet::new();
                    _ = self.each_row(narrowing.kind, &criteria, narrowing.tested, |row| {
                        if lookup::counts(narrowing.kind, narrowing.tested, row) {
                            addresses.insert((
                                row.number(),
                                address_of(narrowing.kind, row, &criteria)?,
                            ));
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
        narrowing: &Narrowing<'_>,
        element: Element,
    ) -> Read<Vec<Criteria>> {
        let value = String::from_utf8_lossy(criteria.value(element)).into_owned();
        let replacements = match element {
            Element::Hno => self.nearest_numbers(criteria, narrowing, &value)?,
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
            let tested = narrowing.agreed().with(element);
            if self.exists(narrowing.kind, &candidate, tested)?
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
        narrowing: &Narrowing<'_>,
        written: &str,
    ) -> Read<Vec<String>> {
        let digits = written.trim_start_matches(|c: char| !c.is_ascii_digit());
        let digits = digits.split(|c: char| !c.is_ascii_digit()).next().unwrap_or_default();
        let (Ok(wanted), true) = (digits.parse::<u32>(), narrowing.agreed().contains(Element::Rd))
        else {
            return Ok(Vec::new());
        };
        let mut nearest = BTreeSet::new();
        _ = self.each_row(narrowing.kind, criteria, narrowing.agreed(), |row| {
            let span = row.span();
            let on_range = || {
                let clamped = wanted.clamp(span.low(), span.high());
                let around = [clamped, clamped.saturating_sub(1), clamped + 1];
                around.into_iter().find(|n| narrowing.kind == Kind::Range && span.contains(*n))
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
        for reader in self.readers(Kind::Point).chain(self.readers(Kind::Range)) {
            let values = reader.segment.values(element, &automaton, 10 * MAX_ATTEMPTS)?;
            spellings
                .extend(values.into_iter().map(|value| (automaton.eval(&value).to_u8(), value)));
        }
        Ok(spellings.into_iter().filter(is_near).map(|(_, value)| value).collect())
    }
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
