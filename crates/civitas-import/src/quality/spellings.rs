//! Finds one place spelled two ways.

use std::hash::BuildHasher;

use civitas::{Address, Element};
use unicode_normalization::UnicodeNormalization;

const PLACES: [Element; 5] = [Element::A1, Element::A2, Element::A3, Element::A4, Element::A5];

#[derive(Default)]
pub(crate) struct Spellings {
    /// Hashes of the combinations of place values that have been looked at.
    seen: foldhash::HashSet<u64>,
    /// Each spelling and the first row that has it. The key is the element, and the loose keys of
    /// its value and of the places that contain it, such as `/vt/larch/stalbans`.
    spellings: foldhash::HashMap<(Element, String), Vec<(String, u64)>>,
}

/// A spelling that is not the first of its place.
pub(crate) struct Respelling {
    pub element: Element,
    pub value: String,
    pub first: String,
    /// Of the address that had the first.
    pub tag: u64,
}

/// What is left of a name without its case, accents, punctuation and usual variations.
fn loose_key(name: &str) -> String {
    let letters: String = name
        .nfd()
        .filter(|c| c.is_alphanumeric() || *c == ' ')
        .flat_map(char::to_lowercase)
        .collect();
    let words = letters.split(' ').map(|word| match word {
        "saint" => "st",
        "mount" => "mt",
        "fort" => "ft",
        "township" => "twp",
        "north" | "south" | "east" | "west" => &word[..1],
        "county" | "co" => "",
        word => word,
    });
    words.collect()
}

impl Spellings {
    pub(crate) fn add(&mut self, address: &Address, tag: u64) -> Vec<Respelling> {
        let mut found = Vec::new();
        let places = address.iter().take_while(|(element, _)| *element <= Element::A5);
        let hasher = foldhash::fast::FixedState::default();
        if !self.seen.insert(places.clone().fold(0, |hash, place| hasher.hash_one((hash, place)))) {
            return found;
        }
        let mut path = String::new();
        for (element, value) in places.filter(|(element, _)| PLACES.contains(element)) {
            path = format!("{path}/{}", loose_key(value));
            let known = self.spellings.entry((element, path.clone())).or_default();
            if known.iter().any(|(spelling, _)| spelling == value) {
                continue;
            }
            found.extend(known.first().cloned().map(|(first, tag)| Respelling {
                element,
                value: value.into(),
                first,
                tag,
            }));
            known.push((value.to_owned(), tag));
        }
        found
    }
}
