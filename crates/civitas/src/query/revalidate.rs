//! When an answer next changes, and when a client should ask again.

use std::time::Duration;

use chrono::{DateTime, Utc};

use super::{Lens, Policy, View};
use crate::address::Address;
use crate::codec::Codec;
use crate::error::Result;
use crate::time::Micros;

/// How a server advises clients to revalidate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Revalidation {
    /// The longest that an answer should be relied on. The default is 90 days.
    pub interval: Option<Duration>,
    /// Clients are spread over this long after a change, so that they do not all come at once. The
    /// default is an hour.
    pub jitter: Duration,
}

impl Default for Revalidation {
    fn default() -> Self {
        Self { interval: Some(Duration::from_secs(90 * 86_400)), jitter: Duration::from_secs(3600) }
    }
}

impl View<'_> {
    /// The first later instant, up to `until`, at which the verdict on `location` or any of its
    /// mappings is known to change.
    ///
    /// # Errors
    /// If it touches damaged bytes.
    pub fn next_change(
        &self,
        location: &Address,
        policy: Policy,
        until: DateTime<Utc>,
    ) -> Result<Option<DateTime<Utc>>> {
        let criteria = policy.criteria(location);
        let answer = |lens: &Lens<'_>| Ok((lens.validate(&criteria)?, lens.services_of(location)?));
        Ok(self.lens().next_change(until.into(), answer)?.and_then(|at| at.to_datetime()))
    }

    /// The next change plus a delay that is fixed for each address, or the end of the interval if
    /// that is sooner. `None` if there is no interval and no change is known.
    ///
    /// # Errors
    /// If it touches damaged bytes.
    pub fn revalidate_after(
        &self,
        location: &Address,
        policy: Policy,
        advice: Revalidation,
    ) -> Result<Option<DateTime<Utc>>> {
        let later = |from: Micros, by: Duration| {
            Micros(from.0.saturating_add(by.as_micros().try_into().unwrap_or(i64::MAX)))
                .to_datetime()
        };
        let routine = advice.interval.and_then(|interval| later(self.as_of, interval));
        let change =
            self.next_change(location, policy, routine.unwrap_or(DateTime::<Utc>::MAX_UTC))?;
        let after_change = change.and_then(|change| {
            let hash = u64::from(crc32fast::hash(&location.folded().to_bytes()));
            later(change.into(), Duration::from_secs(hash % advice.jitter.as_secs().max(1)))
        });
        Ok(after_change.into_iter().chain(routine).min())
    }
}
