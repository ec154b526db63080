//! A carrier's records, under the engine's index.

use std::collections::BTreeMap;
use std::path::Path;

use civitas::{Address, Import, Kind, Record, Snapshot, Writer};

use crate::error::{Error, Result};

#[derive(Debug)]
pub(super) struct Records {
    pub(super) addresses: BTreeMap<String, Address>,
    index: Snapshot,
}

impl Records {
    /// Builds the index in `directory`, which is emptied first.
    pub(super) fn new(addresses: BTreeMap<String, Address>, directory: &Path) -> Result<Self> {
        if directory.exists() {
            std::fs::remove_dir_all(directory)
                .map_err(|error| Error::State(format!("{}: {error}", directory.display())))?;
        }
        let mut writer = Writer::create(directory, "UTC")?;
        let mut import = Import::new_in(directory);
        let source = import.source("records", Kind::Point)?;
        for (id, address) in &addresses {
            import
                .add(source, &Record::point(id, address.clone()), 0)
                .map_err(|error| Error::State(format!("record {id:?}: {error}")))?;
        }
        writer.import(import)?.commit()?;
        Ok(Self { addresses, index: writer.snapshot()? })
    }

    /// For each partial location, the ids of the records that could be in it. A record that lacks
    /// an element could have any value for it.
    pub(super) fn matching(&self, partials: &[Address]) -> Result<Vec<Vec<String>>> {
        Ok(self.index.now().possible_matches(partials)?)
    }
}
