//! Follows a server's planned changes on behalf of a carrier's location database.

mod backoff;
mod edits;
mod feed;
mod item;
mod pass;
mod records;
mod revalidate;
mod shapes;
mod state;
mod validator;

use std::collections::BTreeMap;
use std::path::Path;

use chrono::{DateTime, Utc};
use civitas::Address;
use civitas_lost::Line;

pub use item::{Reason, Withdrawal, WorkItem};

use crate::client::Client;
use crate::error::Result;
use pass::{Requests, Run};
use records::Records;
use state::{State, Store};
use validator::Validator;

/// Keeps a work list of the records whose addresses stop being right, and what replaces them.
///
/// A [`pass`](Self::pass) is stored whole or not at all, so stopping at any point loses and repeats
/// nothing.
pub struct Follower {
    client: Client,
    server: String,
    store: Store,
    state: State,
    records: Records,
    requests: Requests,
}

/// A record as it should stand at some time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Standing<'a> {
    /// Its id.
    pub id: &'a str,
    /// Its address, with the replacements made that are due by then.
    pub address: &'a Address,
    /// Whether that is wrong by then, and has no replacement.
    pub needs_attention: bool,
    /// The last of its entries that is due by then.
    pub item: Option<&'a WorkItem>,
}

/// What one [`Follower::pass`] did.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Pass {
    /// The ChangeSets read.
    pub change_sets: usize,
    /// The records that the server was asked about.
    pub revalidated: usize,
    /// Whether the server did not know the cursor, so that its whole log was read again.
    pub resynchronized: bool,
    /// The items that are new in the work list.
    pub added: Vec<WorkItem>,
    /// Those that have left it, each with its [`withdrawal`](WorkItem::withdrawal).
    pub withdrawn: Vec<WorkItem>,
    /// Other servers that were seen to answer for some records, as a parent's children do. Unless
    /// they serve the same database, their changes are not in the log that is being followed.
    pub delegates: Vec<String>,
}

impl Follower {
    /// Resumes from the state in `directory`, or starts there. `records` maps ids to addresses.
    ///
    /// # Errors
    /// If the directory is unusable or in use, or a record cannot be indexed.
    pub fn open(
        client: Client,
        server: &str,
        records: BTreeMap<String, Address>,
        directory: &Path,
    ) -> Result<Self> {
        let (store, state) = Store::open(directory)?;
        let records = Records::new(records, &state, directory)?;
        let requests = Requests { has_new_records: true, ..Requests::default() };
        Ok(Self { client, server: server.into(), store, state, records, requests })
    }

    /// Has the next pass validate every record, and list those that were wrong all along too.
    pub fn check_all(&mut self) {
        self.requests.checks_all = true;
    }

    /// Says when the first list was right, if that is before the first pass. A number that has
    /// changed hands since then is otherwise taken to mean the house that has it now. Returns false,
    /// and does nothing, if the first pass is past.
    pub fn set_listed_at(&mut self, instant: DateTime<Utc>) -> bool {
        self.requests.listed_at = Some(instant);
        self.state.began.is_none()
    }

    /// Gives the lines that some of the records were split from, by id, for the server to split
    /// against its data. They last until the records are replaced.
    pub fn set_lines(&mut self, lines: BTreeMap<String, Line>) {
        self.records.lines = lines;
    }

    /// Replaces the records, as when the carrier's list has been updated.
    ///
    /// # Errors
    /// If they cannot be indexed.
    pub fn set_records(&mut self, records: BTreeMap<String, Address>) -> Result<()> {
        self.records = Records::new(records, &self.state, self.store.directory())?;
        self.requests.has_new_records = true;
        Ok(())
    }

    /// The work list, in order of time.
    pub fn work_list(&self) -> Vec<&WorkItem> {
        self.state.work_list()
    }

    /// Each record as it should stand at an instant, in order of id.
    pub fn records_as_of(&self, instant: DateTime<Utc>) -> impl Iterator<Item = Standing<'_>> {
        self.records.addresses.iter().map(move |(id, listed)| {
            let items = self.state.checked.get(id).into_iter().flat_map(|checked| &checked.items);
            let last = items.take_while(|item| item.effective <= instant).last();
            Standing {
                id,
                address: last.map_or(listed, |item| item.replacement().unwrap_or(item.address())),
                needs_attention: last.is_some_and(|item| item.replacement.is_none()),
                item: last,
            }
        })
    }

    /// Polls, revalidates the records that may be affected or are due, and stores the result.
    ///
    /// # Errors
    /// If the server keeps failing, or the state cannot be written. Nothing has then changed.
    pub async fn pass(&mut self) -> Result<Pass> {
        self.pass_at(Utc::now()).await
    }

    /// A [`pass`](Self::pass) for a caller with its own clock, which the server must share.
    ///
    /// # Errors
    /// As for `pass`.
    pub async fn pass_at(&mut self, now: DateTime<Utc>) -> Result<Pass> {
        let log = feed::read(&self.client, &self.server, self.state.cursor.clone()).await?;
        let (change_sets, resynchronized) = (log.change_sets, log.is_whole);
        self.records.adopt_readings(&self.state)?;
        let validator = Validator::new(&self.client, &self.server, now);
        let (records, requests) = (&self.records, self.requests);
        let mut run = Run { validator: &validator, records, requests, state: self.state.clone() };
        let revalidated = run.apply(log).await?;
        let state = run.state;
        if state != self.state {
            self.store.save(&state)?;
        }
        let (added, withdrawn) = (state.items_not_in(&self.state), self.state.withdrawn_by(&state));
        (self.state, self.requests) = (state, Requests::default());
        let delegates = validator.into_delegates();
        Ok(Pass { change_sets, revalidated, resynchronized, added, withdrawn, delegates })
    }
}

impl std::fmt::Debug for Follower {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Follower").field("server", &self.server).finish_non_exhaustive()
    }
}
