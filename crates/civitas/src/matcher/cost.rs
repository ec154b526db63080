//! What each difference between a request and a stored address costs.
//!
//! A cost stands for how seldom people make that mistake: every 4 halves the odds. Costs add up, so
//! all the evidence is weighed at once and no element has the last word.

use std::ops::Add;

/// A match that costs this much more than the best, or beyond, is no rival to it.
pub(super) const MARGIN: u32 = 16;
/// A part that costs no more than this differs only in how it is written.
pub(super) const AS_WRITTEN: u8 = 1;
/// The most that a likely match may cost: in all, for its street, and for its number.
pub(super) const MAX_LIKELY: u32 = 44;
pub(super) const MAX_LIKELY_STREET: u8 = 30;
pub(super) const MAX_LIKELY_NUMBER: u8 = 12;

pub(super) mod street {
    /// Another way to write the same name.
    pub(crate) const RESPELLED: u8 = 1;
    /// An alias, or a legacy name.
    pub(crate) const OTHER_NAME: u8 = 5;
    pub(crate) const MINOR_WORD: u8 = 6;
    pub(crate) const ONE_EDIT: u8 = 20;
    pub(crate) const ONE_EDIT_IN_SHORT_NAME: u8 = 26;
    pub(crate) const TWO_EDITS_IN_LONG_NAME: u8 = 28;
    pub(crate) const TWO_EDITS: u8 = 34;
    /// Words follow a whole street, as in `Main St Rear`.
    pub(crate) const TRAILING_WORDS: u8 = 24;
    pub(crate) const EXTRA_WORD: u8 = 34;
    pub(crate) const MOVED_DIRECTION: u8 = 6;
    /// None of that name is found, and the place is all that is left.
    pub(crate) const MISSING: u8 = 50;
    /// Beyond this, it is another street.
    pub(crate) const MAX: u8 = 44;

    // Each is for a part that the request leaves out, adds, or has wrong.
    pub(crate) const TYPE: [u8; 3] = [6, 12, 22];
    /// 5th Street is seldom near 5th Avenue.
    pub(crate) const TYPE_OF_NUMBERED: [u8; 3] = [8, 12, 36];
    pub(crate) const DIRECTION: [u8; 3] = [10, 18, 36];
    pub(crate) const MODIFIER: [u8; 3] = [14, 18, 30];
    pub(crate) const AUTHORITY: [u8; 3] = [2, 3, 30];
    /// People mix up state and US routes, and not those and county roads.
    pub(crate) const STATE_FOR_US: u8 = 8;
}

pub(super) mod number {
    pub(crate) const RESPELLED: u8 = 2;
    pub(crate) const JOINED: u8 = 6;
    pub(crate) const LETTER_FOR_DIGIT: u8 = 8;
    /// Only a road's range has it.
    pub(crate) const ON_RANGE: u8 = 8;
    pub(crate) const SUFFIX: u8 = 10;
    pub(crate) const PREFIX: u8 = 14;
    /// One of two numbers, as in `12-14`.
    pub(crate) const PART: u8 = 16;
    pub(crate) const OTHER_AFFIX: u8 = 20;
    /// The street has no such number. Each doubling of the gap to its nearest adds 2.
    pub(crate) const MISSING: u8 = 25;
    pub(crate) const MAX_GAP: u8 = 15;
}

pub(super) mod town {
    /// With or without `City`.
    pub(crate) const RESPELLED: u8 = 1;
    /// A town's name given as a postal community's, or the reverse.
    pub(crate) const OTHER_ELEMENT: u8 = 2;
    /// The record has no town to compare.
    pub(crate) const UNTESTED: u8 = 4;
    /// A postal community that is the town next door.
    pub(crate) const POST_OFFICE: u8 = 7;
    /// A near spelling, or a village named after the town.
    pub(crate) const ALIKE: u8 = 8;
    /// The named town shares the site's postal code.
    pub(crate) const POSTAL_TOWN: u8 = 12;
    /// A town of its own whose name is only like the site's.
    pub(crate) const OTHER_ALIKE: u8 = 14;
    pub(crate) const UNKNOWN: u8 = 16;
    pub(crate) const OTHER: u8 = 32;
}

pub(super) mod postcode {
    pub(crate) const UNTESTED: u8 = 3;
    /// No record has it, as with a code for post office boxes.
    pub(crate) const UNKNOWN: u8 = 12;
    /// Other sites in the town have it.
    pub(crate) const IN_TOWN: u8 = 18;
    pub(crate) const OTHER: u8 = 24;
}

