//! The stored URIs and the outbox, in a redb file of their own, so that the database can stay
//! read-only. Values are JSON.

use std::path::Path;

use chrono::{DateTime, Utc};
use redb::{Database, ReadableDatabase, ReadableTable, ReadableTableMetadata, TableDefinition};
use serde::{Deserialize, Serialize};

use crate::config::Push;

/// By location and client.
const SUBSCRIPTIONS: TableDefinition<'_, (&str, &str), &[u8]> =
    TableDefinition::new("subscriptions");
const OUTBOX: TableDefinition<'_, (&str, &str), &[u8]> = TableDefinition::new("outbox");
/// How many URIs each client has.
const CLIENTS: TableDefinition<'_, &str, u64> = TableDefinition::new("clients");

pub(super) type Key = (String, String);
pub(super) type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Subscription {
    pub uri: String,
    pub namespace: String,
    /// Element names and values, as the client wrote them.
    pub address: Vec<(String, String)>,
    /// The time for which the client validated it.
    pub valid_at: DateTime<Utc>,
    /// The last `asOf` that the client has been sent, or is queued to be.
    pub announced: Option<DateTime<Utc>>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Notification {
    pub uri: String,
    pub namespace: String,
    pub as_of: DateTime<Utc>,
    pub failures: u32,
    pub due: DateTime<Utc>,
}

pub(super) struct Store(Database);

impl Store {
    pub(super) fn open(directory: &Path) -> Result<Self> {
        std::fs::create_dir_all(directory)?;
        let database =
            Database::builder().set_cache_size(16 << 20).create(directory.join("push.redb"))?;
        let transaction = database.begin_write()?;
        drop((
            transaction.open_table(SUBSCRIPTIONS)?,
            transaction.open_table(OUTBOX)?,
            transaction.open_table(CLIENTS)?,
        ));
        transaction.commit()?;
        Ok(Self(database))
    }

    /// Replaces any URI that the client has for the location. `Ok(Err(_))` names the quota reached.
    pub(super) fn subscribe(
        &self,
        (location, client): (&str, &str),
        subscription: &Subscription,
        quotas: &Push,
    ) -> Result<std::result::Result<(), String>> {
        let transaction = self.0.begin_write()?;
        {
            let (mut subscriptions, mut clients) =
                (transaction.open_table(SUBSCRIPTIONS)?, transaction.open_table(CLIENTS)?);
            if subscriptions.get((location, client))?.is_none() {
                let of_client = clients.get(client)?.map_or(0, |count| count.value());
                let of_location =
                    subscriptions.range((location, "")..(location, "\u{10ffff}"))?.count() as u64;
                let counts = [
                    (of_client, quotas.per_client, "this client"),
                    (of_location, quotas.per_location, "this location"),
                    (subscriptions.len()?, quotas.total, "this server"),
                ];
                if let Some((_, quota, whose)) =
                    counts.into_iter().find(|(count, quota, _)| count >= quota)
                {
                    return Ok(Err(format!("{whose} has its quota of {quota} URIs")));
                }
                clients.insert(client, of_client + 1)?;
            }
            subscriptions
                .insert((location, client), serde_json::to_vec(subscription)?.as_slice())?;
            // What was queued for the old URI is void. The next review covers the new one.
            transaction.open_table(OUTBOX)?.remove((location, client))?;
        }
        Ok(Ok(transaction.commit()?))
    }

    fn select<T: for<'de> Deserialize<'de>, R>(
        &self,
        table: TableDefinition<'_, (&str, &str), &[u8]>,
        mut pick: impl FnMut(T) -> Result<Option<R>>,
    ) -> Result<Vec<(Key, R)>> {
        let mut picked = Vec::new();
        for entry in self.0.begin_read()?.open_table(table)?.iter()? {
            let (key, value) = entry?;
            let (location, client) = key.value();
            picked.extend(
                pick(serde_json::from_slice(value.value())?)?
                    .map(|found| ((location.into(), client.into()), found)),
            );
        }
        Ok(picked)
    }

    /// Queues or withdraws the notification of each subscription for which `update` gives a new
    /// time, and stores that time as `announced` in the same transaction.
    pub(super) fn announce(
        &self,
        update: impl Fn(&Subscription) -> Result<Option<Invalidation>>,
        now: DateTime<Utc>,
    ) -> Result<()> {
        let changed = self.select(SUBSCRIPTIONS, |old: Subscription| {
            Ok(update(&old)?.map(|update| (old, update)))
        })?;
        if changed.is_empty() {
            return Ok(());
        }
        let transaction = self.0.begin_write()?;
        {
            let (mut subscriptions, mut outbox) =
                (transaction.open_table(SUBSCRIPTIONS)?, transaction.open_table(OUTBOX)?);
            for ((location, client), (old, Invalidation(announced))) in changed {
                let key = (&*location, &*client);
                let stored = subscriptions
                    .get(key)?
                    .map(|value| serde_json::from_slice(value.value()))
                    .transpose()?;
                if stored.as_ref() != Some(&old) {
                    continue;
                }
                let notification = announced.map(|as_of| Notification {
                    uri: old.uri.clone(),
                    namespace: old.namespace.clone(),
                    as_of,
                    failures: 0,
                    due: now,
                });
                match notification {
                    Some(notification) => {
                        outbox.insert(key, serde_json::to_vec(&notification)?.as_slice())?
                    }
                    None => outbox.remove(key)?,
                };
                subscriptions.insert(
                    key,
                    serde_json::to_vec(&Subscription { announced, ..old })?.as_slice(),
                )?;
            }
        }
        Ok(transaction.commit()?)
    }

    pub(super) fn due(&self, now: DateTime<Utc>) -> Result<Vec<(Key, Notification)>> {
        self.select(OUTBOX, |notification: Notification| {
            Ok((notification.due <= now).then_some(notification))
        })
    }

    /// Replaces each notification that was tried by its next attempt, or removes it if there is
    /// none. One that a review has replaced meanwhile is left alone.
    pub(super) fn record_attempts(
        &self,
        outcomes: Vec<(Key, Notification, Option<Notification>)>,
    ) -> Result<()> {
        let transaction = self.0.begin_write()?;
        {
            let mut outbox = transaction.open_table(OUTBOX)?;
            for ((location, client), sent, next) in outcomes {
                let key = (&*location, &*client);
                if outbox
                    .get(key)?
                    .map(|value| serde_json::from_slice(value.value()))
                    .transpose()?
                    == Some(sent)
                {
                    match next {
                        Some(notification) => {
                            outbox.insert(key, serde_json::to_vec(&notification)?.as_slice())?
                        }
                        None => outbox.remove(key)?,
                    };
                }
            }
        }
        Ok(transaction.commit()?)
    }
}

/// When a location now stops being valid, or `None` if it no longer does.
pub(super) struct Invalidation(pub Option<DateTime<Utc>>);
