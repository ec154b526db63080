//! Finds the ends and the parity of a road's ranges.

use civitas::Side;

use super::Inference;
use super::column::Column;
use super::cues::Cue;
use super::form::Form;
use crate::columns::{Field, Role};

const SIDES: [(Option<Side>, Option<Cue>); 3] =
    [(Some(Side::Left), Some(Cue::Left)), (Some(Side::Right), Some(Cue::Right)), (None, None)];

impl Column {
    fn is_for(&self, side: Option<Cue>) -> bool {
        [Cue::Left, Cue::Right].into_iter().all(|cue| self.has(cue) == (side == Some(cue)))
    }
}

impl Inference {
    /// Values cannot tell left from right, so the names must.
    pub(super) fn find_range_ends(&mut self) {
        if self.has_field(Field::From) || self.has_field(Field::To) {
            return;
        }
        let end = |side: Option<Cue>, cue: Cue| {
            let found = self.best(|_, column| {
                let is_of_numbers = side.is_some() || column.cues.any(&[Cue::Address, Cue::Number]);
                let fits = column.is(Form::Integer) && column.has(cue) && column.is_for(side);
                u8::from(fits && is_of_numbers && !column.is_unrelated() && !column.has(Cue::Zip))
            });
            <[usize; 1]>::try_from(found).ok().map(|[only]| only)
        };
        let [left, right, both] = SIDES.map(|(side, cue)| {
            let ends = end(cue, Cue::From).zip(end(cue, Cue::To));
            ends.filter(|(from, to)| from != to).map(|ends| (side, ends))
        });
        // With a number of its own, it is a site that spans several.
        let is_site =
            self.has(Field::Number) || self.has(civitas::Element::Hno) || self.has(Field::Address);
        let sides = left.zip(right).map_or(Vec::from_iter(both), |sides| vec![sides.0, sides.1]);
        for (side, (from, to)) in sides.into_iter().filter(|_| !is_site) {
            self.assign(Role::on(Field::From, side), from);
            self.assign(Role::on(Field::To, side), to);
        }
    }

    /// A column of `O`, `E` and `B` is the parity of the side whose numbers agree with it.
    pub(super) fn find_parity(&mut self) {
        for (side, cue) in SIDES {
            let Some(from) = self.column(Role::on(Field::From, side)) else { continue };
            if self.has(Role::on(Field::Parity, side)) || self.has(Field::Parity) {
                continue;
            }
            let agrees = |(parity, from): &(&str, &str)| match parity.as_bytes().first() {
                Some(b'O' | b'o') => from.ends_with(['1', '3', '5', '7', '9']),
                Some(b'E' | b'e') => from.ends_with(['0', '2', '4', '6', '8']),
                _ => true,
            };
            let found = self.best(|_, column| {
                let agreeing = column.rows().zip(from.rows()).filter(agrees).count();
                // A one-way street is `B` where it is not, and a direction may be `E`.
                let is_other = column.cues.any(&[Cue::Direction, Cue::Pre, Cue::Post, Cue::Type])
                    || column.is_unrelated() && column.distinct() < 2
                    || column.is(Form::Direction) && !column.is_full();
                let fits =
                    column.share(Form::Parity) == 1.0 && agreeing * 10 >= column.cells.len() * 9;
                let is_sided = column.is_for(cue) || column.is_for(None) && column.distinct() > 1;
                u8::from(fits && !is_other && is_sided) * (1 + u8::from(column.is_for(cue)))
            });
            if let [only] = found[..] {
                self.assign(Role::on(Field::Parity, side), only);
            }
        }
    }
}
