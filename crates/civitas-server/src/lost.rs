//! One LoST request: admission, the responder, and recursion.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use civitas::Location;
use civitas_client::{Client, Purpose};
use civitas_lost::ExceptionKind::{InternalError, ServerError, ServerTimeout};
use civitas_lost::{Circumstances, MEDIA_TYPE, Outcome, Reply, Request, Role};
use hyper::StatusCode;
use hyper::body::Bytes;

use crate::handled::{Handled, over_limit};
use crate::routes::Peer;
use crate::shared::Shared;

/// A request this large has a polygon that could hold up the calls behind it.
const LARGE_BODY: usize = 8 << 10;

enum Decision {
    Done(Handled),
    Forward { kind: &'static str, purpose: Purpose, server: String, request: Vec<u8> },
}

pub(crate) async fn answer(shared: &Arc<Shared>, body: Bytes, peer: &Peer) -> Handled {
    // Storing a URI waits for the disk.
    let may_store = || {
        shared.notifier.is_some()
            && (body.contains(&0) || body.windows(13).any(|word| word == b"plannedChange"))
    };
    let decision = if body.len() > LARGE_BODY || may_store() {
        let (shared, peer) = (Arc::clone(shared), *peer);
        tokio::task::spawn_blocking(move || decide(&shared, &body, &peer)).await
    } else {
        Ok(decide(shared, &body, peer))
    };
    match (decision, &shared.upstream) {
        (Ok(Decision::Done(handled)), _) => handled,
        (Ok(Decision::Forward { kind, purpose, server, request }), Some(client)) => {
            Box::pin(recurse(shared, client, &server, purpose, &request)).await.of(kind)
        }
        _ => internal_error(shared),
    }
}

fn decide(shared: &Shared, body: &[u8], peer: &Peer) -> Decision {
    let request = match Request::parse(body) {
        Ok(request) => request,
        Err(exception) => {
            return Decision::Done(
                send(shared, shared.responder.refuse(&exception)).of("malformed"),
            );
        }
    };
    let validates = request.address_to_validate().is_some();
    // Counted apart, so that an operator can watch the routing of calls alone.
    let kind = if validates { "validateLocation" } else { request.kind().name() };
    let limit = if validates { &shared.validation_limit } else { &shared.routing_limit };
    if let Some(refusal) = over_limit(limit.as_ref(), peer) {
        return Decision::Done(refusal.of(kind));
    }
    // A call may ask for validation too, so where calls are routed it still gets its mapping.
    let is_shed = validates && shared.load.is_overloaded();
    if is_shed && shared.responder.settings().role == Role::Validation {
        return Decision::Done(Handled::shed().of(kind));
    }
    if shared.config.log.addresses
        && let Some(location) = request.location()
    {
        match location {
            Location::Civic(address) => {
                tracing::info!(client = %peer.address, ?address, "asked about")
            }
            other => tracing::info!(client = %peer.address, location = ?other, "asked about"),
        }
    }
    let (snapshot, now) = (shared.snapshot.load(), chrono::Utc::now());
    let mut circumstances = Circumstances::default();
    (circumstances.can_recurse, circumstances.sheds_validation) =
        (shared.upstream.is_some(), is_shed);
    if let Some(notifier) =
        shared.notifier.as_ref().filter(|_| request.notification_uri().is_some())
    {
        let settings = shared.responder.settings();
        circumstances.uri_stored = Some(match is_shed || settings.role == Role::Mapping {
            true => Err("the location was not validated".into()),
            false => notifier.subscribe(&request, peer, &snapshot, settings.policy, now),
        });
    }
    match shared.responder.answer(&request, &snapshot, now, &circumstances) {
        Outcome::Reply(reply) if is_shed => Decision::Done(send(shared, reply).of(kind).closing()),
        Outcome::Reply(reply) => Decision::Done(send(shared, reply).of(kind)),
        Outcome::Forward { server, request, .. } => Decision::Forward {
            kind,
            purpose: if validates { Purpose::Validation } else { Purpose::Mapping },
            server,
            request,
        },
        _ => Decision::Done(internal_error(shared)),
    }
}

fn internal_error(shared: &Shared) -> Handled {
    send(
        shared,
        shared.responder.refuse(&InternalError.because("the request could not be answered")),
    )
}

/// LoST errors travel with status 200 (RFC 5222 section 14).
fn send(shared: &Shared, reply: Reply) -> Handled {
    if let Some(error) = reply.failure {
        tracing::error!(error, "cannot read the database");
        shared.is_ready.store(false, Relaxed);
    }
    Handled::new(StatusCode::OK, MEDIA_TYPE, reply.body, reply.result)
}

/// The answer is passed back untouched, its path included.
async fn recurse(
    shared: &Shared,
    client: &Client,
    server: &str,
    purpose: Purpose,
    request: &[u8],
) -> Handled {
    let error = match client.exchange(server, purpose, request).await {
        Ok(received) => {
            return Handled::new(StatusCode::OK, MEDIA_TYPE, received.body, "forwarded");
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
    send(shared, shared.responder.refuse(&exception))
}
