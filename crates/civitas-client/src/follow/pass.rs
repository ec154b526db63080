//! One pass: which records to look at, and looking at them.

use std::collections::{BTreeMap, BTreeSet};

use chrono::{DateTime, Utc};
use civitas::{Address, SiteStatus};
use civitas_lost::Line;

use super::edits::{GRACE, fingerprint};
use super::feed::Log;
use super::item::JsonAddress;
use super::records::Records;
use super::revalidate::Revalidation;
use super::state::{Checked, Moment, Site, State};
use super::validator::Validator;
use crate::error::Result;

/// How many records are tried in search of one that the server answers for itself.
const MAX_PROBES: usize = 8;

/// The instants at which each record, by id, needs to be looked at.
type Schedule = BTreeMap<String, BTreeSet<DateTime<Utc>>>;

/// What a pass has been asked to do besides following the log.
#[derive(Clone, Copy, Default)]
pub(super) struct Requests {
    /// The records have not yet been compared with the state.
    pub has_new_records: bool,
    pub checks_all: bool,
    pub listed_at: Option<DateTime<Utc>>,
}

/// A pass under way. It works on a copy of the state, which is dropped if it fails.
pub(super) struct Run<'a> {
    pub validator: &'a Validator<'a>,
    pub records: &'a Records,
    pub requests: Requests,
    pub state: State,
}

