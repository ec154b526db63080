//! How far a street's name is from the one that was asked for.

use super::cost::street::*;
use super::cost::{edits, most_edits, of_part};
use crate::types::address::street_name::{Split, StreetName};
use crate::types::address::tokens::Token;

/// `None` if it is another street.
pub(super) fn compare(asked: &StreetName, stored: &StreetName) -> Option<u8> {
    if asked.is_empty() || stored.is_empty() {
        return (asked.is_empty() && stored.is_empty()).then_some(0);
    }
    let authority = match (asked.authority, stored.authority) {
        ("us", "state") | ("state", "us") => STATE_FOR_US,
        (asked, stored) => of_part(asked, stored, AUTHORITY),
    };
    let around = authority + of_part(asked.modifier, stored.modifier, MODIFIER);
    let minor = if asked.minor_words == stored.minor_words { 0 } else { MINOR_WORD };
    let pair = Pair { asked, stored };
    let in_full = asked.splits().flat_map(|a| stored.splits().map(move |s| (a, s)));
    let in_full = in_full.filter_map(|(a, s)| Some(pair.cost(a, s, false)? + minor));
    let written = asked.written_splits().flat_map(|a| stored.written_splits().map(move |s| (a, s)));
    let mut least = u8::MAX;
    for cost in in_full.chain(written.filter_map(|(a, s)| pair.cost(a, s, true))) {
        least = least.min(cost);
        if least == 0 {
            break;
        }
    }
    let is_respelled = asked.written_name() != stored.written_name();
    let cost = least.saturating_add(around).max(if is_respelled { RESPELLED } else { 0 });
    (cost <= MAX).then_some(cost)
}

struct Pair<'a> {
    asked: &'a StreetName,
    stored: &'a StreetName,
}

impl Pair<'_> {
    fn cost(&self, asked: Split<'_>, stored: Split<'_>, is_written: bool) -> Option<u8> {
        let spelling =
            if asked.name == stored.name { 0 } else { self.slip(asked, stored, is_written)? };
        let kind = match (asked.kind, stored.kind) {
            // Route 7 is not 7th Street.
            ("route", other) | (other, "route") if !matches!(other, "" | "route") => return None,
            (a, s) if self.stored.name() == self.stored.numbers => of_part(a, s, TYPE_OF_NUMBERED),
            (a, s) => of_part(a, s, TYPE),
        };
        let directions =
            match [asked.leading, self.asked.trailing, stored.leading, self.stored.trailing] {
                [a, "", "", s] | ["", a, s, ""] if a == s && !a.is_empty() => MOVED_DIRECTION,
                [a, after_a, s, after_s] => {
                    of_part(a, s, DIRECTION) + of_part(after_a, after_s, DIRECTION)
                }
            };
        Some(spelling + kind + directions)
    }

    /// Route 7A is no near spelling of Route 7B, nor Fifth of Sixth, nor A Street of B Street.
    fn slip(&self, asked: Split<'_>, stored: Split<'_>, is_written: bool) -> Option<u8> {
        let name = |street: &StreetName| street.name().len().min(street.written_name().len());
        let len = name(self.asked).max(name(self.stored));
        let edits = edits(asked.name.as_bytes(), stored.name.as_bytes(), most_edits(len))?;
        let digits = |name| str::bytes(name).filter(u8::is_ascii_digit);
        // A slip in `Second` leaves a word that is no number.
        let hides_number = is_written
            && self.asked.numbers.is_empty()
            && digits(asked.name).eq(digits(stored.name));
        (self.asked.numbers == self.stored.numbers || hides_number).then_some(match (edits, len) {
            (1, ..5) => ONE_EDIT_IN_SHORT_NAME,
            (1, _) => ONE_EDIT,
            (_, 12..) => TWO_EDITS_IN_LONG_NAME,
            _ => TWO_EDITS,
        })
    }
}

/// What a street's name is without its first word or its last ones, each with its cost.
pub(super) fn shortened(words: &[Token<'_>]) -> Vec<(StreetName, u8)> {
    const MAX_WORDS_KEPT: usize = 6;
    let whole = StreetName::parse(words);
    let mut names = Vec::new();
    for len in 1..words.len().min(MAX_WORDS_KEPT + 1) {
        let (name, next) = (StreetName::parse(&words[..len]), words[len]);
        let is_part_of_number =
            next.is_number() || next.text.len() <= 2 && next.word.full.is_empty();
        let is_complete = match name.kind() {
            "" => false,
            "route" => !is_part_of_number && !name.numbers.is_empty(),
            _ => !(whole.kind() == "route" && next.is_number()),
        };
        if is_complete {
            names.push((name, TRAILING_WORDS));
        } else if len + 1 == words.len() && name.numbers == whole.numbers {
            names.push((name, EXTRA_WORD));
        }
    }
    if let [first, rest @ ..] = words
        && !rest.is_empty()
        && !first.is_number()
        && first.word.direction.is_empty()
        && whole.authority.is_empty()
    {
        names.push((StreetName::parse(rest), EXTRA_WORD));
    }
    names
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::types::address::tokens;

    fn cost(asked: &str, stored: &str) -> Option<u8> {
        let [asked, stored] = [asked, stored].map(tokens::normalize);
        let [asked, stored] =
            [&asked, &stored].map(|name| StreetName::parse(&tokens::tokenize(name)));
        compare(&asked, &stored)
    }

    #[test]
    fn slips_and_missing_parts_are_forgiven() {
        for (asked, stored, expected) in [
            ("Northfield Rd", "N Field Road", RESPELLED),
            ("Mapel St", "Maple Street", ONE_EDIT),
            ("Mtt Ivy Rd", "Mt Ivy Rd", ONE_EDIT),
            ("Seccond St", "Second St", ONE_EDIT),
            ("Esat Fallow Rd", "East Fallow Rd", ONE_EDIT),
            ("Bean Hill", "Bean Hill Rd", TYPE[0]),
            ("Meade Hill Road", "Meade Hl", TYPE[1]),
            ("Main St N", "N Main St", MOVED_DIRECTION),
            ("Rte 7", "US Route 7", AUTHORITY[0]),
        ] {
            assert_eq!(cost(asked, stored), Some(expected), "{asked}");
        }
    }

    #[test]
    fn another_number_or_letter_is_another_street() {
        for (asked, stored) in [
            ("VT Route 100", "VT Route 108"),
            ("Route 7A", "Route 7B"),
            ("Route 100", "Route 100B"),
            ("112th St", "113th St"),
            ("Fifth Ave", "Sixth Ave"),
            ("Route 7", "7th St"),
            ("Avenue A", "Avenue B"),
            ("North St", "South St"),
            ("E 300 N", "N 300 E"),
        ] {
            assert_eq!(cost(asked, stored), None, "{asked}");
        }
    }
}
