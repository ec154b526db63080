//! Finds a street's directions, where no whole address shows at which end they stand.

use civitas::Element::{self, *};

use super::column::Column;
use super::cues::Cue;
use super::form::Form;
use super::{Inference, Verdict};
use crate::columns::{Field, Role};

impl Column {
    /// Most places put `N` before a street's name, and a quadrant such as `NW` after it.
    fn customary_end(&self) -> Element {
        let is_quadrant = |value: &&str| {
            let direction = civitas::parse::meaning(value).direction;
            ["northeast", "northwest", "southeast", "southwest"].contains(&direction)
        };
        if self.rows().filter(is_quadrant).count() * 2 > self.filled { Pod } else { Prd }
    }
}

impl Inference {
    /// `N` could come before the name or after the type, and only a name or the order can tell.
    pub(super) fn find_directions(&mut self) -> Verdict {
        for (element, cue, other) in [(Prd, Cue::Pre, Cue::Post), (Pod, Cue::Post, Cue::Pre)] {
            let cued = self.best(|_, c| {
                // It takes a plain name to add a direction that the whole address does without.
                let is_plain = c.has(Cue::Direction) || !self.is_street_settled;
                let is_cued = c.has(cue) && !c.has(other) && !c.has(Cue::Number);
                (c.is(Form::Direction) && is_cued && is_plain).into()
            });
            // A mere `DIR` gives way to a `PRE_DIR`, and may then be the other direction.
            let is_vague = |own: &Column| !own.has(cue) && own.has(Cue::Direction);
            if cued.len() == 1
                && !self.is_street_settled
                && self.column(element).is_some_and(is_vague)
            {
                self.roles.remove(&element.into());
            }
            if !self.has(element) {
                self.choose(element, &cued)?;
            }
        }
        if self.is_street_settled {
            return Ok(());
        }
        if !self.has(Stp) {
            let cued = self.best(|_, c| {
                (c.has(Cue::Pre) && c.has(Cue::Type) && c.share(Form::Type) >= 0.3).into()
            });
            self.choose(Stp, &cued)?;
        }
        // Under a name, a column of nothing but `N` is as likely one of noes.
        let is_flag = |c: &Column| c.distinct() == 1 && c.filled == c.cells.len() && !c.is_opaque;
        let is_open = |c: &Column| {
            c.share(Form::Direction) >= 0.95
                && !c.is_unrelated()
                && (c.has(Cue::Direction)
                    || !c.cues.any(&[Cue::Unit, Cue::Number, Cue::Building, Cue::State]))
                && !is_flag(c)
        };
        let mut open = Vec::new();
        for (at, column) in self.free().filter(|(_, c)| is_open(c)) {
            if !(column.is_opaque
                && column.is_full()
                && column.is(Form::State)
                && self.is_nebraska(at)?)
            {
                open.push(at);
            }
        }
        for at in open.iter().copied() {
            if self.has(Prd) && self.has(Pod) {
                break;
            }
            let both = format!(
                "column {} could be the direction before the street's name (PRD) or after it (POD)",
                self.describe(at)
            );
            match self.direction_by_order(at, &open) {
                Some(element) => {
                    self.notes.push(format!(
                        "{both}; by its place among the columns it was taken as {element}"
                    ));
                    self.assign(element, at);
                }
                None => {
                    if self.separates(at) {
                        self.refusal.get_or_insert(both.clone());
                    }
                    self.doubt(&[at], both);
                }
            }
        }
        Ok(())
    }

    /// If the number, the street's parts and `directions` stand side by side as they are spoken.
    fn direction_by_order(&self, at: usize, directions: &[usize]) -> Option<Element> {
        // A column with no values is in nobody's way.
        let filled =
            Vec::from_iter((0..self.columns.len()).filter(|at| self.columns[*at].filled > 0));
        let rank = |at: usize| filled.binary_search(&at).ok();
        let place = |role: Role| rank(*self.roles.get(&role)?);
        let (name, at) = (rank(self.street_at()?)?, rank(at)?);
        let last = place(Sts.into()).unwrap_or(name);
        let is_direction =
            |at: usize| directions.contains(&filled[at]) || place(Prd.into()) == Some(at);
        let first = name.checked_sub(1).filter(|at| is_direction(*at)).unwrap_or(name);
        let number = place(Field::Number.into()).or(place(Hno.into()));
        let is_suffix =
            |column: &Column| !column.is_full() && column.is_among(&[Form::Fraction, Form::Letter]);
        let is_spoken = (name..=name + 1).contains(&last)
            && number.is_none_or(|number| {
                number + 1 == first
                    || number + 2 == first && is_suffix(&self.columns[filled[number + 1]])
            });
        let element = if at + 1 == name { Prd } else { Pod };
        // With no name to go by, a column can be beside the street by chance.
        let column = &self.columns[filled[at]];
        let is_borne_out = !column.is_opaque
            || column.customary_end() == element
            || self.has(if element == Prd { Pod } else { Prd })
            || self.places_follow(filled[at]);
        (is_spoken && is_borne_out && (at + 1 == name || at == last + 1) && !self.has(element))
            .then_some(element)
    }

    /// Whether the town and then its state or postal code come next, as on an envelope. Columns in no
    /// order seldom do that by chance.
    fn places_follow(&self, at: usize) -> bool {
        let last = self.roles.get(&Sts.into()).copied().max(self.street_at()).unwrap_or(at).max(at);
        let mut next = self.columns[last + 1..].iter().filter(|column| column.is_full());
        next.next().is_some_and(Column::holds_names)
            && next.next().is_some_and(|column| column.is_among(&[Form::State, Form::Zip]))
    }

    /// Whether a column of nothing but `NE` is Nebraska, rather than every street's quadrant.
    fn is_nebraska(&self, at: usize) -> Verdict<bool> {
        let others =
            || self.free().filter(|(other, c)| *other != at && c.is_full()).map(|(_, c)| c);
        let has_state = |c: &Column| {
            c.is(Form::State) && c.values[1].len() == 2 && !c.is(Form::Type)
                || c.is(Form::LastLine) && !c.is(Form::Street)
        };
        let has_zips = |c: &&Column| c.is(Form::Zip) && c.distinct() * 2 <= c.filled.max(8);
        let is_its_zip = |c: &Column| ["68", "69"].iter().any(|z| c.values[1].starts_with(z));
        let follows_town = self.free().any(|(other, c)| other + 1 == at && c.holds_names());
        if others().any(has_state) {
            Ok(false)
        } else if others().any(|column| has_zips(&column)) {
            Ok(others().filter(has_zips).any(is_its_zip))
        } else if follows_town {
            Ok(true)
        } else {
            Err(format!("column {} could be the state (A1) or a direction", self.describe(at)))
        }
    }
}
