//! A store in a directory, which may be a network share.

use std::fs::{self, File, Metadata};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use super::{Backend, Object};

/// Its path is absolute.
pub(super) struct Directory(pub PathBuf);

/// An absolute path with no links or `..`. Its last components need not exist.
pub(super) fn resolve(path: &Path) -> io::Result<PathBuf> {
    let path = std::path::absolute(path)?;
    match (path.canonicalize(), path.parent().zip(path.file_name())) {
        (Err(_), Some((parent, name))) => Ok(resolve(parent)?.join(name)),
        (canonical, _) => canonical,
    }
}

fn at(path: &Path) -> impl Fn(io::Error) -> io::Error {
    move |error| io::Error::new(error.kind(), format!("{}: {error}", path.display()))
}

fn sync_directory(path: &Path) -> io::Result<()> {
    if cfg!(unix) { File::open(path)?.sync_all() } else { Ok(()) }
}

fn create_directory(path: &Path) -> io::Result<()> {
    let Some(parent) = path.parent().filter(|_| !path.is_dir()) else { return Ok(()) };
    create_directory(parent)?;
    // Unlike `create_dir`, it succeeds if another publisher has just made it.
    fs::create_dir_all(path)?;
    sync_directory(parent)
}

#[cfg(unix)]
fn etag(metadata: &Metadata) -> Option<String> {
    Some(std::os::unix::fs::MetadataExt::ino(metadata).to_string())
}

#[cfg(not(unix))]
fn etag(_: &Metadata) -> Option<String> {
    None
}

/// Creates `NAME#1`, or else `NAME#2` and so on. No reader takes that for a part or a manifest.
fn create_temporary(folder: &Path, name: &str) -> io::Result<(PathBuf, File)> {
    let mut number = 1_u64;
    loop {
        let path = folder.join(format!("{name}#{number}"));
        match File::create_new(&path) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => number += 1,
            created => return Ok((path, created?)),
        }
    }
}

/// Fills and syncs a temporary file, which `install` then moves to its name.
fn write(
    folder: &Path,
    name: &str,
    bytes: &[u8],
    install: impl FnOnce(&Path, &Path) -> io::Result<()>,
) -> io::Result<()> {
    create_directory(folder).map_err(at(folder))?;
    let (temporary, mut file) = create_temporary(folder, name).map_err(at(folder))?;
    let (filled, path) = (file.write_all(bytes).and_then(|()| file.sync_all()), folder.join(name));
    drop(file);
    if let Err(error) = filled.and_then(|()| install(&temporary, &path)) {
        _ = fs::remove_file(&temporary);
        return Err(at(&path)(error));
    }
    sync_directory(folder).map_err(at(folder))
}

impl Backend for Directory {
    fn list(&self, folder: &str) -> io::Result<Vec<Object>> {
        let (folder, mut objects) = (self.0.join(folder), Vec::new());
        let entries = match fs::read_dir(&folder) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(objects),
            entries => entries.map_err(at(&folder))?,
        };
        for entry in entries {
            let entry = entry.map_err(at(&folder))?;
            let metadata = match fs::metadata(entry.path()) {
                // A publisher has renamed or removed it since the folder was read.
                Err(error) if error.kind() == ErrorKind::NotFound => continue,
                metadata => metadata.map_err(at(&entry.path()))?,
            };
            if let (Ok(name), true) = (entry.file_name().into_string(), metadata.is_file()) {
                let modified = metadata.modified()?.into();
                objects.push(Object {
                    name,
                    size: metadata.len(),
                    modified,
                    etag: etag(&metadata),
                });
            }
        }
        Ok(objects)
    }

    fn get(&self, folder: &str, name: &str, out: &mut dyn Write) -> io::Result<()> {
        let path = self.0.join(folder).join(name);
        io::copy(&mut File::open(&path).map_err(at(&path))?, out).map(drop)
    }

    fn put(&self, folder: &str, name: &str, bytes: &[u8]) -> io::Result<()> {
        write(&self.0.join(folder), name, bytes, |from, to| fs::rename(from, to))
    }

    fn create(&self, folder: &str, name: &str, bytes: &[u8]) -> io::Result<bool> {
        let mut is_new = true;
        // A link fails if the name is taken, whereas a rename would replace the file.
        write(&self.0.join(folder), name, bytes, |from, to| {
            match fs::hard_link(from, to) {
                Err(error) if error.kind() == ErrorKind::AlreadyExists => is_new = false,
                linked => linked?,
            }
            _ = fs::remove_file(from);
            Ok(())
        })?;
        Ok(is_new)
    }

    fn delete(&self, folder: &str, name: &str) -> io::Result<()> {
        let path = self.0.join(folder).join(name);
        fs::remove_file(&path).map_err(at(&path))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn put_replaces_and_create_does_not_and_neither_leaves_a_temporary_file() {
        let root = tempfile::tempdir().unwrap();
        let store = Directory(root.path().join("store"));
        let read = || fs::read(store.0.join("folder/name")).unwrap();
        assert_eq!(store.list("folder").unwrap(), []);
        assert!(store.create("folder", "name", b"first").unwrap());
        assert!(!store.create("folder", "name", b"second").unwrap());
        assert_eq!(read(), b"first");

        // As a publisher that was killed would leave it.
        fs::write(store.0.join("folder/name#1"), "unfinished").unwrap();
        store.put("folder", "name", b"third").unwrap();
        assert_eq!(read(), b"third");
        assert_eq!(store.list("folder").unwrap().len(), 2);
    }
}
