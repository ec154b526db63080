//! All that `[i3]` and `[sync]` have a server do: the routes, and the threads behind them.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use civitas_lost::Child;
use prometheus_client::registry::Registry;
use tokio::runtime::{self, Runtime};
use tokio::sync::watch;

use crate::element::{self, Element, Operation, Party, Recording};
use crate::error::{InSetting, Result};
use crate::host::{Answer, Caller, Configuration, Host};
use crate::metrics::Metrics;
use crate::synchronizer::{self, Synchronizer};

/// The first segments of the paths of i3's web services.
const I3_PATHS: [&str; 7] =
    ["DiscrepancyReports", "ElementState", "ServiceState", "Logging", "Mcs", "Gcs", "PolicyStore"];
/// For the last notifications and events, on stopping.
const FAREWELL: Duration = Duration::from_secs(2);

/// An HTTP request that is not LoST.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Route {
    /// It is answered from memory, and at once.
    Status(Operation),
    /// It may wait for the disk.
    Reports(Operation),
    /// So may this.
    Sync,
    /// With the methods that the path has.
    WrongMethod(&'static str),
    /// An entry point of i3 that this server lacks.
    NotOffered,
}

impl Route {
    /// For the metrics.
    pub fn name(self) -> &'static str {
        match self {
            Self::Status(operation) | Self::Reports(operation) => operation.name(),
            Self::Sync => "sync",
            Self::WrongMethod(_) | Self::NotOffered => "other",
        }
    }
}

/// Whichever of the two tables a server has.
pub struct Duties {
    element: Option<Arc<Element>>,
    synchronizer: Option<Arc<Synchronizer>>,
    /// Signalled when the commit being served, or the configuration, has changed.
    reviews: watch::Sender<()>,
}

/// A configuration that has been read and checked, and cannot fail to be taken up.
pub struct Prepared(Option<element::Setup>, Option<synchronizer::Setup>);

impl Prepared {
    /// Reads every file that it names.
    pub fn new(configuration: &Configuration) -> Result<Self> {
        let Configuration { i3, sync, .. } = configuration;
        let element = i3.as_ref().map(|settings| element::Setup::new(settings, configuration));
        let sync = sync.as_ref().map(|settings| synchronizer::Setup::new(settings, configuration));
        Ok(Self(element.transpose()?, sync.transpose()?))
    }
}

impl Duties {
    /// Reads the stored state. Nothing runs until [`start`](Self::start).
    pub fn open(Prepared(element, sync): Prepared, registry: &mut Registry) -> Result<Self> {
        let metrics = Metrics::default();
        metrics.register(registry);
        let element = element.map(|setup| Element::open(setup, metrics.clone()));
        let synchronizer = sync.map(|setup| Synchronizer::open(setup, metrics.clone()));
        Ok(Self {
            element: element.transpose().in_setting("i3.state")?.map(Arc::new),
            synchronizer: synchronizer.transpose().in_setting("sync.state")?.map(Arc::new),
            reviews: watch::Sender::new(()),
        })
    }

    /// Listens for SIP, and starts every task. `threads` is how many answer requests.
    pub fn start(&self, host: Arc<dyn Host>, threads: usize) -> Result<Running> {
        let pool = |name: &str, threads, on_start: fn()| {
            let mut builder = runtime::Builder::new_multi_thread();
            builder.worker_threads(threads).max_blocking_threads(8).thread_stack_size(1 << 20);
            builder
                .thread_name(name)
                .on_thread_start(on_start)
                .enable_all()
                .build()
                .in_setting("threads")
        };
        let mut running =
            Running { element: self.element.clone(), sip: [None; 2], pools: Vec::new() };
        let duties = pool("civitas-i3", 1, || lower_priority(10))?;
        if let Some(synchronizer) = &self.synchronizer {
            let _context = duties.enter();
            synchronizer.start(&host, self.reviews.subscribe());
        }
        if let Some(element) = &self.element {
            let _context = duties.enter();
            running.sip = element.start(&host, self.reviews.subscribe())?;
            // Logging grows with the calls, so it yields to all else.
            let logging = pool("civitas-log", threads.div_ceil(4), || lower_priority(15))?;
            logging.spawn(Arc::clone(element).send_events(self.reviews.subscribe()));
            running.pools.push(logging);
        }
        running.pools.push(duties);
        Ok(running)
    }

    /// Takes up a configuration that has the same tables.
    pub fn reload(&self, Prepared(element, sync): Prepared) {
        self.element.iter().zip(element).for_each(|(element, setup)| element.reload(setup));
        self.synchronizer.iter().zip(sync).for_each(|(sync, setup)| sync.reload(setup));
    }

