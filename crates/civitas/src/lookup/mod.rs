//! Exact selection of rows, and the rule of validation. Nothing here forgives a mistake.

mod aliases;
mod coverage;
mod narrowing;
mod rivals;
mod searcher;
mod select;
mod validate;

pub(crate) use aliases::Targets;
pub(crate) use coverage::{Coverage, Covering, EVERY_SERVICE, Precedence, Wanted};
pub(crate) use narrowing::{Narrowing, Outcome, held_by};
pub(crate) use searcher::{NEXT, STOP, Searcher};
pub(crate) use select::Selection;
pub(crate) use validate::Validated;
pub use validate::{Policy, Validation};
