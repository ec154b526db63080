//! One LoST request: admission, the responder, and recursion.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use civitas::Location;
use civitas_client::{Client, Purpose};
use civitas_lost::ExceptionKind::{InternalError, ServerError, ServerTimeout};
use civitas_lost::{Circumstances, MEDIA_TYPE, Outcome, Reply, Request, Role};
use hyper::StatusCode;
use hyper::body::Bytes;

use crate::peer::Peer;
use crate::reply::{HttpReply, over_limit};
use crate::state::State;

/// A request this large has a polygon that could hold up the calls behind it.
const LARGE_BODY: usize = 8 << 10;

enum Decision {
    Done(HttpReply),
    Forward { kind: &'static str, purpose: Purpose, server: String, request: Vec<u8> },
}

pub(crate) async fn answer(state: &Arc<State>, body: Bytes, peer: &Peer) -> HttpReply {
    let decision = if body.len() > LARGE_BODY || may_store_uri(state, &body) {
        let (state, peer) = (Arc::clone(state), *peer);
        tokio::task::spawn_blocking(move || decide(&state, &body, &peer)).await
    } else {
        Ok(decide(state, &body, peer))
    };
    match (decision, &state.upstream) {
        (Ok(Decision::Done(reply)), _) => reply,
        (Ok(Decision::Forward { kind, purpose, server, request }), Some(client)) => {
            Box::pin(recurse(state, client, &server, purpose, &request)).await.for_request(kind)
        }
        _ => internal_error(state),
    }
}

/// A guess made before parsing, since storing a URI waits for the disk. UTF-16, which has NULs,
/// cannot be searched in this way.
fn may_store_uri(state: &State, body: &[u8]) -> bool {
    state.config.push.is_some()
        && (body.contains(&0) || body.windows(13).any(|word| word == b"plannedChange"))
}

fn decide(state: &State, body: &[u8], peer: &Peer) -> Decision {
    let request = match Request::parse(body) {
        Ok(request) => request,
        Err(exception) => {
            return Decision::Done(
                send(state, state.responder.refuse(&exception)).for_request("malformed"),
            );
        }
    };
    let validates = request.address_to_validate().is_some();
    // Counted apart, so that an operator can watch the routing of calls alone.
    let kind = if validates { "validateLocation" } else { request.kind().name() };
    let limit = if validates { &state.validation_limit } else { &state.routing_limit };
    if let Some(refusal) = over_limit(limit.as_ref(), peer) {
        return Decision::Done(refusal.for_request(kind));
    }
    // A call may ask for validation too, so where calls are routed it still gets its mapping.
    let is_shed = validates && state.load.is_overloaded();
    if is_shed && state.responder.settings().role == Role::Validation {
        return Decision::Done(HttpReply::shed().for_request(kind));
    }
    if state.config.log.addresses
        && let Some(location) = request.location()
    {
        match location {
            Location::Civic(address) => {
                tracing::info!(client = %peer.address, ?address, "asked about")
            }
            other => tracing::info!(client = %peer.address, location = ?other, "asked about"),
        }
    }
    let (snapshot, now) = (state.snapshot.load(), chrono::Utc::now());
    let mut circumstances = Circumstances::default();
    (circumstances.can_recurse, circumstances.sheds_validation) =
        (state.upstream.is_some(), is_shed);
    #[cfg(feature = "push")]
    if let Some(notifier) = state.notifier.as_ref().filter(|_| request.notification_uri().is_some())
    {
        let role = state.responder.settings().role;
        circumstances.uri_stored = Some(match is_shed || role == Role::Mapping {
            true => Err("the location was not validated".into()),
            false => notifier.subscribe(&request, peer, &snapshot, now),
        });
    }
    match state.responder.answer(&request, &snapshot, now, &circumstances) {
        Outcome::Reply(reply) if is_shed => {
            Decision::Done(send(state, reply).for_request(kind).closing())
        }
        Outcome::Reply(reply) => Decision::Done(send(state, reply).for_request(kind)),
        Outcome::Forward { server, request, .. } => Decision::Forward {
            kind,
            purpose: if validates { Purpose::Validation } else { Purpose::Mapping },
            server,
            request,
        },
        _ => Decision::Done(internal_error(state)),
    }
}

fn internal_error(state: &State) -> HttpReply {
    send(state, state.responder.refuse(&InternalError.because("the request could not be answered")))
}

/// LoST errors travel with status 200 (RFC 5222 section 14).
fn send(state: &State, reply: Reply) -> HttpReply {
    if let Some(error) = reply.failure {
        tracing::error!(error, "cannot read the database");
        state.is_ready.store(false, Relaxed);
    }
    HttpReply::new(StatusCode::OK, MEDIA_TYPE, reply.body, reply.result)
}

/// The answer is passed back untouched, its path included.
async fn recurse(
    state: &State,
    client: &Client,
    server: &str,
    purpose: Purpose,
    request: &[u8],
) -> HttpReply {
    let error = match client.exchange(server, purpose, request).await {
        Ok(received) => {
            return HttpReply::new(StatusCode::OK, MEDIA_TYPE, received.body, "forwarded");
        }
        Err(error) => error,
    };
    tracing::warn!(server, error = ?error.to_string(), "cannot recurse");
    let exception = match error {
        civitas_client::Error::Timeout(_) => {
            ServerTimeout.because(format!("{server} did not answer in time"))
        }
        civitas_client::Error::Connection { .. } => {
            ServerTimeout.because(format!("{server} cannot be reached"))
        }
        _ => ServerError.because(format!("{server} gave no usable answer")),
    };
    send(state, state.responder.refuse(&exception))
}
