//! What an operator's signals ask for.

pub(crate) enum Signal {
    Stop,
    #[cfg_attr(not(unix), expect(dead_code))]
    Reload,
}

/// Interrupt, terminate and hang up, each if it is being caught.
#[cfg(unix)]
pub(crate) struct Signals([Option<tokio::signal::unix::Signal>; 3]);

#[cfg(unix)]
impl Signals {
    /// From here on, none of them ends the process. It needs a runtime.
    pub(crate) fn catch(reloads: bool) -> Self {
        use tokio::signal::unix::{SignalKind, signal};
        let hangup = reloads.then(SignalKind::hangup);
        let kinds = [Some(SignalKind::interrupt()), Some(SignalKind::terminate()), hangup];
        Self(kinds.map(|kind| signal(kind?).ok()))
    }

    pub(crate) async fn next(&mut self) -> Signal {
        let [interrupt, terminate, hangup] =
            self.0.each_mut().map(|caught| async { caught.as_mut()?.recv().await });
        tokio::select! {
            Some(()) = interrupt => Signal::Stop,
            Some(()) = terminate => Signal::Stop,
            Some(()) = hangup => Signal::Reload,
            else => std::future::pending().await,
        }
    }
}

#[cfg(not(unix))]
pub(crate) struct Signals;

#[cfg(not(unix))]
impl Signals {
    pub(crate) fn catch(_reloads: bool) -> Self {
        Self
    }

    pub(crate) async fn next(&mut self) -> Signal {
        _ = tokio::signal::ctrl_c().await;
        Signal::Stop
    }
}
