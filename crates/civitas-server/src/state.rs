//! The state that all requests share.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use civitas::{SharedSnapshot, Snapshot};
use civitas_client::Client;
use civitas_lost::Responder;

use crate::admission::{Load, RateLimit};
use crate::config::Config;
use crate::error::{Context, Result};
use crate::metrics::Metrics;
#[cfg(feature = "push")]
use crate::push::Notifier;
use crate::replication::ReplicaHandle;

pub(crate) struct State {
    pub config: Config,
    pub responder: Responder,
    /// Every byte of it is verified before it is served.
    pub snapshot: Arc<SharedSnapshot>,
    pub is_ready: AtomicBool,
    pub load: Load,
    pub poll_limit: Option<RateLimit>,
    pub validation_limit: Option<RateLimit>,
    pub routing_limit: Option<RateLimit>,
    pub metrics: Metrics,
    /// For recursion, if there is anywhere to recurse to.
    pub upstream: Option<Client>,
    #[cfg(feature = "push")]
    pub notifier: Option<Arc<Notifier>>,
    /// The console's maps scan the database, so its requests are answered one at a time.
    #[cfg(feature = "console")]
    pub console_lock: Arc<tokio::sync::Mutex<()>>,
    pub replica: Option<ReplicaHandle>,
}

impl State {
    pub(crate) fn new(
        config: Config,
        snapshot: Snapshot,
        replica: Option<ReplicaHandle>,
    ) -> Result<Self> {
        let mut settings = config.settings()?;
        settings.is_replica = replica.is_some();
        let responder = Responder::new(settings).context("the configuration")?;
        let settings = responder.settings();
        let has_others = settings.parent.is_some()
            || settings.counterpart.is_some()
            || !settings.children.is_empty();
        let mut upstream = None;
        if has_others && config.federation.recurse {
            let client =
                upstream.insert(Client::new(&config.client_options()?).context("outgoing")?);
            for (name, url) in &config.federation.urls {
                if !url::Url::parse(url).is_ok_and(|url| ["http", "https"].contains(&url.scheme()))
                {
                    return Err(format!("{url:?} is not an http or https URL"))
                        .context("federation.urls");
                }
                client.set_url(name, url);
            }
        }
        let metrics = Metrics::new(replica.is_some());
        #[cfg(feature = "push")]
        let notifier = config.push.as_ref().map(|push| {
            Notifier::open(&config, push, settings.policy, metrics.notifications.clone())
        });
        Ok(Self {
            snapshot: Arc::new(SharedSnapshot::new(snapshot)),
            is_ready: AtomicBool::new(true),
            load: Load::new(&config.limits),
            poll_limit: RateLimit::new(config.rate.poll),
            validation_limit: RateLimit::new(config.rate.validation),
            routing_limit: RateLimit::new(config.rate.routing),
            metrics,
            replica,
            upstream,
            #[cfg(feature = "console")]
            console_lock: Arc::default(),
            #[cfg(feature = "push")]
            notifier: notifier.transpose()?.map(Arc::new),
            responder,
            config,
        })
    }
}
