//! What passes between the duties and the server that they run in.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;

use civitas::Snapshot;

use crate::messages::{GapOverlap, JSON};
use crate::settings::{I3Settings, SyncSettings};

/// The server.
pub trait Host: Send + Sync {
    /// The commit being served.
    fn snapshot(&self) -> Snapshot;
    /// Its response to a LoST request, without asking any other server.
    fn respond(&self, request: &[u8]) -> Vec<u8>;
    /// Those of that commit that are larger than this, now and to come. It may take long.
    fn gaps_and_overlaps(&self, square_metres: f64) -> Result<Vec<GapOverlap>, String>;
    /// How it is just now.
    fn health(&self) -> Health;
    /// [`Duties::children`](crate::server::Duties::children) has changed. It may block.
    fn adopt_children(&self);
}

/// What a server knows of itself.
#[derive(Clone, Copy, Debug)]
pub struct Health {
    /// As for `/readyz`.
    pub is_ready: bool,
    /// It is refusing requests that are not calls.
    pub is_shedding: bool,
}

/// All of the server's configuration that the duties depend on.
#[derive(Debug)]
pub struct Configuration {
    /// `[i3]`.
    pub i3: Option<I3Settings>,
    /// `[sync]`.
    pub sync: Option<SyncSettings>,
    /// What paths are relative to.
    pub directory: PathBuf,
    /// With only the children that are written in the configuration.
    pub lost: civitas_lost::Settings,
    /// `[outgoing]`.
    pub outgoing: civitas_client::Options,
    /// What the LoST listener uses.
    pub tls: Option<Arc<rustls::ServerConfig>>,
    /// Whether it has `tls.client_ca`.
    pub asks_for_certificates: bool,
}

/// Who sent an HTTP request.
#[derive(Clone, Copy, Debug)]
pub struct Caller {
    /// Where it is.
    pub address: SocketAddr,
    /// The SHA-256 of its certificate.
    pub certificate: Option<[u8; 32]>,
}

/// An HTTP response.
#[derive(Debug)]
pub struct Answer {
    /// It may be one of i3's own.
    pub status: u16,
    /// That of the body.
    pub media_type: &'static str,
    /// JSON or XML.
    pub body: Vec<u8>,
    /// For the metrics.
    pub result: &'static str,
}

impl Answer {
    pub(crate) fn json(status: u16, body: String) -> Self {
        Self { status, media_type: JSON, body: body.into_bytes(), result: "ok" }
    }

    pub(crate) fn refusal(status: u16, result: &'static str, why: impl ToString) -> Self {
        Self {
            result,
            ..Self::json(status, serde_json::json!({ "error": why.to_string() }).to_string())
        }
    }
}

/// Runs what may wait for the disk, or take long, away from the tasks. `None` if it panicked.
pub(crate) async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Option<T> {
    tokio::task::spawn_blocking(work).await.ok()
}

/// A panic elsewhere leaves nothing here half changed, so it is no reason to stop.
pub(crate) fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
