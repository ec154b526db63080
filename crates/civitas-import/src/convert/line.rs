//! Whole streets and whole addresses, as GIS files write them: with few commas, and with units that
//! nothing introduces.

use std::borrow::Cow;

use civitas::Element::*;
use civitas::{Address, parse};
use foldhash::{HashMap, HashSet};

use crate::columns::Field;
use crate::words;

/// How many of a layer's lines show its style.
const JUDGED: usize = 200;

/// Adds the parts of a whole street, which may lack a type that has a column of its own.
pub(super) fn add_street(address: &mut Address, street: &str) {
    let (mut parts, kind) = (parse::street(street), address.get(Sts).map(str::to_owned));
    let is_same = |a: &str, b: &str| Address::from([(Sts, a)]).is_within(&[(Sts, b)].into());
    if let Some(kind) = kind {
        if !parts.get(Sts).is_some_and(|own| is_same(own, &kind)) {
            parts = parse::street(&format!("{street} {kind}"));
        }
        match parts.get(Sts) {
            // The type's column may have the direction too, as in `St NW`.
            Some(own) if is_same(own, &kind) => parts.remove(Sts),
            Some(_) => address.remove(Sts),
            None => parts = [(Rd, street)].into(),
        }
    }
    super::fill(address, &parts, (Rd, street));
}

fn bare(word: &str) -> &str {
    word.trim_end_matches([',', '.'])
}

/// How many words come before the first comma.
fn phrase_len(words: &[&str]) -> usize {
    words.iter().position(|word| word.ends_with(',')).map_or(words.len(), |at| at + 1)
}

/// Where a line's street ends, if a type plainly ends it. A number after `County Rd` or `Highway`
/// is the road's own.
fn street_end(words: &[&str]) -> Option<usize> {
    let is_type = |at: usize| {
        let usual = parse::meaning(words[at]).street_type;
        let before = parse::meaning(words[at - 1]);
        let is_route = usual == "highway"
            || usual == "road"
                && (!before.authority.is_empty()
                    || ["private", "service", "market", "ranch", "fire"]
                        .contains(&&*words[at - 1].to_lowercase()));
        let is_plain = parse::is_common_type(bare(words[at]))
            || ["circle", "terrace", "parkway", "place", "trail"].contains(&usual);
        is_plain && !is_route && (at > 2 || before.direction.is_empty())
    };
    let phrase = phrase_len(words);
    let first = (2..phrase).find(|at| is_type(*at))?;
    let is_more = |at: &usize| {
        let word = bare(words[*at]);
        let meaning = parse::meaning(word);
        is_type(*at)
            || !meaning.modifier.is_empty()
            || !meaning.direction.is_empty() && (word.len() <= 2 || at + 1 == phrase)
    };
    Some((first + 1..phrase).find(|at| !is_more(at)).unwrap_or(phrase))
}

/// What a layer's lines have in common, which settles what one line alone would leave open.
#[derive(Default)]
pub(super) struct Style {
    /// They run on from the street into a town, with no comma.
    end_in_town: bool,
    /// They stop short of the state, so a last `CT` or `NE` is the street's.
    lack_state: bool,
    /// The streets such as `Otter Hwy` after which a number is a unit, and not a route's.
    streets_with_units: HashSet<String>,
}

/// Whether a name follows the street, with nothing to set it apart.
fn runs_on(words: &[&str]) -> bool {
    let end = street_end(words).filter(|end| !words[end - 1].ends_with(','));
    end.and_then(|end| words.get(end)).map(|word| bare(word)).is_some_and(|word| {
        word.len() > 2
            && word.chars().all(char::is_alphabetic)
            && !words::is_label(word)
            && !words::is_named_unit(word)
    })
}

fn is_of_street(word: &str) -> bool {
    [Sts, Pod].iter().any(|element| parse::is_standard_word(*element, word))
}

