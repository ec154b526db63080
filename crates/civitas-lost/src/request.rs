//! A request, as a server reads it (RFC 5222 sections 8 to 11).

use std::ops::Range;

use chrono::{DateTime, Utc};
use civitas::{Address, Location};
use roxmltree::Node;

use crate::call_ids::CallIds;
use crate::exception::Exception;
use crate::exception::ExceptionKind::{BadRequest, LocationInvalid, LocationProfileUnrecognized};
use crate::xml::{self, LOST, OLD_PLANNED_CHANGE, PLANNED_CHANGE, SIMILAR_LOCATION, Writer};
use crate::{civic, geodetic};

const MAX_VIAS: usize = 32;
/// For ids, URNs and server names, all of which are echoed.
const MAX_TOKEN_LEN: usize = 512;

/// Which of the four requests it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum RequestKind {
    /// Who serves this location, and is it valid?
    FindService,
    /// Which services does the server know?
    ListServices,
    /// Which services are there at this location?
    ListServicesByLocation,
    /// What is the region with this key?
    GetServiceBoundary,
}

impl RequestKind {
    const ALL: [Self; 4] = [
        Self::FindService,
        Self::ListServices,
        Self::ListServicesByLocation,
        Self::GetServiceBoundary,
    ];

    /// The root element's name.
    pub const fn name(self) -> &'static str {
        match self {
            Self::FindService => "findService",
            Self::ListServices => "listServices",
            Self::ListServicesByLocation => "listServicesByLocation",
            Self::GetServiceBoundary => "getServiceBoundary",
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct UsedLocation {
    pub id: Option<String>,
    pub location: Location,
    pub unknown_elements: Vec<(String, String)>,
}

/// The `<plannedChange>` of the earlier drafts.
#[derive(Clone, Debug)]
pub(crate) struct OlderDialect {
    pub namespace: &'static str,
    pub uri: Option<String>,
}

/// A request that has been parsed and checked.
#[derive(Clone, Debug)]
pub struct Request<'a> {
    text: std::borrow::Cow<'a, str>,
    pub(crate) parts: Parts,
}

#[derive(Clone, Debug)]
pub(crate) struct Parts {
    pub kind: RequestKind,
    pub location: Option<UsedLocation>,
    pub service: Option<String>,
    pub key: String,
    pub path: Vec<String>,
    pub validate: bool,
    pub recursive: bool,
    pub boundary_by_value: bool,
    pub wants_similar: bool,
    pub wants_complete: bool,
    /// With its text, which is echoed as it came.
    pub as_of: Option<(DateTime<Utc>, String)>,
    pub older_dialect: Option<OlderDialect>,
    pub anchor: Option<civitas::Anchor>,
    pub line: Option<crate::Line>,
    call_ids: Option<Box<CallIds>>,
    root: Range<usize>,
    /// What a `<via>` replaces in forwarding, and whether it needs a `<path>` around it.
    splice: (Range<usize>, bool),
}

fn token(text: &str, what: &str) -> Result<String, Exception> {
    if text.len() > MAX_TOKEN_LEN {
        return Err(BadRequest.because(format!("{what} is longer than {MAX_TOKEN_LEN} bytes")));
    }
    Ok(text.trim().to_owned())
}

/// Whether `name` can name a LoST server: labels with dots between them, and no scheme or port.
///
/// ```
/// use civitas_lost::is_server_name;
///
/// assert!(is_server_name("lost.example.org") && !is_server_name("https://lost.example.org"));
/// ```
pub fn is_server_name(name: &str) -> bool {
    let is_label = |label: &str| {
        !label.is_empty() && label.bytes().all(|b| b.is_ascii_alphanumeric() || b == b'-')
    };
    name.rsplit_once('.').is_some_and(|(rest, last)| {
        rest.split('.').all(is_label) && is_label(last) && !last.contains('-')
    })
}

fn flag(root: Node<'_, '_>, name: &str, default: bool) -> Result<bool, Exception> {
    match root.attribute(name).map(str::trim) {
        None => Ok(default),
        Some("true" | "1") => Ok(true),
        Some("false" | "0") => Ok(false),
        Some(other) => Err(BadRequest.because(format!("{name} is {other:?}, not true or false"))),
    }
}

/// An attribute that has one of a few values, by default the first.
fn choice<'v>(
    name: &str,
    value: Option<&'v str>,
    allowed: &[&'v str],
) -> Result<&'v str, Exception> {
    let value = value.map_or(allowed[0], str::trim);
    if !allowed.contains(&value) {
        return Err(
            BadRequest.because(format!("{name} is {value:?}, not {}", allowed.join(" or ")))
        );
    }
    Ok(value)
}

