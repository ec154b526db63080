//! What a LoST server owes a NENA i3 network, and LoST-Sync (RFC 6739).
//!
//! The messages do no I/O and read no clock, so they fit into any server. A [`StateDirectory`] is
//! how an operator's tools reach a running one.
//!
//! ```
//! use civitas_i3::{Direction, Identity, LogEvent};
//!
//! let identity = Identity::new("example.org", "lost.example.org");
//! let (id, xml) = ("urn:emergency:uid:queryid:7f3a", "<listServices/>");
//! let event = LogEvent::lost_query(id, Direction::Incoming, xml, chrono::Utc::now());
//! // The body to POST to a Logging Service's /Logging/v1/LogEvents.
//! assert!(event.to_jws(&identity, None).ends_with(r#""signature":""}"#));
//! ```

mod duties;
mod element;
mod error;
mod host;
mod ids;
mod messages;
mod metrics;
mod settings;
mod state;
mod synchronizer;

pub use error::{Error, Result};
pub use messages::{
    Direction, ElementState, Fingerprint, GapOverlap, Identity, LogEvent, Posture, Report,
    Resolution, ResolutionCode, ServiceState, Signer, Status, SyncError, SyncMapping, SyncMessage,
};
pub use state::{Delivery, Directives, Replay, StateDirectory, StoredReport};

/// What `civitas-server` runs. It may change in any release.
#[doc(hidden)]
pub mod server {
    pub use crate::duties::{Duties, Prepared, Route, Running};
    pub use crate::element::Recording;
    pub use crate::host::{Answer, Caller, Configuration, Health, Host};
    pub use crate::settings::{I3Settings, SyncSettings};
}
