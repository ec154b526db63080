//! The duties of a functional element: to log, to say how it is, and to take discrepancy reports.

mod gaps;
mod logging;
mod monitor;
mod reports;
mod setup;
mod sip;

use std::fs::File;
use std::net::SocketAddr;
use std::sync::Arc;

use arc_swap::ArcSwap;
use tokio::sync::watch;

use crate::error::Result;
use crate::host::{Answer, Caller, Host};
use crate::messages::Status;
use crate::metrics::Metrics;
use crate::state::StateDirectory;
use gaps::Findings;
use logging::Log;
pub(crate) use logging::Party;
pub use logging::Recording;
use monitor::Monitor;
use reports::Reports;
pub(crate) use setup::Setup;

/// An entry point over HTTP. Those of reports are named as in NENA's OpenAPI description.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    ElementState,
    ServiceState,
    Versions,
    SubmitReport,
    StatusUpdateRequest,
    GetResolution,
    SubmitResolution,
}

impl Operation {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::ElementState => "ElementState",
            Self::ServiceState => "ServiceState",
            Self::Versions => "Versions",
            Self::SubmitReport => "SubmitReport",
            Self::StatusUpdateRequest => "StatusUpdateRequest",
            Self::GetResolution => "GetResolution",
            Self::SubmitResolution => "SubmitResolution",
        }
    }
}

/// All that subscribers are told of.
#[derive(Clone, Default)]
struct Topics {
    status: Status,
    findings: Arc<Findings>,
    is_stopping: bool,
}

pub(crate) struct Element {
    setup: ArcSwap<Setup>,
    pub log: Log,
    topics: watch::Sender<Topics>,
    directory: StateDirectory,
    reports: Reports,
    metrics: Metrics,
    _lock: File,
}

impl Element {
    pub(crate) fn open(setup: Setup, metrics: Metrics) -> Result<Self> {
        let (directory, _lock) = StateDirectory::claim(&setup.state)?;
        let log = Log::default();
        log.configure(&setup, &metrics);
        Ok(Self {
            reports: Reports::read(&directory, &metrics)?,
            setup: ArcSwap::from_pointee(setup),
            topics: watch::Sender::default(),
            log,
            directory,
            metrics,
            _lock,
        })
    }

    /// Spawns its tasks on the present runtime, and returns the SIP addresses.
    pub(crate) fn start(
        self: &Arc<Self>,
        host: &Arc<dyn Host>,
        reviews: watch::Receiver<()>,
    ) -> Result<[Option<SocketAddr>; 2]> {
        tokio::spawn(Monitor::new(self, host).run());
        let addresses = sip::listen(self)?;
        if addresses != [None; 2] {
            tokio::spawn(Arc::clone(self).find_gaps(Arc::clone(host), reviews.clone()));
        }
        tokio::spawn(Arc::clone(self).replay_reports(Arc::clone(host), reviews.clone()));
        tokio::spawn(Arc::clone(self).send_resolutions(reviews));
        Ok(addresses)
    }

    pub(crate) fn reload(&self, setup: Setup) {
        self.log.configure(&setup, &self.metrics);
        self.setup.store(Arc::new(setup));
        // The names in the bodies may have changed, or who may be sent them.
        self.topics.send_modify(|_| ());
    }

    pub(crate) fn answer(
        &self,
        operation: Operation,
        content: &[u8],
        caller: Caller,
        host: &dyn Host,
    ) -> Answer {
        let (setup, status) = (self.setup.load(), || self.topics.borrow().status.clone());
        match operation {
            Operation::ElementState => Answer::json(200, status().element_json(&setup.identity)),
            Operation::ServiceState => {
                Answer::json(200, status().service_json(&setup.identity, setup.role))
            }
            Operation::Versions => Answer::json(200, civitas_lost::wire::versions().to_string()),
            _ => self.answer_about_report(operation, content, caller, host),
        }
    }

    pub(crate) fn has_said_all(&self) -> bool {
        self.metrics.subscriptions.get() == 0 && self.log.is_empty()
    }
}
