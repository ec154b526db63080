//! The writer's side of a database.
//!
//! Every write takes one path. It finds the records that it touches, replays each one's
//! [`RecordHistory`](record_history::RecordHistory), and gathers the rows that differ into new segments, as a [`Draft`].
//! Committing the draft is one journal transaction.

mod changesets;
mod commit_builder;
mod diagnostics;
mod draft;
mod import;
mod merge;
mod plan;
mod profile;
mod provisional;
mod record_history;
mod reschedule;
mod sorter;
mod upgrade;
mod withdraw;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::path::Path;

use chrono::{DateTime, Utc};

pub use changesets::Announcement;
pub use diagnostics::{RowIssue, RowProblem, Warning};
pub use draft::Draft;
pub use import::{Import, SourceId};
pub use plan::{Plan, Step};

use crate::model::StoredPlan;
use crate::query::Example;
use crate::storage::disk;
use crate::storage::index::Index;
use crate::storage::journal::{Change, Entry, Head, Journal, Table};
use crate::storage::replication::Replica;
use crate::storage::segment::{SegmentBuilder, SegmentRef};
use crate::storage::snapshot::Snapshot;
use crate::types::error::{AtPath, Error, Result};
use crate::types::objection::Objection;
use crate::types::record::check_text;
use crate::types::time::Micros;
use provisional::Provisional;

/// The right to change a database, which one writer holds at a time. Readers are never blocked.
///
/// ```
/// use civitas::{Address, Element, Import, Kind, Policy, Record, Writer};
///
/// # let directory = tempfile::tempdir().unwrap();
/// let address = Address::from([(Element::Rd, "Maple"), (Element::Hno, "12")]);
/// let mut import = Import::new();
/// let points = import.source("points", Kind::Point)?;
/// import.add(points, &Record::point("site-7", address.clone()), 1)?;
///
/// let mut writer = Writer::create(&directory, "UTC")?;
/// writer.import(import)?.commit()?;
/// assert!(writer.snapshot()?.now().validate(&address, Policy::Lenient)?.is_valid());
/// # Ok::<(), civitas::Error>(())
/// ```
pub struct Writer {
    /// First, so that it is dropped while the journal is still locked.
    provisional: Provisional,
    journal: Journal,
    head: Head,
    index: Index,
    /// By commit, each with its latest time.
    plans: BTreeMap<u32, StoredPlan>,
    /// The commits that have been cancelled or reverted.
    cancelled: BTreeSet<u32>,
    /// A journal transaction failed, and may or may not have reached the disk.
    is_in_doubt: bool,
}

impl Writer {
    /// Creates an empty database in `directory`, which must be empty or absent.
    ///
    /// `time_zone` is the IANA name of the zone in which its users mean a time that has none. The
    /// engine only keeps it for them, unchecked, and the command refuses a database whose zone it
    /// does not know.
    ///
    /// # Errors
    /// If the directory holds other files or cannot be written.
    pub fn create(directory: impl AsRef<Path>, time_zone: &str) -> Result<Self> {
        let directory = directory.as_ref();
        check_text("the time zone", time_zone)?;
        Journal::prepare_directory(directory)?;
        let head = Head::new(random(directory)?, time_zone);
        Self::load(Journal::create(directory, &head, std::iter::empty())?)
    }

    /// Opens a database for writing, and clears away what an interrupted writer left. A database
    /// of an earlier format version stays as it is until something is committed to it.
    ///
    /// # Errors
    /// [`Error::Busy`] if another writer has it open, and as for [`Snapshot::open`].
    pub fn open(directory: impl AsRef<Path>) -> Result<Self> {
        let directory = directory.as_ref();
        if Replica::is_in(directory) {
            return Err(Error::IsReplica(directory.to_owned()));
        }
        Self::load(Journal::open_for_writer(directory)?)
    }

    /// Opens the database in `directory`, or creates one with `time_zone` if there is none. A new
    /// one is removed again if the writer is dropped with nothing committed, so a first import that
    /// fails leaves nothing behind.
    ///
    /// # Errors
    /// As for [`open`](Self::open) and [`create`](Self::create).
    pub fn open_or_create(directory: impl AsRef<Path>, time_zone: &str) -> Result<Self> {
        let directory = directory.as_ref();
        match Self::open(directory) {
            Err(Error::NotADatabase(_)) => {
                let owns_directory = !directory.exists();
                let mut writer = Self::create(directory, time_zone)?;
                writer.provisional = Provisional::new(writer.directory(), owns_directory);
                Ok(writer)
            }
            opened => opened,
        }
    }

