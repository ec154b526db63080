//! Asks each open report's request again, to see whether a commit has changed its answer.

use std::sync::Arc;
use std::time::{Duration, Instant};

use chrono::Utc;
use civitas::Region;
use civitas_lost::{Answer, Response};
use tokio::sync::watch;
use tokio::time::{sleep, timeout};

use crate::element::Element;
use crate::error::Result;
use crate::host::{Host, blocking, lock};
use crate::ids;
use crate::messages::Report;
use crate::state::Replay;

/// A planned change takes effect with no commit.
const INTERVAL: Duration = Duration::from_secs(600);

/// One line for a response, without its times and ids, which change whatever the data.
fn summary(response: &[u8], report: &Report) -> Option<String> {
    let answer = match Response::parse(response).ok()? {
        Response::Answer(answer) => answer,
        Response::Redirect { target, .. } => return Some(format!("redirect to {target}")),
        Response::Errors { errors, .. } => {
            return Some(Vec::from_iter(errors.iter().map(|error| error.kind.name())).join(", "));
        }
        _ => return None,
    };
    let Answer { validation, mappings, services, boundary, warnings, .. } = &*answer;
    let mut parts = Vec::from_iter(validation.iter().map(|verdict| match verdict {
        _ if verdict.is_valid() => "valid".into(),
        _ if verdict.is_conclusive() => format!("invalid {}", verdict.invalid.join(" ")),
        _ => "unchecked".into(),
    }));
    for mapping in mappings {
        let words = mapping.uris.iter().chain(&mapping.number).map(String::as_str);
        parts.push(if mapping.uris.is_empty() {
            "no route".into()
        } else {
            Vec::from_iter(words).join(" ")
        });
        // A boundary changes for many reasons that are nothing to other reports.
        if report.get("problem") == Some("ServiceBoundaryIncorrect") {
            parts.extend(
                mapping
                    .boundary_key
                    .clone()
                    .or(outline(&mapping.boundary))
                    .map(|key| format!("boundary {key}")),
            );
        }
    }
    parts.extend(
        services.iter().cloned().chain(outline(boundary).map(|key| format!("boundary {key}"))),
    );
    parts.extend(warnings.iter().map(|warning| warning.kind.name().into()));
    Some(parts.join(", "))
}

/// A digest of a boundary.
fn outline(regions: &[Region]) -> Option<String> {
    let text = String::from_iter(regions.iter().map(|region| match region {
        Region::Area(area) => format!("{:?}", area.polygons()),
        other => format!("{other:?}"),
    }));
    (!text.is_empty()).then(|| ids::digest(&[&text]))
}

/// `None` if the report quotes no LoST request.
pub(super) fn first(report: &Report, host: &dyn Host) -> Option<Replay> {
    let change = host.snapshot().last_change();
    let first = summary(&host.respond(report.lost_request()?.as_bytes()), report)?;
    let reported = summary(report.get("response")?.as_bytes(), report);
    Some(Replay { reported, latest: first.clone(), first, change, since: Utc::now() })
}

impl Element {
    pub(in crate::element) async fn replay_reports(
        self: Arc<Self>,
        host: Arc<dyn Host>,
        mut reviews: watch::Receiver<()>,
    ) {
        loop {
            let (element, host, started) = (Arc::clone(&self), Arc::clone(&host), Instant::now());
            blocking(move || {
                let open = lock(&element.reports.0).open.clone();
                for number in open {
                    if let Err(error) = element.replay(number, &*host) {
                        tracing::error!(%error, "cannot replay a discrepancy report");
                    }
                }
            })
            .await;
            // Strangers choose the requests, so they get at most half a core.
            sleep(started.elapsed()).await;
            _ = timeout(INTERVAL, reviews.changed()).await;
        }
    }

    fn replay(&self, number: u64, host: &dyn Host) -> Result<()> {
        let mut stored = self.directory.report(number)?;
        let Some((replay, now)) = stored.replay.as_mut().zip(first(&stored.report, host)) else {
            return Ok(());
        };
        if replay.latest == now.latest {
            return Ok(());
        }
        (replay.latest, replay.change, replay.since) = (now.latest, now.change, now.since);
        tracing::info!(
            number,
            change = now.change,
            "the answer to a discrepancy report's request has changed"
        );
        self.directory.store(number, &stored)
    }
}
