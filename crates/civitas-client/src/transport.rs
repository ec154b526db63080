//! HTTP, bounded in time and size. It follows no HTTP redirect and uses no proxy.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use reqwest::dns::{Addrs, Name, Resolve, Resolving};
use reqwest::header::{CACHE_CONTROL, CONTENT_TYPE, RETRY_AFTER};
use reqwest::{Method, Url};

use crate::dns::Dns;
use crate::error::{Error, Result, describe};
use crate::options::{AddressFilter, Options};

pub(crate) struct Transport {
    pub dns: Arc<Dns>,
    http: reqwest::Client,
    filter: Option<AddressFilter>,
    max_response_bytes: usize,
}

/// The connection goes to the very addresses that were tested, so DNS cannot answer twice.
struct Resolver(Arc<Dns>, Option<AddressFilter>);

impl Resolve for Resolver {
    fn resolve(&self, name: Name) -> Resolving {
        let (dns, filter) = (Arc::clone(&self.0), self.1.clone());
        Box::pin(async move {
            let mut addresses = dns.addresses(name.as_str()).await?;
            addresses.retain(|address| filter.as_ref().is_none_or(|allows| allows(*address)));
            if addresses.is_empty() {
                return Err(
                    format!("{} has no address that may be connected to", name.as_str()).into()
                );
            }
            Ok(Box::new(addresses.into_iter().map(|address| SocketAddr::new(address, 0))) as Addrs)
        })
    }
}

impl Transport {
    pub(crate) fn new(options: &Options, validates_dns: bool) -> Result<Self> {
        let dns = Arc::new(Dns::new(options, validates_dns)?);
        let http = reqwest::Client::builder()
            .tls_backend_preconfigured(options.tls()?)
            .dns_resolver(Resolver(Arc::clone(&dns), options.address_filter.clone()))
            .redirect(reqwest::redirect::Policy::none())
            .no_proxy()
            .timeout(options.timeout)
            .pool_idle_timeout(Duration::from_secs(30))
            .user_agent(concat!("civitas/", env!("CARGO_PKG_VERSION")))
            .build()
            .map_err(|error| Error::Setting(describe(&error)))?;
        Ok(Self {
            dns,
            http,
            filter: options.address_filter.clone(),
            max_response_bytes: options.max_response_bytes,
        })
    }

    /// A `POST` of LoST if there is a body, and otherwise a `GET`. Succeeds only with a 2xx status.
    pub(crate) async fn send(&self, url: &str, body: Option<Vec<u8>>) -> Result<reqwest::Response> {
        let parsed = Url::parse(url)
            .map_err(|error| Error::Setting(format!("{url:?} is not a URL: {error}")))?;
        let literal =
            parsed.host_str().and_then(|host| host.trim_matches(['[', ']']).parse::<IpAddr>().ok());
        if literal.zip(self.filter.as_ref()).is_some_and(|(address, allows)| !allows(address)) {
            return Err(Error::Connection {
                url: url.into(),
                cause: "that address may not be connected to".into(),
            });
        }
        let request = match body {
            Some(body) => self
                .http
                .post(parsed)
                .header(CONTENT_TYPE, civitas_lost::MEDIA_TYPE)
                .header(CACHE_CONTROL, "no-cache")
                .body(body),
            None => self.http.request(Method::GET, parsed),
        };
        let response = request.send().await.map_err(|error| failure(url, error))?;
        if response.status().is_success() {
            return Ok(response);
        }
        let wait = response
            .headers()
            .get(RETRY_AFTER)
            .and_then(|value| value.to_str().ok()?.trim().parse().ok());
        Err(Error::Status {
            url: url.into(),
            status: response.status().as_u16(),
            retry_after: wait.map(Duration::from_secs),
        })
    }

    pub(crate) async fn fetch(&self, url: &str, body: Option<Vec<u8>>) -> Result<Vec<u8>> {
        let (mut response, mut bytes) = (self.send(url, body).await?, Vec::new());
        while let Some(chunk) = response.chunk().await.map_err(|error| failure(url, error))? {
            if bytes.len() + chunk.len() > self.max_response_bytes {
                return Err(Error::Protocol(format!(
                    "{url} sent more than {} bytes",
                    self.max_response_bytes
                )));
            }
            bytes.extend_from_slice(&chunk);
        }
        Ok(bytes)
    }
}

fn failure(url: &str, error: reqwest::Error) -> Error {
    let mut causes =
        std::iter::successors(Some(&error as &dyn std::error::Error), |error| error.source());
    match causes.find_map(|cause| cause.downcast_ref::<Error>()) {
        Some(Error::Bogus(name)) => Error::Bogus(name.clone()),
        _ if error.is_timeout() => Error::Timeout(url.into()),
        _ => Error::Connection { url: url.into(), cause: describe(&error.without_url()) },
    }
}
