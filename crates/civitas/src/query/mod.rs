//! Questions about one instant of valid time, as known at one instant of recorded time.

mod approximate;
mod basis;
mod changes;
mod check;
mod geocode;
mod history;
mod inquiry;
mod matches;
mod poll;
mod revalidate;
mod route;
mod route_options;
mod sample;
mod stack;
mod suggest;
mod trace;
mod validate;
mod vote;
mod window;

use chrono::{DateTime, Utc};

pub use basis::{Basis, NoRoute};
pub use changes::{Example, Status};
pub use check::{CheckOptions, Verdict};
pub use history::{Hold, Version};
pub(crate) use inquiry::Inquiry;
pub use matches::Matches;
pub use poll::{ChangeSet, Poll};
pub use revalidate::Revalidation;
pub use route::{BoundaryKey, Location, Mapping, Route};
pub use route_options::RouteOptions;
pub use suggest::{Candidate, Confidence, Suggestions};
pub use trace::{Anchor, Bookmark, SiteStatus, Trace};

use crate::lookup::Searcher;
use crate::storage::snapshot::Snapshot;
use crate::types::budget::{Budget, Meter};
use crate::types::time::Micros;

/// A snapshot at one point on both time axes. Every query starts here.
///
/// Queries fail only if they touch damaged bytes, with [`Error::Damaged`](crate::Error::Damaged), or
/// if they use up a [budget](Self::within).
#[derive(Clone, Copy, Debug)]
pub struct View<'a> {
    snapshot: &'a Snapshot,
    as_of: Micros,
    known_at: Micros,
    meter: Meter<'a>,
}

impl Snapshot {
    /// What is valid at this moment.
    pub fn now(&self) -> View<'_> {
        View::new(self, Micros::now())
    }

    /// What was, is or will be valid at `instant`.
    pub fn as_of(&self, instant: DateTime<Utc>) -> View<'_> {
        View::new(self, instant.into())
    }
}

impl<'a> View<'a> {
    fn new(snapshot: &'a Snapshot, as_of: Micros) -> Self {
        Self { snapshot, as_of, known_at: Micros::LATEST, meter: Meter(None) }
    }

    /// Answers as the database would have at `instant`, ignoring all that it has learned since.
    ///
    /// ```
    /// # mod village { include!(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/village/data.rs")); }
    /// # use village::{house, month};
    /// # let directory = tempfile::tempdir().unwrap();
    /// # let snapshot = village::build(&directory)?.snapshot()?;
    /// use civitas::Policy::Lenient;
    ///
    /// // Before the renaming was planned, Maple was expected to last.
    /// let (imported, home) = (snapshot.changes()?[0].recorded(), house("12", "Maple"));
    /// let in_april = snapshot.as_of(month(4));
    /// assert!(!in_april.validate(&home, Lenient)?.is_valid());
    /// assert!(in_april.known_at(imported).validate(&home, Lenient)?.is_valid());
    /// # Ok::<(), civitas::Error>(())
    /// ```
    #[must_use]
    pub fn known_at(self, instant: DateTime<Utc>) -> Self {
        Self { known_at: instant.into(), ..self }
    }

    /// Charges the work of looking up, matching and routing to `budget`. Once that is used up, those
    /// queries fail with [`Error::OverBudget`](crate::Error::OverBudget), and never give a partial
    /// answer. [`approximate`](Self::approximate) then gives something cheaper to route.
    ///
    /// ```
    /// # mod village { include!(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/village/data.rs")); }
    /// # use village::house;
    /// # let directory = tempfile::tempdir().unwrap();
    /// # let snapshot = village::build(&directory)?.snapshot()?;
    /// use civitas::{Budget, Error, RouteOptions};
    ///
    /// let (view, options) = (snapshot.now(), RouteOptions::default());
    /// let location = house("12", "Mapel").into();
    /// let route = match view.within(&Budget::new(100_000)).route_with(&location, &options) {
    ///     Err(Error::OverBudget) => view.route_with(&view.approximate(&location, &options)?, &options),
    ///     route => route,
    /// }?;
    /// assert!(route.mapping.is_some());
    /// # Ok::<(), civitas::Error>(())
    /// ```
    #[must_use]
    pub fn within(self, budget: &'a Budget) -> Self {
        Self { meter: Meter(Some(budget)), ..self }
    }

    /// The instant of valid time that it looks at.
    pub fn instant(&self) -> DateTime<Utc> {
        self.as_of.to_finite_datetime()
    }

    fn searcher(&self) -> Searcher<'a> {
        let mut searcher = Searcher::new(&self.snapshot.0.index, self.as_of, self.known_at);
        searcher.meter = self.meter;
        searcher
    }

    fn searcher_for(&self, options: &RouteOptions<'_>) -> Searcher<'a> {
        let mut searcher = self.searcher();
        searcher.sliver_metres = options.sliver_metres;
        searcher
    }
}
