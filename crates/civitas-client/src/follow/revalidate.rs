//! Works out what becomes of one record, by asking the server.

use std::collections::BTreeSet;
use std::sync::{Mutex, PoisonError};

use chrono::{DateTime, TimeDelta, Utc};
use civitas::{Address, Element};
use civitas_lost::{ExceptionKind, Query, Response, Verdict};

use super::backoff::with_backoff;
use super::state::{Checked, JsonAddress, WorkItem};
use crate::client::Client;
use crate::error::{Error, Result};

pub(super) struct Validator<'a> {
    client: &'a Client,
    server: &'a str,
    now: DateTime<Utc>,
    /// The other servers that have answered in its place.
    delegates: Mutex<BTreeSet<String>>,
}

impl<'a> Validator<'a> {
    pub(super) fn new(client: &'a Client, server: &'a str, now: DateTime<Utc>) -> Self {
        Self { client, server, now, delegates: Mutex::default() }
    }

    pub(super) fn into_delegates(self) -> Vec<String> {
        Vec::from_iter(self.delegates.into_inner().unwrap_or_else(PoisonError::into_inner))
    }

    pub(super) async fn validate(&self, address: &Address, at: DateTime<Utc>) -> Result<Verdict> {
        let mut query = Query::validate(address.clone());
        (query.suggest, query.as_of) = (true, Some(at).filter(|at| *at > self.now));
        with_backoff(async || {
            self.read(self.client.query(self.server, &query).await?.response, &query)
        })
        .await
    }

    fn read(&self, response: Response, query: &Query) -> Result<Verdict> {
        let server = self.server;
        match response {
            // A margin, since the server's clock may be ahead of ours.
            Response::Answer(answer)
                if answer.as_of.is_none()
                    && query.as_of > Some(Utc::now() + TimeDelta::minutes(5)) =>
            {
                Err(Error::Protocol(format!(
                    "{server} ignores asOf, so it cannot say what will be valid"
                )))
            }
            Response::Answer(answer) => {
                if let [_, .., last] = &answer.path[..] {
                    let mut delegates =
                        self.delegates.lock().unwrap_or_else(PoisonError::into_inner);
                    delegates.insert(last.clone());
                }
                answer.validation.ok_or_else(|| {
                    let excuses = answer.warnings.iter().map(|warning| format!("; {warning}"));
                    let excuses = String::from_iter(excuses);
                    Error::Unavailable(format!("{server} did not validate{excuses}"))
                })
            }
            Response::Errors { errors, .. } => {
                use ExceptionKind::*;
                let any_of =
                    |kinds: &[ExceptionKind]| errors.iter().any(|e| kinds.contains(&e.kind));
                // These are about the one address, which must not hold up all the others.
                if any_of(&[NotFound, LocationInvalid, ServiceNotImplemented]) {
                    let mut verdict = Verdict::default();
                    verdict.invalid.push(Element::Country.name().into());
                    return Ok(verdict);
                }
                let causes = Vec::from_iter(errors.iter().map(ToString::to_string)).join("; ");
                let message = format!("{server} answered {causes}");
                match any_of(&[BadRequest, Forbidden, Loop]) {
                    true => Err(Error::Protocol(message)),
                    false => Err(Error::Unavailable(message)),
                }
            }
            _ => Err(Error::Protocol(format!("{server} gave no answer"))),
        }
    }

    /// The site's new address, if the server vouches for just one and it validates.
    async fn replacement(
        &self,
        old: &Address,
        earlier: &[WorkItem],
        verdict: &Verdict,
        at: DateTime<Utc>,
    ) -> Result<Option<(Address, Verdict)>> {
        let (1, Some(mut successor)) = (verdict.successors, verdict.similar.first().cloned())
        else {
            return Ok(None);
        };
        // The carrier may know a floor or a unit that the server does not, and responders need it.
        let mut own = old.details();
        for (element, _) in &successor {
            own.remove(element);
        }
        if !own.is_empty() && at > self.now {
            // What the server confirms until then, and not after, the change itself removes.
            let confirmed = self.validate(old, just_before(at)).await?.valid;
            confirmed
                .iter()
                .filter_map(|name| Element::from_name(name))
                .for_each(|e| own.remove(e));
        }
        // That cannot be asked of the past, so an entry made in time is believed.
        let made = earlier.iter().find(|item| item.address() == old && at <= self.now);
        if let Some(made) = made.and_then(WorkItem::replacement) {
            (own.elements() - made.elements()).iter().for_each(|element| own.remove(element));
        }
        successor.extend(&own);
        let verdict = self.validate(&successor, at).await?;
        Ok(verdict.is_valid().then_some((successor, verdict)))
    }

