//! A line's words, and the parts of an address that can be told by their form.

use super::split;
use crate::types::address::Element::{self, *};
use crate::types::address::words::{self, Word as Meaning};
use crate::types::address::{Address, text};

/// Longer lines are not addresses.
const MAX_WORDS: usize = 48;

#[derive(Clone, Copy)]
pub(super) struct Word<'l> {
    pub text: &'l str,
    /// A comma or the start of the line comes before it.
    pub starts_phrase: bool,
}

/// One space between words, a comma for a line's end, and nothing invisible.
pub(super) fn tidy(line: &str) -> String {
    let mut tidy = String::new();
    let line = line.replace(text::is_invisible, "").replace(['\n', '\r'], ",");
    text::push_collapsed(&line, &mut tidy);
    tidy.trim_end_matches([',', ' ']).to_owned()
}

/// `None` if there are none, or too many.
pub(super) fn split(line: &str) -> Option<Vec<Word<'_>>> {
    let phrases = line.trim_end_matches('.').split(',').flat_map(|phrase| {
        let words = phrase.split_whitespace().filter(|word| *word != "." && *word != "-");
        words.enumerate().map(|(at, text)| Word { text, starts_phrase: at == 0 })
    });
    Some(Vec::from_iter(phrases.take(MAX_WORDS + 1))).filter(|w| (1..=MAX_WORDS).contains(&w.len()))
}

pub(super) fn join(words: &[Word<'_>]) -> String {
    Vec::from_iter(words.iter().map(|word| word.text)).join(" ")
}

pub(super) fn meaning(words: &[Word<'_>]) -> &'static Meaning {
    words::meaning(&join(words))
}

pub(super) fn phrases<'w, 'l>(words: &'w [Word<'l>]) -> impl Iterator<Item = &'w [Word<'l>]> {
    words.chunk_by(|_, next| !next.starts_phrase)
}

impl Word<'_> {
    pub(super) fn has_digit(&self) -> bool {
        self.text.contains(|c: char| c.is_ascii_digit())
    }

    pub(super) fn is_ordinal(&self) -> bool {
        let ending = self.text.trim_start_matches(|c: char| c.is_ascii_digit());
        ending.len() < self.text.len() && words::meaning(ending).is_ordinal_ending
    }

    /// Whether it could be a unit's number or letter.
    pub(super) fn is_identifier(&self) -> bool {
        self.has_digit() || self.text.trim_matches(['.', '#']).chars().count() == 1
    }
}

/// A unit, floor, room, building or box at the start of some words: its element, its identifier, and
/// how many words it takes. It takes just one word after `Apt`, so a town is never part of it.
pub(super) fn sub_address<'l>(words: &[Word<'l>]) -> Option<(Element, &'l str, usize)> {
    let in_phrase = phrases(words).next()?;
    let introduces = |words| meaning(words).introduces.filter(|element| *element != Mp);
    let trimmed = |text: &'l str| text.trim_matches(['.', '#']);
    if let [number, _, ..] = in_phrase
        && number.is_ordinal()
        && introduces(&in_phrase[1..2]) == Some(Flr)
    {
        return Some((Flr, number.text.trim_end_matches(|c: char| !c.is_ascii_digit()), 2));
    }
    // As in `#4`, `Apt.4` and `Unit#4`.
    if let Some((label, value)) = in_phrase[0].text.split_once(['#', '.'])
        && !trimmed(value).is_empty()
        && let Some(element) = words::meaning(if label.is_empty() { "#" } else { label }).introduces
        && element != Mp
    {
        return Some((element, trimmed(value), 1));
    }
    (1..in_phrase.len().min(4)).rev().find_map(|len| {
        let has_sign = len > 1 && in_phrase[len - 1].text == "#";
        let element = introduces(&in_phrase[..len - usize::from(has_sign)])?;
        // `Box Canyon` and `Ste Marie` are names, but `Apt Rear` ends its phrase.
        let value = in_phrase[len];
        let is_name = split::is(Sts, value.text) || !words[0].starts_phrase && element == PoBox;
        let ends_unit = element == Unit && len + 1 == in_phrase.len() && value.text.len() <= 5;
        (value.is_identifier() || ends_unit && !is_name)
            .then(|| (element, trimmed(value.text), len + 1))
    })
}

/// The words before a line's state, postal code and country, and those three.
#[derive(Clone)]
pub(super) struct Ending<'w, 'l> {
    pub rest: &'w [Word<'l>],
    pub values: Address,
}

