//! Trying a server's URLs, or a host's addresses, so that one which hangs holds nothing up.
//!
//! The next is started as soon as one fails, or once it has had a short while, and the first good
//! answer wins. That is RFC 8305's way with connections, applied to whole requests, since a server
//! can also accept a connection and then say nothing.

use std::collections::HashMap;
use std::hash::Hash;
use std::ops::ControlFlow;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;

/// How long a target that has failed is tried last.
const PENALTY: Duration = Duration::from_secs(30);
/// Names can come from strangers, so only this many are remembered.
const MAX_REMEMBERED: usize = 1024;

pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The targets that have failed lately.
pub(crate) struct Failures<T>(Mutex<HashMap<T, Instant>>);

impl<T> Default for Failures<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T: Hash + Eq + Clone> Failures<T> {
    pub(crate) fn contains(&self, target: &T) -> bool {
        lock(&self.0).get(target).is_some_and(|failed| failed.elapsed() < PENALTY)
    }

    pub(crate) fn note(&self, target: &T, has_failed: bool) {
        let mut failures = lock(&self.0);
        failures.remove(target);
        if has_failed && failures.len() >= MAX_REMEMBERED {
            failures.retain(|_, failed| failed.elapsed() < PENALTY);
        }
        if has_failed && failures.len() < MAX_REMEMBERED {
            failures.insert(target.clone(), Instant::now());
        }
    }
}

/// Reports how one try went, even if it is dropped because another has won.
pub(crate) struct Attempt<F: FnMut(bool)> {
    /// Takes whether it failed.
    report: F,
    /// From then on, being dropped counts as failing. `None` once it has reported.
    overdue: Option<Instant>,
}

impl<F: FnMut(bool)> Attempt<F> {
    pub(crate) fn start(patience: Duration, report: F) -> Self {
        Self { report, overdue: Instant::now().checked_add(patience) }
    }

    pub(crate) fn finish(mut self, has_failed: bool) {
        self.overdue = None;
        (self.report)(has_failed);
    }
}

impl<F: FnMut(bool)> Drop for Attempt<F> {
    fn drop(&mut self) {
        if self.overdue.is_some_and(|overdue| overdue <= Instant::now()) {
            (self.report)(true);
        }
    }
}

/// Runs `tries` until one breaks, and otherwise returns what each continued with, in the order of
/// their ending. Each comes with how long it leaves those before it to themselves.
pub(crate) async fn race<B, C>(
    tries: Vec<(Duration, impl Future<Output = ControlFlow<B, C>>)>,
) -> ControlFlow<B, Vec<C>> {
    let (mut waiting, mut running) = (tries.into_iter().peekable(), FuturesUnordered::new());
    let mut failures = Vec::new();
    running.extend(waiting.next().map(|(_, first)| first));
    while !running.is_empty() {
        let ended = match waiting.peek() {
            Some((delay, _)) => tokio::time::timeout(*delay, running.next()).await.ok().flatten(),
            None => running.next().await,
        };
        if let Some(outcome) = ended {
            failures.push(outcome?);
        }
        running.extend(waiting.next().map(|(_, next)| next));
    }
    ControlFlow::Continue(failures)
}
