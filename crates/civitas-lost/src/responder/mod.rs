//! Answers requests from a snapshot. It does no I/O and reads no clock.

mod find_service;
mod validation;

use std::collections::BTreeSet;

use chrono::{DateTime, Utc};
use civitas::{Location, Region, Snapshot, View};

use crate::exception::Exception;
use crate::exception::ExceptionKind::{self, *};
use crate::query::write_path;
use crate::request::{Parts, Request, RequestKind};
use crate::settings::{self, Settings, SettingsError};
use crate::xml::{LOST, Writer};
use crate::{civic, geodetic};

/// What the server around a responder can do, and has done, for one request.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Circumstances {
    /// It can carry out an [`Outcome::Forward`]. Otherwise the client is redirected.
    pub can_recurse: bool,
    /// It is overloaded, so the request is routed and not validated.
    pub sheds_validation: bool,
    /// Whether it has stored the request's [`notification_uri`](Request::notification_uri), or why
    /// not. `None` if it does not store URIs.
    pub uri_stored: Option<Result<(), String>>,
}

/// What to do about a request.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// Send this, with HTTP status 200 and [`MEDIA_TYPE`](crate::MEDIA_TYPE).
    Reply(Reply),
    /// Send `request` to `server`, and its response to the client.
    #[non_exhaustive]
    Forward {
        /// The next server's name.
        server: String,
        /// The request, with this server added to its path.
        request: Vec<u8>,
    },
}

/// A response for the client.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Reply {
    /// The XML.
    pub body: Vec<u8>,
    /// For logs and metrics: `ok`, `valid`, `invalid`, `redirect`, or the name of the error.
    pub result: &'static str,
    /// For the operator: why the engine failed. The client is told only that it did.
    pub failure: Option<String>,
}

/// Why a request gets no answer of its own here.
enum Stop {
    Refuse(Exception),
    Refer(String),
    Fail(civitas::Error),
}

impl From<Exception> for Stop {
    fn from(exception: Exception) -> Self {
        Self::Refuse(exception)
    }
}

impl From<civitas::Error> for Stop {
    fn from(error: civitas::Error) -> Self {
        Self::Fail(error)
    }
}

/// A LoST server without its network.
///
/// ```no_run
/// use civitas_lost::{Responder, Settings};
///
/// let snapshot = civitas::Snapshot::open("county.db")?;
/// let responder = Responder::new(Settings::new("lost.example.org"))?;
/// # let request: &[u8] = b"";
/// let response: Vec<u8> = responder.respond(request, &snapshot, chrono::Utc::now()).body;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Responder {
    pub(crate) settings: Settings,
}

/// One request being answered.
struct Exchange<'a> {
    settings: &'a Settings,
    request: &'a Request<'a>,
    parts: &'a Parts,
    snapshot: &'a Snapshot,
    view: View<'a>,
    now: DateTime<Utc>,
    /// The text of `asOf`, if the answer is for the future.
    as_of: Option<&'a str>,
    circumstances: &'a Circumstances,
}

impl Responder {
    /// # Errors
    /// If a name or the default mapping could not go in a valid response.
    pub fn new(settings: Settings) -> Result<Self, SettingsError> {
        settings.check().map(|()| Self { settings })
    }

    /// Its settings.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// Answers any bytes with a LoST response. It never recurses, and redirects instead.
    pub fn respond(&self, request: &[u8], snapshot: &Snapshot, now: DateTime<Utc>) -> Reply {
        match Request::parse(request)
            .map(|request| self.answer(&request, snapshot, now, &Circumstances::default()))
        {
            Ok(Outcome::Reply(reply)) => reply,
            Ok(Outcome::Forward { server, .. }) => self.redirect(&server),
            Err(exception) => self.refuse(&exception),
        }
    }

