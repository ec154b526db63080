//! Opening, refreshing and closing.

use std::ffi::c_char;
use std::mem::MaybeUninit;
use std::ops::Deref;

use civitas::{SharedSnapshot, Snapshot};

use crate::arguments::{required, text};
use crate::status::{CivitasStatus, Result, guarded};

/// An open database. It answers from one commit until it is refreshed.
#[derive(Debug)]
pub struct CivitasDatabase {
    snapshot: SharedSnapshot,
}

pub(crate) fn snapshot(
    database: Option<&CivitasDatabase>,
) -> Result<impl Deref<Target = Snapshot>> {
    Ok(required(database, "the database")?.snapshot.load())
}

/// Opens the database in a directory. Release `*out` with `civitas_close`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn civitas_open(
    directory: *const c_char,
    out: Option<&mut MaybeUninit<Box<CivitasDatabase>>>,
) -> CivitasStatus {
    guarded(|| {
        // SAFETY: the header requires a C string.
        let (directory, out) =
            (unsafe { text(directory, "the directory") }?, required(out, "out")?);
        let snapshot = SharedSnapshot::new(Snapshot::open(directory)?);
        out.write(Box::new(CivitasDatabase { snapshot }));
        Ok(())
    })
}

/// Checks every byte now. Otherwise each is checked when a call first needs it.
#[unsafe(no_mangle)]
pub extern "C" fn civitas_verify(database: Option<&CivitasDatabase>) -> CivitasStatus {
    guarded(|| Ok(snapshot(database)?.verify()?))
}

/// The library's version, such as `0.1.0`.
#[unsafe(no_mangle)]
pub extern "C" fn civitas_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// Verifies the latest commit and moves to it. Calls in progress finish on the old one, which also
/// stays after a failure. `changed` may be null.
#[unsafe(no_mangle)]
pub extern "C" fn civitas_refresh(
    database: Option<&CivitasDatabase>,
    changed: Option<&mut MaybeUninit<bool>>,
) -> CivitasStatus {
    guarded(|| {
        let is_new = required(database, "the database")?.snapshot.refresh()?;
        if let Some(changed) = changed {
            changed.write(is_new);
        }
        Ok(())
    })
}

/// Releases a database, which may be null.
#[unsafe(no_mangle)]
pub extern "C" fn civitas_close(database: Option<Box<CivitasDatabase>>) {
    guarded(|| {
        drop(database);
        Ok(())
    });
}
