//! Why a machine cannot be measured.

/// The result of measuring or reporting.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a machine cannot be measured, or a report be drawn.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The database has nothing to make requests from.
    #[error("the database has no addresses or ranges to ask about")]
    NoAddresses,
    /// The server did not answer the load as it should.
    #[error("{0}")]
    Load(String),
    /// A plot cannot be drawn.
    #[error("{0}")]
    Plot(String),
    /// The operating system refused a connection or a file operation.
    #[error(transparent)]
    Io(#[from] std::io::Error),
    /// The database cannot be read.
    #[error(transparent)]
    Engine(#[from] civitas::Error),
    /// The server cannot start.
    #[error(transparent)]
    Server(#[from] civitas_server::Error),
}
