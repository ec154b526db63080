//! The origin's side.

use std::fmt;

use super::manifest::{Manifest, digest};
use crate::storage::copy::counted_entries;
use crate::storage::journal::Head;
use crate::storage::snapshot::Snapshot;
use crate::types::codec::Codec;
use crate::types::error::Result;
use crate::types::time::Micros;

/// A snapshot as a [`Manifest`] and its parts.
pub struct Checkpoint<'s> {
    snapshot: &'s Snapshot,
    manifest: Manifest,
    journal: Vec<u8>,
    is_continuation: bool,
}

impl<'s> Checkpoint<'s> {
    /// Verifies a snapshot, and lays it out for replicas. `previous` is what they follow now.
    ///
    /// # Errors
    /// If the database is damaged.
    pub fn new(snapshot: &'s Snapshot, previous: Option<&Manifest>) -> Result<Self> {
        snapshot.verify_index()?;
        let transaction = snapshot.0.journal.read()?;
        let journal_up_to = |head: &Head| {
            counted_entries(&transaction, head)
                .collect::<Result<Vec<_>>>()
                .map(|all| all.to_bytes())
        };
        let (head, journal) = (snapshot.0.head.clone(), journal_up_to(&snapshot.0.head)?);
        // The journal has just been read whole, so an entry that is missing was never ours.
        let is_continuation =
            previous.is_none_or(|Manifest { head: earlier, journal_digest, .. }| {
                earlier.id == head.id
                    && earlier.commits <= head.commits
                    && journal_up_to(earlier).is_ok_and(|ours| digest(&ours) == *journal_digest)
            });
        let forced = previous.map_or(Micros::DAWN, |previous| previous.forced);
        let manifest = Manifest { head, journal_digest: digest(&journal), forced };
        Ok(Self { snapshot, manifest, journal, is_continuation })
    }

    /// What to send last.
    pub fn manifest(&self) -> &Manifest {
        &self.manifest
    }

    /// Whether it has every commit of the previous manifest. If not, it is another database, an
    /// older copy, or one that was restored from a backup.
    pub fn is_continuation(&self) -> bool {
        self.is_continuation
    }

    /// Lets replicas give up, for this checkpoint, whatever they have that was recorded before now.
    pub fn force(&mut self) {
        self.manifest.forced = Micros::now();
    }

    /// Each part's name and bytes.
    pub fn parts(&self) -> impl Iterator<Item = (String, &[u8])> {
        let segments = self.snapshot.0.index.segments();
        segments
            .map(|segment| (self.manifest.segment_name(segment.reference()), segment.bytes()))
            .chain([(self.manifest.journal_name(), self.journal.as_slice())])
    }
}

impl fmt::Debug for Checkpoint<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Checkpoint").field("manifest", &self.manifest).finish_non_exhaustive()
    }
}
