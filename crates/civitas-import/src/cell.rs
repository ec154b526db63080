//! Undoes what spreadsheets and exporters do to a cell, or says that it cannot be undone.

use std::borrow::Cow;

use civitas::Element::{self, *};

use crate::columns::Field;
use crate::formula::is_formula;

const MONTHS: [&str; 12] =
    ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
/// The states and territories that have ZIP codes beginning with a zero.
const LEADING_ZERO_STATES: [&str; 11] =
    ["CT", "MA", "ME", "NH", "NJ", "NY", "PR", "RI", "VI", "VT", "AE"];

/// What the workbook reader puts for a formula that has no stored value.
pub(crate) const UNCOMPUTED: &str = "#UNCOMPUTED!";

pub(crate) fn has_leading_zero_zips(state: &str) -> bool {
    let code = civitas::parse::meaning(state).region;
    LEADING_ZERO_STATES.iter().any(|listed| listed.eq_ignore_ascii_case(code))
}

/// What is wrong with a cell that holds a spreadsheet's error. `#N/A` is only a blank.
pub(crate) fn error_value(cell: &str) -> Option<&'static str> {
    const ERRORS: &str = "#REF! #VALUE! #NAME? #DIV/0! #NUM! #NULL! #SPILL! #CALC! #DATA! #ERROR! \
        #GETTING_DATA #BEZUG! #WERT! #VALEUR! #NOM? #¡REF! #¡VALOR!";
    match cell.as_bytes() {
        [b'#', ..] if cell == UNCOMPUTED => Some(
            "is a formula with no stored value; open the workbook in a spreadsheet and save it",
        ),
        [b'#', b'#', b'#', b'#', ..] => {
            Some("is a column too narrow for its value; export it again")
        }
        [b'#', ..] if ERRORS.split_whitespace().any(|error| error == cell) => {
            Some("is a spreadsheet's error; mend the cell")
        }
        [b'E', b'r', b'r', b':', b'5', _, _] => Some("is a spreadsheet's error; mend the cell"),
        _ => None,
    }
}

/// `Peñasco` for `PeÃ±asco`: UTF-8 that was read as Windows-1252 and saved again. Ordinary text in
/// that code page is never valid UTF-8 by chance.
pub(crate) fn decoded_again(cell: &str) -> Option<String> {
    if cell.is_ascii() || !cell.contains(['Ã', 'Â', 'Å', 'Ä', 'â']) {
        return None;
    }
    let (bytes, _, is_unmappable) = encoding_rs::WINDOWS_1252.encode(cell);
    let once = String::from_utf8(bytes.into_owned()).ok().filter(|_| !is_unmappable)?;
    Some(decoded_again(&once).unwrap_or(once))
}

/// `0` or `0000-00-00`, which databases write for no date.
pub(crate) fn is_zero_date(cell: &str) -> bool {
    cell.bytes().all(|byte| b"0-/.: ".contains(&byte))
}

pub(crate) fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Trims a cell, and takes away the marks for no value and for text.
pub(crate) fn plain(cell: &str, field: Field) -> &str {
    let cell = match field {
        // These are stored as published. The others are split or parsed.
        Field::Element(_) | Field::Key | Field::Source | Field::Name => cell.trim(),
        _ => cell.trim_matches(|c: char| c.is_whitespace() || civitas::parse::is_invisible(c)),
    };
    // There are streets and people named Null.
    let could_be_a_name =
        matches!(field, Field::Element(Rd | Lmk | Nam) | Field::Street | Field::Name);
    let is = |word: &str| cell.eq_ignore_ascii_case(word);
    match cell.as_bytes() {
        [b'<' | b'\\' | b'#' | b'(', ..]
            if is("<null>") || is("\\n") || is("#n/a") || is("(null)") =>
        {
            ""
        }
        [b'n' | b'N', ..]
            if !could_be_a_name && (is("null") || is("nan") || is("n/a") || cell == "None") =>
        {
            ""
        }
        [b'\'', ..] if is_formula(cell) => &cell[1..],
        [b'=', b'"', .., b'"'] => &cell[2..cell.len() - 1],
        _ => cell,
    }
}

