//! One LoST request: admission, the responder, and recursion.
//!
//! Nearly every request is answered on the thread that read it, in less time than handing it to
//! another would take. One that needs more work is tried again in its [lanes](crate::lanes).

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};

use chrono::Utc;
use civitas::Location;
use civitas_client::{Client, Purpose};
use civitas_lost::ExceptionKind::{InternalError, ServerError, ServerTimeout};
use civitas_lost::{Circumstances, MEDIA_TYPE, Outcome, Reply, Request, RequestKind, Role};
use hyper::StatusCode;

use crate::body;
use crate::connections::Held;
use crate::lanes::{Pair, Undone};
use crate::logged::Logged;
use crate::reply::{HttpReply, over_limit};
use crate::setup::Setup;
use crate::state::{Asking, State};

/// The most that is parsed on the thread that read it, and the steps that it may then take there.
const INLINE_BYTES: usize = 4 << 10;
const INLINE_STEPS: u64 = 4_000;
/// The steps that a request may take in a short lane.
const SHORT_STEPS: u64 = 100_000;
/// For a connection to the next server, and its answer.
const RECURSION_BYTES: usize = 64 << 10;

pub(crate) async fn answer(asking: Asking<'_>, body: Vec<u8>) -> HttpReply {
    let mut logged = Logged::incoming(asking, &body);
    let request = match body.len() {
        ..=INLINE_BYTES => Request::parse(&body),
        len => {
            let Pair { short, long } = &asking.state.lanes.reading;
            let parse = move || Request::parse(&body).map(Request::into_owned);
            match Box::pin(asking.run(if len <= body::LARGE { short } else { long }, parse)).await {
                Ok(request) => request,
                Err(undone) => return logged.sent(failed(asking, undone)),
            }
        }
    };
    logged.describe(request.as_ref().ok());
    let reply = match request {
        Ok(request) => {
            // Counted apart, so that an operator can watch the routing of calls alone.
            let validates = request.address_to_validate().is_some();
            let kind = if validates { "validateLocation" } else { request.kind().name() };
            let call_ids = request
                .call_ids()
                .filter(|_| asking.setup.config.log.requests)
                .cloned()
                .map(Box::new);
            HttpReply { call_ids, ..decide(asking, request, &logged).await.for_request(kind) }
        }
        Err(exception) => {
            send(asking, asking.setup.responder.refuse(&exception)).for_request("malformed")
        }
    };
    logged.sent(reply)
}

async fn decide(asking: Asking<'_>, request: Request<'_>, logged: &Logged<'_>) -> HttpReply {
    let Asking { state, setup, peer, .. } = asking;
    let validates = request.address_to_validate().is_some();
    let limit = if validates { &setup.validation_limit } else { &setup.routing_limit };
    if let Some(refusal) = over_limit(limit.as_deref(), &peer) {
        return refusal;
    }
    // A call may ask for validation too, so where calls are routed it still gets its mapping.
    let is_shed = validates && asking.is_overloaded();
    if is_shed && setup.responder.settings().role == Role::Validation {
        return HttpReply::shed();
    }
    match request.location().filter(|_| setup.config.log.addresses) {
        Some(Location::Civic(address)) => {
            tracing::info!(client = %peer.address, ?address, "asked about");
        }
        Some(location) => tracing::info!(client = %peer.address, ?location, "asked about"),
        None => {}
    }
    let mut circumstances = Circumstances::default();
    (circumstances.can_recurse, circumstances.sheds_validation, circumstances.work) =
        (setup.upstream.is_some(), is_shed, Some(INLINE_STEPS));
    #[cfg(feature = "push")]
    if state.notifier.is_some() && request.notification_uri().is_some() {
        circumstances.uri_stored = Box::pin(store_uri(asking, &request, is_shed)).await;
    }
    let quick =
        setup.responder.try_answer(&request, &state.snapshot.load(), Utc::now(), &circumstances);
    let outcome = match quick {
        Some(outcome) => Ok(outcome),
        None => {
            let (state, setup, request) = (state.clone(), setup.clone(), request.into_owned());
            Box::pin(Arc::new(Costly { state, setup, request, circumstances }).answer(asking)).await
        }
    };
    match (outcome, &setup.upstream) {
        (Ok(Outcome::Reply(reply)), _) if is_shed => send(asking, reply).closing(),
        (Ok(Outcome::Reply(reply)), _) => send(asking, reply),
        (Ok(Outcome::Forward { server, request, .. }), Some(client)) => {
            let purpose = if validates { Purpose::Validation } else { Purpose::Mapping };
            let _held = Held::new(asking.slot, RECURSION_BYTES + 2 * request.len());
            let logged = logged.forwarded(&server, &request);
            Box::pin(recurse(asking, client, &server, purpose, &request, logged)).await
        }
        (Err(undone), _) => failed(asking, undone),
        _ => failed(asking, Undone::Panicked),
    }
}

/// A request that needs more than [`INLINE_STEPS`].
struct Costly {
    state: Arc<State>,
    setup: Arc<Setup>,
    request: Request<'static>,
    circumstances: Circumstances,
}

