//! Completes the start of an address from the dictionary of street names.

use std::collections::{BTreeMap, BTreeSet};

use fst::Automaton;
use fst::automaton::{Str, Subsequence};

use crate::lookup::{NEXT, Policy, STOP, Searcher};
use crate::types::address::{Address, Criteria, Element, ElementSet, text};
use crate::types::error::Read;
use crate::types::record::Kind;

/// Bounds on the work that one keystroke can cause.
const MAX_WORDS: usize = 12;
const MAX_NAMES: usize = 300;
const MAX_STREETS: usize = 5000;
/// A direction and a type may come before the name.
const MAX_LEADING_WORDS: usize = 2;

fn words(folded: &str) -> impl Iterator<Item = &str> {
    folded.split([' ', ',', '.', '-']).filter(|word| !word.is_empty())
}

/// Whether each typed word begins, or abbreviates, some word of an address.
fn fits(address: &Address, typed: &[&str]) -> bool {
    let folded = address.folded();
    let stored = || folded.iter().filter(|(e, _)| *e < Element::Hno || *e == Element::Pc);
    typed.iter().all(|typed| {
        let abbreviates =
            |word| [Element::Prd, Element::Sts].map(|e| text::same_value(e, word, typed, true));
        let mut stored = stored().flat_map(|(_, value)| words(value));
        stored.any(|word| word.starts_with(typed) || abbreviates(word).contains(&true))
    })
}

/// The ways to take a number off the front: `51a main`, and `51 a main` with and without a suffix.
fn readings<'w>(typed: &'w [&'w str]) -> Vec<(Address, &'w [&'w str])> {
    let digits =
        typed.first().map_or(0, |first| first.bytes().take_while(u8::is_ascii_digit).count());
    let ([first, rest @ ..], 1..) = (typed, digits) else { return vec![(Address::new(), typed)] };
    let numbered = |suffix: &str| {
        let parts = [(Element::Hno, &first[..digits]), (Element::Hns, &suffix.to_uppercase())];
        parts.into_iter().filter(|(_, value)| !value.is_empty()).collect()
    };
    let mut readings = Vec::new();
    if let ([suffix, street @ ..], true) = (rest, digits == first.len())
        && (suffix.len() == 1 || suffix.contains('/'))
    {
        readings.push((numbered(suffix), street));
    }
    readings.extend([(numbered(&first[digits..]), rest), (Address::new(), typed)]);
    readings
}

struct Search<'l, 'a> {
    searcher: &'l Searcher<'a>,
    typed: &'l [&'l str],
    budget: usize,
    /// By folded address, each with the order of the attempt that found it.
    streets: BTreeMap<Address, (usize, Address)>,
}

impl Search<'_, '_> {
    fn run(&mut self) -> Read<()> {
        let typed = self.typed;
        // The longest name first, since a short word such as `n` begins too many.
        let spans = (0..typed.len().min(MAX_LEADING_WORDS + 1))
            .flat_map(|start| (start + 1..=typed.len()).rev().map(move |end| start..end));
        for span in spans.clone() {
            let name = typed[span.clone()].join(" ");
            match span.end < typed.len() && Element::Prd.is_standard_word(&name) {
                true => self.try_names(Str::new(&name), span.start)?,
                false => self.try_names(Str::new(&name).starts_with(), span.start)?,
            }
        }
        // The words may be from the middle of a name: `route 17` for `VT Route 17`.
        for span in spans {
            if self.streets.is_empty() {
                self.try_names(Subsequence::new(&typed[span].join(" ")), 0)?;
            }
        }
        Ok(())
    }

    fn try_names(&mut self, wanted: impl Automaton, order: usize) -> Read<()> {
        let (searcher, named) = (self.searcher, ElementSet::of(&[Element::Rd]));
        for kind in [Kind::Point, Kind::Range] {
            let mut names = BTreeSet::new();
            for reader in searcher.readers(kind) {
                names.extend(reader.segment.values(Element::Rd, &wanted, MAX_NAMES)?);
            }
            for name in names {
                let criteria = Criteria::new([(Element::Rd, name.as_str())], true);
                _ = searcher.each_block(kind, &criteria, named, |reader, block| {
                    let Some(left) = self.budget.checked_sub(1) else { return STOP };
                    self.budget = left;
                    _ = searcher.each_row_in(
                        reader,
                        &block,
                        &criteria,
                        ElementSet::EMPTY,
                        |row| {
                            let address = row.address()?;
                            if fits(&address, self.typed) {
                                let street = address.only(ElementSet::PLACE | ElementSet::STREET);
                                self.streets.entry(street.folded()).or_insert((order, street));
                            }
                            STOP
                        },
                    )?;
                    NEXT
                })?;
            }
        }
        Ok(())
    }
}

impl Searcher<'_> {
    pub(crate) fn completions(&self, typed: &str, limit: usize) -> Read<Vec<Address>> {
        let (searcher, folded) = (self, text::fold(typed));
        let (typed, mut ranked) = (Vec::from_iter(words(&folded).take(MAX_WORDS)), Vec::new());
        for (reading, (number, typed)) in readings(&typed).into_iter().enumerate() {
            let mut search =
                Search { searcher, typed, budget: MAX_STREETS, streets: BTreeMap::new() };
            search.run()?;
            for (order, mut address) in search.streets.into_values() {
                address.apply(&number);
                let invalid = searcher.validate(&Policy::Lenient.criteria(&address))?.invalid();
                let is_missing = invalid.is_some_and(|element| number.get(element).is_some());
                let doubt = is_missing.then(|| number.elements().len());
                ranked.push((doubt, reading, order, address.value(Element::Rd).len(), address));
            }
            if ranked.iter().any(|(doubt, ..)| doubt.is_none()) {
                break;
            }
        }
        ranked.sort();
        let best = ranked.first().map(|(doubt, ..)| *doubt);
        let kept = ranked.into_iter().take_while(|(doubt, ..)| Some(*doubt) == best);
        Ok(kept.take(limit).map(|(.., address)| address).collect())
    }
}
