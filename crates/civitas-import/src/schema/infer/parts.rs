//! Finds the parts of a street and a number by their form, where no whole address shows them.

use civitas::Element::*;

use super::column::{Column, combinations};
use super::cues::Cue;
use super::form::Form;
use super::{Inference, Verdict};
use crate::columns::{Field, Role};
use crate::words;

impl Column {
    /// Whether its name says that it is something else.
    pub(super) fn is_unrelated(&self) -> bool {
        self.cues.any(&[Cue::Quantity, Cue::Unrelated, Cue::Id, Cue::RowNumber])
    }

    /// `CT` and `WY` are street types too.
    fn holds_types(&self) -> bool {
        let is_plain = self.share(Form::CommonType) + self.share(Form::TypeAndDirection) >= 0.2
            && self.share(Form::State) < 1.0;
        self.is_among(&[Form::Type, Form::TypeAndDirection])
            && (is_plain || self.cues.any(&[Cue::Type, Cue::Post]))
    }
}

impl Inference {
    pub(super) fn find_street(&mut self) -> Verdict {
        if self.is_street_settled {
            return Ok(());
        }
        if !self.has_street() {
            let wholes = self.best(|_, column| {
                let is_cued = column.cues.any(&[Cue::Street, Cue::Address]);
                let is_typed = column.share(Form::CommonStreet) >= if is_cued { 0.0 } else { 0.3 };
                let fits = column.share(Form::Street) >= 0.5
                    && is_typed
                    && column.filled * 2 >= column.cells.len();
                u8::from(fits && (is_cued || !column.is_unrelated()))
                    * (1 + u8::from(is_cued) + 2 * u8::from(column.has(Cue::Site)))
            });
            self.choose(Field::Street, &wholes)?;
        }
        let is_whole =
            self.street_at().is_some_and(|at| self.columns[at].share(Form::CommonStreet) >= 0.5);
        if !self.has(Sts) && !is_whole {
            let types = self.best(|_, column| {
                let is_leading = column.has(Cue::Pre) && !column.has(Cue::Post);
                u8::from(column.holds_types() && !is_leading)
                    * (1 + u8::from(column.has(Cue::Site)))
            });
            if let [first, second, ..] = types[..] {
                return Err(self.tie(Sts.into(), first, second));
            }
            self.choose(Sts, &types)?;
        }
        if !self.has_street() {
            self.find_name()?;
        }
        Ok(())
    }

    /// A street's name without its type looks like any other name. But it settles the type, and a
    /// town has more streets than a street has towns.
    fn find_name(&mut self) -> Verdict {
        let is_name = |column: &Column| {
            let names = column.share(Form::Words) + column.share(Form::Ordinal);
            column.filled * 2 >= column.cells.len()
                && names >= 0.4
                && column.share(Form::Category) < names * 0.8
                && [
                    Form::Category,
                    Form::County,
                    Form::Municipality,
                    Form::LastLine,
                    Form::Line,
                    Form::Direction,
                ]
                .iter()
                .all(|form| !column.is(*form))
        };
        let cued = self.best(|_, column| {
            let is_street = column.has(Cue::Street)
                && !column.cues.any(&[Cue::Type, Cue::Unrelated, Cue::Quantity]);
            let is_beside_type = self.has(Sts)
                && column.has(Cue::Name)
                && !column.cues.any(&[Cue::Town, Cue::County, Cue::Postal, Cue::Unrelated]);
            u8::from(is_name(column) && (is_street || is_beside_type))
                * (1 + 2 * u8::from(is_street) + 2 * u8::from(column.has(Cue::Site)))
        });
        let Some(kind) = self.column(Sts).filter(|_| cued.len() != 1) else {
            return self.choose(Field::Street, &cued);
        };
        let mut names = match cued.is_empty() {
            true => self.best(|_, c| (is_name(c) && !c.is_unrelated() && !c.has(Cue::Town)).into()),
            false => cued,
        };
        let fit = |at: &usize| self.columns[*at].determines(kind);
        if names.len() > 1 {
            let is_sure = |at: &usize| fit(at).is_some_and(|fit| fit > 0.5);
            // Owners' names hardly repeat, so they settle everything and show nothing.
            let has_sure = kind.distinct() > 1 && names.iter().any(is_sure);
            names
                .retain(|at| if has_sure { is_sure(at) } else { fit(at).is_none() || is_sure(at) });
            let most = names.iter().map(|at| self.columns[*at].distinct()).max().unwrap_or(0);
            let rows = kind.cells.len();
            let are_owners = rows >= 10 && most * 4 > rows * 3;
            names.retain(|at| most < 3 || are_owners || self.columns[*at].distinct() * 2 > most);
        }
        let type_at = self.roles[&Sts.into()];
        if let [first, second, ..] = names[..]
            && type_at >= 2
            && names.contains(&(type_at - 1))
            && (type_at.saturating_sub(3)..type_at - 1)
                .any(|at| self.columns[at].is(Form::Number) && !self.columns[at].counts_rows())
            && self.columns[type_at - 1].cells.len() < 10
        {
            let tie = self.tie(Rd.into(), first, second);
            self.notes.push(format!("{tie}; the one between the number and the type was taken"));
            names = vec![type_at - 1];
        }
        self.choose(Field::Street, &names)
    }

