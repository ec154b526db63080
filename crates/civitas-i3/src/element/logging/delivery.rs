//! Empties each queue into its Logging Service.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, mpsc};
use std::time::{Duration, Instant};

use chrono::Utc;
use civitas_client::Error;
use prometheus_client::metrics::counter::Counter;
use serde_json::Value;
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use super::{Queue, Queued};
use crate::element::{Element, Setup};
use crate::host::lock;
use crate::messages::{JSON, LogEvent};

/// How often an empty queue is looked at.
const TICK: Duration = Duration::from_millis(50);
/// Between entries, while the server is busy. A low priority is not enough, since it does not cover
/// the kernel's work or the caches, and logging a call costs several times as much as answering it.
const PAUSE: Duration = Duration::from_millis(1);
const CONCURRENT_ENTRIES: usize = 16;
/// Larger entries are sent one at a time, since sending one takes several times its size.
const LARGE: usize = 64 << 10;
const FIRST_WAIT: Duration = Duration::from_millis(250);
const LONGEST_WAIT: Duration = Duration::from_secs(8);
/// An event that the service keeps failing on must not hold its place for ever.
const MAX_FAULTS: u32 = 10;
const WARNING_INTERVAL: Duration = Duration::from_secs(30);

/// The sender for one Logging Service.
struct Courier {
    element: Arc<Element>,
    queue: Arc<Queue>,
    url: String,
    /// The service has said that it takes no signatures.
    wants_unsigned: AtomicBool,
    stored: Counter,
    large: tokio::sync::Mutex<()>,
    warned: Mutex<Vec<(&'static str, Instant)>>,
}

impl Element {
    /// Starts a sender for each queue, and for each that a reload adds.
    pub(crate) async fn send_events(self: Arc<Self>, mut reviews: watch::Receiver<()>) {
        loop {
            for queue in &self.log.queues.load().all {
                let Some(receiver) = lock(&queue.receiver).take() else { continue };
                let courier = Courier {
                    element: Arc::clone(&self),
                    queue: Arc::clone(queue),
                    url: format!("{}/Logging/v1/LogEvents", queue.base),
                    wants_unsigned: AtomicBool::new(false),
                    stored: self.metrics.log_events(&queue.base, "stored"),
                    large: Default::default(),
                    warned: Mutex::default(),
                };
                tokio::spawn(Arc::new(courier).run(receiver));
            }
            _ = reviews.changed().await;
        }
    }
}

impl Courier {
    async fn run(self: Arc<Self>, receiver: mpsc::Receiver<Queued>) {
        let (mut sending, mut dropped) = (JoinSet::new(), self.queue.dropped.get());
        while !self.queue.is_closed.load(Relaxed) {
            if std::mem::replace(&mut dropped, self.queue.dropped.get()) != dropped {
                self.warn("dropping LogEvents", "their queue is full");
            }
            while sending.try_join_next().is_some() {}
            if sending.len() == CONCURRENT_ENTRIES {
                _ = timeout(TICK, sending.join_next()).await;
                continue;
            }
            match receiver.try_recv().ok() {
                Some(queued) => _ = sending.spawn(Arc::clone(&self).send_entry(queued)),
                None => sleep(TICK).await,
            }
            if self.element.log.is_yielding.load(Relaxed) {
                sleep(PAUSE).await;
            }
        }
        self.queue.dropped.inc_by(receiver.try_iter().map(|queued| queued.entry.len()).sum());
        sending.detach_all();
    }

    /// It keeps its room in the queue until it is done with.
    async fn send_entry(self: Arc<Self>, queued: Queued) {
        let _turn = if queued.entry.bytes() > LARGE { Some(self.large.lock().await) } else { None };
        let prefix = format!(
            "{}{}",
            self.element.setup.load().settings.query_id_prefix,
            self.element.log.run
        );
        for event in queued.entry.events(&prefix) {
            match self.send(&event).await {
                Ok(()) => self.stored.inc(),
                Err(result) => self.element.metrics.log_events(&self.queue.base, result).inc(),
            };
        }
    }

