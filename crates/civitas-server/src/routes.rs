//! Which HTTP request is which, and the operator's routes.

use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use civitas_lost::Resource;
use http_body_util::{BodyExt, Full, LengthLimitError, Limited};
use hyper::body::{Body, Bytes, Incoming};
use hyper::header::{self, HeaderValue};
use hyper::{Method, Request, Response, StatusCode};

use crate::handled::Handled;
use crate::shared::Shared;
use crate::{lost, metrics, poll};

/// Who is at the other end of a connection.
#[derive(Clone, Copy)]
pub(crate) struct Peer {
    pub address: IpAddr,
    /// The SHA-256 of its certificate.
    pub certificate: Option<[u8; 32]>,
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
    let whole = Limited::new(body, limits.body_bytes.get()).collect();
    match tokio::time::timeout(limits.body_seconds.0, whole).await {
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
        (_, Some(resource)) => poll::answer(shared, resource, request, peer).of(resource.name()),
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
