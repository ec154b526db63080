//! What a value looks like, whatever its column is called.

use civitas::Element::{self, *};
use civitas::parse::{self, meaning};

use crate::cell::is_digits;
use crate::words::{is_identifier, split_last_line};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Form {
    HasDigit,
    Integer,
    Year,
    /// `12`, `12A`, `N12`, `12 1/2` or `244-246`.
    Number,
    /// `14th`.
    Ordinal,
    Fraction,
    Letter,
    /// `4`, `B`, `2F` or `Rear`.
    Identifier,
    Direction,
    Type,
    /// A type that is seldom a name, as `Park` is.
    CommonType,
    /// `St NW`.
    TypeAndDirection,
    Modifier,
    /// `Apt 4`, `Fl 2`, `Bldg C` and `Rm 5`.
    LabelledUnit,
    LabelledFloor,
    LabelledBuilding,
    LabelledRoom,
    /// A name with its type.
    Street,
    CommonStreet,
    /// A number and then words, or the other way round.
    Line,
    NumberLast,
    /// A line with a street type in it, unlike `2 Story Frame`.
    TypedLine,
    /// Letters only, as in a name.
    Words,
    /// A word for a kind or state of thing, such as `Residential`.
    Category,
    /// `Alder Twp` or `City of Alder`.
    Municipality,
    County,
    State,
    Nation,
    Zip,
    /// `Alder, VT 05901`.
    LastLine,
    /// With the decimals that a position needs.
    Degrees,
    Date,
    Guid,
    Wkt,
    Uri,
    Parity,
}

pub(super) const COUNT: usize = Form::Parity as usize + 1;

const CATEGORIES: &str = "yes no true false none null unknown other active inactive current retired \
    pending proposed planned demolished vacant occupied primary secondary residential commercial \
    industrial agricultural institutional government public private mixed single multi family \
    dwelling house apartment apartments condo condominium townhouse duplex mobile office retail \
    school church utility structure building rooftop parcel driveway entrance centroid site gps \
    geocoded manual verified approved paved unpaved gravel local arterial collector res com left \
    right odd even both exempt farm business address point new open closed valid";

fn is_ordinal(word: &str) -> bool {
    let [(_, number), _, (_, suffix)] = parse::number(word);
    is_digits(number) && ["st", "nd", "rd", "th"].iter().any(|end| suffix.eq_ignore_ascii_case(end))
}

fn is_number(word: &str) -> bool {
    let [(_, number), (_, prefix), _] = parse::number(word);
    let is_short = |digits: &str, most| is_digits(digits) && digits.len() <= most;
    is_short(number, 6) && prefix.len() <= 2 && !is_ordinal(word)
        || word.split_once('-').is_some_and(|(a, b)| is_short(a, 4) && is_short(b, 4))
        || word.strip_suffix(".5").is_some_and(|whole| is_short(whole, 6))
}

fn is_zip(value: &str) -> bool {
    let shape = value.chars().map(|c| match c {
        '0'..='9' => '9',
        _ if c.is_ascii_alphabetic() => 'A',
        _ => c,
    });
    ["99999", "99999-9999", "A9A 9A9", "A9A9A9"].contains(&&*String::from_iter(shape))
}

fn is_guid(value: &str) -> bool {
    let digits = value.trim_matches(['{', '}']).replace('-', "");
    digits.len() == 32 && digits.bytes().all(|byte| byte.is_ascii_hexdigit())
}

fn is_wkt(value: &str) -> bool {
    let Some((head, _)) = value.split_once('(') else { return false };
    let kind = head.rsplit(';').next().unwrap_or(head).to_ascii_uppercase();
    let kind = kind.trim_end_matches([' ', 'Z', 'M']).trim_start_matches("MULTI");
    ["POINT", "LINESTRING", "POLYGON"].contains(&kind)
}

fn is_date(value: &str) -> bool {
    let date = value.split([' ', 'T']).next().unwrap_or_default();
    let parts = Vec::from_iter(date.split(['-', '/', '.']));
    parts.len() == 3 && parts.iter().all(|p| is_digits(p)) && parts.iter().any(|p| p.len() == 4)
}

fn is_degrees(value: &str) -> bool {
    value.split_once(['.', ',']).is_some_and(|(_, decimals)| decimals.len() >= 2)
        && crate::cell::coordinate(value).is_some_and(|number| number.abs() <= 180.0)
}

/// The element of `Apt 4` or `#4`.
fn labelled(words: &[&str]) -> Option<Element> {
    match words {
        [only] => only.strip_prefix('#').filter(|rest| is_identifier(rest)).map(|_| Unit),
        [label, value] if is_identifier(value.trim_start_matches('#')) => meaning(label).introduces,
        _ => None,
    }
}

