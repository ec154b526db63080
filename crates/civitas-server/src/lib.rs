//! The Civitas LoST server.
//!
//! ```no_run
//! use civitas_server::{Config, Server};
//!
//! let server = Server::start(civitas::Snapshot::open("county.db")?, Config::default())?;
//! server.run_until_signalled(|server| println!("listening on {}", server.url()));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod admission;
mod config;
mod error;
mod listener;
mod lost;
mod metrics;
mod push;
mod refresh;
mod routes;
mod shared;
mod tls;

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use civitas::Snapshot;
use tokio::net::TcpSocket;
use tokio::runtime::{self, Runtime};
use tokio::sync::watch;
use tokio::task::JoinHandle;

pub use config::Config;
pub use error::{Error, Result};

use error::In;
use shared::Shared;

const BACKLOG: u32 = 4096;
/// For large requests and the disk.
const BLOCKING_THREADS: usize = 8;

/// A running server, with threads of its own. Dropping it lets the requests in flight finish and
/// then stops it, so it must not be dropped inside an async runtime.
pub struct Server {
    address: SocketAddr,
    shared: Arc<Shared>,
    stop: watch::Sender<()>,
    running: Option<(Runtime, JoinHandle<()>)>,
}

impl Server {
    /// Verifies the snapshot's every byte, then serves it and the commits that follow it.
    ///
    /// # Errors
    /// If the configuration is unusable, the database is damaged, or the address is taken.
    pub fn start(snapshot: Snapshot, config: Config) -> Result<Self> {
        let tls = config.tls.as_ref().map(|tls| tls::acceptor(&config, tls)).transpose()?;
        let mut builder = runtime::Builder::new_multi_thread();
        config.threads.into_iter().for_each(|threads| _ = builder.worker_threads(threads.get()));
        let runtime = builder
            .max_blocking_threads(BLOCKING_THREADS)
            .thread_name("civitas")
            .enable_all()
            .build()
            .within("threads")?;
        let shared = Arc::new(Shared::new(config, snapshot)?);
        shared.snapshot.load().verify()?;

        let wanted = shared.config.listen;
        let bind = || {
            let _context = runtime.enter();
            let socket = if wanted.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
            socket.set_reuseaddr(cfg!(unix))?;
            socket.bind(wanted)?;
            Ok((socket.local_addr()?, socket.listen(BACKLOG)?))
        };
        let (address, listener) =
            bind().map_err(|cause| Error::Listen { address: wanted, cause })?;

        let (stop, stopping) = watch::channel(());
        let watched = Arc::clone(&shared);
        runtime.spawn(async move { watched.load.watch_lag().await });
        runtime.spawn(refresh::follow(Arc::clone(&shared)));
        if shared.notifier.is_some() {
            runtime.spawn(push::run(Arc::clone(&shared)));
        }
        let serving = runtime.spawn(listener::serve(listener, tls, Arc::clone(&shared), stopping));
        Ok(Self { address, shared, stop, running: Some((runtime, serving)) })
    }

    /// The address that it listens on.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Its URL, with no path.
    pub fn url(&self) -> String {
        format!(
            "{}://{}",
            if self.shared.config.tls.is_some() { "https" } else { "http" },
            self.address
        )
    }

    /// Calls `announce` once signals are being caught, serves until the process gets SIGINT or
    /// SIGTERM, and then stops gracefully.
    pub fn run_until_signalled(self, announce: impl FnOnce(&Self)) {
        let Some((runtime, _)) = &self.running else { return };
        runtime.block_on(async {
            let signalled = signalled();
            announce(&self);
            signalled.await;
        });
        tracing::info!("stopping");
    }
}

#[cfg(unix)]
fn signalled() -> impl Future<Output = ()> {
    use tokio::signal::unix::{SignalKind, signal};
    let signals = (signal(SignalKind::interrupt()), signal(SignalKind::terminate()));
    async move {
        match signals {
            (Ok(mut interrupt), Ok(mut terminate)) => {
                tokio::select! { _ = interrupt.recv() => {}, _ = terminate.recv() => {} }
            }
            _ => std::future::pending().await,
        }
    }
}

#[cfg(not(unix))]
async fn signalled() {
    _ = tokio::signal::ctrl_c().await;
}

impl Drop for Server {
    fn drop(&mut self) {
        self.shared.is_ready.store(false, Relaxed);
        _ = self.stop.send(());
        if let Some((runtime, serving)) = self.running.take() {
            _ = runtime.block_on(serving);
            runtime.shutdown_timeout(Duration::from_secs(5));
        }
    }
}

impl std::fmt::Debug for Server {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Server").field("address", &self.address).finish_non_exhaustive()
    }
}