    /// `Err` names what else became of it.
    async fn send(&self, event: &LogEvent) -> Result<(), &'static str> {
        let (mut wait, mut faults) = (FIRST_WAIT, 0);
        while !self.queue.is_closed.load(Relaxed) {
            let setup = self.element.setup.load_full();
            let signer = setup.signer.as_ref().filter(|_| !self.wants_unsigned.load(Relaxed));
            let body = event.to_jws(&setup.identity, signer);
            let Err(error) = setup.logging_client.post(&self.url, JSON, body.as_bytes()).await
            else {
                return Ok(());
            };
            drop(body);
            match error {
                // The event is stored all the same, and i3 forbids sending it again.
                Error::Status { status: 434, .. } => {
                    self.warn("the Logging Service cannot verify our signature", &error);
                    return Err("unverified");
                }
                Error::Status { status: 438, .. } => {
                    if let Err(cause) = self.change_algorithm(&setup, signer.is_some()).await {
                        self.warn("cannot agree on an algorithm with the Logging Service", cause);
                    }
                }
                Error::Status { status: 454 | 500, .. } => {
                    self.warn("the Logging Service has failed on a LogEvent", &error);
                    faults += 1;
                    if faults == MAX_FAULTS {
                        return Err("abandoned");
                    }
                }
                // It is the answer that is at fault, and its status said that the event is stored.
                Error::Protocol(_) => return Ok(()),
                Error::Status { .. } if !error.is_transient() => {
                    self.warn("the Logging Service refuses LogEvents", &error);
                    return Err("refused");
                }
                _ => self.warn("cannot reach the Logging Service; its events are waiting", &error),
            }
            sleep(wait).await;
            wait = LONGEST_WAIT.min(wait * 2);
        }
        Err("dropped")
    }

    /// Turns to the other algorithm, if the service lists it.
    async fn change_algorithm(&self, setup: &Setup, was_signed: bool) -> Result<(), String> {
        let url = format!("{}/Logging/Versions", self.queue.base);
        let body = setup.logging_client.get(&url).await.map_err(|error| error.to_string())?;
        let json: Value =
            serde_json::from_slice(&body).map_err(|error| format!("{url}: {error}"))?;
        let versions = json["versions"].as_array().into_iter().flatten();
        let ours = versions.filter(|version| version["major"] == 1);
        let mut required = ours
            .filter_map(|version| version["serviceInfo"]["requiredAlgorithms"].as_array())
            .flatten();
        let other = if was_signed { "none" } else { "EdDSA" };
        if !required.any(|algorithm| algorithm == other) {
            return Err(format!("it refuses the one used, and {url} does not list {other}"));
        }
        if !was_signed && setup.signer.is_none() {
            self.wants_unsigned.store(false, Relaxed);
            return Err("it wants signed events; set i3.signing_key and send SIGHUP".into());
        }
        // Once for each change, since this event could be refused in its turn.
        if self.wants_unsigned.swap(was_signed, Relaxed) != was_signed {
            tracing::info!(
                service = self.queue.base,
                algorithm = other,
                "changed the algorithm of LogEvents"
            );
            self.element.log.event(|| LogEvent::versions(&url, &json.to_string(), Utc::now()));
        }
        Ok(())
    }

    /// Each trouble comes with every event, so it is logged only now and then.
    fn warn(&self, trouble: &'static str, cause: impl ToString) {
        let mut warned = lock(&self.warned);
        warned.retain(|(_, at)| at.elapsed() < WARNING_INTERVAL);
        if warned.iter().all(|(recent, _)| *recent != trouble) {
            warned.push((trouble, Instant::now()));
            tracing::warn!(service = self.queue.base, cause = cause.to_string(), "{trouble}");
        }
    }
}