fn has_state(words: &[&str]) -> bool {
    let has_comma = words.iter().any(|word| word.ends_with(','));
    let is_state = |word: &str| parse::is_state(word) && (has_comma || !is_of_street(word));
    words.iter().skip(3).any(|word| is_state(bare(word)))
}

/// Whether the words before a street's type name it. `N County Rd 1` has no name but its number, as
/// `Otter Farm Rd 1` has.
fn is_named(words: &[&str]) -> bool {
    let is_name = |word: &&str| {
        let parse::Meaning { authority, direction, region, .. } = parse::meaning(word);
        [authority, direction, region] == [""; 3]
    };
    words.iter().any(is_name) && !matches!(words, [only] if only.eq_ignore_ascii_case("old"))
}

/// In `12 Otter Hwy 3, Alder`, the place of the `3`.
fn last_identifier(words: &[&str]) -> Option<usize> {
    let at = phrase_len(words).checked_sub(1)?;
    (at > 2 && words::is_identifier(bare(words[at])) && !is_of_street(bare(words[at])))
        .then_some(at)
}

impl Style {
    /// `has_town` says that the town has a column of its own.
    pub(super) fn of(lines: &[Cow<'_, str>], has_town: bool) -> Self {
        let lines = lines.iter().map(|line| Vec::from_iter(line.split_whitespace()));
        let lines = Vec::from_iter(lines.filter(|words| !words.is_empty()));
        let mostly = |test: fn(&[&str]) -> bool| {
            lines.iter().take(JUDGED).filter(|words| test(words)).count() * 2
                > lines.len().min(JUDGED)
        };
        let end_in_town = !has_town && mostly(runs_on);
        let lack_state = !end_in_town && !mostly(has_state);

        // One house number is seldom on two routes that have one name. Nor does a route often go
        // without its number, unless it is a highway.
        let street = |words: &[&str]| Vec::from_iter(words[1..].iter().map(|w| bare(w))).join(" ");
        let unnumbered = lines.iter().filter(|words| last_identifier(words).is_none());
        let unnumbered =
            HashSet::from_iter(unnumbered.map(|words| street(&words[..phrase_len(words)])));
        let (mut houses, mut streets_with_units) = (HashMap::default(), HashSet::default());
        for (words, at) in lines.iter().filter_map(|words| Some((words, last_identifier(words)?))) {
            let house = (&words[..at], &words[at + 1..]);
            let is_plain = || {
                parse::meaning(words[at - 1]).street_type != "highway"
                    && unnumbered.contains(&street(&words[..at]))
            };
            if is_named(&words[1..at - 1])
                && is_of_street(words[at - 1])
                && (*houses.entry(house).or_insert(words[at]) != words[at] || is_plain())
            {
                streets_with_units.insert(words[1..at].join(" "));
            }
        }
        Self { end_in_town, lack_state, streets_with_units }
    }

    /// Where the unit is, if it is the one that a column gives or this street's houses have units.
    fn known_unit(&self, words: &[&str], known: &Address) -> Option<usize> {
        let at = last_identifier(words).filter(|at| is_of_street(words[at - 1]))?;
        let is_given = known.get(Unit).is_some_and(|own| own.eq_ignore_ascii_case(bare(words[at])));
        (is_given && is_named(&words[1..at - 1])
            || self.streets_with_units.contains(&words[1..at].join(" ")))
        .then_some(at)
    }

    /// A line's address, with what other columns give, which prevails. `None` if it is no address.
    pub(super) fn read(&self, line: &str, known: &Address) -> Option<Address> {
        let last = line.rsplit(' ').next().unwrap_or(line);
        let is_lookalike = self.lack_state
            && known.get(A1).is_none()
            && !line.contains(',')
            && parse::is_state(last)
            && is_of_street(last);
        if !is_lookalike {
            return read(line, known, self);
        }
        // A line is not read as having another state than the one that is known.
        let mut address = read(line, &known.iter().chain([(A1, "elsewhere")]).collect(), self)?;
        address.remove(A1);
        Some(address)
    }
}

/// Where the town that a column gives starts in a line that runs on into it.
fn town_start(words: &[&str], town: &str) -> Option<usize> {
    let town = Vec::from_iter(town.split_whitespace());
    let is_town =
        |run: &[&str]| run.iter().zip(&town).all(|(a, b)| bare(a).eq_ignore_ascii_case(b));
    let start = words.windows(town.len().max(1)).rposition(is_town).filter(|start| *start >= 2)?;
    let rest = &words[start + town.len()..];
    let is_ending = |word: &&str| {
        word.contains(|c: char| c.is_ascii_digit()) || !parse::meaning(word).region.is_empty()
    };
    let has_street = street_end(words).is_some_and(|end| end <= start);
    let is_own = rest.first().is_some_and(|next| !parse::meaning(next).street_type.is_empty());
    (rest.iter().all(is_ending)
        && (has_street || !rest.is_empty() && !is_own || start > 3 && rest.is_empty()))
    .then_some(start)
}

/// A line with the commas that it lacks, and the unit that stood bare after its street.
fn punctuate<'l>(line: &'l str, known: &Address, style: &Style) -> (String, Option<&'l str>) {
    let mut words = Vec::from_iter(line.split_whitespace());
    let mut commas =
        Vec::from_iter([A3, Pcn].iter().find_map(|town| town_start(&words, known.get(*town)?)));
    let mut unit = None;
    if let Some(at) = style.known_unit(&words, known) {
        unit = Some(bare(std::mem::replace(&mut words[at], ",")));
    } else if let Some(end) = street_end(&words).filter(|end| *end < words.len()) {
        let word = bare(words[end]);
        let is_last =
            end + 1 == words.len() || words[end].ends_with(',') || commas.contains(&(end + 1));
        let is_set_off = words[end - 1].ends_with(',');
        let is_unit = match words::is_named_unit(word) {
            true => is_last,
            false => !is_set_off && word.len() <= 4 && words::is_identifier(word) && word != "-",
        };
        if is_unit {
            unit = Some(word);
            words[end] = ",";
        } else if style.end_in_town && !words::is_label(word) && !word.starts_with('#') {
            commas.push(end);
        }
    }
    let parted = words
        .iter()
        .enumerate()
        .flat_map(|(at, word)| [if commas.contains(&at) { ", " } else { " " }, word]);
    (parted.collect(), unit)
}

