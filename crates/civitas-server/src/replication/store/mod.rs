//! What a store holds: `parts/`, which never change, and numbered `manifests/`, of which the
//! highest counts.
//!
//! Creating the next number is a conditional write that a directory supports as well as S3.

mod directory;
#[cfg(feature = "s3")]
mod s3;

use std::fmt;
use std::io::{self, Write};
use std::path::PathBuf;

use chrono::{DateTime, Utc};
use civitas::replication::Manifest;
use url::Url;

use crate::error::{Context, Error, Result};
use directory::Directory;

pub(super) const MANIFESTS: &str = "manifests";
pub(super) const PARTS: &str = "parts";

/// A file in one of a store's folders.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct Object {
    pub name: String,
    pub size: u64,
    pub modified: DateTime<Utc>,
    /// Differs between two objects that have had the same name, where the backend can tell.
    etag: Option<String>,
}

/// What holds a store's objects. A write is durable when it returns, and is seen whole or not at
/// all.
trait Backend: Send + Sync {
    /// A folder that does not exist is empty.
    fn list(&self, folder: &str) -> io::Result<Vec<Object>>;
    fn get(&self, folder: &str, name: &str, out: &mut dyn Write) -> io::Result<()>;
    /// Replaces any object of that name.
    fn put(&self, folder: &str, name: &str, bytes: &[u8]) -> io::Result<()>;
    /// False if the name has been taken, which may be by an earlier try of this very call.
    fn create(&self, folder: &str, name: &str, bytes: &[u8]) -> io::Result<bool>;
    fn delete(&self, folder: &str, name: &str) -> io::Result<()>;
}

/// Where a database is published for its replicas.
///
/// # Panics
/// Its calls block, and panic inside an async runtime.
pub struct Store {
    url: String,
    backend: Box<dyn Backend>,
    directory: Option<PathBuf>,
}

impl Store {
    /// Takes `s3://BUCKET/PREFIX`, a `file:` URL or a directory's path. S3's endpoint, region and
    /// credentials come from the usual `AWS_` variables. For S3 it makes ring the process's rustls
    /// provider, unless there is one already.
    ///
    /// # Errors
    /// If the URL or one of those variables is unusable, if it has no credentials, or if it is for
    /// S3 in a build without the `s3` feature. The store is not contacted yet.
    pub fn new(url: &str) -> Result<Self> {
        let directory = match Url::parse(url) {
            Ok(parsed) if parsed.scheme() == "s3" => None,
            Ok(parsed) if parsed.scheme() == "file" => {
                Some(parsed.to_file_path().or(Err("it names no local path")).context(url)?)
            }
            _ if url.contains("://") => {
                return Err("expected s3://BUCKET/PREFIX or a directory").context(url);
            }
            _ => Some(url.into()),
        };
        let directory = directory.as_deref().map(directory::resolve).transpose().context(url)?;
        let backend: Box<dyn Backend> = match &directory {
            Some(path) => Box::new(Directory(path.clone())),
            #[cfg(feature = "s3")]
            None => Box::new(s3::Bucket::new(url)?),
            #[cfg(not(feature = "s3"))]
            None => return Err(crate::error::missing_feature(url, "s3")),
        };
        Ok(Self { url: url.into(), backend, directory })
    }

    /// Creating a whole path would hide that a share is not mounted.
    pub(super) fn check_directory(&self) -> Result<()> {
        match &self.directory {
            Some(path) if path.parent().is_some_and(|parent| !parent.is_dir()) => {
                Err(self.failure("the directory above it does not exist"))
            }
            Some(path) if civitas::Snapshot::open(path).is_ok() => {
                Err(self.failure("it is a database; a store needs a directory of its own"))
            }
            _ => Ok(()),
        }
    }

    pub(super) fn failure(&self, cause: impl fmt::Display) -> Error {
        Error::Store(format!("{}: {cause}", self.url))
    }

    pub(super) fn list(&self, folder: &str) -> Result<Vec<Object>> {
        self.backend.list(folder).map_err(|cause| self.failure(cause))
    }

    pub(super) fn delete(&self, folder: &str, object: &Object) -> Result<()> {
        self.backend.delete(folder, &object.name).map_err(|cause| self.failure(cause))
    }

    /// The manifest that counts, with its number.
    pub(super) fn latest(&self) -> Result<Option<(u64, Object)>> {
        let manifests = self.list(MANIFESTS)?.into_iter();
        let numbered = manifests.filter_map(|object| Some((manifest_number(&object)?, object)));
        Ok(numbered.max_by_key(|(number, _)| *number))
    }

    pub(super) fn manifest(&self, number: u64) -> Result<Manifest> {
        let mut bytes = Vec::new();
        let read = self.backend.get(MANIFESTS, &manifest_name(number), &mut bytes);
        read.map_err(|cause| self.failure(cause))?;
        Ok(Manifest::parse(&bytes, &format!("manifest {number} of {}", self.url))?)
    }

    /// False if another manifest has that number. Only reading it back tells: a write that is tried
    /// again finds its own name taken, and an endpoint that is no store may accept anything.
    pub(super) fn create_manifest(&self, number: u64, manifest: &Manifest) -> Result<bool> {
        let (name, bytes, mut stored) = (manifest_name(number), manifest.to_vec(), Vec::new());
        let is_new = self.backend.create(MANIFESTS, &name, &bytes).map_err(|e| self.failure(e))?;
        match self.backend.get(MANIFESTS, &name, &mut stored) {
            Ok(()) if stored == bytes => Ok(true),
            Ok(()) if !is_new => Ok(false),
            Ok(()) => Err(self.not_kept("the manifest")),
            Err(cause) => Err(self.failure(format!(
                "the manifest cannot be read back, so it may not be published: {cause}"
            ))),
        }
    }

    pub(super) fn not_kept(&self, what: &str) -> Error {
        self.failure(format!("it accepted {what} and does not have it; check that it is a store"))
    }

    pub(super) fn upload(&self, name: &str, bytes: &[u8]) -> Result<()> {
        self.backend.put(PARTS, name, bytes).map_err(|cause| self.failure(cause))
    }

    pub(super) fn download(&self, name: &str, out: &mut dyn Write) -> io::Result<()> {
        self.backend.get(PARTS, name, out)
    }
}

fn manifest_name(number: u64) -> String {
    format!("{number:020}")
}

pub(super) fn manifest_number(object: &Object) -> Option<u64> {
    object.name.parse().ok().filter(|_| object.name.len() == 20)
}

impl fmt::Debug for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Store").field("url", &self.url).finish_non_exhaustive()
    }
}
