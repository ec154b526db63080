//! HTTP, bounded in time and size. It follows no HTTP redirect and uses no proxy.

use std::collections::HashMap;
use std::net::{IpAddr, SocketAddr};
use std::ops::ControlFlow::{Break, Continue};
use std::sync::Mutex;
use std::time::{Duration, SystemTime};

use reqwest::Url;
use reqwest::dns::{Addrs, Name, Resolve, Resolving};
use reqwest::header::{CACHE_CONTROL, CONTENT_TYPE, DATE, HeaderMap, RETRY_AFTER};

use crate::dns::Dns;
use crate::error::{Error, Result, describe};
use crate::failover::{Attempt, Failures, lock, race};
use crate::options::Options;

/// Bounds on the addresses tried for one host, and on those that connections are kept to.
const MAX_ADDRESSES: usize = 8;
const MAX_POOLS: usize = 256;
/// An HTTP/2 connection that is silent for this long is pinged, so that a dead one is found before
/// a call needs it.
const PING_INTERVAL: Duration = Duration::from_secs(10);

pub(crate) struct Transport {
    pub dns: Dns,
    options: Options,
    tls: rustls::ClientConfig,
    /// A client's pool is by host name, so each address has a client of its own.
    pools: Mutex<HashMap<SocketAddr, reqwest::Client>>,
    failures: Failures<SocketAddr>,
}

