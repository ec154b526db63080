//! Finds gaps and overlaps after each commit, for those who subscribe to them.

use std::collections::HashMap;
use std::sync::Arc;

use chrono::{DateTime, Utc};
use tokio::sync::watch;

use super::Element;
use crate::host::{Host, blocking};
use crate::ids;
use crate::messages::GapOverlap;

/// The gaps and overlaps that are known. Each keeps its serial number for as long as it lasts, so
/// a subscription need only remember the last that it was told.
#[derive(Default)]
pub(super) struct Findings {
    /// In order of serial number.
    all: Vec<Finding>,
    last_serial: u64,
}

#[derive(Clone)]
struct Finding {
    serial: u64,
    key: String,
    body: String,
}

impl Findings {
    /// The serial number and body of the first after `serial`.
    pub(super) fn after(&self, serial: u64) -> Option<(u64, &str)> {
        let next = self.all.get(self.all.partition_point(|finding| finding.serial <= serial))?;
        Some((next.serial, &next.body))
    }

    fn succeeded_by(&self, found: &[GapOverlap], now: DateTime<Utc>) -> Self {
        let known: HashMap<_, _> = self.all.iter().map(|old| (&old.key, old)).collect();
        let (mut all, mut last_serial) = (Vec::new(), self.last_serial);
        for one in found {
            // A past date moves whenever a boundary beside it is written again, which is no news.
            let since = if one.since > now { one.since } else { DateTime::UNIX_EPOCH };
            let undated = GapOverlap { since, ..one.clone() }.to_json();
            for (key, body) in undated.iter().map(|body| ids::digest(&[body])).zip(one.to_json()) {
                all.push(known.get(&key).map(|old| (*old).clone()).unwrap_or_else(|| {
                    last_serial += 1;
                    Finding { serial: last_serial, key, body }
                }));
            }
        }
        all.sort_by_key(|finding| finding.serial);
        Self { all, last_serial }
    }
}

impl Element {
    pub(super) async fn find_gaps(
        self: Arc<Self>,
        host: Arc<dyn Host>,
        mut reviews: watch::Receiver<()>,
    ) {
        loop {
            let (element, host) = (Arc::clone(&self), Arc::clone(&host));
            if let Some(Err(error)) = blocking(move || element.revise_findings(&*host)).await {
                tracing::error!(error, "cannot look for gaps and overlaps");
            }
            _ = reviews.changed().await;
        }
    }

    fn revise_findings(&self, host: &dyn Host) -> Result<(), String> {
        let setup = self.setup.load_full();
        let mut found = host.gaps_and_overlaps(setup.settings.gap_square_metres)?;
        // With no boundary beside it, it is our own agency's. RFC 4501 makes a URI of that name.
        for lonely in found.iter_mut().filter(|one| one.agencies.is_empty()) {
            lonely.agencies.push(format!("dns:{}", setup.identity.agency));
        }
        tracing::info!(found = found.len(), "looked for gaps and overlaps");
        let known = Arc::clone(&self.topics.borrow().findings);
        let findings = Arc::new(known.succeeded_by(&found, Utc::now()));
        self.topics.send_modify(|topics| topics.findings = findings);
        Ok(())
    }
}
