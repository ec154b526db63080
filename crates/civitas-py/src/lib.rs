//! The Python package. `civitas.pyi` gives its types.

mod arguments;
mod database;
mod errors;
mod responder;
mod results;

/// Validate and route civic addresses as of any time, and answer LoST (RFC 5222).
#[pyo3::pymodule(name = "civitas")]
mod module {
    #[pymodule_export]
    use crate::database::Database;
    #[pymodule_export]
    use crate::errors::{CursorAheadError, DamagedError, Error, UnknownCursorError};
    #[pymodule_export]
    use crate::responder::{Reply, Responder};
    #[pymodule_export]
    use crate::results::{ChangeSet, Mapping, Record, Suggestion, Validation};
}
