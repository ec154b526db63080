//! The reader's side of a database.

use std::fmt;
use std::io::ErrorKind;
use std::path::Path;
use std::sync::Arc;

use chrono::{DateTime, Utc};

use crate::storage::index::Index;
use crate::storage::journal::{Change, Head, Journal, Source, Table};
use crate::types::error::{Error, Result};

/// A database as it stood at one commit, with all its history and plans.
///
/// It is cheap to clone, and can be shared between threads or inherited through `fork`. Later
/// commits do not alter it; call [`refresh`](Self::refresh) to see them. Nothing but Civitas may
/// change the files of a database that is open.
///
/// ```
/// # mod village { include!(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/village/data.rs")); }
/// # let directory = tempfile::tempdir().unwrap();
/// # village::build(&directory)?;
/// use civitas::{Element, Policy, Snapshot};
///
/// let snapshot = Snapshot::open(&directory)?;
/// let address = [(Element::A3, "Alder"), (Element::Rd, "Maple"), (Element::Hno, "12")];
/// assert!(snapshot.now().validate(address, Policy::Lenient)?.is_valid());
/// # Ok::<(), civitas::Error>(())
/// ```
#[derive(Clone)]
pub struct Snapshot(pub(crate) Arc<State>);

pub(crate) struct State {
    pub journal: Arc<Journal>,
    pub head: Head,
    pub index: Index,
}

/// The size of a database's index.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Storage {
    /// Segment files.
    pub segments: usize,
    /// Versions of records, past, present and planned.
    pub rows: u64,
    /// The bytes in the segment files.
    pub bytes: u64,
}

impl Snapshot {
    /// Opens the database in `directory`. The time taken does not depend on its size: checksums are
    /// verified as the bytes that they cover are first used. The exception is format version 1,
    /// whose distinct values are read, and indexed anew if any holds an invisible character.
    ///
    /// # Errors
    /// If there is no database, or it is damaged, unreadable or from a later release.
    pub fn open(directory: impl AsRef<Path>) -> Result<Self> {
        let journal = Arc::new(Journal::open_for_reading(directory.as_ref())?);
        Self::load(journal.head()?, journal, &Index::default())
    }

    /// Moves to the latest commit, and says whether that is a different one. Clones stay as they
    /// are. If another database has taken the directory's place, it moves to that.
    ///
    /// ```
    /// # mod village { include!(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/village/data.rs")); }
    /// # let directory = tempfile::tempdir().unwrap();
    /// # let mut writer = village::build(&directory)?;
    /// let mut snapshot = writer.snapshot()?;
    /// writer.cancel(2, None)?.commit()?;
    /// assert_eq!(snapshot.last_change(), 2);
    /// assert!(snapshot.refresh()?);
    /// assert_eq!(snapshot.last_change(), 3);
    /// # Ok::<(), civitas::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for [`open`](Self::open). The snapshot is then unchanged.
    pub fn refresh(&mut self) -> Result<bool> {
        if self.0.journal.is_replaced() {
            *self = Self::open(self.0.journal.directory())?;
            return Ok(true);
        }
        let head = self.0.journal.head()?;
        let is_new = head != self.0.head;
        if is_new {
            *self = Self::load(head, Arc::clone(&self.0.journal), &self.0.index)?;
        }
        Ok(is_new)
    }

    /// The latest commit with its index [verified](Self::verify_index), unless this is it. A server
    /// swaps that in, and after an error carries on with this one.
    ///
    /// # Errors
    /// As for [`open`](Self::open), or if a database with no commit has taken this one's place, as
    /// happens during a first import.
    pub fn newer(&self) -> Result<Option<Self>> {
        let mut latest = self.clone();
        if !latest.refresh()? {
            return Ok(None);
        }
        if latest.last_change() == 0 && self.last_change() > 0 {
            let directory = self.0.journal.directory().display();
            return Err(Error::invalid(format!("{directory} is now a database with no commit")));
        }
        latest.verify_index()?;
        Ok(Some(latest))
    }

    fn load(mut head: Head, journal: Arc<Journal>, previous: &Index) -> Result<Self> {
        loop {
            match previous.reopen(journal.directory(), &head.segments) {
                Ok(index) => return Ok(Self(Arc::new(State { journal, head, index }))),
                Err(Error::Io { path, cause }) if cause.kind() == ErrorKind::NotFound => {
                    // An upgrade leaves the old journal as it was, listing files that are gone.
                    if journal.is_replaced() {
                        return Self::open(journal.directory());
                    }
                    // A writer may have merged the file away since the head was read.
                    if std::mem::replace(&mut head, journal.head()?) == head {
                        return Err(Error::damaged(&path, "it is missing"));
                    }
                }
                Err(error) => return Err(error),
            }
        }
    }

    /// The version of the format that the database has. It is below
    /// [`FORMAT_VERSION`](crate::FORMAT_VERSION) until an earlier release's database is written to
    /// or [upgraded](crate::Writer::upgrade).
    pub fn format_version(&self) -> u32 {
        self.0.head.version
    }

    /// The name of the zone in which the database's users mean a time that has none.
    pub fn time_zone(&self) -> &str {
        &self.0.head.time_zone
    }

    /// The sources, in the order in which they were first imported.
    pub fn sources(&self) -> &[Source] {
        &self.0.head.sources
    }

    /// The [profile](crate::Import::set_profile) that is kept with a source, if it has one.
    ///
    /// # Errors
    /// If the journal cannot be read.
    pub fn profile(&self, source: &str) -> Result<Option<String>> {
        let Some(source) = self.0.head.source_number(source) else { return Ok(None) };
        self.0.journal.read()?.profile(&self.0.head, source)
    }

    /// The id of the last commit, or 0 if there is none.
    pub fn last_change(&self) -> u32 {
        self.0.head.commits
    }

    /// When the last commit was recorded.
    pub fn last_recorded(&self) -> Option<DateTime<Utc>> {
        self.0.head.last_recorded.to_datetime()
    }

    /// Every commit, oldest first.
    ///
    /// # Errors
    /// If the journal cannot be read.
    pub fn changes(&self) -> Result<Vec<Change>> {
        self.0.journal.read()?.all(Table::Commits, self.0.head.commits)
    }

    /// Checks every byte of the index now, instead of on first use. Bytes that this snapshot or one
    /// that it was refreshed from has checked are not checked again.
    ///
    /// # Errors
    /// [`Error::Damaged`], naming the first damaged file.
    pub fn verify_index(&self) -> Result<()> {
        Ok(self.0.index.verify()?)
    }

    /// The size of the index.
    pub fn storage(&self) -> Storage {
        let segments = || self.0.index.segments();
        Storage {
            segments: segments().count(),
            rows: segments().map(|segment| u64::from(segment.len())).sum(),
            bytes: segments().map(|segment| segment.reference().file_checksum.len).sum(),
        }
    }
}

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Snapshot")
            .field("directory", &self.0.journal.directory())
            .field("last_change", &self.last_change())
            .finish_non_exhaustive()
    }
}
