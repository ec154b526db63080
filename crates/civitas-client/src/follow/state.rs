//! What a follower remembers: one file, replaced whole, so that cursor and work list always agree.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use chrono::{DateTime, Utc};
use civitas::Address;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::error::{Error, Result};

const VERSION: u32 = 1;
const STATE_FILE: &str = "state.json";
/// A copy of the work items, for other programs to read.
const WORK_LIST_FILE: &str = "worklist.jsonl";

/// An address as a JSON object from element to value.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct JsonAddress(pub Address);

impl Serialize for JsonAddress {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(element, value)| (element.name(), value)))
    }
}

impl<'de> Deserialize<'de> for JsonAddress {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let values = BTreeMap::<String, String>::deserialize(deserializer)?;
        Address::from_names(values).map(Self).map_err(serde::de::Error::custom)
    }
}

/// One thing for the carrier to do: a record stops being valid.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct WorkItem {
    pub(super) id: String,
    pub(super) address: JsonAddress,
    pub(super) replacement: Option<JsonAddress>,
    pub(super) effective: DateTime<Utc>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) suggestions: Vec<JsonAddress>,
}

impl WorkItem {
    /// The record's id.
    pub fn id(&self) -> &str {
        &self.id
    }

    /// The address that stops being valid.
    pub fn address(&self) -> &Address {
        &self.address.0
    }

    /// The same site's new address, validated as of the change. `None` means that it needs
    /// attention.
    pub fn replacement(&self) -> Option<&Address> {
        self.replacement.as_ref().map(|replacement| &replacement.0)
    }

    /// When the change takes effect.
    pub fn effective(&self) -> DateTime<Utc> {
        self.effective
    }

    /// What the server suggests where there is no replacement. These may be other sites.
    pub fn suggestions(&self) -> impl Iterator<Item = &Address> {
        self.suggestions.iter().map(|suggestion| &suggestion.0)
    }
}

/// What is known of a record that has been validated.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Checked {
    /// As the carrier's list had it when it was validated.
    pub address: JsonAddress,
    pub revalidate_after: Option<DateTime<Utc>>,
    /// From this time on, the record gets a work item whenever it is invalid, even if it was never
    /// valid. It outlasts the items, so that a mistyped correction does not clear one.
    pub vouched_from: Option<DateTime<Utc>>,
    /// In order of time. Each starts from the replacement of the one before.
    pub items: Vec<WorkItem>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct State {
    version: u32,
    pub cursor: Option<String>,
    /// The ChangeSets still in the future, for records that join the list later.
    pub pending: Vec<(DateTime<Utc>, JsonAddress)>,
    /// By record id.
    pub checked: BTreeMap<String, Checked>,
}

pub(super) struct Store {
    directory: PathBuf,
    /// Held for as long as the follower lives.
    _lock: File,
}

impl Store {
    pub(super) fn open(directory: &Path) -> Result<(Self, State)> {
        let failed = |cause: &dyn std::fmt::Display| {
            Error::State(format!("{}: {cause}", directory.display()))
        };
        if directory.is_file() {
            return Err(failed(&"it is a file, and the state needs a directory of its own"));
        }
        let lock = fs::create_dir_all(directory)
            .and_then(|()| File::create(directory.join("lock")))
            .map_err(|e| failed(&e))?;
        lock.try_lock().map_err(|_| {
            failed(&format!("another follower is using it; its list is in {WORK_LIST_FILE}"))
        })?;
        let state = match fs::read(directory.join(STATE_FILE)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                State { version: VERSION, ..State::default() }
            }
            Err(error) => return Err(failed(&error)),
            Ok(bytes) => serde_json::from_slice(&bytes).map_err(|error| {
                failed(&format!("{STATE_FILE} is damaged ({error}); remove it to start over"))
            })?,
        };
        if state.version != VERSION {
            return Err(failed(&format!(
                "its state has version {}, from a later release",
                state.version
            )));
        }
        let store = Self { directory: directory.to_owned(), _lock: lock };
        store.write_work_list(&state).map(|()| (store, state))
    }

    pub(super) fn directory(&self) -> &Path {
        &self.directory
    }

    pub(super) fn save(&self, state: &State) -> Result<()> {
        self.replace(STATE_FILE, |out| Ok(serde_json::to_writer(out, state)?))?;
        self.write_work_list(state)
    }

    fn write_work_list(&self, state: &State) -> Result<()> {
        self.replace(WORK_LIST_FILE, |out| {
            state
                .work_list()
                .into_iter()
                .try_for_each(|item| writeln!(out, "{}", serde_json::to_string(item)?))
        })
    }

    fn replace(
        &self,
        name: &str,
        fill: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        let (path, unfinished) = (self.directory.join(name), self.directory.join("unfinished"));
        let write = || {
            let mut out = io::BufWriter::new(File::create(&unfinished)?);
            fill(&mut out)?;
            out.into_inner()?.sync_all()?;
            fs::rename(&unfinished, &path)?;
            if cfg!(unix) { File::open(&self.directory)?.sync_all() } else { Ok(()) }
        };
        write().map_err(|error: io::Error| Error::State(format!("{}: {error}", path.display())))
    }
}

impl State {
    pub(super) fn work_list(&self) -> Vec<&WorkItem> {
        let mut items: Vec<_> = self.checked.values().flat_map(|checked| &checked.items).collect();
        items.sort_by_key(|item| item.effective);
        items
    }
}
