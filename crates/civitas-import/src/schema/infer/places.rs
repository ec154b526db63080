//! Finds where the sites are: their town, county, state, postal code and position.

use civitas::Element::*;

use super::column::Column;
use super::cues::Cue;
use super::form::Form;
use super::{Inference, Verdict};
use crate::columns::{Field, Role};
use crate::schema::Shape;

impl Inference {
    /// How much speaks for a column of the right form: 0 if nothing does.
    fn evidence(&self, at: usize, cue: Cue) -> u8 {
        let column = &self.columns[at];
        let is_cued = column.has(cue) && !column.cues.any(&[Cue::Id, Cue::Type, Cue::Service]);
        4 * u8::from(is_cued && column.has(Cue::Site))
            + 2 * u8::from(is_cued)
            + 2 * u8::from(self.confirmed.contains(&at))
    }

    /// Fills a role, or gives it to a column that says it is the site's own.
    fn find(
        &mut self,
        role: impl Into<Role>,
        score: impl Fn(&Self, usize, &Column) -> u8,
    ) -> Verdict {
        let role = role.into();
        let is_sided = |own: &Role| own.field == role.field && own.side().is_some();
        if self.roles.keys().chain(&self.given).any(is_sided) {
            return Ok(());
        }
        let is_open = !self.has(role);
        let is_unsited = self.column(role).is_some_and(|column| !column.has(Cue::Site));
        let best = self.best(|at, column| {
            let is_wanted = is_open
                || is_unsited
                    && column.has(Cue::Site)
                    && column.is_full()
                    && !column.cues.any(&[Cue::Type, Cue::Unrelated])
                    && !self.confirmed.contains(&self.roles[&role]);
            let is_sided = column.cues.any(&[Cue::Left, Cue::Right]) && self.has_field(Field::From);
            if is_wanted && !is_sided { score(self, at, column) } else { 0 }
        });
        self.choose(role, &best)
    }

    pub(super) fn find_places(&mut self) -> Verdict {
        let street = self.street_at();
        let is_local = |this: &Self, column: &Column| {
            let fit = street.and_then(|street| this.columns[street].determines(column));
            fit.map_or(column.distinct() * 2 <= column.filled || column.filled < 8, |fit| {
                fit > 0.3 || column.distinct() * 8 <= column.filled
            })
        };
        self.find_last_line()?;
        self.find(Country, |this, at, column| {
            u8::from(
                column.is(Form::Nation)
                    && column.is_full()
                    && (column.is_opaque && column.distinct() == 1 || this.confirmed.contains(&at)),
            )
        })?;
        self.find(A1, |this, at, column| {
            let is_code = column.values[1].len() == 2
                && !column.is(Form::Type)
                && !column.is(Form::Direction);
            let is_hinted = column.distinct() == 1 && column.hint.contains("st");
            let is_plain = column.is_full()
                && (column.is_opaque || is_hinted && is_code && !column.is_unrelated());
            let is_state =
                column.share(Form::State) >= 0.95 && !column.cues.any(&[Cue::Town, Cue::County]);
            u8::from(is_state)
                * (this.evidence(at, Cue::State) + u8::from(is_plain) * (1 + u8::from(is_code)))
        })?;
        self.find(Pc, |this, at, column| {
            // A spreadsheet takes the zero off a ZIP code of the northeast.
            let is_short =
                column.values[1..].iter().all(|value| value.len() >= 4 && value.len() <= 5)
                    && column.is(Form::Integer);
            let has_zeros = || {
                this.column(A1)
                    .is_some_and(|state| crate::cell::has_leading_zero_zips(&state.values[1]))
            };
            let is_extension =
                column.hint.ends_with('4') && !column.is_opaque || column.hint.contains("ext");
            let is_plain = column.is_opaque
                && column.is_full()
                && is_local(this, column)
                && (column.is(Form::Zip) || has_zeros() && column.distinct() * 4 <= column.filled);
            match this.evidence(at, Cue::Zip) {
                _ if is_extension || !column.is(Form::Zip) && !is_short => 0,
                2 if !column.is(Form::Zip) && !column.has(Cue::Zip) => 0,
                evidence => evidence + u8::from(is_plain),
            }
        })?;
        self.find(A2, |this, at, column| {
            let is_plain =
                column.is(Form::County) && (column.is_opaque || this.confirmed.contains(&at));
            let is_cued = column.has(Cue::County)
                && column.is(Form::Words)
                && !column.is(Form::Category)
                && !column.is_unrelated();
            u8::from(is_plain || is_cued) * (1 + this.evidence(at, Cue::County))
        })?;
        if self.has(Field::LastLine) {
            return Ok(());
        }
        let is_town = |column: &Column| {
            column.is(Form::Words) && !column.is(Form::Category) && !column.is(Form::CommonStreet)
        };
        self.find(Pcn, |this, at, column| {
            let is_cued = column.has(Cue::Postal)
                && (column.cues.any(&[Cue::Town, Cue::Name]) || column.name.len() <= 2);
            u8::from(is_town(column) && is_cued) * this.evidence(at, Cue::Postal)
        })?;
        self.find(A3, |this, at, column| {
            let is_plain = column.share(Form::Municipality) >= 0.5
                && column.is_full()
                && !column.is_unrelated()
                && !column.has(Cue::Service);
            u8::from(is_town(column) && !column.has(Cue::Unit))
                * (this.evidence(at, Cue::Town) + u8::from(is_plain))
        })?;
        self.find_town_by_values()?;
        self.find_town_by_hint()
    }