impl Run<'_> {
    /// Brings the state up to the end of `log`, and returns how many records were revalidated.
    pub(super) async fn apply(&mut self, log: Log) -> Result<usize> {
        let (now, is_first_poll) = (self.validator.now, self.state.cursor.is_none());
        if self.requests.has_new_records {
            self.take_in_list();
        }
        let listed_at = self.requests.listed_at.unwrap_or(now);
        let mut began = self.state.began.take().unwrap_or(Moment { at: listed_at, bookmark: None });
        let lacked_bookmark = began.bookmark.is_none();
        if self.requests.has_new_records && (is_first_poll || lacked_bookmark) || log.is_whole {
            self.probe(&mut began).await?;
        }
        let can_now_trace = lacked_bookmark && began.bookmark.is_some();

        if log.is_whole {
            self.state.pending.clear();
        }
        let schedule = self.schedule(&log, can_now_trace)?;
        self.state.cursor = log.cursor;
        self.state.pending.extend(log.partials.into_iter().map(|(at, p)| (at, JsonAddress(p))));
        self.state.pending.retain(|(effective, _)| *effective > now);
        let revalidated = schedule.len();
        for (id, instants) in schedule {
            let checked = self.check(&id, instants, &began).await?;
            self.state.unchecked.remove(&id);
            self.state.checked.insert(id, checked);
        }
        self.state.began = Some(began);
        Ok(revalidated)
    }

    /// Forgets the records that have left the list, and notes those of a first one.
    fn take_in_list(&mut self) {
        let (now, listed, state) = (self.validator.now, &self.records.addresses, &mut self.state);
        for (id, checked) in state.checked.extract_if(.., |id, _| !listed.contains_key(id)) {
            state.departed.extend((!checked.items.is_empty()).then_some((id, (now, checked))));
        }
        state.departed.retain(|_, (left, _)| now < *left + GRACE);
        for (id, (_, checked)) in state.departed.extract_if(.., |id, _| listed.contains_key(id)) {
            state.checked.insert(id, Checked { revalidate_after: Some(now), ..checked });
        }
        if state.began.is_some() {
            state
                .unchecked
                .retain(|id, own| listed.get(id).is_some_and(|a| fingerprint(a) == *own));
            return;
        }
        let unchecked = listed.iter().filter(|(id, _)| !state.checked.contains_key(*id));
        state.unchecked =
            unchecked.map(|(id, address)| (id.clone(), fingerprint(address))).collect();
        // In the first release's state, only this shows that an entry was applied early.
        for checked in state.checked.values_mut() {
            let is_listed = |at| checked.items.iter().any(|item| item.effective == at);
            checked.meant_from = checked.vouched_from.filter(|at| *at > now && !is_listed(*at));
        }
    }

    /// Validates a record for the sake of the server's bookmark. That also shows whether another
    /// server answers for it: a parent's log has none of its children's changes.
    async fn probe(&mut self, began: &mut Moment) -> Result<()> {
        let (now, addresses) = (self.validator.now, &self.records.addresses);
        let mut best = None;
        for address in addresses.values().step_by(addresses.len().div_ceil(MAX_PROBES).max(1)) {
            let site = Site::new(address, now, began.bookmark.clone());
            let finding = self.validator.validate(address, now, Some(&site)).await?;
            let is_own = finding.is_served && !finding.is_delegated;
            if is_own || best.is_none() && finding.is_served {
                best = Some(finding.verdict);
            }
            if is_own {
                break;
            }
        }
        let Some(verdict) = best else { return Ok(()) };
        if verdict.trace.is_some_and(|trace| trace.status == SiteStatus::Foreign) {
            // The database has been rebuilt, and has no history to find the sites by.
            *began = Moment { at: now, bookmark: None };
            self.state.departed.clear();
            for checked in self.state.checked.values_mut() {
                (checked.site, checked.offers) = (None, Vec::new());
                checked.meant_from = checked.meant_from.filter(|from| *from > now);
            }
        }
        if began.bookmark.is_none() {
            began.bookmark = verdict.bookmark.map(|bookmark| bookmark.to_string());
        }
        Ok(())
    }

    fn schedule(&self, log: &Log, can_now_trace: bool) -> Result<Schedule> {
        let Self { state, records, requests, .. } = self;
        let now = self.validator.now;
        let mut schedule = self.affected(&log.partials)?;
        let mut due = Vec::new();
        for (id, checked) in &state.checked {
            if checked.revalidate_after.is_some_and(|after| after <= now) {
                schedule.entry(id.clone()).or_default().insert(now);
            } else if checked.address.0 != records.addresses[id]
                || (log.is_whole || can_now_trace) && !checked.items.is_empty()
            {
                due.push(id);
            }
        }
        if requests.has_new_records || requests.checks_all {
            let is_new =
                |id: &str| !state.checked.contains_key(id) && !state.unchecked.contains_key(id);
            due.extend(records.addresses.keys().filter(|id| requests.checks_all || is_new(id)));
        }
        // Until the server has split a line, there is no telling which ChangeSets are about it.
        if can_now_trace {
            due.extend(records.lines.keys().filter(|id| records.addresses.contains_key(*id)));
        }
        for id in due {
            schedule.entry(id.clone()).or_default();
        }
        // A record is worked out afresh, so it needs all its instants again. And what was pending
        // before the server could trace sites may hide a number that changes hands.
        if can_now_trace || !schedule.is_empty() {
            let pending = state.pending.iter().map(|(at, partial)| (*at, partial.0.clone()));
            for (id, instants) in self.affected(&Vec::from_iter(pending))? {
                if can_now_trace || schedule.contains_key(&id) {
                    schedule.entry(id).or_default().extend(instants);
                }
            }
        }
        for (id, instants) in &mut schedule {
            let Some(checked) = state.checked.get(id) else { continue };
            instants.extend(checked.items.iter().map(|item| item.effective));
        }
        Ok(schedule)
    }

    /// The records that could be in some partial locations, as listed or as they will be replaced.
    fn affected(&self, change_sets: &[(DateTime<Utc>, Address)]) -> Result<Schedule> {
        let partials: Vec<_> = change_sets.iter().map(|(_, partial)| partial.clone()).collect();
        let mut schedule = Schedule::new();
        for ((effective, _), ids) in change_sets.iter().zip(self.records.matching(&partials)?) {
            for id in ids {
                schedule.entry(id).or_default().insert(*effective);
            }
        }
        for (id, checked) in self.state.checked.iter().filter(|(_, c)| !c.items.is_empty()) {
            // A site that a bad file has retired comes back under the address that it was to get.
            let offered = checked.offers.iter().map(|offer| &offer.replacement.0);
            for replacement in
                checked.items.iter().filter_map(|item| item.replacement()).chain(offered)
            {
                let matching =
                    change_sets.iter().filter(|(_, partial)| replacement.is_within(partial));
                for (effective, _) in matching {
                    schedule.entry(id.clone()).or_default().insert(*effective);
                }
            }
        }
        Ok(schedule)
    }

    async fn check(
        &self,
        id: &str,
        instants: BTreeSet<DateTime<Utc>>,
        began: &Moment,
    ) -> Result<Checked> {
        let (listed, earlier) = (&self.records.addresses[id], self.state.checked.get(id));
        let unedited = earlier.filter(|earlier| earlier.address.0 == *listed);
        let line = self.records.lines.get(id).filter(|_| began.bookmark.is_some());
        let reading = match (unedited.filter(|earlier| earlier.site.is_some()), line) {
            (Some(earlier), _) => earlier.reading.clone().map(|reading| reading.0),
            (None, Some(line)) => self.validator.reading(listed, line.clone()).await?,
            (None, None) => None,
        };
        let (checked, is_found) = self.check_as(id, reading, instants.clone(), began).await?;
        // Its columns may be split otherwise than the data's, or its street have been new to the data.
        if !is_found && began.bookmark.is_some() {
            let line = line.cloned().unwrap_or_else(|| Line::new("", listed.clone()));
            let reading = self.validator.reading(listed, line).await?;
            if reading.as_ref().is_some_and(|reading| reading != checked.asked()) {
                return Ok(self.check_as(id, reading, instants, began).await?.0);
            }
        }
        Ok(checked)
    }

    /// Also says whether the server found a site for it.
    async fn check_as(
        &self,
        id: &str,
        reading: Option<Address>,
        mut instants: BTreeSet<DateTime<Utc>>,
        began: &Moment,
    ) -> Result<(Checked, bool)> {
        let Self { validator, state, .. } = self;
        let (now, earlier) = (validator.now, state.checked.get(id));
        let address = JsonAddress(self.records.addresses[id].clone());
        let mut checked =
            Checked { address, reading: reading.map(JsonAddress), ..Checked::default() };
        match earlier {
            Some(earlier) => checked.carry_on(earlier, began, now),
            None if state.unchecked.contains_key(id) => checked.site = Some(checked.site(began)),
            // It has joined the list, and no earlier change can have made it wrong while there.
            None => {
                checked.vouched_from = Some(now);
                instants.retain(|at| *at > now);
            }
        }
        if self.requests.checks_all {
            checked.meant_from = None;
            checked.vouched_from = checked.vouched_from.into_iter().chain([now]).min();
        }
        let items = earlier.map_or(&[][..], |earlier| &earlier.items);
        let revalidation = Revalidation { validator, id, earlier: items, pending: &state.pending };
        let is_found = revalidation.run(&mut checked, instants).await?;
        if let Some(earlier) = earlier {
            checked.compare_with(earlier, began, now);
        }
        Ok((checked, is_found))
    }
}
