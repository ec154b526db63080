//! What queries return.

use std::hash::{Hash, Hasher};

use chrono::{DateTime, Utc};
use civitas::{Address, Element, Route, Version};
use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyDict};

fn to_dict<'py>(py: Python<'py>, address: &Address) -> PyResult<Bound<'py, PyDict>> {
    address.iter().map(|(element, value)| (element.name(), value)).into_py_dict(py)
}

/// Python has only the years 1 to 9999.
fn bounded(instant: DateTime<Utc>) -> DateTime<Utc> {
    let [first, last] = [-62_135_596_800, 253_402_300_799].map(DateTime::from_timestamp_secs);
    first.zip(last).map_or(instant, |(first, last)| instant.clamp(first, last))
}

/// The verdict on an address, which is true if it is valid.
#[pyclass(module = "civitas", frozen, eq, hash)]
#[derive(PartialEq, Hash)]
pub(crate) struct Validation {
    pub verdict: civitas::Validation,
    pub unknown: Vec<String>,
}

#[pymethods]
impl Validation {
    /// Whether nothing is invalid.
    #[getter]
    fn is_valid(&self) -> bool {
        self.verdict.is_valid()
    }

    /// The elements that were checked and agree.
    #[getter]
    fn valid(&self) -> Vec<&str> {
        self.verdict.valid().iter().map(Element::name).collect()
    }

    /// The first element that is wrong, or that was left out and is needed.
    #[getter]
    fn invalid(&self) -> Option<&str> {
        self.verdict.invalid().map(Element::name)
    }

    /// Those after the invalid one, those that the data cannot confirm, and unknown names.
    #[getter]
    fn unchecked(&self) -> Vec<&str> {
        let unknown = self.unknown.iter().map(String::as_str);
        self.verdict.unchecked().iter().map(|element| element.name()).chain(unknown).collect()
    }

    fn __bool__(&self) -> bool {
        self.is_valid()
    }

    fn __repr__(&self) -> String {
        self.invalid()
            .map_or("<Validation: valid>".into(), |e| format!("<Validation: {e} invalid>"))
    }
}

/// A stored address that another may have been meant for.
#[pyclass(module = "civitas", frozen, eq, hash)]
#[derive(PartialEq, Hash)]
pub(crate) struct Suggestion {
    pub address: Address,
    /// Whether it is the same site at another time. Otherwise it is only similar.
    #[pyo3(get)]
    pub is_same_site: bool,
}

#[pymethods]
impl Suggestion {
    /// Its elements and their values.
    #[getter]
    fn address<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        to_dict(py, &self.address)
    }

    fn __repr__(&self) -> String {
        format!("<Suggestion: {}>", self.address)
    }
}

/// A stored point or range.
#[pyclass(module = "civitas", frozen, eq, hash)]
#[derive(PartialEq)]
pub(crate) struct Record(pub Version);

impl Hash for Record {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.source(), self.key(), self.0.change()).hash(state);
    }
}

#[pymethods]
impl Record {
    /// The source that it belongs to.
    #[getter]
    fn source(&self) -> &str {
        self.0.source()
    }

    /// Its key there, which stays the same when its address changes.
    #[getter]
    fn key(&self) -> &str {
        self.0.record().key()
    }

    /// Its elements and their values.
    #[getter]
    fn address<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        to_dict(py, self.0.record().address())
    }

    /// A point's latitude and longitude, if it has them.
    #[getter]
    fn position(&self) -> Option<(f64, f64)> {
        self.0.record().position().map(|position| (position.latitude(), position.longitude()))
    }

    /// A range's first and last number.
    #[getter]
    fn numbers(&self) -> Option<(u32, u32)> {
        self.0.record().span().map(|span| (span.from, span.to))
    }

    /// Which numbers a range has, as NENA writes it: `O`dd, `E`ven, `B`oth or `Z` for none.
    #[getter]
    fn parity(&self) -> Option<char> {
        self.0.record().span().map(|span| span.parity.letter())
    }

    /// When this version became valid, unless it always was.
    #[getter]
    fn effective(&self) -> Option<DateTime<Utc>> {
        self.0.record().effective().map(bounded)
    }

    /// When it stops being valid, if it does.
    #[getter]
    fn expire(&self) -> Option<DateTime<Utc>> {
        self.0.record().expire().map(bounded)
    }

    fn __repr__(&self) -> String {
        format!("<Record {}: {}>", self.key(), self.0.record().address())
    }
}

/// Who answers, and how to reach them.
#[pyclass(module = "civitas", frozen, eq, hash, get_all)]
#[derive(PartialEq, Hash)]
pub(crate) struct Mapping {
    /// The URN that the boundary has.
    service: String,
    /// Its URIs.
    uris: Vec<String>,
    /// The number to dial.
    number: Option<String>,
    /// A name to show.
    display_name: Option<String>,
    /// The broader service that answered, if the one asked for does not exist there.
    substitute: Option<String>,
    /// Nothing known changes this answer before then. `None` if nothing ever does.
    stable_until: Option<DateTime<Utc>>,
}

impl Mapping {
    pub(crate) fn of(mut route: Route) -> Option<Self> {
        let (substitute, stable_until) = (route.substitute.take(), route.stable_until);
        let civitas::Service { urn, uris, number, display_name, .. } = route.into_service()?;
        Some(Self {
            service: urn,
            uris,
            number,
            display_name,
            substitute,
            stable_until: stable_until.map(bounded),
        })
    }
}

#[pymethods]
impl Mapping {
    fn __repr__(&self) -> String {
        format!("<Mapping {}: {}>", self.service, self.uris.join(" "))
    }
}

/// A notice that addresses in a partial location may be answered differently from a time on.
#[pyclass(module = "civitas", frozen, eq, hash)]
#[derive(PartialEq, Hash)]
pub(crate) struct ChangeSet(pub civitas::ChangeSet);

#[pymethods]
impl ChangeSet {
    /// Its id, which serves as a cursor.
    #[getter]
    fn id(&self) -> String {
        self.0.id.to_string()
    }

    /// When the change takes effect.
    #[getter]
    fn effective(&self) -> DateTime<Utc> {
        bounded(self.0.effective)
    }

    /// The elements and values that the affected addresses have.
    #[getter]
    fn partial_location<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        to_dict(py, &self.0.partial_location)
    }

    fn __repr__(&self) -> String {
        format!("<ChangeSet {}: {}>", self.0.effective, self.0.partial_location)
    }
}
