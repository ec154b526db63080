//! Keeps other writers out of a journal without writing to it.
//!
//! redb changes a file just by opening it for writing, which a database of an earlier version must
//! be spared until it is upgraded.

use std::fs::File;
use std::io;
use std::ops::Bound::Included;
use std::path::Path;

use redb::StorageBackend;
use redb::backends::FileBackend;

use crate::types::error::{AtPath, Error, Result};

/// The byte that redb 5 locks first when it opens a file for writing. Releases that write version 1
/// all use it, so it does not follow a later redb.
const WRITER_BYTE: u64 = (1 << 62) + 1;

/// Held until it is dropped, since that closes the file.
pub(super) struct WriterLock {
    _file: FileBackend,
}

impl WriterLock {
    pub(super) fn take(directory: &Path) -> Result<Self> {
        let path = directory.join(super::FILE);
        let file = FileBackend::new(File::options().read(true).write(true).open(&path).at(&path)?);
        let locked = file.try_lock_range(Included(WRITER_BYTE), Included(WRITER_BYTE));
        match locked.map_err(io::Error::other).at(&path)? {
            true => Ok(Self { _file: file }),
            false => Err(Error::Busy(directory.to_owned())),
        }
    }
}
