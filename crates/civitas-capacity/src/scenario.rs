//! The load that a deployment must carry.

use std::num::NonZeroU32;

use serde::Serialize;

/// The load that a deployment must carry, and how soon it must answer.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Scenario {
    /// The records that carriers keep validated.
    pub records: u64,
    /// How often each is revalidated, in days.
    pub revalidate_days: NonZeroU32,
    /// The clients that poll for planned changes.
    pub polling_clients: u32,
    /// How often each polls, in seconds.
    pub poll_seconds: NonZeroU32,
    /// Calls to route each second, at the peak.
    pub peak_calls: u32,
    /// The carriers' records that one planned change affects.
    pub change_size: u64,
    /// How long before it takes effect the change is published, in days.
    pub notice_days: u32,
    /// The time over which revalidations after a change are spread, in seconds.
    pub jitter_seconds: u32,
    /// The time within which 99% of requests must be answered, in milliseconds.
    pub objective_ms: NonZeroU32,
}

impl Default for Scenario {
    fn default() -> Self {
        Self {
            records: 1_000_000,
            revalidate_days: const { NonZeroU32::new(90).unwrap() },
            polling_clients: 100,
            poll_seconds: const { NonZeroU32::new(300).unwrap() },
            peak_calls: 100,
            change_size: 10_000,
            notice_days: 30,
            jitter_seconds: 3600,
            objective_ms: const { NonZeroU32::new(50).unwrap() },
        }
    }
}
