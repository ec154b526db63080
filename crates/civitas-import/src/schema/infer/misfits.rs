//! Tests the roles that names suggest against the values.

use civitas::Element::*;

use super::column::Column;
use super::cues::{Cue, Cues};
use super::form::Form;
use super::{Inference, naming};
use crate::columns::{Field, Role};
use crate::schema::Sample;

/// Whether a column's values are plainly not what a role needs.
pub(in crate::schema) fn is_misfit(sample: &Sample<'_>, role: Role, at: usize) -> bool {
    Column::new(sample, at).belies(role.field)
}

impl Column {
    pub(super) fn belies(&self, field: Field) -> bool {
        let lacks = |form| self.share(form) < 0.5;
        let is_any = |forms: &[Form]| forms.iter().any(|form| self.is(*form));
        let is_foreign =
            is_any(&[Form::TypedLine, Form::Degrees, Form::Guid, Form::Date, Form::Wkt]);
        let is_last_line = self.holds_last_lines();
        let is_street_part = is_any(&[Form::CommonType, Form::CommonStreet]);
        self.filled > 0
            && match field {
                Field::Element(Hno) | Field::Number => {
                    lacks(Form::HasDigit) || is_foreign || is_last_line || self.is_round()
                }
                Field::Element(Prd | Pod) => lacks(Form::Direction) || self.is_yes_or_no(),
                Field::Element(Sts) => {
                    self.share(Form::Type) + self.share(Form::TypeAndDirection) < 0.3
                }
                Field::Element(Rd) | Field::Street => {
                    // One street may well be called `N` or `300`, but not all of many.
                    let short =
                        [Form::Direction, Form::CommonType, Form::LabelledUnit, Form::Fraction];
                    is_foreign
                        || is_last_line
                        || self.filled >= 3 && is_any(&short)
                        || self.filled >= 5 && self.share(Form::Integer) == 1.0
                        || self.is(Form::State) && self.values[1].len() == 2
                }
                Field::Element(A2 | A3 | Pcn) => {
                    self.share(Form::Words) + self.share(Form::LastLine) < 0.5
                        || is_street_part
                        || is_any(&[Form::Category, Form::Direction])
                        || self.is(Form::State) && self.values[1].len() == 2
                }
                Field::LastLine => self.share(Form::Words) + self.share(Form::LastLine) < 0.5,
                Field::Element(A1) => {
                    self.is(Form::HasDigit)
                        || lacks(Form::State)
                            && (is_street_part
                                || self.is(Form::Direction)
                                || self.distinct() > 1 && self.is(Form::Words))
                }
                Field::Element(Pc) => {
                    lacks(Form::HasDigit)
                        || is_foreign
                        || lacks(Form::Zip) && self.distinct() * 2 > self.filled.max(9)
                        || self.share(Form::Year) == 1.0
                            && self.values.iter().any(|v| v.starts_with("19"))
                            && self.distinct() > 20
                }
                Field::Element(Hns) => {
                    is_foreign
                        || is_street_part
                        || self.is_yes_or_no()
                        || is_any(&[Form::Zip, Form::LabelledUnit])
                        || self.is_full() && self.is(Form::Words)
                        || self.is(Form::Direction) && lacks(Form::Letter)
                }
                Field::Element(Unit | Bld | Flr | Room) => {
                    is_foreign
                        || is_street_part
                        || is_any(&[Form::Category, Form::Zip, Form::State])
                            && lacks(Form::Identifier)
                        || self.is(Form::Year) && self.filled >= 20 && self.is_full()
                        || self.is(Form::Zip) && self.is_full()
                        || self.filled >= 20 && self.counts_rows()
                        || is_last_line
                        || self.is_full() && self.is_round() && lacks(Form::Identifier)
                        || self.is_full() && self.holds_names() && lacks(Form::Identifier)
                }
                Field::Address => {
                    self.share(Form::HasDigit) < 0.2
                        || is_last_line && self.rows().all(|line| line.matches(',').count() < 2)
                        || is_any(&[Form::Degrees, Form::Guid, Form::Date])
                }
                Field::Latitude | Field::Longitude | Field::From | Field::To => {
                    lacks(Form::HasDigit)
                        || is_any(&[Form::Line, Form::LastLine, Form::Guid, Form::Date])
                }
                _ => false,
            }
    }
}

