//! Why a commit is refused.

use std::fmt;

use super::address::{Address, Element};
use super::record::Record;

/// Why a draft looks like a mistake. It is committed only if [forced](crate::Draft::force).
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
    /// Without the change to be reverted, a later one would not leave its records as it did.
    #[non_exhaustive]
    Depended {
        /// The later change's id.
        change: u32,
        /// Its title.
        title: String,
        /// How many of its records would differ.
        records: u64,
        /// One of them just after the later change, unless it has ended.
        is: Option<Box<Record>>,
        /// The same one without the reverted change.
        would_be: Option<Box<Record>>,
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
            Self::Depended { change, title, records, is, would_be } => {
                let key = is.as_ref().or(would_be.as_ref()).map_or("", |record| record.key());
                let stays = is == would_be;
                let [is, would_be] = [is, would_be].map(|state| describe(state.as_deref()));
                write!(
                    f,
                    "change {change} ({title:?}) depends on it for {records} record(s); revert that \
                     first, or {key:?}, for example, would be "
                )?;
                match is == would_be {
                    true if stays => write!(f, "left as {is}, which a hold may have made wrong"),
                    true => write!(f, "{is} with other attributes or geometry than it gave"),
                    false => write!(f, "{would_be} instead of {is}"),
                }
            }
        }
    }
}

fn describe(record: Option<&Record>) -> String {
    let Some(record) = record else { return "absent".into() };
    record.service().map_or_else(|| record.address().to_string(), |service| service.uris.join(" "))
}
