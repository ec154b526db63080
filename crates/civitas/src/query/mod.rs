//! Questions about one instant of valid time, as known at one instant of recorded time.

mod boundaries;
mod changes;
mod completion;
mod history;
mod lens;
mod matching;
mod revalidate;
mod route;
mod searches;
mod suggest;
mod trial;
mod validate;
mod whereabouts;
mod window;

use chrono::{DateTime, Utc};

pub use changes::{Difference, Status};
pub use history::Version;
pub(crate) use lens::{Lens, NEXT, STOP};
pub use matching::Matches;
pub use revalidate::Revalidation;
pub use route::{BoundaryKey, Location, Mapping, Route};
pub(crate) use searches::Searches;
pub use suggest::Suggestions;
pub use validate::{Policy, Validation};

use crate::snapshot::Snapshot;
use crate::time::Micros;

/// A snapshot at one point on both time axes. Every query starts here.
///
/// Queries fail only if they touch damaged bytes, with [`Error::Damaged`](crate::Error::Damaged).
#[derive(Clone, Copy, Debug)]
pub struct View<'a> {
    snapshot: &'a Snapshot,
    as_of: Micros,
    known_at: Micros,
}

impl<'a> View<'a> {
    pub(crate) fn new(snapshot: &'a Snapshot, as_of: Micros) -> Self {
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

    fn lens(&self) -> Lens<'a> {
        Lens::new(&self.snapshot.0.index, self.as_of, self.known_at)
    }
}
