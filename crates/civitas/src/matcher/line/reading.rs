//! The ways to part a line into a name, a number, a street, a unit and places.

use super::split;
use super::words::{self, Ending, Word, join, meaning, phrases, sub_address};
use crate::types::address::Element::{self, *};
use crate::types::address::place_name::PlaceName;
use crate::types::address::{Address, ElementSet};

/// A number is seldom more words than `Lot 5 12 1/2`, nor a street more than this.
const MAX_NUMBER_WORDS: usize = 4;
const MAX_STREET_WORDS: usize = 10;
/// The street is in one of a line's first phrases.
const MAX_PHRASES_BEFORE: usize = 3;

/// One way to read a line. Every word is in one of its parts.
#[derive(Clone, Default, PartialEq, Eq)]
pub(super) struct Reading {
    pub number: String,
    pub street: String,
    /// Of places, from the least to the greatest.
    pub names: Vec<String>,
    /// The elements that can be told by their form.
    pub values: Address,
}

/// Where the number and the street are among a line's words.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Layout {
    start: usize,
    /// Where the number ends and the street starts, or the street ends and the number starts.
    middle: usize,
    end: usize,
    is_number_last: bool,
}

fn append(address: &mut Address, element: Element, value: &str) {
    let joined = [address.value(element), value].join(" ");
    address.set(element, &joined);
}

