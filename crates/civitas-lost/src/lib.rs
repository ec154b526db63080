//! LoST (RFC 5222) for Civitas, with planned changes and similar locations.
//!
//! A [`Responder`] turns request bytes into response bytes, given a snapshot and the time. It has
//! no network and reads no clock, so it fits into any server. A LoST request touches only mapped
//! bytes, and a poll also reads the journal. [`Query`] and [`Response`] are the client's side.

mod call_ids;
mod civic;
mod exception;
mod geodetic;
mod line;
mod pairing;
mod poll;
mod query;
mod request;
mod responder;
mod response;
mod settings;
mod trace;
#[doc(hidden)]
pub mod wire;
#[expect(missing_docs, reason = "it is public only through `wire`")]
mod xml;

pub use call_ids::CallIds;
pub use exception::{Exception, ExceptionKind};
pub use line::Line;
pub use poll::{JsonReply, Resource};
pub use query::{Query, Whereabouts, location_invalidated};
pub use request::{Request, RequestKind, is_server_name};
pub use responder::{Circumstances, Outcome, Reply, Responder};
pub use response::{Answer, ReceivedMapping, Response, Verdict};
pub use settings::{Child, Role, Settings, SettingsError};

/// The media type of LoST messages.
pub const MEDIA_TYPE: &str = "application/lost+xml";
