//! Reads a server's log of ChangeSets, from whichever of its URLs works.

use std::collections::VecDeque;

use chrono::{DateTime, Utc};
use civitas::Address;
use serde_json::Value;

use super::backoff::Backoff;
use super::shapes;
use crate::client::Client;
use crate::discovery::{Purpose, origin};
use crate::error::{Error, Result};

/// What has been read.
#[derive(Default)]
pub(super) struct Log {
    pub cursor: Option<String>,
    pub partials: Vec<(DateTime<Utc>, Address)>,
    pub change_sets: usize,
    /// The server did not know the cursor, so this is its whole log.
    pub is_whole: bool,
}

/// One URL of the poll interface.
struct Feed<'a> {
    client: &'a Client,
    url: String,
    /// What comes before `PlannedChangePoll`, once that is found.
    prefix: Option<String>,
    /// The ids that it listed after a cursor, which is given with them.
    listed: Option<(Option<String>, VecDeque<String>)>,
}

/// Everything after `cursor`.
pub(super) async fn read(client: &Client, server: &str, cursor: Option<String>) -> Result<Log> {
    let (mut log, mut feeds) = (Log { cursor, ..Log::default() }, VecDeque::new());
    let mut backoff = Backoff::default();
    loop {
        match step(client, server, &mut feeds, &mut log).await {
            Ok(true) => return Ok(log),
            Ok(false) => backoff = Backoff::default(),
            Err(error) => backoff.wait_after(error).await?,
        }
    }
}

/// Takes one step at the first URL that can, and returns whether the log is at its end. A URL that
/// fails goes to the back.
async fn step<'a>(
    client: &'a Client,
    server: &str,
    feeds: &mut VecDeque<Feed<'a>>,
    log: &mut Log,
) -> Result<bool> {
    if feeds.is_empty() {
        let endpoints = match client.discover(server, Purpose::PlannedChange).await {
            Err(Error::NoRecords { .. }) => client.discover(server, Purpose::Validation).await?,
            found => found?,
        };
        let feed = |url: &str| Feed { client, url: url.into(), prefix: None, listed: None };
        feeds.extend(endpoints.iter().map(|endpoint| feed(endpoint.url.trim_end_matches('/'))));
    }
    let mut failure: Option<Error> = None;
    for _ in 0..feeds.len() {
        match feeds[0].step(log).await {
            Err(bogus @ Error::Bogus(_)) => return Err(bogus),
            // While any URL may recover, it is worth trying again.
            Err(error) => failure = failure.filter(Error::is_transient).or(Some(error)),
            done => return done,
        }
        feeds.rotate_left(1);
    }
    Err(failure.unwrap_or(Error::Discovery { name: server.into(), cause: "it has no URL".into() }))
}

impl Feed<'_> {
    /// Reads one ChangeSet, after whatever that needs. Only that counts as progress, or a URL that
    /// lists ids and serves none would be asked for ever.
    async fn step(&mut self, log: &mut Log) -> Result<bool> {
        if self.prefix.is_none() {
            self.prefix = Some(self.find_prefix().await?);
        }
        if self.listed.as_ref().is_none_or(|(after, _)| *after != log.cursor) {
            let ids = match self.poll(log.cursor.as_deref()).await? {
                Some(ids) => ids,
                None if log.is_whole => {
                    return Err(Error::Unavailable(format!("{} forgets its own ids", self.url)));
                }
                None => {
                    let ids = self.poll(None).await?.unwrap_or_default();
                    *log = Log { is_whole: true, ..Log::default() };
                    ids
                }
            };
            self.listed = Some((log.cursor.clone(), ids.into()));
        }
        let Some(id) = self.listed.as_ref().and_then(|(_, ids)| ids.front().cloned()) else {
            return Ok(true);
        };
        match self.get_with_id("GetChangeSet", Some(&id)).await? {
            Some(body) => {
                let (effective, partials) = shapes::change_set(&body)
                    .ok_or_else(|| Error::Protocol(format!("ChangeSet {id:?} is malformed")))?;
                log.partials.extend(partials.into_iter().map(|partial| (effective, partial)));
                log.change_sets += 1;
            }
            // It may have expired since the poll, or the refusal may be a proxy's.
            None if self
                .poll(log.cursor.as_deref())
                .await?
                .is_some_and(|ids| !ids.contains(&id)) => {}
            None => {
                let url = &self.url;
                return Err(Error::Unavailable(format!(
                    "{url} lists ChangeSet {id:?} and refuses it"
                )));
            }
        }
        log.cursor = Some(id);
        if let Some((after, ids)) = &mut self.listed {
            after.clone_from(&log.cursor);
            ids.pop_front();
        }
        Ok(false)
    }

    /// Finds the interface, and checks that it speaks version 1.
    async fn find_prefix(&self) -> Result<String> {
        let (url, origin) = (self.url.as_str(), origin(&self.url));
        let mut layouts = vec![(url, "/LoST", "/v1"), (origin, "/LoST", "/v1"), (origin, "", "")];
        layouts.dedup();
        let mut refusal = None;
        for (base, service, version) in layouts {
            match self.get(&format!("{base}{service}/Versions")).await {
                Ok(versions) if shapes::speaks_version_1(&versions) => {
                    return Ok(format!("{base}{service}{version}/"));
                }
                Ok(versions) => {
                    return Err(Error::Protocol(format!(
                        "{base} does not offer version 1 of the poll interface: {versions}"
                    )));
                }
                Err(error @ Error::Status { status: 400.., .. }) if !error.is_transient() => {
                    refusal.get_or_insert(error);
                }
                Err(error) => return Err(error),
            }
        }
        Err(refusal.unwrap_or(Error::Protocol(format!("{url} has no poll interface"))))
    }

    async fn get(&self, url: &str) -> Result<Value> {
        let body = self.client.transport(Purpose::PlannedChange).fetch(url, None).await?;
        // Such as a proxy's page about maintenance.
        serde_json::from_slice(&body)
            .map_err(|error| Error::Unavailable(format!("{url} did not send JSON: {error}")))
    }

    /// `None` if the id is refused.
    async fn get_with_id(&self, resource: &str, id: Option<&str>) -> Result<Option<Value>> {
        let prefix = self.prefix.as_deref().unwrap_or_default();
        let mut url = reqwest::Url::parse(&format!("{prefix}{resource}"))
            .map_err(|error| Error::Setting(error.to_string()))?;
        if let Some(id) = id {
            url.query_pairs_mut().append_pair("changeSetId", id);
        }
        match self.get(url.as_str()).await {
            Err(Error::Status { status: 400 | 404 | 410, .. }) if id.is_some() => Ok(None),
            body => body.map(Some),
        }
    }

    /// `None` if the server does not know the cursor.
    async fn poll(&self, cursor: Option<&str>) -> Result<Option<Vec<String>>> {
        let read = |body: Value| {
            let ids = shapes::ids(&body);
            ids.ok_or_else(|| Error::Protocol("a poll's answer is not a list of ids".into()))
        };
        self.get_with_id("PlannedChangePoll", cursor).await?.map(read).transpose()
    }
}
