//! Answers requests from a snapshot. It has no network and reads no clock.

mod effort;
mod find_service;
mod list_services;
mod mapping;
mod referral;
mod validation;

use chrono::{DateTime, Utc};
use civitas::{BoundaryKey, Budget, Location, Region, RouteOptions, Snapshot, View};

use crate::exception::Exception;
use crate::exception::ExceptionKind::{self, *};
use crate::query::write_path;
use crate::request::{Parts, Request, RequestKind};
use crate::settings::{Settings, SettingsError};
use crate::xml::{LOST, Writer};
use crate::{civic, geodetic};
use effort::Effort;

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
    /// The steps that it can spare just now, if fewer than [`Settings::work`].
    pub work: Option<u64>,
    /// It has no time for service boundaries, so a mapping comes without its own.
    pub omits_boundaries: bool,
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
    /// Whether it says less than was asked, for want of [work](Settings::work).
    pub is_cut_short: bool,
}

impl Reply {
    fn new(out: Writer, result: &'static str) -> Self {
        Self { body: out.finish_document(), result, failure: None, is_cut_short: false }
    }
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
    /// What `view` is within.
    budget: &'a Budget,
    effort: Effort,
    routing: RouteOptions<'a>,
    now: DateTime<Utc>,
    /// The text of `asOf`, if the answer is for the future.
    as_of: Option<&'a str>,
    circumstances: &'a Circumstances,
}

impl Responder {
    /// A responder with these settings.
    ///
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
        let request = match Request::parse(request) {
            Ok(request) => request,
            Err(exception) => return self.refuse(&exception),
        };
        match self.answer(&request, snapshot, now, &Circumstances::default()) {
            Outcome::Reply(reply) => reply,
            Outcome::Forward { server, .. } => self.redirect(&server),
        }
    }

    /// An `<errors>` response.
    pub fn refuse(&self, exception: &Exception) -> Reply {
        let mut out = Writer::document();
        out.open("errors").attribute("xmlns", LOST).attribute("source", &self.settings.name);
        write_exception(exception, None, &mut out);
        out.close("errors");
        Reply::new(out, exception.kind.name())
    }

    fn redirect(&self, target: &str) -> Reply {
        let mut out = Writer::document();
        out.open("redirect").attribute("xmlns", LOST).attribute("target", target);
        out.attribute("source", &self.settings.name).close("redirect");
        Reply::new(out, "redirect")
    }
}

fn write_exception(
    Exception { kind, message }: &Exception,
    namespace: Option<&str>,
    out: &mut Writer,
) {
    out.open(kind.name());
    if let Some(namespace) = namespace {
        out.attribute("xmlns", namespace);
    }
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
        Region::Civic(locations) => {
            for location in locations {
                civic::write(location, out.open("serviceBoundary").attribute("profile", "civic"));
                out.close("serviceBoundary");
            }
        }
        _ => {}
    }
}

impl Exchange<'_> {
    fn answer(&self, location: Option<&Location>) -> Result<Reply, Stop> {
        if let Some(location) = location {
            self.refer_if_elsewhere(location)?;
        }
        match (self.parts.kind, location) {
            (RequestKind::FindService, Some(location)) => self.find_service(location),
            (RequestKind::GetServiceBoundary, _) => self.get_service_boundary(),
            (_, location) => self.list_services(location),
        }
    }

    /// However large a boundary is, a server that is in no hurry gives it.
    fn region(&self, key: BoundaryKey) -> civitas::Result<Option<Region>> {
        let is_hurried = self.circumstances.work.is_some();
        if is_hurried { self.view } else { self.snapshot.as_of(self.now) }.boundary(key)
    }

    fn get_service_boundary(&self) -> Result<Reply, Stop> {
        let region = self.parts.key.parse().ok().map(|key| self.region(key)).transpose()?.flatten();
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
        Reply::new(out, result)
    }
}