impl Costly {
    async fn answer(self: Arc<Self>, asking: Asking<'_>) -> Result<Outcome, Undone> {
        let (role, lanes) = (self.setup.responder.settings().role, &asking.state.lanes);
        let validates = self.request.address_to_validate().is_some() && role != Role::Mapping;
        let finds_service = self.request.kind() == RequestKind::FindService;
        let may_be_call = finds_service && role != Role::Validation;
        let Pair { short, long } =
            if finds_service && !validates { &lanes.calls } else { &lanes.others };
        let [first, second, third] = [(); 3].map(|()| Arc::clone(&self));
        // A mapping's boundary is optional, and not worth a wait.
        let omits_boundaries = finds_service && long.is_busy();

        let mut outcome = match asking.run(short, move || first.try_briefly(omits_boundaries)).await
        {
            Ok(Some(outcome)) => return Ok(outcome),
            Ok(None) => asking.run(long, move || second.settle(None)).await,
            Err(Undone::Late) if may_be_call => return Ok(self.settle(Some(INLINE_STEPS))),
            Err(undone) => return Err(undone),
        };
        // Whoever may be placing a call gets the best that can be done without waiting longer.
        if may_be_call && matches!(outcome, Err(Undone::Late)) {
            let settle = move || third.settle(Some(SHORT_STEPS));
            outcome = match asking.run(&lanes.settling, settle).await {
                Err(Undone::Late) => Ok(self.settle(Some(INLINE_STEPS))),
                outcome => outcome,
            };
        }
        outcome
    }

    fn within(&self, steps: Option<u64>) -> Circumstances {
        let mut circumstances = self.circumstances.clone();
        circumstances.work = steps;
        circumstances
    }

    fn try_briefly(&self, omits_boundaries: bool) -> Option<Outcome> {
        let (snapshot, mut circumstances) =
            (self.state.snapshot.load(), self.within(Some(SHORT_STEPS)));
        circumstances.omits_boundaries = omits_boundaries;
        self.setup.responder.try_answer(&self.request, &snapshot, Utc::now(), &circumstances)
    }

    fn settle(&self, steps: Option<u64>) -> Outcome {
        let (snapshot, circumstances) = (self.state.snapshot.load(), self.within(steps));
        self.setup.responder.answer(&self.request, &snapshot, Utc::now(), &circumstances)
    }
}

#[cfg(feature = "push")]
async fn store_uri(
    asking: Asking<'_>,
    request: &Request<'_>,
    is_shed: bool,
) -> Option<Result<(), String>> {
    let Asking { state, setup, peer, .. } = asking;
    let (notifier, settings) = (state.notifier.clone()?, setup.responder.settings());
    if is_shed || settings.role == Role::Mapping {
        return Some(Err("the location was not validated".into()));
    }
    let (snapshot, owned) = (state.snapshot.load().clone(), request.clone().into_owned());
    let budget = civitas::Budget::new(settings.work);
    let subscribe = move || notifier.subscribe(&owned, &peer, &snapshot, &budget, Utc::now());
    // With nothing to validate it is refused at once, so a call never waits for the disk.
    if request.address_to_validate().is_none() {
        return Some(subscribe());
    }
    let busy = |_| Err("the server is too busy to store it; try again later".into());
    Some(asking.run(&state.lanes.storing, subscribe).await.unwrap_or_else(busy))
}

fn failed(asking: Asking<'_>, undone: Undone) -> HttpReply {
    let exception = InternalError.because("the request could not be answered");
    match undone {
        Undone::Late => HttpReply::shed(),
        Undone::Panicked => send(asking, asking.setup.responder.refuse(&exception)),
    }
}

/// LoST errors travel with status 200 (RFC 5222 section 14).
fn send(asking: Asking<'_>, reply: Reply) -> HttpReply {
    if let Some(error) = reply.failure {
        tracing::error!(error, "cannot read the database");
        asking.state.is_sound.store(false, Relaxed);
    }
    if reply.is_cut_short {
        asking.state.metrics.cut_short.inc();
    }
    HttpReply::new(StatusCode::OK, MEDIA_TYPE, reply.body, reply.result)
}

/// The answer is passed back untouched, its path included.
async fn recurse(
    asking: Asking<'_>,
    client: &Client,
    server: &str,
    purpose: Purpose,
    request: &[u8],
    logged: Logged<'_>,
) -> HttpReply {
    let malformed = OnceLock::new();
    let keep = |body: &[u8]| _ = malformed.set(body[..body.len().min(RECURSION_BYTES)].to_vec());
    let error = match client.exchange_noting(server, purpose, request, &keep).await {
        Ok(received) => {
            logged.received(Ok(&received.body));
            return HttpReply::new(StatusCode::OK, MEDIA_TYPE, received.body, "forwarded");
        }
        Err(error) => error,
    };
    logged.received(Err(malformed.get().map_or(&[], Vec::as_slice)));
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
    send(asking, asking.setup.responder.refuse(&exception))
}