/// The first location in a profile that we know (RFC 5222 section 12.1).
fn used_location(root: Node<'_, '_>) -> Result<UsedLocation, Exception> {
    let mut profiles = Vec::new();
    for node in xml::named(root, "location") {
        let profile = node.attribute("profile").map(str::trim);
        // Some clients leave the PIDF-LO wrapping on.
        let find = |names: &[&str]| {
            node.descendants().find(|inner| names.contains(&inner.tag_name().name()))
        };
        let shape = xml::elements(node)
            .next()
            .filter(|first| geodetic::SHAPES.contains(&first.tag_name().name()));
        let (location, unknown_elements) = match (profile, find(&["civicAddress"]), shape) {
            (Some("civic") | None, Some(address), _) => {
                civic::read(address).map(|c| (c.address.into(), c.unknown))?
            }
            (Some("civic"), None, _) => {
                return Err(LocationInvalid.because("a civic location has no civicAddress"));
            }
            (Some("geodetic-2d") | None, _, Some(shape)) => {
                (geodetic::read(shape)?.into(), Vec::new())
            }
            (Some("geodetic-2d"), ..) => {
                let Some(shape) = find(&geodetic::SHAPES).or(xml::elements(node).next()) else {
                    return Err(LocationInvalid.because("a geodetic location has no shape"));
                };
                (geodetic::read(shape)?.into(), Vec::new())
            }
            _ => {
                profiles.push(profile.unwrap_or("none"));
                continue;
            }
        };
        let id = node.attribute("id").map(|id| token(id, "a location's id")).transpose()?;
        return Ok(UsedLocation { id, location, unknown_elements });
    }
    Err(match &profiles[..] {
        [] => BadRequest.because("the request has no location"),
        _ => LocationProfileUnrecognized
            .because(format!("profile {} is neither civic nor geodetic-2d", profiles.join(", "))),
    })
}

impl Parts {
    fn read(root: Node<'_, '_>) -> Result<Self, Exception> {
        use RequestKind::*;
        let name = root.tag_name();
        let kind = RequestKind::ALL
            .into_iter()
            .find(|kind| kind.name() == name.name() && name.namespace() == Some(LOST));
        let kind = kind.ok_or_else(|| {
            BadRequest.because(format!(
                "{} in namespace {:?} is not a request of {LOST}",
                name.name(),
                name.namespace().unwrap_or("")
            ))
        })?;
        let own =
            |name| xml::named(root, name).filter(|node| node.tag_name().namespace() == Some(LOST));
        let vias = own("path").flat_map(|path| xml::named(path, "via"));
        let end = |node: Node<'_, '_>| node.range().end..node.range().end;
        let additional = root.attribute((SIMILAR_LOCATION, "returnAdditionalLocation"));
        let additional = choice(
            "returnAdditionalLocation",
            additional,
            &["none", "similar", "complete", "any"],
        )?;
        let boundary = root.attribute("serviceBoundary");
        let mut parts = Self {
            kind,
            location: matches!(kind, FindService | ListServicesByLocation)
                .then(|| used_location(root))
                .transpose()?,
            service: own("service")
                .next()
                .map(|node| token(&xml::text(node), "the service"))
                .transpose()?
                .filter(|urn| !urn.is_empty()),
            key: token(root.attribute("key").unwrap_or_default(), "the key")?,
            path: vias
                .clone()
                .take(MAX_VIAS + 1)
                .map(|via| token(via.attribute("source").unwrap_or(""), "a via"))
                .collect::<Result<_, _>>()?,
            validate: flag(root, "validateLocation", false)?,
            recursive: flag(root, "recursive", kind == ListServicesByLocation)?,
            boundary_by_value: choice("serviceBoundary", boundary, &["reference", "value"])?
                == "value",
            wants_similar: matches!(additional, "similar" | "any"),
            wants_complete: matches!(additional, "complete" | "any"),
            as_of: None,
            older_dialect: None,
            anchor: crate::trace::read_anchor(root)?,
            line: crate::Line::read(root)?,
            call_ids: CallIds::read(root).map(Box::new),
            root: root.range(),
            splice: match (vias.last(), own("path").next()) {
                (Some(via), _) => (end(via), false),
                (None, Some(path)) => (path.range(), true),
                (None, None) => (
                    own("service").next().or(xml::named(root, "location").last()).map_or(0..0, end),
                    true,
                ),
            },
        };
        parts.read_planned_change(root)?;
        parts.check().map(|()| parts)
    }

