//! LoST-Sync (RFC 6739).

use std::borrow::Cow;

use chrono::{DateTime, Utc};
use civitas::{Region, Service};
use civitas_lost::wire::{self, LOST, Writer};
use civitas_lost::{Exception, is_server_name};
use roxmltree::Node;

use crate::error::{Error, Result, invalid};

const SYNC: &str = "urn:ietf:params:xml:ns:lostsync1";
const MAX_ID_BYTES: usize = 512;
/// Each mapping gets a copy of the namespace declarations above it. This bounds all the copies.
const MAX_COPIED_BYTES: usize = 4 << 20;

/// What identifies one version of a mapping.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fingerprint {
    /// The name of the authoritative server.
    pub source: String,
    /// The mapping's id there.
    pub id: String,
    /// When it last changed.
    pub updated: DateTime<Utc>,
}

/// A `<mapping>`. It keeps its text, since a relay may not alter one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SyncMapping {
    fingerprint: Fingerprint,
    expires: Option<DateTime<Utc>>,
    is_deletion: bool,
    /// It declares every namespace that was in scope.
    xml: String,
}

/// One child of `<errors>`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SyncError {
    /// `badRequest`, `forbidden`, `internalError`, `serverTimeout` or `notDeleted`.
    pub name: String,
    /// The cause.
    pub message: String,
    /// For `notDeleted`, the mappings that were unknown.
    pub mappings: Vec<Fingerprint>,
}

/// A request or response. All travel in POSTs as [`MEDIA_TYPE`](Self::MEDIA_TYPE), with status 200.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SyncMessage {
    /// `getMappingsRequest`, with the mappings that the asker has already.
    Pull(Vec<Fingerprint>),
    /// `getMappingsResponse`.
    Pulled(Vec<SyncMapping>),
    /// `pushMappings`.
    Push(Vec<SyncMapping>),
    /// `pushMappingsResponse`.
    Pushed,
    /// `errors`, with the name of the server that gives them.
    Errors(String, Vec<SyncError>),
}

fn unreadable(exception: Exception) -> Error {
    invalid(exception.message)
}

impl Fingerprint {
    /// The fingerprint with these parts.
    pub fn new(source: impl Into<String>, id: impl Into<String>, updated: DateTime<Utc>) -> Self {
        Self { source: source.into(), id: id.into(), updated }
    }

    /// What every version of the mapping has in common.
    pub(crate) fn key(&self) -> (String, String) {
        (self.source.to_ascii_lowercase(), self.id.clone())
    }

    fn read(node: Node<'_, '_>) -> Result<Self> {
        let get = |name| node.attribute(name).unwrap_or_default().trim();
        let lacks = |what: &str| {
            let (name, at) =
                (node.tag_name().name(), node.document().text_pos_at(node.range().start));
            invalid(format!("the {name} at {at} needs {what}"))
        };
        let (source, id) = (get("source"), get("sourceId"));
        if !is_server_name(source) || source.len() > MAX_ID_BYTES {
            return Err(lacks("a source that is a server's name"));
        }
        if !(1..=MAX_ID_BYTES).contains(&id.len()) {
            return Err(lacks(&format!("a sourceId of 1 to {MAX_ID_BYTES} bytes")));
        }
        let updated = wire::read_time(get("lastUpdated"));
        Ok(Self::new(source, id, updated.ok_or_else(|| lacks("a lastUpdated with its zone"))?))
    }

    fn write<'w>(&self, out: &'w mut Writer) -> &'w mut Writer {
        out.attribute("source", &self.source).attribute("sourceId", &self.id);
        out.attribute("lastUpdated", &wire::write_time(self.updated))
    }
}

impl SyncMapping {
    /// Says that a server answers for a region until it `expires`. With no region, it is a deletion.
    pub fn coverage(
        fingerprint: Fingerprint,
        expires: Option<DateTime<Utc>>,
        region: Option<&Region>,
    ) -> Self {
        let mut out = Writer::fragment();
        let end = expires.map_or("NO-EXPIRATION".into(), wire::write_time);
        fingerprint.write(out.open("mapping").attribute("xmlns", LOST)).attribute("expires", &end);
        if let Some(region) = region {
            // All in one element, since the one known peer reads only the first.
            out.leaf("service", Service::SOS).open("serviceBoundary");
            if let Region::Area(area) = region {
                wire::write_area(area, out.attribute("profile", "geodetic-2d"));
            } else if let Region::Civic(places) = region {
                out.attribute("profile", "civic");
                places.iter().for_each(|place| wire::write_address(place, &mut out));
            }
            out.close("serviceBoundary");
        }
        out.close("mapping");
        Self { fingerprint, expires, is_deletion: region.is_none(), xml: out.finish() }
    }

