//! All that is made from the configuration, and that a reload replaces at one stroke.

use std::sync::Arc;

use civitas_client::Client;
use civitas_lost::Responder;

use crate::admission::RateLimit;
use crate::config::{Config, Rate};
use crate::descriptors;
use crate::error::{Context, Result};
use crate::metrics::Metrics;
use crate::tls::Credentials;

#[derive(Clone)]
pub(crate) struct Setup {
    /// The number of reloads before it.
    pub generation: u64,
    pub config: Config,
    pub responder: Responder,
    pub tls: Option<Credentials>,
    /// For recursion, if there is anywhere to recurse to.
    pub upstream: Option<Arc<Client>>,
    pub poll_limit: Option<Arc<RateLimit>>,
    pub validation_limit: Option<Arc<RateLimit>>,
    pub routing_limit: Option<Arc<RateLimit>>,
    #[cfg(feature = "i3")]
    pub reports_limit: Option<Arc<RateLimit>>,
    #[cfg(feature = "i3")]
    pub sync_limit: Option<Arc<RateLimit>>,
    /// `limits.connections`, or as many as there are descriptors for.
    pub connections: usize,
    pub memory_bytes: usize,
}

impl Setup {
    /// Reads every file that `config` names.
    pub(crate) fn new(
        config: Config,
        is_replica: bool,
        metrics: &Metrics,
        old: Option<&Self>,
    ) -> Result<Self> {
        config.check_features()?;
        let tls = config.tls.as_ref().map(|tls| Credentials::read(&config, tls, metrics));
        let tls = tls.transpose()?;
        if let Some((new, old)) = tls.as_ref().zip(old.and_then(|old| old.tls.as_ref())) {
            new.check_replaces(old)?;
        }
        let mut settings = config.settings()?;
        settings.is_replica = is_replica;
        let responder = Responder::new(settings).context("the configuration")?;
        let settings = responder.settings();
        let has_others = settings.parent.is_some()
            || settings.counterpart.is_some()
            || !settings.children.is_empty()
            || config.sync.is_some();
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
        // A reload gives no client a fresh allowance, unless the rate has changed.
        let limit = |rate: Option<Rate>, kept: fn(&Self) -> &Option<Arc<RateLimit>>| {
            let kept = old.and_then(|old| kept(old).clone());
            kept.filter(|kept| Some(kept.rate) == rate)
                .or_else(|| RateLimit::new(rate).map(Arc::new))
        };
        Ok(Self {
            generation: old.map_or(0, |old| old.generation + 1),
            poll_limit: limit(config.rate.poll, |old| &old.poll_limit),
            validation_limit: limit(config.rate.validation, |old| &old.validation_limit),
            routing_limit: limit(config.rate.routing, |old| &old.routing_limit),
            #[cfg(feature = "i3")]
            reports_limit: limit(config.rate.reports, |old| &old.reports_limit),
            #[cfg(feature = "i3")]
            sync_limit: limit(config.rate.sync, |old| &old.sync_limit),
            memory_bytes: config.limits.memory()?,
            connections: descriptors::allow(
                config.limits.connections.get(),
                upstream.is_some(),
                config.has_duties(),
            ),
            upstream: upstream.map(Arc::new),
            tls,
            responder,
            config,
        })
    }
}

#[cfg(feature = "i3")]
impl Setup {
    /// Reads every file that `[i3]` and `[sync]` name. `None` if there is neither table.
    pub(crate) fn prepare_duties(&self) -> Result<Option<civitas_i3::server::Prepared>> {
        let config = &self.config;
        if !config.has_duties() {
            return Ok(None);
        }
        let configuration = civitas_i3::server::Configuration {
            i3: config.i3.clone(),
            sync: config.sync.clone(),
            directory: config.path("".as_ref()),
            lost: self.responder.settings().clone(),
            outgoing: config.client_options()?,
            tls: self.tls.as_ref().map(|tls| Arc::clone(tls.acceptor.config())),
            asks_for_certificates: config.tls.as_ref().is_some_and(|tls| tls.client_ca.is_some()),
        };
        Ok(Some(
            civitas_i3::server::Prepared::new(&configuration).map_err(crate::error::in_duties)?,
        ))
    }
}
