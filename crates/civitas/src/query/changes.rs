//! Where each commit stands, and what it did.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use chrono::{DateTime, Utc};

use super::View;
use crate::storage::index::KeyWalk;
use crate::storage::journal::{Cause, Change};
use crate::storage::snapshot::Snapshot;
use crate::types::error::Result;
use crate::types::record::{Kind, Record, StoredKey};
use crate::types::time::Micros;

/// Where a commit stands at one point on both time axes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Status {
    /// None of it has taken effect yet.
    Pending,
    /// Some or all of it has.
    InEffect,
    /// It has been cancelled.
    Cancelled,
    /// It cancels, reverts or reschedules another, and has no time to wait for.
    Done,
    /// It has been withdrawn for all valid time.
    Reverted,
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Pending => "pending",
            Self::InEffect => "in effect",
            Self::Cancelled => "cancelled",
            Self::Done => "done",
            Self::Reverted => "reverted",
        })
    }
}

/// One record that a draft or a commit affects.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Example {
    /// The first instant at which it differs, unless that is since always.
    pub effective: Option<DateTime<Utc>>,
    /// The record at that instant without the draft.
    pub before: Option<Record>,
    /// The record at that instant with it.
    pub after: Option<Record>,
}

impl Example {
    fn is_move(&self) -> bool {
        let both = self.before.as_ref().zip(self.after.as_ref());
        both.is_some_and(|(before, after)| before.content.is_only_moved(&after.content))
    }
}

/// Up to `limit` items from all through a list.
fn evenly<T>(items: &[T], limit: usize) -> impl Iterator<Item = &T> {
    let kept = items.len().min(limit);
    (0..kept).map(move |place| &items[place * items.len() / kept])
}

impl View<'_> {
    /// The commits that are known, oldest first, with where each stands. One that has been
    /// rescheduled has its new time.
    ///
    /// ```
    /// # mod village { include!(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/village/data.rs")); }
    /// # let directory = tempfile::tempdir().unwrap();
    /// # let snapshot = village::build(&directory)?.snapshot()?;
    /// let (renaming, status) = snapshot.now().changes()?.pop().unwrap();
    /// assert_eq!((renaming.title(), status), ("Rename Maple", civitas::Status::Pending));
    /// assert_eq!(snapshot.differences(&renaming, 10)?.len(), 2);
    /// # Ok::<(), civitas::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the journal cannot be read.
    pub fn changes(&self) -> Result<Vec<(Change, Status)>> {
        let mut changes = self.snapshot.changes()?;
        changes.retain(|change| change.recorded <= self.known_at);
        let by_time = |at| if at > self.as_of { Status::Pending } else { Status::InEffect };
        let mut all = Vec::<(Change, Status)>::new();
        for change in changes {
            let (Cause::Cancellation(id) | Cause::Reversal(id) | Cause::Rescheduling(id)) =
                change.cause
            else {
                let status = by_time(change.effective);
                all.push((change, status));
                continue;
            };
            if let Some((target, status)) = all.get_mut((id as usize).wrapping_sub(1)) {
                *status = match change.cause {
                    Cause::Cancellation(_) => Status::Cancelled,
                    Cause::Reversal(_) => Status::Reverted,
                    _ => {
                        target.rescheduled_from.get_or_insert(target.effective);
                        target.effective = change.effective;
                        by_time(change.effective)
                    }
                };
            }
            all.push((change, Status::Done));
        }
        Ok(all)
    }
}

impl Snapshot {
    /// Up to `limit` of the records that a commit affected, from all through them, with mere moves
    /// last. It takes time in proportion to the whole database.
    ///
    /// # Errors
    /// If it touches damaged bytes.
    #[doc(hidden)]
    pub fn differences(&self, change: &Change, limit: usize) -> Result<Vec<Example>> {
        let mut differences = Vec::new();
        for kind in [Kind::Boundary, Kind::Point, Kind::Range, Kind::Territory, Kind::Alias] {
            let mut keys = BTreeSet::new();
            for reader in self.0.index.readers(kind) {
                let rows = reader.rows_recorded_or_superseded(change.recorded)?;
                for &id in evenly(&rows, limit.saturating_mul(4)) {
                    keys.insert(StoredKey(reader.segment.row(id)?.key()?));
                }
            }
            for key in keys {
                differences.extend(self.difference(kind, &key, change.recorded)?);
            }
        }
        let (moves, others): (Vec<_>, Vec<_>) = differences.into_iter().partition(Example::is_move);
        let spare = limit.saturating_sub(others.len());
        Ok(evenly(&others, limit).chain(evenly(&moves, spare)).cloned().collect())
    }

    fn difference(&self, kind: Kind, key: &StoredKey, recorded: Micros) -> Result<Option<Example>> {
        let (mut instants, mut versions) = (BTreeSet::new(), BTreeMap::new());
        let name = self.now().key(kind, key)?;
        for (reader, id) in KeyWalk::rows_of(self.0.index.readers(kind), key)? {
            let row = reader.segment.row(id)?;
            let periods = reader.periods(row)?;
            instants.extend([periods.valid.start, periods.valid.end]);
            let record =
                Record { key: name.clone(), content: row.content()?, period: periods.valid };
            versions.insert(periods, record);
        }
        Ok(instants.into_iter().find_map(|as_of| {
            let [before, after] = [recorded.just_before(), recorded].map(|known_at| {
                versions
                    .iter()
                    .find(|(periods, _)| periods.is_live(as_of, known_at))
                    .map(|(_, r)| r)
            });
            let differs =
                before.map(|record| &record.content) != after.map(|record| &record.content);
            let effective = as_of.to_datetime();
            differs.then(|| Example { effective, before: before.cloned(), after: after.cloned() })
        }))
    }
}
