//! Judges a header as a whole: whether its names belong to the columns below them.

use std::collections::BTreeMap;

use civitas::Element;

use super::column::Column;
use super::cues::{Cue, Cues};
use super::form::Form;
use crate::columns::{Field, Role, normalize_name};

/// Words that narrow `ADDR` or `STREET` to one part.
const QUALIFIERS: [Cue; 7] = {
    use Cue::*;
    [Number, Direction, Pre, Post, Type, Town, Zip]
};

impl Column {
    /// Whether its values are what a word in its name leads one to expect, if that is anything.
    fn bears_out(&self, cue: Cue) -> Option<bool> {
        use Form::*;
        let has = |forms: &[Form]| forms.iter().map(|form| self.share(*form)).sum::<f64>() >= 0.5;
        let is_figure = has(&[HasDigit]) && !has(&[Line, LastLine, Street, LabelledUnit]);
        let name = normalize_name(&self.name);
        Some(match cue {
            // `CITY_ST_ZIP` is all three, and no street.
            _ if [Cue::Town, Cue::State, Cue::Zip].iter().all(|cue| self.has(*cue)) => {
                has(&[LastLine])
            }
            Cue::Address if self.has(Cue::Unit) => has(&[Line]),
            Cue::Address if ["add", "addr", "address"].iter().any(|end| name.ends_with(end)) => {
                has(&[Line, NumberLast, Number, Street]) && !self.holds_last_lines()
            }
            // In `STREET_DIR` and `ADDR_NUM`, the second word says what to expect.
            Cue::Address | Cue::Street if self.cues.any(&QUALIFIERS) => return None,
            Cue::Number if self.has(Cue::Post) => return None,
            Cue::Street if self.has(Cue::State) && name.contains("abb") => return None,
            Cue::Street if self.has(Cue::Name) => has(&[Street]) || self.holds_names(),
            Cue::Address | Cue::Street => {
                has(&[Street, Line, NumberLast, Type, Direction, Number]) || self.holds_names()
            }
            Cue::Direction | Cue::Pre | Cue::Post | Cue::Unit if self.is_yes_or_no() => false,
            Cue::Number => has(&[Number, Fraction]),
            Cue::Direction => has(&[Direction]),
            Cue::Pre | Cue::Post => {
                has(&[Direction, Type, TypeAndDirection, Modifier, Fraction, Letter])
            }
            Cue::Type => has(&[Type, Category, Identifier]) || self.holds_names(),
            Cue::Unit | Cue::Building | Cue::Floor | Cue::Room => {
                has(&[Identifier, LabelledUnit, LabelledBuilding, LabelledFloor, LabelledRoom])
                    && !(self.is_full() && self.is(Zip))
            }
            Cue::Town | Cue::County => has(&[LastLine]) || self.holds_names(),
            Cue::Postal if self.has(Cue::Zip) && !self.has(Cue::Name) => return None,
            Cue::Postal => has(&[Zip]) || self.holds_names(),
            Cue::State => has(&[State, LastLine]),
            Cue::Zip => has(&[Zip, LastLine]) || is_figure && self.distinct() <= 2,
            Cue::RowNumber => has(&[Integer]) && self.distinct() == self.cells.len(),
            Cue::Id if self.has(Cue::RowNumber) && self.is(Degrees) => false,
            Cue::Id => is_figure || self.distinct() == self.filled && !has(&[Line, LastLine]),
            Cue::Quantity | Cue::Parcel => is_figure,
            _ => return None,
        })
    }

    pub(super) fn suits_its_name(&self) -> Option<bool> {
        let field = self.meaning.map(|meaning| meaning.role.field);
        let by_role = match field {
            _ if self.filled == 0 => return None,
            // A column called `STREET` often has the number too.
            Some(Field::Street | Field::Element(Element::Rd)) if self.is(Form::Line) => Some(true),
            Some(field) if self.belies(field) => return Some(false),
            Some(Field::Element(Element::Unit)) => None,
            Some(Field::Element(_)) if self.meaning.is_some_and(|own| own.rank == 0) => Some(true),
            Some(Field::Latitude | Field::Longitude) => Some(true),
            _ => None,
        };
        let by_cues = self.cues.iter().filter_map(|cue| self.bears_out(cue)).reduce(|a, b| a || b);
        // No count, date or remark is as regular as these.
        let is_part = [Form::CommonType, Form::LastLine, Form::Fraction, Form::County]
            .iter()
            .any(|form| self.is(*form));
        let is_misplaced = is_part && self.cues.any(&[Cue::Unrelated, Cue::Service]);
        by_role.or(by_cues).or(is_misplaced.then_some(false))
    }
}

/// How many names do not suit their columns, and how many could be judged.
pub(super) fn tally(columns: &[Column]) -> (usize, usize) {
    let verdicts = Vec::from_iter(columns.iter().filter_map(Column::suits_its_name));
    (verdicts.iter().filter(|suits| !**suits).count(), verdicts.len())
}

/// A real header has a few names that mislead. One that has slipped, or is another file's, has many.
pub(super) fn is_misleading(columns: &[Column]) -> bool {
    let (against, judged) = tally(columns);
    let has = |test: fn(&Column) -> bool| columns.iter().any(|c| !c.is_sparse() && test(c));
    let names_the_site = has(|c| c.has(Cue::Address) && c.is(Form::TypedLine))
        || has(|c| c.cues.any(&[Cue::Number, Cue::Address]) && c.is(Form::Number))
            && has(|c| c.has(Cue::Street) && (c.is(Form::Street) || c.holds_names()));
    let is_site_misnamed = has(|c| {
        (c.is(Form::TypedLine) || c.is(Form::CommonStreet)) && c.suits_its_name() == Some(false)
    });
    let tenths = match (names_the_site, is_site_misnamed) {
        (true, false) => 5,
        (true, true) | (false, false) => 3,
        (false, true) => 2,
    };
    against >= 2 && against * 10 >= judged * tenths
}

/// NENA's `LSt_Name` and the like are the street's other name, unless it has no other.
pub(super) fn promote_legacy_street(columns: &mut [Column], roles: &BTreeMap<Role, usize>) {
    let is_named = [Element::Rd.into(), Field::Street.into()].iter().any(|r| roles.contains_key(r));
    let is_street = |c: &Column| {
        c.has(Cue::Street) && !c.has(Cue::Alias) && (c.holds_names() || c.is(Form::Street))
    };
    if is_named || columns.iter().any(is_street) {
        return;
    }
    for column in columns.iter_mut().filter(|c| normalize_name(&c.name).starts_with("lst")) {
        column.cues = Cues::of(&column.name.replacen(['L', 'l'], "", 1));
    }
}
