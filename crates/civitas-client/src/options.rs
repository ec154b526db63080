//! How a client connects.

use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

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
    /// Whether to offer only the cipher suites with 256-bit keys, as NENA i3 requires.
    pub only_256_bit: bool,
    /// The time allowed for one HTTP exchange. The default is 10 seconds. After a tenth of it, a
    /// server's next address or URL is tried as well.
    pub timeout: Duration,
    /// The largest response accepted. The default is 16 MiB.
    pub max_response_bytes: usize,
    /// Tested on every address after resolution, before connecting.
    pub address_filter: Option<AddressFilter>,
}

impl Options {
    /// How long one target has to itself.
    pub(crate) fn patience(&self) -> Duration {
        self.timeout / 10
    }

    /// Reads a DNS server's address, for [`resolver`](Self::resolver). The port is 53 if left out.
    ///
    /// # Errors
    /// [`Error::Setting`] unless it is `IP` or `IP:PORT`.
    pub fn parse_resolver(text: &str) -> Result<SocketAddr> {
        let address = text.parse().or_else(|_| text.parse().map(|ip| SocketAddr::new(ip, 53)));
        address.map_err(|_| Error::Setting("write IP or IP:PORT, such as 127.0.0.1:53".into()))
    }
}

impl Default for Options {
    fn default() -> Self {
        Self {
            resolver: None,
            dnssec: false,
            trust_anchor: None,
            ca: None,
            identity: None,
            only_256_bit: false,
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
