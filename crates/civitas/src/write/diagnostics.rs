//! What a draft has to say about itself.

use std::fmt;

use crate::types::address::{Address, Element};

/// Something that the author of a draft should know, and that does not stop it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Warning {
    /// An import puts back what a planned change had altered by then.
    #[non_exhaustive]
    UndoesChange {
        /// The change's id.
        change: u32,
        /// The change's title.
        title: String,
        /// How many of its records are put back.
        records: u64,
    },
    /// A pending plan no longer selects some records that it would have changed.
    #[non_exhaustive]
    BypassesChange {
        /// The plan's id.
        change: u32,
        /// The plan's title.
        title: String,
        /// How many records it now misses.
        records: u64,
    },
    /// An import shows some records before or after a plan that [holds](super::Plan::hold), on the
    /// wrong side of its time. They stay as the plan has them.
    #[non_exhaustive]
    Held {
        /// The plan's id.
        change: u32,
        /// The plan's title.
        title: String,
        /// Whether the files show its result too soon, or else the old values too long.
        is_early: bool,
        /// The records' keys.
        keys: Vec<String>,
    },
    /// An import brings some records to the result of a pending plan, which will then leave them be.
    #[non_exhaustive]
    AnticipatesChange {
        /// The plan's id.
        change: u32,
        /// The plan's title.
        title: String,
        /// How many there are.
        records: u64,
    },
    /// A plan is withdrawn whose result the sources' files already show.
    #[non_exhaustive]
    StillInFiles {
        /// For how many records they show it.
        records: u64,
    },
    /// An import has new keys for records that were recognised by their addresses or positions.
    #[non_exhaustive]
    Rekeyed {
        /// The source's name.
        source: String,
        /// How many there are.
        records: u64,
    },
    /// A plan's time has come already, so it applies at once and cannot be cancelled.
    AlreadyEffective,
    /// A step passes over records that it can neither take nor rule out: ranges that lie partly
    /// among its numbers, and records with no position to test against its area.
    #[non_exhaustive]
    Undecided {
        /// Counted from 1.
        step: usize,
        /// How many there are.
        records: u64,
        /// The key of one.
        example: String,
    },
    /// A plan names a country, state, county or town that no record has.
    #[non_exhaustive]
    NewPlace {
        /// Which of them.
        element: Element,
        /// Its name.
        value: String,
    },
    /// A plan retires the last points and ranges of a town.
    #[non_exhaustive]
    EmptiesTown {
        /// Its country, state, county and name.
        town: Address,
    },
    /// A plan makes addresses that lack a part of the place which every stored point has.
    #[non_exhaustive]
    LacksElement {
        /// The part.
        element: Element,
        /// How many there are.
        records: u64,
        /// One of them.
        example: Address,
    },
    /// A plan puts house numbers on two ranges of one street.
    #[non_exhaustive]
    RangesOverlap {
        /// How many numbers there are.
        records: u64,
        /// One of them.
        example: Address,
    },
    /// A plan adds addresses that no answering point's boundary covers.
    #[non_exhaustive]
    Unserved {
        /// How many there are.
        records: u64,
        /// One of them.
        example: Address,
    },
    /// A plan moves addresses to a town with another answering point, and their calls go where they
    /// did.
    #[non_exhaustive]
    SameAnsweringPoint {
        /// How many there are.
        records: u64,
        /// One of them.
        example: Address,
    },
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::UndoesChange { change, title, records } => write!(
                f,
                "this undoes change {change} ({title:?}) for {records} record(s), which the files \
                 show as they were before it"
            ),
            Self::BypassesChange { change, title, records } => write!(
                f,
                "after this, change {change} ({title:?}) no longer selects {records} record(s) \
                 that it would have changed"
            ),
            Self::Held { change, title, is_early, keys } => write!(
                f,
                "change {change} ({title:?}) holds {} record(s), such as {:?}, {}",
                keys.len(),
                keys.first().map_or("", String::as_str),
                match is_early {
                    true => "until its time: the files show its result already",
                    false => "as it left them: the files still show them as they were before it",
                }
            ),
            Self::AnticipatesChange { change, title, records } => write!(
                f,
                "the files show change {change} ({title:?}) early for {records} record(s), which \
                 therefore change ahead of it, and not again on its date"
            ),
            Self::StillInFiles { records } => write!(
                f,
                "the files already show this change for {records} record(s); undo it there too, or \
                 the next import will show it"
            ),
            Self::Rekeyed { source, records } => write!(
                f,
                "{records} record(s) of source {source:?} have new keys, and keep their history; if \
                 every export has new ones, import without a key column"
            ),
            Self::AlreadyEffective => f.write_str(
                "the plan's effective time has passed, so it applies at once and cannot be \
                 cancelled",
            ),
            Self::Undecided { step, records, example } => write!(
                f,
                "step {step} leaves out {records} record(s), such as {example:?}, that have no \
                 position or lie only partly among its numbers"
            ),
            Self::NewPlace { element, value } => write!(
                f,
                "no record has {element} ({}) {value:?} yet; check its spelling",
                element.meaning()
            ),
            Self::EmptiesTown { town } => write!(
                f,
                "this retires every address in {town}; check that each step selects only what is \
                 meant"
            ),
            Self::LacksElement { element, records, example } => write!(
                f,
                "{records} address(es), such as {example}, have no {element} ({}), so a request \
                 that gives one will not find them",
                element.meaning()
            ),
            Self::RangesOverlap { records, example } => {
                write!(f, "{records} address(es), such as {example}, would be on two ranges")
            }
            Self::Unserved { records, example } => write!(
                f,
                "no boundary routes a call from {records} new address(es), such as {example}; \
                 check their positions"
            ),
            Self::SameAnsweringPoint { records, example } => write!(
                f,
                "{records} address(es), such as {example}, change town and keep their answering \
                 point; to move their calls, add both towns' whole new boundaries"
            ),
        }
    }
}

/// A row of an import that was not stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct RowIssue {
    /// The tag that the row was [added](super::Import::add) with.
    pub tag: u64,
    /// Why it was not stored.
    pub problem: RowProblem,
}

/// Why a row of an import was not stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum RowProblem {
    /// It repeats the key, dates and values of the row with this tag, whose position is kept.
    Repeats(u64),
    /// The row with this tag has its key for some of the same time, and other values.
    Conflicts(u64),
    /// It has no Effective, and its Expire is not after the import takes effect.
    Expired,
}
