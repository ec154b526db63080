//! The LoST client.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::ops::ControlFlow::{self, Break, Continue};
use std::time::Duration;

use civitas_lost::{ExceptionKind, Query, Response, Verdict};

use crate::discovery::{self, Endpoint, Purpose};
use crate::error::{Error, Result};
use crate::failover::{Attempt, Failures, race};
use crate::options::Options;
use crate::transport::Transport;

const MAX_REDIRECTS: usize = 10;

/// Finds LoST servers and asks them. A server is given as a URL, or as a name to discover.
pub struct Client {
    plain: Transport,
    validating: Option<Transport>,
    urls: BTreeMap<String, String>,
    /// By URL.
    failures: Failures<String>,
    timeout: Duration,
    patience: Duration,
}

/// A response, and where it came from.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Received {
    /// What it says.
    pub response: Response,
    /// Its bytes.
    pub body: Vec<u8>,
    /// The URL that gave it.
    pub url: String,
}

impl Client {
    /// A client with these options. It connects to nothing yet.
    ///
    /// # Errors
    /// [`Error::Setting`] if a file that the options name is unusable.
    pub fn new(options: &Options) -> Result<Self> {
        let validating = options.dnssec.then(|| Transport::new(options, true)).transpose()?;
        Ok(Self {
            plain: Transport::new(options, false)?,
            validating,
            urls: BTreeMap::new(),
            failures: Failures::default(),
            timeout: options.timeout,
            patience: options.patience(),
        })
    }

    /// Gives a server's URL, so that its name needs no discovery.
    pub fn set_url(&mut self, name: &str, url: &str) {
        self.urls.insert(name.to_lowercase(), url.to_owned());
    }

    pub(crate) fn transport(&self, purpose: Purpose) -> &Transport {
        self.validating.as_ref().filter(|_| purpose != Purpose::Mapping).unwrap_or(&self.plain)
    }

    /// A server's URLs for a purpose, best first.
    ///
    /// # Errors
    /// If DNS fails, has no records, or is bogus.
    pub async fn discover(&self, server: &str, purpose: Purpose) -> Result<Vec<Endpoint>> {
        let configured = self.urls.get(&server.to_lowercase()).map(String::as_str);
        match configured.or(server.contains("://").then_some(server)) {
            Some(url) => Ok(vec![Endpoint { url: url.to_owned(), tag: purpose.tags()[0] }]),
            None if server.contains([':', '/']) || server.parse::<IpAddr>().is_ok() => {
                Err(Error::Setting(format!(
                    "{server:?} is neither a URL nor a name to discover; start a URL with http:// \
                     or https://"
                )))
            }
            None => discovery::discover(&self.transport(purpose).dns, server, purpose).await,
        }
    }

    /// Sends a request to each of a server's URLs until one gives a usable response. One that is slow
    /// is raced by the next, and one that has failed lately is tried last.
    ///
    /// # Errors
    /// The last failure, if none does.
    pub async fn exchange(
        &self,
        server: &str,
        purpose: Purpose,
        request: &[u8],
    ) -> Result<Received> {
        self.exchange_noting(server, purpose, request, &|_| ()).await
    }

    /// The same, and shows each body that is no response to `on_malformed`.
    #[doc(hidden)]
    pub async fn exchange_noting(
        &self,
        server: &str,
        purpose: Purpose,
        request: &[u8],
        on_malformed: &(dyn Fn(&[u8]) + Sync),
    ) -> Result<Received> {
        let mut urls =
            Vec::from_iter(self.discover(server, purpose).await?.into_iter().map(|e| e.url));
        urls.sort_by_cached_key(|url| self.failures.contains(url));
        let is_secure = |url: &str| url.get(..6).is_some_and(|s| s.eq_ignore_ascii_case("https:"));
        let mut tries = Vec::new();
        for (place, url) in urls.iter().enumerate() {
            // Only a call gives up TLS for the sake of time.
            let is_downgrade = !is_secure(url) && place > 0 && is_secure(&urls[place - 1]);
            let waits = is_downgrade && purpose != Purpose::Mapping;
            let delay = if waits { self.timeout } else { self.patience };
            tries.push((delay, self.try_url(url, purpose, request, on_malformed)));
        }
        match race(tries).await {
            Break(outcome) => outcome,
            // A poor answer is still better than none.
            Continue(outcomes) => {
                outcomes.into_iter().max_by_key(Result::is_ok).unwrap_or_else(|| {
                    Err(Error::Discovery { name: server.into(), cause: "it has no URL".into() })
                })
            }
        }
    }

