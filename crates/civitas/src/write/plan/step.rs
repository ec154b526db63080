//! The steps of a plan.

use crate::model::{Effect, Rule, Selector};
use crate::types::address::Address;
use crate::types::record::Record;

/// One part of a [`Plan`](super::Plan).
#[derive(Clone, Debug)]
pub struct Step(pub(super) Inner);

#[derive(Clone, Debug)]
pub(super) enum Inner {
    Select(Rule),
    Add(Option<String>, Vec<Record>),
}

impl Step {
    /// Gives the selected records these values, where an empty one clears the element. This is how
    /// a street is renamed or an area annexed.
    pub fn set(selector: Selector, values: Address) -> Self {
        Self(Inner::Select(Rule { selector, effect: Effect::Set(values) }))
    }

    /// Gives each selected point that has the first values of a pair the second, all at once, so
    /// that numbers can swap. The first values include HNO.
    pub fn renumber(selector: Selector, table: Vec<(Address, Address)>) -> Self {
        Self(Inner::Select(Rule { selector, effect: Effect::Renumber(table) }))
    }

    /// Ends the selected records.
    pub fn retire(selector: Selector) -> Self {
        Self(Inner::Select(Rule { selector, effect: Effect::Retire }))
    }

    /// Adds records to a source. With no `source`, each goes to the only source of its kind, or
    /// else the default one.
    ///
    /// Where a key exists, the step alters just what differs from it as now planned, so later
    /// corrections to the rest stand.
    pub fn add(source: Option<&str>, records: Vec<Record>) -> Self {
        Self(Inner::Add(source.map(str::to_owned), records))
    }
}
