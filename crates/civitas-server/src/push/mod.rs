//! Push notifications, as in the earlier planned-changes drafts: a client leaves a URI with a
//! location, and is sent `<locationInvalidated>` there when the location is to stop being valid.

mod delivery;
mod destination;
mod store;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use arc_swap::ArcSwap;
use chrono::{DateTime, Utc};
use civitas::{Address, Budget, Policy, Record, Snapshot};
use civitas_client::Client;
use civitas_lost::Request;

use crate::config::{Config, Push};
use crate::error::{Context, Result};
use crate::metrics::CountsByResult;
use crate::peer::Peer;
use destination::Destinations;
use store::{Invalidation, Store, Subscription};

pub(crate) struct Notifier {
    settings: Push,
    destinations: Destinations,
    store: Store,
    client: ArcSwap<Client>,
    policy: ArcSwap<Policy>,
    attempts: CountsByResult,
    /// The database or the subscriptions have changed since they were last compared.
    needs_review: AtomicBool,
}

fn client_for(config: &Config, destinations: &Destinations) -> Result<Client> {
    let (mut options, filter) = (config.client_options()?, destinations.clone());
    options.address_filter = Some(Arc::new(move |address| filter.allows_address(address)));
    Client::new(&options).context("outgoing")
}

impl Notifier {
    pub(crate) fn open(
        config: &Config,
        push: &Push,
        policy: Policy,
        attempts: CountsByResult,
    ) -> Result<Self> {
        if push.state.as_os_str().is_empty() || push.hosts.is_empty() {
            return Err("it needs state, a directory, and hosts, the names that may be notified")
                .context("push");
        }
        let destinations = Destinations {
            hosts: push.hosts.clone(),
            private_networks: push.private_networks.clone(),
        };
        let client = client_for(config, &destinations)?;
        Ok(Self {
            settings: push.clone(),
            destinations,
            store: Store::open(&config.path(&push.state)).context("push.state")?,
            client: ArcSwap::from_pointee(client),
            policy: ArcSwap::from_pointee(policy),
            attempts,
            needs_review: AtomicBool::new(true),
        })
    }

    /// Takes up new `[outgoing]` settings and certificates, and a new policy.
    pub(crate) fn reload(&self, config: &Config, policy: Policy) -> Result<()> {
        self.client.store(Arc::new(client_for(config, &self.destinations)?));
        self.policy.store(Arc::new(policy));
        Ok(())
    }

    /// Stores a request's URI durably, or says why not.
    pub(crate) fn subscribe(
        &self,
        request: &Request<'_>,
        peer: &Peer,
        snapshot: &Snapshot,
        budget: &Budget,
        now: DateTime<Utc>,
    ) -> Result<(), String> {
        let (uri, namespace) = request.notification_uri().ok_or("there is no URI")?;
        self.destinations.check(uri)?;
        let address = request
            .address_to_validate()
            .ok_or("a URI is stored only when a civic location is validated")?;
        let valid_at = request.as_of().map_or(now, |as_of| as_of.max(now));
        let stored = || -> store::Result<_> {
            let (view, policy) = (snapshot.as_of(valid_at), **self.policy.load());
            let validation = match view.within(budget).validate(address, policy) {
                Err(civitas::Error::OverBudget) => {
                    return Ok(Err("the location was not validated".into()));
                }
                validation => validation?,
            };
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
            // The location may already be planned to change.
            self.request_review();
            Ok(stored)
        };
        stored().unwrap_or_else(|error| {
            tracing::error!(%error, "cannot store a URI");
            Err("the server cannot store URIs at the moment".into())
        })
    }

    /// Call it after a new commit has become the one that is served.
    pub(crate) fn request_review(&self) {
        self.needs_review.store(true, SeqCst);
    }

    /// Compares what each client has been told with what is now known.
    fn review(&self, snapshot: &Snapshot) -> store::Result<()> {
        let (now, policy) = (Utc::now(), **self.policy.load());
        let update = |subscription: &Subscription| {
            let address = Address::from_names(subscription.address.iter().cloned())?;
            let end = snapshot.as_of(subscription.valid_at).invalid_from(&address, policy)?;
            Ok((end != subscription.announced).then_some(Invalidation(end)))
        };
        self.store.announce(update, now)
    }
}
