//! Times as people and their software write them, read in a zone.

mod spellings;

use chrono::{DateTime, Utc};
use jiff::tz::{AmbiguousOffset, TimeZone};

use crate::error::{Error, Result};
use spellings::{read_clock, read_date, since_epoch, split_clock};

/// Which comes first in a date such as `01/02/2031`.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Deserialize, serde::Serialize,
)]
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

    /// Whether it is midnight in UTC and not here, as a date with no time often is in an export.
    pub(crate) fn is_midnight_elsewhere(&self, instant: DateTime<Utc>) -> bool {
        let time = jiff::Timestamp::from_microsecond(instant.timestamp_micros());
        instant.timestamp() % 86_400 == 0
            && time.is_ok_and(|time| !self.0.to_offset(time).is_zero())
    }

    /// The start of the day that it is here, `days` after an instant.
    pub(crate) fn start_of_day(&self, instant: DateTime<Utc>, days: i64) -> Option<DateTime<Utc>> {
        let time = jiff::Timestamp::from_microsecond(instant.timestamp_micros()).ok()?;
        let date =
            self.0.to_datetime(time).date().checked_add(jiff::Span::new().days(days)).ok()?;
        let start = self.0.to_ambiguous_timestamp(date.into()).compatible().ok()?;
        DateTime::from_timestamp(start.as_second(), 0)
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
