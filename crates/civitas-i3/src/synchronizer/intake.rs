//! Applies what peers give to the mappings that are held (RFC 6739 section 5.2).

use std::sync::Arc;

use chrono::Utc;

use super::Synchronizer;
use super::mappings::{Held, Mappings};
use crate::error::{Error, Result, invalid};
use crate::host::Host;
use crate::messages::{Fingerprint, SyncError, SyncMapping};

/// Of all the mappings that are held from peers.
const MAX_MAPPINGS: usize = 4096;
pub(super) const MAX_BYTES: usize = 32 << 20;

/// What came of one push or pull.
#[derive(Default)]
struct Intake {
    /// What was done, to which mapping, and on whose word.
    done: Vec<(&'static str, Fingerprint, String)>,
    /// What was wrong with the first that could not be used.
    unusable: Option<String>,
    /// The deletions of mappings that were not held.
    unknown: Vec<Fingerprint>,
}

impl Intake {
    fn apply(&mut self, mappings: &mut Mappings, given: SyncMapping, peer: &str) {
        let fingerprint = given.fingerprint().clone();
        let key = fingerprint.key();
        let held_since = mappings.held.get(&key).map(|old| old.mapping.fingerprint().updated);
        if given.is_deletion() {
            match mappings.held.remove(&key) {
                Some(_) => self.done.push(("deleted", fingerprint, peer.into())),
                None => self.unknown.push(fingerprint),
            }
        } else if held_since < Some(fingerprint.updated) {
            match Held::new(given, peer, Utc::now()) {
                Ok(held) => {
                    mappings.held.insert(key, Arc::new(held));
                    self.done.push(("took", fingerprint, peer.into()));
                }
                Err(error) => {
                    let id = fingerprint.id;
                    self.unusable.get_or_insert(format!("in mapping {id}, {error}"));
                }
            }
        }
    }

    /// Logs what was done, and returns what was not.
    fn finish(self) -> Vec<SyncError> {
        for (action, Fingerprint { source, id, updated }, peer) in self.done {
            tracing::info!(peer, source, id, %updated, "{action} a mapping");
        }
        let mut errors = Vec::from_iter(self.unusable.map(|why| SyncError::new("badRequest", why)));
        if !self.unknown.is_empty() {
            let error = SyncError::new("notDeleted", "no such mapping is held");
            errors.push(SyncError { mappings: self.unknown, ..error });
        }
        errors
    }
}

fn check_size(mappings: &Mappings) -> Result<()> {
    let bytes: usize = mappings.held.values().map(|held| held.mapping.xml().len()).sum();
    if mappings.held.len() > MAX_MAPPINGS || bytes > MAX_BYTES {
        return Err(invalid(format!(
            "it holds at most {MAX_MAPPINGS} mappings, or {MAX_BYTES} bytes"
        )));
    }
    Ok(())
}

impl Synchronizer {
    /// Stores each mapping as from the peer named with it, and drops those held that are gone.
    pub(super) fn take(
        &self,
        given: Vec<(SyncMapping, &str)>,
        is_gone: impl Fn(&Held) -> bool,
        host: &dyn Host,
    ) -> Vec<SyncError> {
        let mut intake = Intake::default();
        let updated = self.update(|mappings| {
            for (_, gone) in mappings.held.extract_if(.., |_, held| is_gone(held)) {
                let fingerprint = gone.mapping.fingerprint().clone();
                intake.done.push(("dropped", fingerprint, gone.peer.clone()));
            }
            given.into_iter().for_each(|(mapping, peer)| intake.apply(mappings, mapping, peer));
            check_size(mappings)
        });
        let failure = match updated {
            Ok(has_changed) => {
                if has_changed {
                    host.adopt_children();
                }
                return intake.finish();
            }
            Err(Error::Invalid(why)) => why,
            Err(error) => {
                tracing::error!(%error, "cannot store mappings");
                "the mappings cannot be stored just now".into()
            }
        };
        vec![SyncError::new("internalError", failure)]
    }
}
