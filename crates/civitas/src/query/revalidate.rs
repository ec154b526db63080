//! When an answer next changes, and when a client should ask again.

use std::time::Duration;

use chrono::{DateTime, Utc};

use super::View;
use crate::lookup::{Policy, Searcher};
use crate::types::address::{Address, Criteria, Element};
use crate::types::codec::Codec;
use crate::types::error::{Read, Result};
use crate::types::time::Micros;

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

impl Searcher<'_> {
    fn next_change_of(&self, criteria: &Criteria, until: Micros) -> Read<Option<Micros>> {
        let routed = criteria.to_lenient();
        self.next_change(until, |searcher| {
            Ok((searcher.validate(criteria)?, searcher.services_of(&routed)?))
        })
    }
}

impl View<'_> {
    /// The first later instant, up to `until`, at which the verdict on `location` or any of its
    /// mappings is known to change.
    ///
    /// # Errors
    /// If it touches damaged bytes.
    pub fn next_change<'v>(
        &self,
        location: impl IntoIterator<Item = (Element, &'v str)>,
        policy: Policy,
        until: DateTime<Utc>,
    ) -> Result<Option<DateTime<Utc>>> {
        let change = self.searcher().next_change_of(&policy.criteria(location), until.into())?;
        Ok(change.and_then(Micros::to_datetime))
    }

    /// The first instant from this view's on at which `address` is known to be invalid.
    ///
    /// # Errors
    /// If it touches damaged bytes.
    pub fn invalid_from(&self, address: &Address, policy: Policy) -> Result<Option<DateTime<Utc>>> {
        let (searcher, criteria) = (self.searcher(), policy.criteria(address));
        let is_valid = |searcher: &Searcher<'_>| Ok(searcher.validate(&criteria)?.is_valid());
        if !is_valid(&searcher)? {
            return Ok(Some(self.instant()));
        }
        Ok(searcher.next_change(Micros::LATEST, is_valid)?.and_then(Micros::to_datetime))
    }

    /// The next change plus a delay that is fixed for each address, or the end of the interval if
    /// that is sooner. `None` if there is no interval and no change is known.
    ///
    /// # Errors
    /// If it touches damaged bytes.
    pub fn revalidate_after<'v>(
        &self,
        location: impl IntoIterator<Item = (Element, &'v str)>,
        policy: Policy,
        advice: Revalidation,
    ) -> Result<Option<DateTime<Utc>>> {
        let later = |from: Micros, by: Duration| {
            Micros(from.0.saturating_add(by.as_micros().try_into().unwrap_or(i64::MAX)))
                .to_datetime()
        };
        let routine = advice.interval.and_then(|interval| later(self.as_of, interval));
        let criteria = policy.criteria(location);
        let until = routine.map_or(Micros::LATEST, Micros::from);
        let change = self.searcher().next_change_of(&criteria, until)?;
        let after_change = change.and_then(|change| {
            let hash = u64::from(crc32fast::hash(&criteria.to_address().to_bytes()));
            later(change, Duration::from_secs(hash % advice.jitter.as_secs().max(1)))
        });
        Ok(after_change.into_iter().chain(routine).min())
    }
}
