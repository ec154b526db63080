//! The one account of the memory that connections, requests and responses hold.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use tokio::sync::Notify;

use super::slot::Slot;

#[derive(Default)]
pub(crate) struct Memory {
    limit: AtomicUsize,
    held: AtomicUsize,
    /// The part of `held` that is in large bodies.
    large: AtomicUsize,
    pub(super) pressure: Notify,
}

impl Memory {
    pub(crate) fn set_limit(&self, bytes: usize) {
        self.limit.store(bytes, Relaxed);
    }

    pub(crate) fn held(&self) -> usize {
        self.held.load(Relaxed)
    }

    fn eighths(&self, count: usize) -> usize {
        self.limit.load(Relaxed) / 8 * count
    }

    /// What has to be freed. That starts short of the limit, so that a call seldom has to wait.
    pub(super) fn excess(&self) -> usize {
        let held = self.held();
        if held > self.eighths(7) { held.saturating_sub(self.eighths(6)) } else { 0 }
    }

    /// Nothing more is read from any client while it is.
    pub(super) fn is_full(&self) -> bool {
        self.held() > self.eighths(8)
    }
}

/// Bytes that are charged to a connection until it is dropped.
pub(crate) struct Held {
    pub slot: Arc<Slot>,
    bytes: usize,
    large: usize,
}

impl Held {
    pub(crate) fn new(slot: &Arc<Slot>, bytes: usize) -> Self {
        let mut held = Self { slot: Arc::clone(slot), bytes: 0, large: 0 };
        held.add(bytes);
        held
    }

    /// It is never refused: other connections are closed to make room.
    pub(crate) fn add(&mut self, bytes: usize) {
        let memory = &self.slot.memory;
        self.bytes += bytes;
        self.slot.held.fetch_add(bytes, Relaxed);
        memory.held.fetch_add(bytes, Relaxed);
        if memory.excess() > 0 {
            memory.pressure.notify_one();
        }
    }

    /// Large bodies may have a quarter of the memory between them, and so displace few others.
    pub(crate) fn try_add_large(&mut self, bytes: usize) -> bool {
        let memory = &self.slot.memory;
        let grown = |large: usize| Some(large + bytes).filter(|sum| *sum <= memory.eighths(2));
        let has_room = memory.large.fetch_update(Relaxed, Relaxed, grown).is_ok();
        if has_room {
            self.large += bytes;
            self.add(bytes);
        }
        has_room
    }

    /// Gives up what it holds, for `bytes`.
    pub(crate) fn replace(&mut self, bytes: usize) {
        self.release();
        self.add(bytes);
    }

    fn release(&mut self) {
        let (bytes, large) = (std::mem::take(&mut self.bytes), std::mem::take(&mut self.large));
        self.slot.held.fetch_sub(bytes, Relaxed);
        self.slot.memory.held.fetch_sub(bytes, Relaxed);
        if large > 0 {
            self.slot.memory.large.fetch_sub(large, Relaxed);
        }
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        self.release();
    }
}