    /// Answers a request, or says where to forward it.
    pub fn answer(
        &self,
        request: &Request<'_>,
        snapshot: &Snapshot,
        now: DateTime<Utc>,
        circumstances: &Circumstances,
    ) -> Outcome {
        let (settings, parts) = (&self.settings, &request.parts);
        let future = parts.as_of.as_ref().filter(|(instant, _)| *instant > now);
        let view = snapshot.as_of(future.map_or(now, |(instant, _)| *instant));
        let as_of = future.map(|(_, text)| text.as_str());
        let has_visited =
            |server: &str| parts.path.iter().any(|via| via.eq_ignore_ascii_case(server));
        let looped = |server: &str| {
            self.refuse(&Loop.because(format!("the request has already been to {server}")))
        };

        Outcome::Reply(
            match (Exchange { settings, request, parts, snapshot, view, now, as_of, circumstances })
                .answer()
            {
                _ if has_visited(&settings.name) => looped(&settings.name),
                Ok(reply) => reply,
                Err(Stop::Refuse(exception)) => self.refuse(&exception),
                Err(Stop::Refer(server))
                    if has_visited(&server) || server.eq_ignore_ascii_case(&settings.name) =>
                {
                    looped(&server)
                }
                Err(Stop::Refer(server)) if parts.recursive && circumstances.can_recurse => {
                    return Outcome::Forward {
                        server,
                        request: request.forwarded_by(&settings.name),
                    };
                }
                Err(Stop::Refer(server)) => self.redirect(&server),
                Err(Stop::Fail(error)) => Reply {
                    failure: Some(error.to_string()),
                    ..self.refuse(&InternalError.because("the database cannot be read"))
                },
            },
        )
    }

    /// An `<errors>` response.
    pub fn refuse(&self, exception: &Exception) -> Reply {
        let mut out = Writer::document();
        out.open("errors").attribute("xmlns", LOST).attribute("source", &self.settings.name);
        write_exception(exception, None, &mut out);
        out.close("errors");
        Reply { body: out.finish_document(), result: exception.kind.name(), failure: None }
    }

    fn redirect(&self, target: &str) -> Reply {
        let mut out = Writer::document();
        out.open("redirect").attribute("xmlns", LOST).attribute("target", target);
        out.attribute("source", &self.settings.name).close("redirect");
        Reply { body: out.finish_document(), result: "redirect", failure: None }
    }
}

fn write_exception(
    Exception { kind, message }: &Exception,
    namespace: Option<&str>,
    out: &mut Writer,
) {
    out.open(kind.name());
    namespace.into_iter().for_each(|namespace| _ = out.attribute("xmlns", namespace));
    out.attribute("message", message).attribute("xml:lang", "en").close(kind.name());
}

fn write_region(region: &Region, out: &mut Writer) {
    match region {
        Region::Area(area) => {
            geodetic::write_area(
                area,
                out.open("serviceBoundary").attribute("profile", "geodetic-2d"),
            );
            out.close("serviceBoundary");
        }
        Region::Civic(locations) => locations.iter().for_each(|location| {
            civic::write(location, out.open("serviceBoundary").attribute("profile", "civic"));
            out.close("serviceBoundary");
        }),
        _ => {}
    }
}

