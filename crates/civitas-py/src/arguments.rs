//! Reads what Python passes in.

use chrono::{DateTime, Utc};
use civitas::{Address, Element, Kind, Policy, Snapshot, View};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyDateTime, PyDict, PyString, PyTzInfo};

use crate::errors::raise;

/// A dict of element names and values.
pub(crate) struct Given {
    pub address: Address,
    /// The names that are not civic elements.
    pub unknown: Vec<String>,
}

impl Given {
    pub(crate) fn read(values: &Bound<'_, PyDict>) -> PyResult<Self> {
        let mut given = Self { address: Address::with_capacity(128), unknown: Vec::new() };
        for (name, value) in values {
            let name = name.cast_into::<PyString>()?;
            let not_text = |_| PyTypeError::new_err(format!("the value of {name} must be a str"));
            let value = value.cast_into::<PyString>().map_err(not_text)?;
            let name = name.to_cow()?;
            match Element::from_name(&name) {
                Some(element) => given.address.add(element, &value.to_cow()?).map_err(raise)?,
                None => given.unknown.push(name.into_owned()),
            }
        }
        Ok(given)
    }
}

/// For calls in which ignoring a name would widen the answer.
pub(crate) fn known(values: &Bound<'_, PyDict>) -> PyResult<Address> {
    let Given { address, unknown } = Given::read(values)?;
    for name in unknown {
        name.parse::<Element>().map_err(raise)?;
    }
    Ok(address)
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
