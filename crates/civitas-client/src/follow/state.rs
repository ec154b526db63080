//! What a follower remembers: one file, replaced whole, so that cursor and work list always agree.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use chrono::{DateTime, Utc};
use civitas::{Address, Anchor};
use serde::{Deserialize, Serialize};

use super::item::{JsonAddress, WorkItem};
use crate::error::{Error, Result};

const VERSION: u32 = 1;
const STATE_FILE: &str = "state.json";
/// A copy of the work items, for other programs to read.
const WORK_LIST_FILE: &str = "worklist.jsonl";

/// A moment at which a listed address was right, which with the address makes an [`Anchor`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Moment {
    pub at: DateTime<Utc>,
    /// `None` until a server has given one, which only Civitas does.
    pub bookmark: Option<String>,
}

/// The site that a record stands for. It stays the same as the carrier applies entries, which is
/// why a record moved from 12 to 14 is not then taken for the house that had 14.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Site {
    pub address: JsonAddress,
    #[serde(flatten)]
    pub moment: Moment,
}

impl Site {
    pub(super) fn new(address: &Address, at: DateTime<Utc>, bookmark: Option<String>) -> Self {
        Self { address: JsonAddress(address.clone()), moment: Moment { at, bookmark } }
    }

    pub(super) fn anchor(&self) -> Anchor {
        let mut anchor = Anchor::new(self.address.0.clone(), self.moment.at);
        anchor.bookmark = self.moment.bookmark.as_ref().and_then(|text| text.parse().ok());
        anchor
    }
}

/// The replacement of an entry that has been withdrawn, which the carrier may have applied already.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Offer {
    pub replacement: JsonAddress,
    pub effective: DateTime<Utc>,
    pub withdrawn: DateTime<Utc>,
    pub site: Site,
}

/// What is known of a record that has been validated.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Checked {
    /// As the carrier's list had it when it was validated.
    pub address: JsonAddress,
    /// As the server split it, if that is otherwise.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reading: Option<JsonAddress>,
    /// `None` stands for its address when following [`began`](State::began).
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub site: Option<Site>,
    /// The time that the address is meant from, if the carrier has applied an entry early.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub meant_from: Option<DateTime<Utc>>,
    pub revalidate_after: Option<DateTime<Utc>>,
    /// From this time on, the record gets a work item whenever it is invalid, even if it was never
    /// valid. It outlasts the items, so that a mistyped correction does not clear one.
    pub vouched_from: Option<DateTime<Utc>>,
    /// In order of time. Each starts from the replacement of the one before.
    pub items: Vec<WorkItem>,
    /// The latest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub offers: Vec<Offer>,
}

impl Checked {
    /// What the server is asked about.
    pub(super) fn asked(&self) -> &Address {
        &self.reading.as_ref().unwrap_or(&self.address).0
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct State {
    version: u32,
    pub cursor: Option<String>,
    /// The ChangeSets still in the future, for records that join the list later.
    pub pending: Vec<(DateTime<Utc>, JsonAddress)>,
    /// By record id.
    pub checked: BTreeMap<String, Checked>,
    /// When the first list is taken to have been right.
    #[serde(default)]
    pub began: Option<Moment>,
    /// The records of that list that have not been validated, each with enough of its address to
    /// tell when it becomes another's.
    #[serde(default)]
    pub unchecked: BTreeMap<String, String>,
    /// Records that left the list with entries outstanding, and when. An export may have been cut
    /// short, and a record that returned as new would be taken for whichever house has its number.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub departed: BTreeMap<String, (DateTime<Utc>, Checked)>,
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