impl Exchange<'_> {
    fn answer(&self) -> Result<Reply, Stop> {
        if let Some(location) = self.request.location() {
            let fits = self
                .settings
                .children
                .iter()
                .rev()
                .filter_map(|child| Some((settings::fit(&child.coverage, location)?, child)));
            if let Some((_, child)) = fits.max_by(|a, b| a.0.total_cmp(&b.0)) {
                return Err(Stop::Refer(child.name.clone()));
            }
            if self.is_covered(location) == Some(false) && !self.is_ours_by_data(location)? {
                self.refer_to_parent()?;
                return Err(NotFound
                    .because("the location is outside this server's coverage")
                    .into());
            }
        }
        match (self.parts.kind, self.request.location()) {
            (RequestKind::FindService, Some(location)) => self.find_service(location),
            (RequestKind::GetServiceBoundary, _) => self.get_service_boundary(),
            (_, location) => self.list_services(location),
        }
    }

    /// `None` if the configured coverage says nothing about locations of this profile.
    fn is_covered(&self, location: &Location) -> Option<bool> {
        let is_comparable = |region: &Region| {
            matches!(region, Region::Area(_)) == matches!(location, Location::Geodetic(_))
        };
        self.settings
            .coverage
            .iter()
            .any(is_comparable)
            .then(|| settings::fit(&self.settings.coverage, location).is_some())
    }

    /// An address may leave out what the coverage names, and still be one that the data has.
    fn is_ours_by_data(&self, location: &Location) -> Result<bool, Stop> {
        let Location::Civic(address) = location else { return Ok(false) };
        let allows = |region: &Region| match region {
            Region::Civic(partials) => partials.iter().any(|partial| address.could_be_in(partial)),
            _ => false,
        };
        Ok(self.settings.coverage.iter().any(allows) && self.knows_place(location)?)
    }

    fn refer_to_parent(&self) -> Result<(), Stop> {
        self.settings.parent.clone().map_or(Ok(()), |parent| Err(Stop::Refer(parent)))
    }

    fn list_services(&self, location: Option<&Location>) -> Result<Reply, Stop> {
        let mut urns = self.view.services(location)?;
        if let Some(location) = location.filter(|_| urns.is_empty()) {
            if self.is_covered(location).is_none() {
                self.refer_to_parent()?;
            }
            if self.settings.default_mapping.is_none() {
                return Err(NotFound.because("no boundary covers the location").into());
            }
        }
        urns.extend(
            self.settings.default_mapping.iter().map(|service| service.urn.to_ascii_lowercase()),
        );
        // Only the next label: the top-level services, or the children of the one named.
        let prefix =
            self.parts.service.as_ref().map(|urn| format!("{}.", urn.to_ascii_lowercase()));
        let next_level = urns.iter().filter_map(|urn| {
            let start = prefix
                .as_ref()
                .map_or(urn.rfind(':'), |prefix| urn.starts_with(prefix).then_some(prefix.len()))?;
            Some(urn[start..].find('.').map_or(urn.as_str(), |dot| &urn[..start + dot]))
        });
        let listed = Vec::from_iter(next_level.collect::<BTreeSet<_>>()).join(" ");
        let root = if location.is_some() {
            "listServicesByLocationResponse"
        } else {
            "listServicesResponse"
        };
        let mut out = Writer::document();
        out.open(root).attribute("xmlns", LOST).leaf("serviceList", &listed);
        self.write_path(&[], &mut out);
        Ok(self.finish(root, "ok", out))
    }

    fn get_service_boundary(&self) -> Result<Reply, Stop> {
        let region =
            self.parts.key.parse().ok().map(|key| self.view.boundary(key)).transpose()?.flatten();
        let region = region.ok_or_else(|| NotFound.because("no boundary has that key"))?;
        let mut out = Writer::document();
        write_region(&region, out.open("getServiceBoundaryResponse").attribute("xmlns", LOST));
        self.write_path(&[], &mut out);
        Ok(self.finish("getServiceBoundaryResponse", "ok", out))
    }

    /// With the warnings before it and `asOf` after it, where the schema wants them.
    fn write_path(&self, warnings: &[Exception], out: &mut Writer) {
        if !warnings.is_empty() {
            out.open("warnings").attribute("source", &self.settings.name);
            for warning in warnings {
                let dialect = self
                    .parts
                    .older_dialect
                    .as_ref()
                    .filter(|_| warning.kind == ExceptionKind::UriNotStored);
                write_exception(warning, dialect.map(|dialect| dialect.namespace), out);
            }
            out.close("warnings");
        }
        write_path(self.parts.path.iter().chain([&self.settings.name]).map(String::as_str), out);
        if let Some(as_of) = self.as_of {
            out.open("asOf")
                .attribute("xmlns", crate::xml::PLANNED_CHANGE)
                .text(as_of)
                .close("asOf");
        }
    }

    fn finish(&self, root: &str, result: &'static str, mut out: Writer) -> Reply {
        if let Some(id) = self.parts.location.as_ref().and_then(|used| used.id.as_ref()) {
            out.open("locationUsed").attribute("id", id).close("locationUsed");
        }
        out.close(root);
        Reply { body: out.finish_document(), result, failure: None }
    }
}
