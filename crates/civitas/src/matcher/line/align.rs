//! Splits text into elements the way that one stored address is split.

use crate::types::address::Element::{self, *};
use crate::types::address::place_name::{self, PlaceName};
use crate::types::address::{Address, ElementSet, text, tokens};

/// The order in which a line has the elements.
#[rustfmt::skip]
pub(super) const LINE_ORDER: &[Element] = &[
    Nam, Lmk, Lmkp,
    Hnp, Hno, Hns, Mp, Pn,
    Prm, Prd, Stp, Stps, Rd, Sts, Pod, Pom, Dt, RdSec, RdBr, RdSubBr,
    Site, Subsite, Bld, Wing, Flr, Unit, UnitPretype, UnitValue, Room, Section, Row, Seat, Loc, PoBox,
    A6, A5, A4, A3, Pcn, A2, A1, Pc, Pce, Country,
];

/// A value may be this much longer on a line than it is stored, as `Apartment 4` is than `4`.
const SLACK: usize = 24;
/// Backtracking ends after this many comparisons, which no real address needs.
const MAX_STEPS: usize = 2000;

/// What to read `written` as, if it is the stored value of `element`. That is the line's own text,
/// so that validation stays the judge, but for a state, a country or a unit.
pub(super) fn accept<'v>(element: Element, written: &'v str, stored: &'v str) -> Option<&'v str> {
    let is_same = |written: &&str| text::same_value(element, written, stored, true);
    let as_written = [written, written.trim_end_matches('.')].into_iter().find(is_same);
    let is_respelled = || match element {
        A1 => place_name::region(written) == place_name::region(stored),
        Country => place_name::country(written) == place_name::country(stored),
        Pc => tokens::squeezed(written) == tokens::squeezed(stored),
        Hns => tokens::normalize(written) == tokens::normalize(stored),
        Unit | UnitValue | Flr | Bld | Room => {
            let normalized = tokens::normalize(written);
            let mut labels =
                tokens::tokenize(&normalized).into_iter().filter_map(|t| t.word.introduces);
            labels.all(|label| label == element || label == Unit && element == UnitValue)
                && tokens::identifier(written) == tokens::identifier(stored)
                && has_same_numbers(written, stored)
        }
        // As in `St. Paul` and `N.W.`
        _ => {
            written.contains('.')
                && text::same_value(element, &written.replace('.', ""), stored, true)
        }
    };
    let is_county = || {
        let [written, stored] = [written, stored].map(PlaceName::new);
        written.core == stored.core && [written.legal, stored.legal].contains(&"county")
    };
    as_written
        .or_else(|| is_respelled().then_some(stored))
        .or_else(|| (element == A2 && is_county()).then_some(written))
}

/// `1 3` is a floor and a unit, and not unit 13. A number in words has no digits to compare.
fn has_same_numbers(a: &str, b: &str) -> bool {
    let runs = |text: &str| {
        text.split(|c: char| !c.is_ascii_digit()).filter(|run| !run.is_empty()).count()
    };
    runs(a) == runs(b) || runs(a).min(runs(b)) == 0
}

/// Whether one value can end, and another start, between these characters.
fn is_break(before: char, after: char) -> bool {
    !before.is_whitespace()
        && (!before.is_alphanumeric()
            || !after.is_alphanumeric()
            || before.is_ascii_digit() != after.is_ascii_digit())
}

struct Aligner<'v> {
    wanted: Vec<(Element, &'v str)>,
    taken: Vec<(Element, &'v str)>,
    steps: usize,
}

impl<'v> Aligner<'v> {
    fn align(&mut self, written: &'v str, from: usize) -> bool {
        let is_separator = |c: char| matches!(c, ' ' | ',' | '.' | '-');
        if written.trim_start_matches(is_separator).is_empty() {
            return true;
        }
        let starts =
            [written.trim_start_matches([' ', ',']), written.trim_start_matches(is_separator)];
        for rest in starts.into_iter().take(1 + usize::from(starts[0] != starts[1])) {
            for next in from..self.wanted.len() {
                let (element, stored) = self.wanted[next];
                let pairs = rest.char_indices().zip(rest.chars().skip(1).chain([' ']));
                let ends = pairs.filter(|((_, c), after)| is_break(*c, *after));
                let ends = ends.map(|((at, c), _)| at + c.len_utf8());
                for end in ends.take_while(|end| *end <= stored.len() + SLACK) {
                    if self.steps == MAX_STEPS || rest[..end].contains(',') && !stored.contains(',')
                    {
                        break;
                    }
                    self.steps += 1;
                    if let Some(value) = accept(element, &rest[..end], stored) {
                        self.taken.push((element, value));
                        if self.align(&rest[end..], next + 1) {
                            return true;
                        }
                        self.taken.pop();
                    }
                }
            }
        }
        false
    }
}

/// The values that `written` has, if all of it is some of `stored`'s `elements`, in a line's order.
pub(super) fn align(written: &str, stored: &Address, elements: ElementSet) -> Option<Address> {
    let listed = LINE_ORDER.iter().filter(|element| elements.contains(**element));
    let wanted = listed.filter_map(|&element| Some((element, stored.get(element)?))).collect();
    let mut aligner = Aligner { wanted, taken: Vec::new(), steps: 0 };
    aligner.align(written, 0).then(|| aligner.taken.into_iter().collect())
}