/// Whether a field is often a whole number, and so gets formatted as one.
pub(crate) fn is_numeric(field: Field) -> bool {
    let elements: [Element; 9] = [Hno, Hns, Hnc, Unit, UnitValue, Flr, Room, Pc, Pce];
    [Field::Key, Field::Number, Field::From, Field::To, Field::ServiceNumber, Field::Esn]
        .contains(&field)
        || elements.map(Field::Element).contains(&field)
}

/// `7.0` as `7`, `24,348` as `24348`, and house `410.5` as `410 1/2`. Other text passes unchanged.
pub(crate) fn whole_number(
    cell: &str,
    field: Field,
    has_decimal_commas: bool,
) -> Result<Cow<'_, str>, &'static str> {
    if cell.bytes().all(|byte| byte.is_ascii_digit()) {
        return Ok(cell.into());
    }
    if field != Field::Key && looks_like_a_date(cell) {
        return Err("looks like a date that a spreadsheet made of a value such as 1/2");
    }
    if let Some((mantissa, exponent)) = cell.split_once(['E', 'e'])
        && exponent.strip_prefix('+').is_some_and(is_digits)
        && mantissa.replace(',', ".").parse::<f64>().is_ok()
    {
        return Err("has lost digits to scientific notation");
    }
    let (point, groupers) = if has_decimal_commas { (',', ['.', ' ']) } else { ('.', [',', ',']) };
    let only_zeros = |(_, fraction): &(&str, &str)| {
        !fraction.is_empty() && fraction.bytes().all(|byte| byte == b'0')
    };
    let decimal = cell.rsplit_once([point, '.', ',']).filter(only_zeros);
    let whole = match decimal {
        // Three zeros are a thousands group unless this file's decimal mark comes before them.
        Some((whole, "000"))
            if cell[whole.len()..].starts_with(point) && has_decimal_commas && whole.len() <= 3 =>
        {
            return Err("could be thousands or a decimal");
        }
        Some((whole, "000")) if !cell[whole.len()..].starts_with(point) => cell,
        Some((whole, _)) => whole,
        None => cell,
    };
    // Room `1.101` is on the first floor, and is not room 1101.
    let is_label = matches!(field, Field::Element(Hns | Hnc | Unit | UnitValue | Flr | Room));
    let separators = [groupers[0], groupers[1], '\u{a0}', '\u{202f}', '\''];
    let mut groups = whole.strip_prefix('-').unwrap_or(whole).split(separators);
    let first = groups.next().unwrap_or_default();
    if matches!(field, Field::Element(Hno) | Field::Number) {
        // `120,122` and `98,100` are neighbours, and hardly any house has six digits.
        let is_near = |next: &str| {
            next.parse::<u32>()
                .ok()
                .zip(first.parse().ok())
                .is_some_and(|(a, b)| a.abs_diff(b) <= 10 && b > 80)
        };
        let is_list = first.len() == 3 && is_digits(first) || groups.clone().any(is_near);
        if whole.contains(',') && is_list {
            return Ok(cell.into());
        }
    }
    if let Some((number, "5")) = cell.trim_end_matches('0').split_once([point, '.'])
        && cell.len() - number.len() != 4
        && (field == Field::Element(Hns) && number.len() <= 1 && number.bytes().all(|b| b == b'0')
            || matches!(field, Field::Element(Hno) | Field::Number) && is_digits(number))
    {
        return Ok(if field == Field::Element(Hns) {
            "1/2".into()
        } else {
            format!("{number} 1/2").into()
        });
    }
    Ok(match groups.clone().count() {
        0 if is_digits(first) => whole.into(),
        1.. if !is_label
            && is_digits(first)
            && first.len() <= 3
            && groups.all(|group| group.len() == 3 && is_digits(group)) =>
        {
            whole.replace(separators, "").into()
        }
        _ => cell.into(),
    })
}

pub(crate) fn house_number(cell: &str, has_decimal_commas: bool) -> Result<Cow<'_, str>, String> {
    match plain(cell, Field::Number) {
        "" => Err("a number is blank".into()),
        cell => whole_number(cell, Field::Number, has_decimal_commas)
            .map_err(|why| format!("{cell:?} {why}")),
    }
}

