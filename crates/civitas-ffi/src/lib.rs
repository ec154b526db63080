//! The C library. The top of `include/civitas.h` has the rules of ownership and threads.
//!
//! Where it can, a pointer from C arrives as an `Option` of a reference or a box, which has the
//! same layout and needs no unsafe code to read.

#![expect(unsafe_code, reason = "exporting a symbol and reading C's pointers are unsafe")]
#![expect(clippy::missing_safety_doc, reason = "the header states one contract for all functions")]

mod arguments;
mod database;
mod lost;
mod polling;
mod queries;
mod routing;
mod status;
mod strings;

pub use arguments::{CivitasElement, CivitasWhen};
pub use database::*;
pub use lost::*;
pub use polling::*;
pub use queries::*;
pub use routing::*;
pub use status::{CivitasStatus, civitas_last_error};
