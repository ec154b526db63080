//! House numbers, mileposts and units, however they were split or written.

use smallvec::SmallVec;

use super::cost::number::*;
use crate::types::address::Element::{self, *};
use crate::types::address::{Address, ElementSet, tokens};

/// Normalized words: `12 a`, `12 1/2`, `w 204 n 9110`.
#[derive(Debug, Default)]
pub(super) struct HouseNumber {
    pub words: String,
    /// Just the distance.
    pub milepost: String,
    /// The number with a digit for each letter that looks like one, if that leaves only digits.
    as_digits: Option<u32>,
}

fn is_digits(word: &str) -> bool {
    word.starts_with(|c: char| c.is_ascii_digit())
}

/// Without the zeros of `012` and `13.0`, and without a milepost's word. Says if it had one.
fn tidy(written: &str) -> (String, bool) {
    if !written.starts_with('0') && written.bytes().all(|byte| byte.is_ascii_digit()) {
        return (written.to_owned(), false);
    }
    let normalized = tokens::normalize(written);
    let words = tokens::tokenize(&normalized);
    let marker = words.iter().position(|word| word.is_digits()).unwrap_or(0);
    let is_milepost = marker > 0 && tokens::phrase(&words[..marker]).introduces == Some(Mp);
    let kept = words[if is_milepost { marker } else { 0 }..].iter().map(|word| match word.text {
        _ if !word.is_digits() => word.text,
        decimal if decimal.contains('.') => word.full().trim_end_matches('0').trim_end_matches('.'),
        _ => word.full(),
    });
    (Vec::from_iter(kept).join(" "), is_milepost)
}

impl HouseNumber {
    pub(super) const ELEMENTS: ElementSet = ElementSet::span(Hno, Hnc);

    pub(super) fn of(address: &Address) -> Self {
        let mut parts = [Hnp, Hno, Hns].map(|element| address.value(element));
        if parts == ["", "", ""] {
            parts[1] = address.value(Hnc);
        }
        let (mut words, is_milepost) = tidy(parts.join(" ").trim());
        let milepost =
            if is_milepost { std::mem::take(&mut words) } else { tidy(address.value(Mp)).0 };
        let digit = |c: char| match c {
            'l' | 'i' => Some('1'),
            'o' => Some('0'),
            _ => c.is_ascii_digit().then_some(c),
        };
        let has_both = words.contains(char::is_alphabetic) && words.split(' ').any(is_digits);
        let digits = has_both.then(|| words.replace(' ', "").chars().map(digit).collect());
        let as_digits = digits.flatten().and_then(|digits: String| digits.parse().ok());
        Self { words, milepost, as_digits }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.words.is_empty() && self.milepost.is_empty()
    }

    /// The integer that says where on its street it is. In `W204N9110` that is the last.
    pub(super) fn main(&self) -> Option<u32> {
        let mut integers = self.words.split(' ').filter_map(|word| word.parse().ok());
        self.as_digits
            .filter(|_| !is_digits(&self.words))
            .or_else(|| if is_digits(&self.words) { integers.next() } else { integers.next_back() })
    }

    /// Every plain number that a site with this house number may be stored under.
    pub(super) fn integers(&self) -> SmallVec<[u32; 4]> {
        let words = self.words.split(' ').take(4).filter_map(|word| word.parse().ok());
        let joined = self.words.contains(' ').then(|| self.words.replace(' ', "").parse().ok());
        let mut integers: SmallVec<_> =
            words.chain(joined.flatten()).chain(self.as_digits).collect();
        integers.sort_unstable();
        integers.dedup();
        integers
    }

    /// What a stored number costs, if it could be this one. `unit` is the stored site's: `12A` may
    /// be unit A of 12, and in Canada `4-85` is unit 4 of 85.
    pub(super) fn compare(&self, stored: &Self, unit: &str) -> Option<u8> {
        if !self.milepost.is_empty() && self.milepost == stored.milepost {
            return Some(0);
        }
        let (asked, own) = (self.words.as_str(), stored.words.as_str());
        if asked.is_empty() || own.is_empty() {
            return (!asked.is_empty() && asked == stored.milepost).then_some(PREFIX);
        }
        let after =
            |long: &'_ str, short| Some(long.strip_prefix(short)?.strip_prefix(' ')?.to_owned());
        let before =
            |long: &'_ str, short| Some(long.strip_suffix(short)?.strip_suffix(' ')?.to_owned());
        let is_number = |extra: &str| is_digits(extra) && !extra.contains('/');
        let squeezed = |words: &str| words.replace(' ', "");
        Some(if asked == own {
            0
        } else if self.as_digits.is_some_and(|number| number.to_string() == own) {
            LETTER_FOR_DIGIT
        } else if let Some(suffix) = after(asked, own) {
            match is_number(&suffix) {
                _ if squeezed(&suffix) == unit => RESPELLED,
                true => PART,
                false => SUFFIX,
            }
        } else if let Some(prefix) = before(asked, own) {
            match is_number(&prefix) {
                _ if squeezed(&prefix) == unit => 0,
                true => PART,
                false => PREFIX,
            }
        } else if after(own, asked).is_some() {
            SUFFIX
        } else if before(own, asked).is_some() {
            PREFIX
        } else if squeezed(asked) == squeezed(own) {
            JOINED
        } else {
            (self.main()? == stored.main()?).then_some(OTHER_AFFIX)?
        })
    }
}

/// The identifiers of all an address's parts within its building.
pub(super) fn unit_of(address: &Address) -> String {
    let is_named =
        |(e, _): &(Element, &str)| ElementSet::SUB_ADDRESS.contains(*e) && *e != UnitPretype;
    address.iter().filter(is_named).map(|(_, value)| tokens::identifier(value)).collect()
}

/// What it costs that a street's nearest number is `gap` away.
pub(super) fn missing(gap: u32) -> u8 {
    MISSING + ((gap / 5).checked_ilog2().unwrap_or(0) as u8 * 2).min(MAX_GAP)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_is_the_same_however_it_is_split() {
        let cases: [(_, &[_], _); 9] = [
            ("12A", &[(Hno, "12"), (Hns, "A")], Some(0)),
            ("12½", &[(Hno, "12"), (Hns, "1/2")], Some(0)),
            ("75-15", &[(Hnp, "75-"), (Hno, "15")], Some(0)),
            ("W204N9110", &[(Hnp, "W204N"), (Hno, "9110")], Some(0)),
            ("MP 13.0", &[(Mp, "Mile 13")], Some(0)),
            ("012", &[(Hno, "12")], Some(0)),
            ("l2O1", &[(Hno, "1201")], Some(LETTER_FOR_DIGIT)),
            ("12A", &[(Hno, "12")], Some(SUFFIX)),
            ("12", &[(Hno, "120")], None),
        ];
        for (asked, stored, expected) in cases {
            let stored = HouseNumber::of(&stored.iter().copied().collect());
            let found = HouseNumber::of(&[(Hno, asked)].into()).compare(&stored, "");
            assert_eq!(found, expected, "{asked}");
        }
    }
}
