//! The records that are one site: those that had its address, and those that took their place.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use crate::lookup::{self, NEXT, Outcome, STOP, Searcher, Validated};
use crate::matcher::House;
use crate::storage::index::KeyWalk;
use crate::types::address::{Address, Criteria, Element, ElementSet};
use crate::types::error::Read;
use crate::types::record::{Kind, StoredKey};
use crate::types::time::{Micros, Period};

/// A bound on a site's records, its units and their heirs together.
const MAX_RECORDS: usize = 2000;
/// How many other times are tried for an address that nothing had at its anchor's.
const MAX_PROBES: usize = 8;

/// What has an address: a point, a building's points, or a number on a range.
pub(super) struct Site {
    pub kind: Kind,
    pub keys: BTreeSet<StoredKey>,
    /// As one of its records had it.
    pub address: Address,
    /// The elements that it was found by.
    pub named: ElementSet,
}

/// A record's address during a period, believed or not.
pub(super) struct State {
    pub key: StoredKey,
    pub valid: Period,
    pub known: Period,
    pub address: Address,
}

/// Whether a stored address has all that a request says, as far as the data can check.
pub(super) fn is_called(stored: &Address, request: &Address) -> bool {
    let mut lacking = (request.elements() - stored.elements() - ElementSet::OPTIONAL).iter();
    request.could_be_in(stored) && lacking.all(|element| request.value(element).is_empty())
}

/// A range has no suffixes, so 14A on it is taken on trust from the request.
fn address_of(house: House<'_>, request: &Address) -> Read<Address> {
    let mut address = house.address()?;
    let unheld = request.only(ElementSet::ALL - ElementSet::OPTIONAL - lookup::held_by(house.kind));
    address.extend(unheld.iter().filter(|(_, value)| !value.is_empty()));
    Ok(address)
}

