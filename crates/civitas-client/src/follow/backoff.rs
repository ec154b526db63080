//! Trying again.

use std::time::Duration;

use crate::error::{Error, Result};

const ATTEMPTS: u32 = 6;
const FIRST_WAIT: Duration = Duration::from_millis(250);
const MAX_WAIT: Duration = Duration::from_secs(60);

/// Repeats a call that fails for the moment, waiting twice as long each time or as it is told to.
pub(super) async fn with_backoff<T>(call: impl AsyncFn() -> Result<T>) -> Result<T> {
    for attempt in 0..ATTEMPTS - 1 {
        match call().await {
            Err(error) if error.is_transient() => {
                let told =
                    if let Error::Status { retry_after, .. } = error { retry_after } else { None };
                let wait = (FIRST_WAIT * (1 << attempt))
                    .mul_f64(1.0 + fastrand::f64() / 2.0)
                    .max(told.unwrap_or_default());
                tracing::warn!("{error}; trying again in {:.1?}", wait.min(MAX_WAIT));
                tokio::time::sleep(wait.min(MAX_WAIT)).await;
            }
            outcome => return outcome,
        }
    }
    call().await
}
