//! How values are stored (whitespace collapsed) and compared (folded).

use caseless::Caseless;
use unicode_normalization::UnicodeNormalization;

use super::{Element, synonyms};

/// Ends a value in a list of them. Collapsing whitespace removes it from the values themselves.
pub(crate) const END: u8 = b'\n';

/// Whether `value` is ASCII with no whitespace but single inner spaces, as nearly all are.
#[inline]
pub(crate) fn is_plain(value: &[u8]) -> bool {
    // With no early exit, these compile to vector instructions.
    let is_printable = value.iter().fold(true, |all, byte| all & (b' '..=b'~').contains(byte));
    let pairs = value.iter().zip(value.get(1..).unwrap_or_default());
    let has_gap = pairs.fold(false, |any, (a, b)| any | (*a == b' ') & (*b == b' '));
    is_printable && !has_gap && value.first() != Some(&b' ') && value.last() != Some(&b' ')
}

/// Appends `value` trimmed, with each run of whitespace as one space.
pub(crate) fn push_collapsed(value: &str, out: &mut String) {
    if is_plain(value.as_bytes()) {
        return out.push_str(value);
    }
    for (index, word) in value.split_whitespace().enumerate() {
        if index > 0 {
            out.push(' ');
        }
        out.push_str(word);
    }
}

/// Whether `c` has Unicode's property Default_Ignorable_Code_Point, as a zero-width space has.
// Stored keys depend on the set, so it is fixed here. Unicode has reserved its unassigned parts.
#[inline]
pub fn is_invisible(c: char) -> bool {
    matches!(c,
        '\u{ad}' | '\u{34f}' | '\u{61c}' | '\u{115f}'..='\u{1160}' | '\u{17b4}'..='\u{17b5}'
        | '\u{180b}'..='\u{180f}' | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}'
        | '\u{2060}'..='\u{206f}' | '\u{3164}' | '\u{fe00}'..='\u{fe0f}' | '\u{feff}'
        | '\u{ffa0}' | '\u{fff0}'..='\u{fff8}' | '\u{1bca0}'..='\u{1bca3}'
        | '\u{1d173}'..='\u{1d17a}' | '\u{e0000}'..='\u{e0fff}'
    )
}

/// Whether `value` folds to nothing.
#[inline]
pub(crate) fn is_blank(value: &str) -> bool {
    value.chars().all(|c| c.is_whitespace() || is_invisible(c))
}

/// Unicode's compatibility caseless form (definition D146), composed, with whitespace collapsed and
/// invisible characters dropped.
pub(crate) fn folded_chars(value: &str) -> impl Iterator<Item = char> {
    let words = value.split_whitespace().filter(|word| !is_blank(word));
    // They go first, since one between a letter and its accent would keep the two from composing.
    fold_words(words.map(|word| word.chars().filter(|c| !is_invisible(*c))))
}

fn fold_words(
    words: impl Iterator<Item = impl Iterator<Item = char>>,
) -> impl Iterator<Item = char> {
    words.enumerate().flat_map(|(index, word)| {
        let folded = word.nfd().default_case_fold().nfkd().default_case_fold().nfkc();
        (index > 0).then_some(' ').into_iter().chain(folded)
    })
}

/// Folds as format version 1 did. Its keys and plans still depend on that.
pub(crate) fn fold_with_invisible(value: &str) -> String {
    fold_words(value.split_whitespace().map(str::chars)).collect()
}

pub(crate) fn fold(value: &str) -> String {
    if is_plain(value.as_bytes()) {
        value.to_ascii_lowercase()
    } else {
        folded_chars(value).collect()
    }
}

/// Whether a stored value folds to `folded`.
#[inline]
pub(crate) fn folds_to(stored: &[u8], folded: &[u8]) -> bool {
    // Whatever is folded folds to itself.
    let is_same = stored.len() == folded.len()
        && stored.iter().zip(folded).all(|(a, b)| a.to_ascii_lowercase() == *b);
    is_same || !stored.is_ascii() && unicode_folds_to(stored, folded)
}

