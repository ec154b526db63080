//! How a failure reaches C.

use std::cell::RefCell;
use std::ffi::{CString, c_char};
use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::strings::c_string;

/// How a call went. Later releases may add failures.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CivitasStatus {
    /// It succeeded.
    Ok = 0,
    /// An argument is null, malformed or out of range.
    BadArgument = 1,
    /// The directory holds no database.
    NotADatabase = 2,
    /// The operating system refused a file operation.
    Io = 3,
    /// A file does not hold what was written to it.
    Damaged = 4,
    /// A later release wrote the database.
    NewerFormat = 5,
    /// This database never issued the cursor. Poll again without one.
    UnknownCursor = 6,
    /// The cursor is from a copy that is further on. On a replica, refresh and try again.
    CursorAhead = 7,
    /// A fault in Civitas.
    Internal = 8,
}

pub(crate) struct Failure(pub CivitasStatus, pub String);

pub(crate) type Result<T> = std::result::Result<T, Failure>;

pub(crate) fn bad_argument(message: impl ToString) -> Failure {
    Failure(CivitasStatus::BadArgument, message.to_string())
}

impl From<civitas::Error> for Failure {
    fn from(error: civitas::Error) -> Self {
        use civitas::Error::*;
        let status = match error {
            Invalid(_) => CivitasStatus::BadArgument,
            NotADatabase(_) => CivitasStatus::NotADatabase,
            Io { .. } | Busy(_) => CivitasStatus::Io,
            Damaged { .. } => CivitasStatus::Damaged,
            NewerFormat { .. } | NewerFeature { .. } => CivitasStatus::NewerFormat,
            _ => CivitasStatus::Internal,
        };
        Self(status, error.to_string())
    }
}

thread_local! {
    static LAST_ERROR: RefCell<CString> = RefCell::default();
}

/// Runs the body of an exported function.
pub(crate) fn guarded(body: impl FnOnce() -> Result<()>) -> CivitasStatus {
    let Failure(status, message) = match catch_unwind(AssertUnwindSafe(body)) {
        Ok(Ok(())) => return CivitasStatus::Ok,
        Ok(Err(failure)) => failure,
        Err(_) => Failure(CivitasStatus::Internal, "Civitas panicked; see stderr".into()),
    };
    // A thread that is exiting may have lost its slot already.
    _ = LAST_ERROR.try_with(|last| last.replace(c_string(&message)));
    status
}

/// Why this thread's last failed call failed. It is never null, and lasts until the next failure.
#[unsafe(no_mangle)]
pub extern "C" fn civitas_last_error() -> *const c_char {
    LAST_ERROR.try_with(|last| last.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}
