//! All that is made from `[sync]`, and that a reload replaces at one stroke.

use std::path::PathBuf;
use std::time::Duration;

use civitas_client::{Client, read_certificates};
use ipnet::IpNet;
use sha2::{Digest, Sha256};

use crate::error::{InSetting, Result};
use crate::host::{Caller, Configuration};
use crate::settings::{PeerSettings, SyncSettings, check_name, web_url};

/// Coverage can be megabytes, which a recursion's time would not allow.
const LEAST_TIMEOUT: Duration = Duration::from_secs(20);

pub(crate) struct Setup {
    pub state: PathBuf,
    pub interval: Duration,
    pub peers: Vec<Peer>,
    pub lost: civitas_lost::Settings,
    pub client: Client,
}

#[derive(Clone)]
pub(crate) struct Peer {
    pub name: String,
    /// Those that it may speak for, in lower case.
    sources: Vec<String>,
    /// What it is known by when it pushes: the SHA-256 of a certificate, and an address.
    certificates: Vec<[u8; 32]>,
    addresses: Vec<IpNet>,
    pub pull_from: Option<String>,
    pub push_to: Option<String>,
}

impl Setup {
    pub(crate) fn new(settings: &SyncSettings, configuration: &Configuration) -> Result<Self> {
        if !(0.01..=1e6).contains(&settings.interval_seconds) {
            return Err("it must be from 0.01 to 1,000,000").in_setting("sync.interval_seconds");
        }
        let mut peers = Vec::<Peer>::new();
        for peer in &settings.peer {
            let setting = format!("sync.peer {}", peer.name);
            if peers.iter().any(|other| other.name.eq_ignore_ascii_case(&peer.name)) {
                return Err("it is listed twice").in_setting(setting);
            }
            peers.push(Peer::new(peer, configuration).in_setting(setting)?);
        }
        let mut options = configuration.outgoing.clone();
        (options.timeout, options.max_response_bytes) =
            (options.timeout.max(LEAST_TIMEOUT), 2 * super::intake::MAX_BYTES);
        Ok(Self {
            state: configuration.directory.join(&settings.state),
            interval: Duration::from_secs_f64(settings.interval_seconds),
            peers,
            lost: configuration.lost.clone(),
            client: Client::new(&options).in_setting("outgoing")?,
        })
    }

    /// Whether any peer may speak for a source.
    pub(super) fn trusts(&self, source: &str) -> bool {
        self.peers.iter().any(|peer| peer.speaks_for(source))
    }

    /// Whether requests may be referred to a source. The coverage of one that is above this server,
    /// or beside it, includes ours, so they would come back.
    pub(super) fn is_child(&self, source: &str) -> bool {
        let is_source = |name: &String| name.eq_ignore_ascii_case(source);
        let is_above = |peer: &Peer| {
            peer.push_to.is_some()
                || self
                    .lost
                    .parent
                    .as_ref()
                    .is_some_and(|parent| parent.eq_ignore_ascii_case(&peer.name))
        };
        !self.lost.parent.iter().chain(&self.lost.counterpart).any(is_source)
            && self.peers.iter().any(|peer| peer.speaks_for(source) && !is_above(peer))
    }
}

impl Peer {
    fn new(settings: &PeerSettings, configuration: &Configuration) -> Result<Self> {
        let PeerSettings { name, sources, certificate, addresses, pull_from, push_to } =
            settings.clone();
        check_name("name", &name)?;
        let sources = sources.unwrap_or_else(|| vec![name.clone()]);
        for source in &sources {
            check_name("sources", source)?;
            if source.eq_ignore_ascii_case(&configuration.lost.name) {
                return Err(format!("{source} is this server itself")).in_setting("sources");
            }
        }
        for (key, url) in [("pull_from", &pull_from), ("push_to", &push_to)] {
            url.iter().try_for_each(|url| web_url(url).map(drop)).in_setting(key)?;
        }
        if certificate.is_some() && !configuration.asks_for_certificates {
            return Err("it needs tls.client_ca, so that clients are asked for one")
                .in_setting("certificate");
        }
        if certificate.is_none() && addresses.is_empty() && pull_from.is_none() && push_to.is_none()
        {
            let needs =
                "give certificate or addresses to take its pushes, or pull_from, or push_to";
            return Err(needs).in_setting("it has nothing to do");
        }
        let certificates =
            certificate.map(|path| read_certificates(&configuration.directory.join(path)));
        let certificates = certificates.transpose().in_setting("certificate")?.unwrap_or_default();
        Ok(Self {
            name,
            sources: sources.iter().map(|source| source.to_ascii_lowercase()).collect(),
            certificates: certificates.iter().map(|der| Sha256::digest(der).into()).collect(),
            addresses: addresses.iter().map(|network| network.0).collect(),
            pull_from,
            push_to,
        })
    }

    pub(super) fn speaks_for(&self, source: &str) -> bool {
        self.sources.iter().any(|own| own.eq_ignore_ascii_case(source))
    }

    /// A peer that is given a certificate and addresses needs both, and one with neither is nobody.
    pub(super) fn is(&self, caller: &Caller) -> bool {
        let by_certificate = caller.certificate.is_some_and(|own| self.certificates.contains(&own));
        let by_address =
            self.addresses.iter().any(|network| network.contains(&caller.address.ip()));
        match (self.certificates.is_empty(), self.addresses.is_empty()) {
            (false, false) => by_certificate && by_address,
            _ => by_certificate || by_address,
        }
    }
}
