//! The readings of a one-line address, and the choice among them.

use civitas::Element::{self, *};
use civitas::{Address, Policy, View};

use super::states::{self, is_state};
use super::{is, is_among, is_common_type, is_proper_fraction, number, split_street};

const UNIT_WORDS: [&str; 9] =
    ["apt", "apartment", "unit", "ste", "suite", "lot", "trlr", "spc", "#"];
/// Longer lines are not addresses, and the readings of a line grow with the square of its words.
const MAX_WORDS: usize = 24;

fn with<'a>(address: &'a Address, values: impl IntoIterator<Item = (Element, &'a str)>) -> Address {
    address.iter().chain(values.into_iter().filter(|(_, value)| !value.is_empty())).collect()
}

/// Data may have a type that no list has, such as `Pk` or `St N`.
fn with_unlisted_type(words: &[&str]) -> Vec<Address> {
    let has_type = matches!(words, [_, .., kind, _] if is(Sts, kind));
    let cuts = (1..=1 + usize::from(has_type)).filter(|len| words.len() > *len);
    let splits = cuts.map(|len| words.split_at(words.len() - len));
    let readings = |(name, kind): (&[&str], &[&str])| {
        [&[Prd][..], &[]]
            .map(|allowed| with(&split_street(name, allowed), [(Sts, &*kind.join(" "))]))
    };
    splits.flat_map(readings).collect()
}

/// Ways to read a number, street and unit, the likeliest first.
fn street_lines(words: &[&str]) -> Vec<Address> {
    let has_digit = |word: &str| word.contains(|c: char| c.is_ascii_digit());
    let is_ordinal =
        |word: &str| ["st", "nd", "rd", "th"].iter().any(|end| word.to_lowercase().ends_with(end));
    let is_unit = |at: &usize| {
        is_among(&UNIT_WORDS, words[*at]) && *at + 1 < words.len()
            || words[*at].len() > 1 && words[*at].starts_with('#')
    };
    let (words, unit) = words.split_at((2..words.len()).find(is_unit).unwrap_or(words.len()));

    let mut splits = Vec::new();
    if let [first, rest @ ..] = words
        && has_digit(first)
        && !is_ordinal(first)
    {
        let is_suffix = |word: &str| {
            is_proper_fraction(word)
                || word.chars().count() == 1
                || word.eq_ignore_ascii_case("bis")
        };
        let suffixed = matches!(rest, [next, _, ..] if is_suffix(next));
        let (joined, plain) =
            (suffixed.then(|| (words[..2].join(" "), &words[2..])), (first.to_string(), rest));
        // `12 N Main` has a direction, and `12 A St` a street.
        let prefer_plain = suffixed && (is(Prd, rest[0]) || rest.len() == 2 && is(Sts, rest[1]));
        splits.extend(
            if prefer_plain { [Some(plain), joined] } else { [joined, Some(plain)] }
                .into_iter()
                .flatten(),
        );
    }
    if splits.is_empty()
        && let [rest @ .., last] = words
        && !rest.is_empty()
        && has_digit(last)
    {
        splits.push((last.to_string(), rest));
    }
    if splits.is_empty() || !has_digit(words[0]) {
        splits.push((String::new(), words));
    }

    let (unit_text, bare_unit) =
        (unit.join(" "), unit.last().map_or("", |last| last.trim_start_matches('#')));
    let units: &[_] = if unit.is_empty() {
        &[(Unit, "")]
    } else {
        &[(Unit, bare_unit), (Unit, &*unit_text), (UnitValue, bare_unit)]
    };
    let allowances: [&[Element]; 10] = [
        &[Pom, Pod, Sts, Prd, Stp],
        &[Pom, Pod, Sts, Prd],
        &[Pom, Pod, Sts],
        &[Pod, Sts, Prd],
        &[Sts, Prd],
        &[Prd],
        &[],
        &[Sts],
        &[Pod, Prd],
        &[Pod],
    ];
    let mut lines = Vec::new();
    for (written, street) in splits.iter().filter(|(_, street)| !street.is_empty()) {
        let known = allowances.map(|allowed| split_street(street, allowed));
        for street in known.into_iter().chain(with_unlisted_type(street)) {
            for numbered in [&number(written)[..], &[(Hno, written)]] {
                let line = with(&street, numbered.iter().copied());
                lines.extend(units.iter().map(|unit| with(&line, [*unit])));
            }
        }
    }
    let mut seen = std::collections::BTreeSet::new();
    lines.retain(|line| seen.insert(line.clone()));
    lines
}

