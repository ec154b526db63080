//! The redb journal, whose transaction is the moment at which a commit happens.

mod change_set_id;
mod entries;
mod head;
mod lock;
mod profiles;

use std::fs;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::time::Duration;

use redb::{ConcurrencyMode, ReadableDatabase, ReadableTable, TableDefinition};

pub use change_set_id::ChangeSetId;
pub(crate) use entries::Batch;
pub use entries::{Cause, Change, Counts, Source};
pub(crate) use head::Head;
pub(crate) use profiles::StoredProfile;

use crate::storage::{FORMAT_VERSION, disk};
use crate::types::codec::{Codec, codec_enum, codec_struct};
use crate::types::error::{AtPath, Error, Result};
use lock::WriterLock;

pub(crate) const FILE: &str = "journal.redb";
/// A journal is given its name only once it is complete.
const UNFINISHED_FILE: &str = "journal.new";
const CACHE_BYTES: usize = 8 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Table {
    /// Key 0: the format version. Every release will be able to read this one.
    Format,
    /// Key 0: the [`Head`].
    Head,
    Commits,
    Plans,
    Cancellations,
    Batches,
    /// Keyed by batch × 65536 + place in the batch.
    ChangeSets,
    /// Further lists, which the head counts. Keyed by tag × 2³² + place in the list.
    Tagged,
}

codec_enum!(Table {
    0 => Format, 1 => Head, 2 => Commits, 3 => Plans, 4 => Cancellations, 5 => Batches,
    6 => ChangeSets, 7 => Tagged,
});

