//! Sources' profiles: texts that importers keep in the journal, and the engine never looks into.

use super::{Entry, Head, ReadTransaction, Table};
use crate::types::codec::codec_struct;
use crate::types::error::Result;

/// Of their list in [`Table::Tagged`].
const TAG: u32 = u32::from_be_bytes(*b"prof");

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct StoredProfile {
    pub source: u16,
    /// The import that brought it, or 0 if that changed no record and so made no commit.
    pub commit: u32,
    pub text: String,
}

codec_struct!(StoredProfile { source, commit, text });

fn key(place: u32) -> u64 {
    u64::from(TAG) << 32 | u64::from(place)
}

impl StoredProfile {
    /// Adds it to the list that `head` counts.
    pub(crate) fn append(&self, head: &mut Head) -> Entry {
        let list = head.tagged.iter().position(|(tag, _)| *tag == TAG).unwrap_or_else(|| {
            head.tagged.push((TAG, 0));
            head.tagged.len() - 1
        });
        let len = &mut head.tagged[list].1;
        *len += 1;
        Entry::new(Table::Tagged, key(*len - 1), self)
    }
}

impl ReadTransaction<'_> {
    /// A source's latest profile, of those whose imports have not been taken back.
    pub(crate) fn profile(&self, head: &Head, source: u16) -> Result<Option<String>> {
        let len = head.tagged.iter().find(|(tag, _)| *tag == TAG).map_or(0, |(_, len)| *len);
        let cancelled: Vec<u32> = self.all(Table::Cancellations, head.cancellations)?;
        for place in (0..len).rev() {
            let profile: StoredProfile = self.get(Table::Tagged, key(place))?;
            if profile.source == source && !cancelled.contains(&profile.commit) {
                return Ok(Some(profile.text));
            }
        }
        Ok(None)
    }
}
