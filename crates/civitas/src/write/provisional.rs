//! Removes a new database to which nothing was ever committed.

use std::path::{Path, PathBuf};

use crate::storage::{disk, journal};

#[derive(Default)]
pub(super) struct Provisional {
    /// `None` if the database is to stay.
    directory: Option<PathBuf>,
    /// Whether the directory was made for it, and so goes with it.
    owns_directory: bool,
}

impl Provisional {
    pub(super) fn new(directory: &Path, owns_directory: bool) -> Self {
        Self { directory: Some(directory.to_owned()), owns_directory }
    }

    pub(super) fn keep(&mut self) {
        self.directory = None;
    }
}

impl Drop for Provisional {
    fn drop(&mut self) {
        let Some(directory) = &self.directory else { return };
        // Whatever cannot be removed is an empty database, which the next import can use.
        _ = disk::remove_if_alone(&directory.join(journal::FILE));
        if self.owns_directory {
            _ = std::fs::remove_dir(directory);
        }
    }
}
