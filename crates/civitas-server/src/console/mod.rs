//! The read-only web console: its files, and the JSON that they ask for.

mod changes;
mod check;
mod findings;
mod map;
mod render;
mod request;

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use hyper::body::{Bytes, Incoming};
use hyper::header::{self, HeaderValue};
use hyper::http::uri::Authority;
use hyper::{Method, Request, Response, StatusCode};
use serde_json::{Value, json};

use crate::config::Config;
use crate::lanes::Undone;
use crate::state::Asking;
use request::{ApiError, ApiRequest};

/// Nothing is loaded from elsewhere, and no text can become markup or script.
const CONTENT_SECURITY_POLICY: &str = "default-src 'self'; base-uri 'none'; form-action 'none'; \
    frame-ancestors 'none'; require-trusted-types-for 'script'";

/// How long a request waits behind others, each of which may scan the database.
const PATIENCE: Duration = Duration::from_secs(60);

macro_rules! embedded {
    ($($name:literal)+) => { [$(($name, include_str!(concat!("../../console/", $name)))),+] };
}

const FILES: &[(&str, &str)] = &embedded! {
    "index.html" "style.css" "icon.svg" "api.js" "dom.js" "draw.js" "findings.js" "labels.js"
    "main.js" "map.js" "mercator.js" "panels.js" "pick.js" "search.js" "state.js" "timeline.js"
};

/// A file's media type and text.
fn file(path: &str) -> Option<(&'static str, &'static str)> {
    let wanted = if path == "/" { "index.html" } else { path.strip_prefix('/')? };
    let (name, text) = FILES.iter().find(|(name, _)| *name == wanted)?;
    let kind = match name.rsplit_once('.')?.1 {
        "html" => "text/html; charset=utf-8",
        "css" => "text/css; charset=utf-8",
        "svg" => "image/svg+xml",
        _ => "text/javascript; charset=utf-8",
    };
    Some((kind, text))
}

type Handler = fn(&ApiRequest<'_>) -> Result<Value, ApiError>;

fn handler(path: &str) -> Option<Handler> {
    Some(match path.strip_prefix("/api/")? {
        "overview" => map::overview,
        "map" => map::window,
        "complete" => check::complete,
        "check" => check::verdict,
        "changes" => changes::list,
        "change" => changes::effects,
        "findings" => findings::list,
        "history" => changes::history,
        _ => return None,
    })
}

/// Guards against DNS rebinding: any web page could point a name of its own at this address, and
/// then read what it serves.
fn is_own_host(host: &str, config: &Config) -> bool {
    let Ok(authority) = host.parse::<Authority>() else { return false };
    let host = authority.host();
    let mut names = config.console_hosts.iter().map(String::as_str).chain(["localhost"]);
    host.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
        || names.any(|name| name.eq_ignore_ascii_case(host))
}

fn response(status: StatusCode, kind: &'static str, body: impl Into<Bytes>) -> Response<Bytes> {
    let mut response = Response::new(body.into());
    *response.status_mut() = status;
    let headers = [
        (header::CONTENT_TYPE, kind),
        (header::CONTENT_SECURITY_POLICY, CONTENT_SECURITY_POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::REFERRER_POLICY, "no-referrer"),
        (header::CACHE_CONTROL, "no-store"),
    ];
    response
        .headers_mut()
        .extend(headers.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response
}

fn refusal(ApiError(status, message): ApiError) -> Response<Bytes> {
    response(status, "application/json", json!({ "error": message }).to_string())
}

pub(crate) async fn handle(asking: Asking<'_>, request: Request<Incoming>) -> Response<Bytes> {
    let (uri, refuse) = (request.uri(), |status, why: &str| refusal(ApiError(status, why.into())));
    let named = request.headers().get(header::HOST).and_then(|host| host.to_str().ok());
    if !uri.host().or(named).is_some_and(|host| is_own_host(host, &asking.setup.config)) {
        return refuse(
            StatusCode::FORBIDDEN,
            "use an IP address, or list this name in console_hosts",
        );
    }
    if !matches!(*request.method(), Method::GET | Method::HEAD) {
        return refuse(StatusCode::METHOD_NOT_ALLOWED, "the console only reads");
    }
    let Some(handler) = handler(uri.path()) else {
        return match file(uri.path()) {
            Some((kind, text)) => response(StatusCode::OK, kind, text),
            None => refuse(StatusCode::NOT_FOUND, "there is no such page"),
        };
    };
    if asking.is_overloaded() {
        return refuse(StatusCode::SERVICE_UNAVAILABLE, "the server is busy with calls");
    }
    let (setup, snapshot) = (Arc::clone(asking.setup), asking.state.snapshot.load().clone());
    let query = uri.query().unwrap_or_default().to_owned();
    let answer = move || {
        handler(&ApiRequest::new(&query, &snapshot, &setup.responder)?).map(|json| json.to_string())
    };
    let _working = asking.slot.working.enter();
    match asking.state.lanes.console.run(PATIENCE, answer).await {
        Ok(Ok(json)) => response(StatusCode::OK, "application/json", json),
        Ok(Err(failure)) => refusal(failure),
        Err(Undone::Late) => refuse(StatusCode::SERVICE_UNAVAILABLE, "the console is busy"),
        Err(Undone::Panicked) => {
            refuse(StatusCode::INTERNAL_SERVER_ERROR, "the question could not be answered")
        }
    }
}