/// Ways to read `12 Maple St, Alder, VT 05401`, with or without its commas, the likeliest first.
fn readings(line: &str) -> Vec<Address> {
    let mut parts: Vec<Vec<&str>> =
        line.split(',').map(|part| part.split_whitespace().collect()).collect();
    parts.retain(|part| !part.is_empty());
    if parts.is_empty() || parts.concat().len() > MAX_WORDS {
        return Vec::new();
    }
    while parts.len() > 1 && (is_among(&UNIT_WORDS, parts[1][0]) || parts[1][0].starts_with('#')) {
        let unit = parts.remove(1);
        parts[0].extend(unit);
    }
    // Each word taken off the end gives another way to read the rest, likelier than the last.
    let mut endings = vec![(parts.clone(), Address::new())];
    for element in [Country, Pc, A1] {
        let (mut parts, mut tail) = endings[0].clone();
        let is_inline = parts.len() == 1;
        let Some(last) = parts.last_mut().and_then(Vec::pop) else { break };
        let (code, extension) =
            last.split_once('-').filter(|(_, four)| four.len() == 4).unwrap_or((last, ""));
        let fits = match element {
            Country => ["US", "USA"].contains(&last),
            Pc => (4..=5).contains(&code.len()) && code.bytes().all(|byte| byte.is_ascii_digit()),
            _ => is_state(last),
        };
        if fits && (!is_inline || parts[0].len() >= 2) {
            tail = with(
                &tail,
                match element {
                    Country => [(Country, "US"), (Pce, "")],
                    Pc => [(Pc, code), (Pce, extension)],
                    _ => [(A1, last), (Pce, "")],
                },
            );
            parts.retain(|part| !part.is_empty());
            endings.insert(0, (parts, tail));
        }
    }
    let named = with_named_state(&endings[0].0, &endings[0].1);
    let others = endings.iter().flat_map(|(parts, tail)| with_places(parts, tail));
    named.into_iter().chain(others).collect()
}

/// Only after a town is a name likely to be a state's, since `Washington` is also a town's.
fn with_named_state(parts: &[Vec<&str>], tail: &Address) -> Vec<Address> {
    let ([_, _, .., last], None) = (parts, tail.get(A1)) else { return Vec::new() };
    let name = last.join(" ");
    let spellings = states::code_of(&name).into_iter().flat_map(|code| [code, &name]);
    let rest = &parts[..parts.len() - 1];
    spellings.flat_map(|state| with_places(rest, &with(tail, [(A1, state)]))).collect()
}

fn with_places(parts: &[Vec<&str>], tail: &Address) -> Vec<Address> {
    let first = &parts[0];
    let mut names: Vec<String> = parts[1..].iter().map(|part| part.join(" ")).collect();
    let mut tail = tail.clone();
    if let Some(county) = names
        .iter()
        .position(|name| name.to_lowercase().ends_with(" county"))
        .or((names.len() > 1).then(|| names.len() - 1))
    {
        tail.set(A2, &names.remove(county));
    }
    if names.len() > 1 {
        tail.set(A4, &names.remove(0));
    }
    let mut cuts = vec![(first.len(), names.join(" "))];
    if parts.len() == 1 {
        // Without commas, a town most likely starts after the last street type or direction.
        let splits_unit = |cut: &usize| {
            first[*cut].starts_with('#')
                || first[cut - 1..=*cut].iter().any(|word| is_among(&UNIT_WORDS, word))
        };
        cuts.extend(
            (2..first.len())
                .rev()
                .filter(|cut| !splits_unit(cut))
                .map(|cut| (cut, first[cut..].join(" "))),
        );
        cuts.sort_by_key(|(cut, _)| {
            let last = first[cut - 1];
            (!(is_common_type(last) || is(Pod, last)), !is(Sts, last))
        });
    }
    let mut readings = Vec::new();
    for (cut, town) in cuts {
        for line in street_lines(&first[..cut]) {
            let places = if town.is_empty() { &[A3][..] } else { &[A3, Pcn, A4, A2] };
            let free = places.iter().filter(|place| tail.get(**place).is_none());
            readings.extend(free.map(|place| with(&tail, line.iter().chain([(*place, &*town)]))));
        }
    }
    readings
}

/// Splits a one-line address into elements, the way that the database spells it: `VT Route 17` is
/// one name in some data, and a type and a name in others.
///
/// Returns the first reading that is valid, or else the one that agrees furthest, or `None` if the
/// line is no address at all. With no view, it is the likeliest reading.
///
/// # Errors
/// If the database is damaged.
pub fn parse_address(line: &str, view: Option<&View<'_>>) -> civitas::Result<Option<Address>> {
    best_reading(line, &Address::new(), view)
}

