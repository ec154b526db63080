//! LoST-Sync: a server tells its peers what it covers, and learns the same of them.

mod intake;
mod mappings;
mod peers;
mod publishing;
mod regions;
mod setup;
mod timeline;

use std::collections::HashMap;
use std::fs::File;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering::Acquire};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use civitas_lost::Child;
use tokio::sync::watch;

use crate::error::{Result, invalid};
use crate::host::{Answer, Caller, Host, lock};
use crate::messages::{Fingerprint, SyncError, SyncMapping, SyncMessage};
use crate::metrics::Metrics;
use crate::state::files;
use mappings::{Held, Mappings};
use setup::Peer;
pub(crate) use setup::Setup;

/// From a client that may not push, and so can only be listing what it has.
const MAX_STRANGER_BYTES: usize = 512 << 10;
/// How long a pull waits for the coverage to be worked out.
const FIRST_SURVEY: Duration = Duration::from_secs(2);

pub(crate) struct Synchronizer {
    setup: watch::Sender<Arc<Setup>>,
    /// Always what is on the disk.
    mappings: watch::Sender<Arc<Mappings>>,
    writing: Mutex<()>,
    /// Whether its own mappings have ever been worked out.
    has_coverage: AtomicBool,
    path: PathBuf,
    metrics: Metrics,
    _lock: File,
}

impl Synchronizer {
    pub(crate) fn open(setup: Setup, metrics: Metrics) -> Result<Self> {
        files::create_directory(&setup.state)?;
        let (_lock, path) =
            (files::lock(&setup.state.join("sync.lock"))?, setup.state.join("mappings.json"));
        files::sweep(&setup.state);
        // To start without them would be to turn the children's callers away, and say nothing.
        let remedy =
            |error| invalid(format!("{error}; move it aside to learn from the peers again"));
        let mappings = Mappings::read(&path).map_err(remedy)?;
        let has_coverage = AtomicBool::new(!mappings.own.is_empty());
        metrics.sync_mappings.set(mappings.held.len() as i64);
        let (setup, mappings) =
            (watch::Sender::new(Arc::new(setup)), watch::Sender::new(Arc::new(mappings)));
        Ok(Self { setup, mappings, writing: Mutex::default(), has_coverage, path, metrics, _lock })
    }

    /// Spawns its tasks on the present runtime.
    pub(crate) fn start(self: &Arc<Self>, host: &Arc<dyn Host>, reviews: watch::Receiver<()>) {
        let (timelines, surveyed) = watch::channel(None);
        tokio::spawn(Arc::clone(self).survey(Arc::clone(host), reviews, timelines));
        tokio::spawn(Arc::clone(self).publish(surveyed));
        tokio::spawn(Arc::clone(self).talk_to_peers(Arc::clone(host)));
    }

    pub(crate) fn reload(&self, setup: Setup) {
        self.setup.send_replace(Arc::new(setup));
    }

    fn setup(&self) -> Arc<Setup> {
        Arc::clone(&self.setup.borrow())
    }

    fn mappings(&self) -> Arc<Mappings> {
        Arc::clone(&self.mappings.borrow())
    }

    pub(crate) fn children(&self) -> Vec<Child> {
        self.mappings().children(&self.setup())
    }

    /// Stores what `edit` does, and returns whether it did anything. On failure nothing has changed.
    fn update(&self, edit: impl FnOnce(&mut Mappings) -> Result<()>) -> Result<bool> {
        let _turn = lock(&self.writing);
        let (old, setup) = (self.mappings(), self.setup());
        let mut new = Mappings::clone(&old);
        new.held.retain(|(source, _), _| setup.trusts(source));
        edit(&mut new)?;
        if new == *old {
            return Ok(false);
        }
        new.write(&self.path)?;
        self.metrics.sync_mappings.set(new.held.len() as i64);
        self.mappings.send_replace(Arc::new(new));
        Ok(true)
    }

