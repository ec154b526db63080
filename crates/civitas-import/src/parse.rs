//! Splits whole streets, numbers and one-line addresses into elements. No word is dropped or
//! respelled, and what does not fit a known pattern stays in one piece.

use civitas::Element::{self, *};
use civitas::{Address, Policy, View};

const STATES: &str = "AL AK AZ AR CA CO CT DE DC FL GA HI ID IL IN IA KS KY LA ME MD MA MI MN MS MO MT NE NV \
    NH NJ NM NY NC ND OH OK OR PA RI SC SD TN TX UT VT VA WA WV WI WY AS GU MP PR VI AB BC MB NB NL NS NT NU \
    ON PE QC SK YT";
const POST_MODIFIERS: [&str; 3] = ["ext", "extension", "extended"];
/// Types that come before a number or letter, as in `Highway 7`, and what can come before them.
const LEADING_TYPES: [&str; 9] =
    ["highway", "hwy", "route", "rte", "rt", "road", "rd", "avenue", "ave"];
/// Types that, unlike `Haven` or `Park`, seldom end the name of a town.
const COMMON_TYPES: [&str; 18] = [
    "st",
    "street",
    "rd",
    "road",
    "ave",
    "avenue",
    "dr",
    "drive",
    "ln",
    "lane",
    "hwy",
    "highway",
    "ct",
    "court",
    "blvd",
    "boulevard",
    "way",
    "pl",
];
const AUTHORITIES: [&str; 6] = ["state", "county", "co", "us", "town", "forest"];
const UNIT_WORDS: [&str; 9] =
    ["apt", "apartment", "unit", "ste", "suite", "lot", "trlr", "spc", "#"];
/// Longer lines are not addresses, and the readings of a line grow with the square of its words.
const MAX_WORDS: usize = 24;

fn is_among(list: &[&str], word: &str) -> bool {
    list.iter().any(|listed| listed.eq_ignore_ascii_case(word.trim_end_matches('.')))
}

/// Whether it is the code of a US state or territory, or a Canadian province.
pub(crate) fn is_state(word: &str) -> bool {
    word.len() == 2 && STATES.split_whitespace().any(|state| state.eq_ignore_ascii_case(word))
}

fn is(element: Element, word: &str) -> bool {
    element.is_standard_word(word.trim_end_matches('.'))
}

/// `N Main St Ext` as PRD, RD, STS and POM. The name always keeps at least one word.
pub(crate) fn street(whole: &str) -> Address {
    split_street(&Vec::from_iter(whole.split_whitespace()), &[Pom, Pod, Sts, Prd, Stp])
}

/// Takes off just the `allowed` elements.
fn split_street(mut words: &[&str], allowed: &[Element]) -> Address {
    let mut address = Address::new();
    let mut take = |element, word: &str| {
        allowed.contains(&element) && {
            address.set(element, word.trim_end_matches('.'));
            true
        }
    };
    if let [.., _, before, last] = words
        && is_among(&POST_MODIFIERS, last)
        && (is(Sts, before) || is(Pod, before))
        && take(Pom, last)
    {
        words = &words[..words.len() - 1];
    }
    if let [rest @ .., last] = words
        && !matches!(rest, [] | [_] if rest.iter().all(|word| is_among(&LEADING_TYPES, word) || is(Prd, word)))
        && is(Pod, last)
        && take(Pod, last)
    {
        words = rest;
    }
    let has_type = matches!(words, [_, .., last] if is(Sts, last) && take(Sts, last));
    words = &words[..words.len() - usize::from(has_type)];
    if let [first, _, ..] = words
        && is(Prd, first)
        && take(Prd, first)
    {
        words = &words[1..];
    }
    if let [leading @ .., name] = words
        && !has_type
        && (name.len() == 1 || name.starts_with(|c: char| c.is_ascii_digit()))
        && matches!(leading, [.., kind] if is_among(&LEADING_TYPES, kind))
        && (leading.len() == 1 || leading.len() == 2 && is_among(&AUTHORITIES, leading[0]))
        && take(Stp, &leading.join(" "))
    {
        words = &words[words.len() - 1..];
    }
    address.set(Rd, &words.join(" "));
    address
}

/// `12 1/2` and `23C` as HNO and HNS, and `N123` as HNP and HNO. `244-246` stays whole.
pub(crate) fn number(whole: &str) -> [(Element, &str); 3] {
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

fn is_proper_fraction(text: &str) -> bool {
    matches!(text.as_bytes(), [above @ b'1'..=b'7', b'/', below @ b'2'..=b'8'] if above < below)
}

fn with<'a>(address: &'a Address, values: impl IntoIterator<Item = (Element, &'a str)>) -> Address {
    address.iter().chain(values.into_iter().filter(|(_, value)| !value.is_empty())).collect()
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
        let suffixed = matches!(rest, [next, _, ..] if is_proper_fraction(next) || next.chars().count() == 1 || next.eq_ignore_ascii_case("bis"));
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
    let allowances: [&[Element]; 7] = [
        &[Pom, Pod, Sts, Prd, Stp],
        &[Pom, Pod, Sts, Prd],
        &[Pom, Pod, Sts],
        &[Pod, Sts, Prd],
        &[Sts, Prd],
        &[Prd],
        &[],
    ];
    let mut lines = Vec::new();
    for (written, street) in splits.iter().filter(|(_, street)| !street.is_empty()) {
        for allowed in allowances.into_iter().chain([&[Sts][..]]) {
            for numbered in [&number(written)[..], &[(Hno, written)]] {
                let line = with(&split_street(street, allowed), numbered.iter().copied());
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
    endings.into_iter().flat_map(|(parts, tail)| with_places(&parts, &tail)).collect()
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
            (!(is_among(&COMMON_TYPES, last) || is(Pod, last)), !is(Sts, last))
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
/// line is no address at all.
///
/// # Errors
/// If the database is damaged.
pub fn parse_address(line: &str, view: &View<'_>) -> civitas::Result<Option<Address>> {
    best_reading(line, &Address::new(), Some(view))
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
    let readings = readings(line).into_iter().filter(|reading| agrees(reading, columns));
    for (place, reading) in readings.map(|reading| with(&reading, columns)).enumerate() {
        let verdict = view.validate(&reading, Policy::Lenient)?;
        // A town that the data cannot check as a postal community is not thereby right.
        if verdict.unchecked().contains(Pcn) && columns.get(Pcn).is_none() {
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

    fn spelled(address: &Address) -> String {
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
            assert_eq!(spelled(&with(&Address::new(), number(whole))), expected);
        }
    }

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
            ("23C Maple St, Apt 4", "RD=Maple|STS=St|HNO=23|HNS=C|UNIT=4"),
            ("Potsdamer Platz 8, Berlin", "A3=Berlin|RD=Potsdamer Platz|HNO=8"),
        ] {
            assert_eq!(spelled(&readings(line)[0]), expected);
        }
    }
}
