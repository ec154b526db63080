//! The origin's side.

use std::fmt;

use super::manifest::{Manifest, digest};
use crate::codec::Codec;
use crate::copy::counted_entries;
use crate::error::Result;
use crate::journal::Head;
use crate::snapshot::Snapshot;
use crate::time::Micros;

/// A snapshot as a [`Manifest`] and its parts.
pub struct Edition<'s> {
    snapshot: &'s Snapshot,
    manifest: Manifest,
    journal: Vec<u8>,
    is_sequel: bool,
}

impl Snapshot {
    /// Verifies this snapshot, and lays it out for replicas. `previous` is what they follow now.
    ///
    /// # Errors
    /// If the database is damaged.
    #[doc(hidden)]
    pub fn edition(&self, previous: Option<&Manifest>) -> Result<Edition<'_>> {
        self.verify_index()?;
        let reading = self.0.journal.read()?;
        let journal_up_to = |head: &Head| {
            counted_entries(&reading, head).collect::<Result<Vec<_>>>().map(|all| all.to_bytes())
        };
        let (head, journal) = (self.0.head.clone(), journal_up_to(&self.0.head)?);
        // The journal has just been read whole, so an entry that is missing was never ours.
        let is_sequel =
            previous.is_none_or(|Manifest { head: earlier, journal_digest, .. }| {
                earlier.id == head.id
                    && earlier.commits <= head.commits
                    && journal_up_to(earlier).is_ok_and(|ours| digest(&ours) == *journal_digest)
            });
        let forced = previous.map_or(Micros::DAWN, |previous| previous.forced);
        let manifest = Manifest { head, journal_digest: digest(&journal), forced };
        Ok(Edition { snapshot: self, manifest, journal, is_sequel })
    }
}

impl Edition<'_> {
    /// What to send last.
    pub fn manifest(&self) -> &Manifest {
        &self.manifest
    }

    /// Whether it has every commit of the previous manifest. If not, it is another database, an
    /// older copy, or one that was restored from a backup.
    pub fn is_sequel(&self) -> bool {
        self.is_sequel
    }

    /// Lets replicas give up, for this edition, whatever they have that was recorded before now.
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

impl fmt::Debug for Edition<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Edition").field("manifest", &self.manifest).finish_non_exhaustive()
    }
}
