//! Takes a change back: cancelling it before it takes effect, or reverting it at any time.

use std::collections::{BTreeMap, BTreeSet};

use chrono::{DateTime, Utc};

use super::commit_builder::{CommitBuilder, Revision};
use super::{Draft, Objection, Warning, Writer};
use crate::model::{Operations, RuleIndex, Transition};
use crate::storage::journal::{Cause, Change};
use crate::storage::segment::RowPeriods;
use crate::types::error::{Error, Result};
use crate::types::record::{Content, Fact, Kind, Notes, Record, StoredKey};
use crate::types::time::{Micros, Period};

/// An import or a plan that stands.
pub(super) struct Standing {
    /// With its latest time.
    pub change: Change,
    /// Its own commit, and those that have rescheduled it.
    pub commits: Vec<u32>,
}

impl Standing {
    pub(super) fn refusal(&self, problem: &str) -> Error {
        refusal(&self.change, problem)
    }

    /// `what` cannot be done once it has taken effect.
    pub(super) fn check_pending(&self, now: Micros, what: &str) -> Result<()> {
        if self.change.effective > now {
            return Ok(());
        }
        let when = self.change.effective().map(|at| format!(" at {at}")).unwrap_or_default();
        Err(self.refusal(&format!(
            "has already taken effect{when}, so it cannot be {what}; plan its reverse, or revert it \
             if it was a mistake"
        )))
    }
}

fn refusal(change: &Change, problem: &str) -> Error {
    Error::invalid(format!("change {} ({:?}) {problem}", change.id, change.title))
}

/// A record just after a later commit: as it is, and as it would be.
type Consequence = [Option<Record>; 2];