impl Inference {
    /// A name that its values belie is not followed. If several are, the header is not to be
    /// trusted even where it happens to fit.
    pub(super) fn test_names(&mut self) {
        let has_owner = self.columns.iter().any(|c| c.has(Cue::Owner) && c.is(Form::Line));
        self.roles.retain(|_, at| !(has_owner && self.columns[*at].has(Cue::Owner)));

        let named = self.roles.iter().filter(|(role, at)| self.columns[**at].belies(role.field));
        let misfits = Vec::from_iter(named.map(|(role, at)| (*role, *at)));
        // Naming has already passed over a town that is all digits, and the like.
        let unheeded = self.free().filter(|(_, column)| {
            column.meaning.is_some_and(|meaning| {
                is_essential(meaning.role)
                    && !self.roles.contains_key(&meaning.role)
                    && column.belies(meaning.role.field)
                    && !column.is(Form::Line)
            })
        });
        let count = misfits.len() + unheeded.count() + self.swapped_names();
        let named = self.roles.values().filter(|at| self.columns[**at].filled > 0).count();
        if count >= 2 && count * 4 > named || naming::is_misleading(&self.columns) {
            return self.distrust_names();
        }
        for (role, at) in misfits {
            let column = &self.columns[at];
            let is_part = [Form::TypedLine, Form::CommonStreet, Form::CommonType, Form::Direction];
            let is_left = match role.field {
                // Rows that lack a number are reported one by one.
                Field::Element(Hno) | Field::Number => column.share(Form::Number) < 0.2,
                Field::Element(Rd | Prd | Pod | Sts | Hns | Bld)
                | Field::Street
                | Field::LastLine => true,
                Field::Element(Pc) if column.share(Form::HasDigit) == 0.0 => true,
                _ => is_part.iter().any(|form| column.is(*form)),
            };
            if is_left {
                self.roles.remove(&role);
                self.notes.push(format!(
                    "column {} is not taken as {}, which its values do not look like",
                    self.describe(at),
                    role.describe()
                ));
            }
        }
    }

    /// How many columns have values that fit their names, and only fit one another if exchanged.
    fn swapped_names(&self) -> usize {
        let street = self.street_at().map(|at| &self.columns[at]);
        let is_sure = |a: &Column, b| a.determines(b).is_some_and(|share| share > 0.9);
        let is_town = street.zip(self.column(A3)).is_some_and(|(street, town)| {
            town.distinct() >= street.distinct() * 2
                && self
                    .column(Sts)
                    .is_some_and(|kind| is_sure(town, kind) && !is_sure(street, kind))
        });
        let number = self.column(Field::Number).or(self.column(Hno));
        let is_zip = street.zip(number).is_some_and(|(street, number)| {
            number.is(Form::Zip)
                && number.distinct() * 5 <= number.filled
                && is_sure(street, number)
                && self.column(Pc).is_some_and(|code| code.distinct() > number.distinct())
        });
        // Outside any town, the county's name may stand for one.
        let mut towns = self.columns.iter().filter(|c| c.has(Cue::Town) && !c.has(Cue::County));
        let is_county = towns.any(|town| {
            let is_other =
                |name: &str| !town.values[1].to_lowercase().starts_with(&name.to_lowercase());
            town.is(Form::County)
                && self.columns.iter().any(|county| {
                    county.has(Cue::County)
                        && !county.is(Form::County)
                        && !county.is(Form::Integer)
                        && county.values.get(1).is_some_and(|name| is_other(name))
                })
        });
        // No pair of coordinates has fine degrees in one and a count in the other.
        let axes = [Field::Latitude, Field::Longitude].map(|field| self.column(field));
        let is_count = |axis: &Column| axis.distinct() > 1 && axis.is(Form::Integer);
        let is_axis = matches!(axes, [Some(a), Some(b)] | [Some(b), Some(a)] if is_count(a) && b.is(Form::Degrees))
            && self.free().any(|(_, column)| column.is(Form::Degrees));
        2 * usize::from(is_town || is_zip || is_county || is_axis)
    }

    pub(super) fn distrust_names(&mut self) {
        self.distrusts_names = true;
        self.notes.push(
            "its columns' names do not fit their values, so only the values were heeded".into(),
        );
        self.roles.retain(|role, at| match (role.field, &self.columns[*at]) {
            (Field::Effective | Field::Expire, column) => column.is(Form::Date),
            (Field::Key, column) => {
                column.distinct() == column.cells.len() && column.is(Form::Guid)
            }
            _ => false,
        });
        for column in &mut self.columns {
            (column.meaning, column.cues, column.is_opaque) = (None, Cues::default(), true);
            column.hint.clear();
        }
    }
}

fn is_essential(role: Role) -> bool {
    role.side().is_none()
        && matches!(
            role.field,
            Field::Element(A3 | Rd | Sts | Hno | Pc)
                | Field::Street
                | Field::Number
                | Field::Address
        )
}
