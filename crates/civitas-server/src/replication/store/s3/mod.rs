//! A store in an S3 bucket.

mod settings;
mod upload;

use std::io::{self, Write};
use std::time::Duration;

use futures_util::TryStreamExt;
use object_store::aws::{AmazonS3, AmazonS3Builder, AmazonS3ConfigKey};
use object_store::client::ClientConfigKey;
use object_store::path::Path;
use object_store::{
    GetOptions, GetRange, ObjectMeta, ObjectStore, ObjectStoreExt, PutMode, RetryConfig,
    WriteMultipart,
};
use rustls::crypto::CryptoProvider;
use tokio::runtime::{self, Runtime};
use url::Url;

use super::{Backend, Object};
use crate::error::{Context, Result};

/// An upload is sent in pieces of at least this size, of which S3 takes up to `MAX_PIECES`.
const PIECE: usize = 8 << 20;
const MAX_PIECES: usize = 10_000;
/// A download is given up after this many tries in a row that bring nothing more.
const MAX_FRUITLESS: u32 = 3;

pub(super) struct Bucket {
    client: AmazonS3,
    prefix: Path,
    runtime: Runtime,
}

fn client(url: &str) -> Result<AmazonS3> {
    let builder = AmazonS3Builder::from_env();
    settings::check(&builder, url).context(url)?;
    let patience = settings::patience(&builder).context(url)?;
    // The library's HTTP client can be given a provider only through the process's default.
    _ = CryptoProvider::clone(&civitas_client::crypto_provider()).install_default();
    let key = AmazonS3ConfigKey::Client;
    builder
        .with_url(url)
        // A large part takes as long as it takes, provided that it keeps coming. The library's
        // limit on a whole request can be raised here, but not turned off.
        .with_config(key(ClientConfigKey::Timeout), "365d")
        .with_config(key(ClientConfigKey::ReadTimeout), format!("{}ms", patience.as_millis()))
        .with_http_connector(upload::Connector { patience })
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

    /// The library resumes a download only within its time for retries, which runs from the start.
    fn get(&self, folder: &str, name: &str, out: &mut dyn Write) -> io::Result<()> {
        let path = self.path(folder, name);
        self.runtime.block_on(async {
            let first = self.client.get(&path).await?;
            let (size, etag) = (first.meta.size, first.meta.e_tag.clone());
            let (mut response, mut received, mut fruitless) = (Ok(first), 0, 0);
            loop {
                fruitless += 1;
                let failure = match response {
                    Err(error) => Some(error),
                    Ok(response) => {
                        let mut pieces = response.into_stream();
                        loop {
                            match pieces.try_next().await {
                                Ok(Some(piece)) => {
                                    out.write_all(&piece)?;
                                    (received, fruitless) = (received + piece.len() as u64, 0);
                                }
                                end => break end.err(),
                            }
                        }
                    }
                };
                match failure.filter(|_| received < size) {
                    None => return Ok(()),
                    Some(error) if fruitless >= MAX_FRUITLESS => return Err(error.into()),
                    Some(error) => tracing::warn!(%error, name, received, "resuming a download"),
                }
                tokio::time::sleep(Duration::from_secs(fruitless.into())).await;
                let range = Some(GetRange::Offset(received));
                let rest = GetOptions { range, if_match: etag.clone(), ..GetOptions::default() };
                response = self.client.get_opts(&path, rest).await;
            }
        })
    }

    fn put(&self, folder: &str, name: &str, bytes: &[u8]) -> io::Result<()> {
        let path = self.path(folder, name);
        self.run(async {
            if bytes.len() <= PIECE {
                return self.client.put(&path, bytes.to_vec().into()).await.map(drop);
            }
            let upload = self.client.put_multipart(&path).await?;
            let size = PIECE.max(bytes.len().div_ceil(MAX_PIECES));
            let mut upload = WriteMultipart::new_with_chunk_size(upload, size);
            for piece in bytes.chunks(size) {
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
        let (path, payload) = (self.path(folder, name), bytes.to_vec().into());
        let put = self.client.put_opts(&path, payload, PutMode::Create.into());
        match self.runtime.block_on(put) {
            Ok(_) => Ok(true),
            Err(object_store::Error::AlreadyExists { .. }) => Ok(false),
            // It may have been written, and only the answer lost.
            Err(error) => {
                let mut stored = Vec::new();
                self.get(folder, name, &mut stored).map_err(|_| error)?;
                Ok(stored == bytes)
            }
        }
    }

    fn delete(&self, folder: &str, name: &str) -> io::Result<()> {
        self.run(self.client.delete(&self.path(folder, name)))
    }
}