#[derive(Clone, Copy)]
enum Message<'a> {
    Get,
    Post(&'a [u8]),
    /// A `POST` that is not sent twice at once, and whose response has only its status read.
    Notification(&'a [u8]),
    /// A `POST` of another media type than LoST's. It is not sent twice at once either.
    Document(&'static str, &'a [u8]),
}

/// NENA i3's "Unspecified Error", after which a host's other addresses are to be tried.
const I3_FAILURE: u16 = 454;

/// The connection goes to the very address that was tested, so DNS cannot answer twice.
struct Pinned(SocketAddr);

impl Resolve for Pinned {
    fn resolve(&self, _: Name) -> Resolving {
        Box::pin(std::future::ready(Ok(Box::new(std::iter::once(self.0)) as Addrs)))
    }
}

impl Transport {
    pub(crate) fn new(options: &Options, validates_dns: bool) -> Result<Self> {
        Ok(Self {
            dns: Dns::new(options, validates_dns)?,
            options: options.clone(),
            tls: options.tls()?,
            pools: Mutex::default(),
            failures: Failures::default(),
        })
    }

    /// A `POST` of LoST if there is a body, and otherwise a `GET`. Succeeds only with a 2xx status.
    pub(crate) async fn fetch(&self, url: &str, body: Option<&[u8]>) -> Result<Vec<u8>> {
        self.send(url, body.map_or(Message::Get, Message::Post)).await
    }

    pub(crate) async fn notify(&self, url: &str, body: &[u8]) -> Result<()> {
        self.send(url, Message::Notification(body)).await.map(drop)
    }

    pub(crate) async fn post(
        &self,
        url: &str,
        media_type: &'static str,
        body: &[u8],
    ) -> Result<Vec<u8>> {
        self.send(url, Message::Document(media_type, body)).await
    }

    async fn send(&self, url: &str, message: Message<'_>) -> Result<Vec<u8>> {
        let parsed = Url::parse(url)
            .map_err(|error| Error::Setting(format!("{url:?} is not a URL: {error}")))?;
        let (timeout, patience) = (self.options.timeout, self.options.patience());
        let delay =
            if matches!(message, Message::Get | Message::Post(_)) { patience } else { timeout };
        let try_one = |address: SocketAddr| {
            let parsed = parsed.clone();
            async move {
                let attempt = Attempt::start(patience, |has_failed| self.note(address, has_failed));
                let outcome = self.send_to(address, url, parsed, message).await;
                attempt
                    .finish(matches!(outcome, Err(Error::Connection { .. } | Error::Timeout(_))));
                match outcome {
                    Err(error) if error.is_transient() => Continue(error),
                    Err(error @ Error::Status { status: I3_FAILURE, .. }) => Continue(error),
                    outcome => Break(outcome),
                }
            }
        };
        let try_all = async {
            let addresses = self.addresses(url, &parsed).await?.into_iter();
            match race(addresses.map(|address| (delay, try_one(address))).collect()).await {
                Break(outcome) => outcome,
                // What a server said is more telling than that another could not be reached.
                Continue(errors) => Err(errors
                    .into_iter()
                    .max_by_key(|error| matches!(error, Error::Status { .. }))
                    .unwrap_or_else(|| {
                        unreachable(url, "it has no address that may be connected to")
                    })),
            }
        };
        tokio::time::timeout(timeout, try_all).await.map_err(|_| Error::Timeout(url.into()))?
    }

    /// Those that may be connected to, with any that have failed lately last.
    async fn addresses(&self, url: &str, parsed: &Url) -> Result<Vec<SocketAddr>> {
        let (Some(host), Some(port)) = (parsed.host_str(), parsed.port_or_known_default()) else {
            return Err(Error::Setting(format!("{url:?} is not an http or https URL")));
        };
        let is_allowed = |ip: &IpAddr| self.options.address_filter.as_ref().is_none_or(|f| f(*ip));
        let found = match host.trim_matches(['[', ']']).parse() {
            Ok(literal) if is_allowed(&literal) => vec![literal],
            Ok(_) => return Err(unreachable(url, "that address may not be connected to")),
            Err(_) => self.dns.addresses(host).await.map_err(|error| match error {
                Error::Bogus(_) => error,
                error => unreachable(url, &error.to_string()),
            })?,
        };
        let allowed = found.into_iter().filter(is_allowed).map(|ip| SocketAddr::new(ip, port));
        let mut addresses = Vec::from_iter(allowed);
        addresses.sort_by_cached_key(|address| self.failures.contains(address));
        addresses.truncate(MAX_ADDRESSES);
        Ok(addresses)
    }

    fn note(&self, address: SocketAddr, has_failed: bool) {
        self.failures.note(&address, has_failed);
        if has_failed {
            // Its connections may be dead with no sign of it, as after a firewall forgets them.
            lock(&self.pools).remove(&address);
        }
    }

    fn pool(&self, address: SocketAddr) -> Result<reqwest::Client> {
        let mut pools = lock(&self.pools);
        if let Some(pool) = pools.get(&address) {
            return Ok(pool.clone());
        }
        let pool = reqwest::Client::builder()
            .tls_backend_preconfigured(self.tls.clone())
            .dns_resolver(Pinned(address))
            .redirect(reqwest::redirect::Policy::none())
            .no_proxy()
            .connect_timeout(self.options.timeout / 3 * 2)
            .http2_keep_alive_interval(PING_INTERVAL.min(self.options.timeout))
            .http2_keep_alive_timeout(self.options.timeout)
            .http2_keep_alive_while_idle(true)
            .pool_idle_timeout(Duration::from_secs(30))
            .user_agent(concat!("civitas/", env!("CARGO_PKG_VERSION")))
            .build()
            .map_err(|error| Error::Setting(describe(&error)))?;
        if pools.len() >= MAX_POOLS {
            pools.clear();
        }
        pools.insert(address, pool.clone());
        Ok(pool)
    }

    async fn send_to(
        &self,
        address: SocketAddr,
        url: &str,
        parsed: Url,
        message: Message<'_>,
    ) -> Result<Vec<u8>> {
        let pool = self.pool(address)?;
        let content = match message {
            Message::Get => None,
            Message::Post(body) | Message::Notification(body) => {
                Some((civitas_lost::MEDIA_TYPE, body))
            }
            Message::Document(media_type, body) => Some((media_type, body)),
        };
        let request = match content {
            None => pool.get(parsed),
            Some((media_type, body)) => pool
                .post(parsed)
                .header(CONTENT_TYPE, media_type)
                .header(CACHE_CONTROL, "no-cache")
                .body(body.to_vec()),
        };
        let mut response = request.send().await.map_err(|error| failure(url, error))?;
        if !response.status().is_success() {
            let (status, retry_after) =
                (response.status().as_u16(), retry_after(response.headers()));
            return Err(Error::Status { url: url.into(), status, retry_after });
        }
        let (mut bytes, limit) = (Vec::new(), self.options.max_response_bytes);
        while !matches!(message, Message::Notification(_))
            && let Some(chunk) = response.chunk().await.map_err(|error| failure(url, error))?
        {
            if bytes.len() + chunk.len() > limit {
                return Err(Error::Protocol(format!("{url} sent more than {limit} bytes")));
            }
            bytes.extend_from_slice(&chunk);
        }
        Ok(bytes)
    }
}

/// In seconds or as a date, which is by the server's clock if it gives that.
fn retry_after(headers: &HeaderMap) -> Option<Duration> {
    let text = |name| Some(headers.get(name)?.to_str().ok()?.trim());
    let date = |name| httpdate::parse_http_date(text(name)?).ok();
    match text(RETRY_AFTER)?.parse() {
        Ok(seconds) => Some(Duration::from_secs(seconds)),
        Err(_) => date(RETRY_AFTER)?.duration_since(date(DATE).unwrap_or(SystemTime::now())).ok(),
    }
}

fn unreachable(url: &str, cause: &str) -> Error {
    Error::Connection { url: url.into(), cause: cause.into() }
}

fn failure(url: &str, error: reqwest::Error) -> Error {
    match error.is_timeout() {
        true => Error::Timeout(url.into()),
        false => unreachable(url, &describe(&error.without_url())),
    }
}
