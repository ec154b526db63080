//! An open database, and its queries.

use std::path::PathBuf;

use chrono::{DateTime, Utc};
use civitas::{
    Location, NamedValues, Poll, Position, RouteOptions, Shape, SharedSnapshot, Snapshot, View,
};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arguments::{self, Instant, known, named_values, policy, view};
use crate::errors::{CursorAheadError, UnknownCursorError, raise};
use crate::results::{ChangeSet, Mapping, Record, Suggestion, Validation};

/// An open database, which threads may share. It answers from one commit until it is refreshed.
///
/// An address is a dict such as `{"A3": "Alder", "RD": "Maple", "HNO": "12"}`. `as_of` is the time
/// in the world, by default now. `known_at` ignores what was recorded later.
#[pyclass(module = "civitas", frozen)]
pub(crate) struct Database {
    snapshot: SharedSnapshot,
}

impl Database {
    pub(crate) fn snapshot(&self) -> Snapshot {
        self.snapshot.load().clone()
    }
}

fn route(view: View<'_>, location: &Location, service: &str) -> PyResult<Option<Mapping>> {
    let route = RouteOptions::new(service).and_then(|options| view.route_with(location, &options));
    route.map(Mapping::of).map_err(raise)
}

#[pymethods]
impl Database {
    #[new]
    fn open(py: Python<'_>, directory: PathBuf) -> PyResult<Self> {
        let snapshot = py.detach(|| Snapshot::open(directory)).map_err(raise)?;
        Ok(Self { snapshot: SharedSnapshot::new(snapshot) })
    }

    /// Verifies the latest commit and moves to it. Returns whether that is a different one.
    fn refresh(&self, py: Python<'_>) -> PyResult<bool> {
        py.detach(|| self.snapshot.refresh()).map_err(raise)
    }

    /// Checks every byte now. Otherwise each is checked when a call first needs it.
    fn verify(&self, py: Python<'_>) -> PyResult<()> {
        py.detach(|| self.snapshot().verify()).map_err(raise)
    }

    /// The id of the commit that it answers from.
    #[getter]
    fn last_change(&self) -> u32 {
        self.snapshot().last_change()
    }

    /// Checks an address, element by element. `strict` is NENA-INF-027 to the letter.
    #[pyo3(signature = (address, *, strict = false, as_of = None, known_at = None))]
    fn validate(
        &self,
        address: &Bound<'_, PyDict>,
        strict: bool,
        as_of: Option<Instant>,
        known_at: Option<Instant>,
    ) -> PyResult<Validation> {
        let NamedValues { address, unknown, .. } = named_values(address)?;
        let verdict = view(&self.snapshot(), as_of, known_at).validate(&address, policy(strict));
        Ok(Validation { verdict: verdict.map_err(raise)?, unknown })
    }

    /// Checks many addresses at one instant, while other Python threads run.
    #[pyo3(signature = (addresses, *, strict = false, as_of = None, known_at = None))]
    fn validate_many(
        &self,
        addresses: &Bound<'_, PyAny>,
        strict: bool,
        as_of: Option<Instant>,
        known_at: Option<Instant>,
    ) -> PyResult<Vec<Validation>> {
        let given = addresses.try_iter()?.map(|address| named_values(address?.cast()?));
        let (given, snapshot) = (given.collect::<PyResult<Vec<_>>>()?, self.snapshot());
        let view = view(&snapshot, as_of, known_at);
        let check = |NamedValues { address, unknown, .. }| {
            view.validate(&address, policy(strict)).map(|verdict| Validation { verdict, unknown })
        };
        addresses
            .py()
            .detach(|| given.into_iter().map(check).collect::<Result<_, _>>())
            .map_err(raise)
    }

