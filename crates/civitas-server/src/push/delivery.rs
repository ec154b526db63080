//! The task that sends notifications, and tries again after a failure.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use chrono::Utc;
use civitas::SharedSnapshot;
use tokio::task::{JoinSet, spawn_blocking};

use super::Notifier;
use super::store::{self, Notification};

const TICK: Duration = Duration::from_millis(200);
const CONCURRENT_DELIVERIES: usize = 16;
/// With the wait doubling up to its limit, the default gives up after about a week.
const MAX_FAILURES: u32 = 50;
const MAX_DOUBLINGS: u32 = 9;

impl Notifier {
    /// Nothing is queued by a commit itself. What is owed is worked out from the database and the
    /// stored URIs, so a commit made while the server was down is caught up with at start.
    pub(crate) async fn run(self: Arc<Self>, snapshot: Arc<SharedSnapshot>) {
        loop {
            if let Err(error) = self.send_due(&snapshot).await {
                tracing::error!(%error, "cannot send notifications");
                self.request_review();
            }
            tokio::time::sleep(TICK).await;
        }
    }

    async fn send_due(self: &Arc<Self>, snapshot: &Arc<SharedSnapshot>) -> store::Result<()> {
        let (notifier, snapshot, started) =
            (Arc::clone(self), Arc::clone(snapshot), Instant::now());
        let due = spawn_blocking(move || {
            // The flag is cleared before the snapshot is loaded, so no commit goes unreviewed.
            if notifier.needs_review.swap(false, SeqCst) {
                notifier.review(&snapshot.load())?;
            }
            notifier.store.due(Utc::now())
        })
        .await??;
        // A review reads every URI, so with many it is kept to a tenth of one core.
        let rest = started.elapsed() * 9;

        for batch in due.chunks(CONCURRENT_DELIVERIES) {
            let mut deliveries = JoinSet::new();
            for (key, notification) in batch.iter().cloned() {
                let notifier = Arc::clone(self);
                deliveries.spawn(async move {
                    let retry = notifier.deliver(&notification).await;
                    (key, notification, retry)
                });
            }
            let (notifier, outcomes) = (Arc::clone(self), deliveries.join_all().await);
            spawn_blocking(move || notifier.store.record_attempts(outcomes)).await??;
        }
        tokio::time::sleep(rest).await;
        Ok(())
    }

    /// Returns the next attempt, if there is to be one.
    async fn deliver(&self, notification: &Notification) -> Option<Notification> {
        let Notification { uri, namespace, as_of, .. } = notification;
        let sent = match self.destinations.check(uri) {
            Ok(()) => {
                let body = civitas_lost::location_invalidated(namespace, *as_of);
                self.client.load_full().notify(uri, body).await.map_err(|error| error.to_string())
            }
            refused => refused,
        };
        let count = |result| self.attempts.get_or_create(&[("result", result)]).inc();
        let Err(error) = sent else {
            count("delivered");
            return None;
        };
        let failures = notification.failures + 1;
        count(if failures < MAX_FAILURES { "failed" } else { "abandoned" });
        tracing::warn!(failures, ?error, "cannot notify a client");
        let wait = self.settings.retry_seconds.0 * (1 << notification.failures.min(MAX_DOUBLINGS));
        let due = Utc::now() + wait;
        (failures < MAX_FAILURES).then(|| Notification { failures, due, ..notification.clone() })
    }
}
