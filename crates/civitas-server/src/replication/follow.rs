//! Keeps a replica's directory up with its store. The server then sees each commit as it would a
//! local one.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, AtomicU32, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::Duration;

use chrono::Utc;
use civitas::Snapshot;
use civitas::replication::Replica;

use super::store::{Object, Store};
use crate::error::{Context, Error, Result};

/// After failures the wait doubles, up to this many intervals, so that a part that is damaged in
/// the store is not downloaded without a pause.
const MAX_BACKOFF: u32 = 8;

/// How long a replica that has something to serve waits for its store at the start.
const STARTUP_WAIT: Duration = Duration::from_secs(2);

/// How far behind a replica is.
pub(crate) struct ReplicaStatus {
    /// When the store was last seen to have nothing newer, in milliseconds since 1970.
    confirmed: AtomicI64,
    /// The last change that the store was seen to have.
    pub published: AtomicU32,
}

impl ReplicaStatus {
    pub(crate) fn lag_seconds(&self) -> f64 {
        (Utc::now().timestamp_millis() - self.confirmed.load(Relaxed)).max(0) as f64 / 1000.0
    }
}

/// Dropping it stops the thread that updates the replica.
pub(crate) struct ReplicaHandle {
    pub status: Arc<ReplicaStatus>,
    _running: Sender<()>,
}

impl ReplicaHandle {
    /// Catches up if it soon can, and otherwise makes do with what the directory has.
    pub(crate) fn start(
        directory: &Path,
        store: Store,
        interval: Duration,
    ) -> Result<(Self, Snapshot)> {
        let replica = Replica::open(directory)?;
        let own =
            Snapshot::open(directory).and_then(|snapshot| snapshot.verify().map(|()| snapshot));
        let recorded = own.as_ref().ok().and_then(Snapshot::last_recorded).unwrap_or_default();
        let status = Arc::new(ReplicaStatus {
            confirmed: recorded.timestamp_millis().into(),
            published: own.as_ref().map_or(0, Snapshot::last_change).into(),
        });
        let updater = Updater { store, replica, applied: None, status: Arc::clone(&status) };
        let ((_running, stopped), (report, first)) = (mpsc::channel(), mpsc::channel());
        let thread = std::thread::Builder::new().name("civitas-replica".into());
        thread.spawn(move || updater.run(interval, &stopped, &report)).context("threads")?;

        let caught_up = first.recv_timeout(if own.is_ok() { STARTUP_WAIT } else { Duration::MAX });
        let snapshot = match (caught_up, own) {
            (Ok(Ok(())), Ok(own)) => own.newer()?.unwrap_or(own),
            (Ok(Ok(())), Err(_)) => Snapshot::open(directory)?,
            (_, Ok(snapshot)) => snapshot,
            (Ok(Err(error)), Err(civitas::Error::NotADatabase(_))) => return Err(error),
            (Ok(Err(error)), Err(own)) => return Err(Error::Store(format!("{error}; and {own}"))),
            (Err(_), Err(own)) => return Err(own.into()),
        };
        Ok((Self { status, _running }, snapshot))
    }
}

struct Updater {
    store: Store,
    replica: Replica,
    /// The last manifest applied. Its number is not enough: a store made anew gives that out again.
    applied: Option<(u64, Object)>,
    status: Arc<ReplicaStatus>,
}

impl Updater {
    fn catch_up(&mut self) -> Result<()> {
        let (store, asked) = (&self.store, Utc::now());
        let empty = || store.failure("nothing is published there; run `civitas publish` first");
        let latest = store.latest()?.ok_or_else(empty)?;
        if self.applied.as_ref() != Some(&latest) {
            let manifest = store.manifest(latest.0)?;
            self.status.published.store(manifest.last_change(), Relaxed);
            self.replica.update(&manifest, |name, out| store.download(name, out))?;
            self.applied = Some(latest);
        }
        self.status.confirmed.store(asked.timestamp_millis(), Relaxed);
        Ok(())
    }

    fn run(mut self, interval: Duration, stopped: &Receiver<()>, report: &Sender<Result<()>>) {
        let mut wait = 1;
        loop {
            // The S3 library panics on some input, such as odd credentials from a role. The server
            // would stay ready with nobody following, and an update is whole or not at all.
            let outcome = catch_unwind(AssertUnwindSafe(|| self.catch_up()))
                .unwrap_or_else(|_| Err(self.store.failure("reading it caused a panic")));
            match &outcome {
                Ok(()) if wait > 1 => tracing::info!("following the store again"),
                Err(error) if wait < MAX_BACKOFF => tracing::error!(%error, "cannot catch up"),
                _ => {}
            }
            wait = if outcome.is_ok() { 1 } else { MAX_BACKOFF.min(wait * 2) };
            // `start` waits for the first outcome, and nobody receives the later ones.
            _ = report.send(outcome);
            if stopped.recv_timeout(interval * wait) != Err(RecvTimeoutError::Timeout) {
                return;
            }
        }
    }
}
