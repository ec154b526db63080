//! Most files have the whole address in one column too. The right parts are those that rebuild it,
//! and their places in it say what each is.

use std::cmp::Reverse;

use civitas::Element::*;

use super::column::Column;
use super::cues::Cue;
use super::form::Form;
use super::rebuild::{Sequence, Words};
use super::{Inference, Verdict};
use crate::columns::{Field, Role};

/// A whole that says more than its parts in this share of rows is read along with them.
const SAYS_MORE: f64 = 0.005;
const MAX_WHOLES: usize = 12;

struct Reading {
    whole: usize,
    /// The number and the street in parts, or nothing if the columns do not give both.
    parts: Vec<(Field, usize)>,
    words: usize,
}

/// What two roles have in common if a column could well be named for one and hold the other.
fn family(field: Field) -> Field {
    match field {
        Field::Element(Hno | Hnc) | Field::Address => Field::Number,
        Field::Element(Rd) | Field::Name => Field::Street,
        other => other,
    }
}

impl Inference {
    /// Every column that could be a part, those whose names say so first.
    fn candidates(&self) -> Vec<usize> {
        let is_named = |at: usize| self.roles.values().any(|own| *own == at);
        let mut all = Vec::from_iter((0..self.columns.len()).filter(|at| {
            let column = &self.columns[*at];
            column.filled > 0
                && !column.cues.any(&[Cue::Owner, Cue::Alias])
                && !column.is(Form::Line)
        }));
        all.sort_by_key(|at| {
            let cues = self.columns[*at].cues;
            let is_cued = cues.any(&[Cue::Number, Cue::Street, Cue::Address, Cue::Pre, Cue::Post]);
            Reverse((cues.has(Cue::Site), is_named(*at), is_cued, !cues.has(Cue::Quantity)))
        });
        all
    }

    /// The roles of the columns that start a sequence, as far as they are of a number and a street.
    fn label(&self, sequence: &[usize], has_number: bool) -> Vec<(Field, usize)> {
        let mut labels = Vec::<(Field, usize)>::new();
        for (place, &at) in sequence.iter().enumerate() {
            let column = &self.columns[at];
            let has = |field: Field| labels.iter().any(|(own, _)| *own == field);
            let next = sequence.get(place + 1).map(|next| &self.columns[*next]);
            let named = self.roles.iter().find(|(_, own)| **own == at).map(|(role, _)| role.field);
            let is_direction = column.is(Form::Direction)
                && named != Some(Field::Element(Hns))
                && !column.has(Cue::Unit);
            // Where streets are called `K` and `M`, every row has a letter.
            let is_suffix = column.is_among(&[Form::Fraction, Form::Letter])
                && !(column.is_full() && column.is(Form::Letter) && !column.has(Cue::Post))
                || named == Some(Field::Element(Hns));
            let last = labels.last().map(|(field, _)| *field);
            let wants_number = has_number && !has(Field::Number);
            let is_before_name =
                !has(Field::Street) && next.is_some_and(|next| next.is_full() || !column.is_full());
            let is_after_number = has(Field::Number) && is_before_name
                || last == Some(Field::Number) && has(Field::Street);
            let field = match named {
                _ if wants_number
                    && column.is(Form::Number)
                    && column.filled * 3 > column.cells.len() =>
                {
                    Field::Number
                }
                _ if wants_number
                    && place == 0
                    && next.is_some_and(|next| next.is(Form::Number))
                    && !column.is(Form::Words)
                    && !column.is(Form::Street)
                    && column.values[1].len() < 4 =>
                {
                    Field::Element(Hnp)
                }
                _ if is_before_name && is_direction && !has(Field::Element(Prd)) => {
                    Field::Element(Prd)
                }
                // Few rows have both a suffix and a direction, so their order may be either.
                _ if is_after_number
                    && is_suffix
                    && (!column.has(Cue::Unit) || column.share(Form::Fraction) > 0.0) =>
                {
                    Field::Element(Hns)
                }
                _ if is_after_number
                    && is_before_name
                    && column.is_sparse()
                    && column.is(Form::Identifier) =>
                {
                    Field::Element(Unit)
                }
                Some(field @ Field::Element(Prm | Stp | Stps)) if is_before_name => field,
                _ if is_before_name
                    && !column.is_full()
                    && column.filled * 2 < next.map_or(0, |next| next.filled) =>
                {
                    Field::Element(
                        if column.is(Form::Modifier)
                            || column.has(Cue::Pre)
                                && !column.has(Cue::Type)
                                && !column.is(Form::Type)
                        {
                            Prm
                        } else {
                            Stp
                        },
                    )
                }
                _ if !has(Field::Street) => {
                    if column.filled * 3 <= column.cells.len()
                        || is_direction && column.has(Cue::Direction)
                    {
                        break;
                    }
                    Field::Street
                }
                _ if last == Some(Field::Street)
                    && self.is_type_after(column, labels[labels.len() - 1].1) =>
                {
                    Field::Element(Sts)
                }
                _ if is_direction && !has(Field::Element(Pod)) => Field::Element(Pod),
                _ if column.is(Form::Modifier) || named == Some(Field::Element(Pom)) => {
                    Field::Element(Pom)
                }
                // A unit can come before a direction here, if no row has both.
                _ if column.is_sparse() => continue,
                _ => break,
            };
            if has(field) {
                break;
            }
            labels.push((field, at));
        }
        let has = |field| labels.iter().any(|(own, _)| *own == field);
        if has(Field::Street) && has(Field::Number) == has_number { labels } else { Vec::new() }
    }

