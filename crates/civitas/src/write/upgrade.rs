//! Brings a database of an earlier format version to the present one.

use super::Writer;
use crate::storage::FORMAT_VERSION;
use crate::storage::copy::counted_entries;
use crate::storage::index::Index;
use crate::storage::journal::{Entry, Head};
use crate::types::error::Result;

impl Writer {
    /// Rewrites the database in the [present format](crate::FORMAT_VERSION), as its next commit
    /// would. Answers, history, change numbers and ChangeSet ids stay the same, but earlier releases
    /// can no longer open it. Returns whether there was anything to do.
    ///
    /// It takes as long as [`compact`](Self::compact), and room for a second copy of the database.
    ///
    /// ```
    /// # mod village { include!(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/village/data.rs")); }
    /// # let directory = tempfile::tempdir().unwrap();
    /// # village::build(&directory)?;
    /// let mut writer = civitas::Writer::open(&directory)?;
    /// writer.upgrade()?;
    /// assert_eq!(writer.format_version(), civitas::FORMAT_VERSION);
    /// # Ok::<(), civitas::Error>(())
    /// ```
    ///
    /// # Errors
    /// If a file is damaged or the disk is full. The database is then whole, in either version.
    pub fn upgrade(&mut self) -> Result<bool> {
        let is_due =
            self.has_earlier_format() || self.index.segments().any(|segment| segment.is_outdated());
        if is_due {
            self.rewrite_segments()?;
        }
        Ok(is_due)
    }

    /// As [`Snapshot::format_version`](crate::Snapshot::format_version) gives it.
    pub fn format_version(&self) -> u32 {
        self.head.version
    }

    pub(super) fn has_earlier_format(&self) -> bool {
        self.head.version < FORMAT_VERSION
    }

    /// Commits by way of a new journal, so that the upgrade and the commit are one step. All the
    /// segments of `head` must have been rewritten.
    pub(super) fn commit_upgrade(
        &mut self,
        head: Head,
        index: Index,
        entries: Vec<Entry>,
    ) -> Result<()> {
        self.check_not_in_doubt()?;
        let head = Head { version: FORMAT_VERSION, ..head };
        let replaced = self.journal.read().and_then(|transaction| {
            let kept = counted_entries(&transaction, &self.head);
            self.journal.replace(&head, kept.chain(entries.into_iter().map(Ok)))
        });
        let journal = replaced.inspect_err(|_| self.is_in_doubt = self.journal.is_replaced())?;
        let old = std::mem::replace(&mut self.journal, journal);
        (self.head, self.index) = (head, index);
        // Before the old journal is unlocked: an earlier release's writer that opened it just in
        // time then finds its segments gone, and stops short of removing ours as left over.
        self.sweep();
        drop(old);
        Ok(())
    }
}
