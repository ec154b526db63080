//! Accepts connections, and closes those that are slow, idle or asked to stop.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use hyper::service::service_fn;
use hyper_util::rt::{TokioExecutor, TokioIo};
use hyper_util::server::conn::auto;
use sha2::{Digest, Sha256};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio::time::{Instant, sleep, sleep_until, timeout};
use tokio_rustls::TlsAcceptor;

#[cfg(feature = "console")]
use crate::console;
use crate::peer::Peer;
use crate::routes;
use crate::state::State;

const MAX_HEADER_BYTES: usize = 32 << 10;
const MAX_STREAMS: u32 = 64;
/// The time that an idle connection gets to close politely.
const IDLE_CLOSE_TIMEOUT: Duration = Duration::from_millis(500);

/// The console's connections are its own, so that they never crowd out a call.
#[cfg(feature = "console")]
const CONSOLE_CONNECTIONS: usize = 128;

/// What a listener serves.
#[derive(Clone, Copy)]
pub(crate) enum Site {
    Lost,
    #[cfg(feature = "console")]
    Console,
}

/// Returns once `stopping` has changed and the connections have finished, or run out of time.
pub(crate) async fn serve(
    site: Site,
    listener: TcpListener,
    tls: Option<TlsAcceptor>,
    state: Arc<State>,
    mut stopping: watch::Receiver<()>,
) {
    let (alive, _) = watch::channel(());
    let permits = match site {
        Site::Lost => Arc::clone(&state.load.connections),
        #[cfg(feature = "console")]
        Site::Console => Arc::new(tokio::sync::Semaphore::new(CONSOLE_CONNECTIONS)),
    };
    loop {
        // At the limit, further clients wait in the kernel's queue.
        let next = async { (Arc::clone(&permits).acquire_owned().await, listener.accept().await) };
        match tokio::select! { next = next => next, _ = stopping.changed() => break } {
            (permit, Ok((stream, address))) => {
                let connection =
                    Connection { site, state: Arc::clone(&state), stopping: stopping.clone() };
                let (tls, alive) = (tls.clone(), alive.subscribe());
                tokio::spawn(async move {
                    connection.open(stream, address, tls).await;
                    drop((permit, alive));
                });
            }
            (_, Err(error)) => {
                tracing::warn!(%error, "cannot accept a connection");
                sleep(Duration::from_millis(50)).await;
            }
        }
    }
    drop(listener);
    _ = timeout(state.config.limits.shutdown_seconds.0, alive.closed()).await;
}

struct Connection {
    site: Site,
    state: Arc<State>,
    stopping: watch::Receiver<()>,
}

/// What the requests of one connection share.
struct Activity {
    peer: Peer,
    opened: Instant,
    in_flight: AtomicUsize,
    /// Milliseconds from `opened` to the start of the last request, plus one. Zero before the
    /// first.
    last_request: AtomicU64,
}

/// Counts a request as in flight until it is answered or abandoned.
struct InFlight(Arc<Activity>);

impl Drop for InFlight {
    fn drop(&mut self) {
        self.0.in_flight.fetch_sub(1, Relaxed);
    }
}

impl Connection {
    async fn open(self, stream: TcpStream, address: SocketAddr, tls: Option<TlsAcceptor>) {
        _ = stream.set_nodelay(true);
        let mut peer = Peer { address: address.ip().to_canonical(), certificate: None };
        let Some(acceptor) = tls else { return self.serve(stream, peer).await };
        match timeout(self.state.config.limits.header_seconds.0, acceptor.accept(stream)).await {
            Ok(Ok(stream)) => {
                let certificate = stream.get_ref().1.peer_certificates().and_then(<[_]>::first);
                peer.certificate =
                    certificate.map(|certificate| Sha256::digest(certificate).into());
                self.serve(stream, peer).await;
            }
            Ok(Err(error)) => tracing::debug!(%error, "a TLS handshake failed"),
            Err(_) => tracing::debug!("a TLS handshake timed out"),
        }
    }

    /// One timer serves the whole connection. hyper's own would be set anew for each request, and
    /// covers neither HTTP/2 nor a client that sends nothing at all.
    async fn serve(
        mut self,
        stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
        peer: Peer,
    ) {
        let limits = &self.state.config.limits;
        let activity = Arc::new(Activity {
            peer,
            opened: Instant::now(),
            in_flight: 0.into(),
            last_request: 0.into(),
        });
        let service = service_fn(|request| {
            let (state, in_flight, started) =
                (Arc::clone(&self.state), InFlight(Arc::clone(&activity)), Instant::now());
            activity.in_flight.fetch_add(1, Relaxed);
            activity
                .last_request
                .store((started - activity.opened).as_millis() as u64 + 1, Relaxed);
            let site = self.site;
            async move {
                let (in_flight, started) = (in_flight, started.into_std());
                Ok::<_, Infallible>(match site {
                    Site::Lost => routes::handle(&state, request, &in_flight.0.peer, started).await,
                    #[cfg(feature = "console")]
                    Site::Console => Box::pin(console::handle(&state, request)).await,
                })
            }
        });
        let mut builder = auto::Builder::new(TokioExecutor::new());
        builder.http1().max_buf_size(MAX_HEADER_BYTES).header_read_timeout(None).writev(false);
        builder
            .http2()
            .max_header_list_size(MAX_HEADER_BYTES as u32)
            .max_concurrent_streams(MAX_STREAMS);
        let mut connection =
            std::pin::pin!(builder.serve_connection(TokioIo::new(stream), service));

        let expiry = async {
            loop {
                let deadline = match activity.last_request.load(Relaxed) {
                    0 => activity.opened + limits.header_seconds.0,
                    millis => {
                        activity.opened + Duration::from_millis(millis) + limits.idle_seconds.0
                    }
                };
                if deadline <= Instant::now() && activity.in_flight.load(Relaxed) == 0 {
                    break;
                }
                sleep_until(deadline.max(Instant::now() + Duration::from_millis(50))).await;
            }
        };
        let grace = tokio::select! {
            biased;
            _ = connection.as_mut() => return,
            () = expiry => IDLE_CLOSE_TIMEOUT,
            _ = self.stopping.changed() => limits.shutdown_seconds.0,
        };
        connection.as_mut().graceful_shutdown();
        _ = timeout(grace, connection).await;
    }
}
