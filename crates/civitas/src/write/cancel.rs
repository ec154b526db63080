//! Cancels a change that has not yet taken effect.

use std::collections::BTreeSet;

use chrono::{DateTime, Utc};

use super::commit_builder::CommitBuilder;
use super::{Draft, Writer};
use crate::model::RuleIndex;
use crate::storage::journal::{Cause, Change};
use crate::storage::segment::RowPeriods;
use crate::types::error::{Error, Result};
use crate::types::record::{Kind, StoredKey};
use crate::types::time::Micros;

impl Writer {
    /// Drafts the cancellation of a plan, or of an import dated in the future. Answers for earlier
    /// recorded times still show it. `recorded_at` is for loading an archive, and is otherwise
    /// `None`.
    ///
    /// # Errors
    /// [`Error::Invalid`] if there is no such change, or it is cancelled or has taken effect.
    pub fn cancel(&mut self, change: u32, recorded_at: Option<DateTime<Utc>>) -> Result<Draft<'_>> {
        let (change, recorded) = (self.change(change)?, self.recorded_time(recorded_at)?);
        self.check_cancellable(&change, recorded)?;

        // Wherever a plan has had an effect on a record, one of its rows starts or ends.
        let is_affected = |periods: &RowPeriods| match change.cause {
            Cause::Plan => [periods.valid.start, periods.valid.end].contains(&change.effective),
            _ => periods.commit == change.id,
        };
        let mut keys = BTreeSet::new();
        for kind in Kind::ALL {
            for segment in self.index.readers(kind).iter().map(|reader| &reader.segment) {
                for row in segment.rows_with_periods(is_affected)? {
                    keys.insert((kind, StoredKey(segment.row(row)?.key()?)));
                }
            }
        }
        let rule_index =
            RuleIndex::new(self.standing_plans().filter(|plan| plan.commit != change.id));
        let cancelled = self.cancelled.iter().copied().chain([change.id]).collect();
        let mut pending = CommitBuilder::new(self, recorded);
        pending.first_effective = change.effective;
        pending.replay(self, &keys, (&rule_index, &cancelled), |_, _| None::<()>, |_, _| {})?;
        Draft::new(
            self,
            pending,
            Cause::Cancellation(change.id),
            format!("Cancel: {}", change.title),
        )
    }

    fn check_cancellable(&self, change: &Change, now: Micros) -> Result<()> {
        let problem = if matches!(change.cause, Cause::Cancellation(_)) {
            "is itself a cancellation; plan the change again instead".to_owned()
        } else if self.cancelled.contains(&change.id) {
            "is already cancelled".to_owned()
        } else if change.effective <= now {
            let when = change.effective().map(|at| format!(" at {at}")).unwrap_or_default();
            format!(
                "has already taken effect{when}, so it cannot be cancelled; plan its \
                    reverse instead"
            )
        } else {
            return Ok(());
        };
        Err(Error::invalid(format!("change {} ({:?}) {problem}", change.id, change.title)))
    }
}