    /// After a street that has its type, `Park` is a town.
    fn is_type_after(&self, column: &Column, name: usize) -> bool {
        column.share(Form::Type) + column.share(Form::TypeAndDirection) >= 0.5
            && !(self.columns[name].is(Form::CommonStreet) && column.share(Form::CommonType) < 0.5)
    }

    fn readings(&self, words: &Words) -> Vec<Reading> {
        let candidates = self.candidates();
        let wholes = self.columns.iter().enumerate().filter(|(at, column)| {
            (column.share(Form::Line) >= 0.6 || column.is(Form::NumberLast))
                && !column.cues.any(&[Cue::Owner, Cue::Alias])
                && !self.spent.contains(at)
        });
        let readings = wholes.take(MAX_WHOLES).filter_map(|(whole, column)| {
            let sequence = words.rebuild(whole, &candidates);
            let parts = self.label(&sequence.parts, true);
            let is_line = column.share(Form::TypedLine) >= 0.5
                && column.filled * 2 >= column.cells.len()
                || self.roles.get(&Field::Address.into()) == Some(&whole);
            (is_line || !parts.is_empty()).then(|| Reading {
                whole,
                parts,
                words: sequence.words(),
            })
        });
        readings.collect()
    }

    /// How much speaks for a reading, the weightiest first.
    fn support(&self, reading: &Reading) -> [bool; 5] {
        let column = &self.columns[reading.whole];
        let is_named = |at: &usize| self.roles.values().any(|own| own == at);
        [
            column.has(Cue::Site)
                || reading.parts.iter().any(|(_, at)| self.columns[*at].has(Cue::Site)),
            reading.parts.iter().any(|(_, at)| is_named(at)),
            !reading.parts.is_empty(),
            is_named(&reading.whole),
            column.has(Cue::Address),
        ]
    }

