//! What a record's rows say of its states, once plans are allowed for.
//!
//! A GIS office edits its own file for a planned change: early, on the day or late. So each row is
//! compared with what each plan does to the record, and says only what no plan accounts for.

use std::borrow::Cow;
use std::collections::BTreeMap;

use super::reconcile::Reconciler;
use super::rows::SnapshotRow;
use crate::model::{Progress, Transition};
use crate::types::address::{Element, ElementSet};
use crate::types::record::{Content, Fact, Part};
use crate::types::time::{Micros, Period};
use crate::write::record_history::RecordHistory;

type State<'r> = Option<Cow<'r, Content>>;

/// What the state becomes at an instant.
pub(super) struct Claim<'r> {
    pub at: Micros,
    pub is_dated: bool,
    pub state: State<'r>,
    /// No plan may change it up to this instant, since the snapshot shows that none did.
    pub until: Micros,
}

#[derive(Default)]
pub(super) struct Claims<'r> {
    /// In order of time.
    pub all: Vec<Claim<'r>>,
    /// What is now to be noted of each plan.
    pub facts: BTreeMap<u32, Fact>,
}

struct Reader<'a, 'r> {
    import: &'a Reconciler<'a>,
    history: &'a RecordHistory,
    transitions: &'a [Transition],
    claims: Claims<'r>,
}

impl Reconciler<'_> {
    pub(super) fn claims<'r>(
        &self,
        history: &RecordHistory,
        transitions: &[Transition],
        rows: &'r [SnapshotRow],
    ) -> Claims<'r> {
        let mut reader = Reader { import: self, history, transitions, claims: Claims::default() };
        for row in rows.iter().filter(|row| !self.period(row).is_empty()) {
            reader.read_row(row);
        }
        let ends = rows.iter().map(|row| row.period.end).filter(|end| *end != Micros::NEVER);
        for (at, is_dated) in ends.map(|end| (end, true)).chain([(self.effective, false)]) {
            if !rows.iter().any(|row| self.period(row).contains(at)) {
                reader.read_absence(at, is_dated, rows);
            }
        }
        reader.claims.all.sort_by_key(|claim| claim.at);
        reader.claims
    }
}

fn is_same_site(a: &Content, b: &Content) -> bool {
    let is_identity =
        |part: &Part| matches!(part, Part::Element(e) if ElementSet::IDENTITY.contains(*e));
    a.differing(b).into_iter().filter(is_identity).all(|part| a.agrees_in(b, part))
}

/// Whether a row is what a plan adds. A point is often placed more exactly once it is built.
fn is_as_added(shown: &Content, added: &Content) -> bool {
    let may_differ = |part| part == Part::Geometry && shown.region().is_none();
    shown.differing(added).into_iter().all(|part| may_differ(part) || shown.agrees_in(added, part))
}

impl Transition {
    /// Does the plan's work on a state that has yet to show it, and says whether it was one.
    fn redo(&self, state: &mut State<'_>) -> bool {
        let (Some(shown), Some(before)) = (state.as_mut(), &self.before) else { return false };
        let Some(after) = &self.after else {
            return state.take_if(|shown| is_same_site(shown, before)).is_some();
        };
        let Progress { old, other, .. } = self.progress(shown);
        let is_behind = !old.is_empty() && other.is_empty();
        if is_behind {
            shown.to_mut().take(after, &old);
        }
        is_behind
    }

    /// Takes the plan's work out of a state that shows it, and says whether it was one.
    fn undo(&self, state: &mut State<'_>) -> bool {
        match (state.as_mut(), &self.before, &self.after) {
            (Some(_), None, Some(_)) => *state = None,
            (None, Some(before), None) => *state = Some(Cow::Owned(before.clone())),
            (Some(shown), Some(before), Some(_)) => match self.progress(shown) {
                Progress { new, other, .. } if !new.is_empty() && other.is_empty() => {
                    shown.to_mut().take(before, &new);
                }
                _ => return false,
            },
            _ => return false,
        }
        true
    }
}

