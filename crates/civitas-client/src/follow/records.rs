//! A carrier's records, under the engine's index.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use civitas::{Address, Import, Kind, Record, Snapshot, Writer};
use civitas_lost::Line;

use super::state::State;
use crate::error::{Error, Result};

/// The directory of the index. It is deleted at each start, so the name must be one that no user
/// would give to a directory of their own.
const INDEX: &str = "civitas-follow-index";

#[derive(Debug)]
pub(super) struct Records {
    pub addresses: BTreeMap<String, Address>,
    /// How some were written, where their addresses are only a guess at how to split that.
    pub lines: BTreeMap<String, Line>,
    directory: PathBuf,
    index: Snapshot,
    /// What the index has in place of some of the addresses.
    readings: BTreeMap<String, Address>,
}

fn readings(addresses: &BTreeMap<String, Address>, state: &State) -> BTreeMap<String, Address> {
    let read = state.checked.iter().filter(|(id, checked)| {
        checked.reading.is_some() && addresses.get(*id) == Some(&checked.address.0)
    });
    read.map(|(id, checked)| (id.clone(), checked.asked().clone())).collect()
}

/// Empties `directory` first.
fn index(
    addresses: &BTreeMap<String, Address>,
    readings: &BTreeMap<String, Address>,
    directory: &Path,
) -> Result<Snapshot> {
    if directory.exists() {
        std::fs::remove_dir_all(directory)
            .map_err(|error| Error::State(format!("{}: {error}", directory.display())))?;
    }
    let mut writer = Writer::create(directory, "UTC")?;
    let mut import = Import::new_in(directory);
    let source = import.source("records", Kind::Point)?;
    for (id, address) in addresses {
        import
            .add(source, &Record::point(id, readings.get(id).unwrap_or(address).clone()), 0)
            .map_err(|error| Error::State(format!("record {id:?}: {error}")))?;
    }
    writer.import(import)?.commit()?;
    Ok(writer.snapshot()?)
}

impl Records {
    pub(super) fn new(
        addresses: BTreeMap<String, Address>,
        state: &State,
        state_directory: &Path,
    ) -> Result<Self> {
        let (readings, directory) = (readings(&addresses, state), state_directory.join(INDEX));
        let index = index(&addresses, &readings, &directory)?;
        Ok(Self { addresses, lines: BTreeMap::new(), directory, index, readings })
    }

    /// Has the index match by the server's readings.
    pub(super) fn adopt_readings(&mut self, state: &State) -> Result<()> {
        let readings = readings(&self.addresses, state);
        if readings != self.readings {
            self.index = index(&self.addresses, &readings, &self.directory)?;
            self.readings = readings;
        }
        Ok(())
    }

    /// For each partial location, the ids of the records that could be in it. A record that lacks
    /// an element could have any value for it.
    pub(super) fn matching(&self, partials: &[Address]) -> Result<Vec<Vec<String>>> {
        Ok(self.index.now().possible_matches(partials)?)
    }
}
