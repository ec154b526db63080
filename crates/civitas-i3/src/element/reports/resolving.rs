//! Sends each resolution that the operator leaves in the outbox to its reporter.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use chrono::{TimeDelta, Utc};
use tokio::sync::watch;
use tokio::time::timeout;

use crate::element::{Element, Operation};
use crate::error::Result;
use crate::host::{blocking, lock};
use crate::messages::{Direction, JSON, LogEvent, Report, Resolution};
use crate::settings::web_url;
use crate::state::Delivery;

const TICK: Duration = Duration::from_millis(500);
const FIRST_WAIT: Duration = Duration::from_secs(2);
const LONGEST_WAIT: Duration = Duration::from_secs(3600);
const PATIENCE: TimeDelta = TimeDelta::days(7);

impl Element {
    pub(in crate::element) async fn send_resolutions(
        self: Arc<Self>,
        mut reviews: watch::Receiver<()>,
    ) {
        // For each that has failed: when that was, and how long to leave it.
        let mut failed = HashMap::<u64, (Instant, Duration)>::new();
        let mut was_readable = true;
        loop {
            let element = Arc::clone(&self);
            let outbox = blocking(move || element.close_resolved()).await;
            if let Some(Err(error)) = outbox.as_ref().filter(|_| was_readable) {
                tracing::error!(%error, "cannot look for resolutions to send");
            }
            was_readable = matches!(outbox, Some(Ok(_)));
            for number in outbox.into_iter().flatten().flatten() {
                let last = failed.get(&number).copied();
                if last.is_some_and(|(at, wait)| at.elapsed() < wait) {
                    continue;
                }
                let outcome = self.try_resolution(number).await;
                if outcome
                    .inspect_err(|error| tracing::error!(%error, "cannot send a resolution"))
                    .is_ok_and(|is_sent| is_sent)
                {
                    failed.remove(&number);
                } else {
                    let wait = last.map_or(FIRST_WAIT, |(_, wait)| LONGEST_WAIT.min(wait * 2));
                    failed.insert(number, (Instant::now(), wait));
                }
            }
            // A reload may have allowed a host.
            if timeout(TICK, reviews.changed()).await.is_ok() {
                failed.clear();
            }
        }
    }

    /// Returns those in the outbox that have a resolution, which are no longer open.
    fn close_resolved(&self) -> Result<Vec<u64>> {
        let mut outbox = self.directory.outbox()?;
        let mut index = lock(&self.reports.0);
        outbox.retain(|number| {
            !index.open.contains(number) || !matches!(self.directory.resolution(*number), Ok(None))
        });
        outbox.iter().for_each(|number| _ = index.open.remove(number));
        self.metrics.open_reports.set(index.open.len() as i64);
        Ok(outbox)
    }

    /// Returns whether it has arrived.
    async fn try_resolution(&self, number: u64) -> Result<bool> {
        let directory = self.directory.clone();
        let read = move || {
            Ok((
                directory.report(number)?,
                directory.resolution(number)?,
                directory.delivery(number)?,
            ))
        };
        let Some((stored, Some(resolution), Some(before))) = blocking(read).await.transpose()?
        else {
            return Ok(false);
        };
        if before.is_abandoned {
            return Ok(false);
        }
        let outcome = self.post_resolution(&stored.report, &resolution).await;
        let (directory, is_sent) = (self.directory.clone(), outcome.is_ok());
        self.metrics.count_message("resolution", is_sent);
        let note = move || match outcome {
            Ok(()) => directory.set_delivered(number),
            Err((cause, is_final)) => {
                let is_abandoned = is_final || Utc::now() - resolution.at > PATIENCE;
                tracing::warn!(number, cause, is_abandoned, "cannot deliver a resolution");
                directory.set_delivery(number, &Delivery { error: Some(cause), is_abandoned })
            }
        };
        blocking(note).await.transpose().map(|_| is_sent)
    }

    /// `Err` has the cause, and whether another attempt would be of no use.
    async fn post_resolution(
        &self,
        report: &Report,
        resolution: &Resolution,
    ) -> Result<(), (String, bool)> {
        let setup = self.setup.load_full();
        let url = web_url(report.get("resolutionUri").unwrap_or_default());
        let url = url.map_err(|cause| (format!("resolutionUri: {cause}"), true))?;
        let host = url.host_str().unwrap_or_default();
        if !setup.allows(host) {
            return Err((format!("{host} is not in i3.hosts"), false));
        }
        let body = resolution.to_json(report, &setup.identity);
        match setup.client.post(url.as_str(), JSON, body.as_bytes()).await {
            // The second is a success whose answer was too long.
            Ok(_) | Err(civitas_client::Error::Protocol(_)) => {
                let function = Operation::SubmitResolution.name();
                self.log.event(|| {
                    LogEvent::discrepancy_report(function, Direction::Outgoing, &body, Utc::now())
                        .with_peer(host)
                });
                Ok(())
            }
            // Of the OpenAPI's statuses, 472 and 473 say that it will never be wanted.
            Err(civitas_client::Error::Status { status, .. }) => Err((
                format!("{host} answered with HTTP status {status}"),
                matches!(status, 472 | 473),
            )),
            Err(error) => Err((error.to_string(), false)),
        }
    }
}
