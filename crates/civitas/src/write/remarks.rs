//! What a draft has to say about itself.

use std::fmt;

use chrono::{DateTime, Utc};

use crate::address::{Address, Element};
use crate::record::Record;

/// Why a draft looks like a mistake. It is committed only if [forced](super::Draft::force).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Objection {
    /// An import would retire more than a fifth of a source, as a partial export would.
    #[non_exhaustive]
    MassRetirement {
        /// The source's name.
        source: String,
        /// The records that would be retired.
        retired: u64,
        /// The records that it has.
        of: u64,
    },
    /// An import would clear an element from most of a source, and none of its rows has it, as when
    /// a column is left out.
    #[non_exhaustive]
    LostElement {
        /// The source's name.
        source: String,
        /// The element.
        element: Element,
        /// The records that would lose it.
        records: u64,
    },
    /// A step, or one of the keys or old numbers that it lists, selects no record.
    #[non_exhaustive]
    NothingSelected {
        /// Counted from 1.
        step: usize,
        /// The key or old number, unless the whole step selects nothing.
        entry: Option<String>,
        /// Its values, as far as the first that leaves no record, if one does.
        unmatched: Option<Address>,
    },
    /// A plan would leave addresses that have an answering point with none.
    #[non_exhaustive]
    Unrouted {
        /// How many there are.
        records: u64,
        /// One of them.
        example: Address,
    },
    /// A plan would give two different records one address.
    #[non_exhaustive]
    SameAddress {
        /// The address.
        address: Address,
        /// The records' keys.
        keys: [String; 2],
    },
}

impl fmt::Display for Objection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::MassRetirement { source, retired, of } => write!(
                f,
                "this would retire {retired} of the {of} records of source {source:?}, more than a \
                 fifth; an import is the whole of its source"
            ),
            Self::LostElement { source, element, records } => write!(
                f,
                "no row has {element} ({}), so {records} record(s) of source {source:?} would lose \
                 it; check the columns, and any profile or set values that earlier imports had",
                element.meaning()
            ),
            Self::NothingSelected { step, entry: Some(entry), .. } => {
                write!(f, "in step {step}, {entry:?} selects nothing")
            }
            Self::NothingSelected { step, unmatched: Some(values), .. } => {
                write!(f, "step {step} selects nothing: at its effective time, no record has")?;
                values.iter().try_for_each(|(element, value)| write!(f, " {element}={value:?}"))
            }
            Self::NothingSelected { step, .. } => write!(
                f,
                "step {step} selects nothing at its effective time; check its numbers, area and \
                 keys, and what earlier steps change. Only points are renumbered, and a \
                 boundary is changed by add"
            ),
            Self::Unrouted { records, example } => write!(
                f,
                "no boundary would route a call from {records} address(es), such as {example}; \
                 check positions, and that an added boundary is the whole of the one with its key"
            ),
            Self::SameAddress { address, keys: [a, b] } => {
                write!(f, "records {a:?} and {b:?} would have the same address, {address}")
            }
        }
    }
}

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

/// One record that a draft affects.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Example {
    /// The first instant at which it differs, unless that is since always.
    pub effective: Option<DateTime<Utc>>,
    /// The record at that instant without the draft.
    pub before: Option<Record>,
    /// The record at that instant with it.
    pub after: Option<Record>,
}
