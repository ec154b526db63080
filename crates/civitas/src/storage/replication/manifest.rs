//! The list of a checkpoint's parts.

use std::path::Path;

use sha2::{Digest, Sha256};

use crate::storage::FORMAT_VERSION;
use crate::storage::journal::Head;
use crate::storage::segment::SegmentRef;
use crate::types::codec::Codec;
use crate::types::error::{Error, Result};
use crate::types::time::Micros;

const MAGIC: &[u8; 8] = b"CIVITAS\x1b";

/// Names the parts of a [`Checkpoint`](super::Checkpoint), with what is needed to check each one.
#[derive(Clone, Debug, PartialEq)]
pub struct Manifest {
    pub(super) head: Head,
    /// Of the part that holds the journal's other entries.
    pub(super) journal_digest: Vec<u8>,
    /// When an operator last replaced what was published. Replicas may give up commits before then.
    pub(super) forced: Micros,
}

pub(super) fn digest(journal: &[u8]) -> Vec<u8> {
    Sha256::digest(journal).to_vec()
}

impl Manifest {
    /// The id of the checkpoint's last commit.
    pub fn last_change(&self) -> u32 {
        self.head.commits
    }

    /// Whether both are of one database, or of copies of it.
    pub fn is_related_to(&self, other: &Self) -> bool {
        self.head.id == other.head.id
    }

    /// The names of the parts, in ASCII letters, digits, `-` and `.`. One name has one content.
    pub fn parts(&self) -> Vec<String> {
        let segments = self.head.segments.iter().map(|segment| self.segment_name(*segment));
        segments.chain([self.journal_name()]).collect()
    }

    pub(super) fn segment_name(&self, SegmentRef { id, file_checksum }: SegmentRef) -> String {
        format!(
            "{:016x}-{id:x}-{:x}-{:08x}.segment",
            self.head.id, file_checksum.len, file_checksum.crc
        )
    }

    pub(super) fn journal_name(&self) -> String {
        let digits = self.journal_digest.iter().map(|byte| format!("{byte:02x}"));
        digits.collect::<String>() + ".journal"
    }

    /// As it is stored or sent.
    pub fn to_vec(&self) -> Vec<u8> {
        let mut bytes = [&MAGIC[..], &self.head.version.to_le_bytes()].concat();
        self.head.encode(&mut bytes);
        self.journal_digest.encode(&mut bytes);
        self.forced.encode(&mut bytes);
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        bytes
    }

    /// Reads what [`to_vec`](Self::to_vec) wrote. `name` is for messages.
    ///
    /// # Errors
    /// [`Error::Damaged`], [`Error::NewerFormat`] or [`Error::NewerFeature`].
    pub fn parse(bytes: &[u8], name: &str) -> Result<Self> {
        let damaged = || Error::damaged(Path::new(name), "it is not a whole manifest");
        let (version, mut fields) = bytes
            .split_last_chunk()
            .filter(|(covered, checksum)| crc32fast::hash(covered).to_le_bytes() == **checksum)
            .and_then(|(covered, _)| covered.strip_prefix(MAGIC)?.split_first_chunk())
            .ok_or_else(damaged)?;
        let found = u32::from_le_bytes(*version);
        if !(1..=FORMAT_VERSION).contains(&found) {
            return Err(Error::NewerFormat { path: name.into(), found, supported: FORMAT_VERSION });
        }
        let head = Head::decode(&mut fields, found, Path::new(name))?.ok_or_else(damaged)?;
        let (journal_digest, forced) = Codec::from_bytes(fields).ok_or_else(damaged)?;
        Ok(Self { head, journal_digest, forced })
    }
}
