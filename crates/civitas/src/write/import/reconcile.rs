//! Works out the edits that make one stored record agree with its rows in a snapshot.

use std::collections::{BTreeSet, VecDeque};

use super::claims::Claim;
use super::losses::Presence;
use super::rows::{Rows, SnapshotRow};
use crate::model::{Action, Application, Edit, Operations, RuleIndex, Transition};
use crate::types::address::ElementSet;
use crate::types::record::{Content, Fact};
use crate::types::time::{Micros, Period};
use crate::write::record_history::{self, RecordHistory, Rewrite};
use crate::write::{RowIssue, RowProblem};

#[derive(Clone)]
pub(super) struct Reconciler<'a> {
    pub rule_index: &'a RuleIndex,
    pub commit: u32,
    /// The commit's recorded time.
    pub now: Micros,
    /// When the snapshot holds from.
    pub effective: Micros,
    /// The time that it shows. That differs only for a source's first, which holds since always.
    pub as_of: Micros,
    /// The held plans in effect whose records it mostly shows as they were before.
    pub lagging: BTreeSet<u32>,
    /// The pending plans whose records it mostly shows as they will be.
    pub leading: BTreeSet<u32>,
}

/// How an import bears on a plan, for one record.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Bearing {
    HeldEarly,
    HeldLate,
    Anticipated,
    Undone,
    Bypassed,
}

pub(super) struct Reconciled {
    pub rewrite: Option<Rewrite>,
    pub row_issues: Vec<RowIssue>,
    /// Each with its plan, and the record's key.
    pub bearings: Vec<(Bearing, u32, String)>,
    /// For each plan that alters the record, whether the row shows the result.
    pub shows: Vec<(u32, bool)>,
    pub presence: Presence,
}