    fn load(journal: Journal) -> Result<Self> {
        let head = journal.head()?;
        head.check_writable(journal.directory())?;
        let transaction = journal.read()?;
        let mut plans = transaction.all(Table::Plans, head.plans)?;
        plans.iter_mut().take(head.version_1_plans as usize).for_each(StoredPlan::heed_invisible);
        let plans = plans.into_iter().map(|plan| (plan.commit, plan)).collect();
        let cancelled =
            transaction.all(Table::Cancellations, head.cancellations)?.into_iter().collect();
        drop(transaction);
        let index = Index::default().reopen(journal.directory(), &head.segments)?;
        let provisional = Provisional::default();
        let writer =
            Self { provisional, journal, head, index, plans, cancelled, is_in_doubt: false };
        writer.sweep();
        Ok(writer)
    }

    /// A reader at the last commit.
    ///
    /// # Errors
    /// As for [`Snapshot::open`].
    pub fn snapshot(&self) -> Result<Snapshot> {
        Snapshot::open(self.directory())
    }

    fn directory(&self) -> &Path {
        self.journal.directory()
    }

    fn change(&self, id: u32) -> Result<Change> {
        match id.checked_sub(1).filter(|place| *place < self.head.commits) {
            Some(place) => self.journal.read()?.get(Table::Commits, place),
            None => Err(Error::invalid(format!(
                "there is no change {id}; the last is {}",
                self.head.commits
            ))),
        }
    }

    fn standing_plans(&self) -> impl Iterator<Item = &StoredPlan> {
        self.plans.values().filter(|plan| !self.cancelled.contains(&plan.commit))
    }

    /// A clock that has stepped back must not reorder commits, or rewrite what was known.
    fn recorded_time(&self, requested: Option<DateTime<Utc>>) -> Result<Micros> {
        let (last, now) = (self.head.last_recorded, Micros::now());
        match requested {
            None => Ok(now.max(Micros(last.0 + 1))),
            Some(requested) if (last..=now.max(last)).contains(&requested.into()) => {
                Ok(requested.into())
            }
            Some(requested) => {
                Err(Error::RecordedOutOfOrder { requested, last: last.to_datetime() })
            }
        }
    }

    fn check_not_in_doubt(&self) -> Result<()> {
        if self.is_in_doubt {
            let cause = std::io::Error::other("an earlier commit failed; open the database again");
            return Err(cause).at(self.directory());
        }
        Ok(())
    }

    /// Writes a segment under the next free id of `head`.
    fn write_segment(&self, head: &mut Head, builder: SegmentBuilder) -> Result<SegmentRef> {
        self.check_not_in_doubt()?;
        let id = head.next_segment;
        head.next_segment += 1;
        let path = self.directory().join(SegmentRef::file_name(id));
        Ok(SegmentRef { id, file_checksum: disk::write_file(&path, |file| builder.finish(file))? })
    }

    fn commit_head(&mut self, head: Head, index: Index, entries: Vec<Entry>) -> Result<()> {
        if self.has_earlier_format() {
            return self.commit_upgrade(head, index, entries);
        }
        let entries = entries.into_iter().chain([head.to_entry()]);
        // Even a commit that fails may reach the disk.
        self.provisional.keep();
        self.journal.commit(entries.map(Ok)).inspect_err(|_| self.is_in_doubt = true)?;
        (self.head, self.index) = (head, index);
        Ok(())
    }

    fn sweep(&self) {
        if !self.is_in_doubt {
            disk::remove_other_segments(self.directory(), &self.head.segments);
            if self.has_earlier_format() {
                self.journal.remove_unfinished();
            }
        }
    }
}

impl fmt::Debug for Writer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Writer").field("directory", &self.directory()).finish_non_exhaustive()
    }
}

fn random(directory: &Path) -> Result<u64> {
    getrandom::u64().map_err(|error| std::io::Error::other(error.to_string())).at(directory)
}