    /// With nothing better, the town is a name that many rows share, if its column is called such
    /// as `MSAGComm` or goes with the postal code.
    fn find_town_by_hint(&mut self) -> Verdict {
        let has_line = self.column(Field::Address).is_some_and(|line| line.values[1].contains(','));
        if has_line || [A3, Pcn].iter().any(|town| self.has_field(Field::Element(*town))) {
            return Ok(());
        }
        let is_owners = |c: &Column| c.has(Cue::Owner) && (c.is(Form::Line) || c.is(Form::Street));
        let has_owner = self.columns.iter().any(is_owners);
        let score = |at: usize| {
            let (column, name) = (&self.columns[at], &self.columns[at].hint);
            let role = self.roles.iter().find(|(_, own)| **own == at).map(|(role, _)| *role);
            let is_free = role.is_none_or(|role| role == Lmk.into() && name.contains("place"))
                && !self.spent.contains(&at)
                && (!column.has(Cue::Owner) || name.contains("mail") && !has_owner)
                && (!column.has(Cue::Alias) || name.contains("msag"));
            let others = [Cue::Service, Cue::County, Cue::State, Cue::Type, Cue::Left, Cue::Right];
            let fits = column.is_full()
                && column.holds_names()
                && column.distinct() * 2 <= column.filled
                && !column.is_opaque
                && !column.is_unrelated()
                && !column.cues.any(&others);
            let goes_with = |code: &Column| {
                column.distinct() > 1
                    && [code.determines(column), column.determines(code)]
                        .iter()
                        .all(|fit| fit.is_some_and(|fit| fit > 0.9))
            };
            u8::from(is_free && fits)
                * (2 * u8::from(column.has(Cue::Place))
                    + u8::from(self.column(Pc).is_some_and(goes_with)))
        };
        let towns = self.best_of((0..self.columns.len()).map(|at| (score(at), at)));
        let is_postal = |at: &usize| self.columns[*at].cues.any(&[Cue::Postal, Cue::Owner]);
        self.choose(if towns.iter().all(is_postal) { Pcn } else { A3 }, &towns)
    }

    /// `Alder, VT 05901` in one column, which may well be called `City`.
    fn find_last_line(&mut self) -> Verdict {
        if self.column(A3).is_some_and(|town| {
            town.is(Form::LastLine)
                && town.values[1..].iter().any(|value| {
                    value.contains(|c: char| c == ',' || c.is_ascii_digit())
                        || !town.is(Form::Street)
                })
        }) {
            self.assign(Field::LastLine, self.roles[&A3.into()]);
        } else if !self.has(A3) {
            self.find(Field::LastLine, |this, at, column| {
                let is_plain =
                    column.is_full() && !column.is_unrelated() && !column.is(Form::Street);
                u8::from(column.is(Form::LastLine))
                    * (this.evidence(at, Cue::Town)
                        + u8::from(is_plain && (column.is_opaque || !this.has(Pc))))
            })?;
        }
        Ok(())
    }

