//! Judges a header as a whole: whether its names belong to the columns below them.

use std::collections::BTreeMap;

use civitas::Element;

use super::column::Column;
use super::cues::{Cue, Cues};
use super::form::Form;
use super::{Inference, Verdict};
use crate::columns::{Field, Role, normalize_name};
use crate::schema::Sample;

impl Column {
    /// Whether its values are what a word in its name leads one to expect, if that is anything.
    fn bears_out(&self, cue: Cue) -> Option<bool> {
        use Form::*;
        let has = |forms: &[Form]| forms.iter().map(|form| self.share(*form)).sum::<f64>() >= 0.5;
        let is_figure = has(&[HasDigit]) && !has(&[Line, LastLine, Street, LabelledUnit]);
        let name = normalize_name(&self.name);
        Some(match cue {
            // In `STREET_DIR`, the second word says what to expect.
            Cue::Address | Cue::Street if self.cues.any(&[Cue::Direction, Cue::Pre]) => {
                return None;
            }
            Cue::Address if ["add", "addr", "address"].iter().any(|end| name.ends_with(end)) => {
                has(&[Line, NumberLast, Number, Street])
            }
            Cue::Street if self.has(Cue::Name) => has(&[Street]) || self.holds_names(),
            Cue::Address | Cue::Street => {
                has(&[Street, Line, NumberLast, Type, Direction, Number, State])
                    || self.holds_names()
            }
            Cue::Number => has(&[Number, Fraction]),
            Cue::Direction => has(&[Direction]),
            Cue::Pre | Cue::Post => has(&[Direction, Type, Modifier, Fraction, Letter]),
            Cue::Type => has(&[Type, Category, Identifier]) || self.holds_names(),
            Cue::Unit | Cue::Building | Cue::Floor | Cue::Room => {
                has(&[Identifier, LabelledUnit, LabelledBuilding, LabelledFloor, LabelledRoom])
            }
            Cue::Town | Cue::County => has(&[LastLine]) || self.holds_names(),
            Cue::Postal => has(&[Zip]) || self.holds_names(),
            Cue::State => has(&[State, LastLine]),
            Cue::Zip => has(&[Zip, LastLine]) || is_figure && self.distinct() <= 2,
            Cue::RowNumber => has(&[Integer]) && self.distinct() == self.cells.len(),
            Cue::Id => is_figure || self.distinct() == self.filled && !has(&[Line, LastLine]),
            Cue::Quantity | Cue::Parcel => is_figure,
            _ => return None,
        })
    }

    fn suits_its_name(&self) -> Option<bool> {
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
fn tally(columns: &[Column]) -> (usize, usize) {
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

impl Inference {
    /// Whether the reading is at odds with itself: a role has values that belie it, or a house has
    /// no number or two.
    fn is_flawed(&self) -> bool {
        let is_belied = |(role, at): (&Role, &usize)| {
            role.field.is_civic() && self.columns[*at].belies(role.field)
        };
        let number = [Field::Number, Field::Element(Element::Hno)].map(Role::from);
        let number = number.iter().find_map(|role| self.roles.get(role));
        let line = self.column(Field::Address).filter(|line| line.is(Form::Line));
        self.roles.iter().any(is_belied)
            || number.is_some_and(|at| match self.columns[*at].filled {
                0 => line.is_none(),
                _ => line.is_some() && self.answer_key.is_none(),
            })
    }

    /// Whether the number, the street or the whole address is under the name of something else.
    fn is_site_misnamed(&self) -> bool {
        self.roles.iter().any(|(role, at)| {
            (role.field.is_of_site() || role.field == Field::Address)
                && self.columns[*at].suits_its_name() == Some(false)
        })
    }

    /// How many of the number, street, town, state and postal code have columns that fit them.
    fn coverage(&self) -> usize {
        use Element::*;
        let has = |role: Role| self.column(role).is_some_and(|column| !column.belies(role.field));
        let site = [[Hno.into(), Field::Number.into()], [Rd.into(), Field::Street.into()]];
        let site = site
            .iter()
            .filter(|roles| roles.iter().chain([&Field::Address.into()]).any(|r| has(*r)));
        let places = [A3, A1, Pc].into_iter().filter(|place| {
            has((*place).into()) || has(Field::LastLine.into()) || *place == A3 && has(Pcn.into())
        });
        site.count() + places.count()
    }

    /// A reading that the names have led astray gives way to one by the values alone, if that is
    /// sound and finds as much. `blind` is this one as it was before it ran.
    pub(in crate::schema) fn reconsider(
        &mut self,
        mut blind: Self,
        sample: &Sample<'_>,
    ) -> Verdict {
        let (against, judged) = tally(&self.columns);
        let is_header_poor = against >= 2 && against * 5 >= judged;
        let (is_flawed, is_misnamed) = (self.is_flawed(), self.is_site_misnamed());
        // In a wide file, one odd column does not make the others' names worthless.
        if self.distrusts_names || against == 0 || against * 8 < judged {
            return Ok(());
        }
        let is_unsafe = is_header_poor && (is_flawed || is_misnamed);
        blind.distrust_names();
        let verdict = blind.run(sample);
        // Without names, any district passes for a town, so one more part is no proof by itself.
        let needed = self.coverage() + if is_flawed { 0 } else { 2 - usize::from(is_misnamed) };
        if is_unsafe || verdict.is_ok() && !blind.is_flawed() && blind.coverage() >= needed.max(2) {
            *self = blind;
            return verdict;
        }
        Ok(())
    }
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
