//! Works out what becomes of one record, by asking the server.

use std::collections::BTreeSet;

use chrono::{DateTime, TimeDelta, Utc};
use civitas::{Address, Element, SiteStatus, Trace};

use super::item::{JsonAddress, Reason, WorkItem};
use super::state::{Checked, Site};
use super::validator::{Finding, Validator};
use crate::error::Result;

/// A bound on the instants that a server can add to one record's check. The rest wait their turn.
const MAX_STEPS: usize = 64;

/// One record's check.
pub(super) struct Revalidation<'a> {
    pub validator: &'a Validator<'a>,
    pub id: &'a str,
    /// The entries of its last check.
    pub earlier: &'a [WorkItem],
    /// The ChangeSets still in the future.
    pub pending: &'a [(DateTime<Utc>, JsonAddress)],
}

/// Why an address is not its site's, if the server's trace shows that.
fn traced_reason(finding: &Finding) -> Option<Reason> {
    let trace = finding.verdict.trace.as_ref()?;
    let has_moved = trace.address.is_some() && trace.since.is_some();
    if finding.is_valid() && !trace.is_reassigned && !has_moved {
        return None;
    }
    match trace.status {
        SiteStatus::Reverted => Some(Reason::Reverted),
        SiteStatus::Premature => Some(Reason::Premature),
        _ if trace.is_reassigned => Some(Reason::Reassigned),
        SiteStatus::Changed => Some(Reason::Changed),
        SiteStatus::Retired => Some(Reason::Retired),
        SiteStatus::Split => Some(Reason::Ambiguous),
        _ => None,
    }
}

/// Whether the server blames an element that the address leaves out.
fn is_too_vague(address: &Address, finding: &Finding) -> bool {
    let mut blamed = finding.verdict.invalid.iter().filter_map(|name| Element::from_name(name));
    blamed.any(|element| address.get(element).is_none())
}

fn known_site(finding: &Finding) -> Option<&Trace> {
    finding.verdict.trace.as_ref().filter(|trace| trace.status != SiteStatus::Unknown)
}

