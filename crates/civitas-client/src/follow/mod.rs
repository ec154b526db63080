//! Follows a server's planned changes on behalf of a carrier's location database.

mod backoff;
mod feed;
mod records;
mod revalidate;
mod state;

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use chrono::{DateTime, Utc};
use civitas::Address;

pub use state::WorkItem;

use crate::client::Client;
use crate::error::{Error, Result};
use backoff::with_backoff;
use feed::Feed;
use records::Records;
use revalidate::Validator;
use state::{JsonAddress, State, Store};

/// The directory of the records' index. It is deleted at each start, so the name must be one that
/// no user would give to a directory of their own.
const INDEX: &str = "civitas-follow-index";

/// The instants at which each record, by id, needs to be looked at.
type Schedule = BTreeMap<String, BTreeSet<DateTime<Utc>>>;

/// Keeps a work list of the records that stop being valid, and what replaces them.
///
/// A [`pass`](Self::pass) is stored whole or not at all, so stopping at any point loses and repeats
/// nothing.
pub struct Follower {
    client: Client,
    server: String,
    store: Store,
    state: State,
    records: Records,
    /// The records have not yet been compared with the ChangeSets that are pending.
    has_new_records: bool,
    checks_all: bool,
}

/// A record as it should stand at some time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Standing<'a> {
    /// Its id.
    pub id: &'a str,
    /// Its address, with the replacements made that are due by then.
    pub address: &'a Address,
    /// Whether that is invalid by then, and has no replacement.
    pub needs_attention: bool,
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
    /// Those that have left it, because a change was cancelled or the record has been updated.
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
        let records = Records::new(records, &directory.join(INDEX))?;
        let server = server.into();
        Ok(Self { client, server, store, state, records, has_new_records: true, checks_all: false })
    }

    /// Has the next pass validate every record, and list those that were wrong all along too.
    pub fn check_all(&mut self) {
        self.checks_all = true;
    }

    /// Replaces the records, as when the carrier's list has been updated.
    ///
    /// # Errors
    /// If they cannot be indexed.
    pub fn set_records(&mut self, records: BTreeMap<String, Address>) -> Result<()> {
        self.records = Records::new(records, &self.store.directory().join(INDEX))?;
        self.has_new_records = true;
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
            }
        })
    }

    /// Polls, revalidates the records that may be affected or are due, and stores the result.
    ///
    /// # Errors
    /// If the server keeps failing, or the state cannot be written. Nothing has then changed.
    pub async fn pass(&mut self) -> Result<Pass> {
        let (mut state, mut pass, now) = (self.state.clone(), Pass::default(), Utc::now());
        let published = self.read_feed(&mut state, &mut pass).await?;
        state.checked.retain(|id, _| self.records.addresses.contains_key(id));
        let schedule = self.schedule(&state, &published, pass.resynchronized, now)?;

        let validator = Validator::new(&self.client, &self.server, now);
        state.pending.extend(
            published.into_iter().map(|(effective, partial)| (effective, JsonAddress(partial))),
        );
        state.pending.retain(|(effective, _)| *effective > now);
        pass.revalidated = schedule.len();
        for (id, instants) in schedule {
            let (listed, earlier) = (&self.records.addresses[&id], self.state.checked.get(&id));
            let checked = validator
                .check(&id, listed, earlier, self.checks_all, instants, &state.pending)
                .await?;
            state.checked.insert(id, checked);
        }
        // A parent's log has none of its children's changes, so it would seem that nothing changes.
        // Validating one record shows whether another server answers for them.
        if (self.state.cursor.is_none() && self.has_new_records || pass.resynchronized)
            && let Some(first) = self.records.addresses.values().next()
        {
            validator.validate(first, now).await?;
        }
        pass.delegates = validator.into_delegates();

        if state != self.state {
            self.store.save(&state)?;
        }
        let only_in = |a: &State, b: &State| {
            let is_missing = |item: &&WorkItem| {
                b.checked.get(&item.id).is_none_or(|checked| !checked.items.contains(item))
            };
            a.work_list().into_iter().filter(is_missing).cloned().collect()
        };
        (pass.added, pass.withdrawn) = (only_in(&state, &self.state), only_in(&self.state, &state));
        (self.state, self.has_new_records, self.checks_all) = (state, false, false);
        Ok(pass)
    }

    async fn read_feed(
        &self,
        state: &mut State,
        pass: &mut Pass,
    ) -> Result<Vec<(DateTime<Utc>, Address)>> {
        let feed = with_backoff(async || Feed::open(&self.client, &self.server).await).await?;
        let ids = loop {
            match with_backoff(async || feed.poll(state.cursor.as_deref()).await).await? {
                Some(ids) => break ids,
                None if state.cursor.is_some() => {
                    (state.cursor, state.pending, pass.resynchronized) = (None, Vec::new(), true)
                }
                None => {
                    return Err(Error::Protocol(
                        "the server refuses a poll without a cursor".into(),
                    ));
                }
            }
        };
        let mut published = Vec::new();
        for id in ids {
            if let Some((effective, partials)) =
                with_backoff(async || feed.change_set(&id).await).await?
            {
                published.extend(partials.into_iter().map(|partial| (effective, partial)));
                pass.change_sets += 1;
            }
            state.cursor = Some(id);
        }
        Ok(published)
    }

    fn schedule(
        &self,
        state: &State,
        published: &[(DateTime<Utc>, Address)],
        is_resynchronized: bool,
        now: DateTime<Utc>,
    ) -> Result<Schedule> {
        let pending: Vec<_> = state
            .pending
            .iter()
            .map(|(effective, partial)| (*effective, partial.0.clone()))
            .collect();
        let is_current = |id: &String| {
            state
                .checked
                .get(id)
                .is_some_and(|checked| checked.address.0 == self.records.addresses[id])
        };
        let mut schedule = self.affected(state, published)?;
        for (id, checked) in &state.checked {
            if checked.revalidate_after.is_some_and(|due| due <= now) {
                schedule.entry(id.clone()).or_default().insert(now);
            } else if !is_current(id) || is_resynchronized && !checked.items.is_empty() {
                schedule.entry(id.clone()).or_default();
            }
        }
        for id in self.records.addresses.keys().filter(|_| self.checks_all) {
            schedule.entry(id.clone()).or_default();
        }
        // A record is worked out afresh, so it needs all its instants again.
        if self.has_new_records || !schedule.is_empty() {
            for (id, instants) in self.affected(state, &pending)? {
                if schedule.contains_key(&id) || !is_current(&id) {
                    schedule.entry(id).or_default().extend(instants);
                }
            }
        }
        for (id, instants) in &mut schedule {
            if let Some(checked) = state.checked.get(id) {
                instants.extend(checked.items.iter().map(|item| item.effective));
            }
        }
        Ok(schedule)
    }

    /// The records that could be in some partial locations, as listed or as they will be replaced.
    fn affected(
        &self,
        state: &State,
        change_sets: &[(DateTime<Utc>, Address)],
    ) -> Result<Schedule> {
        let partials: Vec<_> = change_sets.iter().map(|(_, partial)| partial.clone()).collect();
        let mut schedule = Schedule::new();
        for ((effective, _), ids) in change_sets.iter().zip(self.records.matching(&partials)?) {
            for id in ids {
                schedule.entry(id).or_default().insert(*effective);
            }
        }
        for item in state.checked.values().flat_map(|checked| &checked.items) {
            let Some(replacement) = item.replacement() else { continue };
            for (effective, partial) in change_sets {
                if replacement.is_within(partial) {
                    schedule.entry(item.id.clone()).or_default().insert(*effective);
                }
            }
        }
        Ok(schedule)
    }
}

impl std::fmt::Debug for Follower {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Follower").field("server", &self.server).finish_non_exhaustive()
    }
}
