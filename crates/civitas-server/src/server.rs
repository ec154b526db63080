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

use crate::config::Config;
use crate::connections::Site;
use crate::error::{Context, Error, Result};
use crate::lanes::{Lanes, Threads};
use crate::replication::{ReplicaHandle, Store};
use crate::signals::{Signal, Signals};
use crate::state::State;
use crate::{listener, refresh};

const BACKLOG: u32 = 4096;
/// They follow commits and send notifications. No request runs on them.
const HOUSEKEEPING_THREADS: usize = 4;
/// How often the log warns of a certificate that is about to expire.
const EXPIRY_REMINDER: Duration = Duration::from_secs(6 * 3600);

type Configure<'a> = &'a mut dyn FnMut() -> Result<Config>;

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
    running: Option<(Runtime, Threads, JoinHandle<()>)>,
    #[cfg(feature = "i3")]
    duties: Option<civitas_i3::server::Running>,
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
        let cores = || std::thread::available_parallelism().ok();
        let threads = config.threads.or_else(cores).map_or(1, usize::from);
        let runtime = runtime::Builder::new_multi_thread()
            .worker_threads(threads)
            .max_blocking_threads(HOUSEKEEPING_THREADS)
            .thread_name("civitas")
            .enable_all()
            .build()
            .context("threads")?;
        let (lanes, lane_threads) = Lanes::start(threads).context("threads")?;
        let state = Arc::new(State::new(config, snapshot, lanes, replica)?);
        let (snapshot, setup) = (state.snapshot.load().clone(), state.setup());
        let settings = setup.responder.settings();

        let (address, listener) = bind(&runtime, setup.config.listen)?;
        let console = setup.config.console.map(|wanted| bind(&runtime, wanted)).transpose()?;
        let console_address = console.as_ref().map(|(address, _)| *address);

        #[cfg(feature = "i3")]
        let duties = crate::i3::start(&state, &runtime)?;

        let (name, role, last_change) = (&settings.name, settings.role, snapshot.last_change());
        tracing::info!(name, ?role, last_change, is_replica = settings.is_replica, "serving");

        let (stop, stopping) = watch::channel(());
        runtime.spawn(keep_watch(Arc::clone(&state)));
        runtime.spawn(refresh::follow(Arc::clone(&state)));
        #[cfg(feature = "push")]
        if let Some(notifier) = &state.notifier {
            runtime.spawn(Arc::clone(notifier).run(Arc::clone(&state.snapshot)));
        }
        let serve = |site, listener| {
            let state = Arc::clone(&state);
            runtime.spawn(listener::serve(site, listener, state, stopping.clone()))
        };
        #[cfg(feature = "console")]
        if let Some((_, listener)) = console {
            serve(Site::Console, listener);
        }
        let serving = serve(Site::Lost, listener);
        let running = Some((runtime, lane_threads, serving));
        Ok(Self {
            address,
            console: console_address,
            state,
            stop,
            running,
            #[cfg(feature = "i3")]
            duties,
        })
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

    /// Where it takes SIP subscriptions: by UDP and TCP, and by TLS.
    pub fn sip_addresses(&self) -> [Option<SocketAddr>; 2] {
        #[cfg(feature = "i3")]
        if let Some(duties) = &self.duties {
            return duties.sip_addresses();
        }
        [None; 2]
    }

    fn url_of(&self, address: SocketAddr) -> String {
        format!("{}://{address}", if self.state.setup().tls.is_some() { "https" } else { "http" })
    }

    /// Takes up a new configuration, and reads again the certificates, revocation lists and areas
    /// that it names. No connection is closed, and a request in flight finishes as it began. Changes
    /// to `listen`, `console`, `threads`, `[replica]`, `[push]`, and the addresses and directories of
    /// `[i3]` and `[sync]` are logged and wait for a restart.
    ///
    /// # Errors
    /// If any of it is unusable, or it turns TLS, `[i3]` or `[sync]` on or off. The server then
    /// carries on unchanged.
    pub fn reload(&self, config: Config) -> Result<()> {
        self.state.reload(config)
    }

    /// Calls `announce` once signals are being caught, serves until the process gets SIGINT or
    /// SIGTERM, and then stops gracefully. It leaves SIGHUP alone, so closing its terminal ends it.
    pub fn run_until_signalled(self, announce: impl FnOnce(&Self)) {
        self.run(announce, None);
    }

    /// The same, but on SIGHUP it [reloads](Self::reload) with what `configure` gives.
    pub fn run_reloading(
        self,
        announce: impl FnOnce(&Self),
        mut configure: impl FnMut() -> Result<Config>,
    ) {
        self.run(announce, Some(&mut configure));
    }

    fn run(self, announce: impl FnOnce(&Self), mut configure: Option<Configure<'_>>) {
        let Some((runtime, ..)) = &self.running else { return };
        let mut signals = runtime.block_on(async {
            let signals = Signals::catch(configure.is_some());
            announce(&self);
            signals
        });
        while let Signal::Reload = runtime.block_on(signals.next())
            && let Some(configure) = &mut configure
        {
            let reloaded = configure().and_then(|config| self.reload(config));
            match &reloaded {
                Ok(()) => tracing::info!("reloaded the configuration"),
                Err(error) => {
                    tracing::error!(%error, "cannot reload; keeping the old configuration")
                }
            }
            let result = if reloaded.is_ok() { "ok" } else { "failed" };
            self.state.metrics.reloads.get_or_create(&[("result", result)]).inc();
        }
        tracing::info!("stopping");
    }
}

/// Watches for lag, for want of memory and for the expiry of certificates.
async fn keep_watch(state: Arc<State>) {
    let remind = async {
        loop {
            tokio::time::sleep(EXPIRY_REMINDER).await;
            state.setup().tls.iter().for_each(|tls| tls.report_expiry(&state.metrics));
        }
    };
    let max_lag = || state.setup().config.limits.overload_lag_seconds.0;
    tokio::join!(state.lag.watch(max_lag), state.connections.keep_within_memory(), remind);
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

impl Drop for Server {
    fn drop(&mut self) {
        #[cfg(feature = "i3")]
        self.duties.iter().for_each(civitas_i3::server::Running::announce_stop);
        self.state.is_sound.store(false, Relaxed);
        _ = self.stop.send(());
        if let Some((runtime, lane_threads, serving)) = self.running.take() {
            _ = runtime.block_on(serving);
            runtime.shutdown_timeout(Duration::from_secs(5));
            lane_threads.stop(Duration::from_secs(1));
        }
        #[cfg(feature = "i3")]
        self.duties.take().into_iter().for_each(civitas_i3::server::Running::stop);
    }
}

impl std::fmt::Debug for Server {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Server").field("address", &self.address).finish_non_exhaustive()
    }
}