#[cold]
fn unicode_folds_to(stored: &[u8], folded: &[u8]) -> bool {
    match (str::from_utf8(stored), str::from_utf8(folded)) {
        (Ok(stored), Ok(folded)) => folded_chars(stored).eq(folded.chars()),
        _ => false,
    }
}

/// Whether two stored values of `element` are one value, counting abbreviations if `lenient`.
pub(crate) fn same_value(element: Element, a: &str, b: &str, lenient: bool) -> bool {
    if a.eq_ignore_ascii_case(b) {
        return true;
    }
    if !(a.is_ascii() && b.is_ascii()) && folded_chars(a).eq(folded_chars(b)) {
        return true;
    }
    let is_synonym =
        |a: &str| synonyms::of(element, a.as_bytes()).any(|word| folds_to(b.as_bytes(), word));
    lenient && if a.is_ascii() { is_synonym(a) } else { is_synonym(&fold(a)) }
}

/// The value of a folded house number that is written as an integer, with no leading zero.
#[inline]
pub(crate) fn house_number(folded: &[u8]) -> Option<u32> {
    if matches!(folded, [] | [b'0', _, ..]) || folded.len() > 9 {
        return None;
    }
    folded.iter().try_fold(0, |number, byte| Some(number * 10 + char::from(*byte).to_digit(10)?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn folding_ignores_case_composition_width_and_spacing() {
        assert_eq!(fold("  Otter\t CREEK "), "otter creek");
        assert_eq!(fold("CO\u{302}TE\u{301}"), "côté");
        assert_eq!(fold("STRASSE"), fold("Straße"));
        assert_eq!(fold("１２\u{a0}Ａ"), "12 a");
    }

    #[test]
    fn invisible_characters_count_nowhere() {
        assert_eq!(fold("\u{feff}Ot\u{ad}ter \u{200b}\u{2060} Creek\u{200e}"), "otter creek");
        assert_eq!(fold("Co\u{200d}\u{302}te\u{fe0f}"), "côte");
        assert_eq!(house_number(fold("1\u{200f}2").as_bytes()), Some(12));
        assert!(is_blank("\u{200b} \u{3164}") && folds_to("\u{200b} \u{3164}".as_bytes(), b""));
        assert!(same_value(Element::Sts, "St\u{200e}", "\u{200e}Street", true));
        assert_eq!(fold_with_invisible("Elm\u{200e} \u{ad}"), "elm\u{200e} \u{ad}");
    }

    /// A version 1 dictionary is searched for them after folding, and folded values are compared
    /// as they are.
    #[test]
    fn folding_neither_makes_nor_disguises_an_invisible_character() {
        for c in ('\u{80}'..'\u{20000}').chain('\u{e0000}'..='\u{e1000}') {
            let folded = fold_with_invisible(c.encode_utf8(&mut [0; 4]));
            assert_eq!(folded.contains(is_invisible), is_invisible(c), "{c:?}");
        }
        // The total in Unicode's DerivedCoreProperties.txt.
        assert_eq!(('\0'..=char::MAX).filter(|c| is_invisible(*c)).count(), 4174);
    }

    #[test]
    fn accents_are_significant() {
        assert!(!same_value(Element::Rd, "Peña", "Pena", true));
        assert!(same_value(Element::Rd, "Peña", "PEÑA", false));
    }

    #[test]
    fn abbreviations_count_only_in_types_and_directions() {
        assert!(same_value(Element::Sts, "St", "STREET", true));
        assert!(!same_value(Element::Sts, "St", "STREET", false));
        assert!(!same_value(Element::Rd, "N", "North", true));
    }

    #[test]
    fn only_plain_integers_are_house_numbers() {
        assert_eq!(house_number(b"0"), Some(0));
        assert_eq!(house_number(b"1246"), Some(1246));
        for text in ["", "012", "12a", "-1", "+1", "1234567890"] {
            assert_eq!(house_number(text.as_bytes()), None, "{text}");
        }
    }
}