impl<'r> Reader<'_, 'r> {
    fn noted(&self, plan: u32) -> &Fact {
        self.history.notes.on(plan)
    }

    /// Once a source has caught up with a plan, the plan never holds it again.
    fn note(&mut self, plan: u32, fact: Fact) {
        let is_premature = fact == Fact::CaughtUp && self.import.as_of > self.import.now;
        if *self.noted(plan) != Fact::CaughtUp && !is_premature {
            self.claims.facts.insert(plan, fact);
        }
    }

    /// Whether a plan has taken effect, and waits for the source to show it.
    fn awaits(&self, transition: &Transition) -> bool {
        transition.effective <= self.import.as_of && self.history.awaits(transition)
    }

    /// Whether a plan is in the state that a claim is compared with.
    fn is_counted(&self, transition: &Transition, at: Micros, is_dated: bool) -> bool {
        transition.effective <= at.min(self.import.rules_until(is_dated))
    }

    fn read_row(&mut self, row: &'r SnapshotRow) {
        let (period, is_dated) = (self.import.period(row), row.is_dated());
        let mut state = Some(Cow::Borrowed(&row.content));
        let mut transitions = Cow::Borrowed(self.transitions);
        self.hold_late(&mut state, period, &mut transitions);

        // From the last plan back, since a later one may alter what an earlier one did.
        let last = self.import.as_of.min(period.end.just_before());
        let (mut until, mut earliest) = (last, state.clone());
        for transition in transitions.iter().rev() {
            let (at, plan) = (transition.effective, transition.plan);
            let adds_this = || {
                transition.before.is_some()
                    || transition.holds
                    || Content::are_officially_equal(transition.after.as_ref(), state.as_deref())
            };
            if self.is_counted(transition, period.start, is_dated) {
                break;
            } else if at <= period.start {
                // A row dated ahead that shows a pending plan is that plan.
                _ = adds_this() && transition.undo(&mut state);
            } else if at > last {
                self.hold_early(transition, &mut state, &mut earliest);
            } else if !matches!(self.noted(plan), Fact::Anticipated(..)) && adds_this() {
                // The row shows a plan that took effect after its date, so before that it did not.
                let since = state.clone();
                if transition.undo(&mut state) && at <= until {
                    self.claims.all.push(Claim { at, is_dated, state: since, until });
                    until = at.just_before();
                }
            }
        }
        self.claims.all.push(Claim { at: period.start, is_dated, state, until });
        if period.end > self.import.as_of {
            self.exempt_newcomer(&row.content);
        }
    }

    /// Brings a row up to the held plans that its source has yet to show.
    fn hold_late(
        &mut self,
        state: &mut State<'r>,
        period: Period,
        all: &mut Cow<'_, [Transition]>,
    ) {
        let as_of = self.import.as_of;
        let own = self.transitions.iter().filter(|t| t.holds && t.effective <= as_of);
        let mut plans = BTreeMap::from_iter(own.map(|t| ((t.effective, t.plan), Some(t))));
        // A house that first appears in a late file was not there for the plan to select.
        let noted = self.history.notes.plans().filter(|(_, fact)| **fact == Fact::Late);
        let is_new = self.history.timeline.0.is_empty();
        let lagging = self.import.lagging.iter().filter(|_| is_new);
        for plan in noted.map(|(plan, _)| plan).chain(lagging.copied()) {
            if let Some(places) = self.import.rule_index.places_of(plan) {
                plans.entry(self.import.rule_index.rules[places.start].order()).or_default();
            }
        }
        for ((_, plan), own) in plans.into_iter().filter(|((at, _), _)| *at < period.end) {
            let is_late = match own {
                // A row that has ended is a late file's account of the past, whatever came since.
                Some(own) if self.awaits(own) || period.end <= as_of => own.redo(state),
                Some(_) => continue,
                None => self.missed(plan, state).is_some_and(|missed| {
                    missed.redo(state);
                    let place =
                        all.partition_point(|t| (t.effective, t.plan) < (missed.effective, plan));
                    all.to_mut().insert(place, missed);
                    true
                }),
            };
            if period.contains(as_of) && (is_late || own.is_some() || !is_new) {
                self.note(plan, if is_late { Fact::Late } else { Fact::CaughtUp });
            }
        }
    }

    /// What a plan would have done to a record that came after it, unless the record has moved on.
    fn missed(&self, plan: u32, state: &State<'_>) -> Option<Transition> {
        let operations = self.history.operations(self.import.rule_index);
        let missed = operations.transition_from(plan, state.as_ref()?)?;
        let stored = self.history.timeline.0.iter().find(|(p, _)| p.end > missed.effective);
        let is_stored = |(_, stored): &(Period, Content)| {
            let Progress { old, other, .. } = missed.progress(stored);
            old.is_empty() && other.is_empty()
        };
        (missed.after.is_some() && stored.is_none_or(is_stored)).then_some(missed)
    }

    /// Deals with a row that may show a plan before its time. `earliest` is the row with the work
    /// of all later plans taken out, and `state` with just that of the held ones.
    fn hold_early(&mut self, plan: &Transition, state: &mut State<'r>, earliest: &mut State<'r>) {
        let anticipated = match self.noted(plan.plan) {
            Fact::Anticipated(from, to) => Some((from.as_ref(), to)),
            _ => None,
        };
        let holds = plan.holds && anticipated.is_none();
        let fact = match (earliest.as_mut(), &plan.before, &plan.after) {
            (Some(_), None, Some(_)) if holds => {
                (*state, *earliest) = (None, None);
                Fact::Early
            }
            (Some(shown), None, Some(added))
                if anticipated.is_some() || is_as_added(shown, added) =>
            {
                Fact::Anticipated(None, added.clone())
            }
            (Some(shown), Some(before), Some(after)) => {
                let Progress { old, mut new, mut other } = plan.progress(shown);
                other.extend(new.extract_if(.., |part| self.skips_a_plan(plan, *part, shown)));
                // What the record has now is not early, though a plan may bring it round again.
                let present = self.history.timeline.at(self.import.as_of);
                new.retain(|part| present.is_none_or(|now| !now.is_equal_in(after, *part)));
                if let Some((Some(from), to)) = anticipated {
                    new.extend(from.differing(to).into_iter().filter(|part| !old.contains(part)));
                }
                shown.to_mut().take(before, &new);
                if new.is_empty() {
                    Fact::Nothing
                } else if holds && other.is_empty() {
                    state.iter_mut().for_each(|state| state.to_mut().take(before, &new));
                    Fact::Early
                } else {
                    let mut to = before.clone();
                    to.take(after, &new);
                    Fact::Anticipated(Some(before.clone()), to)
                }
            }
            _ => Fact::Nothing,
        };
        if plan.effective > self.import.as_of {
            self.note(plan.plan, fact);
        }
    }

    /// Whether an earlier pending plan alters a part too, and the row shows that plan as not done.
    /// Then the row has the later plan's value there only by chance.
    fn skips_a_plan(&self, later: &Transition, part: Part, shown: &Content) -> bool {
        let earlier = self.transitions.iter().take_while(|earlier| earlier.plan != later.plan);
        earlier.filter(|earlier| earlier.effective > self.import.as_of).any(|earlier| {
            let Progress { old, other, .. } = earlier.progress(shown);
            other.contains(&part) && !old.is_empty()
        })
    }

    /// A house that first appears on a street which the file has renumbered early has its new
    /// number, even if a plan would take that for an old one.
    fn exempt_newcomer(&mut self, shown: &Content) {
        let operations = self.history.operations(self.import.rule_index);
        let renumbers = |plan: &&u32| {
            self.transitions.iter().all(|transition| transition.plan != **plan)
                && operations.transition_from(**plan, shown).is_some_and(|transition| {
                    transition.progress(shown).old.contains(&Part::Element(Element::Hno))
                })
        };
        for plan in Vec::from_iter(self.import.leading.iter().filter(renumbers)) {
            if *self.noted(*plan) == Fact::Nothing {
                self.note(*plan, Fact::Anticipated(None, shown.clone()));
            }
        }
    }

    /// At `at`, the snapshot has no row for the record.
    fn read_absence(&mut self, at: Micros, is_dated: bool, rows: &[SnapshotRow]) {
        let (as_of, transitions) = (self.import.as_of, self.transitions);
        let has_ended = rows.iter().any(|row| row.period.end <= at);
        if !is_dated && !rows.is_empty() && !has_ended && self.history.timeline.at(at).is_some() {
            // Its Effective has moved ahead. That dates an edit, and does not demolish a house.
            return;
        }
        if !is_dated {
            let awaited = Vec::from_iter(transitions.iter().filter(|t| self.awaits(t)));
            let is_live = self.history.timeline.at(as_of).is_some();
            let adding = awaited.iter().find(|t| t.before.is_none() && is_live && !has_ended);
            if let Some(adding) = adding {
                return self.note(adding.plan, Fact::Late);
            }
            awaited.iter().for_each(|transition| self.note(transition.plan, Fact::CaughtUp));
            for pending in transitions.iter().filter(|t| t.effective > as_of && rows.is_empty()) {
                self.note(pending.plan, Fact::Nothing);
            }
        }
        let is_retiring = |t: &&Transition| t.after.is_none() && !self.is_counted(t, at, is_dated);
        match transitions.iter().find(is_retiring) {
            Some(retiring) if retiring.effective <= at => {}
            Some(retiring) if retiring.holds && self.history.timeline.at(at).is_some() => {
                if retiring.effective > as_of {
                    self.note(retiring.plan, Fact::Early);
                }
            }
            _ => self.claims.all.push(Claim { at, is_dated, state: None, until: at }),
        }
    }
}
