//! Gives a pending change another time.

use chrono::{DateTime, Utc};

use super::commit_builder::{CommitBuilder, Revision};
use super::record_history::RecordHistory;
use super::withdraw::Standing;
use super::{Draft, Warning, Writer};
use crate::model::{Action, Edit, Operations, RuleIndex, StoredPlan};
use crate::storage::journal::Cause;
use crate::types::error::Result;
use crate::types::time::Micros;

impl Writer {
    /// Drafts the move of a pending plan, or of an import dated in the future, to another time. It
    /// keeps its id. A plan selects from the records as they are at its new time, and is checked as
    /// a new one would be.
    ///
    /// ```
    /// # mod village { include!(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/village/data.rs")); }
    /// # use village::{house, month};
    /// # let directory = tempfile::tempdir().unwrap();
    /// # let mut writer = village::build(&directory)?;
    /// writer.reschedule(2, month(6), None)?.commit()?;
    /// let snapshot = writer.snapshot()?;
    /// let ends = snapshot.now().invalid_from(&house("12", "Maple"), civitas::Policy::Lenient)?;
    /// assert_eq!(ends, Some(month(6)));
    /// # Ok::<(), civitas::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::Invalid`](crate::Error::Invalid) if there is no such change, or it is withdrawn, has
    /// taken effect, or has that time already.
    pub fn reschedule(
        &mut self,
        change: u32,
        effective: DateTime<Utc>,
        recorded_at: Option<DateTime<Utc>>,
    ) -> Result<Draft<'_>> {
        let (standing, recorded) = (self.standing(change)?, self.recorded_time(recorded_at)?);
        standing.check_pending(recorded, "rescheduled")?;
        let (effective, change) = (Micros::from(effective), &standing.change);
        if effective == change.effective {
            return Err(standing.refusal("takes effect at that time already"));
        }
        let (keys, mut pending) = (self.keys_of(&standing)?, CommitBuilder::new(self, recorded));
        let (cause, title) =
            (Cause::Rescheduling(change.id), format!("Reschedule: {}", change.title));
        if let Some(plan) = self.plans.get(&change.id) {
            let plan = StoredPlan { effective, ..plan.clone() };
            let steps = Vec::from_iter(1..=plan.rules.len());
            return self.draft_plan(pending, (plan, &steps), keys, cause, title);
        }

        let (rule_index, commit) = (RuleIndex::new(self.standing_plans()), pending.commit());
        let edits = |history: &RecordHistory| {
            let moved = standing.own(&history.edits).filter(|e| e.effective == change.effective);
            let pair = |edit: &Edit| {
                let withdrawal = Edit { action: Action::Withdraw(edit.commit), commit, ..*edit };
                [withdrawal, Edit { effective, commit, ..edit.clone() }]
            };
            moved.flat_map(pair).collect()
        };
        let is_passed =
            |edit: &Edit| change.effective < edit.effective && edit.effective <= effective;
        let mut passes_own_date = false;
        pending.replay(
            self,
            &keys,
            Revision { rule_index: &rule_index, withdrawn: &self.cancelled, edits: &edits },
            |[old, _]: [Operations<'_>; 2]| standing.own(old.edits).any(is_passed),
            |passes, _| passes_own_date |= passes,
        )?;
        if passes_own_date {
            return Err(standing.refusal(
                "has rows with later dates of their own, which it cannot pass; correct the dates \
                 in the file and import it again",
            ));
        }
        pending.first_effective = effective;
        let mut draft = Draft::new(self, pending, cause, title)?;
        draft.warnings.extend((effective <= recorded).then_some(Warning::AlreadyEffective));
        Ok(draft)
    }
}

impl Standing {
    fn own<'a>(&'a self, edits: &'a [Edit]) -> impl Iterator<Item = &'a Edit> {
        edits.iter().filter(|edit| self.commits.contains(&edit.commit))
    }
}
