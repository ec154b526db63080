//! Where work goes that is too long for the threads that read and write connections.
//!
//! Each kind of work has a lane: a queue, and its own share of some threads. So none can use up
//! another's. Housekeeping has the main runtime's blocking threads to itself.

use std::sync::Arc;
use std::time::Duration;

use tokio::runtime::{self, Handle, Runtime};
use tokio::sync::Semaphore;
use tokio::time::timeout;

use crate::connections::Count;

/// Thread stacks count toward a limit on a process's data.
const STACK_BYTES: usize = 1 << 20;

pub(crate) struct Lane {
    pub name: &'static str,
    pub waiting: Count,
    permits: Arc<Semaphore>,
    threads: Handle,
}

/// Why a job gave no result.
pub(crate) enum Undone {
    /// Its turn did not come in time.
    Late,
    Panicked,
}

impl Lane {
    pub(crate) fn is_busy(&self) -> bool {
        self.permits.available_permits() == 0
    }

    /// A job whose request is dropped while it waits is never started.
    pub(crate) async fn run<T: Send + 'static>(
        &self,
        patience: Duration,
        job: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Undone> {
        let waiting = self.waiting.enter();
        let Ok(Ok(permit)) = timeout(patience, Arc::clone(&self.permits).acquire_owned()).await
        else {
            return Err(Undone::Late);
        };
        drop(waiting);
        let job = move || (job(), drop(permit)).0;
        self.threads.spawn_blocking(job).await.map_err(|_| Undone::Panicked)
    }
}

/// A job is tried briefly before it joins the long ones, so that a misspelt street does not wait
/// behind polygons.
pub(crate) struct Pair {
    pub short: Lane,
    pub long: Lane,
}

pub(crate) struct Lanes {
    pub calls: Pair,
    /// Validations, lists, boundaries and polls.
    pub others: Pair,
    /// A lesser answer, for a request that has waited too long for a long lane.
    pub settling: Lane,
    /// Parsing a large body, before which nobody knows whether it is a call.
    pub reading: Pair,
    /// Storing a URI, which waits for the disk.
    pub storing: Lane,
    /// So do discrepancy reports, and LoST-Sync.
    pub reports: Lane,
    pub sync: Lane,
    /// The console's maps scan the database.
    pub console: Lane,
}

/// The lanes' threads, which start when they are needed. It must be dropped outside any runtime.
pub(crate) struct Threads([Runtime; 2]);

impl Lanes {
    pub(crate) fn start(threads: usize) -> std::io::Result<(Self, Threads)> {
        let pool = |name: &str, on_start: fn()| {
            let mut builder = runtime::Builder::new_current_thread();
            builder.thread_name(name).thread_stack_size(STACK_BYTES).on_thread_start(on_start);
            // The lanes' permits are the real limit.
            builder.max_blocking_threads(threads * 4 + 8).build()
        };
        let pools = [pool("civitas-call", || ())?, pool("civitas-other", lower_priority)?];
        let [urgent, background] = &pools;
        let lane = |name, pool: &Runtime, permits| Lane {
            name,
            waiting: Count::default(),
            permits: Arc::new(Semaphore::new(permits)),
            threads: pool.handle().clone(),
        };
        let few = threads.div_ceil(4);
        let lanes = Self {
            calls: Pair {
                short: lane("calls", urgent, threads),
                long: lane("longCalls", background, few),
            },
            others: Pair {
                short: lane("others", background, threads),
                long: lane("longOthers", background, few),
            },
            settling: lane("settling", background, threads),
            // One at a time, since the tree of the largest body takes 30 times its size.
            reading: Pair {
                short: lane("reading", background, few),
                long: lane("longReading", background, 1),
            },
            storing: lane("storing", background, 2),
            reports: lane("reports", background, 1),
            sync: lane("sync", background, 1),
            console: lane("console", background, 1),
        };
        Ok((lanes, Threads(pools)))
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Lane> {
        let pairs = [&self.calls, &self.others, &self.reading].into_iter();
        pairs.flat_map(|pair| [&pair.short, &pair.long]).chain([
            &self.settling,
            &self.storing,
            &self.reports,
            &self.sync,
            &self.console,
        ])
    }
}

impl Threads {
    pub(crate) fn stop(self, patience: Duration) {
        self.0.into_iter().for_each(|pool| pool.shutdown_timeout(patience));
    }
}

/// Only on Linux has a thread a priority of its own. Elsewhere this would slow the whole process.
fn lower_priority() {
    #[cfg(target_os = "linux")]
    let _ = rustix::process::nice(10);
}