fn looks_like_a_date(cell: &str) -> bool {
    let is_month = |word: &str| MONTHS.iter().any(|month| month.eq_ignore_ascii_case(word));
    let date = cell.split(' ').next().unwrap_or_default();
    match Vec::from_iter(date.split(['-', '/']))[..] {
        [a, b] => is_digits(a) && is_month(b) || is_month(a) && is_digits(b),
        [a, b, c] => {
            let is_year =
                |word: &str| word.len() == 4 && word.starts_with(['1', '2']) && is_digits(word);
            is_digits(a)
                && is_digits(c)
                && (is_month(b) || is_digits(b) && b.len() <= 2 && (is_year(a) || is_year(c)))
        }
        _ => false,
    }
}

pub(crate) fn coordinate(cell: &str) -> Option<f64> {
    let parsed = cell.parse().or_else(|_| cell.replace('−', "-").replacen(',', ".", 1).parse());
    parsed.ok().filter(|number: &f64| number.is_finite())
}

/// Restores the zeros that a US ZIP code lost as a number, and splits off its extension.
pub(crate) fn repair_zip(address: &mut civitas::Address, is_named_zip: bool) {
    let needs_mending = |element, len| address.get(element).is_some_and(|code| code.len() != len);
    if !needs_mending(Pc, 5) && !needs_mending(Pce, 4) {
        return;
    }
    let is_one_of = |element, list: &[&str]| {
        address.get(element).map(|v| list.iter().any(|l| l.eq_ignore_ascii_case(v)))
    };
    if !is_one_of(Country, &["US", "USA"]).unwrap_or(
        is_named_zip
            || is_one_of(A1, &LEADING_ZERO_STATES) == Some(true)
            || address.get(A1).is_some_and(has_leading_zero_zips),
    ) {
        return;
    }
    let code = address.get(Pc).unwrap_or_default().to_owned();
    let run_together =
        (matches!(code.len(), 8 | 9) && is_digits(&code)).then(|| code.split_at(code.len() - 4));
    if let Some((code, extension)) =
        code.split_once('-').filter(|(a, b)| is_digits(a) && is_digits(b)).or(run_together)
    {
        address.set(Pc, code);
        address.set(Pce, extension);
    }
    for (element, shortest, width) in [(Pc, 3, 5), (Pce, 1, 4)] {
        if let Some(code) =
            address.get(element).filter(|code| is_digits(code) && code.len() >= shortest)
        {
            address.set(element, &format!("{code:0>width$}"));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn formatted_numbers_come_back_and_other_text_is_left() {
        for (cell, decimal_commas, expected) in [
            ("7.0", false, Ok("7")),
            ("7.000", false, Ok("7")),
            ("7,0", true, Ok("7")),
            ("-1.00", false, Ok("-1")),
            ("24,348", false, Ok("24348")),
            ("1,000", false, Ok("1000")),
            ("1.000", true, Ok("1000")),
            ("1.246,00", true, Ok("1246")),
            ("7.5", false, Ok("7 1/2")),
            ("410.500000", false, Ok("410 1/2")),
            ("7,5", true, Ok("7 1/2")),
            ("1.500", true, Ok("1500")),
            ("7.25", false, Ok("7.25")),
            ("120,122", false, Ok("120,122")),
            ("98,100", false, Ok("98,100")),
            ("201,203,205", false, Ok("201,203,205")),
            ("1,2", false, Ok("1,2")),
            ("1/2", false, Ok("1/2")),
            ("2E", false, Ok("2E")),
            ("1,000", true, Err(())),
            ("2-Jan", false, Err(())),
            ("2031-01-02 00:00:00", false, Err(())),
            ("1.23E+11", false, Err(())),
        ] {
            let found = whole_number(cell, Field::Number, decimal_commas);
            assert_eq!(found.as_deref().map_err(drop), expected, "{cell}");
        }
        let key = whole_number("3,465,572.000000000000000", Field::Key, false);
        assert_eq!(key.as_deref(), Ok("3465572"));
        assert_eq!(whole_number("1.101", Field::Element(Unit), true).as_deref(), Ok("1.101"));
    }
}
