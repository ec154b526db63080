//! How a client connects.

use std::net::{IpAddr, SocketAddr};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{ClientConfig, RootCertStore};

use crate::error::{Error, Result};

/// Says whether a connection to an address is allowed.
pub type AddressFilter = Arc<dyn Fn(IpAddr) -> bool + Send + Sync>;

/// The settings of a [`Client`](crate::Client).
#[derive(Clone)]
#[non_exhaustive]
pub struct Options {
    /// The DNS server to ask, in place of the system's.
    pub resolver: Option<SocketAddr>,
    /// Whether to validate DNSSEC. A bogus answer then fails everything but the routing of a call
    /// (RFC 8917 section 5).
    pub dnssec: bool,
    /// A file of DNSKEY records to trust, in place of the root's.
    pub trust_anchor: Option<PathBuf>,
    /// A PEM file of the authorities to trust, in place of the system's.
    pub ca: Option<PathBuf>,
    /// PEM files of the client's own certificate and key.
    pub identity: Option<(PathBuf, PathBuf)>,
    /// The time allowed for one HTTP exchange. The default is 10 seconds.
    pub timeout: Duration,
    /// The largest response accepted. The default is 16 MiB.
    pub max_response_bytes: usize,
    /// Tested on every address after resolution, before connecting.
    pub address_filter: Option<AddressFilter>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            resolver: None,
            dnssec: false,
            trust_anchor: None,
            ca: None,
            identity: None,
            timeout: Duration::from_secs(10),
            max_response_bytes: 16 << 20,
            address_filter: None,
        }
    }
}

impl std::fmt::Debug for Options {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Options")
            .field("resolver", &self.resolver)
            .field("dnssec", &self.dnssec)
            .finish_non_exhaustive()
    }
}

#[doc(hidden)]
#[expect(
    deprecated,
    reason = "ring lacks post-quantum key exchange, and builds with only a C compiler"
)]
#[doc(hidden)]
pub fn crypto_provider() -> Arc<rustls::crypto::CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

fn unusable(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::Setting(format!("{}: {cause}", path.display()))
}

/// The certificates in a PEM file, of which there must be at least one.
#[doc(hidden)]
pub fn read_certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    match CertificateDer::pem_file_iter(path).and_then(Iterator::collect::<Result<Vec<_>, _>>) {
        Ok(none) if none.is_empty() => Err(unusable(path, "it holds no PEM certificate")),
        read => read.map_err(|error| unusable(path, error)),
    }
}

#[doc(hidden)]
pub fn read_key(path: &Path) -> Result<PrivateKeyDer<'static>> {
    PrivateKeyDer::from_pem_file(path)
        .map_err(|error| unusable(path, format!("no PEM private key can be read ({error})")))
}

impl Options {
    pub(crate) fn tls(&self) -> Result<ClientConfig> {
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(match &self.ca {
            Some(path) => read_certificates(path)?,
            None => rustls_native_certs::load_native_certs().certs,
        });
        let builder = ClientConfig::builder_with_provider(crypto_provider());
        let builder = builder
            .with_safe_default_protocol_versions()
            .map_err(|error| Error::Setting(error.to_string()))?;
        let builder = builder.with_root_certificates(roots);
        let mut config = match &self.identity {
            Some((certificate, key)) => builder
                .with_client_auth_cert(read_certificates(certificate)?, read_key(key)?)
                .map_err(|error| unusable(key, error))?,
            None => builder.with_no_client_auth(),
        };
        config.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];
        Ok(config)
    }
}