fn is_digits(text: &str, lengths: &[usize]) -> bool {
    lengths.contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// A postal code that is the whole of some words.
fn postcode(words: &[Word<'_>]) -> Option<Address> {
    let written = join(words);
    let squeezed = written.replace([' ', '-'], "");
    let is_canadian = squeezed.len() == 6
        && squeezed.bytes().zip([true, false].into_iter().cycle()).all(|(byte, is_letter)| {
            if is_letter { byte.is_ascii_alphabetic() } else { byte.is_ascii_digit() }
        });
    let (code, extension) = match written.split_once(['-', ' ']) {
        _ if is_canadian || is_digits(&written, &[4, 5]) => return Some([(Pc, &*written)].into()),
        None if is_digits(&written, &[9]) => written.split_at(5),
        parts => parts?,
    };
    let lengths: &[usize] = if words.len() == 1 { &[4, 5] } else { &[5] };
    (is_digits(code, lengths) && is_digits(extension, &[4]))
        .then(|| [(Pc, code), (Pce, extension)].into())
}

/// The two parts of a ZIP+4 code.
pub(super) fn with_extension(written: &str) -> Option<(String, String)> {
    let parts = postcode(&split(written)?)?;
    Some((parts.get(Pc)?.to_owned(), parts.get(Pce)?.to_owned()))
}

impl<'w, 'l> Ending<'w, 'l> {
    /// Takes off the most last words that `read` can read. They must be in one phrase, and leave a
    /// street.
    fn take(&self, read: impl Fn(&[Word<'l>]) -> Option<Address>) -> Option<Self> {
        let last = phrases(self.rest).last()?;
        let spare =
            if last.len() == self.rest.len() { last.len().saturating_sub(2) } else { last.len() };
        (1..=spare.min(5)).rev().find_map(|len| {
            let (rest, taken) = self.rest.split_at(self.rest.len() - len);
            let values = read(taken)?.iter().chain(&self.values).collect();
            Some(Self { rest, values })
        })
    }

    fn take_state(&self) -> Option<Self> {
        self.take(|words| {
            let (code, written) = (meaning(words).region.to_ascii_uppercase(), join(words));
            let value = if written.len() == 2 { &written } else { &code };
            (!code.is_empty()).then(|| [(A1, value.as_str())].into())
        })
    }

    /// Whether a town could end its last phrase: after a comma, or after a street's type.
    fn has_town(&self) -> bool {
        let before_last = self.rest.split_last().map_or(&[][..], |(_, rest)| rest);
        phrases(self.rest).count() > 1
            || before_last.iter().skip(1).any(|w| split::is_common_type(w.text))
    }
}

/// Each way to end a line, the likeliest first. `Ct` may be a court, and `Washington` a town.
pub(super) fn endings<'w, 'l>(words: &'w [Word<'l>]) -> Vec<Ending<'w, 'l>> {
    let whole = Ending { rest: words, values: Address::new() };
    let country = whole.take(|words| {
        let code = meaning(words).country.to_ascii_uppercase();
        (!code.is_empty()).then(|| [(Country, code.as_str())].into())
    });
    // `CA` is likelier California, except after a town and a province, or a postal code.
    let is_california = |country: &Ending<'_, '_>| {
        words[country.rest.len()].text.eq_ignore_ascii_case("ca")
            && country.take(postcode).is_none()
            && country.take_state().is_none_or(|state| !state.has_town())
    };
    let starts = match country {
        Some(country) if is_california(&country) => vec![whole, country],
        Some(country) => vec![country],
        None => vec![whole],
    };
    starts.into_iter().flat_map(before_country).collect()
}

fn before_country<'w, 'l>(start: Ending<'w, 'l>) -> Vec<Ending<'w, 'l>> {
    let coded = start.take(postcode);
    let is_bare = |ending: &Ending<'_, '_>| phrases(ending.rest).count() == 1;

    let mut endings = Vec::new();
    let uncoded = (coded.is_none() || is_bare(&start)).then(|| start.clone());
    for ending in coded.into_iter().chain(uncoded) {
        let Some(state) = ending.take_state() else {
            endings.push(ending);
            continue;
        };
        let taken = &ending.rest[state.rest.len()..];
        let is_code = taken.len() == 1 && split::is_state(&taken[0].text.replace('.', ""));
        let is_likely = match is_code {
            true => {
                !is_bare(&ending)
                    || state.has_town()
                    || ending.values.get(Pc).is_some()
                        && !split::is(Sts, taken[0].text)
                        && !split::is(Pod, taken[0].text)
            }
            false => state.has_town() && (taken[0].starts_phrase || !ending.values.is_empty()),
        };
        match (is_likely, is_code && !is_bare(&ending)) {
            (true, true) => endings.push(state),
            (true, false) => endings.extend([state, ending]),
            (false, _) => endings.extend([ending, state]),
        }
    }
    // A county road's number can look like a postal code.
    let ends_route = |ending: &Ending<'_, '_>| {
        let last = ending.rest.last().map(|word| words::meaning(word.text));
        is_bare(ending)
            && ending.values.get(Pc).is_some_and(|code| code.len() == 4)
            && last.is_some_and(|word| {
                word.is_route || word.street_type == "road" || !word.authority.is_empty()
            })
    };
    endings.sort_by_key(ends_route);
    endings
}
