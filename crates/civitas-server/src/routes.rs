//! HTTP: which request is which, and everything that is not LoST itself.

use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use civitas_lost::Resource;
use http_body_util::{BodyExt, Full, LengthLimitError, Limited};
use hyper::body::{Body, Bytes, Incoming};
use hyper::header::{self, HeaderName, HeaderValue};
use hyper::{Method, Request, Response, StatusCode};

use crate::admission::RateLimit;
use crate::shared::Shared;
use crate::{lost, metrics};

const JSON: &str = "application/json";
const TEXT: &str = "text/plain; charset=utf-8";

/// Who is at the other end of a connection.
#[derive(Clone, Copy)]
pub(crate) struct Peer {
    pub address: IpAddr,
    /// The SHA-256 of its certificate.
    pub certificate: Option<[u8; 32]>,
}

/// A response, with how to count it.
pub(crate) struct Handled {
    response: Response<Full<Bytes>>,
    pub request: &'static str,
    result: &'static str,
}

impl Handled {
    pub(crate) fn new(
        status: StatusCode,
        media_type: &'static str,
        body: impl Into<Bytes>,
        result: &'static str,
    ) -> Self {
        let mut response = Response::new(Full::new(body.into()));
        *response.status_mut() = status;
        Self { response, request: "other", result }
            .with(header::CONTENT_TYPE, HeaderValue::from_static(media_type))
    }

    fn text(status: StatusCode, text: impl Into<String>, result: &'static str) -> Self {
        Self::new(status, TEXT, text.into() + "\n", result)
    }

    /// Closing the connection frees its place for a call.
    pub(crate) fn shed() -> Self {
        Self::later(
            StatusCode::SERVICE_UNAVAILABLE,
            "the server is overloaded",
            Duration::from_secs(5),
            "shed",
        )
        .closing()
    }

    fn later(status: StatusCode, why: &str, wait: Duration, result: &'static str) -> Self {
        let body = serde_json::json!({ "error": why }).to_string();
        Self::new(status, JSON, body, result).with(header::RETRY_AFTER, (wait.as_secs() + 1).into())
    }

    fn with(mut self, name: HeaderName, value: HeaderValue) -> Self {
        self.response.headers_mut().insert(name, value);
        self
    }

    pub(crate) fn closing(self) -> Self {
        self.with(header::CONNECTION, HeaderValue::from_static("close"))
    }

    pub(crate) fn of(self, request: &'static str) -> Self {
        Self { request, ..self }
    }
}

/// `Some` refusal if the client is over a limit.
pub(crate) fn over_limit(limit: Option<&RateLimit>, peer: &Peer) -> Option<Handled> {
    let wait = limit?.admit(peer.address, Instant::now()).err()?;
    Some(Handled::later(
        StatusCode::TOO_MANY_REQUESTS,
        "this client is over its rate",
        wait,
        "rateLimited",
    ))
}

pub(crate) async fn handle(
    shared: &Arc<Shared>,
    request: Request<Incoming>,
    peer: &Peer,
    started: Instant,
) -> Response<Full<Bytes>> {
    let Handled { response, request, result } = match *request.method() {
        Method::POST => match read_body(shared, request.into_body()).await {
            Ok(body) => lost::answer(shared, body, peer).await,
            Err(refusal) => refusal.closing(),
        },
        Method::GET | Method::HEAD => get(shared, &request, peer),
        _ => Handled::text(StatusCode::METHOD_NOT_ALLOWED, "LoST requests are POSTed", "badMethod")
            .with(header::ALLOW, HeaderValue::from_static("GET, HEAD, POST")),
    };
    let duration = started.elapsed();
    shared.metrics.count(request, result, duration);
    if shared.config.log.requests {
        tracing::info!(request, result, micros = duration.as_micros() as u64, "answered");
    }
    response
}

