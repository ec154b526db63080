//! The tasks that push to each peer, and pull from it.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use chrono::{DateTime, Utc};
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, timeout, timeout_at};

use super::publishing::until;
use super::{Held, Peer, Setup, Synchronizer};
use crate::host::{Host, blocking};
use crate::messages::{Fingerprint, SyncError, SyncMessage};

/// Everything is exchanged once in so many intervals. A pull has no other way to learn of a
/// deletion, nor a push to make up for what a peer has lost.
const ROUNDS: u32 = 10;
const FIRST_WAIT: Duration = Duration::from_millis(100);

/// Waits that double, up to the interval.
struct Backoff(Duration);

impl Backoff {
    fn next(&mut self, setup: &Setup) -> Duration {
        let wait = self.0.min(setup.interval);
        self.0 = wait * 2;
        wait
    }
}

fn describe(errors: &[SyncError]) -> String {
    Vec::from_iter(errors.iter().map(|error| format!("{}: {}", error.name, error.message)))
        .join("; ")
}

fn is_already_deleted(errors: &[SyncError]) -> bool {
    matches!(errors, [only] if only.name == "notDeleted")
}

async fn exchange(setup: &Setup, url: &str, request: SyncMessage) -> Result<SyncMessage, String> {
    let body = setup.client.post(url, SyncMessage::MEDIA_TYPE, &request.to_xml()).await;
    let body = body.map_err(|error| match error {
        civitas_client::Error::Status { status: 413, .. } => {
            format!("{error}; raise its limits.body_bytes")
        }
        error => error.to_string(),
    })?;
    let parsed = blocking(move || SyncMessage::parse(&body)).await.ok_or("it cannot be read")?;
    parsed.map_err(|error| format!("{url}: {error}"))
}

impl Synchronizer {
    /// After a reload every task starts afresh, and so exchanges everything.
    pub(super) async fn talk_to_peers(self: Arc<Self>, host: Arc<dyn Host>) {
        let mut setups = self.setup.subscribe();
        loop {
            let (setup, mut tasks) = (Arc::clone(&setups.borrow_and_update()), JoinSet::new());
            for peer in &setup.peers {
                if let Some(url) = peer.push_to.clone() {
                    tasks.spawn(Arc::clone(&self).keep_pushing(
                        Arc::clone(&setup),
                        peer.name.clone(),
                        url,
                    ));
                }
                if let Some(url) = peer.pull_from.clone() {
                    tasks.spawn(Arc::clone(&self).keep_pulling(
                        Arc::clone(&setup),
                        peer.clone(),
                        url,
                        Arc::clone(&host),
                    ));
                }
            }
            _ = setups.changed().await;
        }
    }

    /// Logs a failure unless it is the last one again.
    fn note(
        &self,
        message: &'static str,
        peer: &str,
        error: Option<String>,
        last: &mut Option<String>,
    ) {
        self.metrics.count_message(message, error.is_none());
        match &error {
            Some(cause) if error != *last => tracing::warn!(
                peer,
                cause,
                "a LoST-Sync {message} has failed, and will be tried again"
            ),
            None if last.is_some() => {
                tracing::info!(peer, "a LoST-Sync {message} has worked again")
            }
            _ => {}
        }
        *last = error;
    }

    async fn keep_pushing(self: Arc<Self>, setup: Arc<Setup>, peer: String, url: String) {
        let (mut mappings, mut backoff, mut last_error) =
            (self.mappings.subscribe(), Backoff(FIRST_WAIT), None);
        let (mut told, mut forget_at) = (HashMap::<String, DateTime<Utc>>::new(), Instant::now());
        loop {
            if Instant::now() >= forget_at {
                (told, forget_at) = (HashMap::new(), Instant::now() + setup.interval * ROUNDS);
            }
            let (own, mut has_failed) = (mappings.borrow_and_update().own.clone(), false);
            // One to a request, so that a large area does not hold up the towns.
            for mapping in own {
                let Fingerprint { id, updated, .. } = mapping.fingerprint().clone();
                if told.get(&id) == Some(&updated) {
                    continue;
                }
                let error =
                    match exchange(&setup, &url, SyncMessage::Push(vec![(*mapping).clone()])).await
                    {
                        Ok(SyncMessage::Pushed) => None,
                        Ok(SyncMessage::Errors(_, errors)) if is_already_deleted(&errors) => None,
                        Ok(SyncMessage::Errors(_, errors)) => Some(describe(&errors)),
                        Ok(_) => Some("its answer is not to a push".into()),
                        Err(error) => Some(error),
                    };
                has_failed |= error.is_some();
                told.extend(error.is_none().then_some((id, updated)));
                self.note("push", &peer, error, &mut last_error);
            }
            let next = if has_failed {
                Instant::now() + backoff.next(&setup)
            } else {
                backoff = Backoff(FIRST_WAIT);
                forget_at
            };
            _ = timeout_at(next, mappings.changed()).await;
        }
    }

