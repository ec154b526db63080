//! Accepts connections.

use std::sync::Arc;
use std::time::Duration;

use tokio::net::TcpListener;
use tokio::sync::watch;
use tokio::time::{sleep, timeout};

use crate::connections::Site;
use crate::http;
use crate::state::State;

#[cfg(feature = "console")]
const CONSOLE_CONNECTIONS: usize = 128;

/// Returns once `stopping` has changed and the connections have finished, or run out of time.
pub(crate) async fn serve(
    site: Site,
    listener: TcpListener,
    state: Arc<State>,
    mut stopping: watch::Receiver<()>,
) {
    let (alive, _) = watch::channel(());
    let limit = || match site {
        Site::Lost => state.setup().connections,
        #[cfg(feature = "console")]
        Site::Console => CONSOLE_CONNECTIONS,
    };
    loop {
        // While one client waits for room, the rest wait in the kernel's queue.
        let next = async {
            let (stream, address) = listener.accept().await?;
            std::io::Result::Ok((stream, address, state.connections.admit(site, limit()).await))
        };
        match tokio::select! { next = next => next, _ = stopping.changed() => break } {
            Ok((stream, address, admitted)) => {
                let (state, slot) = (Arc::clone(&state), Arc::clone(&admitted.slot));
                let connection = http::Connection { site, state, slot, stopping: stopping.clone() };
                let alive = alive.subscribe();
                tokio::spawn(async move {
                    connection.open(stream, address).await;
                    drop((admitted, alive));
                });
            }
            Err(error) => {
                tracing::warn!(%error, "cannot accept a connection");
                // The likely cause is that something else in the process has taken the descriptors.
                state.connections.make_room(site, 0);
                sleep(Duration::from_millis(50)).await;
            }
        }
    }
    drop(listener);
    _ = timeout(state.setup().config.limits.shutdown_seconds.0, alive.closed()).await;
}