    fn read_planned_change(&mut self, root: Node<'_, '_>) -> Result<(), Exception> {
        let namespace = |node: Node<'_, '_>| {
            [PLANNED_CHANGE, OLD_PLANNED_CHANGE, LOST]
                .into_iter()
                .find(|known| node.tag_name().namespace() == Some(known))
        };
        // Ignoring an asOf would answer for the wrong time, so one in any namespace counts.
        let mut as_of = xml::named(root, "asOf").next().map(xml::text);
        if let Some((node, namespace)) =
            xml::named(root, "plannedChange").find_map(|node| Some((node, namespace(node)?)))
        {
            let part = |name| {
                node.attribute(name)
                    .map(|text| text.trim().into())
                    .or(xml::named(node, name).next().map(xml::text))
            };
            as_of = as_of.or(part("asOf")).or(part("invalidAsOf"));
            let namespace = if namespace == LOST { PLANNED_CHANGE } else { namespace };
            self.older_dialect = Some(OlderDialect { namespace, uri: part("uri").map(Into::into) });
        }
        let read = |text: std::borrow::Cow<'_, str>| match xml::read_time(&text) {
            Some(instant) => Ok((instant, text.into_owned())),
            None => Err(BadRequest.because(format!(
                "asOf {text:?} is not a date and time \
                with a zone, such as 2031-03-01T00:00:00-05:00"
            ))),
        };
        self.as_of = as_of.map(read).transpose()?;
        Ok(())
    }

    fn check(&self) -> Result<(), Exception> {
        let is_urn = |urn: &String| civitas::RouteOptions::new(urn).is_ok();
        let problem = match self {
            _ if self.path.len() > MAX_VIAS => format!("the path has more than {MAX_VIAS} vias"),
            _ if !self.path.iter().all(|name| is_server_name(name)) => {
                "a via's source is not a server name, such as lost.example.org".into()
            }
            Self { service: Some(urn), .. } if !is_urn(urn) => {
                format!("service {urn:?} is not a URN")
            }
            _ if self.kind == RequestKind::GetServiceBoundary && self.key.is_empty() => {
                "getServiceBoundary has no key".into()
            }
            _ => return Ok(()),
        };
        Err(BadRequest.because(problem))
    }
}

impl<'a> Request<'a> {
    /// Reads a request in UTF-8 or UTF-16.
    ///
    /// # Errors
    /// The exception to [answer with](crate::Responder::refuse).
    pub fn parse(bytes: &'a [u8]) -> Result<Self, Exception> {
        let text = xml::decode(bytes)?;
        let parts = Parts::read(xml::parse(&text)?.root_element())?;
        Ok(Self { text, parts })
    }

    /// The same, free of the bytes that it was read from.
    pub fn into_owned(self) -> Request<'static> {
        Request { text: self.text.into_owned().into(), parts: self.parts }
    }

    /// Which request it is.
    pub fn kind(&self) -> RequestKind {
        self.parts.kind
    }

    /// The location that the answer will rest on.
    pub fn location(&self) -> Option<&Location> {
        self.parts.location.as_ref().map(|used| &used.location)
    }

    /// The civic address to validate, if validation is asked for.
    pub fn address_to_validate(&self) -> Option<&Address> {
        match self.location() {
            Some(Location::Civic(address))
                if self.parts.validate && self.kind() == RequestKind::FindService =>
            {
                Some(address)
            }
            _ => None,
        }
    }

    /// The time that it asks about.
    pub fn as_of(&self) -> Option<DateTime<Utc>> {
        self.parts.as_of.as_ref().map(|(instant, _)| *instant)
    }

    /// The call and incident that it is for, if it says.
    pub fn call_ids(&self) -> Option<&CallIds> {
        self.parts.call_ids.as_deref()
    }

    /// The URI at which the client asks to be notified, and the namespace that it wrote in.
    pub fn notification_uri(&self) -> Option<(&str, &'static str)> {
        let dialect = self.parts.older_dialect.as_ref()?;
        Some((dialect.uri.as_deref()?, dialect.namespace))
    }

    /// The request just as it came, extensions and all, with one more `<via>`.
    pub(crate) fn forwarded_by(&self, server: &str) -> Vec<u8> {
        let Parts { root, splice: (replaced, needs_path), .. } = &self.parts;
        let mut added = Writer::fragment();
        if *needs_path {
            added
                .open("path")
                .attribute("xmlns", LOST)
                .open("via")
                .attribute("source", server)
                .close("via")
                .close("path");
        } else {
            added.open("via").attribute("xmlns", LOST).attribute("source", server).close("via");
        }
        let [before, after] =
            [root.start..replaced.start, replaced.end..root.end].map(|part| &self.text[part]);
        [&Writer::document().finish(), before, &added.finish(), after].concat().into_bytes()
    }
}
