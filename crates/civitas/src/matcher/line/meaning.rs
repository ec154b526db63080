//! What the word lists say of a word or a name, for those who must tell what a column holds, or
//! compare one layer with another.

use crate::types::address::place_name::{self, PlaceName};
use crate::types::address::street_name::StreetName;
use crate::types::address::{Address, Element, synonyms, words};

/// What a word or short phrase can be in an address. Each text is its usual form in lower case, or
/// empty if it cannot be that.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Meaning {
    /// `north` for `N`.
    pub direction: &'static str,
    /// `street` for `St`.
    pub street_type: &'static str,
    /// `rue`, or another type that comes before a name.
    pub leading_type: &'static str,
    /// `extension` for `Ext`.
    pub modifier: &'static str,
    /// `county` for `CR`: who numbers a route.
    pub authority: &'static str,
    /// `vt` for `Vermont`.
    pub region: &'static str,
    /// `us` for `USA`.
    pub country: &'static str,
    /// `township` for `Twp`.
    pub legal: &'static str,
    /// UNIT for `Apt`.
    pub introduces: Option<Element>,
}

/// Case, accents and punctuation do not count.
pub fn meaning(text: &str) -> Meaning {
    let word = words::meaning(text);
    Meaning {
        direction: &word.direction,
        street_type: &word.street_type,
        leading_type: &word.leading_type,
        modifier: &word.modifier,
        authority: &word.authority,
        region: &word.region,
        country: &word.country,
        legal: &word.legal,
        introduces: word.introduces,
    }
}

/// The postal abbreviation of a street type or a direction, in lower case.
pub fn abbreviation(element: Element, word: &str) -> Option<&'static str> {
    synonyms::of(element, word.as_bytes()).nth(1).and_then(|short| str::from_utf8(short).ok())
}

/// Equal for two spellings of one street's name, however they are split, and for no others.
pub fn street_identity(address: &Address) -> String {
    StreetName::of(|element| address.value(element)).identity()
}

/// A place's name in a form that is equal for its spellings, and a word such as `township` if it
/// has one.
pub fn place(element: Element, name: &str) -> (String, &'static str) {
    match element {
        Element::Country => (place_name::country(name), ""),
        Element::A1 => (place_name::region(name), ""),
        _ => {
            let PlaceName { core, legal, .. } = PlaceName::new(name);
            (core, legal)
        }
    }
}