impl Revalidation<'_> {
    /// Follows a record from now on, through `instants` and those at which its site changes, and
    /// fills in its entries. Returns false if the server finds no site for it.
    pub(super) async fn run(
        &self,
        checked: &mut Checked,
        mut instants: BTreeSet<DateTime<Utc>>,
    ) -> Result<bool> {
        let (now, vouched_from) = (self.validator.now, checked.vouched_from);
        let (mut address, mut shown) = (checked.asked().clone(), checked.address.clone());
        let mut site = checked.site.take().unwrap_or_else(|| Site::new(&address, now, None));
        let start = checked.meant_from.unwrap_or(now);
        // The server answers for the past as for now, so one of those instants stands for them all.
        let past = instants.first().copied().filter(|first| *first <= now);
        let past = past.or(vouched_from.filter(|from| *from <= now));
        instants.extend(vouched_from);
        instants.extend(checked.reading.iter().flat_map(|reading| self.instants_of(&reading.0)));
        instants.retain(|at| *at > start);
        instants.insert(start);

        let (mut is_found, mut steps) = (false, 0);
        while let Some(at) = instants.pop_first() {
            let mut finding = self.ask(&address, at, &mut site).await?;
            is_found |= finding.is_valid() || known_site(&finding).is_some();
            let next = finding.verdict.trace.as_ref().and_then(|trace| trace.next_change);
            let next = next.filter(|next| *next > at);
            let is_vouched = vouched_from.is_some_and(|from| from <= at);
            let reason = match traced_reason(&finding) {
                _ if finding.is_unchecked() => Some(Reason::Unchecked),
                // A first list may have new addresses in it already.
                Some(Reason::Premature) if !is_vouched && checked.items.is_empty() => None,
                None if finding.is_valid() || (at == now && past.is_none()) => None,
                None => self.why_invalid(&address, &finding, at, is_vouched).await?,
                reason => reason,
            };
            if let Some(reason) = reason {
                let effective = if at > now { at } else { self.since(&shown, &finding, past) };
                let replacement = self.replacement(&address, &finding, at).await?;
                let new = replacement.as_ref().map(|(new, _)| new);
                checked.items.push(self.item(shown, new, effective, reason, &finding));
                checked.vouched_from = checked.vouched_from.into_iter().chain([effective]).min();
                let Some(replacement) = replacement else {
                    let due = finding.verdict.revalidate_after.into_iter().chain(next);
                    checked.revalidate_after =
                        due.chain(finding.is_unchecked().then_some(now)).min();
                    break;
                };
                (address, finding) = replacement;
                shown = JsonAddress(address.clone());
                instants.extend(self.instants_of(&address).filter(|later| *later > at));
            }
            steps += 1;
            let due = finding.verdict.revalidate_after.into_iter().chain(checked.revalidate_after);
            checked.revalidate_after = due.chain(next.filter(|_| steps >= MAX_STEPS)).min();
            instants.extend(next.filter(|_| steps < MAX_STEPS));
        }
        // Two entries that have both come due are one edit, or none.
        let second = checked.items.get(1).map(|item| item.effective);
        checked.revalidate_after = checked.revalidate_after.into_iter().chain(second).min();
        checked.site = Some(site);
        Ok(is_found)
    }

    fn instants_of(&self, address: &Address) -> impl Iterator<Item = DateTime<Utc>> {
        self.pending
            .iter()
            .filter(|(_, partial)| address.could_be_in(&partial.0))
            .map(|(at, _)| *at)
    }

    /// Validates and traces, and gives `site` a bookmark of the server that answers.
    async fn ask(&self, address: &Address, at: DateTime<Utc>, site: &mut Site) -> Result<Finding> {
        let mut finding = self.validator.validate(address, at, Some(site)).await?;
        if known_site(&finding).is_some_and(|trace| trace.status == SiteStatus::Foreign) {
            *site = Site::new(address, at, None);
            finding = self.validator.validate(address, at, Some(site)).await?;
        }
        if site.moment.bookmark.is_none() {
            site.moment.bookmark = finding.verdict.bookmark.map(|bookmark| bookmark.to_string());
        }
        Ok(finding)
    }

    /// `None` if the address is good enough, or was wrong all along and nobody has vouched for it.
    async fn why_invalid(
        &self,
        address: &Address,
        finding: &Finding,
        at: DateTime<Utc>,
        is_vouched: bool,
    ) -> Result<Option<Reason>> {
        let is_vague = is_too_vague(address, finding);
        let is_news = match at > self.validator.now {
            _ if is_vouched => true,
            true => self.validator.validate(address, just_before(at), None).await?.is_valid(),
            // Of the past that cannot be asked, but a change seldom leaves an address too vague.
            false => !is_vague,
        };
        if !is_news {
            return Ok(None);
        }
        // A list cannot say that a suffix is blank, so its 14 stays right when 14A is built.
        if let Some(own) = known_site(finding).and_then(|trace| trace.address.as_ref()) {
            let blanks = own.iter().filter(|(_, value)| value.is_empty());
            let exact: Address = blanks.chain(address).collect();
            if exact != *address && self.validator.validate(&exact, at, None).await?.is_valid() {
                return Ok(None);
            }
        }
        Ok(Some(match () {
            () if !finding.is_served => Reason::NoService,
            () if is_vague => Reason::Ambiguous,
            () if finding.verdict.successors > 0 => Reason::Changed,
            () => Reason::Invalid,
        }))
    }

    /// The date for an entry that is due already. It stays the same from one check to the next.
    fn since(
        &self,
        address: &JsonAddress,
        finding: &Finding,
        past: Option<DateTime<Utc>>,
    ) -> DateTime<Utc> {
        let (now, trace) = (self.validator.now, known_site(finding));
        let kept = self.earlier.first().filter(|item| item.address == *address);
        let kept = kept.map(|item| item.effective).filter(|effective| *effective <= now);
        let since = trace.and_then(|trace| trace.since);
        match trace.map(|trace| trace.status) {
            // The server's clock may be ahead, but what it has taken back is wrong now.
            Some(SiteStatus::Reverted) => kept.or(since).unwrap_or(now).min(now),
            _ => since.or(kept).or(past).unwrap_or(now),
        }
    }

    /// The site's new address, if the server vouches for just one and it validates.
    async fn replacement(
        &self,
        old: &Address,
        finding: &Finding,
        at: DateTime<Utc>,
    ) -> Result<Option<(Address, Finding)>> {
        let (now, verdict) = (self.validator.now, &finding.verdict);
        let successor = match known_site(finding) {
            // The site has not moved, so it is for the carrier to say what the record lacks.
            Some(trace) if trace.status == SiteStatus::Current => None,
            Some(trace) => trace.address.as_ref(),
            None => verdict.similar.first().filter(|_| verdict.successors == 1),
        };
        let Some(mut successor) = successor.cloned() else { return Ok(None) };
        // The carrier may know a floor or a unit that the server does not, and responders need it.
        let mut own = old.details();
        for (element, _) in &successor {
            own.remove(element);
        }
        if !own.is_empty() && at > now {
            // What the server confirms until then, and not after, the change itself removes.
            let confirmed =
                self.validator.validate(old, just_before(at), None).await?.verdict.valid;
            confirmed
                .iter()
                .filter_map(|name| Element::from_name(name))
                .for_each(|e| own.remove(e));
        }
        // That cannot be asked of the past, so an entry made in time is believed.
        if let Some(made) = self.earlier.first().filter(|_| at <= now)
            && let Some(replacement) = made.replacement()
        {
            (made.address().elements() - replacement.elements()).iter().for_each(|e| own.remove(e));
        }
        successor.extend(&own);
        let finding = self.validator.validate(&successor, at, None).await?;
        Ok(finding.is_valid().then_some((successor, finding)))
    }

    fn item(
        &self,
        address: JsonAddress,
        replacement: Option<&Address>,
        effective: DateTime<Utc>,
        reason: Reason,
        finding: &Finding,
    ) -> WorkItem {
        let (verdict, trace) = (&finding.verdict, known_site(finding));
        let own = trace.and_then(|trace| trace.address.as_ref());
        let suggested = own.into_iter().chain(verdict.similar.iter().filter(|a| Some(*a) != own));
        let suggestions = suggested.filter(|_| replacement.is_none()).cloned().map(JsonAddress);
        let suggestions = Vec::from_iter(suggestions);
        // Where the site is known to be gone, whatever fits its address best is another.
        let is_likely = trace.map_or(verdict.is_first_likely, |trace| {
            trace.status == SiteStatus::Current && own.is_some() && reason == Reason::Ambiguous
        });
        WorkItem {
            id: self.id.into(),
            address,
            replacement: replacement.cloned().map(JsonAddress),
            effective,
            reason,
            likely: suggestions.first().filter(|_| is_likely).cloned(),
            suggestions,
            moved_from: None,
            withdrawal: None,
        }
    }
}

fn just_before(instant: DateTime<Utc>) -> DateTime<Utc> {
    instant - TimeDelta::microseconds(1)
}
