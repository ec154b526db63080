//! The follower's side.

use std::fmt;
use std::fs::{File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::manifest::{Manifest, digest};
use crate::codec::Codec;
use crate::disk;
use crate::error::{AtPath, Error, Result};
use crate::journal::{self, Entry, Journal, Table};
use crate::segment::{Segment, SegmentRef};
use crate::snapshot::Snapshot;

/// An empty file. Without it, a mistyped path could overwrite a database that is no copy.
const MARKER: &str = "replica";
const DOWNLOAD: &str = "download.new";

/// The right to keep a directory the same as some origin. [`Snapshot`]s of it read as usual, and a
/// [`Writer`](crate::Writer) refuses it.
pub struct Replica {
    directory: PathBuf,
    /// Locked.
    _marker: File,
    verified: Vec<SegmentRef>,
}

impl Replica {
    pub(crate) fn is_in(directory: &Path) -> bool {
        directory.join(MARKER).exists()
    }

    /// Takes over a replica's directory, or an empty or absent one. A journal that is damaged is
    /// discarded, since the next [`update`](Self::update) brings another.
    ///
    /// # Errors
    /// [`Error::Occupied`] if it holds anything else, and [`Error::Busy`] if it is being updated.
    pub fn open(directory: impl AsRef<Path>) -> Result<Self> {
        let directory = directory.as_ref();
        let path = directory.join(MARKER);
        if !Self::is_in(directory) {
            Journal::prepare_directory(directory)?;
            disk::write_file(&path, |_| Ok(()))?;
        }
        let marker = File::open(&path).at(&path)?;
        marker.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => Error::Busy(directory.to_owned()),
            TryLockError::Error(cause) => Error::Io { path, cause },
        })?;
        if let Err(Error::Damaged { path, .. }) = Snapshot::open(directory).and_then(|s| s.verify())
            && path.ends_with(journal::FILE)
        {
            disk::remove(&path)?;
        }
        Ok(Self { directory: directory.to_owned(), _marker: marker, verified: Vec::new() })
    }

    /// Brings the directory to `manifest` in one step. `fetch` is called to write out each part that
    /// is missing or damaged here, and every byte of it is verified.
    ///
    /// # Errors
    /// If `fetch` fails, a part is damaged or the disk is full. Readers see no change then.
    pub fn update(
        &mut self,
        manifest: &Manifest,
        mut fetch: impl FnMut(&str, &mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        let (name, mut bytes) = (PathBuf::from(manifest.journal_name()), Vec::new());
        fetch(&manifest.journal_name(), &mut bytes).at(&name)?;
        let mut entries = (digest(&bytes) == manifest.journal_digest)
            .then(|| Vec::<Entry>::from_bytes(&bytes))
            .flatten()
            .ok_or_else(|| Error::damaged(&name, "it does not match the manifest"))?;
        entries.push(Entry::new(Table::Head, 0u64, &manifest.head));

        for &segment in &manifest.head.segments {
            let path = self.directory.join(SegmentRef::file_name(segment.id));
            if !self.verified.contains(&segment) && verify(&path, segment).is_err() {
                self.download(&manifest.segment_name(segment), segment, &mut fetch)?;
                self.verified.retain(|other| other.id != segment.id);
                disk::rename(&self.directory.join(DOWNLOAD), &path)?;
            }
        }
        self.commit(entries)?;
        self.verified.clone_from(&manifest.head.segments);
        disk::remove_other_segments(&self.directory, &manifest.head.segments);
        Ok(())
    }

    fn download(
        &self,
        name: &str,
        segment: SegmentRef,
        fetch: &mut impl FnMut(&str, &mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        let path = self.directory.join(DOWNLOAD);
        let downloaded =
            disk::write_file(&path, |file| fetch(name, file)).and_then(|()| verify(&path, segment));
        downloaded.map_err(|error| {
            _ = disk::remove(&path);
            match error {
                Error::Damaged { detail, .. } => Error::damaged(Path::new(name), detail),
                other => other,
            }
        })
    }

    fn commit(&self, mut entries: Vec<Entry>) -> Result<()> {
        if !Journal::exists(&self.directory) {
            return Journal::create(&self.directory, entries.into_iter().map(Ok)).map(drop);
        }
        let journal = Journal::open_for_writing(&self.directory)?;
        let held = journal.read()?;
        entries.retain(|entry| held.entry(entry.table, entry.key).ok().as_ref() != Some(entry));
        drop(held);
        journal.commit(entries.into_iter().map(Ok))
    }
}

fn verify(path: &Path, segment: SegmentRef) -> Result<()> {
    Ok(Segment::open_file(path, segment)?.verify()?)
}

impl fmt::Debug for Replica {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Replica").field("directory", &self.directory).finish_non_exhaustive()
    }
}
