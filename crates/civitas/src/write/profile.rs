//! Keeps a source's profile with the import that used it.

use super::Writer;
use crate::storage::journal::{Head, StoredProfile};
use crate::types::error::Result;

impl Writer {
    /// Of some profiles by source name, those that differ from what is kept. `head` is the draft's.
    pub(super) fn changed_profiles(
        &self,
        head: &Head,
        profiles: Vec<(String, String)>,
    ) -> Result<Vec<StoredProfile>> {
        let mut changed = Vec::new();
        for (name, text) in profiles {
            let Some(source) = head.source_number(&name) else { continue };
            if self.journal.read()?.profile(&self.head, source)?.as_ref() != Some(&text) {
                changed.push(StoredProfile { source, commit: head.commits, text });
            }
        }
        Ok(changed)
    }

    /// For an import that changes no record. That is no reason to upgrade a database, so one of an
    /// earlier version keeps nothing.
    pub(super) fn commit_profiles(&mut self, mut profiles: Vec<StoredProfile>) -> Result<()> {
        profiles.retain(|profile| usize::from(profile.source) < self.head.sources.len());
        if profiles.is_empty() || self.has_earlier_format() {
            return Ok(());
        }
        self.check_not_in_doubt()?;
        let mut head = self.head.clone();
        let append = |profile| StoredProfile { commit: 0, ..profile }.append(&mut head);
        let entries = profiles.into_iter().map(append).collect();
        self.commit_head(head, self.index.clone(), entries)
    }
}
