//! What the journal holds. Every table but the head is only ever appended to.

use chrono::{DateTime, Utc};

use crate::storage::segment::SegmentRef;
use crate::types::codec::{codec_enum, codec_struct};
use crate::types::error::{Error, Result};
use crate::types::record::{Kind, check_text};
use crate::types::time::Micros;

/// The state of the database after a commit or a compaction.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Head {
    /// Random, and the same in every copy of the database.
    pub id: u64,
    pub time_zone: String,
    pub last_recorded: Micros,
    pub next_segment: u64,
    pub segments: Vec<SegmentRef>,
    /// A source's place in this list is its number.
    pub sources: Vec<Source>,
    // The lengths of the other tables. An entry that is missing is therefore noticed.
    pub commits: u32,
    pub plans: u32,
    pub cancellations: u32,
    pub batches: u32,
}

codec_struct!(Head {
    id,
    time_zone,
    last_recorded,
    next_segment,
    segments,
    sources,
    commits,
    plans,
    cancellations,
    batches,
});

impl Head {
    pub(crate) fn source_number(&self, name: &str) -> Option<u16> {
        self.sources.iter().position(|source| source.name == name).map(|number| number as u16)
    }

    /// The number of a source, which is added if it is new.
    pub(crate) fn enter_source(&mut self, name: &str, kind: Kind) -> Result<u16> {
        if let Some(number) = self.source_number(name) {
            return match self.sources[usize::from(number)].kind {
                held if held == kind => Ok(number),
                held => Err(Error::invalid(format!("source {name:?} holds {held}, not {kind}"))),
            };
        }
        check_text("the source's name", name)?;
        let number = u16::try_from(self.sources.len()).ok().filter(|_| !name.is_empty());
        let number = number
            .ok_or_else(|| Error::invalid("a source needs a name, and there can be 65,536"))?;
        self.sources.push(Source { name: name.to_owned(), kind });
        Ok(number)
    }

    pub(crate) fn numbered_sources(&self) -> impl Iterator<Item = (u16, &Source)> {
        (0..=u16::MAX).zip(&self.sources)
    }
}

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