    /// Reads what [`xml`](Self::xml) gave.
    pub(crate) fn parse(xml: &str) -> Result<Self> {
        Self::read(wire::parse(xml).map_err(unreadable)?.root_element())
    }

    fn read(node: Node<'_, '_>) -> Result<Self> {
        Ok(Self {
            fingerprint: Fingerprint::read(node)?,
            expires: node.attribute("expires").and_then(|text| wire::read_time(text.trim())),
            is_deletion: wire::elements(node).next().is_none(),
            xml: standing_alone(node)?,
        })
    }

    /// Which mapping it is, and which version.
    pub fn fingerprint(&self) -> &Fingerprint {
        &self.fingerprint
    }

    /// When it is next to change, if it says.
    pub fn expires(&self) -> Option<DateTime<Utc>> {
        self.expires
    }

    /// Whether it is empty, which in a push asks that it be deleted.
    pub fn is_deletion(&self) -> bool {
        self.is_deletion
    }

    /// The element.
    pub fn xml(&self) -> &str {
        &self.xml
    }

    /// Its service URN, and the parts of its boundary, which add up.
    ///
    /// # Errors
    /// If a part is not a usable location, or a civic one names no place at all.
    pub fn content(&self) -> Result<(String, Vec<Region>)> {
        let document = wire::parse(&self.xml).map_err(unreadable)?;
        let (root, mut regions) = (document.root_element(), Vec::new());
        let mut parts =
            Vec::from_iter(wire::named(root, "serviceBoundary").flat_map(wire::elements));
        while let Some(part) = parts.pop() {
            match wire::read_region(part).map_err(unreadable)? {
                Some(Region::Civic(places))
                    if places.iter().any(|place| place.normalized().is_empty()) =>
                {
                    return Err(invalid("a civicAddress is empty, and would cover the world"));
                }
                Some(region) => regions.push(region),
                // Such as a MultiSurface.
                None => parts.extend(wire::elements(part)),
            }
        }
        if regions.is_empty() && wire::named(root, "serviceBoundary").next().is_some() {
            return Err(invalid("the serviceBoundary has neither a civicAddress nor a Polygon"));
        }
        regions.reverse();
        let service = wire::named(root, "service").next().map(wire::text).map(Cow::into_owned);
        Ok((service.unwrap_or_else(|| Service::SOS.into()), regions))
    }
}

/// An element's own text, with the namespace declarations that it inherited added to its tag.
fn standing_alone(node: Node<'_, '_>) -> Result<String> {
    use quick_xml::events::Event;
    let text = &node.document().input_text()[node.range()];
    let (Event::Start(tag) | Event::Empty(tag)) =
        quick_xml::Reader::from_str(text).read_event().map_err(invalid)?
    else {
        return Err(invalid("a mapping has no tag"));
    };
    let own = Vec::from_iter(tag.attributes().flatten().map(|attribute| attribute.key));
    let mut inherited = Writer::fragment();
    for namespace in node.namespaces() {
        let name = namespace.name().map_or("xmlns".into(), |prefix| format!("xmlns:{prefix}"));
        if own.iter().all(|key| key.as_ref() != name) {
            inherited.attribute(&name, namespace.uri());
        }
    }
    let (name, rest) = text.split_at(1 + tag.name().as_ref().len());
    Ok([name, &inherited.finish(), rest].concat())
}

impl SyncError {
    /// An error that names no mapping.
    pub fn new(name: impl Into<String>, message: impl Into<String>) -> Self {
        // It may quote the request, and must not grow with it.
        let message = civitas_lost::ExceptionKind::BadRequest.because(message).message;
        Self { name: name.into(), message, mappings: Vec::new() }
    }

    fn read(node: Node<'_, '_>) -> Self {
        // One peer puts the message in the content.
        let message = node.attribute("message").map_or_else(|| wire::text(node), Cow::from);
        let mappings = wire::named(node, "mapping").filter_map(|one| Fingerprint::read(one).ok());
        Self { mappings: mappings.collect(), ..Self::new(node.tag_name().name(), message) }
    }

    fn write(&self, out: &mut Writer) {
        out.open(&self.name);
        if self.name == "notDeleted" {
            out.attribute("xmlns", SYNC);
        }
        out.attribute("message", &self.message).attribute("xml:lang", "en");
        for fingerprint in &self.mappings {
            out.verbatim(SyncMapping::coverage(fingerprint.clone(), None, None).xml());
        }
        out.close(&self.name);
    }
}

impl SyncMessage {
    /// The media type of every message.
    pub const MEDIA_TYPE: &str = "application/lostsync+xml";

