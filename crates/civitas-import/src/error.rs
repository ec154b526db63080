//! What stops a file from being read.

use std::fmt;

/// The result of reading files.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Where in the input something is.
#[derive(Clone, Debug, Default, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Place {
    /// The file as the user named it, followed by the member if it is an archive.
    pub file: String,
    /// The sheet or table, in a file that has several.
    pub layer: Option<String>,
    /// The line of a text table or the row of a sheet; in other formats, the feature, from 1.
    pub row: Option<u64>,
}

impl Place {
    pub(crate) fn file(name: impl fmt::Display) -> Self {
        Self { file: name.to_string(), ..Self::default() }
    }

    pub(crate) fn row(&self, row: u64) -> Self {
        Self { row: Some(row), ..self.clone() }
    }

    pub(crate) fn error(&self, cause: impl fmt::Display) -> Error {
        Error::Input { place: self.clone(), cause: cause.to_string(), profile: None }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.file)?;
        self.layer.iter().try_for_each(|layer| write!(f, ", layer {layer}"))?;
        self.row.iter().try_for_each(|row| write!(f, ", row {row}"))
    }
}

/// Why files could not be read. A bad row is no error: it is a [`Finding`](crate::Finding).
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file is unreadable, or its meaning is unclear.
    #[error("{place}: {cause}")]
    #[non_exhaustive]
    Input {
        /// Where.
        place: Place,
        /// What is wrong, and what to do about it.
        cause: String,
        /// If the layer's columns were read, what was made of them, as a profile to correct.
        profile: Option<Box<str>>,
    },
    /// A time, zone or setting makes no sense.
    #[error("{0}")]
    Setting(String),
    /// The engine refused.
    #[error(transparent)]
    Engine(#[from] civitas::Error),
}

impl Error {
    pub(crate) fn with_profile(mut self, text: impl FnOnce() -> String) -> Self {
        if let Self::Input { profile, .. } = &mut self {
            profile.get_or_insert_with(|| text().into());
        }
        self
    }
}

/// Names the place of a failure.
pub(crate) trait At<T> {
    fn at(self, place: &Place) -> Result<T>;
}

impl<T, E: fmt::Display> At<T> for Result<T, E> {
    fn at(self, place: &Place) -> Result<T> {
        self.map_err(|cause| place.error(cause))
    }
}

pub(crate) fn scratch(cause: std::io::Error) -> Error {
    Place::file("a scratch file").error(cause)
}