    pub(super) fn follow_whole_address(&mut self) -> Verdict {
        if !self.columns.iter().any(|c| c.share(Form::Line) >= 0.6 || c.is(Form::NumberLast)) {
            return Ok(());
        }
        let words = Words::new(&self.columns);
        let mut readings = self.readings(&words);
        readings.sort_by_key(|reading| {
            let Column { filled, values, .. } = &self.columns[reading.whole];
            Reverse((self.support(reading), reading.words, *filled, values[1].len()))
        });
        let Some((best, others)) = readings.split_first() else { return Ok(()) };
        let is_renamed = |(field, at): &&(Field, usize)| {
            self.roles.iter().any(|(role, own)| own == at && family(role.field) != *field)
        };
        if best.parts.iter().filter(is_renamed).count() >= 2 && !self.distrusts_names {
            self.distrust_names();
            return self.follow_whole_address();
        }
        let has_parts = self.has_street() && (self.has(Field::Number) || self.has(Hno));
        let rivals = others.iter().filter(|other| words.disagree(best.whole, other.whole));
        for rival in rivals {
            if self.support(rival) == self.support(best) && !has_parts {
                return Err(self.tie(Field::Address.into(), best.whole, rival.whole));
            }
            self.leave_to_rival(rival, best, &words);
        }
        if best.parts.is_empty() {
            // It is not what the named parts spell, or there are none.
            if !has_parts && !self.has_sited_parts(best.whole, &words) {
                self.take_line(best.whole, &words);
            }
            return Ok(());
        }
        let street = self.take_parts(best.whole, &best.parts, &words);
        self.answer_key = Some(best.whole);
        self.roles.remove(&Field::Address.into());
        self.confirm(best.whole, Some(&street), &words);
        let others = Vec::from_iter(self.confirmed.iter().copied());
        if words.says_more(best.whole, &street.parts, &others) > SAYS_MORE {
            self.assign(Field::Address, best.whole);
        }
        Ok(())
    }

    /// Whether a street of the site's own is in a column that the whole address does not have.
    fn has_sited_parts(&self, whole: usize, words: &Words) -> bool {
        let is_other = |(at, column): (usize, &Column)| {
            column.has(Cue::Site)
                && column.has(Cue::Street)
                && column.is_full()
                && !words.contains(whole, at, |_| 0)
        };
        !self.columns[whole].has(Cue::Site) && self.columns.iter().enumerate().any(is_other)
    }

    /// A second address has a town, state and ZIP code of its own, which usually come next.
    fn leave_to_rival(&mut self, rival: &Reading, best: &Reading, words: &Words) {
        let stem =
            |at: usize| String::from_iter(self.columns[at].name.chars().take(4)).to_lowercase();
        let is_sited = self.support(best)[0];
        let after = (rival.whole + 1..self.columns.len()).take(5).filter(|at| {
            !self.columns[*at].has(Cue::Site)
                && (is_sited
                    || stem(*at) == stem(rival.whole)
                        && stem(*at) != stem(best.whole)
                        && !self.columns[*at].is_opaque)
        });
        let theirs = after.chain(rival.parts.iter().map(|(_, at)| *at)).chain([rival.whole]);
        let theirs = Vec::from_iter(
            theirs.filter(|at| *at != best.whole && !words.contains(best.whole, *at, |_| 0)),
        );
        self.roles.retain(|role, at| !(role.field.is_civic() && theirs.contains(at)));
        self.spent.extend(theirs);
    }

    /// The whole address is all that there is to go by, with any columns for what follows its street.
    fn take_line(&mut self, whole: usize, words: &Words) {
        let is_hidden = |at: &usize| words.contains(whole, *at, |_| 0);
        self.roles.retain(|role, at| !(role.field.is_of_site() && is_hidden(at)));
        self.assign(Field::Address, whole);
        self.confirm(whole, None, words);
    }

