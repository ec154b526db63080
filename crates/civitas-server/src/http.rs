//! One connection: its handshake, its requests, and closing it when it is slow, idle or in the way.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use hyper::body::Incoming;
use hyper::service::service_fn;
use hyper::{Request, Response, StatusCode, Version, header};
use hyper_util::rt::{TokioExecutor, TokioIo};
use hyper_util::server::conn::auto;
use rustls::pki_types::CertificateDer;
use sha2::{Digest, Sha256};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio::sync::watch;
use tokio::time::{sleep, sleep_until, timeout};

use crate::body::Outgoing;
use crate::connections::{Close, Held, Metered, Site, Slot};
use crate::peer::Peer;
use crate::reply::HttpReply;
use crate::routes;
use crate::setup::Setup;
use crate::state::{Asking, State};

const MAX_HEADER_BYTES: usize = 32 << 10;
const MAX_STREAMS: u32 = 64;
/// What an HTTP/2 client may send ahead of what has been read.
const WINDOW_BYTES: u32 = 64 << 10;
/// For a request's task and stream, and for each of its headers besides the text.
const REQUEST_BYTES: usize = 9 << 10;
const HEADER_BYTES: usize = 160;
/// The time that a connection with nothing left to answer gets to close politely, and the time if
/// another is waiting for its place.
const CLOSE_TIMEOUT: Duration = Duration::from_millis(500);
const HURRIED_CLOSE_TIMEOUT: Duration = Duration::from_millis(25);

pub(crate) struct Connection {
    pub site: Site,
    pub state: Arc<State>,
    pub slot: Arc<Slot>,
    pub stopping: watch::Receiver<()>,
}

/// What the requests of one connection share.
struct Client {
    site: Site,
    state: Arc<State>,
    slot: Arc<Slot>,
    peer: Peer,
    chain: Vec<CertificateDer<'static>>,
    /// The [`Setup::generation`] that last admitted it.
    admitted_by: AtomicU64,
}

impl Connection {
    pub(crate) async fn open(self, stream: TcpStream, address: SocketAddr) {
        _ = stream.set_nodelay(true);
        let (Self { site, state, slot, stopping }, setup) = (&self, self.state.setup());
        let mut client = Client {
            site: *site,
            state: Arc::clone(state),
            slot: Arc::clone(slot),
            peer: Peer {
                address: address.ip().to_canonical(),
                port: address.port(),
                certificate: None,
            },
            chain: Vec::new(),
            admitted_by: setup.generation.into(),
        };
        let patience = setup.config.limits.header_seconds.0;
        let acceptor = setup.tls.as_ref().map(|tls| tls.acceptor.clone());
        // A connection may outlast many reloads.
        drop(setup);
        let Some(acceptor) = acceptor else { return client.serve(stream, stopping.clone()).await };
        // Boxed, so that a connection without TLS has no room set aside for it.
        Box::pin(async move {
            let handshake = timeout(patience, acceptor.accept(Metered::under_tls(stream, slot)));
            let stream = match tokio::select! {
                biased;
                () = slot.asked_to_close(Close::ForRoom) => return,
                stream = handshake => stream,
            } {
                Ok(Ok(stream)) => Box::new(stream),
                Ok(Err(error)) => return tracing::debug!(%error, "a TLS handshake failed"),
                Err(_) => return tracing::debug!("a TLS handshake timed out"),
            };
            client.chain = stream.get_ref().1.peer_certificates().unwrap_or_default().to_vec();
            client.peer.certificate = client.chain.first().map(|own| Sha256::digest(own).into());
            client.serve(stream, stopping.clone()).await;
        })
        .await;
    }
}

