//! Why a server cannot start.

/// The result of starting a server.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a server cannot start or a database be published. Once a server has started, failures
/// are logged and it carries on.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The configuration, or a file that it names, is unusable.
    #[error("{0}")]
    Config(String),
    /// The address cannot be listened on.
    #[error(
        "cannot listen on {address}: {cause}; choose another address with --listen or --console"
    )]
    #[non_exhaustive]
    Listen {
        /// The address.
        address: std::net::SocketAddr,
        /// What the operating system said.
        cause: std::io::Error,
    },
    /// A store cannot be read or written.
    #[error("{0}")]
    Store(String),
    /// The database cannot be served.
    #[error(transparent)]
    Engine(#[from] civitas::Error),
}

/// The error for a setting that needs a Cargo feature which this build lacks.
pub(crate) fn missing_feature(setting: &str, feature: &str) -> Error {
    Error::Config(format!(
        "{setting}: this build lacks the Cargo feature `{feature}`; build with --features {feature}"
    ))
}

/// Its message names the setting.
#[cfg(feature = "i3")]
pub(crate) fn in_duties(error: civitas_i3::Error) -> Error {
    Error::Config(error.to_string())
}

/// Says which setting a failure belongs to.
pub(crate) trait Context<T> {
    fn context(self, setting: impl std::fmt::Display) -> Result<T>;
}

impl<T, E: std::fmt::Display> Context<T> for Result<T, E> {
    fn context(self, setting: impl std::fmt::Display) -> Result<T> {
        self.map_err(|cause| Error::Config(format!("{setting}: {}", cause.to_string().trim_end())))
    }
}
