//! One connection's place in the server: what it holds, and how long it has kept the server waiting.

use std::sync::Arc;
use std::sync::atomic::{AtomicU8, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use tokio::sync::Notify;

use super::Site;
use super::memory::Memory;

/// How a connection is asked to close. Each is more urgent than the one before.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Close {
    /// Once its requests are answered.
    Politely = 1,
    /// Without waiting for the rest of any request.
    ForRoom,
    /// Without answering, to free its memory.
    AtOnce,
}

pub(crate) struct Slot {
    pub(super) site: Site,
    pub(super) memory: Arc<Memory>,
    pub(super) held: AtomicUsize,
    opened: Instant,
    /// Microseconds from `opened` to when a request last began or was answered.
    active: AtomicU64,
    begun: AtomicU64,
    /// Requests that have begun and are not yet answered.
    pub in_flight: Count,
    /// Those of them that have arrived whole.
    pub working: Count,
    close: AtomicU8,
    signal: Notify,
}

#[derive(Default)]
pub(crate) struct Count(AtomicUsize);

/// Counts until it is dropped.
pub(crate) struct Counted<'a>(&'a Count);

impl Count {
    pub(crate) fn enter(&self) -> Counted<'_> {
        self.0.fetch_add(1, Relaxed);
        Counted(self)
    }

    pub(crate) fn get(&self) -> usize {
        self.0.load(Relaxed)
    }
}

impl Drop for Counted<'_> {
    fn drop(&mut self) {
        self.0.0.fetch_sub(1, Relaxed);
    }
}

impl Slot {
    pub(super) fn new(site: Site, memory: Arc<Memory>) -> Self {
        let (held, active, begun, in_flight, working, close, signal) = Default::default();
        let opened = Instant::now();
        Self { site, memory, held, opened, active, begun, in_flight, working, close, signal }
    }

    pub(crate) fn begin_request(&self, now: Instant) {
        self.begun.fetch_add(1, Relaxed);
        self.note_activity(now);
    }

    pub(crate) fn requests_begun(&self) -> u64 {
        self.begun.load(Relaxed)
    }

    /// Bytes that trickle in are no activity, or a client could keep its place with them.
    pub(crate) fn note_activity(&self, now: Instant) {
        self.active.store((now - self.opened).as_micros() as u64, Relaxed);
    }

    pub(crate) fn last_active(&self) -> Instant {
        self.opened + Duration::from_micros(self.active.load(Relaxed))
    }

    pub(crate) fn close(&self, how: Close) {
        if self.close.fetch_max(how as u8, Relaxed) < how as u8 {
            self.signal.notify_one();
        }
    }

    pub(crate) fn is_asked_to_close(&self, how: Close) -> bool {
        self.close.load(Relaxed) >= how as u8
    }

    /// Only the connection's own task may wait, and for one thing at a time.
    pub(crate) async fn asked_to_close(&self, how: Close) {
        while !self.is_asked_to_close(how) {
            self.signal.notified().await;
        }
    }
}