impl Table {
    const fn name(self) -> &'static str {
        match self {
            Self::Format => "format",
            Self::Head => "head",
            Self::Commits => "commits",
            Self::Plans => "plans",
            Self::Cancellations => "cancellations",
            Self::Batches => "batches",
            Self::ChangeSets => "change_sets",
            Self::Tagged => "tagged",
        }
    }

    const fn definition(self) -> TableDefinition<'static, u64, &'static [u8]> {
        TableDefinition::new(self.name())
    }

    /// redb does not verify its pages as it reads them, so each value carries its own checksum.
    fn checksum(self, key: u64, value: &[u8]) -> [u8; 4] {
        let mut hasher = crc32fast::Hasher::new();
        [self.name().as_bytes(), &key.to_le_bytes(), value]
            .iter()
            .for_each(|part| hasher.update(part));
        hasher.finalize().to_le_bytes()
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Entry {
    pub table: Table,
    pub key: u64,
    pub value: Vec<u8>,
}

codec_struct!(Entry { table, key, value });

impl Entry {
    pub(crate) fn new(table: Table, key: impl Into<u64>, value: &impl Codec) -> Self {
        Self { table, key: key.into(), value: value.to_bytes() }
    }
}

enum Handle {
    Reader(redb::ReadOnlyDatabase),
    Writer(redb::Database),
    Closed,
}

pub(crate) struct Journal {
    /// Absolute, since a daemon changes its working directory.
    directory: PathBuf,
    handle: Handle,
    /// A file keeps its format version for life. Another version takes its place as a new file.
    version: u32,
    identity: Option<(u64, u64)>,
    /// A writer's hold on a journal of an earlier version, which it has open only for reading.
    lock: Option<WriterLock>,
    /// The one that opened it. A forked child shares the handle's file locks, so one that died
    /// holding a lock would block every writer, and one that closed it would unlock the parent's.
    process: u32,
}

/// Closing reads pages too.
impl Drop for Journal {
    fn drop(&mut self) {
        let handle = std::mem::replace(&mut self.handle, Handle::Closed);
        if self.is_inherited() {
            return std::mem::forget(handle);
        }
        _ = catch_unwind(AssertUnwindSafe(|| drop(handle)));
    }
}

/// Tells a file from another that has taken its name.
fn identity(path: &Path) -> Option<(u64, u64)> {
    #[cfg(unix)]
    {
        use std::os::unix::fs::MetadataExt;
        fs::metadata(path).ok().map(|metadata| (metadata.dev(), metadata.ino()))
    }
    #[cfg(not(unix))]
    None
}

fn builder() -> redb::Builder {
    let mut builder = redb::Builder::new();
    builder.set_concurrency_mode(ConcurrencyMode::SingleWriter).set_cache_size(CACHE_BYTES);
    builder
}

/// Runs a redb call. It can panic on damaged pages, which must not take a server down.
fn guarded<T>(directory: &Path, call: impl FnOnce() -> Result<T, redb::Error>) -> Result<T> {
    let path = || directory.join(FILE);
    match catch_unwind(AssertUnwindSafe(call)) {
        Ok(Ok(value)) => Ok(value),
        Ok(Err(redb::Error::DatabaseAlreadyOpen)) => Err(Error::Busy(directory.to_owned())),
        Ok(Err(redb::Error::Io(cause))) if cause.raw_os_error().is_some() => {
            Err(Error::Io { path: path(), cause })
        }
        Ok(Err(error @ redb::Error::PreviousIo)) => {
            Err(Error::Io { path: path(), cause: std::io::Error::other(error.to_string()) })
        }
        Ok(Err(error)) => Err(Error::damaged(&path(), error.to_string())),
        Err(_) => Err(Error::damaged(&path(), "a page is malformed")),
    }
}

impl Journal {
    /// `identity` must be taken before the file is opened, or its replacement could go unnoticed.
    fn new(directory: &Path, identity: Option<(u64, u64)>, handle: Handle) -> Result<Self> {
        let directory = std::path::absolute(directory).at(directory)?;
        let process = std::process::id();
        Ok(Self { directory, handle, version: FORMAT_VERSION, identity, lock: None, process })
    }

    fn is_inherited(&self) -> bool {
        self.process != std::process::id()
    }

    /// Whether the directory now holds another journal, as after a restore or an upgrade.
    pub(crate) fn is_replaced(&self) -> bool {
        identity(&self.directory.join(FILE)) != self.identity
    }

    pub(crate) fn exists(directory: &Path) -> bool {
        directory.join(FILE).exists()
    }

    /// Makes `directory` a database that holds `entries` and `head`. It must have no journal yet.
    pub(crate) fn create(
        directory: &Path,
        head: &Head,
        entries: impl Iterator<Item = Result<Entry>>,
    ) -> Result<Self> {
        let unfinished = directory.join(UNFINISHED_FILE);
        let open = || guarded(directory, || Ok(builder().create(&unfinished)?));
        let database = match open() {
            Err(Error::Damaged { .. }) => disk::remove(&unfinished).and_then(|()| open()),
            opened => opened,
        }?;
        // Holding the unfinished file's lock keeps out any other creator.
        if Self::exists(directory) {
            disk::remove(&unfinished)?;
            return Err(Error::Occupied(directory.to_owned()));
        }
        Self::finish(directory, database, head, entries)
    }

    /// Puts a new file in this one's place, in one step. That is how the format version changes: a
    /// running reader of any release then opens it afresh, and so checks its version.
    ///
    /// After an error, the step has been taken only if this journal [is replaced](Self::is_replaced).
    pub(crate) fn replace(
        &self,
        head: &Head,
        entries: impl Iterator<Item = Result<Entry>>,
    ) -> Result<Self> {
        let (directory, unfinished) = (&self.directory, self.directory.join(UNFINISHED_FILE));
        disk::remove(&unfinished)?;
        let replaced = guarded(directory, || Ok(builder().create(&unfinished)?));
        let replaced = replaced.and_then(|database| {
            disk::copy_access(&directory.join(FILE), &unfinished);
            Self::finish(directory, database, head, entries)
        });
        replaced.inspect_err(|_| self.remove_unfinished())
    }

    /// Clears away what an interrupted [`replace`](Self::replace) left.
    pub(crate) fn remove_unfinished(&self) {
        _ = disk::remove(&self.directory.join(UNFINISHED_FILE));
    }

    /// Fills the unfinished file, and gives it its name.
    fn finish(
        directory: &Path,
        database: redb::Database,
        head: &Head,
        entries: impl Iterator<Item = Result<Entry>>,
    ) -> Result<Self> {
        let unfinished = directory.join(UNFINISHED_FILE);
        let mut journal = Self::new(directory, identity(&unfinished), Handle::Writer(database))?;
        journal.version = head.version;
        let first = [Entry::new(Table::Format, 0u64, &head.version), head.to_entry()];
        journal.commit(first.into_iter().map(Ok).chain(entries))?;
        disk::rename(&unfinished, &directory.join(FILE))?;
        Ok(journal)
    }

    /// Creates `directory`, or checks that it holds at most what an interrupted creation left.
    pub(crate) fn prepare_directory(directory: &Path) -> Result<()> {
        if directory.is_file() {
            return Err(Error::Occupied(directory.to_owned()));
        }
        disk::create_directory(directory)?;
        for entry in fs::read_dir(directory).at(directory)? {
            let name = entry.at(directory)?.file_name();
            if name != UNFINISHED_FILE && name != "lost+found" {
                return Err(Error::Occupied(directory.to_owned()));
            }
        }
        Ok(())
    }

    /// Takes the right to write. A journal of an earlier version is left untouched, and can only be
    /// [replaced](Self::replace).
    pub(crate) fn open_for_writer(directory: &Path) -> Result<Self> {
        loop {
            let mut journal = Self::open_for_reading(directory)?;
            if journal.version == FORMAT_VERSION {
                drop(journal);
                return Self::open_for_writing(directory);
            }
            journal.lock = Some(WriterLock::take(directory)?);
            // Another writer may have upgraded it just before the lock was taken.
            if !journal.is_replaced() {
                return Ok(journal);
            }
        }
    }

    /// For commits in the version that it has. This alone changes the file.
    pub(crate) fn open_for_writing(directory: &Path) -> Result<Self> {
        let path = Self::find(directory)?;
        let identity = identity(&path);
        let database = guarded(directory, || Ok(builder().open(path)?))?;
        Self::new(directory, identity, Handle::Writer(database))?.checked()
    }

    pub(crate) fn open_for_reading(directory: &Path) -> Result<Self> {
        let path = Self::find(directory)?;
        for _ in 0..500 {
            let identity = identity(&path);
            let opened = guarded(directory, || match builder().open_read_only(&path) {
                Err(redb::DatabaseError::RepairAborted) => Ok(None),
                opened => Ok(Some(opened?)),
            })?;
            if let Some(database) = opened {
                return Self::new(directory, identity, Handle::Reader(database))?.checked();
            }
            // A writer crashed, and redb recovers only when it is opened for writing.
            match Self::open_for_writing(directory) {
                Err(Error::Busy(_)) => std::thread::sleep(Duration::from_millis(10)),
                recovered => drop(recovered?),
            }
        }
        Err(Error::Busy(directory.to_owned()))
    }

    fn find(directory: &Path) -> Result<PathBuf> {
        let path = directory.join(FILE);
        match fs::metadata(&path) {
            Ok(metadata) if metadata.len() == 0 => Err(Error::damaged(&path, "it is empty")),
            Ok(_) => Ok(path),
            Err(cause) if cause.kind() == std::io::ErrorKind::PermissionDenied => {
                Err(cause).at(&path)
            }
            Err(_) => Err(Error::NotADatabase(directory.to_owned())),
        }
    }

    fn checked(mut self) -> Result<Self> {
        let version = self.read()?.get(Table::Format, 0u64)?;
        self.version = version;
        match version {
            1..=FORMAT_VERSION => Ok(self),
            found => Err(Error::NewerFormat {
                path: self.directory.join(FILE),
                found,
                supported: FORMAT_VERSION,
            }),
        }
    }

    pub(crate) fn directory(&self) -> &Path {
        &self.directory
    }

    pub(crate) fn head(&self) -> Result<Head> {
        let transaction = self.read()?;
        let mut bytes = &transaction.entry(Table::Head, 0)?.value[..];
        let head = Head::decode(&mut bytes, self.version, &self.directory.join(FILE))?;
        let head = head.filter(|_| bytes.is_empty());
        let head = head.ok_or_else(|| transaction.damage(Table::Head, 0))?;
        // A damaged pointer can lead to a freed page, where an older head still has its checksum.
        match transaction.entry(Table::Commits, head.commits.into()) {
            Ok(_) => Err(transaction.damage(Table::Head, 0)),
            Err(_) => Ok(head),
        }
    }

    pub(crate) fn read(&self) -> Result<ReadTransaction<'_>> {
        // Nobody writes to a journal that has been replaced.
        let needs_own = self.is_inherited() && !self.is_replaced();
        let own = needs_own.then(|| Self::open_for_reading(&self.directory)).transpose()?;
        let transaction =
            guarded(&self.directory, || match &own.as_ref().unwrap_or(self).handle {
                Handle::Reader(database) => Ok(database.begin_read()?),
                Handle::Writer(database) => Ok(database.begin_read()?),
                Handle::Closed => unreachable!("it is closed only as it is dropped"),
            })?;
        Ok(ReadTransaction { directory: &self.directory, transaction, _own: own })
    }

    /// Writes all of `entries` durably, or none.
    pub(crate) fn commit(&self, entries: impl Iterator<Item = Result<Entry>>) -> Result<()> {
        self.replace_commits(0..0, entries)
    }

    /// The same, once the commits with some keys are forgotten.
    pub(crate) fn replace_commits(
        &self,
        forgotten: Range<u32>,
        entries: impl Iterator<Item = Result<Entry>>,
    ) -> Result<()> {
        let Handle::Writer(database) = &self.handle else {
            unreachable!("only a writer's journal is committed to");
        };
        let transaction = guarded(&self.directory, || Ok(database.begin_write()?))?;
        for key in forgotten {
            guarded(&self.directory, || {
                transaction.open_table(Table::Commits.definition())?.remove(u64::from(key))?;
                Ok(())
            })?;
        }
        for entry in entries {
            let Entry { table, key, mut value } = entry?;
            value.extend(table.checksum(key, &value));
            guarded(&self.directory, || {
                transaction.open_table(table.definition())?.insert(key, value.as_slice())?;
                Ok(())
            })?;
        }
        guarded(&self.directory, || Ok(transaction.commit()?))
    }
}

