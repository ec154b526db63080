//! Reads the log of ChangeSets.

use chrono::{DateTime, Utc};

use crate::storage::journal::{Batch, Change, ChangeSetId, ReadTransaction, Table};
use crate::storage::snapshot::Snapshot;
use crate::types::address::Address;
use crate::types::error::Result;

/// A notice that addresses which match a partial location may be answered differently from an
/// instant on.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct ChangeSet {
    /// Its id.
    pub id: ChangeSetId,
    /// When the change takes effect, which may be past.
    pub effective: DateTime<Utc>,
    /// Values of country, A1 to A5, RD and HNO, none blank.
    pub partial_location: Address,
}

/// The answer of [`Snapshot::poll`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Poll {
    /// The ids after the cursor, in the order of their publication.
    Ids(Vec<ChangeSetId>),
    /// This database never issued the cursor. The client should poll again without one.
    UnknownCursor,
    /// A copy of this database that is further on issued the cursor. If this is a replica, the
    /// client should try again shortly; if it was restored from a backup, start over.
    CursorAhead,
}

impl Batch {
    fn change_set(self, transaction: &ReadTransaction<'_>, id: ChangeSetId) -> Result<ChangeSet> {
        let partial_location = transaction.get(Table::ChangeSets, id.key())?;
        Ok(ChangeSet { id, effective: self.effective.to_finite_datetime(), partial_location })
    }
}

impl Snapshot {
    fn is_ours(&self, id: ChangeSetId) -> bool {
        id == ChangeSetId::new(self.0.head.id, id.batch, id.place, id.nonce)
    }

    fn batch_of(
        &self,
        transaction: &ReadTransaction<'_>,
        id: ChangeSetId,
    ) -> Result<Option<Batch>> {
        if !self.is_ours(id) || id.batch >= self.0.head.batches {
            return Ok(None);
        }
        let batch: Batch = transaction.get(Table::Batches, id.batch)?;
        Ok((batch.nonce == id.nonce && id.place < batch.len).then_some(batch))
    }

    /// The ChangeSets published after `cursor`, or all of them, less those that were both published
    /// and effective before `retained_since`. An expired id still works as a cursor.
    /// [`DateTime::MIN_UTC`] retains them all.
    ///
    /// The cost depends on the ids returned, not on the length of the log.
    ///
    /// ```
    /// # mod village { include!(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/village/data.rs")); }
    /// # use village::month;
    /// # let directory = tempfile::tempdir().unwrap();
    /// # let snapshot = village::build(&directory)?.snapshot()?;
    /// use civitas::chrono::DateTime;
    /// use civitas::{Element, Poll};
    ///
    /// let ever = DateTime::UNIX_EPOCH;
    /// let Poll::Ids(ids) = snapshot.poll(None, ever)? else { unreachable!() };
    /// let first = snapshot.change_set(ids[0], ever)?.unwrap();
    /// assert_eq!(first.effective, month(3));
    /// assert!(first.partial_location.get(Element::Rd).is_some());
    /// // The last id is the cursor for the next poll.
    /// assert_eq!(snapshot.poll(ids.last().copied(), ever)?, Poll::Ids(Vec::new()));
    /// # Ok::<(), civitas::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the journal cannot be read.
    pub fn poll(&self, cursor: Option<ChangeSetId>, retained_since: DateTime<Utc>) -> Result<Poll> {
        let (head, transaction) = (&self.0.head, self.0.journal.read()?);
        if let Some(cursor) = cursor
            && self.batch_of(&transaction, cursor)?.is_none()
        {
            // One that is older than our last commit, and not ours, is from an abandoned history.
            let is_ahead = self.is_ours(cursor)
                && cursor.batch >= head.batches
                && cursor.nonce >= Batch::nonce(head.last_recorded, 0);
            return Ok(if is_ahead { Poll::CursorAhead } else { Poll::UnknownCursor });
        }
        let mut ids = Vec::new();
        let mut next = head.batches.checked_sub(1);
        while let Some(number) = next.filter(|number| cursor.is_none_or(|id| *number >= id.batch)) {
            let batch: Batch = transaction.get(Table::Batches, number)?;
            if batch.kept_from < retained_since.into() {
                next = batch.outlasted_by;
                continue;
            }
            ids.extend(batch.ids(head, number).rev().take_while(|id| Some(*id) != cursor));
            next = number.checked_sub(1);
        }
        ids.reverse();
        Ok(Poll::Ids(ids))
    }

    /// The ChangeSet with this id, unless it is unknown or has expired as for [`poll`](Self::poll).
    ///
    /// # Errors
    /// If the journal cannot be read.
    pub fn change_set(
        &self,
        id: ChangeSetId,
        retained_since: DateTime<Utc>,
    ) -> Result<Option<ChangeSet>> {
        let transaction = self.0.journal.read()?;
        let batch = self
            .batch_of(&transaction, id)?
            .filter(|batch| batch.kept_from >= retained_since.into());
        batch.map(|batch| batch.change_set(&transaction, id)).transpose()
    }

    /// The ChangeSets that one of [`changes`](Self::changes) published.
    ///
    /// # Errors
    /// If the journal cannot be read.
    pub fn change_sets_of(&self, change: &Change) -> Result<Vec<ChangeSet>> {
        let (head, transaction) = (&self.0.head, self.0.journal.read()?);
        let mut change_sets = Vec::new();
        for number in change.batches.0..change.batches.1.min(head.batches) {
            let batch: Batch = transaction.get(Table::Batches, number)?;
            for id in batch.ids(head, number) {
                change_sets.push(batch.change_set(&transaction, id)?);
            }
        }
        Ok(change_sets)
    }
}
