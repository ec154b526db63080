//! Keeps the server's own two mappings, civic and geodetic, true to what it covers.

use std::sync::Arc;
use std::sync::atomic::Ordering::Release;
use std::time::Duration;

use chrono::{DateTime, SubsecRound, TimeDelta, Utc};
use civitas::Region;
use tokio::sync::watch;
use tokio::time::sleep;

use super::regions::Profile;
use super::timeline::Timeline;
use super::{Setup, Synchronizer};
use crate::error::{Result, invalid};
use crate::host::{Host, blocking};
use crate::ids;
use crate::messages::{Fingerprint, SyncMapping};

const AFTER_FAILURE: TimeDelta = TimeDelta::seconds(5);

/// One for each profile, once they have been worked out.
pub(super) type Timelines = Option<Arc<Vec<Timeline>>>;

/// Waits by the wall clock, which may be set meanwhile. With no instant, it waits for ever.
pub(super) async fn until(instant: Option<DateTime<Utc>>) {
    let Some(instant) = instant else { return std::future::pending().await };
    while let Ok(left) = (instant - Utc::now()).to_std() {
        sleep(left.min(Duration::from_secs(1))).await;
    }
}

/// What `[federation]` says of a profile is the whole of the coverage in it.
fn is_declared(setup: &Setup, profile: Profile) -> bool {
    setup.lost.coverage.iter().any(|region| profile.has(region))
}

impl Synchronizer {
    /// Reads the coverage from each commit. That is slow, so it is apart from publishing it.
    pub(super) async fn survey(
        self: Arc<Self>,
        host: Arc<dyn Host>,
        mut reviews: watch::Receiver<()>,
        timelines: watch::Sender<Timelines>,
    ) {
        loop {
            let (snapshot, setup) = (host.snapshot(), self.setup());
            let timeline = move |profile: Profile| match is_declared(&setup, profile) {
                true => profile.union(&setup.lost.coverage).map(Timeline::constant),
                false => Timeline::of(&snapshot, profile, Utc::now()),
            };
            let mut again = None;
            match blocking(move || {
                Profile::ALL.into_iter().map(timeline).collect::<civitas::Result<Vec<_>>>()
            })
            .await
            {
                Some(Ok(found)) => {
                    again = found.iter().filter_map(|timeline| timeline.horizon).min();
                    timelines.send_replace(Some(Arc::new(found)));
                }
                Some(Err(error)) => {
                    tracing::error!(%error, "cannot work out this server's coverage")
                }
                None => {}
            }
            tokio::select! {
                _ = reviews.changed() => {}
                () = until(again) => {}
            }
        }
    }

    pub(super) async fn publish(self: Arc<Self>, mut surveyed: watch::Receiver<Timelines>) {
        let mut mappings = self.mappings.subscribe();
        loop {
            mappings.mark_unchanged();
            let (synchronizer, timelines) =
                (Arc::clone(&self), surveyed.borrow_and_update().clone());
            let next = match blocking(move || {
                timelines.map(|found| synchronizer.revise_own(&found))
            })
            .await
            {
                Some(Some(Err(error))) => {
                    tracing::error!(%error, "cannot publish this server's coverage");
                    Some(Utc::now() + AFTER_FAILURE)
                }
                Some(Some(Ok(next))) => next,
                _ => None,
            };
            tokio::select! {
                _ = surveyed.changed() => {}
                _ = mappings.changed() => {}
                () = until(next) => {}
            }
        }
    }

    /// Returns when the coverage is next to change.
    fn revise_own(&self, timelines: &[Timeline]) -> Result<Option<DateTime<Utc>>> {
        let (setup, mappings, now) = (self.setup(), self.mappings(), Utc::now().trunc_subsecs(6));
        let (children, mut own, mut next) = (mappings.children(&setup), Vec::new(), Vec::new());
        for (profile, timeline) in Profile::ALL.into_iter().zip(timelines) {
            let (region, mut expires) = timeline.at(now);
            let mut region = region.cloned();
            // A parent is asked about all that its children cover.
            if !children.is_empty() && !is_declared(&setup, profile) {
                let below = children.iter().flat_map(|child| &child.coverage);
                region = profile.union(below.chain(&region)).map_err(invalid)?;
                let ends = mappings.of_children(&setup).filter_map(|held| held.mapping.expires());
                expires = ends.filter(|end| *end > now).chain(expires).min();
            }
            next.extend(expires);
            let id = ids::digest(&[&setup.lost.name, profile.name()]);
            let old = mappings.own.iter().find(|old| old.fingerprint().id == id);
            own.extend(revised(
                old,
                Fingerprint::new(&setup.lost.name, id, now),
                expires,
                region.as_ref(),
            ));
        }
        if own != mappings.own {
            tracing::info!(
                next_change = next.iter().min().map(ToString::to_string),
                "this server's coverage is new"
            );
        }
        self.update(|mappings| {
            mappings.own = own;
            Ok(())
        })?;
        self.has_coverage.store(true, Release);
        Ok(next.into_iter().min())
    }
}

/// The old mapping if it says the same. Otherwise a later one, or a peer would ignore it.
fn revised(
    old: Option<&Arc<SyncMapping>>,
    mut fingerprint: Fingerprint,
    expires: Option<DateTime<Utc>>,
    region: Option<&Region>,
) -> Option<Arc<SyncMapping>> {
    match old {
        Some(old) if **old == SyncMapping::coverage(old.fingerprint().clone(), expires, region) => {
            return Some(Arc::clone(old));
        }
        Some(old) => {
            fingerprint.updated =
                fingerprint.updated.max(old.fingerprint().updated + TimeDelta::microseconds(1))
        }
        None if region.is_none() => return None,
        None => {}
    }
    Some(Arc::new(SyncMapping::coverage(fingerprint, expires, region)))
}
