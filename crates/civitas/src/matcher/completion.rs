//! Completes the start of an address from the name index.

use std::collections::BTreeMap;

use super::houses::Street;
use super::place::{self, Scope};
use crate::lookup::{Policy, Searcher};
use crate::storage::segment::{NameClass, StreetSet};
use crate::types::address::street_name::StreetName;
use crate::types::address::tokens::{self, Token};
use crate::types::address::{Address, Element, ElementSet};
use crate::types::error::Read;

/// Bounds on the work that one keystroke can cause.
const MAX_WORDS: usize = 12;
const MAX_NAMES: usize = 300;
const MAX_STREETS: usize = 5000;

/// Whether each typed word begins, or is another way to write, some word of an address.
fn fits(address: &Address, typed: &[Token<'_>]) -> bool {
    let is_typed = |element: &Element| *element < Element::Hno || *element == Element::Pc;
    let values = Vec::from_iter(address.iter().filter(|(e, _)| is_typed(e)).map(|(_, v)| v));
    let normalized = tokens::normalize(&values.join(" "));
    let stored = tokens::tokenize(&normalized);
    typed.iter().all(|typed| {
        stored.iter().any(|word| {
            word.text.starts_with(typed.text)
                || word.full().starts_with(typed.text)
                || word.full() == typed.full()
                || word.word.is_route && typed.word.is_route
        })
    })
}

/// The ways to take a number off the front: `51 a main` with a suffix and without, and with none.
fn readings<'w>(typed: &'w [Token<'w>]) -> Vec<(Address, &'w [Token<'w>])> {
    let mut readings = Vec::new();
    if let [number, rest @ ..] = typed
        && number.is_digits()
    {
        let number = (Element::Hno, number.text);
        if let [suffix, street @ ..] = rest
            && (suffix.text.len() == 1 || suffix.text.contains('/'))
        {
            readings.push(([number, (Element::Hns, &suffix.text.to_uppercase())].into(), street));
        }
        readings.push(([number].into(), rest));
    }
    readings.push((Address::new(), typed));
    readings
}

/// The streets whose names start with the first few typed words, with how many words that leaves.
fn streets<'a>(scope: &Scope<'a>, typed: &[Token<'_>]) -> Read<Vec<(usize, StreetSet<'a>)>> {
    let mut found = Vec::new();
    for len in (1..=typed.len()).rev() {
        let (name, mut streets) = (StreetName::parse(&typed[..len]), StreetSet::default());
        // Only the last word can be unfinished, and `Main St` may yet become `Main Stone`.
        if len == typed.len() {
            let written = String::from_iter(typed.iter().map(|token| token.text));
            for prefix in [name.name(), name.written_name(), &written] {
                scope.names.find_starting(NameClass::Street, prefix, MAX_NAMES, &mut streets)?;
            }
        }
        name.keys()
            .try_for_each(|key| scope.names.find(NameClass::Street, key, 0, &mut streets))?;
        found.push((typed.len() - len, streets));
    }
    Ok(found)
}

impl Searcher<'_> {
    /// The live streets that fit, by folded address, each with how many words its name leaves.
    fn streets_begun(&self, typed: &[Token<'_>]) -> Read<BTreeMap<Address, (usize, Address)>> {
        let (mut found, mut budget) = (BTreeMap::new(), MAX_STREETS);
        for scope in place::scopes(self)? {
            for (left, streets) in streets(&scope, typed)? {
                for id in streets.within(None).take(budget) {
                    budget -= 1;
                    let (reader, block) = (scope.reader, scope.reader.segment.street(id)?);
                    let ends = Street { searcher: self, reader, block }.ends()?;
                    for house in ends.iter().filter(|house| house.is_live) {
                        let address = house.row.address()?;
                        if fits(&address, typed) {
                            let street = address.only(ElementSet::PLACE | ElementSet::STREET);
                            found.entry(street.folded()).or_insert((left, street));
                            break;
                        }
                    }
                }
            }
        }
        Ok(found)
    }

    pub(crate) fn completions(&self, typed: &str, limit: usize) -> Read<Vec<Address>> {
        let (normalized, mut ranked) = (tokens::normalize(typed), Vec::new());
        let mut typed = tokens::tokenize(&normalized);
        typed.truncate(MAX_WORDS);
        for (reading, (number, typed)) in readings(&typed).into_iter().enumerate() {
            for (left, mut address) in self.streets_begun(typed)?.into_values() {
                address.apply(&number);
                let invalid = self.validate(&Policy::Lenient.criteria(&address))?.invalid();
                let is_missing = invalid.is_some_and(|element| number.get(element).is_some());
                let doubt = is_missing.then(|| number.elements().len());
                ranked.push((doubt, reading, left, address.value(Element::Rd).len(), address));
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
