//! Follows the database's commits, and never serves one that it has not verified.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::sleep;

use crate::state::State;

const INTERVAL: Duration = Duration::from_millis(100);
/// Verifying a damaged file again is costly and seldom helps.
const AFTER_FAILURE: Duration = Duration::from_secs(1);

pub(crate) async fn follow(state: Arc<State>) {
    let mut last_error = None;
    loop {
        sleep(if last_error.is_some() { AFTER_FAILURE } else { INTERVAL }).await;
        let snapshot = Arc::clone(&state.snapshot);
        let error = match tokio::task::spawn_blocking(move || snapshot.refresh()).await {
            Ok(Ok(false)) => None,
            Ok(Ok(true)) => {
                let change = state.snapshot.load().last_change();
                tracing::info!(change, "serving a new commit");
                state.review();
                None
            }
            Ok(Err(error)) => Some(error.to_string()),
            Err(error) => Some(error.to_string()),
        };
        if error.is_some() && error != last_error {
            tracing::error!(
                error,
                "cannot move to the latest commit; still serving the last good one"
            );
        }
        state.metrics.stale.set(error.is_some().into());
        last_error = error;
    }
}