impl Searcher<'_> {
    fn as_known(&self, as_of: Micros, known_at: Micros) -> Self {
        let mut searcher = self.at(as_of);
        searcher.known_at = known_at;
        searcher
    }

    /// The site that an address names at this searcher's times.
    pub(super) fn site_called(&self, address: &Address) -> Read<Option<Site>> {
        let criteria = Criteria::new(address, true);
        let Validated { validation, narrowing } = self.validate_fully(&criteria)?;
        if !validation.is_valid() {
            // A record that says 14 means 14, and not the 14A beside it.
            return match narrowing.outcome {
                Outcome::Ambiguous(element @ (Element::Hnp | Element::Hns)) => {
                    self.site_called(&address.iter().chain([(element, "")]).collect())
                }
                _ => Ok(None),
            };
        }
        let (kind, named) = (narrowing.kind, narrowing.tested);
        let (mut keys, mut first) = (BTreeSet::new(), None);
        _ = self.each_row(kind, &narrowing.spelled(&criteria), named, |row| {
            first.get_or_insert(House { row, kind, number: criteria.number(), is_live: true });
            keys.insert(StoredKey(row.key()?));
            if keys.len() < MAX_RECORDS { NEXT } else { STOP }
        })?;
        let site = |house| Ok(Site { kind, keys, address: address_of(house, address)?, named });
        first.map(site).transpose()
    }

    /// The site that was meant by an address at `as_of`, when the database knew what it did at
    /// `known_at`.
    pub(super) fn anchored(
        &self,
        address: &Address,
        as_of: Micros,
        known_at: Micros,
    ) -> Read<Option<Site>> {
        let then = self.as_known(as_of, known_at);
        let believed_then = match then.site_called(address)? {
            None => then.last_believed(address)?,
            site => site,
        };
        let believed_now = self.at(as_of).site_called(address)?;
        let site = match (believed_then, believed_now) {
            // The anchor was set while a mistake, since reverted, gave the address to another.
            (Some(then), Some(now))
                if then.keys.is_disjoint(&now.keys)
                    && self.had_address(&now, address, as_of, known_at)? =>
            {
                now
            }
            (Some(site), _) | (None, Some(site)) => site,
            // It fitted several sites, and the one that it fits at another time is only a guess.
            _ if !then.validate_fully(&Criteria::new(address, true))?.narrowing.has_failed() => {
                return Ok(None);
            }
            _ => return self.nearest_in_time(address, as_of),
        };
        if site.kind == Kind::Range {
            return Ok(Some(self.point_added_since(address, as_of)?.unwrap_or(site)));
        }
        Ok(Some(site))
    }

    /// The point that was last believed to have an address at this time, if none is now, as while a
    /// bad file has yet to be reverted.
    fn last_believed(&self, address: &Address) -> Read<Option<Site>> {
        let periods = self.periods_of(Kind::Point, address)?.into_iter();
        let ends =
            periods.filter(|(valid, _)| valid.contains(self.as_of)).map(|(_, known)| known.end);
        match ends.max().filter(|end| *end <= self.known_at) {
            Some(end) => {
                Searcher::new(self.index, self.as_of, end.just_before()).site_called(address)
            }
            None => Ok(None),
        }
    }

    /// Whether a site had been believed to have an address at `as_of`, at some time up to `known_at`.
    fn had_address(
        &self,
        site: &Site,
        address: &Address,
        as_of: Micros,
        known_at: Micros,
    ) -> Read<bool> {
        Ok(self.states_of(site)?.iter().any(|state| {
            state.known.start <= known_at
                && state.valid.contains(as_of)
                && is_called(&state.address, address)
        }))
    }

    /// The periods of the rows that may have had an address.
    fn periods_of(&self, kind: Kind, address: &Address) -> Read<BTreeSet<(Period, Period)>> {
        let named = address.elements() & lookup::held_by(kind);
        let mut periods = BTreeSet::new();
        if !named.contains(Element::Hno) {
            return Ok(periods);
        }
        let criteria = Criteria::new(&address.only(named - ElementSet::OPTIONAL), true);
        let (criteria, mut rows) = (self.respell_county_ever(kind, criteria)?, 0);
        _ = self.each_row_ever(kind, &criteria, |reader, row| {
            let found = reader.periods(row)?;
            if found.known.start <= self.known_at && !found.valid.is_empty() {
                periods.insert((found.valid, found.known));
            }
            rows += 1;
            if rows < MAX_RECORDS { NEXT } else { STOP }
        })?;
        Ok(periods)
    }

    /// The site that last had an address before `as_of`, or else will have it next, or else was last
    /// believed to have it.
    fn nearest_in_time(&self, address: &Address, as_of: Micros) -> Read<Option<Site>> {
        for kind in [Kind::Point, Kind::Range] {
            let probes = self.periods_of(kind, address)?.into_iter().map(|(valid, known)| {
                let at = as_of.clamp(valid.start, valid.end.just_before());
                let known_at = self.known_at.min(known.end.just_before());
                (Reverse(known_at), at > as_of, at.0.abs_diff(as_of.0), at)
            });
            for (Reverse(known_at), .., at) in
                BTreeSet::from_iter(probes).into_iter().take(MAX_PROBES)
            {
                if let Some(site) = self.as_known(at, known_at).site_called(address)? {
                    return Ok(Some(site));
                }
            }
        }
        Ok(None)
    }

    /// A house often gets its point long after a range first allowed for its number.
    fn point_added_since(&self, address: &Address, as_of: Micros) -> Read<Option<Site>> {
        let periods = self.periods_of(Kind::Point, address)?.into_iter();
        let mut later = periods.filter(|(valid, known)| {
            known.contains(self.known_at) && valid.end > as_of && valid.start <= self.as_of
        });
        let Some((valid, _)) = later.next() else { return Ok(None) };
        let then = self.at(valid.start.max(as_of));
        Ok(match then.site_called(address)? {
            Some(site) if site.kind == Kind::Point && !then.has_moved_in(&site, address)? => {
                Some(site)
            }
            _ => None,
        })
    }

    /// Whether a site had another address before this one.
    pub(super) fn has_moved_in(&self, site: &Site, address: &Address) -> Read<bool> {
        let house = address.only(ElementSet::ALL - ElementSet::OPTIONAL);
        Ok(self.states_of(site)?.iter().any(|state| {
            state.known.contains(self.known_at)
                && state.valid.end <= self.as_of
                && !is_called(&state.address, &house)
        }))
    }

    fn states_of(&self, site: &Site) -> Read<Vec<State>> {
        let mut states = Vec::new();
        for key in &site.keys {
            states.extend(self.states(site, key)?);
        }
        Ok(states)
    }

    /// All that has been believed of one record. A range counts only while it has the site's number.
    fn states(&self, site: &Site, key: &StoredKey) -> Read<Vec<State>> {
        let (kind, number) = (site.kind, site.address.house_number());
        let mut states = Vec::new();
        for (reader, id) in KeyWalk::rows_of(self.index.readers(kind), key)? {
            self.meter.charge(60)?;
            let row = reader.segment.row(id)?;
            let periods = reader.periods(row)?;
            let (valid, known) = (periods.valid, periods.known);
            let has_number = kind == Kind::Point || number.is_some_and(|n| row.span().contains(n));
            if has_number && !valid.is_empty() && !known.is_empty() && known.start <= self.known_at
            {
                let address =
                    address_of(House { row, kind, number, is_live: true }, &site.address)?;
                states.push(State { key: key.clone(), valid, known, address });
            }
        }
        Ok(states)
    }

    /// The states of a site's records, and of the heirs of those that have ended: the records that
    /// carry on at the same address, as when a publisher's keys change or a road is cut in two.
    pub(super) fn lineage(&self, site: &Site) -> Read<Vec<State>> {
        let (mut seen, mut lineage) = (site.keys.clone(), Vec::new());
        let mut unvisited = Vec::from_iter(seen.iter().cloned());
        while let Some(key) = unvisited.pop() {
            let states = self.states(site, &key)?;
            if seen.len() < MAX_RECORDS {
                let heirs = self.heirs(site, &states)?;
                unvisited.extend(heirs.into_iter().filter(|heir| seen.insert(heir.clone())));
            }
            lineage.extend(states);
        }
        Ok(lineage)
    }

    fn heirs(&self, site: &Site, states: &[State]) -> Read<Vec<StoredKey>> {
        let is_believed = |state: &State| state.known.contains(self.known_at);
        let last = states.iter().max_by_key(|state| {
            (is_believed(state), state.known.end.min(self.known_at), state.valid.end)
        });
        let Some(last) = last else { return Ok(Vec::new()) };
        let end = if is_believed(last) { last.valid.end } else { last.known.end.min(self.as_of) };
        if end > self.as_of {
            return Ok(Vec::new());
        }
        let kept =
            (ElementSet::ALL - ElementSet::OPTIONAL) | (site.named & ElementSet::SUB_ADDRESS);
        let address = last.address.only(kept);
        let exact: Address = [(Element::Hnp, ""), (Element::Hns, "")]
            .into_iter()
            .filter(|(element, _)| address.get(*element).is_none())
            .chain(&address)
            .collect();
        // The address may have been missing for a while, as from one night's file.
        for at in [end, self.as_of] {
            let Some(next) = self.at(at).site_called(&exact)?.filter(|next| next.kind == site.kind)
            else {
                continue;
            };
            let mut heirs = Vec::new();
            for key in next.keys {
                let came_from_elsewhere = self.states(site, &key)?.iter().any(|state| {
                    is_believed(state)
                        && (end..=at).contains(&state.valid.end)
                        && !is_called(&state.address, &exact)
                });
                heirs.extend((!came_from_elsewhere).then_some(key));
            }
            return Ok(heirs);
        }
        Ok(Vec::new())
    }
}