pub(crate) struct ReadTransaction<'a> {
    directory: &'a Path,
    transaction: redb::ReadTransaction,
    /// A forked child's own handle, which is dropped after the transaction.
    _own: Option<Journal>,
}

impl ReadTransaction<'_> {
    /// An entry that the head says is there.
    pub(crate) fn get<T: Codec>(&self, table: Table, key: impl Into<u64>) -> Result<T> {
        let key = key.into();
        T::from_bytes(&self.entry(table, key)?.value).ok_or_else(|| self.damage(table, key))
    }

    pub(crate) fn entry(&self, table: Table, key: u64) -> Result<Entry> {
        let stored = guarded(self.directory, || {
            let table = self.transaction.open_table(table.definition())?;
            Ok(table.get(key)?.map(|value| value.value().to_vec()))
        })?;
        match stored.as_deref().and_then(<[u8]>::split_last_chunk) {
            Some((value, checksum)) if *checksum == table.checksum(key, value) => {
                Ok(Entry { table, key, value: value.to_vec() })
            }
            _ => Err(self.damage(table, key)),
        }
    }

    /// The first `len` entries of a table.
    pub(crate) fn all<T: Codec>(&self, table: Table, len: u32) -> Result<Vec<T>> {
        (0..len).map(|key| self.get(table, key)).collect()
    }

    fn damage(&self, table: Table, key: u64) -> Error {
        Error::damaged(
            &self.directory.join(FILE),
            format!("entry {key} of {} is bad", table.name()),
        )
    }
}
