//! What the journal holds beside its head, in tables that are only ever appended to.

use chrono::{DateTime, Utc};

use crate::types::codec::{codec_enum, codec_struct};
use crate::types::record::Kind;
use crate::types::time::Micros;

/// One publisher's records of one kind.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Source {
    /// The name given when it was imported.
    pub name: String,
    /// What it holds.
    pub kind: Kind,
}

codec_struct!(Source { name, kind });

/// How many records a commit affects. Each record counts once.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counts {
    /// Records that begin.
    pub added: u64,
    /// Records that end.
    pub retired: u64,
    /// Records in which an element, an attribute, a boundary or a date differs.
    pub changed: u64,
    /// Records in which only the position or line differs, by more than 10 cm.
    pub moved: u64,
}

codec_struct!(Counts { added, retired, changed, moved });

/// What made a commit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cause {
    /// A snapshot of one or more sources.
    Import,
    /// A planned change.
    Plan,
    /// The cancellation of the change with this id.
    Cancellation(u32),
}

codec_enum!(Cause { 0 => Import, 1 => Plan, 2 => Cancellation(change) });

/// One commit: an import, a plan or a cancellation.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Change {
    pub(crate) id: u32,
    pub(crate) cause: Cause,
    pub(crate) title: String,
    pub(crate) recorded: Micros,
    pub(crate) effective: Micros,
    pub(crate) counts: Counts,
    /// The first of its batches of ChangeSets, and the one after its last.
    pub(crate) batches: (u32, u32),
}

codec_struct!(Change { id, cause, title, recorded, effective, counts, batches });

impl Change {
    /// Commits are numbered from 1.
    pub fn id(&self) -> u32 {
        self.id
    }

    /// What made it.
    pub fn cause(&self) -> Cause {
        self.cause
    }

    /// The title that it was given.
    pub fn title(&self) -> &str {
        &self.title
    }

    /// When the database learned of it.
    pub fn recorded(&self) -> DateTime<Utc> {
        self.recorded.to_finite_datetime()
    }

    /// When its earliest operation takes effect, unless that has held since always.
    pub fn effective(&self) -> Option<DateTime<Utc>> {
        self.effective.to_datetime()
    }

    /// The records that it affected when it was committed.
    pub fn counts(&self) -> Counts {
        self.counts
    }
}

/// The ChangeSets that one commit published for one instant.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Batch {
    /// The second of its recording, then random bits, so that a database restored from a backup
    /// never issues an id twice.
    pub nonce: u64,
    pub len: u16,
    pub effective: Micros,
    /// Retention runs from here: the later of the effective and the recorded time.
    pub kept_from: Micros,
    /// The nearest earlier batch that is kept longer, which lets a poll skip expired ones.
    pub outlasted_by: Option<u32>,
}

codec_struct!(Batch { nonce, len, effective, kept_from, outlasted_by });
