//! The words of an address, for comparing one way of writing it with another.

use civitas::Element::{A1, A3, Pc};
use civitas::{Address, parse};

use crate::cell::is_digits;

/// Units that have a name in place of a number.
const NAMED_UNITS: &str = "bsmt basement rear front frnt upper uppr lower lowr lobby lbby ofc \
    office ph penthouse upstairs downstairs garage side left right up down";

/// In lower case, with no punctuation, and with digits parted from letters: `12A` is two words.
pub(crate) fn split(text: &str) -> impl Iterator<Item = String> {
    let class = |c: char| match c {
        '0'..='9' | '/' => 1,
        '½' | '¼' | '¾' => 2,
        _ => 3 * u8::from(c.is_alphabetic()),
    };
    let mut chars = text.chars().filter(|c| !".'’".contains(*c)).peekable();
    std::iter::from_fn(move || {
        let first = chars.find(|c| class(*c) > 0)?;
        let rest = std::iter::from_fn(|| chars.next_if(|c| class(*c) == class(first)));
        Some(match first {
            '½' => "1/2".into(),
            '¼' => "1/4".into(),
            '¾' => "3/4".into(),
            _ => [first].into_iter().chain(rest).flat_map(char::to_lowercase).collect(),
        })
    })
}

/// One spelling for `st` and `street`, or `n` and `north`.
pub(crate) fn usual(word: &str) -> &str {
    let parse::Meaning { direction, street_type, modifier, region, .. } = parse::meaning(word);
    [direction, street_type, modifier, region]
        .into_iter()
        .find(|usual| !usual.is_empty())
        .unwrap_or(word)
}

/// The usual spellings of all the words in an address.
pub(crate) fn of(address: &Address) -> Vec<String> {
    address.iter().flat_map(|(_, value)| split(value)).map(|word| usual(&word).to_owned()).collect()
}

/// Whether it only says what comes next, as `Apt` does.
pub(crate) fn is_label(word: &str) -> bool {
    parse::meaning(word).introduces.is_some()
}

pub(crate) fn is_named_unit(word: &str) -> bool {
    NAMED_UNITS.split_whitespace().any(|listed| listed.eq_ignore_ascii_case(word))
}

/// Whether it could tell one unit from the next.
pub(crate) fn is_identifier(word: &str) -> bool {
    let is_short = word.len() <= 5 && word.chars().all(|c| c.is_ascii_alphanumeric() || c == '-');
    is_short && (word.len() == 1 || word.contains(|c: char| c.is_ascii_digit()))
        || is_named_unit(word)
}

/// `Alder, VT 05901` as its town, state and postal code. The town is whatever is left.
pub(crate) fn split_last_line(line: &str) -> Address {
    let mut words = Vec::from_iter(line.split([' ', ',']).filter(|word| !word.is_empty()));
    let mut address = Address::new();
    let is_zip = |word: &&str| word.len() >= 4 && word.split('-').all(is_digits);
    let is_half = |word: &str| word.len() == 3 && word.contains(|c: char| c.is_ascii_digit());
    let code = match words[..] {
        [.., last] if is_zip(&last) => 1,
        [.., first, second] if is_half(first) && is_half(second) => 2,
        _ => 0,
    };
    let mut take = |element, len: usize, words: &mut Vec<&str>| {
        let value = words.split_off(words.len() - len).join(" ");
        address.extend((len > 0).then_some((element, value)));
    };
    take(Pc, code, &mut words);
    // `Port Washington` is a town, so a state's full name needs a comma before it or a code after.
    let is_state = |len: &usize| {
        let name = words[words.len() - len..].join(" ");
        parse::is_state(name.trim_end_matches('.'))
            || !parse::meaning(&name).region.is_empty()
                && (line.contains(&format!(", {name}")) || code > 0 && !line.contains(','))
    };
    let state = (1..words.len().min(4)).rev().find(is_state).unwrap_or(0);
    take(A1, state, &mut words);
    take(A3, words.len(), &mut words);
    address
}

/// The start of a value, short enough for a message.
pub(crate) fn excerpt(value: &str) -> &str {
    value.char_indices().nth(32).map_or(value, |(end, _)| &value[..end])
}