    /// Whether an address that is invalid from `effective` on is so by a change, and not all along.
    async fn was_valid(
        &self,
        address: &Address,
        verdict: &Verdict,
        effective: DateTime<Utc>,
    ) -> Result<bool> {
        if effective > self.now {
            return Ok(self.validate(address, just_before(effective)).await?.is_valid());
        }
        // Of the past that cannot be asked, but a change seldom leaves an address too vague.
        let mut blamed = verdict.invalid.iter().filter_map(|name| Element::from_name(name));
        Ok(blamed.all(|element| address.get(element).is_some()))
    }

    /// Follows a record through the instants at which it may change. A replacement is then followed
    /// through those of the `pending` ChangeSets that match it. `earlier` is its last check.
    pub(super) async fn check(
        &self,
        id: &str,
        listed: &Address,
        earlier: Option<&Checked>,
        must_be_valid_now: bool,
        mut instants: BTreeSet<DateTime<Utc>>,
        pending: &[(DateTime<Utc>, JsonAddress)],
    ) -> Result<Checked> {
        let entries = earlier.map_or(&[][..], |earlier| &earlier.items);
        let vouched_from = earlier.and_then(|earlier| earlier.vouched_from);
        let vouched_from =
            vouched_from.into_iter().chain(must_be_valid_now.then_some(self.now)).min();
        let mut address = listed.clone();
        let mut checked = Checked {
            address: JsonAddress(listed.clone()),
            revalidate_after: None,
            vouched_from,
            items: Vec::new(),
        };
        let has_past = instants.first().is_some_and(|first| *first <= self.now);
        instants.extend(vouched_from.filter(|from| *from > self.now || !has_past));
        // The server answers for the past as for now, so one of those instants stands for them all.
        let first = instants.first().copied();
        instants.retain(|at| *at > self.now || Some(*at) == first);
        while let Some(effective) = instants.pop_first() {
            let mut verdict = self.validate(&address, effective).await?;
            if !verdict.is_valid() {
                let is_vouched = vouched_from.is_some_and(|from| from <= effective.max(self.now));
                if !is_vouched && !self.was_valid(&address, &verdict, effective).await? {
                    continue;
                }
                let replacement = self.replacement(&address, entries, &verdict, effective).await?;
                let suggestions = verdict
                    .similar
                    .iter()
                    .filter(|_| replacement.is_none())
                    .cloned()
                    .map(JsonAddress)
                    .collect();
                let new = replacement.as_ref().map(|(new, _)| JsonAddress(new.clone()));
                checked.items.push(WorkItem {
                    id: id.into(),
                    address: JsonAddress(address.clone()),
                    replacement: new,
                    effective,
                    suggestions,
                });
                checked.vouched_from = checked.vouched_from.into_iter().chain([effective]).min();
                match replacement {
                    Some(replacement) => {
                        (address, verdict) = replacement;
                        let later = pending.iter().filter(|(at, partial)| {
                            *at > effective && address.is_within(&partial.0)
                        });
                        instants.extend(later.map(|(at, _)| *at));
                    }
                    None => {
                        checked.revalidate_after = verdict.revalidate_after;
                        break;
                    }
                }
            }
            checked.revalidate_after =
                checked.revalidate_after.into_iter().chain(verdict.revalidate_after).min();
        }
        // Its change was cancelled, so that date no longer means anything.
        let is_unedited = earlier.is_some_and(|earlier| earlier.address == checked.address);
        if is_unedited && !entries.is_empty() && checked.items.is_empty() {
            checked.vouched_from = Some(self.now);
        }
        Ok(checked)
    }
}

fn just_before(instant: DateTime<Utc>) -> DateTime<Utc> {
    instant - TimeDelta::microseconds(1)
}
