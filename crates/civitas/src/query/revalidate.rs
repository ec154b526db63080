//! When an answer next changes, and when a client should ask again.

use std::time::Duration;

use chrono::{DateTime, Utc};

use super::View;
use super::inquiry::Inquiry;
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

impl Inquiry<'_, '_> {
    /// When the verdict on `submitted`, or any mapping, next changes.
    pub(super) fn next_change(&self, submitted: &Criteria, until: Micros) -> Read<Option<Micros>> {
        let answer = |at: &Inquiry<'_, '_>| Ok((at.validation(submitted)?, at.services()?));
        self.searcher
            .next_change(answer(self)?, until, |later| answer(&Inquiry::new(later, self.criteria)))
    }

    pub(super) fn revalidate_after(
        &self,
        submitted: &Criteria,
        advice: Revalidation,
    ) -> Read<Option<DateTime<Utc>>> {
        let later = |from: Micros, by: Duration| {
            Micros(from.0.saturating_add(by.as_micros().try_into().unwrap_or(i64::MAX)))
                .to_datetime()
        };
        let routine = advice.interval.and_then(|interval| later(self.searcher.as_of, interval));
        let until = routine.map_or(Micros::LATEST, Micros::from);
        let change = self.next_change(submitted, until)?;
        let after_change = change.and_then(|change| {
            let hash = u64::from(crc32fast::hash(&submitted.to_address().to_bytes()));
            later(change, Duration::from_secs(hash % advice.jitter.as_secs().max(1)))
        });
        Ok(after_change.into_iter().chain(routine).min())
    }
}

impl View<'_> {
    /// The first later instant, up to `until`, at which the verdict on `location` or any of its
    /// mappings is known to change.
    ///
    /// ```
    /// # mod village { include!(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/village/data.rs")); }
    /// # use village::{house, month};
    /// # let directory = tempfile::tempdir().unwrap();
    /// # let snapshot = village::build(&directory)?.snapshot()?;
    /// use civitas::Policy::Lenient;
    ///
    /// let view = snapshot.now();
    /// assert_eq!(view.next_change(&house("12", "Maple"), Lenient, month(12))?, Some(month(3)));
    /// assert_eq!(view.next_change(&house("7", "Mill"), Lenient, month(12))?, None);
    /// # Ok::<(), civitas::Error>(())
    /// ```
    ///
    /// # Errors
    /// If it touches damaged bytes.
    pub fn next_change<'v>(
        &self,
        location: impl IntoIterator<Item = (Element, &'v str)>,
        policy: Policy,
        until: DateTime<Utc>,
    ) -> Result<Option<DateTime<Utc>>> {
        let (searcher, submitted) = (self.searcher(), policy.criteria(location));
        let change = Inquiry::new(&searcher, &submitted.to_lenient())
            .next_change(&submitted, until.into())?;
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
        Ok(searcher.next_change(true, Micros::LATEST, is_valid)?.and_then(Micros::to_datetime))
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
        let (searcher, submitted) = (self.searcher(), policy.criteria(location));
        Ok(Inquiry::new(&searcher, &submitted.to_lenient()).revalidate_after(&submitted, advice)?)
    }
}
