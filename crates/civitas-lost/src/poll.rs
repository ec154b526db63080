//! The planned-change poll interface (draft-ietf-ecrit-lost-planned-changes-13, sections 3 and 8).

use chrono::{DateTime, TimeDelta, Utc};
use civitas::{ChangeSet, Poll, Snapshot};
use serde_json::{Value, json};

use crate::responder::Responder;
use crate::xml;

/// The OpenAPI description of the interface, in JSON.
const OPENAPI: &str = include_str!("openapi.json");

/// One of the interface's resources.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Resource {
    /// The versions supported.
    Versions,
    /// The ids after a cursor.
    PlannedChangePoll,
    /// One ChangeSet.
    GetChangeSet,
    /// The OpenAPI description.
    OpenApi,
}

impl Resource {
    /// The resource at a path: under `/LoST` as the draft has it, or at the root.
    pub fn at(path: &str) -> Option<Self> {
        Some(match path {
            "/LoST/Versions" | "/Versions" => Self::Versions,
            "/LoST/v1/PlannedChangePoll" | "/PlannedChangePoll" => Self::PlannedChangePoll,
            "/LoST/v1/GetChangeSet" | "/GetChangeSet" => Self::GetChangeSet,
            "/LoST/v1/openapi.json" | "/openapi.json" => Self::OpenApi,
            _ => return None,
        })
    }

    /// Its name.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Versions => "Versions",
            Self::PlannedChangePoll => "PlannedChangePoll",
            Self::GetChangeSet => "GetChangeSet",
            Self::OpenApi => "openapi",
        }
    }
}

/// The answer to a `GET`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct JsonReply {
    /// The HTTP status. A replica's 503 calls for a `Retry-After` of a second or so.
    pub status: u16,
    /// The JSON.
    pub body: String,
}

impl JsonReply {
    fn new(status: u16, body: Value) -> Self {
        Self { status, body: body.to_string() }
    }

    fn problem(status: u16, message: &str) -> Self {
        Self::new(status, json!({ "error": message }))
    }

    /// An entity tag, with its quotes. Every copy of a database gives the same one.
    pub fn etag(&self) -> String {
        // An id is mostly random, so the last one stands for much of a list.
        let end = self.body.len().saturating_sub(2);
        let tail = self
            .body
            .get(end.saturating_sub(24)..end)
            .filter(|tail| tail.bytes().all(|b| b.is_ascii_hexdigit()));
        format!(
            "\"{:x}-{:08x}{}\"",
            self.body.len(),
            crc32fast::hash(self.body.as_bytes()),
            tail.unwrap_or("")
        )
    }
}

/// What every web service here offers. NENA i3 has `fingerprint` name the build.
pub fn versions() -> Value {
    let fingerprint = concat!("civitas-", env!("CARGO_PKG_VERSION"));
    json!({ "fingerprint": fingerprint, "versions": [{ "major": 1, "minor": 0 }] })
}

fn change_set_json(ChangeSet { id, effective, partial_location, .. }: &ChangeSet) -> Value {
    let items = partial_location.iter().map(|(element, value)| {
        json!({ "namespace": element.namespace().uri(), "caType": element.name(), "value": value })
    });
    json!({
        "changeSetId": id.to_string(),
        "changeSetEffective": xml::write_time(*effective),
        "partialLocationList": Vec::from_iter(items),
    })
}

impl Responder {
    /// Answers a `GET` of a path and query, such as `/LoST/v1/PlannedChangePoll?changeSetId=…`. A
    /// path that is not the interface's gets status 404, so strip any prefix of your own first.
    ///
    /// # Errors
    /// If the journal cannot be read, which calls for status 500.
    pub fn respond_to_get(
        &self,
        target: &str,
        snapshot: &Snapshot,
        now: DateTime<Utc>,
    ) -> civitas::Result<JsonReply> {
        let (path, query) = target.split_once('?').unwrap_or((target, ""));
        match Resource::at(path) {
            Some(resource) => self.get(resource, query, snapshot, now),
            None => Ok(JsonReply::problem(404, "there is no such resource")),
        }
    }

    /// Answers a `GET` of a known resource. `query` is what follows the `?` in the URL.
    ///
    /// # Errors
    /// If the journal cannot be read, which calls for status 500.
    pub fn get(
        &self,
        resource: Resource,
        query: &str,
        snapshot: &Snapshot,
        now: DateTime<Utc>,
    ) -> civitas::Result<JsonReply> {
        let retention = TimeDelta::from_std(self.settings.retention).ok();
        let retained_since = retention
            .and_then(|span| now.checked_sub_signed(span))
            .unwrap_or(DateTime::<Utc>::MIN_UTC);
        // Ids are hexadecimal, so there is nothing to decode.
        let id = query
            .split('&')
            .find_map(|pair| pair.strip_prefix("changeSetId="))
            .filter(|id| !id.is_empty());
        let unknown = || {
            JsonReply::problem(
                404,
                "this server has no such ChangeSet; poll without an id to start over",
            )
        };
        let behind = || {
            JsonReply::problem(503, "this replica has yet to see that ChangeSet; try again shortly")
        };
        Ok(match (resource, id.map(str::parse).transpose()) {
            (Resource::OpenApi, _) => JsonReply { status: 200, body: OPENAPI.into() },
            (Resource::Versions, _) => JsonReply::new(200, versions()),
            (_, Err(_)) => unknown(),
            (Resource::PlannedChangePoll, Ok(cursor)) => {
                match snapshot.poll(cursor, retained_since)? {
                    Poll::Ids(ids) => {
                        JsonReply::new(200, ids.iter().map(ToString::to_string).collect())
                    }
                    Poll::CursorAhead if self.settings.is_replica => behind(),
                    _ => unknown(),
                }
            }
            (Resource::GetChangeSet, Ok(None)) => {
                JsonReply::problem(400, "the parameter changeSetId is needed")
            }
            (Resource::GetChangeSet, Ok(Some(id))) => match snapshot
                .change_set(id, retained_since)?
            {
                Some(change_set) => JsonReply::new(200, change_set_json(&change_set)),
                None if self.settings.is_replica
                    && snapshot.poll(Some(id), DateTime::<Utc>::MAX_UTC)? == Poll::CursorAhead =>
                {
                    behind()
                }
                None => unknown(),
            },
        })
    }
}
