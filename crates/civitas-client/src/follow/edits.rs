//! What the carrier meant by an edit of its list.
//!
//! A record that now says 14 may have followed its entry from 12, or belong to a customer who has
//! moved next door. The first is still the same site, and the second is whichever has 14 today.

use chrono::{DateTime, TimeDelta, Utc};
use civitas::Address;
use civitas::Element::{self, *};

use super::item::{JsonAddress, Withdrawal, WorkItem};
use super::state::{Checked, Moment, Offer, Site, State};

/// How long after an entry is withdrawn, or a record leaves, a list may still reflect it.
pub(super) const GRACE: TimeDelta = TimeDelta::days(30);
/// Having one of these or not tells two houses apart.
const QUALIFIERS: [Element; 4] = [Prd, Pod, Hnp, Hns];
/// These can be corrected without meaning another house.
const LABELS: [Element; 5] = [Pcn, Pc, Pce, Plc, Nam];

/// What stays the same when a record is only tidied, as by adding its ZIP code.
pub(super) fn fingerprint(address: &Address) -> String {
    let elements = [A3, Rd, Hno, Unit, Lmk].into_iter().chain(QUALIFIERS);
    let values = elements.map(|element| address.get(element).unwrap_or_default());
    Vec::from_iter(values).join("|").trim_end_matches('|').to_lowercase()
}

fn has(address: &Address, element: Element) -> bool {
    address.get(element).is_some_and(|value| !value.is_empty())
}

/// Whether `listed` is `address`, as far as the list's columns go.
fn is_copy_of(listed: &Address, address: &Address) -> bool {
    let house: Address = listed.iter().filter(|(element, _)| !LABELS.contains(element)).collect();
    house.could_be_in(address) && QUALIFIERS.iter().all(|e| has(address, *e) || !has(listed, *e))
}

impl Checked {
    pub(super) fn site(&self, began: &Moment) -> Site {
        let at = self.meant_from.unwrap_or(began.at);
        self.site.clone().unwrap_or_else(|| Site::new(self.asked(), at, began.bookmark.clone()))
    }

    /// The offers that its entries make.
    fn live_offers(&self, began: &Moment, now: DateTime<Utc>) -> impl Iterator<Item = Offer> {
        self.items.iter().filter_map(move |item| {
            let (replacement, effective) = (item.replacement.clone()?, item.effective);
            Some(Offer { replacement, effective, withdrawn: now, site: self.site(began) })
        })
    }

    /// Settles which site a record is meant for, and from when, given its `earlier` check.
    pub(super) fn carry_on(&mut self, earlier: &Self, began: &Moment, now: DateTime<Utc>) {
        let (address, former) = (self.asked(), earlier.asked());
        let live = Vec::from_iter(earlier.live_offers(began, now));
        let recent = earlier.offers.iter().filter(|offer| now < offer.withdrawn + GRACE);
        let is_taken = |offer: &&Offer| is_copy_of(address, &offer.replacement.0);
        let is_tidied = is_copy_of(address, former) && is_copy_of(former, address);
        let taken = match () {
            () if address == former => None,
            // Of the entries, only the next can be as slight an edit as that.
            () if is_tidied => live.first().filter(is_taken),
            () => live.iter().chain(recent).find(is_taken),
        };
        let (site, meant_from) = match taken {
            Some(offer) => (offer.site.clone(), Some(offer.effective)),
            None if is_tidied => (earlier.site(began), earlier.meant_from),
            None => (Site::new(address, now, None), None),
        };
        let must_be_valid = (address != former).then_some(now);
        (self.site, self.meant_from) = (Some(site), meant_from.filter(|from| *from > now));
        self.vouched_from = earlier.vouched_from.or(must_be_valid);
    }

    /// Notes what has become of the entries of the `earlier` check.
    pub(super) fn compare_with(&mut self, earlier: &Self, began: &Moment, now: DateTime<Utc>) {
        let gone = Vec::from_iter(earlier.items.iter().filter(|old| !self.has_task(old)));
        for item in &mut self.items {
            let kept = earlier.items.iter().find(|old| old.is_same_task(item));
            let moved = gone.iter().find(|old| old.has_same_edit(item)).map(|old| old.effective);
            item.moved_from = kept.map_or(moved, |kept| kept.moved_from);
        }
        let is_open = |replacement: &JsonAddress| {
            !is_copy_of(self.asked(), &replacement.0)
                && self.items.iter().all(|item| item.replacement.as_ref() != Some(replacement))
        };
        let offers = earlier.live_offers(began, now).chain(earlier.offers.iter().cloned());
        self.offers = offers
            .filter(|offer| now < offer.withdrawn + GRACE && is_open(&offer.replacement))
            .collect();
        // Its change was cancelled, so that date no longer means anything.
        if self.address == earlier.address && !earlier.items.is_empty() && self.items.is_empty() {
            self.vouched_from = Some(now);
        }
    }

    fn has_task(&self, item: &WorkItem) -> bool {
        self.items.iter().any(|own| own.is_same_task(item))
    }
}

impl State {
    /// The entries that `other` lacks.
    pub(super) fn items_not_in(&self, other: &Self) -> Vec<WorkItem> {
        let is_missing =
            |item: &&WorkItem| other.checked.get(&item.id).is_none_or(|own| !own.has_task(item));
        self.work_list().into_iter().filter(is_missing).cloned().collect()
    }

    /// The entries that the `later` state lacks, each with why.
    pub(super) fn withdrawn_by(&self, later: &Self) -> Vec<WorkItem> {
        let mut items = self.items_not_in(later);
        for item in &mut items {
            let earlier = &self.checked[&item.id];
            item.withdrawal =
                Some(later.checked.get(&item.id).map_or(Withdrawal::Removed, |now| {
                    let mut added = now.items.iter().filter(|new| !earlier.has_task(new));
                    if now.address != earlier.address {
                        Withdrawal::Updated
                    } else if added.clone().any(|new| new.has_same_edit(item)) {
                        Withdrawal::Moved
                    } else if added.next().is_some() {
                        Withdrawal::Replaced
                    } else {
                        Withdrawal::Cancelled
                    }
                }));
        }
        items
    }
}
