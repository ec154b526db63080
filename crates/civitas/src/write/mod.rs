//! The writer's side of a database.
//!
//! Every write takes one path. It finds the records that it touches, replays each one's
//! [`Ledger`](ledger::Ledger), and gathers the rows that differ into new segments, as a [`Draft`].
//! Committing the draft is one journal transaction.

mod cancel;
mod draft;
mod import;
mod ledger;
mod merge;
mod plan;
mod remarks;
mod revision;
mod sorter;

use std::collections::BTreeSet;
use std::fmt;
use std::path::Path;

use chrono::{DateTime, Utc};

pub use draft::Draft;
pub use import::{Import, SourceId};
pub use plan::{Plan, Step};
pub use remarks::{Example, Objection, RowIssue, RowProblem, Warning};

use crate::disk;
use crate::error::{AtPath, Error, Result};
use crate::index::Index;
use crate::journal::{Change, Entry, Head, Journal, Table};
use crate::model::StoredPlan;
use crate::record::check_text;
use crate::replication::Replica;
use crate::segment::{SegmentBuilder, SegmentRef};
use crate::snapshot::Snapshot;
use crate::time::Micros;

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
    journal: Journal,
    head: Head,
    index: Index,
    plans: Vec<StoredPlan>,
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
        let head = Head {
            id: random(directory)?,
            time_zone: time_zone.to_owned(),
            last_recorded: Micros::DAWN,
            next_segment: 1,
            segments: Vec::new(),
            sources: Vec::new(),
            commits: 0,
            plans: 0,
            cancellations: 0,
            batches: 0,
        };
        Self::load(Journal::create(
            directory,
            [Ok(Entry::new(Table::Head, 0u64, &head))].into_iter(),
        )?)
    }

    /// Opens a database for writing, and clears away what an interrupted writer left.
    ///
    /// # Errors
    /// [`Error::Busy`] if another writer has it open, and as for [`Snapshot::open`].
    pub fn open(directory: impl AsRef<Path>) -> Result<Self> {
        let directory = directory.as_ref();
        if Replica::is_in(directory) {
            return Err(Error::IsReplica(directory.to_owned()));
        }
        Self::load(Journal::open_for_writing(directory)?)
    }

    fn load(journal: Journal) -> Result<Self> {
        let head = journal.head()?;
        let reading = journal.read()?;
        let plans = reading.all(Table::Plans, head.plans)?;
        let cancelled =
            reading.all(Table::Cancellations, head.cancellations)?.into_iter().collect();
        drop(reading);
        let index = Index::default().reopen(journal.directory(), &head.segments)?;
        let writer = Self { journal, head, index, plans, cancelled, is_in_doubt: false };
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

    /// Undoes [`create`](Self::create), leaving the directory empty, unless something has been
    /// committed since or other files are there.
    #[doc(hidden)]
    pub fn discard_if_empty(self) {
        if self.head.commits == 0 && !self.is_in_doubt {
            _ = disk::remove_if_alone(&self.directory().join(crate::journal::FILE));
        }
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
        self.plans.iter().filter(|plan| !self.cancelled.contains(&plan.commit))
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

    /// Writes a segment under the next free id of `head`.
    fn write_segment(&self, head: &mut Head, builder: SegmentBuilder) -> Result<SegmentRef> {
        if self.is_in_doubt {
            let cause = std::io::Error::other("an earlier commit failed; open the database again");
            return Err(cause).at(self.directory());
        }
        let id = head.next_segment;
        head.next_segment += 1;
        let path = self.directory().join(SegmentRef::file_name(id));
        Ok(SegmentRef { id, seal: disk::write_file(&path, |file| builder.finish(file))? })
    }

    fn publish(&mut self, head: Head, index: Index, entries: Vec<Entry>) -> Result<()> {
        let entries = entries.into_iter().chain([Entry::new(Table::Head, 0u64, &head)]);
        self.journal.commit(entries.map(Ok)).inspect_err(|_| self.is_in_doubt = true)?;
        (self.head, self.index) = (head, index);
        Ok(())
    }

    fn sweep(&self) {
        if !self.is_in_doubt {
            disk::remove_other_segments(self.directory(), &self.head.segments);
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
