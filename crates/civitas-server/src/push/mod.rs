//! Push notifications, as in the earlier planned-changes drafts: a client leaves a URI with a
//! location, and is sent `<locationInvalidated>` there when the location is to stop being valid.

mod destination;
mod store;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;

use chrono::{DateTime, Utc};
use civitas::{Address, Policy, Record, Snapshot};
use civitas_client::Client;
use civitas_lost::Request;
use tokio::task::{JoinSet, spawn_blocking};

use crate::config::{Config, Push};
use crate::error::{In, Result};
use crate::routes::Peer;
use crate::shared::Shared;
use destination::Destinations;
use store::{Letter, News, Store, Subscription};

const TICK: Duration = Duration::from_millis(200);
const CONCURRENT_DELIVERIES: usize = 16;
/// With the wait doubling up to its limit, the default gives up after about a week.
const MAX_FAILURES: u32 = 50;
const MAX_DOUBLINGS: u32 = 9;

pub(crate) struct Notifier {
    settings: Push,
    destinations: Destinations,
    store: Store,
    client: Client,
    /// A URI has been stored, perhaps for a location that is already planned to change.
    needs_review: AtomicBool,
}

impl Notifier {
    pub(crate) fn open(config: &Config, push: &Push) -> Result<Self> {
        if push.state.as_os_str().is_empty() || push.hosts.is_empty() {
            return Err("it needs state, a directory, and hosts, the names that may be notified")
                .within("push");
        }
        let destinations = Destinations {
            hosts: push.hosts.clone(),
            private_networks: push.private_networks.clone(),
        };
        let (mut options, filter) = (config.client_options()?, destinations.clone());
        options.address_filter = Some(Arc::new(move |address| filter.allows_address(address)));
        Ok(Self {
            settings: push.clone(),
            destinations,
            store: Store::open(&config.path(&push.state)).within("push.state")?,
            client: Client::new(&options).within("outgoing")?,
            needs_review: AtomicBool::new(false),
        })
    }

    /// Stores a request's URI durably, or says why not.
    pub(crate) fn subscribe(
        &self,
        request: &Request<'_>,
        peer: &Peer,
        snapshot: &Snapshot,
        policy: Policy,
        now: DateTime<Utc>,
    ) -> Result<(), String> {
        let (uri, namespace) = request.notification_uri().ok_or("there is no URI")?;
        self.destinations.check(uri)?;
        let address = request
            .address_to_validate()
            .ok_or("a URI is stored only when a civic location is validated")?;
        let valid_at = request.as_of().map_or(now, |as_of| as_of.max(now));
        let stored = || -> store::Result<_> {
            let view = snapshot.as_of(valid_at);
            let validation = view.validate(address, policy)?;
            if !validation.is_valid()
                || address.iter().any(|(_, value)| value.len() > Record::MAX_TEXT_LEN)
            {
                return Ok(Err("the location is not valid".into()));
            }
            // However it is spelled, one site is one location.
            let checked = || {
                address
                    .iter()
                    .filter(|(element, _)| validation.valid().contains(*element))
                    .collect()
            };
            let site = view.complete_address(address, policy)?.unwrap_or_else(checked);
            let client = peer.certificate.map_or(peer.address.to_string(), |hash| {
                hash.map(|byte| format!("{byte:02x}")).concat()
            });
            let address = address
                .iter()
                .map(|(element, value)| (element.name().into(), value.into()))
                .collect();
            let subscription = Subscription {
                uri: uri.into(),
                namespace: namespace.into(),
                address,
                valid_at,
                announced: None,
            };
            let stored = self.store.subscribe(
                (&Record::key_from_address(&site), &client),
                &subscription,
                &self.settings,
            )?;
            self.needs_review.store(true, SeqCst);
            Ok(stored)
        };
        stored().unwrap_or_else(|error| {
            tracing::error!(%error, "cannot store a URI");
            Err("the server cannot store URIs at the moment".into())
        })
    }

    /// Compares what each client has been told with what is now known.
    fn review(&self, snapshot: &Snapshot, policy: Policy) -> store::Result<()> {
        let now = Utc::now();
        let news = |subscription: &Subscription| {
            let address = Address::from_names(subscription.address.iter().cloned())?;
            let end = snapshot.as_of(subscription.valid_at).invalid_from(&address, policy)?;
            Ok((end != subscription.announced).then_some(News(end)))
        };
        self.store.announce(news, now)
    }

    /// Returns the next attempt, if there is to be one.
    async fn deliver(&self, letter: &Letter, shared: &Shared) -> Option<Letter> {
        let sent = match self.destinations.check(&letter.uri) {
            Ok(()) => {
                let body = civitas_lost::location_invalidated(&letter.namespace, letter.as_of);
                self.client.notify(&letter.uri, body).await.map_err(|error| error.to_string())
            }
            refused => refused,
        };
        let (failures, count) = (letter.failures + 1, |result| {
            shared.metrics.notifications.get_or_create(&[("result", result)]).inc()
        });
        let Err(error) = sent else {
            count("delivered");
            return None;
        };
        count(if failures < MAX_FAILURES { "failed" } else { "abandoned" });
        tracing::warn!(failures, ?error, "cannot notify a client");
        let due =
            Utc::now() + self.settings.retry_seconds.0 * (1 << letter.failures.min(MAX_DOUBLINGS));
        (failures < MAX_FAILURES).then(|| Letter { failures, due, ..letter.clone() })
    }
}

/// Nothing is queued by a commit itself. What is owed is worked out from the database and the
/// stored URIs, so a commit made while the server was down is caught up with at start.
pub(crate) async fn run(shared: Arc<Shared>) {
    let mut reviewed = None;
    loop {
        if let Err(error) = round(&shared, &mut reviewed).await {
            tracing::error!(%error, "cannot send notifications");
            reviewed = None;
        }
        tokio::time::sleep(TICK).await;
    }
}

async fn blocking<T: Send + 'static>(
    shared: &Arc<Shared>,
    work: impl FnOnce(&Notifier) -> store::Result<T> + Send + 'static,
) -> store::Result<T> {
    let shared = Arc::clone(shared);
    spawn_blocking(move || work(shared.notifier.as_ref().ok_or("notifications are off")?)).await?
}

async fn round(shared: &Arc<Shared>, reviewed: &mut Option<Arc<Snapshot>>) -> store::Result<()> {
    let (snapshot, policy) = (shared.snapshot.load_full(), shared.responder.settings().policy);
    let is_new =
        reviewed.replace(Arc::clone(&snapshot)).is_none_or(|last| !Arc::ptr_eq(&last, &snapshot));
    let started = std::time::Instant::now();
    let due = blocking(shared, move |notifier| {
        if notifier.needs_review.swap(false, SeqCst) || is_new {
            notifier.review(&snapshot, policy)?;
        }
        notifier.store.due_letters(Utc::now())
    })
    .await?;
    // A review reads every URI, so with many it is kept to a tenth of one core.
    let rest = started.elapsed() * 9;

    for letters in due.chunks(CONCURRENT_DELIVERIES) {
        let mut deliveries = JoinSet::new();
        for (key, letter) in letters.iter().cloned() {
            let shared = Arc::clone(shared);
            deliveries.spawn(async move {
                let next = shared.notifier.as_ref()?.deliver(&letter, &shared).await;
                Some((key, letter, next))
            });
        }
        let outcomes = deliveries.join_all().await.into_iter().flatten().collect();
        blocking(shared, |notifier| notifier.store.settle(outcomes)).await?;
    }
    tokio::time::sleep(rest).await;
    Ok(())
}
