//! Capacity planning: what one server thread can do, and what follows for a deployment.
//!
//! ```no_run
//! use civitas_capacity::{Measurements, Report, Scenario, Workload};
//!
//! let measurements = Measurements::take("county.db", &Workload::default())?;
//! let mut scenario = Scenario::default();
//! scenario.records = 2_000_000;
//! println!("{}", Report::new(measurements, scenario).to_text());
//! # Ok::<(), civitas_capacity::Error>(())
//! ```

mod error;
mod load;
mod measure;
mod needs;
mod plot;
mod report;
mod scenario;

pub use error::{Error, Result};
pub use measure::{Measurements, Workload};
pub use report::Report;
pub use scenario::Scenario;
