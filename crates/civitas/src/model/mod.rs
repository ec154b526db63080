//! The one definition of state, for one record:
//!
//! > Take every operation that has not been cancelled, and apply those effective by T in order of
//! > effective time, then commit order.
//!
//! An operation is an [`Edit`], which an import made to one record, or a [`Rule`], which a plan
//! makes to every record that it selects. A rule looks only at the record in hand, so each record's
//! [`Timeline`] can be worked out alone. Segments store the results.

mod edit;
mod operations;
mod rule;
mod rule_index;
mod timeline;
mod transition;

pub(crate) use edit::{Action, Edit};
pub(crate) use operations::{Application, Operations};
pub use rule::Selector;
pub(crate) use rule::{Addition, Effect, Rule, names_of, renumbering};
pub(crate) use rule_index::{RuleIndex, StoredPlan};
pub(crate) use timeline::Timeline;
pub(crate) use transition::{Progress, Transition};
