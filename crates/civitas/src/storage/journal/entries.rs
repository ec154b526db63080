//! What the journal holds beside its head, in tables that are only ever appended to.

use chrono::{DateTime, Utc};

use crate::types::codec::{Codec, codec_enum, codec_struct};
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
    /// The withdrawal, for all valid time, of the change with this id.
    Reversal(u32),
    /// A new time for the change with this id.
    Rescheduling(u32),
}

codec_enum!(Cause {
    0 => Import, 1 => Plan, 2 => Cancellation(change), 3 => Reversal(change),
    4 => Rescheduling(change),
});

/// One commit: an import, a plan, or something done to one of those.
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
    pub(crate) holds: bool,
    pub(crate) held: u64,
    /// Not stored: a view fills it in from later commits.
    pub(crate) rescheduled_from: Option<Micros>,
}

/// The fields that version 1 lacks come last, and only if they say something.
impl Codec for Change {
    fn encode(&self, out: &mut Vec<u8>) {
        ((self.id, self.cause), (self.title.clone(), self.recorded)).encode(out);
        (self.effective, (self.counts, self.batches)).encode(out);
        if self.holds || self.held > 0 {
            (self.holds, self.held).encode(out);
        }
    }

    fn decode(input: &mut &[u8]) -> Option<Self> {
        let ((id, cause), (title, recorded)) = Codec::decode(input)?;
        let (effective, (counts, batches)) = Codec::decode(input)?;
        let (holds, held) = if input.is_empty() { (false, 0) } else { Codec::decode(input)? };
        let rescheduled_from = None;
        Some(Self {
            id,
            cause,
            title,
            recorded,
            effective,
            counts,
            batches,
            holds,
            held,
            rescheduled_from,
        })
    }
}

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

    /// Whether it is a plan that [holds](crate::Plan::hold) early and late files to its date.
    pub fn holds(&self) -> bool {
        self.holds
    }

    /// How many of an import's records were held for plans.
    pub fn held(&self) -> u64 {
        self.held
    }

    /// The time that it was first given, if it has been rescheduled. Only
    /// [`View::changes`](crate::View::changes) says so, and there its
    /// [`effective`](Self::effective) is the new time.
    pub fn rescheduled_from(&self) -> Option<DateTime<Utc>> {
        self.rescheduled_from?.to_datetime()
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
