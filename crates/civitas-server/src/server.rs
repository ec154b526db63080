//! Starting and stopping.

use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use civitas::Snapshot;
use tokio::net::{TcpListener, TcpSocket};
use tokio::runtime::{self, Runtime};
use tokio::sync::watch;
use tokio::task::JoinHandle;

use crate::config::{Config, coverage};
use crate::error::{Context, Error, Result};
use crate::listener::{self, Site};
use crate::replication::{ReplicaHandle, Store};
use crate::state::State;
use crate::{refresh, tls};

const BACKLOG: u32 = 4096;
/// They answer large requests, and do whatever waits for the disk.
const BLOCKING_THREADS: usize = 8;

/// A running server, with threads of its own. Dropping it lets the requests in flight finish and
/// then stops it.
///
/// # Panics
/// Starting, running and dropping it block, and panic inside an async runtime.
pub struct Server {
    address: SocketAddr,
    console: Option<SocketAddr>,
    state: Arc<State>,
    stop: watch::Sender<()>,
    running: Option<(Runtime, JoinHandle<()>)>,
}

impl Server {
    /// Verifies the snapshot's every byte, then serves it and the commits that follow it.
    ///
    /// # Errors
    /// If the configuration is unusable or needs a [feature](crate#cargo-features) that is off, the
    /// database is damaged, or the address is taken.
    pub fn start(snapshot: Snapshot, config: Config) -> Result<Self> {
        Self::launch(snapshot, config, None)
    }

    /// Keeps `directory` a copy of what is published in `store`, and serves it. If the store cannot
    /// be read, now or later, it serves the copy that it has.
    ///
    /// # Errors
    /// As for [`start`](Self::start); if the directory is neither empty nor a replica's; and if
    /// neither it nor the store has a whole database.
    pub fn start_replica(
        directory: impl AsRef<Path>,
        store: Store,
        config: Config,
    ) -> Result<Self> {
        let interval = config.replica.interval_seconds.0;
        let (replica, snapshot) = ReplicaHandle::start(directory.as_ref(), store, interval)?;
        Self::launch(snapshot, config, Some(replica))
    }

    fn launch(snapshot: Snapshot, config: Config, replica: Option<ReplicaHandle>) -> Result<Self> {
        config.check_features()?;
        let tls = config.tls.as_ref().map(|tls| tls::acceptor(&config, tls)).transpose()?;
        let mut builder = runtime::Builder::new_multi_thread();
        if let Some(threads) = config.threads {
            builder.worker_threads(threads.get());
        }
        let runtime = builder
            .max_blocking_threads(BLOCKING_THREADS)
            .thread_name("civitas")
            .enable_all()
            .build()
            .context("threads")?;
        let state = Arc::new(State::new(config, snapshot, replica)?);
        let (snapshot, settings) = (state.snapshot.load().clone(), state.responder.settings());
        snapshot.verify()?;
        if settings.children.is_empty() {
            coverage::warn_of_empty(&settings.coverage, &snapshot)?;
        }

        let (address, listener) = bind(&runtime, state.config.listen)?;
        let console = state.config.console.map(|wanted| bind(&runtime, wanted)).transpose()?;
        let console_address = console.as_ref().map(|(address, _)| *address);

        let (name, role, last_change) = (&settings.name, settings.role, snapshot.last_change());
        tracing::info!(name, ?role, last_change, is_replica = settings.is_replica, "serving");

        let (stop, stopping) = watch::channel(());
        let watched = Arc::clone(&state);
        runtime.spawn(async move { watched.load.watch_lag().await });
        runtime.spawn(refresh::follow(Arc::clone(&state)));
        #[cfg(feature = "push")]
        if let Some(notifier) = &state.notifier {
            runtime.spawn(Arc::clone(notifier).run(Arc::clone(&state.snapshot)));
        }
        let serve = |site, listener| {
            let state = Arc::clone(&state);
            runtime.spawn(listener::serve(site, listener, tls.clone(), state, stopping.clone()))
        };
        #[cfg(feature = "console")]
        if let Some((_, listener)) = console {
            serve(Site::Console, listener);
        }
        let serving = serve(Site::Lost, listener);
        let running = Some((runtime, serving));
        Ok(Self { address, console: console_address, state, stop, running })
    }

    /// The address that it listens on.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Its URL, with no path.
    pub fn url(&self) -> String {
        self.url_of(self.address)
    }

    /// The URL of its console, if it has one.
    pub fn console_url(&self) -> Option<String> {
        self.console.map(|address| self.url_of(address))
    }

    fn url_of(&self, address: SocketAddr) -> String {
        format!("{}://{address}", if self.state.config.tls.is_some() { "https" } else { "http" })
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

fn bind(runtime: &Runtime, wanted: SocketAddr) -> Result<(SocketAddr, TcpListener)> {
    let _context = runtime.enter();
    let bind = || {
        let socket = if wanted.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        socket.set_reuseaddr(cfg!(unix))?;
        socket.bind(wanted)?;
        Ok((socket.local_addr()?, socket.listen(BACKLOG)?))
    };
    bind().map_err(|cause| Error::Listen { address: wanted, cause })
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
        self.state.is_ready.store(false, Relaxed);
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
