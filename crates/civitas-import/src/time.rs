//! Dates and times as people and their software write them.

use chrono::{DateTime, Utc};
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};

use crate::error::{Error, Result};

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

/// Which comes first in a date such as `01/02/2031`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Deserialize)]
#[non_exhaustive]
pub enum DateOrder {
    /// The month: 2 January.
    #[serde(rename = "mdy")]
    MonthFirst,
    /// The day: 1 February.
    #[serde(rename = "dmy")]
    DayFirst,
}

impl DateOrder {
    /// The order that a cell proves, if it holds a date that can be read only one way.
    pub(crate) fn proved_by(cell: &str) -> Option<Self> {
        let date = cell.split([' ', 'T']).next()?;
        let parts: Vec<_> = date.split(['/', '-']).collect();
        let [first, second, year] = parts[..] else { return None };
        match (first.parse().ok()?, second.parse().ok()?, year.parse().ok()?) {
            (13..=31, 1..=12, 1000..=9999) => Some(Self::DayFirst),
            (1..=12, 13..=31, 1000..=9999) => Some(Self::MonthFirst),
            (0u8.., 0u8.., 0u16..) => None,
        }
    }
}

#[derive(Debug, PartialEq)]
pub(crate) enum TimeError {
    /// It could be read two ways, as could others in its column.
    Ambiguous(String),
    Invalid(String),
}

/// The zone in which a time without one is read.
#[derive(Clone, Debug)]
pub struct Zone(TimeZone);

impl Default for Zone {
    fn default() -> Self {
        Self(TimeZone::UTC)
    }
}

impl Zone {
    /// Takes an IANA name such as `America/New_York`.
    ///
    /// # Errors
    /// If there is no such zone.
    pub fn named(name: &str) -> Result<Self> {
        let unknown = || format!("unknown time zone {name:?}; use a name such as America/New_York");
        TimeZone::get(name).map(Self).map_err(|_| Error::Setting(unknown()))
    }

    /// The IANA name.
    pub fn name(&self) -> &str {
        self.0.iana_name().unwrap_or("UTC")
    }

    /// Reads a date, or a date and time, with or without an offset.
    ///
    /// # Errors
    /// If it is no date, could be two, or is a local time that the clocks skip or repeat.
    pub fn parse(&self, text: &str) -> Result<DateTime<Utc>> {
        self.read(text, None).map_err(|error| match error {
            TimeError::Ambiguous(cause) => {
                Error::Setting(format!("{cause}; write it as YYYY-MM-DD"))
            }
            TimeError::Invalid(cause) => Error::Setting(cause),
        })
    }

    /// RFC 3339, with this zone's offset.
    pub fn format(&self, instant: DateTime<Utc>) -> String {
        match jiff::Timestamp::from_microsecond(instant.timestamp_micros()) {
            Ok(time) if self.0.to_offset(time).is_zero() => time.to_string(),
            Ok(time) => time.display_with_offset(self.0.to_offset(time)).to_string(),
            Err(_) => instant.to_rfc3339(),
        }
    }

