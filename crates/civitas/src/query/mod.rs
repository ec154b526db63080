//! Questions about one instant of valid time, as known at one instant of recorded time.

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
mod sample;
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
pub use route::{BoundaryKey, Location, Mapping, Route, RouteOptions};
pub use suggest::{Candidate, Confidence, Suggestions};
pub use trace::{Anchor, Bookmark, SiteStatus, Trace};

use crate::lookup::Searcher;
use crate::storage::snapshot::Snapshot;
use crate::types::time::Micros;

/// A snapshot at one point on both time axes. Every query starts here.
///
/// Queries fail only if they touch damaged bytes, with [`Error::Damaged`](crate::Error::Damaged).
#[derive(Clone, Copy, Debug)]
pub struct View<'a> {
    snapshot: &'a Snapshot,
    as_of: Micros,
    known_at: Micros,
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
        Self { snapshot, as_of, known_at: Micros::LATEST }
    }

    /// Answers as the database would have at `instant`, ignoring all that it has learned since.
    #[must_use]
    pub fn known_at(self, instant: DateTime<Utc>) -> Self {
        Self { known_at: instant.into(), ..self }
    }

    /// The instant of valid time that it looks at.
    pub fn instant(&self) -> DateTime<Utc> {
        self.as_of.to_finite_datetime()
    }

    fn searcher(&self) -> Searcher<'a> {
        Searcher::new(&self.snapshot.0.index, self.as_of, self.known_at)
    }
}