    /// Breaks if no other URL is to be tried.
    async fn try_url(
        &self,
        url: &String,
        purpose: Purpose,
        request: &[u8],
        on_malformed: &(dyn Fn(&[u8]) + Sync),
    ) -> ControlFlow<Result<Received>, Result<Received>> {
        let attempt =
            Attempt::start(self.patience, |has_failed| self.failures.note(url, has_failed));
        let received = self.transport(purpose).fetch(url, Some(request)).await.and_then(|body| {
            let response = Response::parse_for(request, &body)
                .inspect_err(|_| on_malformed(&body))
                .map_err(|error| Error::Protocol(format!("{url}: {}", error.message)))?;
            Ok(Received { response, body, url: url.clone() })
        });
        // A forgery must be met again, and not passed over for the next URL.
        attempt.finish(received.as_ref().is_err_and(|error| !matches!(error, Error::Bogus(_))));
        match &received {
            Ok(Received { response, .. }) if is_final(response, purpose) => Break(received),
            Err(Error::Bogus(_)) => Break(received),
            _ => Continue(received),
        }
    }

    /// Asks a server, and follows its redirects. LoST errors are a [`Response`], not an `Err`.
    ///
    /// # Errors
    /// If no server answers, or the redirects loop.
    pub async fn query(&self, server: &str, query: &Query) -> Result<Received> {
        let purpose = if query.validate { Purpose::Validation } else { Purpose::Mapping };
        let (mut server, mut query) = (server.to_owned(), query.clone());
        let mut tried = Vec::new();
        loop {
            let received = self.exchange(&server, purpose, &query.to_xml()).await?;
            let Response::Redirect { target, source, .. } = received.response else {
                return Ok(received);
            };
            // Only DNS may say where a redirect leads.
            if ![&target, &source].into_iter().all(|name| civitas_lost::is_server_name(name)) {
                return Err(Error::Protocol(format!(
                    "{} redirects to {target:?}, which is not a server name",
                    received.url
                )));
            }
            tried.extend([server.to_lowercase(), source.to_lowercase()]);
            query.path.push(source);
            if tried.contains(&target.to_lowercase()) || query.path.len() > MAX_REDIRECTS {
                return Err(Error::Loop(target));
            }
            server = target;
        }
    }

    /// POSTs a notification, such as [`civitas_lost::location_invalidated`]. Nothing of the response
    /// is read but its status. If a stranger chose the URL, set [`Options::address_filter`].
    ///
    /// # Errors
    /// If it is not delivered with a 2xx status.
    pub async fn notify(&self, url: &str, body: Vec<u8>) -> Result<()> {
        self.transport(Purpose::Validation).notify(url, &body).await
    }

    /// POSTs anything, and returns the body of a response with a 2xx status.
    #[doc(hidden)]
    pub async fn post(&self, url: &str, media_type: &'static str, body: &[u8]) -> Result<Vec<u8>> {
        self.transport(Purpose::Validation).post(url, media_type, body).await
    }

    /// The same for a GET.
    #[doc(hidden)]
    pub async fn get(&self, url: &str) -> Result<Vec<u8>> {
        self.transport(Purpose::Validation).fetch(url, None).await
    }

    /// The addresses of a host name, IPv4 first.
    #[doc(hidden)]
    pub async fn addresses(&self, host: &str) -> Result<Vec<IpAddr>> {
        self.transport(Purpose::Validation).dns.addresses(host).await
    }
}

/// Whether another of the server's URLs could do no better.
fn is_final(response: &Response, purpose: Purpose) -> bool {
    match response {
        Response::Errors { errors, .. } => {
            use ExceptionKind::{Forbidden, InternalError, Unrecognized};
            !errors.iter().any(|error| matches!(error.kind, InternalError | Forbidden))
                && errors.iter().any(|error| error.kind != Unrecognized)
        }
        Response::Answer(answer) => {
            purpose != Purpose::Validation
                || answer.validation.as_ref().is_some_and(Verdict::is_conclusive)
        }
        _ => true,
    }
}

impl std::fmt::Debug for Client {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Client").field("urls", &self.urls).finish_non_exhaustive()
    }
}
