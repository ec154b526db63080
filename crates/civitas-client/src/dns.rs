//! DNS lookups.

use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use hickory_resolver::TokioResolver;
use hickory_resolver::config::{NameServerConfig, ResolveHosts, ResolverConfig};
use hickory_resolver::net::runtime::TokioRuntimeProvider;
use hickory_resolver::net::{DnsError, NetError};
use hickory_resolver::proto::dnssec::{Proof, TrustAnchors};
use hickory_resolver::proto::rr::{RData, RecordType};

use crate::error::{Error, Result};
use crate::options::Options;

pub(crate) struct Dns {
    server: Option<SocketAddr>,
    /// `Some` if answers are validated.
    anchors: Option<Arc<TrustAnchors>>,
    timeout: Duration,
    /// Built on first use, so that a client given IP addresses needs no DNS configuration.
    resolver: OnceLock<Result<TokioResolver, NetError>>,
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
            resolver: OnceLock::new(),
        })
    }

    fn build(&self) -> Result<TokioResolver, NetError> {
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
        if let Some(anchors) = &self.anchors {
            builder.options_mut().validate = true;
            builder = builder.with_trust_anchor(Arc::clone(anchors));
        }
        builder.build()
    }

    /// Empty if there are no such records.
    pub(crate) async fn records(&self, name: &str, kind: RecordType) -> Result<Vec<RData>> {
        let failed =
            |error: &NetError| Error::Discovery { name: name.to_owned(), cause: error.to_string() };
        let resolver = self.resolver.get_or_init(|| self.build()).as_ref().map_err(failed)?;
        // The final dot keeps the search list out of it.
        match resolver.lookup(format!("{}.", name.trim_end_matches('.')), kind).await {
            Ok(found) if found.answers().iter().any(|record| record.proof == Proof::Bogus) => {
                Err(Error::Bogus(name.into()))
            }
            Ok(found) => Ok(found.answers().iter().map(|record| record.data.clone()).collect()),
            Err(NetError::Dns(
                DnsError::DnssecBogus | DnsError::Nsec { proof: Proof::Bogus, .. },
            )) => Err(Error::Bogus(name.into())),
            Err(error) if error.is_no_records_found() => Ok(Vec::new()),
            Err(error) => Err(failed(&error)),
        }
    }

    pub(crate) async fn addresses(&self, host: &str) -> Result<Vec<IpAddr>> {
        let mut addresses = Vec::new();
        for kind in [RecordType::A, RecordType::AAAA] {
            match self.records(host, kind).await {
                Ok(records) => addresses.extend(records.iter().filter_map(RData::ip_addr)),
                Err(Error::Discovery { .. }) if !addresses.is_empty() => {}
                Err(error) => return Err(error),
            }
        }
        Ok(addresses)
    }
}
