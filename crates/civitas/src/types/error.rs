//! What can go wrong.

use std::io;
use std::path::{Path, PathBuf};

use chrono::{DateTime, Utc};

use super::objection::Objection;

/// The result of an engine call.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call failed. A commit that fails is never made in part.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The operating system refused a file operation.
    #[error("{}: {cause}", path.display())]
    #[non_exhaustive]
    Io {
        /// The file or directory.
        path: PathBuf,
        /// What the operating system said.
        cause: io::Error,
    },
    /// The directory holds no database.
    #[error("{} is not a Civitas database; importing a file creates one", .0.display())]
    NotADatabase(PathBuf),
    /// A database cannot be created where other files are.
    #[error("{} exists and is not an empty directory; choose another, or clear it", .0.display())]
    Occupied(PathBuf),
    /// A file does not hold the bytes that were written to it.
    #[error("{} is damaged ({detail}); restore it from a backup", path.display())]
    #[non_exhaustive]
    Damaged {
        /// The damaged file.
        path: PathBuf,
        /// Which check failed.
        detail: String,
    },
    /// A later release wrote this file.
    #[error(
        "{} has format version {found}, and this release reads up to {supported}; upgrade Civitas",
        path.display()
    )]
    #[non_exhaustive]
    NewerFormat {
        /// The file.
        path: PathBuf,
        /// The version that it declares.
        found: u32,
        /// The newest version that this release reads.
        supported: u32,
    },
    /// A later release stored something that this one would misread or lose.
    #[error("{} uses {feature:?}, which this release lacks; upgrade Civitas", path.display())]
    #[non_exhaustive]
    NewerFeature {
        /// The file.
        path: PathBuf,
        /// The name that the file gives it.
        feature: String,
    },
    /// Another writer holds the database.
    #[error("another writer has {} open; try again when it has finished", .0.display())]
    Busy(PathBuf),
    /// A replica changes only by following its origin.
    #[error(
        "{} is a replica; change its origin, or make a backup of it and change that",
        .0.display()
    )]
    IsReplica(PathBuf),
    /// A record, source or step breaks a rule of the model. The text says which.
    #[error("{0}")]
    Invalid(String),
    /// Recorded time only moves forward, and cannot pass the clock.
    #[error(
        "cannot record at {requested}: it must lie between the last commit and now{}",
        last.map(|last| format!(" (the last commit was recorded at {last})")).unwrap_or_default()
    )]
    #[non_exhaustive]
    RecordedOutOfOrder {
        /// The time asked for.
        requested: DateTime<Utc>,
        /// When the last commit was recorded.
        last: Option<DateTime<Utc>>,
    },
    /// The draft looks like a mistake. [`Draft::force`](crate::Draft::force) commits it anyway.
    #[error("{}", .0.iter().map(Objection::to_string).collect::<Vec<_>>().join("; "))]
    Refused(Vec<Objection>),
    /// A query has used up its [`Budget`](crate::Budget).
    #[error("the query needs more work than its budget allows")]
    OverBudget,
}

impl Error {
    pub(crate) fn damaged(path: &Path, detail: impl Into<String>) -> Self {
        Self::Damaged { path: path.to_owned(), detail: detail.into() }
    }

    pub(crate) fn invalid(message: impl Into<String>) -> Self {
        Self::Invalid(message.into())
    }
}

/// Names the file in an I/O failure.
pub(crate) trait AtPath<T> {
    fn at(self, path: &Path) -> Result<T>;
}

impl<T> AtPath<T> for io::Result<T> {
    fn at(self, path: &Path) -> Result<T> {
        self.map_err(|cause| Error::Io { path: path.to_owned(), cause })
    }
}

/// A failed read of mapped bytes, or one that is over budget. It is boxed so that results on the
/// lookup path fit in registers.
#[derive(Debug)]
pub(crate) struct Damage(pub Box<Error>);

pub(crate) type Read<T> = Result<T, Damage>;

impl From<Damage> for Error {
    fn from(damage: Damage) -> Self {
        *damage.0
    }
}
