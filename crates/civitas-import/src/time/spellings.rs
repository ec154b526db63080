//! The many ways of writing a day and a time of day.

use chrono::{DateTime, Utc};
use jiff::tz::Offset;

use super::DateOrder;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

/// Milliseconds as Esri writes them, or seconds. Read as the other, either would be absurd.
pub(super) fn since_epoch(text: &str) -> Option<DateTime<Utc>> {
    let digits =
        text.strip_prefix("/Date(").and_then(|rest| rest.strip_suffix(")/")).unwrap_or(text);
    let number: i64 = digits.trim_end_matches(".0").parse().ok()?;
    match number.unsigned_abs() {
        100_000_000..10_000_000_000 => DateTime::from_timestamp(number, 0),
        // Fourteen digits are a date and time run together, unless they are the year 9999.
        10_000_000_000..10_000_000_000_000 | 250_000_000_000_000..253_402_300_800_000 => {
            DateTime::from_timestamp_millis(number)
        }
        _ => None,
    }
}

pub(super) fn split_clock(text: &str) -> (&str, &str) {
    match text.find(':') {
        Some(colon)
            if text[..colon]
                .trim_end_matches(|c: char| c.is_ascii_digit())
                .ends_with([' ', 'T']) =>
        {
            let start = text[..colon].trim_end_matches(|c: char| c.is_ascii_digit()).len();
            (text[..start - 1].trim_end_matches([' ', ',']), &text[start..])
        }
        _ => match text.split_once('T') {
            Some((date, clock)) if date.len() == 8 && date.bytes().all(|b| b.is_ascii_digit()) => {
                (date, clock)
            }
            _ => (text, ""),
        },
    }
}

/// Year, month and day; or why they cannot be told apart.
pub(super) fn read_date(
    text: &str,
    order: Option<DateOrder>,
) -> Option<Result<[i16; 3], &'static str>> {
    if text.len() == 8 && text.bytes().all(|byte| byte.is_ascii_digit()) {
        let date = [text[..4].parse().ok()?, text[4..6].parse().ok()?, text[6..].parse().ok()?];
        return (date[0] >= 1000).then_some(Ok(date));
    }
    let is_weekday = |word: &&str| {
        ["MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN"].iter().any(|d| word.starts_with(d))
    };
    let words: Vec<_> =
        text.split(['/', '-', '.', ' ', ',']).filter(|w| !w.is_empty() && !is_weekday(w)).collect();
    let number =
        |word: &str| word.trim_end_matches(['S', 'T', 'N', 'D', 'R', 'H']).parse::<i16>().ok();
    let month = |word: &str| {
        let word = word.to_ascii_lowercase();
        MONTHS
            .iter()
            .position(|name| word.len() >= 3 && name.starts_with(&word))
            .map(|at| at as i16 + 1)
    };
    let [a, b, c] = words[..] else { return None };
    if a.len() == 4
        && let Some(year) = number(a)
    {
        return Some(Ok([year, number(b).or(month(b))?, number(c)?]));
    }
    let year = number(c)?;
    let [month, day] = match (month(a), month(b)) {
        (Some(month), _) => [month, number(b)?],
        (_, Some(month)) => [month, number(a)?],
        _ => {
            let (first, second) = (number(a)?, number(b)?);
            // Only those who put the day first use dots.
            match order.or(text.contains('.').then_some(DateOrder::DayFirst)) {
                Some(DateOrder::DayFirst) => [second, first],
                Some(DateOrder::MonthFirst) => [first, second],
                None if first == second || first.max(second) > 12 => {
                    [first.min(second), first.max(second)]
                }
                None => return Some(Err("could have the day first or the month first")),
            }
        }
    };
    (c.len() == 4).then_some(Ok([year, month, day]))
}

pub(super) fn read_clock(text: &str) -> Option<(jiff::civil::Time, Option<Offset>)> {
    let text = text.replace(' ', "");
    let (clock, suffix) = text.split_at(
        text.find(|c: char| !c.is_ascii_digit() && !":.,".contains(c)).unwrap_or(text.len()),
    );
    let (whole, fraction) = clock.split_once(['.', ',']).unwrap_or((clock, ""));
    let mut parts = [0i8; 3];
    let fields: Vec<_> = match whole.len() {
        0 => Vec::new(),
        6 if !whole.contains(':') => vec![&whole[..2], &whole[2..4], &whole[4..]],
        _ => whole.split(':').collect(),
    };
    for (place, field) in fields.iter().enumerate() {
        *parts.get_mut(place)? = field.parse().ok()?;
    }
    let (half, zone) =
        suffix.split_at(if suffix.starts_with("AM") || suffix.starts_with("PM") { 2 } else { 0 });
    parts[0] = match (half, parts[0]) {
        ("", hour) => hour,
        (half, hour @ 1..=12) => hour % 12 + if half == "PM" { 12 } else { 0 },
        _ => return None,
    };
    let nanoseconds = format!("{fraction:0<9}").get(..9)?.parse().ok()?;
    let time = jiff::civil::Time::new(parts[0], parts[1], parts[2], nanoseconds).ok()?;

    let numeric = zone.trim_start_matches("UTC").trim_start_matches("GMT").replace(':', "");
    let offset = match numeric.split_at_checked(1) {
        None if zone.is_empty() => return Some((time, None)),
        None | Some(("Z", "")) => 0,
        Some((sign @ ("+" | "-"), digits)) if [2, 4].contains(&digits.len()) => {
            let hours_and_minutes: u16 =
                format!("{digits:0<4}").parse().ok().filter(|n| n % 100 < 60)?;
            let seconds =
                i32::from(hours_and_minutes / 100) * 3600 + i32::from(hours_and_minutes % 100) * 60;
            if sign == "+" { seconds } else { -seconds }
        }
        _ => return None,
    };
    Some((time, Some(Offset::from_seconds(offset).ok()?)))
}
