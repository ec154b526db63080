//! The follower's side.

use std::collections::HashSet;
use std::fmt;
use std::fs::{File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::manifest::{Manifest, digest};
use crate::storage::copy::{counted_entries, verify_journal};
use crate::storage::disk;
use crate::storage::journal::{Entry, Head, Journal};
use crate::storage::segment::{Segment, SegmentRef};
use crate::types::codec::Codec;
use crate::types::error::{AtPath, Error, Result};

/// An empty file. Without it, a mistyped path could overwrite a database that is no copy.
const MARKER: &str = "replica";

/// The right to keep a directory the same as some origin. It is read as usual, and a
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
        let verified = Journal::open_for_reading(directory).and_then(|journal| {
            let head = journal.head()?;
            verify_journal(&journal, &head).map(|()| head)
        });
        match verified {
            Ok(head) => {
                head.segments.iter().try_for_each(|segment| put_back(directory, *segment))?
            }
            Err(Error::Damaged { path, .. }) => disk::remove(&path)?,
            Err(_) => {}
        }
        Ok(Self { directory: directory.to_owned(), _marker: marker, verified: Vec::new() })
    }

    /// Brings the directory to `manifest` in one step. `fetch` is called to write out each part
    /// that is missing or damaged here, and every byte of it is verified.
    ///
    /// # Errors
    /// If `fetch` fails, a part is damaged, the disk is full, or commits would be lost and the
    /// checkpoint was not [forced](super::Checkpoint::force). Readers see no change then.
    pub fn update(
        &mut self,
        manifest: &Manifest,
        mut fetch: impl FnMut(&str, &mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        let (name, mut bytes) = (PathBuf::from(manifest.journal_name()), Vec::new());
        fetch(&manifest.journal_name(), &mut bytes).at(&name)?;
        let entries = (digest(&bytes) == manifest.journal_digest)
            .then(|| Vec::<Entry>::from_bytes(&bytes))
            .flatten()
            .ok_or_else(|| Error::damaged(&name, "it does not match the manifest"))?;
        let held = self.held(manifest, &entries)?;

        // Another history can give the same id to other contents, so nothing takes its place until
        // all of it is here. What has arrived is kept for the next try.
        let mut arrived = Vec::new();
        for &segment in &manifest.head.segments {
            let name = manifest.segment_name(segment);
            let [path, download] = [SegmentRef::file_name(segment.id), name.clone()]
                .map(|name| self.directory.join(name));
            if self.verified.contains(&segment) || verify(&path, segment).is_ok() {
                continue;
            }
            if verify(&download, segment).is_err() {
                let fetched = disk::write_file(&download, |file| fetch(&name, file));
                fetched
                    .and_then(|()| verify(&download, segment))
                    .inspect_err(|_| _ = disk::remove(&download))?;
            }
            arrived.push((download, path));
        }
        self.verified.clear();
        for own in held.iter().flat_map(|held| &held.head.segments) {
            let path = self.directory.join(SegmentRef::file_name(own.id));
            if arrived.iter().any(|(_, taken)| *taken == path) && verify(&path, *own).is_ok() {
                disk::rename(&path, &displaced(&self.directory, *own))?;
            }
        }
        arrived.iter().try_for_each(|(download, path)| disk::rename(download, path))?;
        self.commit(held, &manifest.head, entries)?;
        self.verified.clone_from(&manifest.head.segments);
        disk::remove_other_segments(&self.directory, &manifest.head.segments);
        Ok(())
    }

    /// Brings the journal to `head`, in the origin's format version.
    fn commit(&self, held: Option<Held>, head: &Head, mut entries: Vec<Entry>) -> Result<()> {
        let Some(held) = held else {
            return Journal::create(&self.directory, head, entries.into_iter().map(Ok)).map(drop);
        };
        if held.head.version != head.version {
            return held.journal.replace(head, entries.into_iter().map(Ok)).map(drop);
        }
        entries.retain(|entry| !held.entries.contains(entry));
        if entries.is_empty() && held.head == *head {
            return Ok(());
        }
        let entries = entries.into_iter().chain([head.to_entry()]).map(Ok);
        Journal::open_for_writing(&self.directory)?
            .replace_commits(head.commits..held.head.commits, entries)
    }

    /// What the directory has now, provided that `manifest` may follow it.
    fn held(&self, manifest: &Manifest, offered: &[Entry]) -> Result<Option<Held>> {
        if !Journal::exists(&self.directory) {
            return Ok(None);
        }
        let journal = Journal::open_for_reading(&self.directory)?;
        let head = journal.head()?;
        let entries = counted_entries(&journal.read()?, &head).collect::<Result<HashSet<_>>>()?;
        let kept = offered.iter().filter(|entry| entries.contains(entry)).count();
        let is_continuation = head.id == manifest.head.id && kept == entries.len();
        if !is_continuation && manifest.forced <= head.last_recorded {
            return Err(Error::invalid(format!(
                "{} has commits that the published database lacks; if that is meant, publish it \
                 again with --force",
                self.directory.display()
            )));
        }
        Ok(Some(Held { journal, head, entries }))
    }
}

struct Held {
    journal: Journal,
    head: Head,
    entries: HashSet<Entry>,
}

/// Where a segment is kept from when another history's takes its id until the journal says so too.
fn displaced(directory: &Path, segment: SegmentRef) -> PathBuf {
    let (id, crc) = (segment.id, segment.file_checksum.crc);
    directory.join(format!("displaced-{id:x}-{crc:08x}.{}", SegmentRef::EXTENSION))
}

/// Undoes that, after an update that was cut short.
fn put_back(directory: &Path, segment: SegmentRef) -> Result<()> {
    let kept = displaced(directory, segment);
    match verify(&kept, segment) {
        Ok(()) => disk::rename(&kept, &directory.join(SegmentRef::file_name(segment.id))),
        Err(_) => Ok(()),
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
