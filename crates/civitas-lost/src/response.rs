//! A response, as a client reads it. Reading is liberal, since even the RFC's examples have faults.

use chrono::{DateTime, Utc};
use civitas::{Address, Area, Bookmark, Region, Trace};
use roxmltree::Node;

use crate::exception::{Exception, ExceptionKind};
use crate::xml::{self, LOST};
use crate::{civic, geodetic, trace};

/// What a server answered.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Response {
    /// An answer to the request.
    Answer(Box<Answer>),
    /// Ask the server with this name.
    #[non_exhaustive]
    Redirect {
        /// Its name, to be resolved by U-NAPTR.
        target: String,
        /// The server that says so.
        source: String,
    },
    /// There is no answer.
    #[non_exhaustive]
    Errors {
        /// The server that says so.
        source: String,
        /// Why.
        errors: Vec<Exception>,
    },
}

/// The answer to any of the four requests. What does not apply is empty.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Answer {
    /// Who serves the location.
    pub mappings: Vec<ReceivedMapping>,
    /// The verdict on a civic location.
    pub validation: Option<Verdict>,
    /// The URNs listed.
    pub services: Vec<String>,
    /// The boundary fetched. Its parts add up.
    pub boundary: Vec<Region>,
    /// What is partial about the answer.
    pub warnings: Vec<Exception>,
    /// The servers visited, in order.
    pub path: Vec<String>,
    /// The time that the answer is for, if that is not now.
    pub as_of: Option<DateTime<Utc>>,
    /// The id of the location that it rests on.
    pub location_used: Option<String>,
}

/// A `<mapping>`.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct ReceivedMapping {
    /// The service URN.
    pub service: String,
    /// Where to send a call.
    pub uris: Vec<String>,
    /// A name to show.
    pub display_name: Option<String>,
    /// The number to dial.
    pub number: Option<String>,
    /// A time, `NO-CACHE` or `NO-EXPIRATION`.
    pub expires: String,
    /// When it last changed.
    pub last_updated: Option<DateTime<Utc>>,
    /// The authoritative server.
    pub source: String,
    /// Its id there.
    pub source_id: String,
    /// The boundary, if it came by value and is readable. Its parts add up.
    pub boundary: Vec<Region>,
    /// The boundary's key, if it came by reference.
    pub boundary_key: Option<String>,
}

/// A `<locationValidation>`. Elements are named without their prefixes.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Verdict {
    /// The elements that agree.
    pub valid: Vec<String>,
    /// Those that do not.
    pub invalid: Vec<String>,
    /// Those not checked.
    pub unchecked: Vec<String>,
    /// When to validate again, from `<revalidateAfter>` or `<ttl>`.
    pub revalidate_after: Option<DateTime<Utc>>,
    /// The whole address, if it is valid.
    pub complete: Option<Address>,
    /// Addresses that may have been meant, if it is not.
    pub similar: Vec<Address>,
    /// How many of the first of those a Civitas server marks as the same site under a new address.
    pub successors: usize,
    /// Whether a Civitas server marks the first as the one site that fits.
    pub is_first_likely: bool,
    /// What has become of the site that the query's [`anchor`](crate::Query::anchor) names.
    pub trace: Option<Trace>,
    /// What the server knew in tracing it, for anchors that are set now.
    pub bookmark: Option<Bookmark>,
    /// The query's [`line`](crate::Query::line), split the way that the server's data is.
    pub reading: Option<Address>,
}

impl Verdict {
    /// Whether something is valid, and nothing is invalid.
    pub fn is_valid(&self) -> bool {
        self.invalid.is_empty() && !self.valid.is_empty()
    }

    /// Whether any element was checked. If none was, the address is neither valid nor invalid.
    pub fn is_conclusive(&self) -> bool {
        !self.valid.is_empty() || !self.invalid.is_empty()
    }
}

impl ReceivedMapping {
    /// Whether it may no longer be used from a cache, which RFC 5222 has the client check.
    pub fn has_expired(&self, now: DateTime<Utc>) -> bool {
        self.expires != "NO-EXPIRATION"
            && xml::read_time(&self.expires).is_none_or(|end| end <= now)
    }
}

fn attribute(node: Node<'_, '_>, name: &str) -> String {
    node.attribute(name).unwrap_or_default().trim().to_owned()
}

fn first_text(parent: Node<'_, '_>, name: &'static str) -> Option<String> {
    xml::named(parent, name).next().map(|node| xml::text(node).into_owned())
}

fn words(parent: Node<'_, '_>, name: &'static str) -> Vec<String> {
    first_text(parent, name).unwrap_or_default().split_whitespace().map(str::to_owned).collect()
}

fn exceptions(container: Node<'_, '_>) -> impl Iterator<Item = Exception> {
    xml::elements(container).map(|node| {
        let (name, message) = (node.tag_name().name(), attribute(node, "message"));
        match ExceptionKind::from_name(name) {
            Some(kind) => kind.because(message),
            None if message.is_empty() => ExceptionKind::Unrecognized.because(name),
            None => ExceptionKind::Unrecognized.because(format!("{name}: {message}")),
        }
    })
}

