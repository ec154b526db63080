//! What the word lists say of a word, for those who must tell what a column holds.

use crate::types::address::{Element, words};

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
