//! A commit that has been worked out and not yet made.

use std::fmt;

use super::commit_builder::CommitBuilder;
use super::{Example, Objection, RowIssue, Warning, Writer, random};
use crate::model::StoredPlan;
use crate::storage::index::Index;
use crate::storage::journal::{Cause, Change, Counts, Entry, Head, StoredProfile, Table};
use crate::types::error::{Error, Result};
use crate::write::changesets::{self, Announcement};

/// A commit, worked out in full. Look at what it would do, then
/// [`commit`](Self::commit) it, or drop it to leave the database as it was.
#[must_use = "a draft does nothing until it is committed"]
pub struct Draft<'w> {
    pub(super) writer: &'w mut Writer,
    pub(super) head: Head,
    pub(super) profiles: Vec<StoredProfile>,
    pub(super) index: Index,
    pub(super) change: Change,
    /// A new plan, or one with a new time.
    pub(super) plan: Option<StoredPlan>,
    /// The commits that it cancels or reverts.
    pub(super) withdrawn: Vec<u32>,
    announcements: Vec<Announcement>,
    examples: Vec<Example>,
    pub(super) objections: Vec<Objection>,
    pub(super) warnings: Vec<Warning>,
    pub(super) row_issues: Vec<RowIssue>,
}

impl<'w> Draft<'w> {
    pub(super) fn new(
        writer: &'w mut Writer,
        pending: CommitBuilder,
        cause: Cause,
        title: String,
    ) -> Result<Self> {
        let change = Change {
            id: pending.commit(),
            cause,
            title,
            recorded: pending.recorded(),
            effective: pending.first_effective,
            counts: pending.counts,
            batches: (pending.head.batches, pending.head.batches),
            holds: false,
            held: 0,
            rescheduled_from: None,
        };
        // From here on, dropping the draft removes any files written for it.
        let mut draft = Self {
            index: writer.index.clone(),
            writer,
            head: pending.head,
            profiles: Vec::new(),
            change,
            plan: None,
            withdrawn: Vec::new(),
            announcements: Vec::new(),
            examples: pending.examples,
            objections: Vec::new(),
            warnings: Vec::new(),
            row_issues: Vec::new(),
        };
        for builder in pending.builders.into_iter().filter(|builder| !builder.is_empty()) {
            let segment = draft.writer.write_segment(&mut draft.head, builder)?;
            draft.head.segments.push(segment);
        }
        draft.index = draft.index.reopen(draft.writer.directory(), &draft.head.segments)?;
        for (change, records) in pending.bypassed {
            let title = draft.writer.change(change)?.title;
            draft.warnings.push(Warning::BypassesChange { change, title, records });
        }
        draft.announcements =
            pending.affected.announce(&draft.writer.index, &draft.index, draft.change.recorded)?;
        Ok(draft)
    }

    /// Whether committing would record nothing, as when the same files are imported again.
    pub fn is_empty(&self) -> bool {
        self.change.cause == Cause::Import && self.head.segments == self.writer.head.segments
    }

    /// The records affected.
    pub fn counts(&self) -> Counts {
        self.change.counts
    }

    /// How many of an import's records are [held](Warning::Held) for plans.
    pub fn held(&self) -> u64 {
        self.change.held
    }

    /// A few of the records affected in each way.
    pub fn examples(&self) -> &[Example] {
        &self.examples
    }

    /// The ChangeSets that committing would publish.
    pub fn announcements(&self) -> &[Announcement] {
        &self.announcements
    }

    /// Why [`commit`](Self::commit) would refuse.
    pub fn objections(&self) -> &[Objection] {
        &self.objections
    }

    /// What its author should know.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// The rows of an import that will not be stored, in the order of their tags.
    pub fn row_issues(&self) -> &[RowIssue] {
        &self.row_issues
    }

    /// Makes the change, durably. Returns `None` if the draft [is empty](Self::is_empty).
    ///
    /// # Errors
    /// [`Error::Refused`] if there are objections. After [`Error::Io`] the commit may have been
    /// made all the same; open the database again to see.
    pub fn commit(mut self) -> Result<Option<Change>> {
        if !self.objections.is_empty() {
            return Err(Error::Refused(std::mem::take(&mut self.objections)));
        }
        self.force()
    }

    /// Commits whatever the objections.
    ///
    /// # Errors
    /// [`Error::Io`].
    pub fn force(mut self) -> Result<Option<Change>> {
        if self.is_empty() {
            self.writer.provisional.keep();
            self.writer.commit_profiles(std::mem::take(&mut self.profiles))?;
            return Ok(None);
        }
        let (mut head, mut change) = (self.head.clone(), self.change.clone());
        let random = random(self.writer.directory())?;
        let mut entries =
            changesets::log(&self.writer.journal, &mut head, &self.announcements, random)?;
        change.batches.1 = head.batches;
        entries.push(Entry::new(Table::Commits, change.id - 1, &change));
        if let Some(plan) = &self.plan {
            entries.push(Entry::new(Table::Plans, head.plans, plan));
            head.plans += 1;
        }
        for withdrawn in &self.withdrawn {
            entries.push(Entry::new(Table::Cancellations, head.cancellations, withdrawn));
            head.cancellations += 1;
        }
        entries.extend(self.profiles.iter().map(|profile| profile.append(&mut head)));
        let index = self.writer.merge_small_segments(&mut head, &self.index)?;
        self.writer.commit_head(head, index, entries)?;

        self.writer.plans.extend(self.plan.take().map(|plan| (plan.commit, plan)));
        self.writer.cancelled.extend(&self.withdrawn);
        Ok(Some(change))
    }
}

impl Drop for Draft<'_> {
    fn drop(&mut self) {
        self.writer.sweep();
    }
}

impl fmt::Debug for Draft<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Draft")
            .field("change", &self.change)
            .field("objections", &self.objections)
            .finish_non_exhaustive()
    }
}
