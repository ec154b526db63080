//! The state that all requests share.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};

use arc_swap::ArcSwap;
use civitas::{SharedSnapshot, Snapshot};

use crate::admission::Lag;
use crate::config::{Config, coverage};
use crate::connections::{Connections, Site, Slot};
use crate::error::Result;
use crate::lanes::{Lane, Lanes, Undone};
use crate::metrics::Metrics;
use crate::peer::Peer;
#[cfg(feature = "push")]
use crate::push::Notifier;
use crate::replication::ReplicaHandle;
use crate::setup::Setup;

pub(crate) struct State {
    setup: ArcSwap<Setup>,
    reloading: Mutex<()>,
    /// Every byte of it is verified before it is served.
    pub snapshot: Arc<SharedSnapshot>,
    /// False once the database has failed to be read, or the server is stopping.
    pub is_sound: AtomicBool,
    pub connections: Arc<Connections>,
    pub lanes: Lanes,
    pub lag: Lag,
    pub metrics: Metrics,
    #[cfg(feature = "push")]
    pub notifier: Option<Arc<Notifier>>,
    pub replica: Option<ReplicaHandle>,
}

/// What one request is answered with. It keeps the setup that it began under.
#[derive(Clone, Copy)]
pub(crate) struct Asking<'a> {
    pub state: &'a Arc<State>,
    pub setup: &'a Arc<Setup>,
    pub slot: &'a Arc<Slot>,
    pub peer: Peer,
}

impl Asking<'_> {
    /// The last fifth of the connections is kept for routing.
    pub(crate) fn is_overloaded(&self) -> bool {
        let open = self.state.connections.open(Site::Lost);
        self.state.lag.is_lagging() || open > self.setup.connections.saturating_mul(4) / 5
    }

    pub(crate) async fn run<T: Send + 'static>(
        &self,
        lane: &Lane,
        job: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Undone> {
        let result = lane.run(self.setup.config.limits.queue_seconds.0, job).await;
        if let Err(Undone::Late) = result {
            self.state.lag.note_late();
        }
        result
    }
}

impl State {
    pub(crate) fn new(
        config: Config,
        snapshot: Snapshot,
        lanes: Lanes,
        replica: Option<ReplicaHandle>,
    ) -> Result<Self> {
        let metrics = Metrics::new(replica.is_some());
        let setup = Setup::new(config, replica.is_some(), &metrics, None)?;
        #[cfg(feature = "push")]
        let notifier = setup.config.push.as_ref().map(|push| {
            let policy = setup.responder.settings().policy;
            Notifier::open(&setup.config, push, policy, metrics.notifications.clone())
        });
        snapshot.verify()?;
        let state = Self {
            setup: ArcSwap::from_pointee(setup),
            reloading: Mutex::default(),
            snapshot: Arc::new(SharedSnapshot::new(snapshot)),
            is_sound: AtomicBool::new(true),
            connections: Arc::new(Connections::new(metrics.closed_connections.clone())),
            lanes,
            lag: Lag::new(),
            metrics,
            #[cfg(feature = "push")]
            notifier: notifier.transpose()?.map(Arc::new),
            replica,
        };
        state.take_up(state.setup()).map(|()| state)
    }

    pub(crate) fn setup(&self) -> Arc<Setup> {
        self.setup.load_full()
    }

    /// Changes nothing unless all of `config` is usable.
    pub(crate) fn reload(&self, mut config: Config) -> Result<()> {
        let _turn = self.reloading.lock().unwrap_or_else(PoisonError::into_inner);
        let old = self.setup();
        for setting in config.keep_fixed(&old.config)? {
            tracing::warn!(setting, "this change needs a restart");
        }
        let setup = Setup::new(config, self.replica.is_some(), &self.metrics, Some(&old))?;
        self.take_up(Arc::new(setup))
    }

    fn take_up(&self, setup: Arc<Setup>) -> Result<()> {
        let settings = setup.responder.settings();
        if settings.children.is_empty() {
            coverage::warn_of_empty(&settings.coverage, &self.snapshot.load())?;
        }
        #[cfg(feature = "push")]
        if let Some(notifier) = self.notifier.as_ref().filter(|_| setup.generation > 0) {
            notifier.reload(&setup.config, settings.policy)?;
        }
        setup.tls.iter().for_each(|tls| tls.report_expiry(&self.metrics));
        self.connections.memory.set_limit(setup.memory_bytes);
        self.setup.store(setup);
        Ok(())
    }

    /// With no commit it could only answer `notFound`, unless it has others to refer calls to.
    pub(crate) fn is_ready(&self) -> bool {
        self.is_sound.load(Relaxed)
            && (self.snapshot.load().last_change() > 0
                || !self.setup().responder.settings().children.is_empty())
    }
}