impl Client {
    async fn serve(
        self,
        stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
        mut stopping: watch::Receiver<()>,
    ) {
        let client = Arc::new(self);
        let slot = &client.slot;
        let service = service_fn(|request: Request<Incoming>| {
            let (started, held) = (Instant::now(), Held::new(slot, head_bytes(&request)));
            slot.begin_request(started);
            let client = Arc::clone(&client);
            async move { Ok::<_, Infallible>(client.answer(request, held, started).await) }
        });
        let mut builder = auto::Builder::new(TokioExecutor::new());
        builder
            .http1()
            .max_buf_size(MAX_HEADER_BYTES)
            .header_read_timeout(None)
            .half_close(true)
            .writev(false);
        builder
            .http2()
            .max_header_list_size(MAX_HEADER_BYTES as u32)
            .max_concurrent_streams(MAX_STREAMS)
            .initial_connection_window_size(WINDOW_BYTES)
            .initial_stream_window_size(WINDOW_BYTES);
        let stream = TokioIo::new(Metered::under_http(stream, slot));
        let mut connection = pin!(builder.serve_connection(stream, service));

        let is_stopping = tokio::select! {
            biased;
            _ = connection.as_mut() => return,
            () = slot.asked_to_close(Close::Politely) => false,
            () = client.expired() => false,
            _ = stopping.changed() => true,
        };
        // On HTTP/2 this sends GOAWAY. The listener bounds the wait on stopping.
        connection.as_mut().graceful_shutdown();
        tokio::select! {
            biased;
            _ = connection => {}
            () = slot.asked_to_close(Close::AtOnce) => {}
            () = client.drained(), if !is_stopping => {}
        }
    }

    /// One timer serves the whole connection. hyper's own would be set anew for each request, and
    /// covers neither HTTP/2 nor a client that sends nothing at all.
    async fn expired(&self) {
        loop {
            let limits = self.state.setup().config.limits.clone();
            let is_new = self.slot.requests_begun() == 0;
            let allowed = if is_new { limits.header_seconds } else { limits.idle_seconds };
            let (deadline, now) = (self.slot.last_active() + allowed.0, Instant::now());
            if deadline <= now && self.slot.in_flight.get() == 0 {
                return;
            }
            // A first request shortens the wait if `idle_seconds` is the less.
            let next = deadline.min(now + limits.idle_seconds.0);
            sleep_until(next.max(now + Duration::from_millis(50)).into()).await;
        }
    }

    /// Returns once a closing connection has had nothing to answer for a while.
    async fn drained(&self) {
        let (slot, asked) = (&self.slot, Instant::now());
        loop {
            sleep(HURRIED_CLOSE_TIMEOUT).await;
            let (pending, patience) = match slot.is_asked_to_close(Close::ForRoom) {
                true => (&slot.working, HURRIED_CLOSE_TIMEOUT),
                false => (&slot.in_flight, CLOSE_TIMEOUT),
            };
            if pending.get() == 0 && slot.last_active().max(asked).elapsed() >= patience {
                return;
            }
        }
    }

    /// A reload may have revoked its certificate since the handshake.
    fn is_admitted(&self, setup: &Setup) -> bool {
        if self.admitted_by.load(Relaxed) != setup.generation {
            if setup.tls.as_ref().is_some_and(|tls| !tls.admits(&self.chain)) {
                return false;
            }
            self.admitted_by.store(setup.generation, Relaxed);
        }
        true
    }

    async fn answer(
        &self,
        request: Request<Incoming>,
        mut held: Held,
        started: Instant,
    ) -> Response<Outgoing> {
        let (_in_flight, version) = (self.slot.in_flight.enter(), request.version());
        let (state, setup) = (&self.state, &self.state.setup());
        let asking = Asking { state, setup, slot: &self.slot, peer: self.peer };
        let response = match self.site {
            _ if !self.is_admitted(setup) => {
                let why = "the client's certificate is no longer accepted";
                HttpReply::text(StatusCode::FORBIDDEN, why, "forbidden").closing().response
            }
            Site::Lost => routes::handle(asking, request, &mut held, started).await,
            #[cfg(feature = "console")]
            Site::Console => Box::pin(crate::console::handle(asking, request)).await,
        };
        self.slot.note_activity(Instant::now());
        // HTTP/2 has no such header, and hyper just drops it.
        if version == Version::HTTP_2 && response.headers().contains_key(header::CONNECTION) {
            self.slot.close(Close::Politely);
        }
        response.map(|body| Outgoing::new(body, held))
    }
}

/// HTTP/2 compresses headers, so the bytes that were read say little of their size.
fn head_bytes(request: &Request<Incoming>) -> usize {
    let headers = request.headers().iter();
    let headers = headers.map(|(name, value)| HEADER_BYTES + name.as_str().len() + value.len());
    let uri = request.uri();
    let target = uri.path_and_query().map_or(0, |target| target.as_str().len());
    let authority = uri.authority().map_or(0, |authority| authority.as_str().len());
    REQUEST_BYTES + target + authority + request.method().as_str().len() + headers.sum::<usize>()
}
