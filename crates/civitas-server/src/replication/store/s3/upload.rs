//! Uploads that time out only when they stop moving.
//!
//! The library's time-out for reading runs from the start of a request, so it would end a slow
//! upload. It gives no sight of a body's progress either, so large ones go by a client of our own.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use futures_util::future::BoxFuture;
use futures_util::stream;
use http_body_util::{BodyExt, Full};
use hyper::header::CONTENT_LENGTH;
use object_store::ClientOptions;
use object_store::client::{
    ClientConfigKey as Key, HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest,
    HttpResponse, HttpResponseBody, HttpService, ReqwestConnector,
};
use reqwest::{Certificate, NoProxy, Proxy};

use super::settings::is_true;

/// Progress is counted in chunks of this size. A body of one needs no watching.
const CHUNK: usize = 16 << 10;
/// What has been handed over may wait unseen in the sockets' buffers, up to about this much.
const MAX_BUFFERED: usize = 4 << 20;
/// So the patience is given once more for each so many bytes of that.
const DRAINED_IN_PATIENCE: usize = 512 << 10;

#[derive(Debug)]
pub(super) struct Connector {
    pub patience: Duration,
}

#[derive(Debug)]
struct Service {
    library: HttpClient,
    uploader: reqwest::Client,
    patience: Duration,
}

/// With the options that decide where a request goes, and whom it trusts.
fn uploader(options: &ClientOptions, patience: Duration) -> reqwest::Result<reqwest::Client> {
    let get = |key| options.get_config_value(&key);
    let mut builder = reqwest::Client::builder()
        .https_only(!is_true(get(Key::AllowHttp)))
        .danger_accept_invalid_certs(is_true(get(Key::AllowInvalidCertificates)))
        .connect_timeout(patience)
        .http1_only();
    if is_true(get(Key::NoSystemCertificates)) {
        builder = builder.tls_certs_only([]);
    }
    if let Some(url) = get(Key::ProxyUrl) {
        let excluded = get(Key::ProxyExcludes).and_then(|hosts| NoProxy::from_string(&hosts));
        builder = builder.proxy(Proxy::all(url)?.no_proxy(excluded));
        if let Some(pem) = get(Key::ProxyCaCertificate) {
            builder = builder.tls_certs_merge([Certificate::from_pem(pem.as_bytes())?]);
        }
    }
    builder.build()
}

impl HttpConnector for Connector {
    fn connect(&self, options: &ClientOptions) -> object_store::Result<HttpClient> {
        let unusable =
            |error| object_store::Error::Generic { store: "S3", source: Box::new(error) };
        Ok(HttpClient::new(Service {
            library: ReqwestConnector::default().connect(options)?,
            uploader: uploader(options, self.patience).map_err(unusable)?,
            patience: self.patience,
        }))
    }
}

fn failure(error: reqwest::Error) -> HttpError {
    let kind = if error.is_connect() { HttpErrorKind::Connect } else { HttpErrorKind::Interrupted };
    HttpError::new(kind, error.without_url())
}

impl Service {
    async fn upload(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let (mut head, body) = request.into_parts();
        let (mut rest, sent) = (body.collect().await?.to_bytes(), Arc::new(AtomicUsize::new(0)));
        // A stream would otherwise be sent chunked, which S3 refuses.
        head.headers.insert(CONTENT_LENGTH, rest.len().into());
        let counter = Arc::clone(&sent);
        let chunks = std::iter::from_fn(move || {
            let chunk = rest.split_to(CHUNK.min(rest.len()));
            counter.fetch_add(chunk.len(), Relaxed);
            (!chunk.is_empty()).then_some(io::Result::Ok(chunk))
        });
        let request = self.uploader.request(head.method, head.uri.to_string());
        let request =
            request.headers(head.headers).body(reqwest::Body::wrap_stream(stream::iter(chunks)));
        let mut exchange = std::pin::pin!(async {
            let (head, body) = hyper::Response::from(request.send().await?).into_parts();
            let body = Full::new(body.collect().await?.to_bytes()).map_err(|never| match never {});
            Ok(HttpResponse::from_parts(head, HttpResponseBody::new(body)))
        });
        let (mut seen, mut idle) = (0_usize, 0);
        while idle <= seen.min(MAX_BUFFERED) / DRAINED_IN_PATIENCE {
            if let Ok(outcome) = tokio::time::timeout(self.patience, &mut exchange).await {
                return outcome.map_err(failure);
            }
            let now = sent.load(Relaxed);
            (seen, idle) = (now, if now == seen { idle + 1 } else { 0 });
        }
        let stalled = io::Error::new(io::ErrorKind::TimedOut, "the upload has stopped moving");
        Err(HttpError::new(HttpErrorKind::Timeout, stalled))
    }
}

impl HttpService for Service {
    // The trait is declared with `async_trait`, and this is what that makes of an `async fn`.
    fn call<'s, 'f>(
        &'s self,
        request: HttpRequest,
    ) -> BoxFuture<'f, Result<HttpResponse, HttpError>>
    where
        's: 'f,
        Self: 'f,
    {
        match request.body().content_length() > CHUNK {
            true => Box::pin(self.upload(request)),
            false => Box::pin(self.library.execute(request)),
        }
    }
}
