//! What the commands that reach a server share.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, anyhow};
use civitas_client::{Client, Options};
use clap::Args;

use crate::arguments::seconds;

/// What the TLS and HTTP libraries say, and what to do about it.
const REMEDIES: [(&str, &str); 5] = [
    ("UnknownIssuer", "give its authority's certificate with --ca"),
    (
        "CaUsedAsEndEntity",
        "the server's own certificate must be made with basicConstraints=CA:FALSE",
    ),
    ("CertificateRequired", "the server wants a client certificate; give --cert and --cert-key"),
    ("InvalidContentType", "the server may not speak TLS; try http://"),
    ("invalid HTTP version", "the server may speak only TLS; try https://"),
];

/// How to reach a server.
#[derive(Args)]
#[command(next_help_heading = "Connection")]
pub(crate) struct Connection {
    /// The DNS server to ask, as IP or IP:PORT [default: the system's]
    #[arg(long, value_name = "ADDR", value_parser = Options::parse_resolver)]
    resolver: Option<SocketAddr>,
    /// Validate DNSSEC; a bogus answer then fails everything but routing
    #[arg(long)]
    dnssec: bool,
    /// DNSKEY records to trust, in place of the root's
    #[arg(long, value_name = "FILE", requires = "dnssec")]
    trust_anchor: Option<PathBuf>,
    /// The certificate authorities to trust, in PEM [default: the system's]
    #[arg(long, value_name = "FILE")]
    ca: Option<PathBuf>,
    /// A client certificate, in PEM
    #[arg(long, value_name = "FILE", requires = "cert_key")]
    cert: Option<PathBuf>,
    /// Its private key, in PEM
    #[arg(long, value_name = "FILE", requires = "cert")]
    cert_key: Option<PathBuf>,
    /// The time allowed for each request
    #[arg(long, value_name = "SECONDS", default_value = "10", value_parser = seconds)]
    timeout: Duration,
}

impl Connection {
    pub(crate) fn client(&self) -> Result<Client> {
        let mut options = Options::default();
        (options.resolver, options.dnssec, options.trust_anchor) =
            (self.resolver, self.dnssec, self.trust_anchor.clone());
        (options.ca, options.identity, options.timeout) =
            (self.ca.clone(), self.cert.clone().zip(self.cert_key.clone()), self.timeout);
        Ok(Client::new(&options)?)
    }
}

pub(crate) fn block_on<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    runtime.block_on(work).map_err(with_remedy)
}

pub(crate) fn with_remedy(error: anyhow::Error) -> anyhow::Error {
    let text = error.to_string();
    let remedy = REMEDIES.iter().find(|(symptom, _)| text.contains(symptom));
    remedy.map_or(error, |(_, remedy)| anyhow!("{text}; {remedy}"))
}
