//! A bound on the work of a query, counted as the work is done.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::error::{Damage, Error, Read};

/// The work that some queries may do between them. See [`View::within`](crate::View::within).
///
/// A step is about the work of looking at one row. Steps are counted and not timed, so a busy
/// machine gives the same answers as an idle one. Threads that share a budget may overspend it.
#[derive(Debug)]
pub struct Budget(AtomicU64);

impl Budget {
    /// Allows this many steps.
    pub const fn new(steps: u64) -> Self {
        Self(AtomicU64::new(steps))
    }

    /// The steps that are left.
    pub fn remaining(&self) -> u64 {
        self.0.load(Relaxed)
    }
}

/// Charges work to a budget, if there is one.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Meter<'a>(pub Option<&'a Budget>);

impl Meter<'_> {
    /// Running out is an error, so that a search which stopped early is never taken for one that
    /// found nothing.
    #[inline]
    pub(crate) fn charge(self, steps: usize) -> Read<()> {
        let Some(budget) = self.0 else { return Ok(()) };
        // A locked subtraction would cost as much as the step that it counts.
        let left = budget.remaining().checked_sub(steps as u64);
        budget.0.store(left.unwrap_or(0), Relaxed);
        if left.is_some() { Ok(()) } else { Err(over_budget()) }
    }

    /// Does some `work` with a limit of its own. `None` if it is that limit which runs out.
    pub(crate) fn at_most<T>(
        self,
        steps: u64,
        work: impl FnOnce(Meter<'_>) -> Read<T>,
    ) -> Read<Option<T>> {
        let allowed = self.0.map_or(steps, |budget| budget.remaining().min(steps));
        let own = Budget::new(allowed);
        let outcome = work(Meter(Some(&own)));
        self.charge((allowed - own.remaining()) as usize)?;
        match outcome {
            Err(Damage(error)) if allowed == steps && matches!(*error, Error::OverBudget) => {
                Ok(None)
            }
            outcome => outcome.map(Some),
        }
    }
}

#[cold]
fn over_budget() -> Damage {
    Damage(Box::new(Error::OverBudget))
}
