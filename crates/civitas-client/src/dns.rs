//! DNS lookups.

use std::net::{IpAddr, SocketAddr};
use std::pin::pin;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::future::{Either, join_all, select};
use hickory_resolver::TokioResolver;
use hickory_resolver::config::{NameServerConfig, ResolveHosts, ResolverConfig};
use hickory_resolver::net::runtime::TokioRuntimeProvider;
use hickory_resolver::net::{DnsError, NetError};
use hickory_resolver::proto::dnssec::{Proof, TrustAnchors};
use hickory_resolver::proto::rr::{RData, RecordType};

use crate::error::{Error, Result};
use crate::failover::{Failures, lock};
use crate::options::Options;

/// How long one family of addresses waits for the other (RFC 8305 section 3).
const RESOLUTION_DELAY: Duration = Duration::from_millis(50);

pub(crate) struct Dns {
    server: Option<SocketAddr>,
    /// `Some` if answers are validated.
    anchors: Option<Arc<TrustAnchors>>,
    timeout: Duration,
    /// Built on first use, so that a client given IP addresses needs no DNS configuration.
    resolver: Mutex<Option<Arc<TokioResolver>>>,
    /// The names whose lookups have failed lately.
    pub failures: Failures<String>,
}

impl Dns {
    pub(crate) fn new(options: &Options, validates: bool) -> Result<Self> {
        let read = |path: &std::path::PathBuf| {
            TrustAnchors::from_file(path)
                .map_err(|error| Error::Setting(format!("{}: {error}", path.display())))
        };
        let anchors = validates.then(|| {
            options.trust_anchor.as_ref().map_or_else(|| Ok(TrustAnchors::default()), read)
        });
        Ok(Self {
            server: options.resolver,
            anchors: anchors.transpose()?.map(Arc::new),
            timeout: options.timeout / 3,
            resolver: Mutex::default(),
            failures: Failures::default(),
        })
    }

    fn build(&self, anchors: Option<&Arc<TrustAnchors>>) -> Result<TokioResolver, NetError> {
        let mut builder = match self.server {
            None => TokioResolver::builder_tokio()?,
            Some(address) => {
                let mut server = NameServerConfig::udp_and_tcp(address.ip());
                for connection in &mut server.connections {
                    connection.port = address.port();
                }
                let config = ResolverConfig::from_name_servers(vec![server]);
                let mut builder =
                    TokioResolver::builder_with_config(config, TokioRuntimeProvider::default());
                builder.options_mut().use_hosts_file = ResolveHosts::Never;
                builder
            }
        };
        (builder.options_mut().timeout, builder.options_mut().attempts) = (self.timeout, 1);
        if let Some(anchors) = anchors {
            builder.options_mut().validate = true;
            builder = builder.with_trust_anchor(Arc::clone(anchors));
        }
        builder.build()
    }

    fn resolver(&self) -> Result<Arc<TokioResolver>, NetError> {
        let mut resolver = lock(&self.resolver);
        match &*resolver {
            Some(built) => Ok(Arc::clone(built)),
            None => Ok(Arc::clone(resolver.insert(Arc::new(self.build(self.anchors.as_ref())?)))),
        }
    }

    /// Empty if there are no such records.
    pub(crate) async fn records(&self, name: &str, kind: RecordType) -> Result<Vec<RData>> {
        // The library calls an answer bogus also when it could not fetch the keys to check it by.
        for _ in 0..2 {
            let resolver = self.resolver().map_err(|error| failed(name, &error))?;
            match look_up(&resolver, name, kind).await {
                // It would go on saying so from its caches.
                Err(Error::Bogus(_)) => *lock(&self.resolver) = None,
                outcome => return outcome,
            }
            self.check_keys_can_be_fetched(name).await?;
        }
        Err(Error::Bogus(name.into()))
    }

    async fn check_keys_can_be_fetched(&self, name: &str) -> Result<()> {
        let resolver = self.build(None).map_err(|error| failed(name, &error))?;
        let parents = name.match_indices('.').map(|(dot, _)| &name[dot + 1..]);
        let zones = Vec::from_iter([name].into_iter().chain(parents).filter(|z| !z.is_empty()));
        let mut lookups = vec![look_up(&resolver, "", RecordType::DNSKEY)];
        for zone in zones {
            lookups.extend(
                [RecordType::DNSKEY, RecordType::DS].map(|kind| look_up(&resolver, zone, kind)),
            );
        }
        match join_all(lookups).await.into_iter().find_map(Result::err) {
            Some(Error::Discovery { name: zone, cause }) => Err(Error::Discovery {
                name: name.into(),
                cause: format!("the DNSSEC keys of \"{zone}.\" cannot be fetched: {cause}"),
            }),
            _ => Ok(()),
        }
    }

    /// IPv4 first. Both families are asked for at once, and one that lags is left out.
    pub(crate) async fn addresses(&self, host: &str) -> Result<Vec<IpAddr>> {
        let [four, six] = [RecordType::A, RecordType::AAAA].map(|kind| self.records(host, kind));
        let (four, six) = (pin!(four), pin!(six));
        let (Either::Left((first, other)) | Either::Right((first, other))) =
            select(four, six).await;
        let second = match &first {
            Ok(records) if records.iter().any(|record| record.ip_addr().is_some()) => {
                // IPv6 is the likelier to be unreachable, so IPv4 is waited for longer.
                let has_four = records.iter().any(|record| matches!(record, RData::A(_)));
                let delay = if has_four { RESOLUTION_DELAY } else { self.timeout / 3 };
                tokio::time::timeout(delay, other).await.unwrap_or(Ok(Vec::new()))
            }
            _ => other.await,
        };
        let (mut addresses, mut failure) = (Vec::new(), None);
        for outcome in [first, second] {
            match outcome {
                Ok(records) => addresses.extend(records.iter().filter_map(RData::ip_addr)),
                Err(bogus @ Error::Bogus(_)) => return Err(bogus),
                Err(error) => failure = Some(error),
            }
        }
        addresses.sort_by_key(IpAddr::is_ipv6);
        failure.filter(|_| addresses.is_empty()).map_or(Ok(addresses), Err)
    }
}

fn failed(name: &str, error: &NetError) -> Error {
    Error::Discovery { name: name.to_owned(), cause: error.to_string() }
}

async fn look_up(resolver: &TokioResolver, name: &str, kind: RecordType) -> Result<Vec<RData>> {
    // The final dot keeps the search list out of it.
    match resolver.lookup(format!("{}.", name.trim_end_matches('.')), kind).await {
        Ok(found) if found.answers().iter().any(|record| record.proof == Proof::Bogus) => {
            Err(Error::Bogus(name.into()))
        }
        Ok(found) => Ok(found.answers().iter().map(|record| record.data.clone()).collect()),
        Err(NetError::Dns(DnsError::DnssecBogus | DnsError::Nsec { proof: Proof::Bogus, .. })) => {
            Err(Error::Bogus(name.into()))
        }
        Err(error) if error.is_no_records_found() => Ok(Vec::new()),
        Err(error) => Err(failed(name, &error)),
    }
}
