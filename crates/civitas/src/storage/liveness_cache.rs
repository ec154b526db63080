//! Remembers long searches for a live row, which would otherwise be made again for each address in
//! a town that several commits have rewritten between them.

use std::ops::Range;
use std::sync::RwLock;

use smallvec::SmallVec;

use crate::types::time::{Micros, Period};

/// For each block, the outcomes for this many spans of time.
const KEPT: usize = 8;

/// Whether a block has a live row throughout a period, given all that is known.
#[derive(Clone, Copy)]
pub(crate) struct Liveness {
    pub period: Period,
    pub is_live: bool,
}

/// A lookup never waits for it: while another thread is writing, it searches for itself.
#[derive(Default)]
pub(crate) struct LivenessCache(RwLock<foldhash::HashMap<Range<u32>, SmallVec<[Liveness; 2]>>>);

impl LivenessCache {
    pub(crate) fn recall(&self, rows: &Range<u32>, as_of: Micros) -> Option<Liveness> {
        let blocks = self.0.try_read().ok()?;
        blocks.get(rows)?.iter().find(|outcome| outcome.period.contains(as_of)).copied()
    }

    pub(crate) fn remember(&self, rows: &Range<u32>, outcome: Liveness) {
        let Ok(mut blocks) = self.0.try_write() else { return };
        let outcomes = blocks.entry(rows.clone()).or_default();
        outcomes.retain(|kept| kept.period.end != outcome.period.end);
        outcomes.truncate(KEPT - 1);
        outcomes.insert(0, outcome);
    }
}
