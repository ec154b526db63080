//! Reading and writing XML, and the namespaces of LoST.

mod limits;
mod read;
mod time;
mod write;

pub use read::{decode, elements, named, parse, text};
pub use time::{read_time, write_time};
pub use write::Writer;

pub const LOST: &str = "urn:ietf:params:xml:ns:lost1";
pub(crate) const PLANNED_CHANGE: &str = "urn:ietf:params:xml:ns:lostPlannedChange1";
/// As the first drafts spelled it.
pub(crate) const OLD_PLANNED_CHANGE: &str = "urn:ietf:params:xml:ns:lost-plannedChange1";
pub(crate) const SIMILAR_LOCATION: &str = "urn:ietf:params:xml:ns:lost-rli1";
/// Ours. The drafts have no way to say that a suggestion is more than a guess, or that a valid
/// address has passed to another site.
pub(crate) const SUCCESSOR: &str = "urn:civitas:lost:successor1";
