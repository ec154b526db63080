//! JSON files that say their version, and that a crash leaves whole or absent.

use std::fs::{self, DirBuilder, File, TryLockError};
use std::io::{self, ErrorKind, Write};
use std::path::Path;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::ids;

const VERSION: u32 = 1;
const SCRATCH: &str = "civitas-scratch";

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    version: u32,
    #[serde(flatten)]
    content: T,
}

pub(crate) fn failure(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::State(format!("{}: {cause}", path.display()))
}

/// Makes a directory for its owner alone, since reports hold addresses.
pub(crate) fn create_directory(path: &Path) -> Result<()> {
    let mut builder = DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    let created = builder.recursive(true).create(path).and_then(|()| sync_parent(path));
    created.map_err(|cause| failure(path, cause))
}

/// Keeps other servers out until the result is dropped.
pub(crate) fn lock(path: &Path) -> Result<File> {
    let file = File::create(path).map_err(|cause| failure(path, cause))?;
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => {
            Err(failure(path, "another server is using this directory"))
        }
        Err(TryLockError::Error(cause)) => Err(failure(path, cause)),
    }
}

/// Removes what a crash left half written.
pub(crate) fn sweep(directory: &Path) {
    for path in fs::read_dir(directory).into_iter().flatten().flatten().map(|entry| entry.path()) {
        if path.extension().is_some_and(|extension| extension == SCRATCH) {
            _ = fs::remove_file(path);
        }
    }
}

/// `None` if there is no such file.
pub(crate) fn read<T: DeserializeOwned>(path: &Path) -> Result<Option<T>> {
    #[derive(Deserialize)]
    struct Header {
        version: u32,
    }
    let bytes = match fs::read(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
        bytes => bytes.map_err(|cause| failure(path, cause))?,
    };
    let damaged = |cause| failure(path, format!("it is damaged: {cause}"));
    let Header { version } = serde_json::from_slice(&bytes).map_err(damaged)?;
    if version != VERSION {
        return Err(failure(
            path,
            format!("it is in version {version}, and this release reads {VERSION}"),
        ));
    }
    serde_json::from_slice(&bytes).map(Some).map_err(damaged)
}

/// Returns once the file is on the disk, in place of any other.
pub(crate) fn replace(path: &Path, content: &impl Serialize) -> Result<()> {
    write(path, content, |from, to| fs::rename(from, to))
}

/// The same, but fails if the file exists.
pub(crate) fn create(path: &Path, content: &impl Serialize) -> Result<()> {
    write(path, content, |from, to| fs::hard_link(from, to))
}

fn write(
    path: &Path,
    content: &impl Serialize,
    place: fn(&Path, &Path) -> io::Result<()>,
) -> Result<()> {
    let scratch = path.with_extension(format!("{}.{SCRATCH}", ids::random()));
    let write = || {
        let mut file = File::create(&scratch)?;
        file.write_all(&serde_json::to_vec_pretty(&Versioned { version: VERSION, content })?)?;
        file.sync_all()?;
        place(&scratch, path)?;
        sync_parent(path)
    };
    let written = write();
    _ = fs::remove_file(&scratch);
    written.map_err(|cause| failure(path, cause))
}

fn sync_parent(path: &Path) -> io::Result<()> {
    // Only on Unix can a directory be opened.
    match std::path::absolute(path)?.parent().filter(|_| cfg!(unix)) {
        Some(parent) => File::open(parent)?.sync_all(),
        None => Ok(()),
    }
}

/// The N of each `N.json` in a directory, in order.
pub(crate) fn numbers(directory: &Path) -> Result<Vec<u64>> {
    let entries = fs::read_dir(directory).and_then(Iterator::collect::<io::Result<Vec<_>>>);
    let entries = entries.map_err(|cause| failure(directory, cause))?;
    let number =
        |entry: &fs::DirEntry| entry.file_name().to_str()?.strip_suffix(".json")?.parse().ok();
    let mut numbers = Vec::from_iter(entries.iter().filter_map(number));
    numbers.sort_unstable();
    Ok(numbers)
}
