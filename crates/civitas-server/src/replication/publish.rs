//! Uploads what is new, then switches the manifest.

use chrono::{TimeDelta, Utc};
use civitas::Snapshot;
use civitas::replication::Checkpoint;
use civitas::replication::Manifest;

use super::store::{MANIFESTS, Object, PARTS, Store, manifest_number};
use crate::error::Result;

/// A younger object may belong to another publisher's upload that is still going on.
const MIN_AGE_TO_DELETE: TimeDelta = TimeDelta::hours(24);
/// Replicas list the manifests at every look, so few are kept.
const MANIFESTS_KEPT: u64 = 10;

/// What [`Store::publish`] did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Published {
    /// Whether the manifest changed.
    pub is_new: bool,
    /// The parts uploaded.
    pub parts: u64,
    /// Their size.
    pub bytes: u64,
}

fn has(stored: &[Object], name: &str, bytes: &[u8]) -> bool {
    stored.iter().any(|object| object.name == name && object.size == bytes.len() as u64)
}

impl Store {
    /// Makes `snapshot` what the replicas serve, and removes what they no longer need.
    ///
    /// # Errors
    /// If the store has commits that the snapshot lacks, another publisher gets in first, or either
    /// side cannot be read or written. Replicas see all of it or nothing.
    pub fn publish(&self, snapshot: &Snapshot) -> Result<Published> {
        self.switch_to(snapshot, false)
    }

    /// The same, whatever the store holds, as after restoring a backup. Every part is sent again.
    ///
    /// # Errors
    /// If another publisher gets in first, or either side cannot be read or written.
    pub fn replace(&self, snapshot: &Snapshot) -> Result<Published> {
        self.switch_to(snapshot, true)
    }

    fn switch_to(&self, snapshot: &Snapshot, is_forced: bool) -> Result<Published> {
        self.check_directory()?;
        let latest = self.latest()?.map(|(number, _)| number);
        let previous = match latest.map(|number| self.manifest(number)) {
            Some(Err(crate::Error::Engine(civitas::Error::Damaged { .. }))) if is_forced => None,
            read => read.transpose()?,
        };
        let mut checkpoint = Checkpoint::new(snapshot, previous.as_ref())?;
        match &previous {
            _ if is_forced => checkpoint.force(),
            Some(previous) if !previous.is_related_to(checkpoint.manifest()) => {
                return Err(self.failure("another database is published there; check the URL"));
            }
            Some(previous) if !checkpoint.is_continuation() => {
                return Err(self.failure(format!(
                    "it has commits, up to change {}, that this database lacks; if this one is \
                     right, as after a restore, add --force",
                    previous.last_change()
                )));
            }
            _ => {}
        }

        let (stored, mut published) = (self.list(PARTS)?, Published::default());
        let listed = previous.as_ref().map(Manifest::parts).unwrap_or_default();
        for (name, bytes) in checkpoint.parts() {
            if is_forced || !has(&stored, &name, bytes) || !listed.contains(&name) {
                self.upload(&name, bytes)?;
                (published.parts, published.bytes) =
                    (published.parts + 1, published.bytes + bytes.len() as u64);
            }
        }
        // A manifest must never name a part that replicas cannot get.
        let stored = if published.parts > 0 { self.list(PARTS)? } else { stored };
        if let Some((name, _)) = checkpoint.parts().find(|(name, bytes)| !has(&stored, name, bytes))
        {
            return Err(self.not_kept(&name));
        }
        if previous.as_ref() == Some(checkpoint.manifest()) {
            return Ok(published);
        }
        let number = latest.map_or(1, |latest| latest + 1);
        // If others have published many times meanwhile, this number was used and removed again.
        // Creating it then succeeds, though it is not the latest.
        if !self.create_manifest(number, checkpoint.manifest())?
            || self.latest()?.is_some_and(|(latest, _)| latest >= number + MANIFESTS_KEPT)
        {
            return Err(self.failure("another publisher got in first; publish again"));
        }
        if let Err(error) =
            self.remove_unneeded(number, &[listed, checkpoint.manifest().parts()].concat())
        {
            tracing::warn!(%error, "cannot remove what replicas no longer need");
        }
        Ok(Published { is_new: true, ..published })
    }

    fn remove_unneeded(&self, latest: u64, needed: &[String]) -> Result<()> {
        let (mut parts, mut manifests) = (self.list(PARTS)?, self.list(MANIFESTS)?);
        parts.retain(|part| {
            part.modified + MIN_AGE_TO_DELETE < Utc::now()
                && matches!(part.name.rsplit_once('.'), Some((_, "segment" | "journal")))
                && !needed.contains(&part.name)
        });
        let is_old = |number: u64| number.saturating_add(MANIFESTS_KEPT) <= latest;
        manifests.retain(|object| manifest_number(object).is_some_and(is_old));
        parts.iter().try_for_each(|part| self.delete(PARTS, part))?;
        manifests.iter().try_for_each(|manifest| self.delete(MANIFESTS, manifest))
    }
}
