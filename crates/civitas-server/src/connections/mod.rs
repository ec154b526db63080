//! The open connections. When they are too many or hold too much memory, a new client is not turned
//! away: those that have kept the server waiting are closed.

mod memory;
mod metered;
mod slot;

use std::cmp::Reverse;
use std::collections::HashMap;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use tokio::time::sleep;

pub(crate) use memory::{Held, Memory};
pub(crate) use metered::Metered;
pub(crate) use slot::{Close, Count, Slot};

use crate::metrics::CountsByResult;

/// A connection is not closed for another sooner, since its request may be on its way.
const LEAST_IDLE: Duration = Duration::from_millis(200);
const RETRY: Duration = Duration::from_millis(1);

/// What a listener serves. Each has its own limit, so the console never crowds out a call.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Site {
    Lost,
    #[cfg(feature = "console")]
    Console,
}

/// How many connections past a limit may be open while others close to make room for them.
pub(crate) fn closing_allowance(limit: usize) -> usize {
    (limit / 8).clamp(1, 32)
}

pub(crate) struct Connections {
    pub memory: Arc<Memory>,
    /// By their addresses in memory.
    slots: Mutex<HashMap<usize, Arc<Slot>>>,
    open: [AtomicUsize; 2],
    closed: CountsByResult,
}

/// A connection counts as open until this is dropped.
pub(crate) struct Admitted {
    pub slot: Arc<Slot>,
    connections: Arc<Connections>,
}

impl Drop for Admitted {
    fn drop(&mut self) {
        self.connections.slots().remove(&Arc::as_ptr(&self.slot).addr());
        self.connections.open[self.slot.site as usize].fetch_sub(1, Relaxed);
    }
}

impl Connections {
    pub(crate) fn new(closed: CountsByResult) -> Self {
        let (memory, slots, open) = Default::default();
        Self { memory, slots, open, closed }
    }

    fn slots(&self) -> MutexGuard<'_, HashMap<usize, Arc<Slot>>> {
        self.slots.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn open(&self, site: Site) -> usize {
        self.open[site as usize].load(Relaxed)
    }

    /// Waits only while every connection is busy, or was just now.
    pub(crate) async fn admit(self: &Arc<Self>, site: Site, limit: usize) -> Admitted {
        let has_room = || match self.open(site).checked_sub(limit) {
            _ if self.memory.is_full() => false,
            None => true,
            Some(over) => over < closing_allowance(limit) && self.make_room(site, limit),
        };
        while !has_room() {
            sleep(RETRY).await;
        }
        let slot = Arc::new(Slot::new(site, Arc::clone(&self.memory)));
        self.slots().insert(Arc::as_ptr(&slot).addr(), Arc::clone(&slot));
        self.open[site as usize].fetch_add(1, Relaxed);
        Admitted { slot, connections: Arc::clone(self) }
    }

    /// Closes the connection that has been idle longest, unless fewer than `limit` are staying.
    /// One that has not finished its request is idle too. False if none can be closed.
    pub(crate) fn make_room(&self, site: Site, limit: usize) -> bool {
        let slots = self.slots();
        let is_staying =
            |slot: &&Arc<Slot>| slot.site == site && !slot.is_asked_to_close(Close::ForRoom);
        let staying = slots.values().filter(is_staying);
        if staying.clone().count() < limit {
            return true;
        }
        let idle = staying.filter(|slot| slot.working.get() == 0);
        let longest = idle.min_by_key(|slot| slot.last_active());
        let longest = longest.filter(|slot| slot.last_active().elapsed() >= LEAST_IDLE);
        longest.inspect(|slot| self.close(slot, Close::ForRoom, "connections")).is_some()
    }

    fn close(&self, slot: &Slot, how: Close, limit: &'static str) {
        slot.close(how);
        self.closed.get_or_create(&[("result", limit)]).inc();
    }

    pub(crate) async fn keep_within_memory(&self) {
        loop {
            self.memory.pressure.notified().await;
            while self.memory.excess() > 0 {
                self.free(self.memory.excess());
                sleep(RETRY).await;
            }
        }
    }

    /// Closes those that have held the most for the longest. A call is small and new, so it is last.
    fn free(&self, bytes: usize) {
        let (slots, now) = (self.slots(), Instant::now());
        let mut ranked = Vec::from_iter(slots.values().map(|slot| {
            let (held, idle) = (slot.held.load(Relaxed), now - slot.last_active());
            let is_leaving = slot.is_asked_to_close(Close::AtOnce);
            (Reverse((is_leaving, held as u128 * idle.as_micros())), held, slot)
        }));
        ranked.sort_unstable_by_key(|(rank, ..)| *rank);
        let mut freed = 0;
        for (Reverse((is_leaving, _)), held, slot) in ranked {
            if freed >= bytes {
                break;
            }
            if !is_leaving {
                self.close(slot, Close::AtOnce, "memory");
            }
            freed += held;
        }
    }
}
