//! Fits the number of connections to the process's limit on open files.

/// Kept for the database's files, the listeners and the console, and to notify and replicate.
const RESERVED: usize = 256;
/// For SIP, Logging Services and LoST-Sync's peers.
const RESERVED_FOR_DUTIES: usize = 512;

/// Raises the limit if it can, and returns how many of the `wanted` connections it then allows.
/// A server that `recurses` may open another for each.
pub(crate) fn allow(wanted: usize, recurses: bool, has_duties: bool) -> usize {
    let reserved = RESERVED + if has_duties { RESERVED_FOR_DUTIES } else { 0 };
    let each = 1 + usize::from(recurses);
    let limit = raise(wanted.saturating_mul(each).saturating_add(reserved));
    let allowed = ((limit - reserved.min(limit / 2)) / each).clamp(1, wanted);
    if allowed < wanted {
        tracing::warn!(
            limit,
            allowed,
            "the limit on open files allows fewer than limits.connections; raise it with ulimit -n"
        );
    }
    allowed
}

#[cfg(unix)]
fn raise(needed: usize) -> usize {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    const MAX_PREPARED: usize = 1 << 16;
    let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
    let raised = maximum.unwrap_or(u64::MAX).min(needed as u64);
    if current.is_some_and(|current| current < raised) {
        // What it is afterwards says whether this worked.
        _ = setrlimit(Resource::Nofile, Rlimit { current: Some(raised), maximum });
    }
    let limit = getrlimit(Resource::Nofile).current.and_then(|limit| limit.try_into().ok());
    let limit = limit.unwrap_or(needed);
    // Linux stalls an `accept` each time that it doubles the table of descriptors, so grow it now.
    let last = limit.min(needed).min(MAX_PREPARED) - 1;
    _ = rustix::io::fcntl_dupfd_cloexec(std::io::stderr(), last as i32);
    limit
}

#[cfg(not(unix))]
fn raise(needed: usize) -> usize {
    needed
}