async fn read_body(shared: &Shared, body: Incoming) -> Result<Bytes, Handled> {
    let limits = &shared.config.limits;
    let too_large = || {
        Handled::text(
            StatusCode::PAYLOAD_TOO_LARGE,
            format!("the body is over {} bytes", limits.body_bytes),
            "tooLarge",
        )
    };
    if body.size_hint().lower() > limits.body_bytes.get() as u64 {
        return Err(too_large());
    }
    match tokio::time::timeout(
        limits.body_seconds.0,
        Limited::new(body, limits.body_bytes.get()).collect(),
    )
    .await
    {
        Ok(Ok(collected)) => Ok(collected.to_bytes()),
        Ok(Err(error)) if error.is::<LengthLimitError>() => Err(too_large()),
        Ok(Err(_)) => {
            Err(Handled::text(StatusCode::BAD_REQUEST, "the body is incomplete", "badBody"))
        }
        Err(_) => {
            Err(Handled::text(StatusCode::REQUEST_TIMEOUT, "the body came too slowly", "slowBody"))
        }
    }
}

fn get(shared: &Shared, request: &Request<Incoming>, peer: &Peer) -> Handled {
    match (request.uri().path(), Resource::at(request.uri().path())) {
        (_, Some(resource)) => poll(shared, resource, request, peer).of(resource.name()),
        ("/healthz", _) => Handled::text(StatusCode::OK, "ok", "ok").of("healthz"),
        ("/readyz", _) if shared.is_ready.load(Relaxed) => {
            Handled::text(StatusCode::OK, "ready", "ok").of("readyz")
        }
        ("/readyz", _) => {
            Handled::text(StatusCode::SERVICE_UNAVAILABLE, "not ready", "notReady").of("readyz")
        }
        ("/metrics", _) => {
            shared.metrics.connections.set(shared.load.open_connections() as i64);
            shared.metrics.overloaded.set(shared.load.is_overloaded().into());
            shared.metrics.last_change.set(shared.snapshot.load().last_change().into());
            if let Some(standing) = shared.replica.as_ref().map(|following| &following.standing) {
                shared.metrics.replica_lag.set(standing.lag_seconds());
                shared.metrics.published_change.set(standing.published.load(Relaxed).into());
            }
            Handled::new(StatusCode::OK, metrics::MEDIA_TYPE, shared.metrics.to_text(), "ok")
                .of("metrics")
        }
        _ => Handled::text(
            StatusCode::NOT_FOUND,
            "POST a LoST request to any path, or GET /LoST/v1/openapi.json",
            "notFound",
        ),
    }
}

fn poll(shared: &Shared, resource: Resource, request: &Request<Incoming>, peer: &Peer) -> Handled {
    if let Some(refusal) = shared
        .load
        .is_overloaded()
        .then(Handled::shed)
        .or_else(|| over_limit(shared.poll_limit.as_ref(), peer))
    {
        return refusal;
    }
    let reply = match shared.responder.get(
        resource,
        request.uri().query().unwrap_or(""),
        &shared.snapshot.load(),
        chrono::Utc::now(),
    ) {
        Ok(reply) => reply,
        Err(error) => {
            tracing::error!(%error, "cannot read the ChangeSets");
            return Handled::new(
                StatusCode::INTERNAL_SERVER_ERROR,
                JSON,
                r#"{"error":"the database cannot be read"}"#,
                "internalError",
            );
        }
    };
    match StatusCode::from_u16(reply.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR) {
        StatusCode::OK => {
            let etag = reply.etag();
            let known = request
                .headers()
                .get_all(header::IF_NONE_MATCH)
                .iter()
                .filter_map(|tags| tags.to_str().ok());
            let handled = match known
                .flat_map(|tags| tags.split(','))
                .any(|tag| ["*", &etag].contains(&tag.trim().trim_start_matches("W/")))
            {
                true => Handled::new(StatusCode::NOT_MODIFIED, JSON, "", "notModified"),
                false => Handled::new(StatusCode::OK, JSON, reply.body, "ok"),
            };
            let tagged = HeaderValue::try_from(etag)
                .into_iter()
                .fold(handled, |handled, etag| handled.with(header::ETAG, etag));
            tagged.with(header::CACHE_CONTROL, HeaderValue::from_static("no-cache"))
        }
        status @ StatusCode::SERVICE_UNAVAILABLE => {
            Handled::new(status, JSON, reply.body, "behind").with(header::RETRY_AFTER, 2.into())
        }
        status => Handled::new(status, JSON, reply.body, "notFound"),
    }
}
