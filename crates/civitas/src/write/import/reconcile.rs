//! Works out the edits that make one stored record agree with its rows in a snapshot.

use std::collections::BTreeSet;

use super::losses::Presence;
use crate::model::{Action, Application, Edit, RuleIndex, Timeline};
use crate::types::address::ElementSet;
use crate::types::codec::codec_struct;
use crate::types::record::Content;
use crate::types::time::{Micros, Period};
use crate::write::record_history::{self, RecordHistory, Rewrite};
use crate::write::{RowIssue, RowProblem};

/// A period that starts at [`Micros::DAWN`] has no Effective of its own.
pub(super) struct SnapshotRow {
    tag: u64,
    period: Period,
    content: Content,
}

codec_struct!(SnapshotRow { tag, period, content });

pub(super) struct Reconciler<'a> {
    pub rule_index: &'a RuleIndex,
    pub commit: u32,
    /// The commit's recorded time.
    pub now: Micros,
    /// When the snapshot holds from.
    pub effective: Micros,
}

pub(super) struct Reconciled {
    pub rewrite: Option<Rewrite>,
    pub row_issues: Vec<RowIssue>,
    /// The planned changes whose work the edits put back.
    pub undone: BTreeSet<u32>,
    /// The pending plans that no longer select the record.
    pub bypassed: BTreeSet<u32>,
    pub presence: Presence,
}

/// What the snapshot says the state becomes at an instant.
struct Claim<'a> {
    at: Micros,
    is_dated: bool,
    state: Option<&'a Content>,
}

impl Reconciler<'_> {
    pub(super) fn reconcile(
        &self,
        history: RecordHistory,
        rows: Vec<SnapshotRow>,
        is_kept: bool,
    ) -> Reconciled {
        let (rows, mut row_issues) = without_overlaps(rows);
        let expired = rows.iter().filter(|row| self.period(row).is_empty());
        row_issues
            .extend(expired.map(|row| RowIssue { tag: row.tag, problem: RowProblem::Expired }));
        let presence = self.presence(&history, &rows);

        // With some of its rows unreadable, a stored record is better left than half updated.
        let edits = if is_kept && !history.timeline.0.is_empty() {
            Vec::new()
        } else {
            self.edits(&history, &rows)
        };
        let mut undone = BTreeSet::new();
        if edits.is_empty() {
            return Reconciled {
                rewrite: None,
                row_issues,
                undone,
                bypassed: BTreeSet::new(),
                presence,
            };
        }
        let all = record_history::standing(history.edits.iter().chain(&edits).cloned().collect());
        let after =
            Timeline::replay(&history.key, &all, self.rule_index, Micros::NEVER, |application| {
                let mut later =
                    edits.iter().filter(|edit| edit.effective >= application.scheduled.effective);
                if later.any(|edit| {
                    undoes(&edit.action, history.timeline.at(edit.effective), &application)
                }) {
                    undone.insert(application.scheduled.commit);
                }
            });
        let histories = [(&*history.edits, self.rule_index), (&*all, self.rule_index)];
        let bypassed = after.plans_bypassed(&history.key, self.now, histories);
        Reconciled {
            rewrite: history.rewrite(after, edits),
            row_issues,
            undone,
            bypassed,
            presence,
        }
    }

    fn presence(&self, history: &RecordHistory, rows: &[SnapshotRow]) -> Presence {
        let held = history.timeline.0.iter().find(|(period, _)| period.end > self.effective);
        let given = rows.iter().map(|row| row.content.address.elements());
        Presence {
            held: held.map(|(_, content)| content.address.elements()),
            given: given.reduce(ElementSet::union),
        }
    }

    fn period(&self, row: &SnapshotRow) -> Period {
        if row.period.start == Micros::DAWN {
            Period { start: self.effective, ..row.period }
        } else {
            row.period
        }
    }

    fn edits(&self, history: &RecordHistory, rows: &[SnapshotRow]) -> Vec<Edit> {
        let (mut replaced, mut edits): (Vec<_>, Vec<_>) =
            history.edits.iter().cloned().partition(|edit| self.replaces(edit, rows));
        let mut new = Vec::new();
        for Claim { at, is_dated, state } in self.claims(rows) {
            // A row dated ahead cannot be expected to know of plans that are still pending, so it
            // is compared with the state without them, and leaves them standing.
            let rules_until = if is_dated { self.now.max(self.effective) } else { Micros::NEVER };
            let timeline =
                Timeline::replay(&history.key, &edits, self.rule_index, rules_until, |_| {});
            let Some(action) = Action::between(timeline.at(at), state) else { continue };

            let is_last =
                |old: &Edit| edits.iter().all(|e| e.effective != at || e.commit < old.commit);
            let is_restated = |old: &Edit| {
                old.effective == at && at > self.now && old.action == action && is_last(old)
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

    fn claims<'r>(&self, rows: &'r [SnapshotRow]) -> Vec<Claim<'r>> {
        let mut claims = Vec::with_capacity(2);
        for row in rows.iter().filter(|row| !self.period(row).is_empty()) {
            let is_dated = row.period.start != Micros::DAWN;
            claims.push(Claim { at: self.period(row).start, is_dated, state: Some(&row.content) });
        }
        let ends =
            rows.iter().map(|row| (row.period.end, true)).filter(|(end, _)| *end != Micros::NEVER);
        for (at, is_dated) in ends.chain([(self.effective, false)]) {
            if !rows.iter().any(|row| self.period(row).contains(at)) {
                claims.push(Claim { at, is_dated, state: None });
            }
        }
        claims.sort_by_key(|claim| claim.at);
        claims
    }
}

/// Keeps the first of any rows that overlap in time.
fn without_overlaps(rows: Vec<SnapshotRow>) -> (Vec<SnapshotRow>, Vec<RowIssue>) {
    if rows.len() < 2 {
        return (rows, Vec::new());
    }
    let (mut kept, mut issues) = (Vec::<SnapshotRow>::new(), Vec::new());
    for row in rows {
        let problem = match kept.iter().find(|other| other.period.overlaps(row.period)) {
            None => {
                kept.push(row);
                continue;
            }
            Some(other) if repeats(&row, other) => RowProblem::Repeats(other.tag),
            Some(other) => RowProblem::Conflicts(other.tag),
        };
        issues.push(RowIssue { tag: row.tag, problem });
    }
    (kept, issues)
}

fn repeats(row: &SnapshotRow, other: &SnapshotRow) -> bool {
    let (a, b) = (&row.content, &other.content);
    row.period == other.period
        && a.address.folded() == b.address.folded()
        && (&a.attributes, a.region()) == (&b.attributes, b.region())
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