    /// Answers a POST to `/sync`.
    pub(crate) fn answer(&self, body: &[u8], caller: Caller, host: &dyn Host) -> Answer {
        let setup = self.setup();
        let peers = Vec::from_iter(setup.peers.iter().filter(|peer| peer.is(&caller)));
        let refusal = |name, why: String| Err(vec![SyncError::new(name, why)]);
        let outcome = if peers.is_empty() && body.len() > MAX_STRANGER_BYTES {
            refusal(
                "forbidden",
                format!("only a peer may send more than {MAX_STRANGER_BYTES} bytes"),
            )
        } else {
            match SyncMessage::parse(body) {
                Ok(SyncMessage::Pull(known)) if self.knows_its_coverage() => {
                    Ok(self.newer_than(&known, &setup))
                }
                // An empty list would tell a parent to forget this server.
                Ok(SyncMessage::Pull(_)) => {
                    refusal("serverTimeout", "it is still working out its coverage".into())
                }
                Ok(SyncMessage::Push(mappings)) => self.take_push(mappings, &peers, host),
                Ok(_) => refusal("badRequest", "it is a response, not a request".into()),
                Err(error) => refusal("badRequest", error.to_string()),
            }
        };
        let (result, message) = match outcome {
            Ok(message) => ("ok", message),
            Err(errors) => {
                let SyncError { name, message, .. } = &errors[0];
                let (client, error, cause) = (caller.address.ip(), name, message);
                tracing::warn!(%client, error, cause, "refused a LoST-Sync request");
                let known = ["badRequest", "forbidden", "notDeleted", "serverTimeout"]
                    .into_iter()
                    .find(|known| known == name);
                (
                    known.unwrap_or("internalError"),
                    SyncMessage::Errors(setup.lost.name.clone(), errors),
                )
            }
        };
        Answer { status: 200, media_type: SyncMessage::MEDIA_TYPE, body: message.to_xml(), result }
    }

    /// Waits a little, if the server has just started for the first time.
    fn knows_its_coverage(&self) -> bool {
        let deadline = Instant::now() + FIRST_SURVEY;
        while !self.has_coverage.load(Acquire) && Instant::now() < deadline {
            std::thread::sleep(Duration::from_millis(10));
        }
        self.has_coverage.load(Acquire)
    }

    /// RFC 6739 section 4.2.
    fn newer_than(&self, known: &[Fingerprint], setup: &Setup) -> SyncMessage {
        let known: HashMap<_, _> = known.iter().map(|one| (one.key(), one.updated)).collect();
        let mappings = self.mappings();
        let held = mappings.held.iter().filter(|((source, _), _)| setup.trusts(source));
        let all = mappings.own.iter().map(|own| &**own).chain(held.map(|(_, held)| &held.mapping));
        let is_news = |mapping: &&SyncMapping| {
            let fingerprint = mapping.fingerprint();
            !mapping.is_deletion() && known.get(&fingerprint.key()) < Some(&fingerprint.updated)
        };
        SyncMessage::Pulled(all.filter(is_news).cloned().collect())
    }

    /// RFC 6739 section 5.2. It is refused whole if any mapping is not the caller's to give, and
    /// otherwise all that can be applied is.
    fn take_push(
        &self,
        pushed: Vec<SyncMapping>,
        peers: &[&Peer],
        host: &dyn Host,
    ) -> Result<SyncMessage, Vec<SyncError>> {
        let mut given = Vec::new();
        for mapping in pushed {
            let source = &mapping.fingerprint().source;
            let Some(peer) = peers.iter().find(|peer| peer.speaks_for(source)) else {
                return Err(vec![SyncError::new(
                    "forbidden",
                    format!("this client may not speak for {source}"),
                )]);
            };
            given.push((mapping, &*peer.name));
        }
        match self.take(given, |_| false, host) {
            errors if errors.is_empty() => Ok(SyncMessage::Pushed),
            errors => Err(errors),
        }
    }
}