    /// Call it once a new commit or configuration is the one being served.
    pub fn review(&self) {
        self.reviews.send_replace(());
    }

    /// Says whether requests need nearly all the time that their threads have.
    pub fn set_busy(&self, is_busy: bool) {
        self.element.iter().for_each(|element| element.log.is_yielding.store(is_busy, Relaxed));
    }

    /// With `[sync]`, the children to refer to: those configured, and those learned.
    pub fn children(&self) -> Option<Vec<Child>> {
        self.synchronizer.as_ref().map(|synchronizer| synchronizer.children())
    }

    /// Begins the events of one LoST exchange, if there is anywhere to log them.
    pub fn record(&self, client: SocketAddr, query: &[u8]) -> Option<Recording<'_>> {
        self.element.as_ref()?.log.record(Party::Client(client), query)
    }

    /// `None` if the request is the server's own to answer.
    pub fn route(&self, method: &str, path: &str) -> Option<Route> {
        let (is_get, is_post) = (matches!(method, "GET" | "HEAD"), method == "POST");
        let path = path.trim_end_matches('/');
        if path == "/sync" && self.synchronizer.is_some() {
            return Some(if is_post { Route::Sync } else { Route::WrongMethod("POST") });
        }
        let service = path.split('/').find(|segment| !segment.is_empty())?;
        if self.element.is_none()
            || !I3_PATHS.iter().any(|known| known.eq_ignore_ascii_case(service))
        {
            return None;
        }
        let only =
            |is_right, route, allowed| if is_right { route } else { Route::WrongMethod(allowed) };
        let get = |route| only(is_get, route, "GET, HEAD");
        Some(match path.strip_prefix("/DiscrepancyReports").ok_or(path) {
            Err("/ElementState") => get(Route::Status(Operation::ElementState)),
            Err("/ServiceState") => get(Route::Status(Operation::ServiceState)),
            Ok("/Versions") => get(Route::Status(Operation::Versions)),
            Ok("/v1/Reports") => only(is_post, Route::Reports(Operation::SubmitReport), "POST"),
            Ok("/v1/StatusUpdates") => get(Route::Reports(Operation::StatusUpdateRequest)),
            Ok("/v1/Resolutions") if is_post => Route::Reports(Operation::SubmitResolution),
            Ok("/v1/Resolutions") => {
                only(is_get, Route::Reports(Operation::GetResolution), "GET, HEAD, POST")
            }
            _ => Route::NotOffered,
        })
    }

    /// `content` is the body of a POST, or else the URL's query.
    pub fn answer(&self, route: Route, content: &[u8], caller: Caller, host: &dyn Host) -> Answer {
        match (route, &self.element, &self.synchronizer) {
            (Route::Status(operation) | Route::Reports(operation), Some(element), _) => {
                element.answer(operation, content, caller, host)
            }
            (Route::Sync, _, Some(synchronizer)) => synchronizer.answer(content, caller, host),
            (Route::WrongMethod(allowed), ..) => {
                Answer::refusal(405, "badMethod", format!("this path takes {allowed}"))
            }
            _ => Answer::refusal(404, "notFound", "this server does not offer that entry point"),
        }
    }
}

/// The duties' threads. It must be dropped outside any runtime.
pub struct Running {
    element: Option<Arc<Element>>,
    sip: [Option<SocketAddr>; 2],
    pools: Vec<Runtime>,
}

impl Running {
    /// Where subscriptions arrive: by UDP and TCP, and by TLS.
    pub fn sip_addresses(&self) -> [Option<SocketAddr>; 2] {
        self.sip
    }

    /// Tells the subscribers that the server is going down.
    pub fn announce_stop(&self) {
        self.element.iter().for_each(|element| element.announce_stop());
    }

    /// Gives the last notifications and events a moment to leave.
    pub fn stop(self) {
        if let Some(element) = &self.element {
            let deadline = Instant::now() + FAREWELL;
            while !element.has_said_all() && Instant::now() < deadline {
                std::thread::sleep(Duration::from_millis(10));
            }
            element.log.warn_of_unsent();
        }
        self.pools.into_iter().for_each(|pool| pool.shutdown_timeout(Duration::from_secs(1)));
    }
}

/// Only on Linux has a thread a priority of its own. A thread starts with that of its maker.
fn lower_priority(_niceness: i32) {
    #[cfg(target_os = "linux")]
    if rustix::process::getpriority_process(None).is_ok_and(|own| own < _niceness) {
        _ = rustix::process::setpriority_process(None, _niceness);
    }
}
