//! Splits a whole street or number into elements by its form alone. No word is dropped, and what
//! does not fit a known pattern stays in one piece.
//!
//! Imports make keys from what this gives, so it knows fewer words than the matcher, and must not
//! grow with the word lists.

use crate::types::address::Element::{self, *};
use crate::types::address::{Address, synonyms, words};

const POST_MODIFIERS: [&str; 3] = ["ext", "extension", "extended"];
/// Types that come before a number or letter, as in `Highway 7`, and what can come before them.
const LEADING_TYPES: [&str; 9] =
    ["highway", "hwy", "route", "rte", "rt", "road", "rd", "avenue", "ave"];
const AUTHORITIES: [&str; 6] = ["state", "county", "co", "us", "town", "forest"];

fn is_among(list: &[&str], word: &str) -> bool {
    list.iter().any(|listed| listed.eq_ignore_ascii_case(word.trim_end_matches('.')))
}

/// Whether it is a street type that, unlike `Haven` or `Park`, seldom ends a name.
pub fn is_common_type(word: &str) -> bool {
    const TYPES: &str = "st street rd road ave avenue dr drive ln lane hwy highway ct court blvd \
        boulevard way pl";
    TYPES.split(' ').any(|listed| is_among(&[listed], word))
}

/// Whether it is the code of a state or province.
pub fn is_state(word: &str) -> bool {
    word.len() == 2 && word.eq_ignore_ascii_case(&words::meaning(word).region)
}

/// Whether it is a street type or direction that `element` usually holds, in full or abbreviated.
pub fn is_standard_word(element: Element, word: &str) -> bool {
    synonyms::of(element, word.as_bytes()).next().is_some()
}

pub(super) fn is(element: Element, word: &str) -> bool {
    is_standard_word(element, word.trim_end_matches('.'))
}

/// `N Main St Ext` as PRD, RD, STS and POM. The name always keeps at least one word.
pub fn street(whole: &str) -> Address {
    let (all, mut address) = (Vec::from_iter(whole.split_whitespace()), Address::new());
    let mut words = &all[..];
    let mut take = |element, word: &str| address.set(element, word.trim_end_matches('.'));
    if let [.., _, before, last] = words
        && is_among(&POST_MODIFIERS, last)
        && (is(Sts, before) || is(Pod, before))
    {
        take(Pom, last);
        words = &words[..words.len() - 1];
    }
    if let [rest @ .., last] = words
        && (rest.len() > 1
            || rest.iter().any(|word| !is_among(&LEADING_TYPES, word) && !is(Prd, word)))
        && is(Pod, last)
    {
        take(Pod, last);
        words = rest;
    }
    let has_type = matches!(words, [_, .., last] if is(Sts, last));
    if let ([rest @ .., last], true) = (words, has_type) {
        take(Sts, last);
        words = rest;
    }
    if let [first, _, ..] = words
        && is(Prd, first)
    {
        take(Prd, first);
        words = &words[1..];
    }
    if let [leading @ .., name] = words
        && !has_type
        && (name.len() == 1 || name.starts_with(|c: char| c.is_ascii_digit()))
        && matches!(leading, [.., kind] if is_among(&LEADING_TYPES, kind))
        && (leading.len() == 1 || leading.len() == 2 && is_among(&AUTHORITIES, leading[0]))
    {
        take(Stp, &leading.join(" "));
        words = &words[words.len() - 1..];
    }
    address.set(Rd, &words.join(" "));
    address
}

/// `12 1/2` and `23C` as HNO and HNS, and `N123` as HNP and HNO. `244-246` stays whole.
pub fn number(whole: &str) -> [(Element, &str); 3] {
    let digits = |c: char| c.is_ascii_digit();
    let (prefix, rest) = whole.split_at(whole.find(digits).unwrap_or(0));
    let (number, rest) = rest.split_at(rest.find(|c| !digits(c)).unwrap_or(rest.len()));
    let suffix = rest.trim_start_matches([' ', '-']);
    let is_short_word = |text: &str| text.len() <= 4 && text.chars().all(char::is_alphabetic);
    let is_fraction = ["½", "¼", "¾"].contains(&suffix)
        || rest.starts_with([' ', '-']) && is_proper_fraction(suffix);
    if number.is_empty()
        || !is_short_word(prefix.trim_end())
        || !(is_fraction || is_short_word(suffix) && suffix.is_empty() == rest.is_empty())
    {
        return [(Hno, whole), (Hnp, ""), (Hns, "")];
    }
    [(Hno, number), (Hnp, prefix.trim_end()), (Hns, suffix)]
}

pub(super) fn is_proper_fraction(text: &str) -> bool {
    matches!(text.as_bytes(), [above @ b'1'..=b'7', b'/', below @ b'2'..=b'8'] if above < below)
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;

    pub(in crate::matcher::line) fn spelled(address: &Address) -> String {
        Vec::from_iter(address.iter().map(|(element, value)| format!("{element}={value}")))
            .join("|")
    }

    #[test]
    fn streets_split_and_always_keep_a_name() {
        for (whole, expected) in [
            ("N Main St Ext", "RD=Main|PRD=N|STS=St|POM=Ext"),
            ("SW Scholls Ferry Rd", "RD=Scholls Ferry|PRD=SW|STS=Rd"),
            ("15th Ave NW", "RD=15th|STS=Ave|POD=NW"),
            ("North St", "RD=North|STS=St"),
            ("Avenue N", "RD=N|STP=Avenue"),
            ("State Hwy 360", "RD=360|STP=State Hwy"),
            ("Broadway", "RD=Broadway"),
            ("Park", "RD=Park"),
            ("Potsdamer Straße", "RD=Potsdamer Straße"),
        ] {
            assert_eq!(spelled(&street(whole)), expected);
        }
    }

    #[test]
    fn different_numbers_stay_different() {
        for (whole, expected) in [
            ("12", "HNO=12"),
            ("12 1/2", "HNO=12|HNS=1/2"),
            ("12½", "HNO=12|HNS=½"),
            ("121/2", "HNO=121/2"),
            ("23C", "HNO=23|HNS=C"),
            ("N123", "HNO=123|HNP=N"),
            ("12-", "HNO=12-"),
            ("244-246", "HNO=244-246"),
            ("10/244-246", "HNO=10/244-246"),
        ] {
            assert_eq!(
                spelled(&number(whole).into_iter().filter(|(_, part)| !part.is_empty()).collect()),
                expected
            );
        }
    }
}