    async fn keep_pulling(
        self: Arc<Self>,
        setup: Arc<Setup>,
        peer: Peer,
        url: String,
        host: Arc<dyn Host>,
    ) {
        let (mut backoff, mut last_error) = (Backoff(FIRST_WAIT), None);
        let (mut known, mut forget_at) = (HashMap::new(), Instant::now());
        loop {
            if Instant::now() >= forget_at {
                (known, forget_at) = (HashMap::new(), Instant::now() + setup.interval * ROUNDS);
            }
            let began = Utc::now();
            let error = self.pull(&setup, &peer, &url, &mut known, &host).await.err();
            self.note("pull", &peer.name, error, &mut last_error);

            let mappings = self.mappings();
            let own = mappings.held.iter().filter(|((source, _), _)| peer.speaks_for(source));
            let ends = Vec::from_iter(own.filter_map(|(_, held)| held.mapping.expires()));
            let is_overdue = ends.iter().any(|end| *end <= began);
            // One that has expired may have been deleted, which only a whole list shows.
            if is_overdue && backoff.0 < setup.interval {
                known.clear();
            }
            // With nothing known, the peer may be new and about to get its first data.
            let wait = if last_error.is_some() || is_overdue || known.is_empty() {
                backoff.next(&setup)
            } else {
                backoff = Backoff(FIRST_WAIT);
                setup.interval
            };
            drop(mappings);
            if timeout(wait, until(ends.into_iter().filter(|end| *end > began).min())).await.is_ok()
            {
                backoff = Backoff(FIRST_WAIT);
                // The peer needs a moment to turn to its new coverage.
                sleep(FIRST_WAIT / 4).await;
            }
        }
    }

    /// Asks for what is not `known`, and adds to that what comes.
    async fn pull(
        self: &Arc<Self>,
        setup: &Setup,
        peer: &Peer,
        url: &str,
        known: &mut HashMap<(String, String), Fingerprint>,
        host: &Arc<dyn Host>,
    ) -> Result<(), String> {
        let (began, is_whole) = (Utc::now(), known.is_empty());
        let mappings =
            match exchange(setup, url, SyncMessage::Pull(known.values().cloned().collect())).await?
            {
                SyncMessage::Pulled(mappings) => mappings,
                SyncMessage::Errors(_, errors) => return Err(describe(&errors)),
                _ => return Err("its answer is not to a pull".into()),
            };
        let fingerprints =
            Vec::from_iter(mappings.iter().map(|mapping| mapping.fingerprint().clone()));
        let listed = HashSet::<_>::from_iter(fingerprints.iter().map(Fingerprint::key));
        let is_ours = fingerprints.iter().any(|one| peer.speaks_for(&one.source));
        if let Some(other) = fingerprints.first().filter(|_| is_whole && !is_ours) {
            return Err(format!(
                "it has mappings of {}, and none of a source that it may speak for",
                other.source
            ));
        }
        let (synchronizer, peer, host) = (Arc::clone(self), peer.clone(), Arc::clone(host));
        let take = move || {
            // It also gives what it holds from others.
            let wanted = mappings
                .into_iter()
                .filter(|one| !one.is_deletion() && peer.speaks_for(&one.fingerprint().source));
            // What has been pushed meanwhile is newer than this list.
            let is_gone = |held: &Held| {
                is_whole
                    && held.peer == peer.name
                    && held.received < began
                    && !listed.contains(&held.mapping.fingerprint().key())
            };
            synchronizer.take(
                wanted.map(|mapping| (mapping, &*peer.name)).collect(),
                is_gone,
                &*host,
            )
        };
        match blocking(take).await.ok_or("it cannot be taken")? {
            errors if errors.is_empty() => {
                known.extend(fingerprints.into_iter().map(|one| (one.key(), one)))
            }
            errors => return Err(describe(&errors)),
        }
        Ok(())
    }
}
