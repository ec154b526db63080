//! Completes the start of an address from the dictionary of street names.

use std::collections::BTreeMap;

use fst::Automaton;
use fst::automaton::Str;

use super::View;
use super::lens::{Lens, NEXT, STOP};
use crate::address::{Address, Criteria, Element, ElementSet, text};
use crate::error::{Read, Result};
use crate::record::Kind;

/// Bounds on the work that one keystroke can cause.
const MAX_WORDS: usize = 12;
const MAX_NAMES: usize = 300;
const MAX_STREETS: usize = 5000;
/// A direction and a type may come before the name.
const MAX_LEADING_WORDS: usize = 2;

fn words(folded: &str) -> impl Iterator<Item = &str> {
    folded.split([' ', ',']).filter(|word| !word.is_empty())
}

/// Whether each typed word begins, or abbreviates, some word of the street or its place.
fn fits(street: &Address, typed: &[&str]) -> bool {
    let folded = street.folded();
    typed.iter().all(|typed| {
        folded.iter().any(|(element, value)| {
            words(value).any(|word| word.starts_with(typed))
                || text::same_value(element, value, typed, true)
        })
    })
}

impl Lens<'_> {
    /// Visits live streets whose folded names start with `prefix`, until `budget` runs out.
    fn each_street_starting(
        &self,
        prefix: &str,
        budget: &mut usize,
        mut visit: impl FnMut(Address),
    ) -> Read<()> {
        let (named, none) = (ElementSet::of(&[Element::Rd]), ElementSet::EMPTY);
        for kind in [Kind::Point, Kind::Range] {
            let mut names = std::collections::BTreeSet::new();
            for layer in self.layers(kind) {
                let starting = Str::new(prefix).starts_with();
                names.extend(layer.segment.values(Element::Rd, starting, MAX_NAMES)?);
            }
            for name in names {
                let criteria = Criteria::new([(Element::Rd, name.as_str())], true);
                _ = self.each_block(kind, &criteria, named, |layer, block| {
                    let Some(left) = budget.checked_sub(1) else { return STOP };
                    *budget = left;
                    _ = self.each_row_in(layer, &block, &criteria, none, |row| {
                        visit(row.address()?.only(ElementSet::PLACE | ElementSet::STREET));
                        STOP
                    })?;
                    NEXT
                })?;
            }
        }
        Ok(())
    }
}

impl View<'_> {
    /// Up to `limit` streets that what someone has typed so far, such as `12 n ma`, could be the
    /// start of. Each has the typed number, and those on which that is valid come first.
    ///
    /// # Errors
    /// If it touches damaged bytes.
    pub fn completions(&self, typed: &str, limit: usize) -> Result<Vec<Address>> {
        let (lens, folded) = (self.lens(), text::fold(typed));
        let all = Vec::from_iter(words(&folded).take(MAX_WORDS));
        let (number, typed) = match all.as_slice() {
            [first, rest @ ..]
                if !rest.is_empty() && text::house_number(first.as_bytes()).is_some() =>
            {
                (Some(*first), rest)
            }
            all => (None, all),
        };
        let (mut streets, mut budget) = (BTreeMap::new(), MAX_STREETS);
        for start in 0..typed.len().min(MAX_LEADING_WORDS + 1) {
            // The longest name first, since a short word such as `n` begins too many.
            for end in (start + 1..=typed.len()).rev() {
                if end < typed.len() && end == 1 && Element::Prd.is_standard_word(typed[0]) {
                    continue;
                }
                lens.each_street_starting(&typed[start..end].join(" "), &mut budget, |street| {
                    if fits(&street, typed) {
                        streets.entry(street.folded()).or_insert((start, street));
                    }
                })?;
            }
        }
        let mut ranked = Vec::new();
        for (start, mut address) in streets.into_values() {
            number.inspect(|number| address.set(Element::Hno, number));
            let is_invalid = number.is_some()
                && lens.validate(&Criteria::new(&address, true))?.invalid() == Some(Element::Hno);
            ranked.push((is_invalid, start, address.value(Element::Rd).len(), address));
        }
        ranked.sort();
        Ok(ranked.into_iter().take(limit).map(|(.., address)| address).collect())
    }
}