/// How many words at the start of a street's phrase are most likely its number.
fn number_len(words: &[Word<'_>]) -> usize {
    let milepost = (1..words.len().min(3))
        .find(|len| words[*len].has_digit() && meaning(&words[..*len]).introduces == Some(Mp));
    match words {
        _ if milepost.is_some() => milepost.map_or(0, |len| len + 1),
        [first, ..] if !first.has_digit() || first.is_ordinal() => 0,
        [_, next, rest @ ..] if !rest.is_empty() => {
            let is_suffix = split::is_proper_fraction(next.text)
                || next.text.chars().count() == 1
                    && !next.text.starts_with(|c: char| c.is_ascii_digit())
                || next.text.eq_ignore_ascii_case("bis");
            // `12 N Main` has a direction, and `12 A St` or `12 A St NW` a street.
            let is_street = split::is(Prd, next.text)
                || split::is(Sts, rest[0].text)
                    && rest.get(1).is_none_or(|after| split::is(Pod, after.text));
            1 + usize::from(is_suffix && !is_street)
        }
        _ => words.len().min(1),
    }
}

/// Whether a whole phrase could be a house number, as in `12, rue Principale`.
fn is_number(phrase: &[Word<'_>]) -> bool {
    matches!(phrase, [first] | [first, _] if first.has_digit() && !first.is_ordinal())
        && phrase.iter().all(Word::is_identifier)
        && sub_address(phrase).is_none()
}

impl Ending<'_, '_> {
    /// Where a street that starts at `start` ends at the latest: at a comma or a unit.
    fn limit(&self, start: usize) -> usize {
        let words = self.rest;
        let ends = |at: &usize| {
            words[*at].starts_phrase || *at > start + 1 && sub_address(&words[*at..]).is_some()
        };
        (start + 1..words.len()).find(ends).unwrap_or(words.len())
    }

    /// Where the street's phrase may start, the likeliest first.
    fn starts(&self) -> Vec<usize> {
        let words = self.rest;
        let phrase_starts = (0..words.len()).filter(|at| words[*at].starts_phrase);
        let mut starts = Vec::new();
        for start in phrase_starts.take(MAX_PHRASES_BEFORE + 1) {
            starts.extend(sub_address(&words[start..]).map(|(.., len)| start + len));
            starts.push(start);
            // A building's name may come first with no comma after it.
            starts.extend((start + 1..self.limit(start)).find(|at| words[*at].has_digit()));
        }
        starts.retain(|start| *start < words.len());
        let is_numbered = |start: &usize| {
            let phrase = &words[*start..self.limit(*start)];
            let is_inside = !words[*start].starts_phrase && !self.follows_unit(*start);
            let ends_in_type = phrase.iter().skip(2).any(|word| split::is_common_type(word.text));
            (1..phrase.len()).contains(&number_len(phrase))
                && sub_address(&words[*start..]).is_none()
                && (!is_inside || ends_in_type && !is_route(&words[..*start]))
        };
        let precedes_street = |at: usize| {
            let mut phrases = phrases(&words[at..]);
            phrases.next().is_some_and(is_number)
                && phrases
                    .next()
                    .is_some_and(|next| split::is_common_type(next[next.len() - 1].text))
        };
        let first_street = starts.iter().position(|at| {
            words[*at].starts_phrase
                && sub_address(&words[*at..]).is_none()
                && !precedes_street(*at)
        });
        if let Some(likeliest) = starts.iter().position(is_numbered).or(first_street) {
            starts[..=likeliest].rotate_right(1);
        }
        starts
    }

    fn follows_unit(&self, at: usize) -> bool {
        (0..at).any(|start| {
            sub_address(&self.rest[start..]).is_some_and(|(.., len)| start + len == at)
        })
    }

    /// The layout that a line's form suggests. `has_town` says that the town is known apart.
    fn likeliest(&self, start: usize, has_town: bool) -> Layout {
        let (words, limit) = (self.rest, self.limit(start));
        let middle = start + number_len(&words[start..limit]);
        let mut end = limit;
        // With no commas, a town most likely starts after the last street type or direction.
        if limit == words.len() && !has_town && !self.values.is_empty() {
            let strength = |end: &usize| {
                let last = words[end - 1].text;
                let is_direction = split::is(Pod, last);
                let after_type = *end > middle + 2 && split::is(Sts, words[end - 2].text);
                let ends_route = words[end - 1].has_digit() && is_route(&words[middle..end - 1]);
                let ends_street = split::is_common_type(last)
                    && !words.get(*end).is_some_and(Word::has_digit)
                    || is_direction && (after_type && last.len() <= 2 || *end == limit)
                    || ends_route;
                (ends_street, ends_street || split::is(Sts, last), *end)
            };
            end = (middle + 2..=limit).max_by_key(strength).unwrap_or(limit);
        }
        let is_number_last = middle == start
            && end > start + 1
            && words[end - 1].has_digit()
            && !is_route(&words[start..end - 1]);
        Layout { start, middle: if is_number_last { end - 1 } else { middle }, end, is_number_last }
    }

    /// Every layout, the likeliest first.
    fn layouts(&self, has_town: bool) -> Vec<Layout> {
        let (words, starts) = (self.rest, self.starts());
        let mut layouts =
            Vec::from_iter(starts.first().map(|start| self.likeliest(*start, has_town)));
        for start in starts {
            let phrase_end = (start + 1..words.len()).find(|at| words[*at].starts_phrase);
            let (limit, phrase_end) = (self.limit(start), phrase_end.unwrap_or(words.len()));
            // What is cut off a street is a place, which a street's type alone is not.
            let is_of_street = |word: &Word<'_>| {
                split::is_common_type(word.text) || has_town && split::is(Pod, word.text)
            };
            let may_cut =
                |end: usize| limit == words.len() && !words[end..].iter().all(is_of_street);
            for middle in start..=phrase_end.min(start + MAX_NUMBER_WORDS) {
                let ends = (middle..=phrase_end.min(middle + MAX_STREET_WORDS)).rev();
                let ends = ends.filter(|end| {
                    *end == phrase_end
                        || *end > middle && (may_cut(*end) || sub_address(&words[*end..]).is_some())
                });
                layouts.extend(ends.map(|end| Layout {
                    start,
                    middle,
                    end,
                    is_number_last: false,
                }));
            }
            if limit > start + 1 && words[limit - 1].has_digit() {
                layouts.push(Layout { start, middle: limit - 1, end: limit, is_number_last: true });
            }
        }
        // A site may have no street or number at all.
        layouts.extend([0, 1].into_iter().filter_map(|skipped| {
            let start = (0..words.len()).filter(|at| words[*at].starts_phrase).nth(skipped)?;
            Some(Layout { start, middle: start, end: start, is_number_last: false })
        }));
        layouts
    }

    fn reading(&self, Layout { start, middle, end, is_number_last }: Layout) -> Reading {
        let words = self.rest;
        let [mut number, mut street] = [join(&words[start..middle]), join(&words[middle..end])];
        if is_number_last {
            (number, street) = (street, number);
        }
        // A number before a street that has none is the house's, and never a unit's.
        let mut before = &words[..start];
        if let Some(last) = phrases(before).last().filter(|last| is_number(last))
            && number.is_empty()
            && !street.is_empty()
        {
            (number, before) = (join(last), &before[..before.len() - last.len()]);
        }
        let mut reading =
            Reading { number, street, names: Vec::new(), values: self.values.clone() };
        for name in reading.take_units(before) {
            append(&mut reading.values, Lmk, &name);
        }
        reading.names = reading.take_units(&words[end..]);
        reading
    }
}

/// Whether some words end in a route's designator, so that a number after them is the route's.
fn is_route(words: &[Word<'_>]) -> bool {
    words.last().is_some_and(|last| {
        let word = meaning(&[*last]);
        word.is_route
            || !word.authority.is_empty() && word.street_type.is_empty()
            || word.street_type == "road"
                && words.len() > 1
                && !meaning(&words[words.len() - 2..][..1]).authority.is_empty()
    })
}

impl Reading {
    /// Takes the units out of some words, and returns the names that are left.
    fn take_units(&mut self, words: &[Word<'_>]) -> Vec<String> {
        let mut names = Vec::new();
        for mut phrase in phrases(words) {
            let mut name = Vec::new();
            while let [first, rest @ ..] = phrase {
                let is_alone = first.starts_phrase && rest.is_empty() && first.is_identifier();
                let bare = is_alone.then_some((Unit, first.text, 1));
                if let Some((element, value, len)) = sub_address(phrase).or(bare) {
                    append(&mut self.values, element, value);
                    phrase = &phrase[len..];
                } else {
                    name.push(*first);
                    phrase = rest;
                }
            }
            names.extend((!name.is_empty()).then(|| join(&name)));
        }
        names
    }

    /// Whether it takes the `W` of `12 W Main St` as a part of the number.
    pub(super) fn has_direction_in_number(&self) -> bool {
        self.number.rsplit_once(' ').is_some_and(|(_, last)| split::is(Prd, last))
    }

    /// Its number and street, split by their form.
    pub(super) fn site(&self) -> Address {
        let words = words::split(&self.number).unwrap_or_default();
        let is_milepost =
            words.len() > 1 && meaning(&words[..words.len() - 1]).introduces == Some(Mp);
        let number = match is_milepost {
            true => [(Mp, self.number.as_str()), (Hnp, ""), (Hns, "")],
            false => split::number(&self.number),
        };
        let street = split::street(&self.street);
        street.iter().chain(number).filter(|(_, value)| !value.is_empty()).collect()
    }

    /// Its names as elements. `is_county` says whether the last of them is a county's, given
    /// whether it is the only one.
    pub(super) fn places(&self, is_county: impl FnOnce(&str, bool) -> bool) -> Address {
        let (mut names, mut places) = (self.names.clone(), Address::new());
        let says_county = |name: &String| matches!(PlaceName::new(name).legal, "county" | "parish");
        let last = names.last().filter(|last| is_county(last, names.len() == 1));
        let county = last.map(|_| names.len() - 1).or(names.iter().rposition(says_county));
        places.extend(county.map(|at| (A2, names.remove(at))));
        for (index, name) in names.iter().rev().enumerate() {
            append(&mut places, [A3, A4, A5, A6][index.min(3)], name);
        }
        places
    }
}

/// Every reading of a line, the likeliest first. `known` is what is known apart from it.
pub(super) fn readings(words: &[Word<'_>], known: &Address) -> impl Iterator<Item = Reading> {
    let has_town = !(known.elements() & ElementSet::of(&[A3, Pcn])).is_empty();
    let mut endings = words::endings(words);
    // Where a column has the state, the `NE` that ends a street is no second one.
    endings.sort_by_key(|ending| super::merged(&ending.values, known).is_none());
    // Each ending has its likeliest layout tried before any has its second.
    let mut all = Vec::new();
    for (ending, layouts) in endings.iter().map(|ending| ending.layouts(has_town)).enumerate() {
        all.extend(layouts.into_iter().enumerate().map(|(at, layout)| (at > 0, ending, layout)));
    }
    all.sort_by_key(|(is_later, ..)| *is_later);
    all.into_iter().map(move |(_, ending, layout)| endings[ending].reading(layout))
}