    /// Returns the sequence of the parts.
    fn take_parts(&mut self, whole: usize, parts: &[(Field, usize)], words: &Words) -> Sequence {
        // A named column that the whole does without is no part of it, unless its name is a
        // standard one or it is a suffix, which whole addresses often drop.
        self.roles.retain(|role, at| match role.field {
            Field::Street | Field::Element(Rd) => parts.iter().any(|(_, own)| own == at),
            Field::Number | Field::Element(Hno)
                if parts.iter().any(|(f, _)| *f == Field::Number) =>
            {
                parts.contains(&(Field::Number, *at))
            }
            Field::Element(Prd | Sts | Pod) => {
                let column = &self.columns[*at];
                column.filled == 0
                    || column.meaning.is_some_and(|m| m.is_standard)
                    || words.contains(whole, *at, |_| 0)
            }
            _ => true,
        });
        for &(field, at) in parts {
            let is_kept = |(role, own): (&Role, &usize)| {
                *own == at && family(role.field) == field && role.field.is_of_site()
            };
            if !self.roles.iter().any(is_kept) {
                self.assign(field, at);
            }
        }
        self.is_street_settled = true;
        let extend = |sequence: Sequence, (_, at): &(Field, usize)| {
            words.extend(whole, &sequence, *at).unwrap_or(sequence)
        };
        parts.iter().fold(words.start(whole), extend)
    }

    /// Sorts the other columns that the whole has: what follows its street may be a unit or a
    /// place, and the rest only repeat its parts.
    fn confirm(&mut self, whole: usize, street: Option<&Sequence>, words: &Words) {
        for at in (0..self.columns.len()).filter(|at| words.contains(whole, *at, |_| 0)) {
            let column = &self.columns[at];
            let is_of_street = || {
                [Form::Type, Form::Direction].iter().any(|form| column.is(*form))
                    && !column.is(Form::State)
                    || column.is(Form::CommonStreet)
                    || !words.contains(whole, at, |_| 3) && column.is_full()
            };
            let is_after =
                words.follows(whole, at, street) && (street.is_some() || !is_of_street());
            if is_after && !column.is(Form::Line) { &mut self.confirmed } else { &mut self.spent }
                .insert(at);
        }
    }

    /// A whole street shows its parts in the same way.
    pub(super) fn follow_whole_street(&mut self) {
        let is_whole = |(at, column): &(usize, &Column)| {
            column.share(Form::Street) >= 0.5
                && column.is_full()
                && !column.cues.any(&[Cue::Owner, Cue::Alias])
                && !self.spent.contains(at)
        };
        let wholes =
            Vec::from_iter(self.columns.iter().enumerate().filter(is_whole).map(|(at, _)| at));
        if self.is_street_settled || self.has(Field::Address) || wholes.is_empty() {
            return;
        }
        let (words, mut candidates) = (Words::new(&self.columns), self.candidates());
        let readings = wholes.iter().take(MAX_WHOLES).filter_map(|&whole| {
            // Another whole street would rebuild it, and show nothing.
            let parts = Vec::from_iter(
                candidates.iter().copied().filter(|at| !words.contains(*at, whole, |_| 0)),
            );
            let sequence = words.rebuild(whole, &parts);
            let parts = self.label(&sequence.parts, false);
            let is_ours = self.street_at().is_none_or(|own| {
                own == whole || sequence.parts.contains(&own) || words.contains(whole, own, |_| 0)
            });
            (is_ours && !parts.is_empty()).then(|| Reading {
                whole,
                parts,
                words: sequence.words(),
            })
        });
        let Some(Reading { whole, parts, .. }) =
            readings.min_by_key(|reading| Reverse(reading.words))
        else {
            return;
        };
        let columns = Vec::from_iter(parts.iter().map(|(_, at)| *at));
        let named = self.roles.iter().filter(|(role, at)| role.field.is_of_site() && **at != whole);
        let named = Vec::from_iter(named.map(|(_, at)| *at));
        if words.says_more(whole, &columns, &named) > SAYS_MORE * 4.0 {
            self.roles.retain(|role, at| !(role.field.is_of_site() && columns.contains(at)));
            self.roles.remove(&Rd.into());
            self.assign(Field::Street, whole);
        } else {
            self.take_parts(whole, &parts, &words);
        }
        // Unit 1 is no part of `1st St`.
        let is_unit = |column: &Column| column.is_sparse() && column.is(Form::Integer);
        candidates.retain(|at| {
            *at == whole || words.contains(whole, *at, |_| 0) && !is_unit(&self.columns[*at])
        });
        self.spent.extend(candidates);
    }
}
