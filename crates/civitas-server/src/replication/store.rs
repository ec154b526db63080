//! What a store holds: `parts/`, which never change, and numbered `manifests/`, of which the
//! highest counts.
//!
//! Creating the next number is a conditional write that a directory supports as well as S3.

use std::fmt;
use std::io::{self, Write};
use std::path::PathBuf;
use std::time::Duration;

use civitas::replication::Manifest;
use futures_util::TryStreamExt;
use object_store::aws::{AmazonS3, AmazonS3Builder};
use object_store::client::ClientConfigKey;
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::{ObjectMeta, ObjectStore, ObjectStoreExt, PutMode, RetryConfig, WriteMultipart};
use rustls::crypto::CryptoProvider;
use tokio::runtime::{self, Runtime};
use url::Url;

use crate::error::{Error, In, Result};

pub(super) const MANIFESTS: &str = "manifests";
pub(super) const PARTS: &str = "parts";
/// S3 takes 10,000 pieces, so a part can have 320 GiB.
const PIECE: usize = 32 << 20;
/// With none of these, the library would go looking for an instance metadata service unasked.
const CREDENTIALS: [&[&str]; 6] = [
    &["AWS_ACCESS_KEY_ID"],
    &["AWS_WEB_IDENTITY_TOKEN_FILE", "AWS_ROLE_ARN"],
    &["AWS_CONTAINER_CREDENTIALS_RELATIVE_URI"],
    &["AWS_CONTAINER_CREDENTIALS_FULL_URI", "AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE"],
    &["AWS_METADATA_ENDPOINT"],
    &["AWS_SKIP_SIGNATURE"],
];

/// Where a database is published for its replicas.
///
/// # Panics
/// Its calls block, and panic inside an async runtime.
pub struct Store {
    url: String,
    objects: Box<dyn ObjectStore>,
    root: Path,
    directory: Option<PathBuf>,
    runtime: Runtime,
}

fn has_credentials(is_set: impl Fn(&str) -> bool) -> bool {
    CREDENTIALS.iter().any(|names| names.iter().all(|name| is_set(name)))
}

fn s3(url: &str) -> Result<AmazonS3> {
    let is_set = |name: &str| std::env::var(name).is_ok_and(|value| value != "false");
    if !has_credentials(is_set) {
        return Err("set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or for an instance's role \
            AWS_METADATA_ENDPOINT")
        .within(url);
    }
    // The library's HTTP client can be given a provider only through the process's default.
    _ = CryptoProvider::clone(&civitas_client::crypto_provider()).install_default();
    let client = object_store::aws::AmazonS3ConfigKey::Client;
    AmazonS3Builder::from_env()
        .with_url(url)
        // A large part takes as long as it takes, provided that it keeps coming.
        .with_config(client(ClientConfigKey::Timeout), "1h")
        .with_config(client(ClientConfigKey::ReadTimeout), "60s")
        .with_retry(RetryConfig {
            max_retries: 2,
            retry_timeout: Duration::from_secs(10),
            ..RetryConfig::default()
        })
        .build()
        .within(url)
}