    /// A town is a name that many rows share, and that goes with their street or postal code.
    fn find_town_by_values(&mut self) -> Verdict {
        let is_shared = |column: &Column| {
            column.distinct() * 2 <= column.filled
                || column.filled < 8
                    && (column.distinct() < column.filled
                        || !column.values[1..].iter().all(|name| name.contains(' ')))
        };
        let names = self.best(|_, column| {
            u8::from(
                column.is_opaque
                    && column.is_full()
                    && column.is(Form::Words)
                    && column.share(Form::Category) < 0.5
                    && is_shared(column),
            )
        });
        // A whole address that has a town leaves no room for another.
        let line = self.column(Field::Address).filter(|line| line.values[1].contains(','));
        if self.has(A3) || names.is_empty() || line.is_some() && self.confirmed.is_empty() {
            return Ok(());
        }
        let anchors = self.street_at().into_iter().chain(self.roles.get(&Pc.into()).copied());
        let anchors = Vec::from_iter(
            anchors.map(|at| &self.columns[at]).filter(|anchor| anchor.distinct() > 1),
        );
        let is_local = |at: &usize| {
            let mut fits = anchors
                .iter()
                .filter_map(|anchor| anchor.determines(&self.columns[*at]))
                .peekable();
            // With nothing to go by, many names that all have two words are people's.
            let Column { values, .. } = &self.columns[*at];
            let are_people = values.len() > 6 && values[1..].iter().all(|name| name.contains(' '));
            fits.peek().is_none() && !are_people || fits.any(|fit| fit > 0.5)
        };
        let (local, scattered): (Vec<_>, Vec<_>) = names.into_iter().partition(is_local);
        match scattered[..] {
            [only]
                if local.is_empty() && self.separates(only) && self.columns[only].filled < 50 =>
            {
                self.choose(A3, &scattered)
            }
            [first, ..] if local.is_empty() => {
                let column = self.describe(first);
                let doubt =
                    format!("column {column} could be the town (A3) or no part of the address");
                self.doubt(&[first], doubt);
                Ok(())
            }
            _ => self.choose(A3, &local),
        }
    }

    /// Two columns of degrees. Without their names, only in the Americas is it plain which is which.
    pub(super) fn find_position(&mut self, shape: Shape) {
        if shape != Shape::None
            || self.has_field(Field::Latitude) && self.has_field(Field::Longitude)
        {
            return;
        }
        let within = |column: &Column, low: f64, high: f64| {
            let values =
                column.values[1..].iter().filter_map(|value| crate::cell::coordinate(value));
            values.filter(|value| *value != 0.0).all(|value| (low..=high).contains(&value))
        };
        // The sites of one file are close together, as the sizes of their lots are not.
        let is_close = |column: &Column| {
            crate::cell::coordinate(&column.values[1])
                .is_some_and(|first| within(column, first - 8.0, first + 8.0))
        };
        let axis = |cue: Cue, low: f64, high: f64| {
            self.best(|_, column| {
                let is_cued = column.has(cue) && !column.is_opaque && !column.has(Cue::Quantity);
                let is_plain = column.is_opaque && within(column, low, high) && is_close(column);
                u8::from(column.is(Form::Degrees)) * (2 * u8::from(is_cued) + u8::from(is_plain))
            })
        };
        match (&axis(Cue::Longitude, -180.0, -50.0)[..], &axis(Cue::Latitude, 13.0, 72.0)[..]) {
            (&[x], &[y]) if x != y => {
                self.assign(Field::Longitude, x);
                self.assign(Field::Latitude, y);
            }
            (&[first, second, ..], [_, ..]) => {
                self.doubt(&[first, second], self.tie(Field::Longitude.into(), first, second))
            }
            ([_], &[first, second, ..]) => {
                self.doubt(&[first, second], self.tie(Field::Latitude.into(), first, second))
            }
            _ => {}
        }
    }
}
