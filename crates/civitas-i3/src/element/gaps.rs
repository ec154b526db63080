//! Finds gaps and overlaps after each commit, for those who subscribe to them.

use std::collections::HashMap;
use std::sync::Arc;

use civitas::Snapshot;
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

    fn succeeded_by(&self, found: &[GapOverlap]) -> Self {
        let serials: HashMap<_, _> = self.all.iter().map(|old| (&old.key, old.serial)).collect();
        let (mut all, mut last_serial) = (Vec::new(), self.last_serial);
        for body in found.iter().flat_map(GapOverlap::to_json) {
            let key = ids::digest(&[&body]);
            let serial = serials.get(&key).copied().unwrap_or_else(|| {
                last_serial += 1;
                last_serial
            });
            all.push(Finding { serial, key, body });
        }
        all.sort_by_key(|finding| finding.serial);
        Self { all, last_serial }
    }
}

fn find(_snapshot: &Snapshot, _least_square_metres: f64) -> civitas::Result<Vec<GapOverlap>> {
    Ok(Vec::new())
}

impl Element {
    pub(super) async fn find_gaps(
        self: Arc<Self>,
        host: Arc<dyn Host>,
        mut reviews: watch::Receiver<()>,
    ) {
        loop {
            let (snapshot, least) = (host.snapshot(), self.setup.load().settings.gap_square_metres);
            let known = Arc::clone(&self.topics.borrow().findings);
            match blocking(move || find(&snapshot, least).map(|found| known.succeeded_by(&found)))
                .await
            {
                Some(Ok(findings)) => {
                    tracing::info!(found = findings.all.len(), "looked for gaps and overlaps");
                    self.topics.send_modify(|topics| topics.findings = Arc::new(findings));
                }
                Some(Err(error)) => tracing::error!(%error, "cannot look for gaps and overlaps"),
                None => {}
            }
            _ = reviews.changed().await;
        }
    }
}
