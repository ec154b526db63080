//! The parameters of one request from the console.

use std::collections::HashMap;
use std::fmt::Display;
use std::str::FromStr;

use chrono::{DateTime, Utc};
use civitas::{Service, Snapshot, View};
use civitas_import::Zone;
use civitas_lost::Responder;
use hyper::StatusCode;

pub(super) struct ApiError(pub StatusCode, pub String);

impl ApiError {
    pub(super) fn bad(cause: impl Display) -> Self {
        Self(StatusCode::BAD_REQUEST, cause.to_string())
    }

    pub(super) fn unreadable(error: impl Display) -> Self {
        tracing::error!(%error, "cannot read the database for the console");
        Self(StatusCode::INTERNAL_SERVER_ERROR, "the database cannot be read".into())
    }
}

impl From<civitas::Error> for ApiError {
    fn from(error: civitas::Error) -> Self {
        match error {
            civitas::Error::Invalid(cause) => Self::bad(cause),
            other => Self::unreadable(other),
        }
    }
}

pub(super) struct ApiRequest<'a> {
    parameters: HashMap<String, String>,
    pub snapshot: &'a Snapshot,
    pub responder: &'a Responder,
    pub zone: Zone,
    pub now: DateTime<Utc>,
    pub known_at: DateTime<Utc>,
    pub view: View<'a>,
}

impl<'a> ApiRequest<'a> {
    pub(super) fn new(
        query: &str,
        snapshot: &'a Snapshot,
        responder: &'a Responder,
    ) -> Result<Self, ApiError> {
        let pairs = url::form_urlencoded::parse(query.as_bytes()).into_owned();
        let parameters: HashMap<_, _> = pairs.filter(|(_, value)| !value.is_empty()).collect();
        let (zone, now) = (Zone::named(snapshot.time_zone()).map_err(ApiError::bad)?, Utc::now());
        let time = |name, default| match parameters.get(name) {
            Some(text) => {
                zone.parse(text).map_err(|error| ApiError::bad(format!("{name}: {error}")))
            }
            None => Ok(default),
        };
        let known_at = time("known_at", DateTime::<Utc>::MAX_UTC)?;
        let view = snapshot.as_of(time("as_of", now)?).known_at(known_at);
        Ok(Self { parameters, snapshot, responder, zone, now, known_at, view })
    }

    pub(super) fn text(&self, name: &str) -> Option<&str> {
        self.parameters.get(name).map(String::as_str)
    }

    pub(super) fn number<T: FromStr>(&self, name: &str) -> Result<T, ApiError> {
        let number = self.text(name).and_then(|text| text.parse().ok());
        number.ok_or_else(|| ApiError::bad(format!("{name} must be a number")))
    }

    pub(super) fn service(&self) -> &str {
        self.text("service").unwrap_or(Service::SOS)
    }

    pub(super) fn time(&self, instant: impl Into<Option<DateTime<Utc>>>) -> Option<String> {
        instant.into().map(|instant| self.zone.format(instant))
    }
}
