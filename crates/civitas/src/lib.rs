//! An embedded, memory-mapped, bitemporal engine for civic addresses.
//!
//! A database holds address points, road ranges and service boundaries along two time axes: when
//! something is true in the world (*as of*), and when the database learned it (*known at*).
//!
//! - A [`Writer`] commits an [`Import`] or a [`Plan`], each by way of a [`Draft`].
//! - A [`Snapshot`] reads. Its [`View`] of one instant validates, matches and routes.
//!
//! ```
//! use civitas::Element::{A3, Hno, Rd};
//! use civitas::{Address, Import, Kind, Plan, Policy, Record, Selector, Step, Writer};
//!
//! # let directory = tempfile::tempdir().unwrap();
//! let home = Address::from([(A3, "Alder"), (Rd, "Maple"), (Hno, "12")]);
//! let mut import = Import::new();
//! let points = import.source("points", Kind::Point)?;
//! import.add(points, &Record::point("site-7", home.clone()), 1)?;
//! let mut writer = Writer::create(&directory, "UTC")?;
//! let draft = writer.import(import)?;
//! assert_eq!(draft.row_issues(), []);
//! draft.commit()?;
//!
//! let march = "2131-03-01T05:00:00Z".parse().unwrap();
//! let maple = Selector::new().values(Address::from([(Rd, "Maple")]));
//! let rename = Step::set(maple, Address::from([(Rd, "Sugarbush")]));
//! writer.plan(Plan::new("Rename Maple", march).step(rename))?.commit()?;
//!
//! let snapshot = writer.snapshot()?;
//! assert!(snapshot.now().validate(&home, Policy::Lenient)?.is_valid());
//! assert_eq!(snapshot.as_of(march).validate(&home, Policy::Lenient)?.invalid(), Some(Rd));
//! # Ok::<(), civitas::Error>(())
//! ```
//!
//! Most other examples have a `snapshot` or a `writer` of the village in `examples/village`. Change 1
//! imported 12 and 14 Maple and 7 Mill, with the keys `a`, `b` and `c`, and one boundary. Change 2
//! renames Maple as Sugarbush in March 2131. `house("7", "Mill")` is an address there, and `month(3)`
//! the start of that March.

// The layers, lowest first. `docs/architecture.md` says which may use which.
mod types;

mod model;
mod storage;

mod lookup;

mod matcher;

mod query;

mod write;

/// The crate whose `DateTime<Utc>` this API uses.
pub use chrono;
pub use lookup::{Policy, Validation};
#[doc(hidden)]
pub use matcher::line as parse;
pub use model::Selector;
pub use query::{Anchor, Bookmark, SiteStatus, Trace};
pub use query::{
    Basis, BoundaryKey, Candidate, ChangeSet, CheckOptions, Confidence, Example, Hold, Location,
    Mapping, Matches, NoRoute, Poll, Revalidation, Route, RouteOptions, Status, Suggestions,
    Verdict, Version, View,
};
pub use storage::FORMAT_VERSION;
pub use storage::journal::{Cause, Change, ChangeSetId, Counts, Source};
#[doc(hidden)]
pub use storage::replication;
pub use storage::shared_snapshot::SharedSnapshot;
pub use storage::snapshot::{Snapshot, Storage};
pub use types::address::{Address, AddressIter, Element, ElementSet, NamedValues, Namespace};
pub use types::budget::Budget;
pub use types::error::{Error, Result};
pub use types::geometry::{Area, Position, Shape};
pub use types::objection::Objection;
pub use types::record::{Kind, Legacy, Parity, Record, Region, Service, Side, Span};
pub use write::{
    Announcement, Draft, Import, Plan, RowIssue, RowProblem, SourceId, Step, Warning, Writer,
};

const _: fn() = || {
    fn is_shareable<T: Send + Sync>() {}
    fn is_sendable<T: Send>() {}
    is_shareable::<(Snapshot, SharedSnapshot, View<'_>, Writer, Import, Plan, Error)>();
    is_sendable::<(Matches<'_>, Draft<'_>)>();
};
