//! Is the data ready for 9-1-1? A [`Checker`] tests its layers against one another, and a
//! [`Comparer`] tests it against the telephone companies' tables.
//!
//! ```no_run
//! use civitas::Snapshot;
//! use civitas_import::readiness::Checker;
//!
//! let snapshot = Snapshot::open("county.db")?;
//! for finding in Checker::default().run(&snapshot.now())?.listed {
//!     println!("{} {:?}: {}", finding.check.name(), finding.keys, finding.message);
//! }
//! # Ok::<(), civitas_import::Error>(())
//! ```

mod accepted;
mod checker;
mod checks;
mod finding;
mod layers;
mod line;
mod msag;
mod sheet;
mod survey;

pub use checker::{Checker, Findings};
pub use finding::{Check, Finding, Severity};
pub use msag::{Cause, Comparer, Comparison, Miss, Rate, StreetMisses, Table, write_msag};
pub use sheet::ReportFormat;
