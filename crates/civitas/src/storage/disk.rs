//! Every change to a database's directory, each durable when it returns.

use std::fs::{self, File};
use std::io;
use std::path::Path;

use crate::storage::segment::SegmentRef;
use crate::types::error::{AtPath, Result};

pub(crate) fn create_directory(path: &Path) -> Result<()> {
    fs::create_dir_all(path).at(path)?;
    sync_parent(path)
}

/// Creates a file, replacing by name any that an interrupted commit left.
pub(crate) fn write_file<T>(
    path: &Path,
    fill: impl FnOnce(&mut File) -> io::Result<T>,
) -> Result<T> {
    remove(path)?;
    let mut file = File::create_new(path).at(path)?;
    let value = fill(&mut file).at(path)?;
    file.sync_all().at(path)?;
    sync_parent(path)?;
    Ok(value)
}

/// Gives a file the owner and permissions of the one that it is to replace, as far as is allowed.
pub(crate) fn copy_access(from: &Path, to: &Path) {
    let Ok(metadata) = fs::metadata(from) else { return };
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, chown};
        _ = chown(to, None, Some(metadata.gid()));
        _ = chown(to, Some(metadata.uid()), None);
    }
    _ = fs::set_permissions(to, metadata.permissions());
}

pub(crate) fn rename(from: &Path, to: &Path) -> Result<()> {
    fs::rename(from, to).at(to)?;
    sync_parent(to)
}

/// Not synced: a file that comes back after a crash is removed again.
pub(crate) fn remove(path: &Path) -> Result<()> {
    match fs::remove_file(path) {
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(()),
        removed => removed.at(path),
    }
}

/// Removes a file only once no other can be left beside it, even by a crash.
pub(crate) fn remove_if_alone(path: &Path) -> Result<()> {
    sync_parent(path)?;
    let entries = fs::read_dir(path.with_file_name(".")).at(path)?;
    if entries.count() == 1 { remove(path) } else { Ok(()) }
}

fn sync_parent(path: &Path) -> Result<()> {
    let parent = path.parent().filter(|parent| !parent.as_os_str().is_empty());
    let parent = parent.unwrap_or(Path::new("."));
    if cfg!(unix) { File::open(parent).and_then(|file| file.sync_all()).at(parent) } else { Ok(()) }
}

/// Readers keep what they have mapped. A file that cannot be removed now is tried again next time.
pub(crate) fn remove_other_segments(directory: &Path, live: &[SegmentRef]) {
    let live: Vec<_> = live.iter().map(|segment| SegmentRef::file_name(segment.id)).collect();
    for entry in fs::read_dir(directory).into_iter().flatten().flatten() {
        let path = entry.path();
        let is_segment =
            path.extension().is_some_and(|extension| extension == SegmentRef::EXTENSION);
        if is_segment && !live.iter().any(|name| entry.file_name() == **name) {
            _ = remove(&path);
        }
    }
}
