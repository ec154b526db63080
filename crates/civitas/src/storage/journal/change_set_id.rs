//! How ChangeSets are named. `docs/format.md` gives the layout.

use std::fmt;
use std::str::FromStr;

use super::{Batch, Head};
use crate::types::error::{Error, Result};
use crate::types::time::Micros;

const RANDOM_BITS: u32 = 30;

/// Names a ChangeSet, the same way in every copy of a database. Clients treat its text as opaque.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ChangeSetId {
    pub(crate) batch: u32,
    pub(crate) place: u16,
    pub(crate) nonce: u64,
    /// Ties the id to its database, so that a copy can tell an id that it has yet to see from one
    /// that was never issued.
    check: u16,
}

impl ChangeSetId {
    pub(crate) fn new(database: u64, batch: u32, place: u16, nonce: u64) -> Self {
        let parts = [database, batch.into(), place.into(), nonce].map(u64::to_le_bytes);
        Self { batch, place, nonce, check: crc32fast::hash(parts.as_flattened()) as u16 }
    }

    pub(crate) fn key(self) -> u64 {
        u64::from(self.batch) << 16 | u64::from(self.place)
    }
}

impl fmt::Display for ChangeSetId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:012x}{:016x}{:04x}", self.key(), self.nonce, self.check)
    }
}

impl FromStr for ChangeSetId {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let parsed = u128::from_str_radix(text, 16).ok().map(|bits| Self {
            batch: (bits >> 96) as u32,
            place: (bits >> 80) as u16,
            nonce: (bits >> 16) as u64,
            check: bits as u16,
        });
        parsed
            .filter(|id| id.to_string() == text)
            .ok_or_else(|| Error::invalid("that is no ChangeSet id"))
    }
}

impl Batch {
    pub(crate) fn ids(
        self,
        head: &Head,
        number: u32,
    ) -> impl DoubleEndedIterator<Item = ChangeSetId> + use<> {
        let database = head.id;
        (0..self.len).map(move |place| ChangeSetId::new(database, number, place, self.nonce))
    }

    /// The nonce of a batch recorded at an instant. With no random bits, it is the least such.
    pub(crate) fn nonce(recorded: Micros, random: u64) -> u64 {
        let second = ((recorded.0 / 1_000_000).max(0) as u64).min(u64::MAX >> RANDOM_BITS);
        second << RANDOM_BITS | random >> (64 - RANDOM_BITS)
    }
}
