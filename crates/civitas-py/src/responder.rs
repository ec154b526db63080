//! LoST for a server that has its own HTTP.

use std::borrow::Cow;

use chrono::Utc;
use civitas_lost::{MEDIA_TYPE, Settings};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::arguments::policy;
use crate::database::Database;
use crate::errors::raise;

/// What to send over HTTP.
#[pyclass(module = "civitas", frozen, eq, hash, get_all)]
#[derive(PartialEq, Hash)]
pub(crate) struct Reply {
    /// The status.
    status: u16,
    /// The value of `Content-Type`.
    media_type: &'static str,
    /// The body.
    body: Vec<u8>,
    /// For logs and metrics: `ok`, `valid`, `invalid`, `redirect`, or the name of the LoST error.
    /// `None` for a GET.
    result: Option<&'static str>,
    /// For the operator: why the database could not be read. The body says only `internalError`.
    failure: Option<String>,
}

/// A LoST server without its network, with a name such as `lost.example.org`.
#[pyclass(module = "civitas", frozen)]
pub(crate) struct Responder(civitas_lost::Responder);

#[pymethods]
impl Responder {
    #[new]
    #[pyo3(signature = (name, *, strict = false))]
    fn new(name: &str, strict: bool) -> PyResult<Self> {
        let mut settings = Settings::new(name);
        settings.policy = policy(strict);
        let responder = civitas_lost::Responder::new(settings);
        responder.map(Self).map_err(|error| PyValueError::new_err(error.to_string()))
    }

    /// Answers the body of a POST. A bad request or a damaged database gets a LoST error.
    fn respond(&self, py: Python<'_>, database: &Database, request: Cow<'_, [u8]>) -> Reply {
        let civitas_lost::Reply { body, result, failure, .. } =
            py.detach(|| self.0.respond(&request, &database.snapshot(), Utc::now()));
        Reply { status: 200, media_type: MEDIA_TYPE, body, result: Some(result), failure }
    }

    /// Answers a GET of the poll interface's path and query.
    fn respond_to_get(&self, py: Python<'_>, database: &Database, target: &str) -> PyResult<Reply> {
        let reply = py.detach(|| self.0.respond_to_get(target, &database.snapshot(), Utc::now()));
        let civitas_lost::JsonReply { status, body, .. } = reply.map_err(raise)?;
        let (media_type, body) = ("application/json", body.into_bytes());
        Ok(Reply { status, media_type, body, result: None, failure: None })
    }
}