impl Reconciler<'_> {
    pub(super) fn reconcile(&self, mut history: RecordHistory, staged: Rows) -> Reconciled {
        let Rows { rows, is_kept, issues: mut row_issues } = staged;
        let expired = rows.iter().filter(|row| self.period(row).is_empty());
        row_issues
            .extend(expired.map(|row| RowIssue { tag: row.tag, problem: RowProblem::Expired }));
        let presence = self.presence(&history, &rows);
        // With some of its rows unreadable, a stored record is better left than half updated.
        if is_kept && !history.timeline.0.is_empty() {
            let (bearings, shows) = Default::default();
            return Reconciled { rewrite: None, row_issues, bearings, shows, presence };
        }

        let transitions = self.transitions(&history, &rows);
        let claims = self.claims(&history, &transitions, &rows);
        let mut shows = self.shows(&transitions, &rows);
        // Old values that a later change has brought back are no sign of a late file.
        for (plan, is_after) in &mut shows {
            let is_over = |t: &Transition| t.effective <= self.as_of && !history.awaits(t);
            *is_after |= transitions.iter().any(|t| t.plan == *plan && is_over(t));
        }
        let mut bearings = BTreeSet::new();
        for (plan, fact) in claims.facts {
            let is_news = fact != *history.notes.on(plan);
            let bearing = match fact {
                Fact::Early => Some(Bearing::HeldEarly),
                Fact::Late => Some(Bearing::HeldLate),
                Fact::Anticipated(..) if is_news => Some(Bearing::Anticipated),
                _ => None,
            };
            bearings.extend(bearing.map(|bearing| (bearing, plan)));
            history.notes.set(plan, fact, self.commit);
        }
        let edits = self.edits(&history, &rows, claims.all.into());
        let has_news = !history.stored_notes.changes_to(&history.notes, self.commit).is_empty();
        let mut applying = BTreeSet::new();
        let after = (has_news || !edits.is_empty()).then(|| {
            let all = record_history::standing([&*history.edits, &edits].concat());
            let new = Operations { edits: &all, ..history.operations(self.rule_index) };
            let after = new.replay(Micros::NEVER, |application| {
                let Application { scheduled, before, after } = application;
                if scheduled.holds && scheduled.effective <= self.as_of && before != after {
                    applying.insert(scheduled.commit);
                }
                let mut later =
                    edits.iter().filter(|edit| edit.effective >= application.scheduled.effective);
                if later.any(|edit| {
                    undoes(&edit.action, history.timeline.at(edit.effective), &application)
                }) {
                    bearings.insert((Bearing::Undone, application.scheduled.commit));
                }
            });
            let old = Operations { edits: &history.edits, notes: &history.stored_notes, ..new };
            let bypassed = old.plans_bypassed(new, &after, self.now);
            bearings.extend(bypassed.into_iter().map(|plan| (Bearing::Bypassed, plan)));
            after
        });
        // A row with an old Effective can put a record in the reach of a plan long past. Its source
        // is not late for that plan.
        for plan in applying.into_iter().filter(|plan| transitions.iter().all(|t| t.plan != *plan))
        {
            if *history.notes.on(plan) == Fact::Nothing {
                history.notes.set(plan, Fact::CaughtUp, self.commit);
            }
        }
        let named = |(bearing, plan)| (bearing, plan, history.notes.key(&history.key).to_owned());
        let bearings = bearings.into_iter().map(named).collect();
        let rewrite = after.and_then(|after| history.rewrite(after, edits, self.commit));
        Reconciled { rewrite, row_issues, bearings, shows, presence }
    }

    pub(super) fn shows(
        &self,
        transitions: &[Transition],
        rows: &[SnapshotRow],
    ) -> Vec<(u32, bool)> {
        let present = rows.iter().find(|row| row.period.contains(self.as_of));
        let side = |transition: &Transition| {
            let progress = transition.progress(&present?.content);
            (progress.old.is_empty() != progress.new.is_empty())
                .then_some((transition.plan, progress.old.is_empty()))
        };
        transitions.iter().filter_map(side).collect()
    }

    fn presence(&self, history: &RecordHistory, rows: &[SnapshotRow]) -> Presence {
        let held = history.timeline.0.iter().find(|(period, _)| period.end > self.effective);
        let given = rows.iter().map(|row| row.content.address.elements());
        Presence {
            held: held.map(|(_, content)| content.address.elements()),
            given: given.reduce(ElementSet::union),
        }
    }

    pub(super) fn period(&self, row: &SnapshotRow) -> Period {
        if row.is_dated() { row.period } else { Period { start: self.effective, ..row.period } }
    }

    /// A row dated ahead cannot be expected to know of plans that are still pending, so it is
    /// compared with the state without them, and leaves them standing.
    pub(super) fn rules_until(&self, is_dated: bool) -> Micros {
        if is_dated { self.now.max(self.effective) } else { Micros::NEVER }
    }

    fn edits(
        &self,
        history: &RecordHistory,
        rows: &[SnapshotRow],
        mut claims: VecDeque<Claim<'_>>,
    ) -> Vec<Edit> {
        let (mut replaced, mut edits): (Vec<_>, Vec<_>) =
            history.edits.iter().cloned().partition(|edit| self.replaces(edit, rows));
        let mut new = Vec::new();
        while let Some(claim) = claims.pop_front() {
            let Claim { at, is_dated, until, .. } = claim;
            let replay = |edits: &[Edit]| {
                Operations { edits, ..history.operations(self.rule_index) }
                    .replay(self.rules_until(is_dated), |_| {})
            };
            if let Some(action) = Action::between(replay(&edits).at(at), claim.state.as_deref()) {
                // Saying again what a row has said leaves the earlier edit in place.
                let rules = self.rule_index.between(at, at);
                let is_restated = |old: &Edit| {
                    (old.effective, &old.action) == (at, &action)
                        && edits.iter().all(|e| e.effective != at || e.commit < old.commit)
                        && (at > self.now || rules.last().is_some_and(|r| r.commit < old.commit))
                };
                let edit = match replaced.iter().position(is_restated) {
                    Some(place) => replaced.remove(place),
                    None => {
                        new.push(Edit { effective: at, commit: self.commit, is_dated, action });
                        new[new.len() - 1].clone()
                    }
                };
                edits.insert(edits.partition_point(|other| other.order() < edit.order()), edit);
            }
            // Where a plan would take the record away from the row, the row is said again.
            let rules = self.rule_index.between(Micros(at.0 + 1), until);
            if !rules.is_empty() {
                let timeline = replay(&edits);
                let is_changed = |at: &Micros| {
                    Action::between(timeline.at(*at), claim.state.as_deref()).is_some()
                };
                if let Some(at) = rules.iter().map(|rule| rule.effective).find(is_changed) {
                    claims.push_front(Claim { at, ..claim });
                }
            }
        }
        let withdrawals = replaced.into_iter().map(|old| Edit {
            action: Action::Withdraw(old.commit),
            commit: self.commit,
            ..old
        });
        new.extend(withdrawals);
        new
    }

    /// A snapshot replaces what rows' dates had left pending. A row with its own Effective also
    /// replaces what earlier imports said about the time since then.
    fn replaces(&self, edit: &Edit, rows: &[SnapshotRow]) -> bool {
        if edit.effective > self.effective {
            return edit.is_dated && edit.effective > self.now;
        }
        let is_inside = |Period { start, end }| {
            start != Micros::DAWN && start < edit.effective && edit.effective < end
        };
        rows.iter().any(|row| is_inside(row.period))
    }
}

/// Whether an action on `state` puts back what a rule altered.
fn undoes(action: &Action, state: Option<&Content>, rule: &Application<'_>) -> bool {
    match (action, rule.before, rule.after) {
        (Action::Put(_), Some(_), None) | (Action::Retire, None, Some(_)) => true,
        (Action::Patch(patch), Some(before), Some(after)) => {
            let is_reverted = |(element, value): (_, &str)| {
                let planned = after.address.value(element);
                value.eq_ignore_ascii_case(before.address.value(element))
                    && !value.eq_ignore_ascii_case(planned)
                    && state.is_some_and(|state| state.address.value(element) == planned)
            };
            patch.elements.iter().any(is_reverted)
                || patch
                    .attributes
                    .as_ref()
                    .is_some_and(|new| *new == before.attributes && *new != after.attributes)
                || patch
                    .geometry
                    .as_ref()
                    .is_some_and(|new| *new == before.geometry && *new != after.geometry)
        }
        _ => false,
    }
}
