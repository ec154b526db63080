//! Finds what tells apart the sites at one number: its suffix, and buildings, floors and units.

use civitas::Element::*;

use super::column::Column;
use super::cues::Cue;
use super::form::Form;
use super::{Inference, Verdict};
use crate::columns::{Field, normalize_name};

/// One column may have both `4` and `Apt 4`.
const UNITS: &[Form] = &[Form::Identifier, Form::LabelledUnit];

impl Inference {
    pub(super) fn find_within_site(&mut self) -> Verdict {
        if !self.has(Hns) && (!self.has(Field::Address) || self.answer_key.is_some()) {
            let suffixes = self.best(|_, column| {
                let is_cued =
                    column.has(Cue::Post) && !column.has(Cue::Unit) || column.hint.contains("frac");
                let fits = column.is_among(&[Form::Fraction, Form::Letter])
                    && !column.has(Cue::Unit)
                    && !column.is_yes_or_no();
                u8::from(
                    fits && !column.has(Cue::Quantity)
                        && (column.share(Form::Fraction) > 0.0
                            || is_cued && (!column.is(Form::Direction) || column.has(Cue::Number))),
                )
            });
            self.choose(Hns, &suffixes)?;
        }
        for (element, cue, form) in [
            (Bld, Cue::Building, Form::LabelledBuilding),
            (Flr, Cue::Floor, Form::LabelledFloor),
            (Room, Cue::Room, Form::LabelledRoom),
            (Unit, Cue::Unit, Form::LabelledUnit),
        ] {
            if self.has(element) || element == Unit && self.has(UnitValue) {
                continue;
            }
            let found = self.best(|at, column| {
                // `NUM_UNITS` is a count, and `APT_LOT` and `UnitVal` are units.
                let name = normalize_name(&column.hint);
                let is_count =
                    column.has(Cue::Quantity) && !name.contains("lot") && name != "unitval";
                let fits = column.share(Form::Identifier) + column.share(form) >= 0.6
                    && !is_count
                    && !column.has(Cue::Type)
                    && (element == Unit || !column.has(Cue::Unit));
                let is_confirmed = self.confirmed.contains(&at)
                    && !column.is(Form::Zip)
                    && !(column.is_full()
                        && column.is(Form::Integer)
                        && column.distinct() * 5 < column.filled
                        && !self.separates(at));
                let is_needed = || {
                    element == Unit && !column.is_full()
                        || !column.has(Cue::Id) && self.separates(at)
                };
                let is_cued = column.has(cue) && (is_confirmed || is_needed());
                let is_plain = column.share(form) >= 0.5 && !column.is_unrelated();
                u8::from(fits)
                    * (2 * u8::from(is_cued || is_plain)
                        + u8::from(is_confirmed && (element == Unit || is_cued || is_plain)))
            });
            self.choose(element, &found)?;
        }
        self.find_unit_by_values()?;
        self.doubt_the_unplaced();
        self.doubt_a_file_of_units();
        Ok(())
    }

    /// Whatever it is called, a unit is what many of the rows that have one would be alike without.
    fn find_unit_by_values(&mut self) -> Verdict {
        if self.has(Unit) || self.has(UnitValue) {
            return Ok(());
        }
        let units = self.best(|at, column| {
            let is_subaddress = column.hint.starts_with("sub") && !column.has(Cue::Parcel);
            let is_unit = column.is_sparse()
                && column.is_among(UNITS)
                && column.share(Form::HasDigit) >= 0.3
                && !column.is(Form::Year)
                && (!column.is_unrelated() || is_subaddress)
                && !column.is_opaque;
            (is_unit && self.separated(at) * 3 >= column.filled.max(6)).into()
        });
        if let [only] = units[..] {
            let column = self.describe(only);
            self.notes.push(format!("column {column} was taken as the unit by its values alone"));
        }
        self.choose(Unit, &units)
    }

    /// Where every row has a unit, that column is like any other of numbers. But without it, many
    /// rows are one address.
    fn doubt_a_file_of_units(&mut self) {
        if self.has(Unit) || self.has(UnitValue) {
            return;
        }
        let is_needed = |(at, column): &(usize, &Column)| {
            column.is_opaque
                && column.is_among(UNITS)
                && self.separated(*at) * 3 >= column.cells.len().max(9)
        };
        let needed = self.free().filter(is_needed).map(|(at, _)| at);
        if let Some(at) = needed.max_by_key(|at| self.separated(*at)) {
            let column = self.describe(at);
            let doubt = format!("column {column} could be a unit (UNIT) or no part of the address");
            self.doubt(&[at], doubt);
        }
    }

    /// A column of short values that most rows lack, and that nothing explains.
    fn doubt_the_unplaced(&mut self) {
        let is_sparse = |c: &Column| {
            c.is_opaque
                && c.filled < c.cells.len()
                && c.is_among(UNITS)
                && !c.is(Form::Year)
                && !c.is(Form::Zip)
        };
        // One that was set aside as a copy of something is none, if it tells two rows apart.
        let is_needed =
            |at: &usize| self.roles.values().all(|own| own != at) && self.separates(*at);
        let set_aside = self.spent.iter().copied().filter(is_needed);
        let unplaced = self.free().map(|(at, _)| at).chain(set_aside);
        for at in Vec::from_iter(unplaced.filter(|at| is_sparse(&self.columns[*at]))) {
            let has_unit = self.has(Unit) || self.has(UnitValue);
            if !has_unit && self.columns[at].share(Form::HasDigit) >= 0.3 && self.separates(at) {
                self.assign(Unit, at);
            } else if !has_unit
                || self.answer_key.is_none() && !self.has(Field::Address)
                || self.separates(at)
            {
                let column = self.describe(at);
                self.doubt(&[at], format!("column {column} could be a unit (UNIT), a number's suffix (HNS) or no part of the address"));
            }
        }
    }
}
