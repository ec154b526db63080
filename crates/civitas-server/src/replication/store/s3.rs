//! A store in an S3 bucket.

use std::io::{self, Write};
use std::time::Duration;

use futures_util::TryStreamExt;
use object_store::aws::{AmazonS3, AmazonS3Builder};
use object_store::client::ClientConfigKey;
use object_store::path::Path;
use object_store::{ObjectMeta, ObjectStore, ObjectStoreExt, PutMode, RetryConfig, WriteMultipart};
use rustls::crypto::CryptoProvider;
use tokio::runtime::{self, Runtime};
use url::Url;

use super::{Backend, Object};
use crate::error::{Context, Result};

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

pub(super) struct Bucket {
    client: AmazonS3,
    prefix: Path,
    runtime: Runtime,
}

fn has_credentials(is_set: impl Fn(&str) -> bool) -> bool {
    CREDENTIALS.iter().any(|names| names.iter().all(|name| is_set(name)))
}

fn client(url: &str) -> Result<AmazonS3> {
    let is_set = |name: &str| std::env::var(name).is_ok_and(|value| value != "false");
    if !has_credentials(is_set) {
        return Err("set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or for an instance's role \
            AWS_METADATA_ENDPOINT")
        .context(url);
    }
    // The library's HTTP client can be given a provider only through the process's default.
    _ = CryptoProvider::clone(&civitas_client::crypto_provider()).install_default();
    let key = object_store::aws::AmazonS3ConfigKey::Client;
    AmazonS3Builder::from_env()
        .with_url(url)
        // A large part takes as long as it takes, provided that it keeps coming.
        .with_config(key(ClientConfigKey::Timeout), "1h")
        .with_config(key(ClientConfigKey::ReadTimeout), "60s")
        .with_retry(RetryConfig {
            max_retries: 2,
            retry_timeout: Duration::from_secs(10),
            ..RetryConfig::default()
        })
        .build()
        .context(url)
}

impl Bucket {
    pub(super) fn new(url: &str) -> Result<Self> {
        Ok(Self {
            client: client(url)?,
            prefix: Path::from_url_path(Url::parse(url).context(url)?.path()).context(url)?,
            runtime: runtime::Builder::new_current_thread().enable_all().build().context(url)?,
        })
    }

    fn path(&self, folder: &str, name: &str) -> Path {
        self.prefix.clone().join(folder).join(name)
    }

    fn run<T>(&self, call: impl Future<Output = object_store::Result<T>>) -> io::Result<T> {
        Ok(self.runtime.block_on(call)?)
    }
}

impl Backend for Bucket {
    fn list(&self, folder: &str) -> io::Result<Vec<Object>> {
        let listing = self.client.list(Some(&self.prefix.clone().join(folder)));
        let listed: Vec<ObjectMeta> = self.run(listing.try_collect())?;
        let objects = listed.into_iter().filter_map(|meta| {
            // A listing includes what is in folders below, which is not the store's.
            let name =
                meta.location.filename().filter(|name| self.path(folder, name) == meta.location)?;
            Some(Object {
                name: name.into(),
                size: meta.size,
                modified: meta.last_modified,
                etag: meta.e_tag,
            })
        });
        Ok(objects.collect())
    }

    fn get(&self, folder: &str, name: &str, out: &mut dyn Write) -> io::Result<()> {
        self.runtime.block_on(async {
            let mut pieces = self.client.get(&self.path(folder, name)).await?.into_stream();
            while let Some(piece) = pieces.try_next().await? {
                out.write_all(&piece)?;
            }
            Ok(())
        })
    }

    fn put(&self, folder: &str, name: &str, bytes: &[u8]) -> io::Result<()> {
        let path = self.path(folder, name);
        self.run(async {
            if bytes.len() <= PIECE {
                return self.client.put(&path, bytes.to_vec().into()).await.map(drop);
            }
            let upload = self.client.put_multipart(&path).await?;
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

    fn create(&self, folder: &str, name: &str, bytes: &[u8]) -> io::Result<bool> {
        let (path, bytes) = (self.path(folder, name), bytes.to_vec().into());
        self.run(async {
            match self.client.put_opts(&path, bytes, PutMode::Create.into()).await {
                Err(object_store::Error::AlreadyExists { .. }) => Ok(false),
                put => put.map(|_| true),
            }
        })
    }

    fn delete(&self, folder: &str, name: &str) -> io::Result<()> {
        self.run(self.client.delete(&self.path(folder, name)))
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
