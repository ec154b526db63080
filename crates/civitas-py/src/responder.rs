//! LoST for a server that has its own HTTP.

use std::borrow::Cow;

use chrono::Utc;
use civitas_lost::Settings;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::arguments::policy;
use crate::database::Database;
use crate::errors::{DamagedError, raise};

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

    /// Answers the body of a POST, to be sent with status 200 as `application/lost+xml`.
    fn respond(
        &self,
        py: Python<'_>,
        database: &Database,
        request: Cow<'_, [u8]>,
    ) -> PyResult<Vec<u8>> {
        let reply = py.detach(|| self.0.respond(&request, &database.snapshot(), Utc::now()));
        reply.failure.map_or(Ok(reply.body), |cause| Err(DamagedError::new_err(cause)))
    }

    /// Answers a GET of the poll interface's path and query, with an HTTP status and JSON.
    fn respond_to_get(&self, database: &Database, target: &str) -> PyResult<(u16, String)> {
        let reply = self.0.respond_to_get(target, &database.snapshot(), Utc::now());
        reply.map(|reply| (reply.status, reply.body)).map_err(raise)
    }
}