pub(super) mod region {
    pub(crate) const COUNTY: u8 = 8;
    pub(crate) const UNKNOWN: u8 = 6;
    pub(crate) const OTHER_STATE: u8 = 20;
}

/// The building has units, and not that one.
pub(super) const NO_SUCH_UNIT: u8 = 3;
/// The record had the address at another time.
pub(super) const FORMER: u8 = 4;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Cost {
    pub(super) street: u8,
    pub(super) number: u8,
    pub(super) unit: u8,
    pub(super) town: u8,
    pub(super) postcode: u8,
    pub(super) region: u8,
    pub(super) age: u8,
}

impl Cost {
    fn parts(self) -> [u8; 7] {
        [self.street, self.number, self.unit, self.town, self.postcode, self.region, self.age]
    }

    pub(super) fn total(self) -> u32 {
        self.parts().map(u32::from).iter().sum()
    }

    pub(super) fn of_place(self) -> u32 {
        u32::from(self.town) + u32::from(self.postcode)
    }

    /// Whether `other` is no better in any way, and needs a repair where this needs none. So 40
    /// rules out 40½, however the street was spelt.
    pub(super) fn rules_out(self, other: Self) -> bool {
        let pairs = || self.parts().into_iter().zip(other.parts());
        pairs().all(|(own, other)| own <= other)
            && pairs().any(|(own, other)| own <= AS_WRITTEN && own < other)
    }

    /// Whether this has the very street that was named, in a place that fits as well, where `best`
    /// has another. However well the other fits, the caller may have meant what they said.
    pub(super) fn is_literal_beside(self, best: Self) -> bool {
        self.street <= AS_WRITTEN && best.street > AS_WRITTEN && self.of_place() <= best.of_place()
    }

    /// Its odds beside the best's.
    pub(super) fn weight(self, best: Self) -> f32 {
        (self.total().saturating_sub(best.total()) as f32 / -4.0).exp2()
    }
}

impl Add for Cost {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let (own, other) = (self.parts(), other.parts());
        let [street, number, unit, town, postcode, region, age] =
            std::array::from_fn(|part| own[part].saturating_add(other[part]));
        Self { street, number, unit, town, postcode, region, age }
    }
}

/// Picks from the costs of leaving a part out, adding it, and having it wrong.
pub(super) fn of_part(asked: &str, stored: &str, [left_out, added, wrong]: [u8; 3]) -> u8 {
    match (asked, stored) {
        _ if asked == stored => 0,
        ("", _) => left_out,
        (_, "") => added,
        _ => wrong,
    }
}

/// How many edits part two keys, unless it is over `most`. An edit adds, drops or changes a byte,
/// or swaps two.
pub(super) fn edits(a: &[u8], b: &[u8], most: u8) -> Option<u8> {
    if a.len().abs_diff(b.len()) > usize::from(most) {
        return None;
    }
    let shared = a.iter().zip(b).take_while(|(a, b)| a == b).count();
    let (a, b) = (&a[shared..], &b[shared..]);
    let ([x, rest_a @ ..], [y, rest_b @ ..]) = (a, b) else {
        return Some(a.len().max(b.len()) as u8);
    };
    let most = most.checked_sub(1)?;
    let is_swap = rest_a.first() == Some(y) && rest_b.first() == Some(x);
    let swapped = is_swap.then(|| (&a[2..], &b[2..]));
    let rests = [(rest_a, rest_b), (rest_a, b), (a, rest_b)].into_iter().chain(swapped);
    rests.filter_map(|(a, b)| edits(a, b, most)).min().map(|edits| edits + 1)
}

/// How many edits a name of this length can bear and still be told from others.
pub(super) fn most_edits(len: usize) -> u8 {
    match len {
        0..3 => 0,
        3..7 => 1,
        _ => 2,
    }
}

/// What searching the name index for a key costs a budget.
pub(super) fn steps_to_find(key: &str, edits: u8) -> usize {
    (key.len() + 8) * [1, 16, 400][usize::from(edits.min(2))]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_swap_is_one_edit() {
        for (a, b, expected) in [
            ("maple", "maple", Some(0)),
            ("maple", "mapel", Some(1)),
            ("maple", "mapple", Some(1)),
            ("maple", "aple", Some(1)),
            ("maple", "nable", Some(2)),
            ("maple", "map", Some(2)),
            ("maple", "birch", None),
        ] {
            assert_eq!(edits(a.as_bytes(), b.as_bytes(), 2), expected, "{a} {b}");
        }
    }
}
