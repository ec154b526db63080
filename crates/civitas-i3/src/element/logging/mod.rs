//! The queues of LogEvents, one for each Logging Service.
//!
//! A request's thread only copies its bytes and links them into each queue. It takes no lock that a
//! sender could be holding, and wakes nobody: the senders look in from time to time. JSON, signing
//! and HTTP are all theirs.

mod delivery;

use std::net::SocketAddr;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, mpsc};

use arc_swap::ArcSwap;
use chrono::{DateTime, Utc};
use civitas_lost::{CallIds, Request, RequestKind, wire};
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::gauge::Gauge;

use super::Setup;
use crate::ids;
use crate::messages::{Direction, LogEvent};
use crate::metrics::{Metrics, Share};

/// What an entry costs besides its text.
const ENTRY_BYTES: usize = 384;
/// An event has such text twice, and JSON may take six bytes for each of its bytes.
const MAX_MALFORMED_BYTES: usize = 16 << 10;

/// The other end of a LoST exchange.
#[derive(Clone, Debug)]
pub(crate) enum Party {
    Client(SocketAddr),
    /// By name.
    NextServer(String),
}

struct Text {
    at: DateTime<Utc>,
    bytes: Box<[u8]>,
    is_malformed: bool,
}

/// A LoST request and its response, which are queued or dropped together.
struct Exchange {
    serial: u64,
    party: Party,
    ids: Option<CallIds>,
    may_be_call: bool,
    query: Text,
    /// `None` if the client left first.
    response: Option<(Text, Option<u16>)>,
}

enum Entry {
    Exchange(Box<Exchange>),
    Event(LogEvent),
}

struct Queued {
    entry: Arc<Entry>,
    _room: Share,
}

struct Queue {
    /// The service's base URL.
    base: String,
    // Unbounded, so that a send never waits for the receiver. `bytes` is the bound.
    sender: mpsc::Sender<Queued>,
    /// Until a task takes it.
    receiver: Mutex<Option<mpsc::Receiver<Queued>>>,
    bytes: Gauge,
    dropped: Counter,
    /// The service has left the configuration.
    is_closed: AtomicBool,
}

#[derive(Default)]
struct Queues {
    all: Vec<Arc<Queue>>,
    /// The most bytes in each.
    limit: usize,
}

pub(crate) struct Log {
    queues: ArcSwap<Queues>,
    /// With a serial number, it makes a query's id unique.
    run: String,
    last_serial: AtomicU64,
    /// The server is busy, so the senders are to take little of the machine.
    pub is_yielding: AtomicBool,
}

impl Default for Log {
    fn default() -> Self {
        let (queues, last_serial, is_yielding) = Default::default();
        Self { queues, run: ids::random(), last_serial, is_yielding }
    }
}

impl Log {
    /// A service that stays keeps its queue.
    pub(super) fn configure(&self, setup: &Setup, metrics: &Metrics) {
        let old = self.queues.load_full();
        let queue = |base: &String| {
            old.all.iter().find(|queue| queue.base == *base).cloned().unwrap_or_else(|| {
                let (sender, receiver) = mpsc::channel();
                Arc::new(Queue {
                    base: base.clone(),
                    sender,
                    receiver: Mutex::new(Some(receiver)),
                    bytes: metrics.log_queue(base),
                    dropped: metrics.log_events(base, "dropped"),
                    is_closed: AtomicBool::new(false),
                })
            })
        };
        let all = setup.logging.iter().map(queue).collect();
        self.queues.store(Arc::new(Queues { all, limit: setup.settings.queue_bytes }));
        for queue in old.all.iter().filter(|queue| !setup.logging.contains(&queue.base)) {
            queue.is_closed.store(true, Relaxed);
        }
    }

    pub(crate) fn record(&self, party: Party, query: &[u8]) -> Option<Recording<'_>> {
        let queues = self.queues.load();
        if queues.all.iter().all(|queue| queue.bytes.get() as usize + query.len() > queues.limit) {
            return self.pass_over();
        }
        let exchange = Exchange {
            serial: self.last_serial.fetch_add(1, Relaxed),
            party,
            ids: None,
            may_be_call: false,
            query: Text::now(query),
            response: None,
        };
        Some(Recording { log: self, exchange: Some(Box::new(exchange)) })
    }

    /// Counts an exchange as dropped, without copying any of it.
    fn pass_over(&self) -> Option<Recording<'_>> {
        let queues = &self.queues.load().all;
        queues.iter().for_each(|queue| _ = queue.dropped.inc_by(2));
        (!queues.is_empty()).then_some(Recording { log: self, exchange: None })
    }

    pub(super) fn event(&self, event: impl FnOnce() -> LogEvent) {
        if !self.queues.load().all.is_empty() {
            self.push(Entry::Event(event()));
        }
    }

    fn push(&self, entry: Entry) {
        let (queues, bytes, events) = (self.queues.load(), entry.bytes(), entry.len());
        // The last quarter is kept for calls, so that a carrier's batch does not crowd them out.
        let is_routine = matches!(&entry, Entry::Exchange(exchange) if !exchange.may_be_call);
        let limit = if is_routine { queues.limit / 4 * 3 } else { queues.limit };
        let entry = Arc::new(entry);
        for queue in &queues.all {
            let room = Share::take(&queue.bytes, bytes, limit);
            let queued = room.map(|_room| Queued { entry: Arc::clone(&entry), _room });
            if queued.is_none_or(|queued| queue.sender.send(queued).is_err()) {
                queue.dropped.inc_by(events);
            }
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.queues.load().all.iter().all(|queue| queue.bytes.get() == 0)
    }

    pub(crate) fn warn_of_unsent(&self) {
        for queue in self.queues.load().all.iter().filter(|queue| queue.bytes.get() > 0) {
            tracing::warn!(
                service = queue.base,
                bytes = queue.bytes.get(),
                "stopping with LogEvents unsent"
            );
        }
    }
}