fn boundary(parent: Node<'_, '_>) -> Result<Vec<Region>, Exception> {
    let parts = xml::named(parent, "serviceBoundary").flat_map(xml::elements);
    let region = |part: Node<'_, '_>| match part.tag_name().name() {
        "civicAddress" => civic::read(part).map(|civic| Some(Region::Civic(vec![civic.address]))),
        "Polygon" => {
            geodetic::read_polygon(part).map(|rings| Area::new(&[rings]).ok().map(Region::Area))
        }
        name if geodetic::SHAPES.contains(&name) => {
            geodetic::read(part).map(|shape| shape.area().cloned().map(Region::Area))
        }
        _ => Ok(None),
    };
    parts.filter_map(|part| region(part).transpose()).collect()
}

fn mapping(node: Node<'_, '_>) -> ReceivedMapping {
    ReceivedMapping {
        service: first_text(node, "service").unwrap_or_default(),
        uris: xml::named(node, "uri").map(|uri| xml::text(uri).into_owned()).collect(),
        display_name: first_text(node, "displayName"),
        number: first_text(node, "serviceNumber"),
        expires: attribute(node, "expires"),
        last_updated: xml::read_time(&attribute(node, "lastUpdated")),
        source: attribute(node, "source"),
        source_id: attribute(node, "sourceId"),
        // A call can be placed without the boundary.
        boundary: boundary(node).unwrap_or_default(),
        boundary_key: xml::named(node, "serviceBoundaryReference")
            .next()
            .map(|reference| attribute(reference, "key")),
    }
}

fn verdict(node: Node<'_, '_>, root: Node<'_, '_>) -> Result<Verdict, Exception> {
    let names = |list| {
        words(node, list)
            .iter()
            .map(|name| name.rsplit(':').next().unwrap_or(name).to_owned())
            .collect()
    };
    let addresses = |name| -> Result<Vec<_>, _> {
        let containers =
            xml::named(node, name).flat_map(|location| xml::named(location, "civicAddress"));
        containers.map(|container| civic::read(container).map(|civic| civic.address)).collect()
    };
    let has_mark = |similar: Node<'_, '_>, name: &str| {
        xml::elements(similar).any(|mark| mark.has_tag_name((xml::SUCCESSOR, name)))
    };
    let (trace, bookmark) = trace::read(node)?.unzip();
    Ok(Verdict {
        valid: names("valid"),
        invalid: names("invalid"),
        unchecked: names("unchecked"),
        revalidate_after: first_text(node, "revalidateAfter")
            .or(first_text(root, "ttl"))
            .and_then(|text| xml::read_time(&text)),
        complete: addresses("completeLocation")?.pop(),
        similar: addresses("similarLocation")?,
        successors: xml::named(node, "similarLocation")
            .take_while(|similar| has_mark(*similar, "successor"))
            .count(),
        is_first_likely: xml::named(node, "similarLocation")
            .next()
            .is_some_and(|similar| has_mark(similar, "likely")),
        trace,
        bookmark,
        reading: addresses("reading")?.pop(),
    })
}

impl Response {
    /// Reads a response in UTF-8 or UTF-16.
    ///
    /// # Errors
    /// A `serverError` that says what is wrong with it.
    pub fn parse(bytes: &[u8]) -> Result<Self, Exception> {
        Self::parse_with(bytes, |_| Ok(()))
    }

    /// `check` is given the root of a response that could be read.
    pub(crate) fn parse_with(
        bytes: &[u8],
        check: impl Fn(Node<'_, '_>) -> Result<(), Exception>,
    ) -> Result<Self, Exception> {
        let read = || {
            let text = xml::decode(bytes)?;
            let document = xml::parse(&text)?;
            let response = Self::read(document.root_element())?;
            check(document.root_element()).map(|()| response)
        };
        read().map_err(|error| {
            ExceptionKind::ServerError
                .because(format!("the response is unusable: {}", error.message))
        })
    }

    fn read(root: Node<'_, '_>) -> Result<Self, Exception> {
        let source = attribute(root, "source");
        match (root.tag_name().name(), root.tag_name().namespace()) {
            ("errors", Some(LOST)) => {
                return Ok(Self::Errors { source, errors: exceptions(root).collect() });
            }
            ("redirect", Some(LOST)) => {
                return Ok(Self::Redirect { target: attribute(root, "target"), source });
            }
            (
                "findServiceResponse"
                | "listServicesResponse"
                | "listServicesByLocationResponse"
                | "getServiceBoundaryResponse",
                Some(LOST),
            ) => {}
            (other, _) => {
                return Err(
                    ExceptionKind::ServerError.because(format!("{other} is not a LoST response"))
                );
            }
        }
        let vias = xml::named(root, "path").flat_map(|path| xml::named(path, "via"));
        // Servers put asOf in several places.
        let as_of = root.descendants().find(|node| node.tag_name().name() == "asOf");
        Ok(Self::Answer(Box::new(Answer {
            mappings: xml::named(root, "mapping").map(mapping).collect(),
            validation: xml::named(root, "locationValidation")
                .next()
                .map(|node| verdict(node, root))
                .transpose()?,
            services: words(root, "serviceList"),
            boundary: boundary(root)?,
            warnings: xml::named(root, "warnings").flat_map(exceptions).collect(),
            path: vias.map(|via| attribute(via, "source")).collect(),
            as_of: as_of.and_then(|node| xml::read_time(&xml::text(node))),
            location_used: xml::named(root, "locationUsed")
                .next()
                .map(|used| attribute(used, "id")),
        })))
    }
}