    /// Reads a message in UTF-8 or UTF-16.
    ///
    /// # Errors
    /// What is wrong with it, for a `badRequest`.
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let text = wire::decode(bytes).map_err(unreadable)?;
        let document = wire::parse(&text).map_err(unreadable)?;
        let root = document.root_element();
        let mappings = || {
            let mut room = text.len() + MAX_COPIED_BYTES;
            let read = |node| {
                let mapping = SyncMapping::read(node)?;
                let left = room.checked_sub(mapping.xml.len());
                room = left.ok_or_else(|| invalid("its mappings inherit too many namespaces"))?;
                Ok(mapping)
            };
            wire::named(root, "mapping").map(read).collect::<Result<Vec<_>>>()
        };
        match (root.tag_name().namespace().unwrap_or_default(), root.tag_name().name()) {
            (SYNC, "getMappingsRequest") => {
                let lists = wire::named(root, "exists");
                let known = lists.flat_map(|list| wire::named(list, "mapping-fingerprint"));
                known.map(Fingerprint::read).collect::<Result<_>>().map(Self::Pull)
            }
            (SYNC, "getMappingsResponse") => mappings().map(Self::Pulled),
            (SYNC, "pushMappings") => match mappings()? {
                none if none.is_empty() => Err(invalid("pushMappings has no mapping")),
                mappings => Ok(Self::Push(mappings)),
            },
            (SYNC, "pushMappingsResponse") => Ok(Self::Pushed),
            (LOST, "errors") => {
                let source = root.attribute("source").unwrap_or_default().into();
                Ok(Self::Errors(source, wire::elements(root).map(SyncError::read).collect()))
            }
            (namespace, name) => Err(invalid(format!(
                "{name} in namespace {namespace:?} is not a message of {SYNC}"
            ))),
        }
    }

    /// The message in UTF-8.
    pub fn to_xml(&self) -> Vec<u8> {
        // With a prefix, so that no default namespace leaks into a mapping that had none.
        let root = match self {
            Self::Pull(_) => "sync:getMappingsRequest",
            Self::Pulled(_) => "sync:getMappingsResponse",
            Self::Push(_) => "sync:pushMappings",
            Self::Pushed => "sync:pushMappingsResponse",
            Self::Errors(..) => "errors",
        };
        let mut out = Writer::document();
        out.open(root).attribute("xmlns:sync", SYNC);
        match self {
            Self::Pull(known) if !known.is_empty() => {
                out.open("sync:exists");
                for one in known {
                    one.write(out.open("sync:mapping-fingerprint"))
                        .close("sync:mapping-fingerprint");
                }
                out.close("sync:exists");
            }
            Self::Pulled(mappings) | Self::Push(mappings) => {
                mappings.iter().for_each(|mapping| _ = out.verbatim(&mapping.xml));
            }
            Self::Errors(source, errors) => {
                out.attribute("xmlns", LOST).attribute("source", source);
                errors.iter().for_each(|error| error.write(&mut out));
            }
            Self::Pull(_) | Self::Pushed => {}
        }
        out.close(root);
        out.finish_document()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_relayed_mapping_keeps_its_text_and_its_namespaces() {
        let inside = "<l:service>urn:service:sos</l:service>\n <x:mark a='&#98;'/><plain/>";
        let push = format!(
            "<s:pushMappings xmlns:s='{SYNC}' xmlns:l='{LOST}' xmlns:x='urn:outer'><l:mapping \
             xmlns:x='urn:own' source='a.example' sourceId='1' lastUpdated='2031-01-01T00:00:00Z' \
             expires='NO-CACHE'>{inside}</l:mapping></s:pushMappings>"
        );
        let Ok(SyncMessage::Push(mappings)) = SyncMessage::parse(push.as_bytes()) else { panic!() };
        assert_eq!(SyncMapping::parse(mappings[0].xml()).unwrap(), mappings[0]);
        let relayed = String::from_utf8(SyncMessage::Pulled(mappings).to_xml()).unwrap();
        let document = roxmltree::Document::parse(&relayed).unwrap();
        let elements = document.descendants().filter(Node::is_element);
        let namespaces = Vec::from_iter(elements.map(|node| node.tag_name().namespace()));
        assert_eq!(namespaces, [Some(SYNC), Some(LOST), Some(LOST), Some("urn:own"), None]);
        assert!(relayed.contains(inside), "{relayed}");
    }

    #[test]
    fn a_long_namespace_is_not_copied_to_many_mappings() {
        let mapping =
            "<mapping source='a.example' sourceId='1' lastUpdated='2031-01-01T00:00:00Z'/>";
        let (long, many) = ("x".repeat(100_000), mapping.repeat(5000));
        let push = format!("<pushMappings xmlns='{SYNC}' xmlns:x='{long}'>{many}</pushMappings>");
        let error = SyncMessage::parse(push.as_bytes()).unwrap_err().to_string();
        assert!(error.contains("too many namespaces"), "{error}");
    }
}
