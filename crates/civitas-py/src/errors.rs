//! The engine's errors as exceptions.

use pyo3::exceptions::{PyException, PyFileNotFoundError, PyValueError};
use pyo3::{PyErr, create_exception};

create_exception!(civitas, Error, PyException, "A database cannot be used.");
create_exception!(civitas, DamagedError, Error, "A file does not hold what was written to it.");
create_exception!(civitas, UnknownCursorError, Error, "Poll again without a cursor.");
create_exception!(
    civitas,
    CursorAheadError,
    Error,
    "The cursor is from a copy that is further on."
);

pub(crate) fn raise(error: civitas::Error) -> PyErr {
    let message = error.to_string();
    match error {
        civitas::Error::Invalid(_) => PyValueError::new_err(message),
        civitas::Error::NotADatabase(_) => PyFileNotFoundError::new_err(message),
        civitas::Error::Io { cause, .. } => std::io::Error::new(cause.kind(), message).into(),
        civitas::Error::Damaged { .. } => DamagedError::new_err(message),
        _ => Error::new_err(message),
    }
}
