//! `xs:dateTime`.

use chrono::{DateTime, Datelike, FixedOffset, SecondsFormat, TimeDelta, Utc};

/// An `xs:dateTime` that has its zone.
pub fn read_time(text: &str) -> Option<DateTime<Utc>> {
    if !text.is_ascii() || text.contains([' ', 't', 'z']) || text.get(17..19) == Some("60") {
        return None;
    }
    let is_zone = |time: &DateTime<FixedOffset>| time.offset().local_minus_utc().abs() <= 14 * 3600;
    let parse =
        |text: &str| Some(DateTime::parse_from_rfc3339(text).ok().filter(is_zone)?.to_utc());
    match text.split_once("T24:00:00") {
        Some((day, zone)) => {
            let midnight = parse(&format!("{day}T00:00:00{zone}"))?;
            (midnight.timestamp_subsec_nanos() == 0).then(|| midnight + TimeDelta::days(1))
        }
        None => parse(text),
    }
}

/// The canonical form: UTC, with no trailing zeros.
pub fn write_time(time: DateTime<Utc>) -> String {
    if !(1..=9999).contains(&time.year()) {
        return if time.year() < 1 { "0001-01-01T00:00:00Z" } else { "9999-12-31T23:59:59Z" }
            .into();
    }
    let mut text = time.to_rfc3339_opts(SecondsFormat::Micros, true);
    text.truncate(text.trim_end_matches(['Z', '0']).trim_end_matches('.').len().max(19));
    text + "Z"
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_need_a_zone_and_are_written_canonically() {
        for (text, expected) in [
            ("2031-03-01T00:00:00-05:00", Some("2031-03-01T05:00:00Z")),
            ("2031-03-01T00:00:10.010Z", Some("2031-03-01T00:00:10.01Z")),
            ("2031-02-28T24:00:00Z", Some("2031-03-01T00:00:00Z")),
            ("2031-03-01T00:00:00", None),
            ("2031-03-01 00:00:00Z", None),
            ("2031-03-01T32:00:00Z", None),
            ("2031-03-01T24:00:00.5Z", None),
            ("2031-03-01T00:00:00+23:00", None),
            ("2031-03-01T00:00:00\u{2212}05:00", None),
        ] {
            assert_eq!(read_time(text).map(write_time).as_deref(), expected, "{text}");
        }
    }
}
