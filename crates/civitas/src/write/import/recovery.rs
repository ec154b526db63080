//! Recognises a plan in a row whose record a recent bad file has spoiled or retired.
//!
//! Say a held plan renumbers 2 as 4, and the file has 4 early. One night's file leaves the house
//! out, and the next has it again. No plan acts on a retired record, so the 4 would be stored as it
//! is, and the plan would later make it 6.

use super::reconcile::Reconciler;
use super::rows::SnapshotRow;
use crate::model::{Operations, Progress, Transition};
use crate::types::record::{Content, Notes};
use crate::write::record_history::RecordHistory;

/// How many of the last imports to edit a record may be the bad ones.
const MAX_BAD_IMPORTS: usize = 4;

impl Reconciler<'_> {
    /// What each plan does to a record, in order. Where a row that has not ended shows a plan's
    /// result only for an earlier state of the record, it is what the plan does to that.
    pub(super) fn transitions(
        &self,
        history: &RecordHistory,
        rows: &[SnapshotRow],
    ) -> Vec<Transition> {
        let operations = history.operations(self.rule_index);
        let mut transitions = operations.transitions();
        let is_news = |row: &&SnapshotRow| {
            !self.rule_index.rules.is_empty()
                && row.period.end > self.as_of
                && history.timeline.at(self.as_of.max(row.period.start)) != Some(&row.content)
        };
        for row in rows.iter().filter(is_news) {
            recover(history, operations, &row.content, &mut transitions);
        }
        transitions
    }
}

fn recover(
    history: &RecordHistory,
    operations: Operations<'_>,
    shown: &Content,
    transitions: &mut Vec<Transition>,
) {
    let notes = &Notes::default();
    for commit in history.commits().into_iter().rev().take(MAX_BAD_IMPORTS) {
        let edits = &history.edits_before(commit);
        for earlier in (Operations { edits, notes, ..operations }).transitions() {
            let is_explained = transitions
                .iter()
                .any(|own| own.plan == earlier.plan && own.progress(shown).other.is_empty());
            if earlier.plan < commit
                && !is_explained
                && let Some(recovered) = recovered(operations, &earlier, shown)
            {
                transitions.retain(|own| own.plan != recovered.plan);
                transitions.push(recovered);
            }
        }
    }
    transitions.sort_by_key(|transition| (transition.effective, transition.plan));
}

/// What a plan would do to a row that shows its work, if that were first taken out.
fn recovered(record: Operations<'_>, plan: &Transition, shown: &Content) -> Option<Transition> {
    let Progress { new, other, .. } = plan.progress(shown);
    let mut before = (!new.is_empty() && other.is_empty()).then(|| shown.clone())?;
    before.take(plan.before.as_ref()?, &new);
    record.transition_from(plan.plan, &before)
}
