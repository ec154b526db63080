//! Keeps a replica's directory up with its store. The server then sees each commit as it would a
//! local one.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, AtomicU32, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::Duration;

use chrono::Utc;
use civitas::Snapshot;
use civitas::replication::Replica;

use super::store::Store;
use crate::error::Result;

/// A part that is damaged in the store would otherwise be downloaded without a pause.
const LONGEST_WAIT: u32 = 8;

/// How far behind a replica is.
#[derive(Default)]
pub(crate) struct Standing {
    /// When the store was last seen to have nothing newer, in milliseconds since 1970.
    confirmed: AtomicI64,
    /// The last change that the store was seen to have.
    pub published: AtomicU32,
}

impl Standing {
    pub(crate) fn lag_seconds(&self) -> f64 {
        (Utc::now().timestamp_millis() - self.confirmed.load(Relaxed)).max(0) as f64 / 1000.0
    }
}

pub(crate) struct Follower {
    store: Store,
    replica: Replica,
    applied: Option<u64>,
    pub standing: Arc<Standing>,
}

impl Follower {
    /// Catches up if it can, and otherwise makes do with what the directory has.
    pub(crate) fn start(directory: &Path, store: Store) -> Result<(Self, Snapshot)> {
        let replica = Replica::open(directory)?;
        let mut follower = Self { store, replica, applied: None, standing: Arc::default() };
        let snapshot = match (follower.catch_up(), Snapshot::open(directory)) {
            (Ok(()), opened) => opened?,
            (Err(error), Err(_)) => return Err(error),
            (Err(error), Ok(snapshot)) => {
                tracing::warn!(%error, "cannot catch up; serving what this replica already has");
                let recorded = snapshot.last_recorded().unwrap_or_default();
                follower.standing.confirmed.store(recorded.timestamp_millis(), Relaxed);
                follower.standing.published.fetch_max(snapshot.last_change(), Relaxed);
                snapshot
            }
        };
        Ok((follower, snapshot))
    }

    fn catch_up(&mut self) -> Result<()> {
        let (store, asked) = (&self.store, Utc::now());
        let number = store.latest()?.ok_or_else(|| store.failure("nothing is published there"))?;
        if self.applied != Some(number) {
            let manifest = store.manifest(number)?;
            self.standing.published.store(manifest.last_change(), Relaxed);
            self.replica.update(&manifest, |name, out| store.download(name, out))?;
            self.applied = Some(number);
        }
        self.standing.confirmed.store(asked.timestamp_millis(), Relaxed);
        Ok(())
    }

    /// Returns once the other end of `running` is dropped.
    pub(crate) fn run(mut self, interval: Duration, running: &Receiver<()>) {
        let mut wait = 1;
        while running.recv_timeout(interval * wait) == Err(RecvTimeoutError::Timeout) {
            match (self.catch_up(), wait) {
                (Ok(()), 1) => {}
                (Ok(()), _) => {
                    tracing::info!("following the store again");
                    wait = 1;
                }
                (Err(error), _) => {
                    if wait < LONGEST_WAIT {
                        tracing::error!(%error, "cannot catch up; still serving the last good commit");
                    }
                    wait = LONGEST_WAIT.min(wait * 2);
                }
            }
        }
    }
}
