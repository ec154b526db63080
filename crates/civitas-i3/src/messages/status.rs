//! The bodies of the ElementState and ServiceState event packages.

use civitas_lost::Role;
use serde_json::json;

use super::{Identity, without_nulls};

registry! {
    /// How one server is.
    ElementState {
        /// It is working.
        Normal,
        /// It is being worked on.
        ScheduledMaintenance,
        /// It has a fault.
        ServiceDisruption,
        /// It has more work than it can do.
        Overloaded,
        /// It is being taken out of service.
        GoingDown,
        /// It is out of service.
        Down,
    }
}

registry! {
    /// How a whole service is.
    ServiceState {
        /// It is working.
        Normal,
        /// It is being worked on, and takes no requests.
        ScheduledMaintenanceDown,
        /// It is being worked on, and still answers.
        ScheduledMaintenanceAvailable,
        /// It is working, and busy with a major incident.
        MajorIncidentInProgress,
        /// It answers some requests.
        Partial,
        /// Clients should go elsewhere.
        Overloaded,
        /// It is being taken out of service.
        GoingDown,
        /// It is out of service.
        Down,
    }
}

registry! {
    /// How far a service is under attack, from least to most.
    Posture {
        /// Not at all.
        Green,
        /// There is suspicious activity.
        Yellow,
        /// It is under attack, and coping.
        Orange,
        /// It is under attack, and impaired.
        Red,
    }
}

/// The state of an element and of its service. The default is normal, with no posture.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Status {
    /// The element's state.
    pub element: ElementState,
    /// Why, or nothing.
    pub element_reason: String,
    /// The service's state.
    pub service: ServiceState,
    /// Why, or nothing.
    pub service_reason: String,
    /// The service's security posture, if it keeps one.
    pub posture: Option<Posture>,
}

impl Default for Status {
    fn default() -> Self {
        let (element_reason, service_reason, posture) = Default::default();
        let (element, service) = (ElementState::Normal, ServiceState::Normal);
        Self { element, element_reason, service, service_reason, posture }
    }
}

impl Status {
    /// The body of `emergency-ElementState`. i3's prose and its schema differ, so it has both forms.
    pub fn element_json(&self, identity: &Identity) -> String {
        let (id, state, reason) = (&identity.element, self.element, &self.element_reason);
        let nested = json!({ "elementDomain": id, "state": state, "reason": reason });
        json!({ "elementId": id, "state": state, "reason": reason, "elementState": nested })
            .to_string()
    }

    /// The body of `emergency-ServiceState`. A server that routes calls is an ECRF.
    pub fn service_json(&self, identity: &Identity, role: Role) -> String {
        let name = if role == Role::Validation { "LVF" } else { "ECRF" };
        without_nulls(json!({
            "service": { "name": name, "domain": identity.service, "serviceId": identity.service },
            "serviceState": { "state": self.service, "reason": self.service_reason },
            "securityPosture": self.posture.map(|posture| json!({ "posture": posture })),
        }))
    }
}