/// The likeliest reading of a line, together with the values that a row has in other columns.
pub(crate) fn likeliest_reading(line: &str, columns: &Address) -> Option<Address> {
    let readings = readings(line);
    // Without commas or a database to go by, a town cannot be told from the end of a street.
    let has_town =
        |reading: &Address| [A3, Pcn, A4, A2].iter().any(|place| reading.get(*place).is_some());
    let has_tail = |reading: &Address| {
        reading.get(Pc).is_some() || reading.get(A1).is_some() && has_town(reading)
    };
    let is_plain = |reading: &&Address| {
        line.contains(',')
            || readings.first().is_some_and(has_tail)
            || !has_town(reading) && reading.get(A1).is_none()
    };
    let reading = readings
        .iter()
        .filter(|reading| agrees(reading, columns))
        .find(is_plain)
        .or(readings.first())?;
    Some(with(reading, columns))
}

fn agrees(reading: &Address, columns: &Address) -> bool {
    reading.iter().all(|(element, value)| {
        columns.get(element).is_none_or(|own| own.eq_ignore_ascii_case(value))
    })
}

pub(crate) fn best_reading(
    line: &str,
    columns: &Address,
    view: Option<&View<'_>>,
) -> civitas::Result<Option<Address>> {
    let Some(view) = view else { return Ok(likeliest_reading(line, columns)) };
    let mut best = None;
    let has_town = columns.get(A3).or(columns.get(Pcn)).is_some() && !line.contains(',');
    let readings = readings(line).into_iter().filter(|reading| agrees(reading, columns));
    for (place, reading) in readings.map(|reading| with(&reading, columns)).enumerate() {
        let verdict = view.validate(&reading, Policy::Lenient)?;
        // A town that the data cannot check as a postal community is not thereby right.
        if verdict.unchecked().contains(Pcn) && columns.get(Pcn).is_none() {
            continue;
        }
        // Only the data can say that such a word is a type.
        let has_odd_type = reading.get(Sts).is_some_and(|kind| !is(Sts, kind));
        if has_odd_type && columns.get(Sts).is_none() && !verdict.valid().contains(Sts) {
            continue;
        }
        // Where a column has the town, the end of a street is not an unknown place.
        if has_town
            && verdict
                .invalid()
                .is_some_and(|e| e <= A4 && columns.get(e).is_none() && reading.get(e).is_some())
        {
            continue;
        }
        let is_ambiguous = verdict.invalid().is_some_and(|element| reading.get(element).is_none());
        let ignores_unit = verdict.is_valid()
            && [Unit, UnitValue].iter().any(|unit| verdict.unchecked().contains(*unit));
        let score = (
            verdict.is_valid(),
            !ignores_unit,
            is_ambiguous,
            verdict.valid().len(),
            std::cmp::Reverse(place),
        );
        if best.as_ref().is_none_or(|(best, _)| score > *best) {
            best = Some((score, reading));
        }
        if verdict.is_valid() && !ignores_unit {
            break;
        }
    }
    Ok(best.map(|(_, reading)| reading))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::parse::tests::spelled;

    #[test]
    fn the_likeliest_reading_comes_first() {
        for (line, expected) in [
            (
                "12 N Main St, Apt 4, Alder, VT 05401-1234",
                "A1=VT|A3=Alder|RD=Main|PRD=N|STS=St|HNO=12|UNIT=4|PC=05401|PCE=1234",
            ),
            (
                "12 1/2 Otter Creek Hwy New Haven VT",
                "A1=VT|A3=New Haven|RD=Otter Creek|STS=Hwy|HNO=12|HNS=1/2",
            ),
            ("7 Elm St, Alder, Ash County", "A2=Ash County|A3=Alder|RD=Elm|STS=St|HNO=7"),
            ("7 Elm St, Alder, New York 10001", "A1=NY|A3=Alder|RD=Elm|STS=St|HNO=7|PC=10001"),
            ("7 Elm St, New York", "A3=New York|RD=Elm|STS=St|HNO=7"),
            ("7 Elm St, Alder, Washington, VT", "A1=VT|A2=Washington|A3=Alder|RD=Elm|STS=St|HNO=7"),
            ("23C Maple St, Apt 4", "RD=Maple|STS=St|HNO=23|HNS=C|UNIT=4"),
            ("Potsdamer Platz 8, Berlin", "A3=Berlin|RD=Potsdamer Platz|HNO=8"),
        ] {
            assert_eq!(spelled(&readings(line)[0]), expected);
        }
    }
}
