//! Reads what Python passes in.

use chrono::{DateTime, Utc};
use civitas::{Address, Kind, NamedValues, Policy, Snapshot, View};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyDateTime, PyDict, PyString, PyTzInfo};

use crate::errors::raise;

/// Reads a dict of element names and values.
pub(crate) fn named_values(dict: &Bound<'_, PyDict>) -> PyResult<NamedValues> {
    let mut values = NamedValues::new();
    for (name, value) in dict {
        let name = name.cast_into::<PyString>()?;
        let not_text = |_| PyTypeError::new_err(format!("the value of {name} must be a str"));
        let value = value.cast_into::<PyString>().map_err(not_text)?;
        values.push(&name.to_cow()?, &value.to_cow()?).map_err(raise)?;
    }
    Ok(values)
}

/// The same, refusing a name that is no civic element.
pub(crate) fn known(dict: &Bound<'_, PyDict>) -> PyResult<Address> {
    named_values(dict)?.into_known().map_err(raise)
}

/// A `datetime` in any zone. One with no zone is refused, since nothing says what it means.
#[derive(Clone, Copy)]
pub(crate) struct Instant(DateTime<Utc>);

impl FromPyObject<'_, '_> for Instant {
    type Error = PyErr;

    fn extract(value: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        let value = value.cast::<PyDateTime>()?;
        if value.call_method0("utcoffset")?.is_none() {
            return Err(PyValueError::new_err("the datetime has no time zone; give it a tzinfo"));
        }
        value.call_method1("astimezone", (PyTzInfo::utc(value.py())?,))?.extract().map(Self)
    }
}

pub(crate) fn view(
    snapshot: &Snapshot,
    as_of: Option<Instant>,
    known_at: Option<Instant>,
) -> View<'_> {
    let view = as_of.map_or_else(|| snapshot.now(), |instant| snapshot.as_of(instant.0));
    known_at.map_or(view, |instant| view.known_at(instant.0))
}

pub(crate) fn policy(is_strict: bool) -> Policy {
    if is_strict { Policy::Strict } else { Policy::Lenient }
}

pub(crate) fn kind(name: &str) -> PyResult<Kind> {
    let kind = [Kind::Point, Kind::Range].into_iter().find(|kind| kind.plural() == name);
    kind.ok_or_else(|| PyValueError::new_err(format!("kind is 'points' or 'ranges', not {name:?}")))
}
