//! Trying again.

use std::time::Duration;

use crate::error::{Error, Result};

const ATTEMPTS: u32 = 6;
const FIRST_WAIT: Duration = Duration::from_millis(250);
const MAX_WAIT: Duration = Duration::from_secs(60);

/// The failures of one request.
#[derive(Default)]
pub(super) struct Backoff {
    failures: u32,
}

impl Backoff {
    /// Waits twice as long as last time, or as long as it is told to. Returns the error if it is
    /// lasting, or has come too often.
    pub(super) async fn wait_after(&mut self, error: Error) -> Result<()> {
        self.failures += 1;
        if !error.is_transient() || self.failures == ATTEMPTS {
            return Err(error);
        }
        let told = if let Error::Status { retry_after, .. } = error { retry_after } else { None };
        let wait = (FIRST_WAIT * (1 << (self.failures - 1)))
            .mul_f64(1.0 + fastrand::f64() / 2.0)
            .max(told.unwrap_or_default())
            .min(MAX_WAIT);
        tracing::warn!("{error}; trying again in {wait:.1?}");
        tokio::time::sleep(wait).await;
        Ok(())
    }
}
