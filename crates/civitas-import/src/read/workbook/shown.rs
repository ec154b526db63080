//! A number as its cell shows it, where that says more than its value: `007` or `12 1/2`.
//!
//! Other formats are not followed, since most of them round, and a coordinate must not be.

use calamine::NumberFormat;

/// The two built-in formats for fractions.
const FRACTIONS: [u32; 2] = [12, 13];

pub(super) fn number(value: f64, format: &NumberFormat) -> Option<String> {
    by_code(value, &format.format_code, format.format_id)
}

/// `id` is the format's number, by which a built-in one is known.
fn by_code(value: f64, code: &str, id: Option<u32>) -> Option<String> {
    if !(0.0..1e15).contains(&value) {
        return None;
    }
    if id.is_some_and(|id| FRACTIONS.contains(&id)) || code.contains("?/") {
        return fraction(value);
    }
    if value.fract() != 0.0 {
        return None;
    }
    // As in `[<=99999]00000;00000-0000`, which is for ZIP codes with or without their extension.
    let mut sections = code.split(';');
    let first = sections.next()?;
    let section = match first.strip_prefix("[<=").and_then(|rest| rest.split_once(']')) {
        Some((limit, section)) if value <= limit.parse().ok()? => section,
        Some(_) => sections.next()?,
        None => first,
    };
    padded(value as u64, &section.replace(['\\', '"'], ""))
}

fn fraction(value: f64) -> Option<String> {
    let is_whole = |below: &f64| (value * below - (value * below).round()).abs() < 1e-6;
    let below = (1..=16).map(f64::from).find(is_whole).filter(|below| *below > 1.0)?;
    let fraction = format!("{}/{below}", (value.fract() * below).round());
    Some(if value < 1.0 { fraction } else { format!("{} {fraction}", value.trunc()) })
}

/// For a pattern of zeros, with or without hyphens.
fn padded(value: u64, pattern: &str) -> Option<String> {
    if !pattern.starts_with('0') || pattern.contains(|c| c != '0' && c != '-') {
        return None;
    }
    let mut digits = format!("{value:0width$}", width = pattern.matches('0').count());
    let filled =
        pattern.chars().rev().filter_map(|c| if c == '0' { digits.pop() } else { Some(c) });
    let reversed = Vec::from_iter(filled);
    digits.extend(reversed.into_iter().rev());
    Some(digits)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn zeros_and_fractions_are_shown_and_nothing_is_rounded() {
        for (value, code, expected) in [
            (7.0, "000", Some("007")),
            (1234.0, "000", Some("1234")),
            (59_011_234.0, r"00000\-0000", Some("05901-1234")),
            (5901.0, r"[<=99999]00000;00000\-0000", Some("05901")),
            (12.5, "# ?/?", Some("12 1/2")),
            (0.25, "# ??/??", Some("1/4")),
            (12.0, "# ?/?", None),
            (44.123_456, "0.00", None),
            (44.123_456, "0", None),
            (1246.0, "#,##0", None),
        ] {
            assert_eq!(by_code(value, code, None).as_deref(), expected, "{code}");
        }
    }
}
