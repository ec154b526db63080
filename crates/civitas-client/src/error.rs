//! What can go wrong in reaching a server.

use std::time::Duration;

/// The result of a client call.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a server gave no usable answer.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A certificate, key or other setting is unusable.
    #[error("{0}")]
    Setting(String),
    /// DNS answered, and has no server for the purpose.
    #[error("no NAPTR record of {name} leads to a {tags} server")]
    #[non_exhaustive]
    NoRecords {
        /// The name looked up.
        name: String,
        /// The service tags sought.
        tags: String,
    },
    /// DNS failed.
    #[error("cannot discover {name}: {cause}")]
    #[non_exhaustive]
    Discovery {
        /// The name looked up.
        name: String,
        /// Why.
        cause: String,
    },
    /// DNSSEC validation failed, so the answer may be forged.
    #[error("the DNS answer for {0} fails DNSSEC validation")]
    Bogus(String),
    /// The server could not be reached, or the connection failed.
    #[error("{url}: {cause}")]
    #[non_exhaustive]
    Connection {
        /// The URL.
        url: String,
        /// Why.
        cause: String,
    },
    /// The server did not answer in time.
    #[error("{0} did not answer in time")]
    Timeout(String),
    /// The server answered with an HTTP status other than success.
    #[error(
        "{url} answered with HTTP status {status}{}",
        if matches!(status, 404 | 405) { "; check that it is a LoST server's address" } else { "" }
    )]
    #[non_exhaustive]
    Status {
        /// The URL.
        url: String,
        /// The status.
        status: u16,
        /// How long it asked the client to wait.
        retry_after: Option<Duration>,
    },
    /// The answer is too large, malformed, or not what the protocol calls for.
    #[error("{0}")]
    Protocol(String),
    /// The server is there, and cannot answer for the moment.
    #[error("{0}")]
    Unavailable(String),
    /// Redirects lead back to this server.
    #[error("redirects loop back to {0}")]
    Loop(String),
    /// The follower's state cannot be read or written.
    #[error("{0}")]
    State(String),
    /// The follower's index failed.
    #[error(transparent)]
    Engine(#[from] civitas::Error),
}

impl Error {
    /// Whether the same request may succeed later.
    pub fn is_transient(&self) -> bool {
        match self {
            Self::Status { status, .. } => matches!(status, 408 | 425 | 429 | 500..),
            other => matches!(
                other,
                Self::Discovery { .. }
                    | Self::Connection { .. }
                    | Self::Timeout(_)
                    | Self::Unavailable(_)
            ),
        }
    }
}

/// An error with its causes, the last of which is usually the telling one.
pub(crate) fn describe(error: &dyn std::error::Error) -> String {
    let causes = std::iter::successors(Some(error), |error| error.source());
    causes.map(ToString::to_string).collect::<Vec<_>>().join(": ")
}
