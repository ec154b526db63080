//! Everything that is said about one address, in one call.

use chrono::{DateTime, Utc};

use super::inquiry::Inquiry;
use super::{Revalidation, Route, RouteOptions, Suggestions, View};
use crate::lookup::{Policy, Validation};
use crate::types::address::Address;
use crate::types::error::Result;
use crate::types::time::Micros;

/// What [`View::check`] works out besides the validation. By default, nothing.
#[derive(Clone, Debug, Default)]
pub struct CheckOptions<'a> {
    policy: Policy,
    suggestions: usize,
    planned_successor: bool,
    route: Option<RouteOptions<'a>>,
    matched: bool,
    complete: bool,
    next_change: bool,
    revalidation: Option<Revalidation>,
}

impl<'a> CheckOptions<'a> {
    /// Validates under `policy`.
    pub fn new(policy: Policy) -> Self {
        Self { policy, ..Self::default() }
    }

    /// Gives an invalid address up to `limit` suggestions.
    #[must_use]
    pub fn suggestions(self, limit: usize) -> Self {
        Self { suggestions: limit, ..self }
    }

    /// Also gives a valid address, among its suggestions, the one that is planned to replace it.
    #[must_use]
    pub fn planned_successor(self, is_wanted: bool) -> Self {
        Self { planned_successor: is_wanted, ..self }
    }

    /// Fills in [`Verdict::route`].
    #[must_use]
    pub fn route(self, options: RouteOptions<'a>) -> Self {
        Self { route: Some(options), ..self }
    }

    /// Fills in [`Verdict::matched`].
    #[must_use]
    pub fn matched(self, is_wanted: bool) -> Self {
        Self { matched: is_wanted, ..self }
    }

    /// Fills in [`Verdict::complete`].
    #[must_use]
    pub fn complete(self, is_wanted: bool) -> Self {
        Self { complete: is_wanted, ..self }
    }

    /// Fills in [`Verdict::next_change`].
    #[must_use]
    pub fn next_change(self, is_wanted: bool) -> Self {
        Self { next_change: is_wanted, ..self }
    }

    /// Fills in [`Verdict::revalidate_after`].
    #[must_use]
    pub fn revalidation(self, advice: Revalidation) -> Self {
        Self { revalidation: Some(advice), ..self }
    }
}

/// The answer of [`View::check`]. What was not asked for is empty.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Verdict {
    /// As [`View::validate`] gives it.
    pub validation: Validation,
    /// As [`View::suggest`] gives them.
    pub suggestions: Suggestions,
    /// As [`View::route_with`] gives it.
    pub route: Option<Route>,
    /// The stored address, if the request is valid and names one site or one building.
    pub matched: Option<Address>,
    /// As [`View::complete_address`] gives it.
    pub complete: Option<Address>,
    /// As [`View::next_change`] gives it, however far ahead.
    pub next_change: Option<DateTime<Utc>>,
    /// As [`View::revalidate_after`] gives it.
    pub revalidate_after: Option<DateTime<Utc>>,
}

impl View<'_> {
    /// Validates an address, and works out whatever else `options` asks for.
    ///
    /// ```
    /// # mod village { include!(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/village/data.rs")); }
    /// # use village::house;
    /// # let directory = tempfile::tempdir().unwrap();
    /// # let snapshot = village::build(&directory)?.snapshot()?;
    /// use civitas::{CheckOptions, Policy, RouteOptions};
    ///
    /// let options = CheckOptions::new(Policy::Lenient).suggestions(5).route(RouteOptions::default());
    /// let verdict = snapshot.now().check(&house("12", "Mapel"), &options)?;
    /// assert!(!verdict.validation.is_valid());
    /// assert_eq!(verdict.suggestions.addresses[0], house("12", "Maple"));
    /// assert!(verdict.route.is_some_and(|route| route.mapping.is_some()));
    /// # Ok::<(), civitas::Error>(())
    /// ```
    ///
    /// # Errors
    /// If it touches damaged bytes.
    pub fn check(&self, address: &Address, options: &CheckOptions<'_>) -> Result<Verdict> {
        let searcher = self.searcher_for(options.route.as_ref().unwrap_or(&Default::default()));
        let policy = options.policy;
        let submitted = policy.criteria(address);
        let lenient = if policy == Policy::Lenient { None } else { Some(submitted.to_lenient()) };
        let inquiry = Inquiry::new(&searcher, lenient.as_ref().unwrap_or(&submitted));
        // First, so that the rows which the rest looks at do not shorten its life.
        let route = options.route.as_ref().map(|route| self.route_civic(&inquiry, route));
        let mut verdict = Verdict {
            validation: inquiry.validation(&submitted)?,
            route: route.transpose()?,
            suggestions: Suggestions::default(),
            matched: None,
            complete: None,
            next_change: None,
            revalidate_after: None,
        };
        if options.next_change {
            let change = inquiry.next_change(&submitted, Micros::LATEST)?;
            verdict.next_change = change.and_then(Micros::to_datetime);
        }
        if let Some(advice) = options.revalidation {
            verdict.revalidate_after = inquiry.revalidate_after(&submitted, advice)?;
        }
        let is_valid = verdict.validation.is_valid();
        if options.suggestions > 0 && (options.planned_successor || !is_valid) {
            verdict.suggestions = inquiry.suggest(policy, is_valid, options.suggestions)?;
        }
        if options.matched && is_valid {
            verdict.matched = inquiry.matched()?;
        }
        if options.complete && is_valid {
            verdict.complete = self.complete_address(address, policy)?;
        }
        Ok(verdict)
    }
}