/// Calls `found` with each form that a value has.
pub(super) fn each(value: &str, mut found: impl FnMut(Form)) {
    if is_wkt(value) {
        return found(Form::Wkt);
    }
    let words = Vec::from_iter(value.split([' ', ',']).filter(|word| !word.is_empty()).take(24));
    let ([first, ..], [.., last], ..=200) = (&words[..], &words[..], value.len()) else { return };
    let (lower, letters) = (value.to_lowercase(), value.matches(char::is_alphabetic).count());
    // An accent may follow its letter as a mark of its own.
    let is_mark = |c: char| " .'’-".contains(c) || ('\u{300}'..='\u{36f}').contains(&c);
    let is_words = letters >= 3 && value.chars().all(|c| c.is_alphabetic() || is_mark(c));
    let (whole, is_one) = (meaning(if words.len() <= 3 { value } else { "" }), words.len() == 1);
    let is_line = !is_one && is_number(first) && !is_number(value) && letters > 0;
    let street = if is_one { civitas::Address::new() } else { parse::street(value) };
    let is_route = !is_one && is_number(last) && !meaning(first).authority.is_empty()
        || street.get(Stp).is_some();
    let is_led = !is_one && !meaning(first).leading_type.is_empty();
    let is_type = |word: &str| !meaning(word).street_type.is_empty();
    let (label, legal) = (labelled(&words), if is_one { "" } else { meaning(last).legal });
    let is_county = ["county", "parish"].contains(&legal) && !last.eq_ignore_ascii_case("co");
    let is_category = |word: &str| CATEGORIES.split(' ').any(|listed| listed == word);
    let tests = [
        (Form::HasDigit, value.contains(|c: char| c.is_ascii_digit())),
        (Form::Integer, is_digits(value.strip_prefix('-').unwrap_or(value))),
        (Form::Year, value.parse().is_ok_and(|year| (1750..=2100).contains(&year))),
        (Form::Number, is_number(value)),
        (Form::Ordinal, is_ordinal(value)),
        (Form::Fraction, ["1/2", "1/3", "2/3", "1/4", "3/4", "½", "¼", "¾"].contains(&value)),
        (Form::Letter, letters == 1 && value.chars().count() == 1),
        (Form::Identifier, is_identifier(value)),
        (Form::Direction, !whole.direction.is_empty()),
        (Form::Type, !whole.street_type.is_empty() || !whole.leading_type.is_empty()),
        (Form::CommonType, parse::is_common_type(value)),
        (
            Form::TypeAndDirection,
            words.len() == 2 && is_type(first) && parse::is_standard_word(Pod, last),
        ),
        (Form::Modifier, !whole.modifier.is_empty()),
        (Form::LabelledUnit, label == Some(Unit)),
        (Form::LabelledFloor, label == Some(Flr)),
        (Form::LabelledBuilding, label == Some(Bld)),
        (Form::LabelledRoom, label == Some(Room)),
        (Form::Street, !is_line && (street.get(Sts).is_some() || is_route || is_led)),
        (
            Form::CommonStreet,
            !is_line && (street.get(Sts).is_some_and(parse::is_common_type) || is_route),
        ),
        (Form::Line, is_line),
        (Form::NumberLast, !is_one && !is_line && !is_route && letters > 4 && is_number(last)),
        (Form::TypedLine, is_line && words[1..].iter().any(|word| is_type(word))),
        (Form::Words, is_words),
        (
            Form::Category,
            is_words && lower.split([' ', '-']).next().is_some_and(is_category) && {
                is_one || lower.split([' ', '-']).skip(1).any(is_category)
            },
        ),
        (
            Form::Municipality,
            is_words
                && !is_county
                && (!legal.is_empty()
                    || lower.contains(" of ") && !meaning(first).legal.is_empty()),
        ),
        (Form::County, is_words && is_county),
        (Form::State, !whole.region.is_empty()),
        (Form::Nation, !whole.country.is_empty() && whole.region.is_empty()),
        (Form::Zip, is_zip(value)),
        (
            Form::LastLine,
            !is_line && !is_one && {
                let parts = split_last_line(value);
                parts.get(A3).is_some() && parts.get(A1).is_some()
            },
        ),
        (Form::Degrees, is_degrees(value)),
        (Form::Date, is_date(value)),
        (Form::Guid, is_guid(value)),
        (Form::Uri, ["sip:", "sips:", "tel:"].iter().any(|scheme| lower.starts_with(scheme))),
        (Form::Parity, ["o", "e", "b", "z", "odd", "even", "both", "zero"].contains(&&*lower)),
    ];
    tests.into_iter().filter(|(_, holds)| *holds).for_each(|(form, _)| found(form));
}
