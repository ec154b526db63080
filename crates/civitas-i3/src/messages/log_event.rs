//! LogEvents, as in the OpenAPI description of NENA's Logging Service.

use chrono::{DateTime, Utc};
use civitas_lost::CallIds;
use serde::{Serialize, Serializer};
use serde_json::{Value, json};

use super::jws::{self, Signer};
use super::{Identity, Status, timestamp};

/// Which way a message went.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// To this element.
    Incoming,
    /// From it.
    Outgoing,
}

/// One entry for a Logging Service. Those of LoST hold callers' locations.
#[derive(Clone, Debug, PartialEq)]
pub struct LogEvent(Vec<(&'static str, Value)>);

/// A SUBSCRIBE and its answer.
pub(crate) struct SubscribeEvent<'a> {
    pub package: &'a str,
    pub peer: &'a str,
    pub parameters: &'a [(String, String)],
    pub expiration: u32,
    pub response: u16,
    /// `initial`, `refresh` or `terminate`.
    pub purpose: &'a str,
    pub id: &'a str,
}

impl LogEvent {
    fn new(kind: &str, at: DateTime<Utc>) -> Self {
        Self(Vec::with_capacity(10)).with("logEventType", kind).with("timestamp", timestamp(at))
    }

    fn with(mut self, member: &'static str, value: impl Into<Value>) -> Self {
        self.0.retain(|(other, _)| *other != member);
        self.0.extend(Some((member, value.into())).filter(|(_, value)| !value.is_null()));
        self
    }

    fn going(self, direction: Direction) -> Self {
        self.with(
            "direction",
            if direction == Direction::Incoming { "incoming" } else { "outgoing" },
        )
    }

    /// A LoST request. `id` must be unique in the world.
    pub fn lost_query(id: &str, direction: Direction, xml: &str, at: DateTime<Utc>) -> Self {
        let event = Self::new("LostQueryLogEvent", at).going(direction);
        event.with("queryId", id).with("queryAdapter", xml)
    }

    /// The response to the request with this `id`. If none came, `xml` is empty.
    pub fn lost_response(id: &str, direction: Direction, xml: &str, at: DateTime<Utc>) -> Self {
        let event = Self::new("LostResponseLogEvent", at).going(direction);
        event.with("responseId", id).with("responseAdapter", xml)
    }

    /// A change of this element's state.
    pub fn element_state(status: &Status, identity: &Identity, at: DateTime<Utc>) -> Self {
        let event = Self::new("ElementStateChangeLogEvent", at).going(Direction::Outgoing);
        event
            .with("notificationContents", status.element_json(identity))
            .with("affectedElementId", &*identity.element)
    }

    /// A change of its service's state or posture.
    pub fn service_state(status: &Status, identity: &Identity, at: DateTime<Utc>) -> Self {
        let event = Self::new("ServiceStateChangeLogEvent", at).going(Direction::Outgoing);
        event
            .with("newState", status.service.to_string())
            .with("newSecurityPosture", status.posture.map(|posture| posture.to_string()))
            .with("affectedServiceIdentifier", &*identity.service)
    }

    /// A body of the Discrepancy Reporting service, and the `function` that it belongs to.
    pub fn discrepancy_report(
        function: &str,
        direction: Direction,
        json: &str,
        at: DateTime<Utc>,
    ) -> Self {
        let event = Self::new("DiscrepancyReportLogEvent", at).going(direction);
        event.with("type", function).with("contents", json)
    }

    pub(crate) fn subscribe(subscribe: &SubscribeEvent<'_>, at: DateTime<Utc>) -> Self {
        let parameters = subscribe.parameters.iter();
        let parameters = parameters.map(|(name, value)| json!({ "type": name, "value": value }));
        Self::new("SubscribeLogEvent", at)
            .going(Direction::Incoming)
            .with("package", subscribe.package)
            .with("peer", subscribe.peer)
            .with("parameter", Value::from_iter(parameters))
            .with("expiration", subscribe.expiration.min(i32::MAX as u32))
            .with("response", subscribe.response.to_string())
            .with("purpose", subscribe.purpose)
            .with("subscriptionId", subscribe.id)
    }

    pub(crate) fn versions(source: &str, response: &str, at: DateTime<Utc>) -> Self {
        Self::new("VersionsLogEvent", at).with("source", source).with("response", response)
    }

    /// Marks a LoST request or response as one that could not be read.
    #[must_use]
    pub fn malformed(self) -> Self {
        let marked = self.0.iter().find_map(|(member, text)| match *member {
            "queryAdapter" => Some(("malformedQuery", text.clone())),
            "responseAdapter" => Some(("malformedResponse", text.clone())),
            _ => None,
        });
        marked.into_iter().fold(self, |event, (member, text)| event.with(member, text))
    }

    /// Gives the status of a LoST exchange that failed. i3 has 454 for a timeout.
    #[must_use]
    pub fn with_status(self, status: u16) -> Self {
        self.with("responseStatus", status.to_string())
    }

    /// Says which call it belongs to.
    #[must_use]
    pub fn with_call(self, ids: &CallIds) -> Self {
        let given = |id: &String| Some(id.clone()).filter(|id| !id.is_empty());
        self.with("callId", given(&ids.call)).with("incidentId", given(&ids.incident))
    }

    /// Names the other party, by address and port or by name.
    #[must_use]
    pub fn with_peer(self, peer: impl ToString) -> Self {
        self.with("ipAddressPort", peer.to_string())
    }

    /// The event as JSON.
    pub fn payload(&self, identity: &Identity) -> String {
        struct Payload<'a>(&'a LogEvent, [(&'static str, Value); 2]);
        impl Serialize for Payload<'_> {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer
                    .collect_map(self.0.0.iter().chain(&self.1).map(|(name, value)| (name, value)))
            }
        }
        let from = [("agencyId", json!(identity.agency)), ("elementId", json!(identity.element))];
        serde_json::to_string(&Payload(self, from)).expect("its keys are strings")
    }

    /// The body to POST to `/Logging/v1/LogEvents` as `application/json`.
    pub fn to_jws(&self, identity: &Identity, signer: Option<&Signer>) -> String {
        jws::wrap(&self.payload(identity), signer)
    }

    /// About how much memory it holds.
    pub(crate) fn bytes(&self) -> usize {
        fn size(value: &Value) -> usize {
            let within = match value {
                Value::String(text) => text.len(),
                Value::Array(items) => items.iter().map(size).sum(),
                Value::Object(members) => members.values().map(|value| 2 * size(value)).sum(),
                _ => 0,
            };
            size_of::<Value>() + within
        }
        self.0.iter().map(|(_, value)| size(value)).sum()
    }
}
