//! What can go wrong.

/// The result of reading a message or a state directory.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why something cannot be read, written or used.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A message, a key or a setting is unusable.
    #[error("{0}")]
    Invalid(String),
    /// Stored state cannot be read or written.
    #[error("{0}")]
    State(String),
}

pub(crate) fn invalid(cause: impl ToString) -> Error {
    Error::Invalid(cause.to_string())
}

/// Says which setting a failure belongs to.
pub(crate) trait InSetting<T> {
    fn in_setting(self, setting: impl std::fmt::Display) -> Result<T>;
}

impl<T, E: std::fmt::Display> InSetting<T> for Result<T, E> {
    fn in_setting(self, setting: impl std::fmt::Display) -> Result<T> {
        self.map_err(|cause| invalid(format!("{setting}: {cause}")))
    }
}