impl Store {
    /// Takes `s3://BUCKET/PREFIX`, a `file:` URL or a directory's path. S3's endpoint, region and
    /// credentials come from the usual `AWS_` variables. For S3 it makes ring the process's rustls
    /// provider, unless there is one already.
    ///
    /// # Errors
    /// If the URL is unusable or has no credentials. The store is not contacted yet.
    pub fn new(url: &str) -> Result<Self> {
        let directory = match Url::parse(url) {
            Ok(parsed) if parsed.scheme() == "s3" => None,
            Ok(parsed) if parsed.scheme() == "file" => {
                Some(parsed.to_file_path().or(Err("it names no local path")).within(url)?)
            }
            _ if url.contains("://") => {
                return Err("expected s3://BUCKET/PREFIX or a directory").within(url);
            }
            _ => Some(url.into()),
        };
        let directory = directory.as_deref().map(resolved).transpose().within(url)?;
        let (objects, root): (Box<dyn ObjectStore>, _) = match &directory {
            Some(path) => {
                (Box::new(LocalFileSystem::new().with_fsync(true)), Path::from_absolute_path(path))
            }
            None => (Box::new(s3(url)?), Path::from_url_path(Url::parse(url).within(url)?.path())),
        };
        let runtime = runtime::Builder::new_current_thread().enable_all().build().within(url)?;
        Ok(Self { url: url.into(), objects, root: root.within(url)?, directory, runtime })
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

    fn run<T>(&self, call: impl Future<Output = object_store::Result<T>>) -> Result<T> {
        self.runtime.block_on(call).map_err(|cause| self.failure(cause))
    }

    fn path(&self, folder: &str, name: &str) -> Path {
        self.root.clone().join(folder).join(name)
    }

    fn manifest_path(&self, number: u64) -> Path {
        self.path(MANIFESTS, &format!("{number:020}"))
    }

    pub(super) fn list(&self, folder: &str) -> Result<Vec<ObjectMeta>> {
        self.run(self.objects.list(Some(&self.root.clone().join(folder))).try_collect())
    }

    pub(super) fn delete(&self, object: &ObjectMeta) -> Result<()> {
        self.run(self.objects.delete(&object.location))
    }

    /// The manifest that counts, with its number.
    pub(super) fn latest(&self) -> Result<Option<(u64, ObjectMeta)>> {
        let manifests = self.list(MANIFESTS)?.into_iter();
        let numbered = manifests.filter_map(|object| Some((manifest_number(&object)?, object)));
        Ok(numbered.max_by_key(|(number, _)| *number))
    }

    pub(super) fn manifest(&self, number: u64) -> Result<Manifest> {
        let path = self.manifest_path(number);
        let bytes = self.run(async { self.objects.get(&path).await?.bytes().await })?;
        Ok(Manifest::parse(&bytes, &format!("manifest {number} of {}", self.url))?)
    }

    /// False if that number has been taken.
    pub(super) fn create_manifest(&self, number: u64, manifest: &Manifest) -> Result<bool> {
        let (path, bytes) = (self.manifest_path(number), manifest.to_vec().into());
        self.run(async {
            match self.objects.put_opts(&path, bytes, PutMode::Create.into()).await {
                Err(object_store::Error::AlreadyExists { .. }) => Ok(false),
                put => put.map(|_| true),
            }
        })
    }

    pub(super) fn upload(&self, name: &str, bytes: &[u8]) -> Result<()> {
        let path = self.path(PARTS, name);
        self.run(async {
            if bytes.len() <= PIECE {
                return self.objects.put(&path, bytes.to_vec().into()).await.map(drop);
            }
            let upload = self.objects.put_multipart(&path).await?;
            let mut upload = WriteMultipart::new_with_chunk_size(upload, PIECE);
            for piece in bytes.chunks(PIECE) {
                if let Err(error) = upload.wait_for_capacity(3).await {
                    _ = upload.abort().await;
                    return Err(error);
                }
                upload.write(piece);
            }
            upload.finish().await.map(drop)
        })
    }

    pub(super) fn download(&self, name: &str, out: &mut dyn Write) -> io::Result<()> {
        self.runtime.block_on(async {
            let mut pieces = self.objects.get(&self.path(PARTS, name)).await?.into_stream();
            while let Some(piece) = pieces.try_next().await? {
                out.write_all(&piece)?;
            }
            Ok(())
        })
    }
}

pub(super) fn manifest_number(object: &ObjectMeta) -> Option<u64> {
    object.location.filename().filter(|name| name.len() == 20)?.parse().ok()
}

/// An absolute path with no `..`, which an object's may not have. Its end need not exist.
fn resolved(path: &std::path::Path) -> io::Result<PathBuf> {
    let path = std::path::absolute(path)?;
    match (path.canonicalize(), path.parent().zip(path.file_name())) {
        (Err(_), Some((parent, name))) => Ok(resolved(parent)?.join(name)),
        (canonical, _) => canonical,
    }
}

impl fmt::Debug for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Store").field("url", &self.url).finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_metadata_service_is_used_only_when_it_is_named() {
        let allows = |set: &[&str]| has_credentials(|name| set.contains(&name));
        assert!(!allows(&[]) && !allows(&["AWS_ENDPOINT", "AWS_REGION", "AWS_PROFILE"]));
        assert!(!allows(&["AWS_ROLE_ARN"]) && !allows(&["AWS_CONTAINER_CREDENTIALS_FULL_URI"]));
        assert!(allows(&["AWS_ACCESS_KEY_ID"]) && allows(&["AWS_METADATA_ENDPOINT"]));
    }
}
