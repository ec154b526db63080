//! Reads the files that GIS offices have into Civitas, and writes them back.
//!
//! ```no_run
//! use civitas::{Import, Writer};
//! use civitas_import::Reader;
//!
//! let mut import = Import::new();
//! let audit = Reader::default().stage(&["addresses.gpkg".into()], &mut import)?;
//! let mut writer = Writer::create("county.db", "UTC")?;
//! let draft = writer.import(import)?;
//! let report = audit.finish(draft.row_issues(), None)?;
//! draft.commit()?;
//! println!("kept {} of {} rows", report.kept, report.rows);
//! # Ok::<(), civitas_import::Error>(())
//! ```

mod cell;
mod change;
mod columns;
mod convert;
mod crs;
mod error;
mod export;
mod formula;
mod geopackage;
mod kept;
mod layers;
mod list;
mod overlay;
mod profile;
mod quality;
mod read;
pub mod readiness;
mod report;
mod schema;
mod stage;
mod time;
mod words;

pub use error::{Error, Place, Result};
pub use export::{Export, Format};
pub use formula::spreadsheet_safe;
pub use layers::Reader;
pub use list::{ListRow, parse_address};
pub use profile::Profile;
pub use read::Progress;
pub use report::{Finding, LayerReport, Problem, Report};
pub use stage::Audit;
pub use time::{DateOrder, Zone};
