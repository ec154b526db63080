//! A snapshot that one thread can move forward while others read it.

use std::ops::Deref;
use std::sync::{Arc, Mutex, PoisonError};

use arc_swap::{ArcSwap, Guard};

use super::snapshot::Snapshot;
use crate::types::error::Result;

/// Holds the [`Snapshot`] that a server answers from. Reading it never waits for a refresh.
///
/// ```
/// use civitas::{SharedSnapshot, Writer};
///
/// # let directory = tempfile::tempdir().unwrap();
/// let shared = SharedSnapshot::new(Writer::create(&directory, "UTC")?.snapshot()?);
/// assert!(!shared.refresh()?); // about once a second
/// assert_eq!(shared.load().last_change(), 0); // for each request
/// # Ok::<(), civitas::Error>(())
/// ```
#[derive(Debug)]
pub struct SharedSnapshot {
    current: ArcSwap<Snapshot>,
    /// Without it, the slower of two refreshes could put an older commit back.
    refreshing: Mutex<()>,
}

struct Loaded(Guard<Arc<Snapshot>>);

impl Deref for Loaded {
    type Target = Snapshot;

    fn deref(&self) -> &Snapshot {
        &self.0
    }
}

impl SharedSnapshot {
    /// Starts from `snapshot`, as it is.
    pub fn new(snapshot: Snapshot) -> Self {
        Self { current: ArcSwap::from_pointee(snapshot), refreshing: Mutex::default() }
    }

    /// The present snapshot, which a refresh does not alter. Clone it to keep it beyond a request.
    #[inline]
    pub fn load(&self) -> impl Deref<Target = Snapshot> + Send + Sync + use<> {
        Loaded(self.current.load())
    }

    /// Verifies the latest commit and moves to it. Returns whether that is a different one.
    ///
    /// # Errors
    /// As for [`Snapshot::newer`]. The snapshot is then unchanged.
    pub fn refresh(&self) -> Result<bool> {
        let _turn = self.refreshing.lock().unwrap_or_else(PoisonError::into_inner);
        let Some(newer) = self.current.load_full().newer()? else { return Ok(false) };
        self.current.store(Arc::new(newer));
        Ok(true)
    }
}
