//! One address at one instant. Its verdict, its suggestions and its route share their lookups.

use std::cell::OnceCell;

use super::geocode::Evidence;
use crate::lookup::{Searcher, Validated, Validation};
use crate::matcher::Matches;
use crate::types::address::Criteria;
use crate::types::error::Read;

pub(crate) struct Inquiry<'s, 'a> {
    pub(super) searcher: &'s Searcher<'a>,
    /// Lenient, as routing and suggesting always are.
    pub(super) criteria: &'s Criteria,
    validated: OnceCell<Validated<'a>>,
    matches: OnceCell<Matches<'a>>,
    evidence: OnceCell<Evidence>,
}

fn once<T>(cell: &OnceCell<T>, work_out: impl FnOnce() -> Read<T>) -> Read<&T> {
    match cell.get() {
        Some(value) => Ok(value),
        None => work_out().map(|value| cell.get_or_init(|| value)),
    }
}

impl<'s, 'a> Inquiry<'s, 'a> {
    pub(crate) fn new(searcher: &'s Searcher<'a>, criteria: &'s Criteria) -> Self {
        debug_assert!(criteria.is_lenient());
        let (validated, matches, evidence) = Default::default();
        Self { searcher, criteria, validated, matches, evidence }
    }

    pub(super) fn validated(&self) -> Read<&Validated<'a>> {
        once(&self.validated, || self.searcher.validate_fully(self.criteria))
    }

    /// The verdict on the same values, which may be strict.
    pub(super) fn validation(&self, submitted: &Criteria) -> Read<Validation> {
        match submitted.is_lenient() {
            true => Ok(self.validated()?.validation),
            false => self.searcher.validate(submitted),
        }
    }

    pub(super) fn matches(&self) -> Read<&Matches<'a>> {
        once(&self.matches, || self.searcher.find(&self.criteria.to_address()))
    }

    pub(super) fn evidence(&self) -> Read<&Evidence> {
        once(&self.evidence, || self.gather_evidence())
    }
}
