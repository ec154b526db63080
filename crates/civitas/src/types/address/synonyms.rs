//! The street types and directions that validation takes for one another.
//!
//! Queries expand to these words and the index never stores them.

use std::sync::LazyLock;

use super::{Element, ElementSet, words};

/// Each word, packed, with its line of the word list.
type Groups = Vec<(u128, &'static str)>;

/// A word in lower case as one number, if it is short enough to be listed.
fn packed(word: &[u8]) -> Option<u128> {
    let pack = |bits, byte: &u8| bits << 8 | u128::from(byte.to_ascii_lowercase());
    (word.len() < 16).then(|| word.iter().fold(1, pack))
}

fn groups(section: &'static str) -> Groups {
    let listed = words::lines(section).flat_map(|line| line.split(", ").map(move |w| (w, line)));
    let mut groups =
        Groups::from_iter(listed.filter_map(|(w, line)| Some((packed(w.as_bytes())?, line))));
    groups.sort_unstable();
    groups
}

/// Every folded spelling of `word` in `element`, itself included. Nothing if it is not listed.
pub(crate) fn of(element: Element, word: &[u8]) -> impl Iterator<Item = &'static [u8]> + use<> {
    let group = ElementSet::ABBREVIATED.contains(element).then(|| group_of(element, word));
    let spellings = |line: &'static str| line.as_bytes().split(|byte| *byte == b',');
    group.flatten().into_iter().flat_map(spellings).map(<[u8]>::trim_ascii_start)
}

fn group_of(element: Element, word: &[u8]) -> Option<&'static str> {
    static BY_DIRECTION: LazyLock<Groups> = LazyLock::new(|| groups("directions"));
    static BY_TYPE: LazyLock<Groups> = LazyLock::new(|| groups("street types"));

    let is_direction = matches!(element, Element::Prd | Element::Pod);
    let groups = if is_direction { &BY_DIRECTION } else { &BY_TYPE };
    Some(groups[groups.binary_search_by_key(&packed(word)?, |(word, _)| *word).ok()?].1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_word_has_two_meanings() {
        for section in ["directions", "street types"] {
            let mut groups = groups(section);
            groups.dedup_by_key(|(word, _)| *word);
            let listed = words::lines(section).flat_map(|line| line.split(','));
            assert_eq!(groups.len(), listed.count());
        }
    }

    #[test]
    fn types_and_directions_do_not_mix() {
        assert!(of(Element::Prd, b"N").eq([&b"north"[..], b"n"]));
        assert_eq!(of(Element::Sts, b"N").count(), 0);
    }
}
