//! The state that all requests share.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};

use arc_swap::ArcSwap;
use civitas::{SharedSnapshot, Snapshot};
#[cfg(feature = "i3")]
use civitas_i3::server::Duties;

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
    #[cfg(feature = "i3")]
    pub duties: Option<Duties>,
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
    pub(crate) fn is_overloaded(&self) -> bool {
        self.state.is_overloaded(self.setup)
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
        #[cfg_attr(not(feature = "i3"), expect(unused_mut))]
        let mut metrics = Metrics::new(replica.is_some());
        let setup = Setup::new(config, replica.is_some(), &metrics, None)?;
        #[cfg(feature = "push")]
        let notifier = setup.config.push.as_ref().map(|push| {
            let policy = setup.responder.settings().policy;
            Notifier::open(&setup.config, push, policy, metrics.notifications.clone())
        });
        #[cfg(feature = "i3")]
        let duties =
            setup.prepare_duties()?.map(|prepared| Duties::open(prepared, &mut metrics.registry));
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
            #[cfg(feature = "i3")]
            duties: duties.transpose().map_err(crate::error::in_duties)?,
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
        self.take_up(Arc::new(setup))?;
        self.review();
        Ok(())
    }

    fn take_up(&self, setup: Arc<Setup>) -> Result<()> {
        let settings = setup.responder.settings();
        if settings.children.is_empty() {
            coverage::warn_of_empty(&settings.coverage, &self.snapshot.load())?;
        }
        #[cfg(feature = "i3")]
        let prepared = if setup.generation > 0 { setup.prepare_duties()? } else { None };
        #[cfg(feature = "push")]
        if let Some(notifier) = self.notifier.as_ref().filter(|_| setup.generation > 0) {
            notifier.reload(&setup.config, settings.policy)?;
        }
        setup.tls.iter().for_each(|tls| tls.report_expiry(&self.metrics));
        self.connections.memory.set_limit(setup.memory_bytes);
        #[cfg(feature = "i3")]
        let setup = {
            self.duties.iter().zip(prepared).for_each(|(duties, prepared)| duties.reload(prepared));
            self.with_children(setup)
        };
        self.setup.store(setup);
        Ok(())
    }

    /// Tells those who work from the commit and the configuration that one of them is new.
    pub(crate) fn review(&self) {
        #[cfg(feature = "push")]
        self.notifier.iter().for_each(|notifier| notifier.request_review());
        #[cfg(feature = "i3")]
        self.duties.iter().for_each(Duties::review);
    }

    /// Refers requests by what LoST-Sync has learned.
    #[cfg(feature = "i3")]
    pub(crate) fn adopt_children(&self) {
        let _turn = self.reloading.lock().unwrap_or_else(PoisonError::into_inner);
        self.setup.store(self.with_children(self.setup()));
    }

    #[cfg(feature = "i3")]
    fn with_children(&self, setup: Arc<Setup>) -> Arc<Setup> {
        let Some(children) = self.duties.as_ref().and_then(Duties::children) else { return setup };
        let mut settings = setup.responder.settings().clone();
        settings.children = children;
        match civitas_lost::Responder::new(settings) {
            Ok(responder) => Arc::new(Setup { responder, ..Setup::clone(&setup) }),
            Err(error) => {
                tracing::error!(%error, "cannot refer to the children that were learned");
                setup
            }
        }
    }

    /// The last fifth of the connections is kept for routing.
    pub(crate) fn is_overloaded(&self, setup: &Setup) -> bool {
        let open = self.connections.open(Site::Lost);
        self.lag.is_lagging() || open > setup.connections.saturating_mul(4) / 5
    }

    /// With no commit it could only answer `notFound`, unless it has others to refer calls to.
    pub(crate) fn is_ready(&self) -> bool {
        self.is_sound.load(Relaxed)
            && (self.snapshot.load().last_change() > 0
                || !self.setup().responder.settings().children.is_empty())
    }
}
