//! The `[limits]` and `[rate]` tables.

use std::num::{NonZeroU32, NonZeroU64, NonZeroUsize};
use std::time::Duration;

use civitas_lost::Settings;
use serde::Deserialize;

use super::values::{Seconds, seconds, table};
use crate::error::{Context, Result};

table! {
    pub(crate) struct Limits {
        pub body_bytes: NonZeroUsize = const { NonZeroUsize::new(1 << 20).unwrap() },
        pub connections: NonZeroUsize = const { NonZeroUsize::new(4096).unwrap() },
        memory_bytes: Option<usize> = None,
        pub work_steps: NonZeroU64 = const { NonZeroU64::new(Settings::WORK).unwrap() },
        pub queue_seconds: Seconds = seconds(1),
        pub header_seconds: Seconds = seconds(10),
        pub body_seconds: Seconds = seconds(10),
        pub idle_seconds: Seconds = seconds(60),
        pub overload_lag_seconds: Seconds = Seconds(Duration::from_millis(250)),
        pub shutdown_seconds: Seconds = seconds(10),
    }
}

impl Limits {
    /// By default, enough for the connections and the largest body that are allowed.
    pub(crate) fn memory(&self) -> Result<usize> {
        const FOR_EACH_CONNECTION: usize = 32 << 10;
        const FOR_EACH_BODY_BYTE: usize = 16;
        let least = self.body_bytes.get().saturating_mul(FOR_EACH_BODY_BYTE).max(1 << 20);
        let connections = self.connections.get().saturating_mul(FOR_EACH_CONNECTION);
        match self.memory_bytes {
            None => Ok(connections.max(least).max(128 << 20)),
            Some(bytes) if bytes >= least => Ok(bytes),
            Some(_) => Err(format!("it must be at least {least}, or body_bytes must be less"))
                .context("limits.memory_bytes"),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table such as { per_second = 100 }")]
pub(crate) struct Rate {
    /// Zero means no limit.
    pub per_second: u32,
    pub burst: Option<NonZeroU32>,
}

table! {
    pub(crate) struct Rates {
        // A client that has just seen a large change fetches up to 1,000 ChangeSets at once.
        pub poll: Option<Rate> = Some(Rate { per_second: 100, burst: NonZeroU32::new(3000) }),
        pub validation: Option<Rate> = None,
        pub routing: Option<Rate> = None,
        pub reports: Option<Rate> = Some(Rate { per_second: 20, burst: NonZeroU32::new(500) }),
        pub sync: Option<Rate> = Some(Rate { per_second: 20, burst: NonZeroU32::new(500) }),
    }
}
