//! The ChangeSets that commits have published.

use std::ffi::{c_char, c_void};

use chrono::{DateTime, Utc};
use civitas::Poll;

use crate::arguments::{CivitasElement, required, text};
use crate::database::{CivitasDatabase, snapshot};
use crate::status::{CivitasStatus, Failure, guarded};
use crate::strings::StringArena;

/// A notice that addresses in a partial location may be answered differently from a time on.
/// Later releases may add members at the end.
#[repr(C)]
#[derive(Debug)]
pub struct CivitasChangeSet {
    /// Its id, which serves as a cursor.
    pub id: *const c_char,
    /// When the change takes effect.
    pub effective: i64,
    /// The partial location.
    pub elements: *const CivitasElement,
    /// How many elements that has.
    pub count: usize,
}

/// Calls `visit` with each ChangeSet after `cursor`, in order, until it returns false. A null
/// cursor means from the first.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn civitas_poll(
    database: Option<&CivitasDatabase>,
    cursor: *const c_char,
    visit: Option<extern "C" fn(change_set: &CivitasChangeSet, context: *mut c_void) -> bool>,
    context: *mut c_void,
) -> CivitasStatus {
    const EVER: DateTime<Utc> = DateTime::<Utc>::MIN_UTC;
    guarded(|| {
        let (snapshot, visit) = (snapshot(database)?, required(visit, "visit")?);
        let unknown = || Failure(CivitasStatus::UnknownCursor, "the cursor is unknown".into());
        // SAFETY: the header requires null or a C string.
        let cursor = (!cursor.is_null()).then(|| unsafe { text(cursor, "cursor") }).transpose()?;
        let cursor = cursor.map(str::parse).transpose().map_err(|_| unknown())?;
        let ids = match snapshot.poll(cursor, EVER)? {
            Poll::Ids(ids) => ids,
            Poll::CursorAhead => {
                return Err(Failure(CivitasStatus::CursorAhead, "the cursor is further on".into()));
            }
            _ => return Err(unknown()),
        };
        for id in ids {
            let (found, mut strings) = (snapshot.change_set(id, EVER)?, StringArena::default());
            let found = found.ok_or_else(unknown)?;
            let elements = CivitasElement::list(&found.partial_location, &mut strings);
            let change_set = CivitasChangeSet {
                id: strings.keep(&id.to_string()),
                effective: found.effective.timestamp_micros(),
                elements: elements.as_ptr(),
                count: elements.len(),
            };
            if !visit(&change_set, context) {
                break;
            }
        }
        Ok(())
    })
}
