//! Remembers how a segment's rows lie against a boundary's region. Finding that out costs a hundred
//! times as much as routing a call.

use std::cmp::Ordering;
use std::sync::{Arc, RwLock};

use crate::types::budget::Meter;
use crate::types::error::Read;

/// With more work than this the answer is not sought, so that no call has to do it again.
const MAX_STEPS: u64 = 2_000_000;

/// Boundary rows, each with how its claim on the shared ground compares with the region's.
pub(crate) type Overlaps = Arc<[(u32, Ordering)]>;

/// By service URN. `None` if it takes too much work.
type Answers<T> = Vec<(String, Option<T>)>;

/// By a region's digest. A lookup never waits for it: while another thread is writing, it works the
/// answer out for itself.
#[derive(Default)]
pub(crate) struct RegionCache<T>(RwLock<foldhash::HashMap<[u8; 16], Answers<T>>>);

impl<T: Clone> RegionCache<T> {
    /// `None` if `find` takes too much work.
    pub(crate) fn get_or_find(
        &self,
        region: [u8; 16],
        urn: &str,
        meter: Meter<'_>,
        find: impl FnOnce(Meter<'_>) -> Read<T>,
    ) -> Read<Option<T>> {
        if let Ok(regions) = self.0.try_read()
            && let Some((_, known)) =
                regions.get(&region).into_iter().flatten().find(|a| a.0 == urn)
        {
            return Ok(known.clone());
        }
        let found = meter.at_most(MAX_STEPS, find)?;
        if let Ok(mut regions) = self.0.try_write() {
            let answers = regions.entry(region).or_default();
            answers.retain(|(own, _)| own != urn);
            answers.push((urn.into(), found.clone()));
        }
        Ok(found)
    }
}
