//! One listener's connections, and which has been idle longest.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::slot::Slot;

/// A slot's address in memory.
type Id = usize;

fn id(slot: &Arc<Slot>) -> Id {
    Arc::as_ptr(slot).addr()
}

#[derive(Default)]
pub(super) struct Table {
    staying: HashMap<Id, Arc<Slot>>,
    evicted: HashMap<Id, Arc<Slot>>,
    /// Those that were idle when last looked at, and since when, with the longest last. Activity only
    /// makes a time later, so any whose time still stands is ahead of all that are not listed. That
    /// saves a search of every connection for each new one.
    idle: Vec<(Instant, Id)>,
}

impl Table {
    pub(super) fn insert(&mut self, slot: &Arc<Slot>) {
        self.staying.insert(id(slot), Arc::clone(slot));
    }

    pub(super) fn remove(&mut self, slot: &Arc<Slot>) {
        self.staying.remove(&id(slot));
        self.evicted.remove(&id(slot));
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Arc<Slot>> {
        self.staying.values().chain(self.evicted.values())
    }

    pub(super) fn staying(&self) -> usize {
        self.staying.len()
    }

    /// The one that has been idle longest, if that is for `least`. It no longer counts as staying.
    pub(super) fn evict_longest_idle(&mut self, least: Duration) -> Option<Arc<Slot>> {
        let idle_since = |slot: &Arc<Slot>| (slot.working.get() == 0).then(|| slot.last_active());
        while let Some((since, id)) = self.idle.last()
            && self.staying.get(id).and_then(idle_since) != Some(*since)
        {
            self.idle.pop();
        }
        if self.idle.is_empty() {
            let slots = self.staying.iter();
            self.idle.extend(slots.filter_map(|(id, slot)| Some((idle_since(slot)?, *id))));
            self.idle.sort_unstable_by(|a, b| b.cmp(a));
        }
        let (_, id) = self.idle.pop_if(|(since, _)| since.elapsed() >= least)?;
        let slot = self.staying.remove(&id)?;
        self.evicted.insert(id, Arc::clone(&slot));
        Some(slot)
    }
}
