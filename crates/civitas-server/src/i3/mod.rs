//! Runs `civitas-i3` in this server: it is shown the server's state, and given its HTTP requests.

mod gaps;

use std::sync::Arc;
use std::time::{Duration, Instant};

use chrono::Utc;
use civitas::Snapshot;
use civitas_i3::GapOverlap;
use civitas_i3::server::{Answer, Caller, Health, Host, Route, Running};
use hyper::body::Incoming;
use hyper::header::{self, HeaderValue};
use hyper::{Method, Request, StatusCode};
use tokio::runtime::{Runtime, RuntimeMetrics};

use crate::body;
use crate::connections::Held;
use crate::error::{Result, in_duties};
use crate::lanes::Undone;
use crate::reply::{HttpReply, over_limit};
use crate::state::{Asking, State};

impl Host for State {
    fn snapshot(&self) -> Snapshot {
        self.snapshot.load().clone()
    }

    fn respond(&self, request: &[u8]) -> Vec<u8> {
        self.setup().responder.respond(request, &self.snapshot.load(), Utc::now()).body
    }

    fn gaps_and_overlaps(&self, square_metres: f64) -> Result<Vec<GapOverlap>, String> {
        let (snapshot, setup) = (Host::snapshot(self), self.setup());
        let stacked = &setup.responder.settings().stacked;
        gaps::find(snapshot.now(), square_metres, stacked).map_err(|error| error.to_string())
    }

    fn health(&self) -> Health {
        let is_shedding = self.is_overloaded(&self.setup()) || self.lag.has_full_lane();
        Health { is_ready: self.is_ready(), is_shedding }
    }

    fn adopt_children(&self) {
        State::adopt_children(self);
    }
}

pub(crate) fn start(state: &Arc<State>, runtime: &Runtime) -> Result<Option<Running>> {
    let Some(duties) = &state.duties else { return Ok(None) };
    runtime.spawn(watch_load(Arc::clone(state), runtime.metrics()));
    duties.start(state.clone(), runtime.metrics().num_workers()).map(Some).map_err(in_duties)
}

/// Tells the duties whether the connections' threads are busy over four fifths of the time.
async fn watch_load(state: Arc<State>, threads: RuntimeMetrics) {
    let count = threads.num_workers();
    let worked = || (0..count).map(|one| threads.worker_total_busy_duration(one)).sum::<Duration>();
    loop {
        let (started, before) = (Instant::now(), worked());
        tokio::time::sleep(Duration::from_millis(100)).await;
        let is_busy = (worked() - before) * 5 > started.elapsed() * count as u32 * 4;
        state.duties.iter().for_each(|duties| duties.set_busy(is_busy));
    }
}

pub(crate) async fn answer(
    asking: Asking<'_>,
    route: Route,
    request: Request<Incoming>,
    held: &mut Held,
) -> HttpReply {
    let content = match *request.method() {
        Method::POST => body::read(request.into_body(), &asking.setup.config.limits, held).await,
        _ => Ok(request.uri().query().unwrap_or_default().into()),
    };
    let reply = match content {
        Ok(content) => decide(asking, route, content).await,
        Err(refusal) => refusal.closing(),
    };
    reply.for_request(route.name())
}

async fn decide(asking: Asking<'_>, route: Route, content: Vec<u8>) -> HttpReply {
    let Asking { state, setup, peer, slot } = asking;
    let (_working, host) = (slot.working.enter(), Arc::clone(state));
    let caller =
        Caller { address: (peer.address, peer.port).into(), certificate: peer.certificate };
    let answer = move || Some(host.duties.as_ref()?.answer(route, &content, caller, &*host));
    let answered = match route {
        Route::Reports(_) | Route::Sync => {
            let (lane, limit) = match route {
                Route::Sync => (&state.lanes.sync, &setup.sync_limit),
                _ => (&state.lanes.reports, &setup.reports_limit),
            };
            if let Some(refusal) = over_limit(limit.as_deref(), &peer) {
                return refusal;
            }
            asking.run(lane, answer).await
        }
        _ => Ok(answer()),
    };
    let Answer { status, media_type, body, result } = match answered {
        Ok(Some(answer)) => answer,
        Err(Undone::Late) => return HttpReply::shed(),
        _ => {
            return HttpReply::text(
                StatusCode::INTERNAL_SERVER_ERROR,
                "it could not be answered",
                "internalError",
            );
        }
    };
    let status = StatusCode::from_u16(status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
    let reply = HttpReply::new(status, media_type, body, result);
    match route {
        Route::WrongMethod(allowed) => reply.with(header::ALLOW, HeaderValue::from_static(allowed)),
        _ => reply.with(header::CACHE_CONTROL, HeaderValue::from_static("no-store")),
    }
}