fn read(line: &str, known: &Address, style: &Style) -> Option<Address> {
    let (punctuated, unit) = punctuate(line, known, style);
    let with_unit = |mut address: Address| {
        let has_own =
            [Unit, UnitValue, Bld, Flr, Room].iter().any(|element| known.get(*element).is_some());
        address.extend(
            unit.filter(|_| !has_own && address.get(Unit).is_none()).map(|unit| (Unit, unit)),
        );
        address
    };
    if known.get(Rd).is_none() || known.get(Hno).is_none() {
        return parse::line(&punctuated, known).map(with_unit);
    }
    // The parts are better than any split of the line, which only adds what they lack.
    let is_of_site = |(element, _): &(_, &str)| Field::Element(*element).is_of_site();
    let (site, rest): (Address, Address) = known.iter().partition(is_of_site);
    let said = parse::line(&punctuated, &rest).map(with_unit).unwrap_or_default();
    let [site_words, other_words, all_words] = [&site, &rest, &said].map(words::of);
    let is_same_site = site_words.iter().all(|word| all_words.contains(word));
    let is_new = |pair: &(_, &str)| {
        let own = if is_of_site(pair) { &site_words } else { &other_words };
        known.get(pair.0).is_none()
            && (is_same_site || !is_of_site(pair) && pair.0 != Unit)
            && !words::of(&[*pair].into()).iter().all(|word| own.contains(word))
    };
    Some(said.iter().filter(is_new).chain(known).collect())
}
