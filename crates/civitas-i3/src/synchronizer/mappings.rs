//! The mappings that a server has, its own and its peers', and the file that keeps them.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use chrono::{DateTime, Utc};
use civitas::Region;
use civitas_lost::Child;
use serde::{Deserialize, Serialize};

use super::regions::Profile;
use super::setup::Setup;
use super::timeline::takes_calls;
use crate::error::{Result, invalid};
use crate::messages::SyncMapping;
use crate::state::files;

/// A peer's mapping.
#[derive(Debug, PartialEq)]
pub(super) struct Held {
    pub mapping: SyncMapping,
    /// Where its source takes calls, in each profile. One for a lesser service has none.
    regions: Vec<Region>,
    /// Who gave it, and when.
    pub peer: String,
    pub received: DateTime<Utc>,
}

impl Held {
    pub(super) fn new(mapping: SyncMapping, peer: &str, received: DateTime<Utc>) -> Result<Self> {
        let (service, parts) = mapping.content()?;
        let unions = Profile::ALL.into_iter().filter(|_| takes_calls(&service));
        let regions = unions.filter_map(|profile| profile.union(&parts).transpose());
        let regions = regions.collect::<civitas::Result<_>>().map_err(invalid)?;
        Ok(Self { mapping, regions, peer: peer.into(), received })
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Mappings {
    /// A deletion stays here, since a peer may have yet to hear of it.
    pub own: Vec<Arc<SyncMapping>>,
    /// By source and id.
    pub held: BTreeMap<(String, String), Arc<Held>>,
}

#[derive(Serialize, Deserialize)]
struct File {
    own: Vec<String>,
    held: Vec<Entry>,
}

#[derive(Serialize, Deserialize)]
struct Entry {
    peer: String,
    received: DateTime<Utc>,
    mapping: String,
}

impl Mappings {
    pub(super) fn read(path: &Path) -> Result<Self> {
        let Some(File { own, held }) = files::read(path)? else { return Ok(Self::default()) };
        let read = || {
            let mut mappings = Self::default();
            // One that is past the limits on XML is only worked out again.
            mappings.own.extend(own.iter().flat_map(|xml| SyncMapping::parse(xml)).map(Arc::new));
            for Entry { peer, received, mapping } in held {
                let held = Held::new(SyncMapping::parse(&mapping)?, &peer, received)?;
                mappings.held.insert(held.mapping.fingerprint().key(), Arc::new(held));
            }
            Ok(mappings)
        };
        read().map_err(|cause: crate::error::Error| files::failure(path, cause))
    }

    pub(super) fn write(&self, path: &Path) -> Result<()> {
        let entry = |held: &Arc<Held>| Entry {
            peer: held.peer.clone(),
            received: held.received,
            mapping: held.mapping.xml().into(),
        };
        let own = self.own.iter().map(|mapping| mapping.xml().into()).collect();
        files::replace(path, &File { own, held: self.held.values().map(entry).collect() })
    }

    /// Those that requests are referred by.
    pub(super) fn of_children<'a>(&'a self, setup: &'a Setup) -> impl Iterator<Item = &'a Held> {
        let held = self
            .held
            .iter()
            .filter(|((source, _), held)| !held.regions.is_empty() && setup.is_child(source));
        held.map(|(_, held)| &**held)
    }

    /// What a child says of itself replaces what the configuration says of it, in that profile.
    pub(super) fn children(&self, setup: &Setup) -> Vec<Child> {
        let mut learned = BTreeMap::<String, Vec<Region>>::new();
        for Held { mapping, regions, .. } in self.of_children(setup) {
            learned
                .entry(mapping.fingerprint().key().0)
                .or_default()
                .extend(regions.iter().cloned());
        }
        let mut children = setup.lost.children.clone();
        for child in &mut children {
            let own = learned.remove(&child.name.to_ascii_lowercase()).unwrap_or_default();
            for profile in Profile::ALL
                .into_iter()
                .filter(|profile| own.iter().any(|region| profile.has(region)))
            {
                child.coverage.retain(|region| !profile.has(region));
            }
            child.coverage.extend(own);
        }
        children.extend(learned.into_iter().map(|(name, coverage)| Child::new(name, coverage)));
        children
    }
}
