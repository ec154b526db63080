//! The append-only log of ChangeSets, and polling it.

use std::fmt;
use std::str::FromStr;

use chrono::{DateTime, Utc};

use super::Announcement;
use crate::address::Address;
use crate::error::{Error, Result};
use crate::journal::{Batch, Change, Entry, Head, Journal, Reading, Table};
use crate::snapshot::Snapshot;
use crate::time::Micros;

/// Names a ChangeSet, the same way in every copy of a database. Clients treat its text as opaque.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ChangeSetId {
    batch: u32,
    place: u16,
    nonce: u64,
    /// Ties the id to its database, so that a copy can tell an id that it has yet to see from one
    /// that was never issued.
    check: u16,
}

impl ChangeSetId {
    fn new(database: u64, batch: u32, place: u16, nonce: u64) -> Self {
        let parts = [database, batch.into(), place.into(), nonce].map(u64::to_le_bytes);
        Self { batch, place, nonce, check: crc32fast::hash(parts.as_flattened()) as u16 }
    }

    pub(crate) fn key(self) -> u64 {
        u64::from(self.batch) << 16 | u64::from(self.place)
    }
}

impl fmt::Display for ChangeSetId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:012x}{:016x}{:04x}", self.key(), self.nonce, self.check)
    }
}

impl FromStr for ChangeSetId {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let parsed = u128::from_str_radix(text, 16).ok().map(|bits| Self {
            batch: (bits >> 96) as u32,
            place: (bits >> 80) as u16,
            nonce: (bits >> 16) as u64,
            check: bits as u16,
        });
        parsed
            .filter(|id| id.to_string() == text)
            .ok_or_else(|| Error::invalid("that is no ChangeSet id"))
    }
}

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

const RANDOM_BITS: u32 = 30;

fn earliest_nonce(recorded: Micros) -> u64 {
    ((recorded.0 / 1_000_000).max(0) as u64).min(u64::MAX >> RANDOM_BITS) << RANDOM_BITS
}

/// The journal entries for a commit's ChangeSets, which `head` is made to count.
pub(crate) fn log(
    journal: &Journal,
    head: &mut Head,
    announcements: &[Announcement],
    random: u64,
) -> Result<Vec<Entry>> {
    let nonce = earliest_nonce(head.last_recorded) | random >> (64 - RANDOM_BITS);
    let (reading, first) = (journal.read()?, head.batches);
    let (mut batches, mut entries) = (Vec::<Batch>::new(), Vec::new());
    for Announcement { effective, partial_locations } in announcements {
        let effective = Micros::from(*effective);
        let kept_from = effective.max(head.last_recorded);
        let mut outlasted_by = head.batches.checked_sub(1);
        while let Some(number) = outlasted_by {
            let earlier = match number.checked_sub(first) {
                Some(place) => batches[place as usize],
                None => reading.get(Table::Batches, number)?,
            };
            if earlier.kept_from > kept_from {
                break;
            }
            outlasted_by = earlier.outlasted_by;
        }
        let batch = Batch {
            nonce,
            len: partial_locations.len() as u16,
            effective,
            kept_from,
            outlasted_by,
        };
        entries.push(Entry::new(Table::Batches, head.batches, &batch));
        for (id, partial) in batch.ids(head, head.batches).zip(partial_locations) {
            entries.push(Entry::new(Table::ChangeSets, id.key(), partial));
        }
        batches.push(batch);
        head.batches += 1;
    }
    Ok(entries)
}

impl Batch {
    pub(crate) fn ids(
        self,
        head: &Head,
        number: u32,
    ) -> impl DoubleEndedIterator<Item = ChangeSetId> + use<> {
        let database = head.id;
        (0..self.len).map(move |place| ChangeSetId::new(database, number, place, self.nonce))
    }

    fn change_set(self, reading: &Reading<'_>, id: ChangeSetId) -> Result<ChangeSet> {
        let partial_location = reading.get(Table::ChangeSets, id.key())?;
        Ok(ChangeSet { id, effective: self.effective.to_finite_datetime(), partial_location })
    }
}

impl Snapshot {
    fn is_ours(&self, id: ChangeSetId) -> bool {
        id == ChangeSetId::new(self.0.head.id, id.batch, id.place, id.nonce)
    }

    fn batch_of(&self, reading: &Reading<'_>, id: ChangeSetId) -> Result<Option<Batch>> {
        if !self.is_ours(id) || id.batch >= self.0.head.batches {
            return Ok(None);
        }
        let batch: Batch = reading.get(Table::Batches, id.batch)?;
        Ok((batch.nonce == id.nonce && id.place < batch.len).then_some(batch))
    }

    /// The ChangeSets published after `cursor`, or all of them, less those that were both published
    /// and effective before `retained_since`. An expired id still works as a cursor.
    /// [`DateTime::MIN_UTC`] retains them all.
    ///
    /// The cost depends on the ids returned, not on the length of the log.
    ///
    /// # Errors
    /// If the journal cannot be read.
    pub fn poll(&self, cursor: Option<ChangeSetId>, retained_since: DateTime<Utc>) -> Result<Poll> {
        let (head, reading) = (&self.0.head, self.0.journal.read()?);
        if let Some(cursor) = cursor
            && self.batch_of(&reading, cursor)?.is_none()
        {
            // One that is older than our last commit, and not ours, is from an abandoned history.
            let is_ahead = self.is_ours(cursor)
                && cursor.batch >= head.batches
                && cursor.nonce >= earliest_nonce(head.last_recorded);
            return Ok(if is_ahead { Poll::CursorAhead } else { Poll::UnknownCursor });
        }
        let mut ids = Vec::new();
        let mut next = head.batches.checked_sub(1);
        while let Some(number) = next.filter(|number| cursor.is_none_or(|id| *number >= id.batch)) {
            let batch: Batch = reading.get(Table::Batches, number)?;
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
        let reading = self.0.journal.read()?;
        let batch =
            self.batch_of(&reading, id)?.filter(|batch| batch.kept_from >= retained_since.into());
        batch.map(|batch| batch.change_set(&reading, id)).transpose()
    }

    /// The ChangeSets that one of [`changes`](Self::changes) published.
    ///
    /// # Errors
    /// If the journal cannot be read.
    pub fn change_sets_of(&self, change: &Change) -> Result<Vec<ChangeSet>> {
        let (head, reading) = (&self.0.head, self.0.journal.read()?);
        let mut change_sets = Vec::new();
        for number in change.batches.0..change.batches.1.min(head.batches) {
            let batch: Batch = reading.get(Table::Batches, number)?;
            for id in batch.ids(head, number) {
                change_sets.push(batch.change_set(&reading, id)?);
            }
        }
        Ok(change_sets)
    }
}
