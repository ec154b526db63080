//! Works out the state that is reported, from the server's health and the operator's word.

use std::sync::Arc;
use std::time::{Duration, Instant};

use chrono::Utc;

use super::{Element, Topics};
use crate::host::{Host, blocking};
use crate::messages::{ElementState, LogEvent, ServiceState, Status};
use crate::state::Directives;

const TICK: Duration = Duration::from_millis(200);
/// How long it sheds before the service is `Partial`, and how long that lasts, so as not to flap.
const ONSET: Duration = Duration::from_secs(2);
const RECOVERY: Duration = Duration::from_secs(30);

pub(super) struct Monitor {
    element: Arc<Element>,
    host: Arc<dyn Host>,
    directives: Directives,
    last_error: Option<String>,
    shedding_since: Option<Instant>,
    last_shed: Option<Instant>,
}

impl Monitor {
    /// The state is right from the moment that this returns.
    pub(super) fn new(element: &Arc<Element>, host: &Arc<dyn Host>) -> Self {
        let (directives, last_error, shedding_since, last_shed) = Default::default();
        let mut monitor = Self {
            element: Arc::clone(element),
            host: Arc::clone(host),
            directives,
            last_error,
            shedding_since,
            last_shed,
        };
        monitor.take_up(element.directory.directives());
        let status = monitor.status();
        element.topics.send_modify(|topics| topics.status = status);
        monitor
    }

    pub(super) async fn run(mut self) {
        loop {
            tokio::time::sleep(TICK).await;
            let directory = self.element.directory.clone();
            if let Some(read) = blocking(move || directory.directives()).await {
                self.take_up(read);
            }
            let status = self.status();
            self.element.change(|topics| topics.status = status);
        }
    }

    fn take_up(&mut self, read: crate::error::Result<Directives>) {
        let error =
            read.map(|directives| self.directives = directives).err().map(|e| e.to_string());
        if error.is_some() && error != self.last_error {
            tracing::error!(error, "cannot read the state that the operator set");
        }
        self.last_error = error;
    }

    fn status(&mut self) -> Status {
        let health = self.host.health();
        self.shedding_since =
            self.shedding_since.or(Some(Instant::now())).filter(|_| health.is_shedding);
        if self.shedding_since.is_some_and(|since| since.elapsed() >= ONSET) {
            self.last_shed = Some(Instant::now());
        }
        let mut status = Status::default();
        // Not `Overloaded`, which would send calls elsewhere although they are still routed.
        if self.last_shed.is_some_and(|last| last.elapsed() < RECOVERY) {
            (status.service, status.service_reason) =
                (ServiceState::Partial, "it is shedding requests that are not calls".into());
        }
        if !health.is_ready {
            let reason = "the database is empty or cannot be read";
            (status.element, status.element_reason) =
                (ElementState::ServiceDisruption, reason.into());
            (status.service, status.service_reason) =
                (self.element.service_left(ServiceState::Down), reason.into());
        }
        let Directives { element, service, reason, posture } = &self.directives;
        if let Some(state) = element {
            (status.element, status.element_reason) = (*state, reason.clone());
        }
        if let Some(state) = service {
            (status.service, status.service_reason) = (*state, reason.clone());
        }
        Status { posture: *posture, ..status }
    }
}

impl Element {
    /// What the loss of this element makes of its service, which may have others.
    fn service_left(&self, if_alone: ServiceState) -> ServiceState {
        let identity = &self.setup.load().identity;
        if identity.service == identity.element { if_alone } else { ServiceState::Partial }
    }

    pub(crate) fn announce_stop(&self) {
        let (service, reason) =
            (self.service_left(ServiceState::GoingDown), "the server is stopping");
        self.change(|Topics { status, is_stopping, .. }| {
            (status.element, status.element_reason) = (ElementState::GoingDown, reason.into());
            // What the operator has said of the other elements is still so.
            if service == ServiceState::GoingDown || status.service == ServiceState::Normal {
                (status.service, status.service_reason) = (service, reason.into());
            }
            *is_stopping = true;
        });
    }

    /// Tells the subscribers and the logs of whatever `edit` changes. Nothing follows stopping.
    fn change(&self, edit: impl FnOnce(&mut Topics)) {
        let (identity, now) = (&self.setup.load().identity, Utc::now());
        self.topics.send_if_modified(|topics| {
            if topics.is_stopping {
                return false;
            }
            let old = topics.status.clone();
            edit(topics);
            let new = &topics.status;
            if (old.element, &old.element_reason) != (new.element, &new.element_reason) {
                let (state, reason) = (new.element, &new.element_reason);
                tracing::info!(%state, reason, "the element's state has changed");
                self.log.event(|| LogEvent::element_state(new, identity, now));
            }
            if (old.service, old.posture) != (new.service, new.posture) {
                let posture = new.posture.map(|posture| posture.to_string());
                tracing::info!(state = %new.service, posture, "the service's state has changed");
                self.log.event(|| LogEvent::service_state(new, identity, now));
            }
            old != *new || topics.is_stopping
        });
    }
}
