//! Which HTTP request is which, and the operator's routes.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use civitas_lost::Resource;
use http_body_util::{BodyExt, Full, LengthLimitError, Limited};
use hyper::body::{Body, Bytes, Incoming};
use hyper::header::{self, HeaderValue};
use hyper::{Method, Request, Response, StatusCode};

use crate::peer::Peer;
use crate::reply::HttpReply;
use crate::state::State;
use crate::{lost, metrics, poll};

pub(crate) async fn handle(
    state: &Arc<State>,
    request: Request<Incoming>,
    peer: &Peer,
    started: Instant,
) -> Response<Full<Bytes>> {
    let HttpReply { response, request, result } = match *request.method() {
        Method::POST => match read_body(state, request.into_body()).await {
            Ok(body) => lost::answer(state, body, peer).await,
            Err(refusal) => refusal.closing(),
        },
        Method::GET | Method::HEAD => get(state, &request, peer),
        _ => {
            HttpReply::text(StatusCode::METHOD_NOT_ALLOWED, "LoST requests are POSTed", "badMethod")
                .with(header::ALLOW, HeaderValue::from_static("GET, HEAD, POST"))
        }
    };
    let duration = started.elapsed();
    state.metrics.count(request, result, duration);
    if state.config.log.requests {
        tracing::info!(request, result, micros = duration.as_micros() as u64, "answered");
    }
    response
}

async fn read_body(state: &State, body: Incoming) -> Result<Bytes, HttpReply> {
    let limits = &state.config.limits;
    let too_large = || {
        HttpReply::text(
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
            Err(HttpReply::text(StatusCode::BAD_REQUEST, "the body is incomplete", "badBody"))
        }
        Err(_) => Err(HttpReply::text(
            StatusCode::REQUEST_TIMEOUT,
            "the body came too slowly",
            "slowBody",
        )),
    }
}

fn get(state: &State, request: &Request<Incoming>, peer: &Peer) -> HttpReply {
    match (request.uri().path(), Resource::at(request.uri().path())) {
        (_, Some(resource)) => {
            poll::answer(state, resource, request, peer).for_request(resource.name())
        }
        ("/healthz", _) => HttpReply::text(StatusCode::OK, "ok", "ok").for_request("healthz"),
        ("/readyz", _) if state.is_ready.load(Relaxed) => {
            HttpReply::text(StatusCode::OK, "ready", "ok").for_request("readyz")
        }
        ("/readyz", _) => HttpReply::text(StatusCode::SERVICE_UNAVAILABLE, "not ready", "notReady")
            .for_request("readyz"),
        ("/metrics", _) => {
            state.metrics.connections.set(state.load.open_connections() as i64);
            state.metrics.overloaded.set(state.load.is_overloaded().into());
            state.metrics.last_change.set(state.snapshot.load().last_change().into());
            if let Some(status) = state.replica.as_ref().map(|replica| &replica.status) {
                state.metrics.replica_lag.set(status.lag_seconds());
                state.metrics.published_change.set(status.published.load(Relaxed).into());
            }
            HttpReply::new(StatusCode::OK, metrics::MEDIA_TYPE, state.metrics.to_text(), "ok")
                .for_request("metrics")
        }
        _ => HttpReply::text(
            StatusCode::NOT_FOUND,
            "POST a LoST request to any path, or GET /LoST/v1/openapi.json",
            "notFound",
        ),
    }
}
