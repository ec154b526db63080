//! A request, as a client writes it.

use chrono::{DateTime, Utc};
use civitas::{Address, Anchor, Position, Service};

use crate::call_ids::CallIds;
use crate::line::Line;
use crate::request::RequestKind;
use crate::xml::{self, LOST, PLANNED_CHANGE, SIMILAR_LOCATION, Writer};
use crate::{civic, geodetic, trace};

/// The location in a [`Query`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Whereabouts {
    /// A civic address.
    Civic(Address),
    /// A point.
    Point(Position),
    /// A circle, with its radius in metres.
    Circle(Position, f64),
}

/// A request to send. Fields that its kind has no place for are ignored.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Query {
    /// Which request it is.
    pub kind: RequestKind,
    /// The location.
    pub location: Option<Whereabouts>,
    /// Its id, which the response repeats. The default is `1`.
    pub location_id: String,
    /// The service URN.
    pub service: Option<String>,
    /// The key of the boundary to fetch.
    pub key: Option<String>,
    /// Whether to have a civic location validated.
    pub validate: bool,
    /// Whether to ask for the complete address if it is valid, and similar ones if not.
    pub suggest: bool,
    /// Whether the server may ask others.
    pub recursive: bool,
    /// Whether to ask for boundaries themselves, in place of their keys.
    pub boundary_by_value: bool,
    /// A future time to ask about.
    pub as_of: Option<DateTime<Utc>>,
    /// The servers already tried.
    pub path: Vec<String>,
    /// The site that the location is meant for. A Civitas server says what has become of it, and
    /// others ignore it.
    pub anchor: Option<Anchor>,
    /// The location as someone wrote it, for a Civitas server to read against its data.
    pub line: Option<Line>,
    /// The call and incident that it is for.
    pub call_ids: Option<CallIds>,
}

impl Query {
    /// A request with nothing set.
    pub fn new(kind: RequestKind) -> Self {
        Self {
            kind,
            location: None,
            location_id: "1".into(),
            service: None,
            key: None,
            validate: false,
            suggest: false,
            recursive: false,
            boundary_by_value: false,
            as_of: None,
            path: Vec::new(),
            anchor: None,
            line: None,
            call_ids: None,
        }
    }

    /// A `findService` for `urn:service:sos`.
    pub fn find_service(location: Whereabouts) -> Self {
        Self {
            location: Some(location),
            service: Some(Service::SOS.into()),
            ..Self::new(RequestKind::FindService)
        }
    }

    /// The same, with validation.
    pub fn validate(address: Address) -> Self {
        Self { validate: true, ..Self::find_service(Whereabouts::Civic(address)) }
    }

    /// The request in UTF-8.
    pub fn to_xml(&self) -> Vec<u8> {
        let mut out = Writer::document();
        let (root, is_find) = (self.kind.name(), self.kind == RequestKind::FindService);
        out.open(root).attribute("xmlns", LOST);
        if self.kind == RequestKind::GetServiceBoundary {
            out.attribute("key", self.key.as_deref().unwrap_or_default());
            self.call_ids.iter().for_each(|ids| ids.write(&mut out));
            out.close(root);
            return out.finish_document();
        }
        let options = [
            ("validateLocation", "true", self.validate),
            ("serviceBoundary", "value", self.boundary_by_value),
            ("xmlns:rli", SIMILAR_LOCATION, self.suggest),
            ("rli:returnAdditionalLocation", "any", self.suggest),
        ];
        for (name, value, is_set) in options {
            if is_find && is_set {
                out.attribute(name, value);
            }
        }
        if let Some(location) =
            self.location.as_ref().filter(|_| self.kind != RequestKind::ListServices)
        {
            // The RFC gives two different defaults, so it is always stated.
            out.attribute("recursive", if self.recursive { "true" } else { "false" });
            write_location(location, &self.location_id, &mut out);
        }
        if let Some(service) = &self.service {
            out.leaf("service", service);
        }
        if !self.path.is_empty() {
            write_path(self.path.iter().map(String::as_str), &mut out);
        }
        if let Some(instant) = self.as_of {
            out.open("asOf")
                .attribute("xmlns", PLANNED_CHANGE)
                .text(&xml::write_time(instant))
                .close("asOf");
        }
        if let Some(anchor) = self.anchor.as_ref().filter(|_| is_find) {
            trace::write_anchor(anchor, &mut out);
        }
        if let Some(line) = self.line.as_ref().filter(|_| is_find) {
            line.write(&mut out);
        }
        self.call_ids.iter().for_each(|ids| ids.write(&mut out));
        out.close(root);
        out.finish_document()
    }
}

fn write_location(location: &Whereabouts, id: &str, out: &mut Writer) {
    let profile = if matches!(location, Whereabouts::Civic(_)) { "civic" } else { "geodetic-2d" };
    out.open("location").attribute("id", id).attribute("profile", profile);
    match location {
        Whereabouts::Civic(address) => civic::write(address, out),
        Whereabouts::Point(position) => geodetic::write_point(*position, None, out),
        Whereabouts::Circle(centre, radius) => geodetic::write_point(*centre, Some(*radius), out),
    }
    out.close("location");
}

pub(crate) fn write_path<'a>(servers: impl Iterator<Item = &'a str>, out: &mut Writer) {
    out.open("path");
    for server in servers {
        out.open("via").attribute("source", server).close("via");
    }
    out.close("path");
}

/// The body that tells a client of the earlier drafts that a location stops being valid. The drafts
/// spell its attribute two ways, and it has both. `namespace` is the one that came with the client's
/// [`notification_uri`](crate::Request::notification_uri).
pub fn location_invalidated(namespace: &str, as_of: DateTime<Utc>) -> Vec<u8> {
    let (mut out, time) = (Writer::document(), xml::write_time(as_of));
    out.open("locationInvalidated").attribute("xmlns", namespace);
    out.attribute("asOf", &time).attribute("invalidAsOf", &time).close("locationInvalidated");
    out.finish_document()
}