/// The commits after `withdrawn` that would no longer leave a record as they did, or that would have
/// been held otherwise without it.
fn dependents(withdrawn: u32, [old, new]: [Operations<'_>; 2]) -> BTreeMap<u32, Consequence> {
    let timelines = [old, new].map(Operations::timeline);
    let is_later = |commit: u32| commit > withdrawn;
    let lost = &old.plans(|rule| is_later(rule.commit)) - &new.plans(|_| true);
    let plans = old.rule_index.rules.iter().filter(|rule| lost.contains(&rule.commit));
    let edits = new.edits.iter().filter(|edit| is_later(edit.commit));
    let holds = |plan: &Transition| plan.holds && *new.notes.on(plan.plan) != Fact::CaughtUp;
    let is_import = old.rule_index.places_of(withdrawn).is_none();
    // A house that first appeared in a late file was stored with the plan's values.
    let is_newcomer = *old.notes.on(withdrawn) == Fact::Late
        && old.transitions().iter().all(|transition| transition.plan != withdrawn);
    // A later import may have exempted the record from a plan, misled by what this one did to others.
    let unexempted = Operations { notes: &Notes::default(), ..new };
    let is_held = is_newcomer
        || is_import && [new, unexempted].iter().any(|all| all.transitions().iter().any(holds));
    let mut dependents = BTreeMap::new();
    for (at, commit) in edits.map(|edit| edit.order()).chain(plans.map(|rule| rule.order())) {
        let states = timelines.each_ref().map(|timeline| timeline.at(at));
        let record = |content: &Content| Record {
            key: old.notes.key(old.key).to_owned(),
            content: content.clone(),
            period: Period::ALWAYS,
        };
        if states[0] != states[1] || is_held {
            dependents.entry(commit).or_insert_with(|| states.map(|state| state.map(record)));
        }
    }
    dependents
}

impl Writer {
    /// Drafts the cancellation of a plan, or of an import dated in the future. Answers for earlier
    /// recorded times still show it. `recorded_at` is for loading an archive, and is otherwise
    /// `None`.
    ///
    /// ```
    /// # mod village { include!(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/village/data.rs")); }
    /// # use village::{house, month};
    /// # let directory = tempfile::tempdir().unwrap();
    /// # let mut writer = village::build(&directory)?;
    /// writer.cancel(2, None)?.commit()?;
    /// let snapshot = writer.snapshot()?;
    /// let verdict = snapshot.as_of(month(4)).validate(&house("12", "Maple"), civitas::Policy::Lenient)?;
    /// assert!(verdict.is_valid());
    /// # Ok::<(), civitas::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::Invalid`] if there is no such change, or it is withdrawn or has taken effect.
    pub fn cancel(&mut self, change: u32, recorded_at: Option<DateTime<Utc>>) -> Result<Draft<'_>> {
        let (standing, recorded) = (self.standing(change)?, self.recorded_time(recorded_at)?);
        standing.check_pending(recorded, "cancelled")?;
        self.withdraw(standing, recorded, false)
    }

    /// Drafts the withdrawal of any import or plan, for all valid time, as if it had never been
    /// made. Answers for earlier recorded times still show it. The draft objects if later commits
    /// [depend](Objection::Depended) on it.
    ///
    /// ```
    /// # mod village { include!(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/village/data.rs")); }
    /// # let directory = tempfile::tempdir().unwrap();
    /// # let mut writer = village::build(&directory)?;
    /// use civitas::Objection;
    ///
    /// // The renaming would have nothing to rename without the import.
    /// let draft = writer.revert(1, None)?;
    /// assert!(matches!(draft.objections(), [Objection::Depended { change: 2, .. }]));
    /// drop(draft);
    /// writer.revert(2, None)?.commit()?;
    /// writer.revert(1, None)?.commit()?;
    /// # Ok::<(), civitas::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::Invalid`] if there is no such change, or it is withdrawn already.
    pub fn revert(&mut self, change: u32, recorded_at: Option<DateTime<Utc>>) -> Result<Draft<'_>> {
        if let named @ Change { cause: Cause::Rescheduling(moved), .. } = self.change(change)? {
            let advice = format!("only moves change {moved}; reschedule or revert that instead");
            return Err(refusal(&named, &advice));
        }
        let (standing, recorded) = (self.standing(change)?, self.recorded_time(recorded_at)?);
        self.withdraw(standing, recorded, true)
    }

    /// A rescheduling stands for the change that it moved.
    pub(super) fn standing(&self, id: u32) -> Result<Standing> {
        let mut change = self.change(id)?;
        let problem = match change.cause {
            Cause::Rescheduling(moved) => return self.standing(moved),
            Cause::Cancellation(_) => "is itself a cancellation; plan the change again instead",
            Cause::Reversal(_) => "is itself a reversal; import or plan the change again instead",
            Cause::Import | Cause::Plan => "",
        };
        if !problem.is_empty() {
            return Err(refusal(&change, problem));
        }
        let mut commits = vec![id];
        for later in id + 1..=self.head.commits {
            let later = self.change(later)?;
            match later.cause {
                Cause::Cancellation(of) if of == id => {
                    return Err(refusal(&change, "is already cancelled"));
                }
                Cause::Reversal(of) if of == id => {
                    return Err(refusal(&change, "is already reverted"));
                }
                Cause::Rescheduling(of) if of == id => {
                    change.effective = later.effective;
                    commits.push(later.id);
                }
                _ => {}
            }
        }
        Ok(Standing { change, commits })
    }

    /// The records that a change has touched.
    pub(super) fn keys_of(&self, standing: &Standing) -> Result<BTreeSet<(Kind, StoredKey)>> {
        let Standing { change, commits } = standing;
        // Wherever a plan has had an effect on a record, one of its rows starts or ends.
        let is_affected = |periods: &RowPeriods| match change.cause {
            Cause::Plan => [periods.valid.start, periods.valid.end].contains(&change.effective),
            _ => commits.contains(&periods.commit),
        };
        let mut keys = BTreeSet::new();
        for kind in Kind::ALL {
            for segment in self.index.readers(kind).iter().map(|reader| &reader.segment) {
                for row in segment.rows_with_periods(is_affected)? {
                    keys.insert((kind, StoredKey(segment.row(row)?.key()?)));
                }
            }
        }
        if change.cause == Cause::Plan {
            let noted = self.index.all_notes(Micros::LATEST)?.into_iter();
            keys.extend(
                noted.filter(|(_, n)| *n.on(change.id) != Fact::Nothing).map(|(key, _)| key),
            );
        }
        Ok(keys)
    }

    fn withdraw(&mut self, standing: Standing, now: Micros, reverts: bool) -> Result<Draft<'_>> {
        let (keys, Standing { change, commits }) = (self.keys_of(&standing)?, standing);
        let rule_index =
            RuleIndex::new(self.standing_plans().filter(|plan| plan.commit != change.id));
        let withdrawn = self.cancelled.iter().chain(&commits).copied().collect();
        let mut pending = CommitBuilder::new(self, now);
        let (mut shown, mut depending) = (0, BTreeMap::<u32, (u64, Consequence)>::new());
        pending.replay(
            self,
            &keys,
            Revision { rule_index: &rule_index, withdrawn: &withdrawn, edits: &|_| Vec::new() },
            |operations @ [old, _]| {
                let is_shown = matches!(
                    old.notes.on(change.id),
                    Fact::Early | Fact::CaughtUp | Fact::Anticipated(..)
                );
                (is_shown, reverts.then(|| dependents(change.id, operations)))
            },
            |(is_shown, dependents), _| {
                shown += u64::from(is_shown);
                for (commit, example) in dependents.into_iter().flatten() {
                    depending.entry(commit).or_insert((0, example)).0 += 1;
                }
            },
        )?;
        pending.first_effective = change.effective;
        let objections = depending.into_iter().map(|(change, (records, states))| {
            let [is, would_be] = states.map(|state| state.map(Box::new));
            let title = self.change(change)?.title;
            Ok(Objection::Depended { change, title, records, is, would_be })
        });
        let objections = objections.collect::<Result<_>>()?;

        let (cause, verb) = match reverts {
            true => (Cause::Reversal(change.id), "Revert"),
            false => (Cause::Cancellation(change.id), "Cancel"),
        };
        let mut draft = Draft::new(self, pending, cause, format!("{verb}: {}", change.title))?;
        (draft.withdrawn, draft.objections) = (commits, objections);
        draft.warnings.extend((shown > 0).then_some(Warning::StillInFiles { records: shown }));
        Ok(draft)
    }
}