    pub(super) fn find_number(&mut self) -> Verdict {
        let Some(street) = self.street_at().map(|at| &self.columns[at]) else { return Ok(()) };
        if self.has(Field::Number) || self.has(Hno) {
            return Ok(());
        }
        let is_varied = |column: &Column| {
            let rows = column.cells.len();
            // A building's many units repeat its number, so nearly is not enough without a name.
            let least = if column.is_opaque && !column.is(Form::Zip) { 0.98 } else { 0.8 };
            let is_of_street = street.determines(column).is_some_and(|fit| fit > least);
            let rises = |numbers: Vec<i64>| {
                let steps =
                    numbers.windows(2).filter(|pair| pair[0].checked_add(1) == Some(pair[1]));
                numbers.is_sorted_by(|a, b| a < b) && steps.count() * 2 >= rows
            };
            let is_serial = street.distinct() > 1
                && (column.counts_rows() && rows > 2
                    || rows > 7 && column.integers().is_some_and(rises));
            let is_rank = rows > if column.is_opaque { 15 } else { 2 }
                && column.values.iter().all(|value| value.len() < 2);
            !is_of_street && !is_serial && !is_rank && (column.distinct() > 1 || rows < 3)
        };
        let mut numbers = self.best(|_, column| {
            use Cue::*;
            let is_other = column.cues.any(&[
                Unit, Floor, Room, Zip, Post, Pre, Id, RowNumber, Quantity, From, To, County,
            ]) || column.has(Town) && !is_varied(column);
            let cues = [column.has(Number), column.cues.any(&[Address, Street, Site])];
            match cues.map(u8::from).iter().sum() {
                _ if is_other
                    || !column.is(Form::Number)
                    || column.filled * 2 < column.cells.len() =>
                {
                    0
                }
                0 if column.is_unrelated() || !is_varied(column) => 0,
                cues => 1 + cues + u8::from(column.has(Site)) * cues,
            }
        });
        // Of several, these are the likelier to be something else.
        let spread = |column: &Column| combinations([street, column].into_iter());
        let widest = numbers.iter().map(|at| spread(&self.columns[*at])).max().unwrap_or(0);
        let is_code =
            |c: &Column| c.values[1..].iter().all(|v| v.len() == c.values[1].len() && v.len() >= 5);
        let decoys: [&dyn Fn(&Column) -> bool; 5] = [
            &Column::is_round,
            &|column| column.filled >= 5 && column.share(Form::Year) == 1.0,
            &|column| {
                let is_count = column.distinct() <= 9 && column.values.iter().all(|v| v.len() <= 2);
                column.filled >= 20 && is_count && spread(column) * 3 < widest * 2
            },
            &|column| {
                is_code(column)
                    && (column.distinct() * 4 <= column.filled
                        || column.filled >= 20 && column.distinct() == column.filled)
            },
            &|column| !column.is_full(),
        ];
        for is_decoy in decoys {
            if numbers.iter().any(|at| !is_decoy(&self.columns[*at])) {
                numbers.retain(|at| !is_decoy(&self.columns[*at]));
            }
        }
        if let [only] = numbers[..]
            && !self.columns[only].is_opaque
            && self.columns[only].cues.is_empty()
        {
            self.notes.push(format!(
                "column {} was taken as the house number by its values alone",
                self.describe(only)
            ));
        }
        self.choose(Field::Number, &numbers)
    }

    /// Whether some rows have the same address so far, and differ in this column.
    pub(super) fn separates(&self, at: usize) -> bool {
        self.separated(at) > 0
    }

    /// How many more addresses there would be with this column.
    pub(super) fn separated(&self, at: usize) -> usize {
        let is_civic =
            |role: &Role| role.field.is_civic() || [Field::From, Field::To].contains(&role.field);
        let known =
            self.roles.iter().filter(|(role, _)| is_civic(role)).map(|(_, at)| &self.columns[*at]);
        combinations(known.clone().chain([&self.columns[at]])) - combinations(known)
    }

    /// A column that has only names is stored as it is. One that has more of the street is split.
    pub(super) fn settle_name_or_street(&mut self) {
        let (Some(at), Some(kind)) = (self.street_at(), self.column(Sts)) else { return };
        let column = &self.columns[at];
        let ends_in_type = |(name, kind): &(&str, &str)| {
            let last = |text| words::split(text).last();
            name.contains(' ')
                && last(name)
                    .zip(last(kind))
                    .is_some_and(|(a, b)| words::usual(&a) == words::usual(&b))
        };
        let has_direction = |name: &String| {
            name.split_once(' ').is_some_and(|(first, _)| {
                first.len() <= 2 && civitas::parse::is_standard_word(Prd, first)
            })
        };
        let directed = column.values.iter().filter(|name| has_direction(name)).count();
        let directed = directed as f64 / column.distinct() as f64;
        // A few odd values do not outweigh a name that says that it is only the street's name.
        let is_named = column.meaning.is_some_and(|meaning| meaning.role == Rd.into());
        let tolerated = if is_named { 0.05 } else { 0.0 };
        let is_street = column.rows().zip(kind.rows()).filter(ends_in_type).count() * 2
            > kind.filled
            || kind.share(Form::TypeAndDirection) > tolerated
            || !self.roles.contains_key(&Prd.into()) && directed > tolerated;
        self.assign(if is_street { Field::Street } else { Field::Element(Rd) }, at);
    }
}