impl Text {
    fn now(bytes: &[u8]) -> Self {
        Self { at: Utc::now(), bytes: bytes.into(), is_malformed: false }
    }

    fn malformed(bytes: &[u8]) -> Self {
        Self { is_malformed: true, ..Self::now(&bytes[..bytes.len().min(MAX_MALFORMED_BYTES)]) }
    }

    fn event(
        &self,
        make: fn(&str, Direction, &str, DateTime<Utc>) -> LogEvent,
        id: &str,
        direction: Direction,
    ) -> LogEvent {
        let text =
            wire::decode(&self.bytes).unwrap_or_else(|_| String::from_utf8_lossy(&self.bytes));
        let event = make(id, direction, &text, self.at);
        if self.is_malformed { event.malformed() } else { event }
    }
}

impl Entry {
    /// How many events it makes.
    fn len(&self) -> u64 {
        1 + u64::from(matches!(self, Self::Exchange(exchange) if exchange.response.is_some()))
    }

    fn bytes(&self) -> usize {
        ENTRY_BYTES
            + match self {
                Self::Event(event) => event.bytes(),
                Self::Exchange(exchange) => {
                    let ids =
                        exchange.ids.as_ref().map_or(0, |ids| ids.call.len() + ids.incident.len());
                    let response =
                        exchange.response.as_ref().map_or(0, |(text, _)| text.bytes.len());
                    ids + exchange.query.bytes.len() + response
                }
            }
    }

    /// `prefix` starts a query's id.
    fn events(&self, prefix: &str) -> Vec<LogEvent> {
        let Exchange { serial, party, ids, query, response, .. } = match self {
            Self::Event(event) => return vec![event.clone()],
            Self::Exchange(exchange) => &**exchange,
        };
        let id = format!("{prefix}{serial:x}");
        let (there, back, peer) = match party {
            Party::Client(address) => {
                (Direction::Incoming, Direction::Outgoing, address.to_string())
            }
            Party::NextServer(name) => (Direction::Outgoing, Direction::Incoming, name.clone()),
        };
        let response = response.as_ref().map(|(text, status)| {
            let event = text.event(LogEvent::lost_response, &id, back);
            status.iter().copied().fold(event, LogEvent::with_status)
        });
        let complete = |event| ids.iter().fold(event, LogEvent::with_call).with_peer(&peer);
        [query.event(LogEvent::lost_query, &id, there)]
            .into_iter()
            .chain(response)
            .map(complete)
            .collect()
    }
}

/// A LoST exchange under way. It is queued when it is dropped, with or without its response.
pub struct Recording<'a> {
    log: &'a Log,
    /// `None` if there was no room for it.
    exchange: Option<Box<Exchange>>,
}

impl Recording<'_> {
    /// Takes the request as it was read, or `None` if it could not be.
    pub fn describe(&mut self, request: Option<&Request<'_>>) {
        let Some(exchange) = &mut self.exchange else { return };
        if request.is_none() {
            exchange.query =
                Text { at: exchange.query.at, ..Text::malformed(&exchange.query.bytes) };
        }
        exchange.ids = request.and_then(Request::call_ids).cloned();
        exchange.may_be_call = exchange.ids.is_some()
            || request.is_some_and(|request| {
                request.kind() == RequestKind::FindService
                    && request.address_to_validate().is_none()
            });
    }

    /// Begins the exchange with the next server, which is about the same call.
    pub fn forwarded(&self, server: &str, query: &[u8]) -> Option<Self> {
        let Some(own) = &self.exchange else { return self.log.pass_over() };
        let mut next = self.log.record(Party::NextServer(server.into()), query)?;
        let theirs = next.exchange.as_mut()?;
        (theirs.ids, theirs.may_be_call) = (own.ids.clone(), own.may_be_call);
        Some(next)
    }

    /// There was a LoST response, which may be an error.
    pub fn answered(self, response: &[u8]) {
        self.end(|| Text::now(response), None);
    }

    /// There was no LoST response. `malformed` is what came in its place, if anything did.
    pub fn failed(self, status: u16, malformed: &[u8]) {
        let text = if malformed.is_empty() { Text::now } else { Text::malformed };
        self.end(|| text(malformed), Some(status));
    }

    fn end(mut self, text: impl FnOnce() -> Text, status: Option<u16>) {
        if let Some(exchange) = &mut self.exchange {
            exchange.response = Some((text(), status));
        }
    }
}

impl Drop for Recording<'_> {
    fn drop(&mut self) {
        if let Some(exchange) = self.exchange.take() {
            self.log.push(Entry::Exchange(exchange));
        }
    }
}
