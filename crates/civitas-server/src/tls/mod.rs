//! TLS, with client certificates if they are configured.

mod clients;
mod x509;

use std::sync::Arc;

use chrono::{DateTime, TimeDelta, Utc};
use civitas_client::{crypto_provider_of, read_certificates, read_key};
use rustls::ServerConfig;
use rustls::pki_types::{CertificateDer, UnixTime};
use rustls::server::danger::ClientCertVerifier;
use tokio_rustls::TlsAcceptor;

use crate::config::{Config, Tls};
use crate::error::{Context, Result};
use crate::metrics::Metrics;
use clients::Clients;

/// The files that expire, each with how long before that the log warns.
const EXPIRING: [(&str, TimeDelta); 2] =
    [("tls.certificate", TimeDelta::days(30)), ("tls.client_crl", TimeDelta::days(1))];

#[derive(Clone)]
pub(crate) struct Credentials {
    pub acceptor: TlsAcceptor,
    clients: Option<Arc<Clients>>,
    /// For each of [`EXPIRING`].
    expiries: [Option<DateTime<Utc>>; 2],
}

impl Credentials {
    pub(crate) fn read(config: &Config, tls: &Tls, metrics: &Metrics) -> Result<Self> {
        let clients = Clients::read(config, tls, &metrics.refused_certificates)?.map(Arc::new);
        let chain = read_certificates(&config.path(&tls.certificate)).context("tls.certificate")?;
        let key = read_key(&config.path(&tls.key)).context("tls.key")?;
        // Only the server's own counts, since a chain may hold an expired cross-signature on purpose.
        let own = chain.first().and_then(|der| x509::Certificate::read(der));
        let expiries = [own.map(|own| own.expires), clients.as_ref().and_then(|c| c.lists_expire)];
        let builder = ServerConfig::builder_with_provider(crypto_provider_of(tls.only_256_bit))
            .with_safe_default_protocol_versions()
            .context("tls")?;
        let builder = match clients.clone() {
            Some(clients) => builder.with_client_cert_verifier(clients),
            None => builder.with_no_client_auth(),
        };
        let mut server = builder
            .with_single_cert(chain, key)
            .map_err(|error| match error {
                rustls::Error::InconsistentKeys(_) => "it is not the certificate's key".into(),
                error => error.to_string(),
            })
            .context("tls.key")?;
        server.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];
        Ok(Self { acceptor: Arc::new(server).into(), clients, expiries })
    }

    /// Whether a client that connected under earlier credentials would be let in now.
    pub(crate) fn admits(&self, chain: &[CertificateDer<'_>]) -> bool {
        self.clients.as_ref().is_none_or(|clients| match chain {
            [] => !clients.client_auth_mandatory(),
            [own, above @ ..] => clients.verify_client_cert(own, above, UnixTime::now()).is_ok(),
        })
    }

    /// Refuses to put what has expired in place of what has not.
    pub(crate) fn check_replaces(&self, old: &Self) -> Result<()> {
        let expired = |at: Option<DateTime<Utc>>| at.filter(|at| *at <= Utc::now());
        for (place, (setting, _)) in EXPIRING.into_iter().enumerate() {
            if let (Some(at), None) = (expired(self.expiries[place]), expired(old.expiries[place]))
            {
                return Err(format!("it expired at {at}")).context(setting);
            }
        }
        Ok(())
    }

    /// Exports the dates, and logs those that are near.
    pub(crate) fn report_expiry(&self, metrics: &Metrics) {
        for ((setting, notice), at) in EXPIRING.into_iter().zip(self.expiries) {
            let label = [("setting", setting)];
            let Some(at) = at else {
                metrics.expiry.remove(&label);
                continue;
            };
            metrics.expiry.get_or_create(&label).set(at.timestamp());
            if at <= Utc::now() {
                tracing::error!(%at, "{setting} has expired; renew it and send SIGHUP");
            } else if at - Utc::now() < notice {
                tracing::warn!(%at, "{setting} expires soon; renew it and send SIGHUP");
            }
        }
    }
}
