//! Capacity planning: what one server thread can do, and what follows for a deployment.

mod load;
mod measure;
mod needs;
mod report;

pub(crate) use measure::measure;
pub(crate) use needs::Scenario;
pub(crate) use report::Report;