    /// Stored addresses that this one may have been meant for, its successor first.
    #[pyo3(signature = (address, *, limit = 5, strict = false, as_of = None, known_at = None))]
    fn suggest(
        &self,
        address: &Bound<'_, PyDict>,
        limit: usize,
        strict: bool,
        as_of: Option<Instant>,
        known_at: Option<Instant>,
    ) -> PyResult<Vec<Suggestion>> {
        let (py, given, snapshot) = (address.py(), known(address)?, self.snapshot());
        let view = view(&snapshot, as_of, known_at);
        let found = py.detach(|| view.suggest(&given, policy(strict), limit)).map_err(raise)?;
        let suggestion =
            |(place, address)| Suggestion { address, is_same_site: place < found.successors };
        Ok(found.addresses.into_iter().enumerate().map(suggestion).collect())
    }

    /// How many records have every value of a partial location.
    #[pyo3(signature = (partial, *, kind = "points", as_of = None, known_at = None))]
    fn count(
        &self,
        partial: &Bound<'_, PyDict>,
        kind: &str,
        as_of: Option<Instant>,
        known_at: Option<Instant>,
    ) -> PyResult<u64> {
        let (kind, partial) = (arguments::kind(kind)?, known(partial)?);
        view(&self.snapshot(), as_of, known_at).count(kind, &partial).map_err(raise)
    }

    /// Those records, in no set order.
    #[pyo3(name = "match")]
    #[pyo3(signature = (partial, *, kind = "points", limit = None, as_of = None, known_at = None))]
    fn matches(
        &self,
        py: Python<'_>,
        partial: &Bound<'_, PyDict>,
        kind: &str,
        limit: Option<usize>,
        as_of: Option<Instant>,
        known_at: Option<Instant>,
    ) -> PyResult<Vec<Record>> {
        let (kind, partial) = (arguments::kind(kind)?, known(partial)?);
        let find = || {
            let snapshot = self.snapshot();
            let versions = view(&snapshot, as_of, known_at).matches(kind, &partial)?;
            versions.take(limit.unwrap_or(usize::MAX)).map(|version| version.map(Record)).collect()
        };
        py.detach::<civitas::Result<_>, _>(find).map_err(raise)
    }

    /// Who serves an address, if anyone. A flawed one is routed from the part that is right.
    #[pyo3(signature = (address, *, service = "urn:service:sos", as_of = None, known_at = None))]
    fn route(
        &self,
        address: &Bound<'_, PyDict>,
        service: &str,
        as_of: Option<Instant>,
        known_at: Option<Instant>,
    ) -> PyResult<Option<Mapping>> {
        let location = known(address)?.into();
        route(view(&self.snapshot(), as_of, known_at), &location, service)
    }

    /// The same for a position in degrees, or a circle with a radius in metres.
    #[pyo3(signature = (
        latitude, longitude, *, radius = 0.0, service = "urn:service:sos", as_of = None,
        known_at = None
    ))]
    fn route_point(
        &self,
        latitude: f64,
        longitude: f64,
        radius: f64,
        service: &str,
        as_of: Option<Instant>,
        known_at: Option<Instant>,
    ) -> PyResult<Option<Mapping>> {
        let shape = Position::new(latitude, longitude).and_then(|at| Shape::circle(at, radius));
        route(view(&self.snapshot(), as_of, known_at), &shape.map_err(raise)?.into(), service)
    }

    /// The ChangeSets published after the one with this id, or all of them, in order.
    #[pyo3(signature = (cursor = None))]
    fn poll(&self, cursor: Option<&str>) -> PyResult<Vec<ChangeSet>> {
        const EVER: DateTime<Utc> = DateTime::<Utc>::MIN_UTC;
        let unknown = || UnknownCursorError::new_err("this database never issued that cursor");
        let cursor = cursor.map(str::parse).transpose().map_err(|_| unknown())?;
        let snapshot = self.snapshot();
        let read = |id| snapshot.change_set(id, EVER).map_err(raise)?.ok_or_else(unknown);
        match snapshot.poll(cursor, EVER).map_err(raise)? {
            Poll::Ids(ids) => ids.into_iter().map(|id| read(id).map(ChangeSet)).collect(),
            Poll::CursorAhead => Err(CursorAheadError::new_err("refresh, and try again")),
            _ => Err(unknown()),
        }
    }
}