    pub(crate) fn read(
        &self,
        text: &str,
        order: Option<DateOrder>,
    ) -> Result<DateTime<Utc>, TimeError> {
        let text = text.trim();
        let invalid = |why: &str| TimeError::Invalid(format!("{text:?} {why}"));
        let not_a_date =
            || invalid("is not a date; write it as 2031-03-01 or 2031-03-01T00:00:00-05:00");
        if let Some(instant) = since_epoch(text) {
            return Ok(instant);
        }
        let upper = text.to_ascii_uppercase();
        let (date, clock) = split_clock(&upper);
        let [year, month, day] = match read_date(date, order) {
            Some(Ok(date)) => date,
            Some(Err(why)) => return Err(TimeError::Ambiguous(format!("{text:?} {why}"))),
            None => return Err(not_a_date()),
        };
        let (time, offset) = read_clock(clock).ok_or_else(not_a_date)?;
        let date = i8::try_from(month).ok().zip(i8::try_from(day).ok());
        let date = date.and_then(|(month, day)| jiff::civil::Date::new(year, month, day).ok());
        let local = date.ok_or_else(|| invalid("is not a day of the calendar"))?.to_datetime(time);
        let offset = match (offset, self.0.to_ambiguous_timestamp(local).offset()) {
            (Some(offset), _) | (_, AmbiguousOffset::Unambiguous { offset }) => offset,
            (_, AmbiguousOffset::Gap { .. }) => {
                return Err(invalid(&format!(
                    "does not exist in {}: the clocks skip it",
                    self.name()
                )));
            }
            (_, AmbiguousOffset::Fold { .. }) => {
                return Err(invalid(&format!("occurs twice in {}; add its offset", self.name())));
            }
        };
        let since_epoch =
            local.duration_since(jiff::civil::date(1970, 1, 1).into()).as_micros() as i64;
        DateTime::from_timestamp_micros(since_epoch - i64::from(offset.seconds()) * 1_000_000)
            .ok_or_else(not_a_date)
    }
}

/// Milliseconds as Esri writes them, or seconds. Read as the other, either would be absurd.
fn since_epoch(text: &str) -> Option<DateTime<Utc>> {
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

fn split_clock(text: &str) -> (&str, &str) {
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
fn read_date(text: &str, order: Option<DateOrder>) -> Option<Result<[i16; 3], &'static str>> {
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

fn read_clock(text: &str) -> Option<(jiff::civil::Time, Option<Offset>)> {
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

#[cfg(test)]
mod tests {
    use super::*;

    fn new_york() -> Zone {
        Zone::named("America/New_York").unwrap()
    }

    #[test]
    fn every_usual_spelling_gives_the_same_instant() {
        let spellings = "2031-03-14|2031/03/14|20310314|3/14/2031|14/03/2031|14.03.2031|14-Mar-2031|\
            March 14, 2031|Friday, March 14th, 2031|2031-03-14 00:00|2031-03-14T00:00:00.000|\
            2031-03-14T04:00:00Z|2031-03-14T00:00:00-04:00|2031/03/14 04:00:00+00|20310314T040000Z|\
            3/14/2031 12:00:00 AM|03/14/2031 04:00:00 AM +0000|Fri, 14 Mar 2031 04:00:00 GMT|\
            1931227200000|1931227200|/Date(1931227200000)/|2031-03-13 11:00 pm -05";
        for spelling in spellings.split('|') {
            let instant = new_york().parse(spelling).unwrap_or_else(|error| panic!("{error}"));
            assert_eq!(new_york().format(instant), "2031-03-14T00:00:00-04:00", "{spelling}");
        }
    }

    #[test]
    fn what_is_unclear_is_refused_with_the_reason() {
        for (text, reason) in [
            ("01/02/2031", "day first or the month first"),
            ("2031-03-09 02:30", "does not exist in America/New_York"),
            ("2031-11-02 01:30", "occurs twice"),
            ("2031-02-30", "not a day of the calendar"),
            ("3/14/31", "not a date"),
            ("47921", "not a date"),
            ("2031-03-14 32:00", "not a date"),
            ("2031-03-14 00:00 EST", "not a date"),
            ("é:1", "not a date"),
        ] {
            let error = new_york().parse(text).unwrap_err().to_string();
            assert!(error.contains(reason), "{error}");
        }
    }

    #[test]
    fn a_known_order_is_followed_even_where_the_other_would_fit() {
        let read = |text| Zone::default().read(text, Some(DateOrder::DayFirst));
        assert_eq!(read("01/02/2031").unwrap().to_rfc3339(), "2031-02-01T00:00:00+00:00");
        assert!(matches!(read("01/13/2031"), Err(TimeError::Invalid(_))));
    }
}
