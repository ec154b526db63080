//! All that is made from `[i3]`, and that a reload replaces at one stroke.

use std::net::IpAddr;
use std::path::PathBuf;
use std::sync::Arc;

use civitas_client::{Client, Options, read_certificates, read_key};
use civitas_lost::Role;
use tokio_rustls::{TlsAcceptor, TlsConnector};

use crate::error::{InSetting, Result};
use crate::host::Configuration;
use crate::messages::{Identity, Signer};
use crate::settings::{I3Settings, check_name, web_url};

const MAX_LOGGING_SERVICES: usize = 8;
const MIN_QUEUE_BYTES: usize = 64 << 10;
/// What comes back is an id, or a list of versions.
const MAX_RESPONSE_BYTES: usize = 64 << 10;

pub(crate) struct Setup {
    pub settings: I3Settings,
    pub identity: Identity,
    pub role: Role,
    pub state: PathBuf,
    /// The bases of the Logging Services, with no final slash.
    pub logging: Vec<String>,
    pub signer: Option<Signer>,
    pub client: Client,
    /// A connection runs on the threads that opened it, so logging has its own.
    pub logging_client: Client,
    /// For SIP over TLS.
    pub acceptor: Option<TlsAcceptor>,
    pub connector: TlsConnector,
}

impl Setup {
    pub(crate) fn new(settings: &I3Settings, configuration: &Configuration) -> Result<Self> {
        check(settings, configuration)?;
        let element = settings.element.as_ref().unwrap_or(&configuration.lost.name);
        let mut identity = Identity::new(&settings.agency, element);
        identity.service = settings.service.clone().unwrap_or(identity.service);
        identity.contact = settings.contact.clone();

        let mut options: Options = configuration.outgoing.clone();
        options.max_response_bytes = MAX_RESPONSE_BYTES;
        let client = || Client::new(&options).in_setting("outgoing");
        // The server's settings offer HTTP, which is not what is spoken here.
        let mut outgoing = options.tls().in_setting("outgoing")?;
        outgoing.alpn_protocols.clear();
        let acceptor = configuration.tls.as_deref().cloned().map(|mut incoming| {
            incoming.alpn_protocols.clear();
            Arc::new(incoming).into()
        });
        Ok(Self {
            settings: settings.clone(),
            identity,
            role: configuration.lost.role,
            state: configuration.directory.join(&settings.state),
            logging: logging_bases(&settings.logging).in_setting("i3.logging")?,
            signer: signer(settings, configuration)?,
            client: client()?,
            logging_client: client()?,
            acceptor,
            connector: Arc::new(outgoing).into(),
        })
    }

    /// Whether `i3.hosts` has a name or an address. Names are compared as written, never resolved.
    pub(super) fn allows(&self, host: &str) -> bool {
        let host = host.trim_end_matches('.').to_ascii_lowercase();
        self.settings.hosts.iter().map(|listed| listed.to_ascii_lowercase()).any(|listed| {
            match (address(&host), listed.strip_prefix('*')) {
                (Some(own), _) => address(&listed) == Some(own),
                (None, Some(domain)) => host.ends_with(domain),
                (None, None) => host == listed,
            }
        })
    }
}

/// A host that is an address, with or without the brackets of IPv6.
pub(super) fn address(host: &str) -> Option<IpAddr> {
    host.trim_matches(['[', ']']).parse().ok().map(|address: IpAddr| address.to_canonical())
}

fn check(settings: &I3Settings, configuration: &Configuration) -> Result<()> {
    let I3Settings { agency, element, service, hosts, sip, sips, .. } = settings;
    if agency.is_empty() {
        return Err("it needs agency, the domain name of whoever runs this server")
            .in_setting("i3");
    }
    check_name("i3.agency", agency)?;
    element.iter().try_for_each(|name| check_name("i3.element", name))?;
    service.iter().try_for_each(|name| check_name("i3.service", name))?;
    let is_host = |host: &&String| {
        let is_label = |label: &str| {
            !label.is_empty() && label.bytes().all(|b| b.is_ascii_alphanumeric() || b == b'-')
        };
        address(host).is_some() || host.strip_prefix("*.").unwrap_or(host).split('.').all(is_label)
    };
    let (setting, problem) = if let Some(host) = hosts.iter().find(|host| !is_host(host)) {
        ("hosts", format!("{host:?} is not a name, *.domain or an address; give no scheme or port"))
    } else if sip.or(*sips).is_some() && hosts.is_empty() {
        ("hosts", "it is empty, so nobody could subscribe".into())
    } else if sips.is_some() && configuration.tls.is_none() {
        ("sips", "it needs the certificate of [tls]".into())
    } else if settings.queue_bytes < MIN_QUEUE_BYTES {
        ("queue_bytes", format!("it must be at least {MIN_QUEUE_BYTES}"))
    } else if !(0.0..f64::INFINITY).contains(&settings.gap_square_metres) {
        ("gap_square_metres", "it must be 0 or more".into())
    } else {
        return Ok(());
    };
    Err(problem).in_setting(format!("i3.{setting}"))
}

fn logging_bases(listed: &[String]) -> Result<Vec<String>, String> {
    if listed.len() > MAX_LOGGING_SERVICES {
        return Err(format!("there may be at most {MAX_LOGGING_SERVICES}"));
    }
    let mut bases = Vec::new();
    for (place, text) in listed.iter().enumerate() {
        let url = web_url(text).map_err(|cause| format!("entry {}: {cause}", place + 1))?;
        let base = url.as_str().trim_end_matches('/').to_owned();
        let has_route = url.path_segments().is_some_and(|mut all| all.any(|one| one == "Logging"));
        if has_route || url.query().or(url.fragment()).is_some() {
            return Err(format!("{text} is not a base: give only what comes before /Logging/v1"));
        }
        if bases.contains(&base) {
            return Err(format!("{text} is listed twice"));
        }
        bases.push(base);
    }
    Ok(bases)
}

fn signer(settings: &I3Settings, configuration: &Configuration) -> Result<Option<Signer>> {
    let (key, chain) = match (&settings.signing_key, &settings.signing_certificate) {
        (None, None) => return Ok(None),
        (Some(key), Some(chain)) => (key, chain),
        _ => return Err("signing_key and signing_certificate go together").in_setting("i3"),
    };
    let key = read_key(&configuration.directory.join(key)).in_setting("i3.signing_key")?;
    let chain = read_certificates(&configuration.directory.join(chain));
    let chain = chain.in_setting("i3.signing_certificate")?;
    Signer::new(key.secret_der(), &chain).map(Some).in_setting("i3.signing_key")
}
