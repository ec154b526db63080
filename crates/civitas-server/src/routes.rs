//! Which HTTP request is which, and the operator's routes.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use civitas_lost::Resource;
use hyper::body::{Bytes, Incoming};
use hyper::header::{self, HeaderValue};
use hyper::{Method, Request, Response, StatusCode};

use crate::connections::{Held, Site};
use crate::reply::HttpReply;
use crate::state::Asking;
use crate::{body, lost, metrics, poll};

pub(crate) async fn handle(
    asking: Asking<'_>,
    request: Request<Incoming>,
    held: &mut Held,
    started: Instant,
) -> Response<Bytes> {
    let Asking { state, setup, slot, .. } = asking;
    #[cfg(feature = "i3")]
    let route = state
        .duties
        .as_ref()
        .and_then(|duties| duties.route(request.method().as_str(), request.uri().path()));
    let HttpReply { response, request, result, call_ids } = match *request.method() {
        #[cfg(feature = "i3")]
        _ if let Some(route) = route => {
            Box::pin(crate::i3::answer(asking, route, request, held)).await
        }
        Method::POST => match body::read(request.into_body(), &setup.config.limits, held).await {
            Ok(body) => {
                let _working = slot.working.enter();
                lost::answer(asking, body).await
            }
            Err(refusal) => refusal.closing(),
        },
        Method::GET | Method::HEAD => {
            let _working = slot.working.enter();
            Box::pin(get(asking, request)).await
        }
        _ => {
            HttpReply::text(StatusCode::METHOD_NOT_ALLOWED, "LoST requests are POSTed", "badMethod")
                .with(header::ALLOW, HeaderValue::from_static("GET, HEAD, POST"))
        }
    };
    let duration = started.elapsed();
    state.metrics.count(request, result, duration);
    if setup.config.log.requests {
        let (call_id, incident_id) =
            call_ids.as_ref().map(|ids| (&*ids.call, &*ids.incident)).unzip();
        let micros = duration.as_micros() as u64;
        tracing::info!(request, result, micros, call_id, incident_id, "answered");
    }
    response
}

async fn get(asking: Asking<'_>, request: Request<Incoming>) -> HttpReply {
    let state = asking.state;
    match (request.uri().path(), Resource::at(request.uri().path())) {
        (_, Some(resource)) => {
            poll::answer(asking, resource, &request).await.for_request(resource.name())
        }
        ("/healthz", _) => HttpReply::text(StatusCode::OK, "ok", "ok").for_request("healthz"),
        ("/readyz", _) if state.is_ready() => {
            HttpReply::text(StatusCode::OK, "ready", "ok").for_request("readyz")
        }
        ("/readyz", _) => HttpReply::text(StatusCode::SERVICE_UNAVAILABLE, "not ready", "notReady")
            .for_request("readyz"),
        ("/metrics", _) => {
            state.metrics.connections.set(state.connections.open(Site::Lost) as i64);
            state.metrics.held_bytes.set(state.connections.memory.held() as i64);
            state
                .metrics
                .overloaded
                .set((asking.is_overloaded() || state.lag.has_full_lane()).into());
            for lane in state.lanes.iter() {
                let waiting = lane.waiting.get() as i64;
                state.metrics.waiting.get_or_create(&[("lane", lane.name)]).set(waiting);
            }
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
