//! Which stored record is each row, when keys do not say?
//!
//! A file with no keys has them made from its addresses, and some publishers' keys are new in each
//! export. A site that is recognised stays one record, and takes the file's key. A wrong
//! link would give callers another house's address as their own, so in doubt none is made.

mod by_address;
mod by_position;
mod site;

use std::collections::BTreeMap;

use foldhash::HashMap;

pub(super) use site::Site;

use super::reconcile::Reconciler;
use super::rows::Rows;
use crate::model::Transition;
use crate::types::record::{Content, Kind, StoredKey};
use crate::types::time::{Micros, Period};
use crate::write::record_history::RecordHistory;
use site::{Sighting, fingerprints, is_same_spot};

/// Whether a key's rows may be another record's, or its record may have other rows.
pub(super) fn is_loose(
    import: &Reconciler<'_>,
    history: &RecordHistory,
    rows: &Rows,
    trusts_keys: bool,
) -> bool {
    if history.is_new || history.notes.later_key().is_some() {
        return true;
    }
    let has_plans = || !site::open_transitions(import, history).is_empty();
    let Some(row) = rows.nearest(import.as_of) else {
        let has_ended = history.timeline.0.last().is_none_or(|(p, _)| p.end <= import.as_of);
        let may_return = site::lately_ended(&history.timeline, import.as_of).is_some();
        return !trusts_keys && !rows.is_kept && (!has_ended || may_return || has_plans());
    };
    let key = history.key.text();
    let is_as_stored = |stored: &Content| {
        stored.is_keyed_by_address(key)
            && (stored.position_of(None).is_none() || is_same_spot(stored, &row.content))
    };
    !trusts_keys
        && row.content.is_keyed_by_address(key)
        && (rows.rows.iter().any(|row| row.period.end != Micros::NEVER)
            || !history.timeline.at(import.as_of).is_some_and(is_as_stored)
            || has_plans())
}

/// A record, and the rows that are its.
pub(super) struct Link {
    pub key: StoredKey,
    pub shown_key: String,
    pub rows: Rows,
    pub transitions: Vec<Transition>,
}

/// The records and rows that keys have not brought together.
#[derive(Default)]
pub(super) struct Loose {
    sites: Vec<Site>,
    staged: Vec<(String, Rows)>,
}

impl Loose {
    pub(super) fn add(&mut self, site: Option<Site>, key: String, rows: Rows) {
        self.sites.extend(site);
        self.staged.extend((!rows.is_empty()).then_some((key, rows)));
    }

    pub(super) fn has_sites(&self) -> bool {
        !self.sites.is_empty()
    }

    /// Also returns how many records have had a key of the publisher's replaced. `settled` counts
    /// the source's other records.
    pub(super) fn link(
        self,
        import: &Reconciler<'_>,
        (source, kind): (u16, Kind),
        settled: u64,
        trusts_keys: bool,
    ) -> (Vec<Link>, u64) {
        let sightings = self.staged.into_iter();
        let sightings =
            sightings.flat_map(|(key, rows)| Sighting::of(key, rows, import.as_of, trusts_keys));
        let mut linker = Linker::new(self.sites, sightings.collect(), import.as_of);
        linker.link_by_key(|sighting, site| {
            // A row that has ended is the history of the record that had its address.
            !sighting.is_keyed_by_address || sighting.period.end <= import.as_of && !site.is_open()
        });
        if !trusts_keys && !linker.sites.is_empty() {
            let are_keys_stable = linker.are_keys_stable(settled);
            let may_link = |site: &Site| !are_keys_stable || !site.transitions.is_empty();
            linker.link_by_address_and_spot(may_link);
            if !are_keys_stable {
                linker.link_by_spot();
            }
            linker.link_by_address(may_link);
            if !are_keys_stable && kind == Kind::Point {
                linker.link_by_nearness();
                linker.link_like_neighbours();
            }
        }
        linker.link_by_key(|sighting, site| !site.is_open() && site.was_at(sighting));
        linker.add_sites(source, import.commit);
        linker.finish()
    }
}

struct Linker {
    as_of: Micros,
    sites: Vec<Site>,
    sightings: Vec<Sighting>,
    /// For each sighting, its site.
    site_of: Vec<Option<usize>>,
    /// For each site, its sightings.
    seen: Vec<Vec<usize>>,
}

impl Linker {
    fn new(sites: Vec<Site>, sightings: Vec<Sighting>, as_of: Micros) -> Self {
        let (site_of, seen) = (vec![None; sightings.len()], vec![Vec::new(); sites.len()]);
        Self { as_of, sites, sightings, site_of, seen }
    }

    fn unlinked(&self) -> Vec<usize> {
        (0..self.sightings.len()).filter(|at| self.site_of[*at].is_none()).collect()
    }

    /// The sites that could be in the snapshot, and have yet to be found in it.
    fn missing(&self) -> Vec<usize> {
        (0..self.sites.len())
            .filter(|at| self.seen[*at].is_empty() && self.sites[*at].is_open())
            .collect()
    }

    /// The state by which a site is looked for on the ground.
    fn last_seen(&self, site: usize) -> Option<&Content> {
        let site = &self.sites[site];
        site.content.as_ref().or_else(|| site::lately_ended(&site.timeline, self.as_of))
    }

    /// A site may have several rows, for different periods.
    fn is_free(&self, site: usize, sighting: usize) -> bool {
        let period = self.sightings[sighting].period;
        self.site_of[sighting].is_none()
            && self.seen[site].iter().all(|other| !self.sightings[*other].period.overlaps(period))
    }

    fn try_link(&mut self, site: usize, sighting: usize) -> bool {
        let is_free = self.is_free(site, sighting);
        if is_free {
            self.site_of[sighting] = Some(site);
            self.seen[site].push(sighting);
        }
        is_free
    }

    fn link_by_key(&mut self, may_link: impl Fn(&Sighting, &Site) -> bool) {
        let mut by_key = HashMap::<&str, Vec<usize>>::default();
        for (at, site) in self.sites.iter().enumerate() {
            by_key.entry(&site.shown_key).or_default().push(at);
        }
        let pair = |at: usize| {
            let sighting = &self.sightings[at];
            let sites = by_key.get(&*sighting.key)?.iter();
            let sites = sites.filter(|site| may_link(sighting, &self.sites[**site]));
            Some((*sites.max_by_key(|site| self.sites[**site].is_open())?, at))
        };
        for (site, sighting) in Vec::from_iter(self.unlinked().into_iter().filter_map(pair)) {
            self.try_link(site, sighting);
        }
    }

    /// A publisher with stable keys is believed when it retires one record and adds another.
    fn are_keys_stable(&self, settled: u64) -> bool {
        let (missing, added) = (self.missing(), self.unlinked());
        let added = added.iter().map(|at| &self.sightings[*at]);
        let addresses: foldhash::HashSet<_> =
            added.clone().filter_map(|one| Some(fingerprints(one.content()?)[1])).collect();
        let missing = Vec::from_iter(missing.iter().map(|at| &self.sites[*at]));
        let back =
            missing.iter().filter(|site| site.forms.iter().any(|f| addresses.contains(&f[1])));
        let kept = settled as usize + self.seen.iter().filter(|seen| !seen.is_empty()).count();
        let has_made_keys = added.clone().any(|one| one.is_keyed_by_address)
            || missing.iter().any(|site| site.is_keyed_by_address());
        let most = missing.len().max(1);
        !has_made_keys && most <= kept && back.count() * 2 < most
    }

    /// Gives each row that is left a new record, unless it carries on from another row.
    fn add_sites(&mut self, source: u16, commit: u32) {
        let mut taken: foldhash::HashSet<_> = self.sites.iter().map(|s| s.key.clone()).collect();
        let mut ending = BTreeMap::<Micros, Vec<usize>>::new();
        for (at, one) in
            self.sightings.iter().enumerate().filter(|(_, s)| s.period.end != Micros::NEVER)
        {
            ending.entry(one.period.end).or_default().push(at);
        }
        let mut left = self.unlinked();
        left.sort_by_key(|at| self.sightings[*at].period);
        for at in left {
            let Period { start, .. } = self.sightings[at].period;
            let earlier = self.predecessor(at, ending.get(&start).map_or(&[], Vec::as_slice));
            if earlier
                .and_then(|earlier| self.site_of[earlier])
                .is_some_and(|s| self.try_link(s, at))
            {
                continue;
            }
            let shown = &self.sightings[at].key;
            let others = (1..).map(|serial| format!("{shown}#{commit}.{serial}"));
            let keys = std::iter::once(shown.clone()).chain(others);
            let mut keys = keys.map(|key| StoredKey::new(source, &key));
            self.sites.extend(keys.find(|key| taken.insert(key.clone())).map(Site::unstored));
            self.seen.push(Vec::new());
            self.try_link(self.sites.len() - 1, at);
        }
    }

    /// The one row that ends on this one's spot as it starts, or else an earlier one of its key.
    fn predecessor(&self, at: usize, ending: &[usize]) -> Option<usize> {
        let (own, content) = (&self.sightings[at], self.sightings[at].content()?);
        let is_there = |other: &&usize| {
            self.sightings[**other].content().is_some_and(|other| {
                is_same_spot(other, content) && site::unit(other) == site::unit(content)
            })
        };
        if let [only] = Vec::from_iter(ending.iter().filter(is_there))[..] {
            return Some(*only);
        }
        // A key's rows are side by side, in order.
        at.checked_sub(1).filter(|before| {
            let before = &self.sightings[*before];
            before.key == own.key
                && before.content().is_some_and(|before| !site::is_elsewhere(before, content))
        })
    }

    fn finish(self) -> (Vec<Link>, u64) {
        let link = |Site { key, shown_key, transitions, .. }| Link {
            key,
            shown_key,
            rows: Rows::default(),
            transitions,
        };
        let mut links = Vec::from_iter(self.sites.into_iter().map(link));
        let mut sightings = Vec::from_iter(self.sightings.into_iter().zip(self.site_of));
        // The row in force comes last, and so gives the key.
        sightings
            .sort_by_key(|(one, _)| (one.period.end > self.as_of, std::cmp::Reverse(one.period)));
        let mut rekeyed = 0;
        for (sighting, site) in sightings {
            let Some(link) = site.map(|site| &mut links[site]) else { continue };
            let is_rekeyed = !link.shown_key.is_empty() && link.shown_key != sighting.key;
            rekeyed += u64::from(is_rekeyed && !sighting.is_keyed_by_address);
            link.shown_key = sighting.key;
            link.rows.is_kept |= sighting.rows.is_kept;
            link.rows.rows.extend(sighting.rows.rows);
            link.rows.rows.sort_by_key(|row| row.period);
        }
        (links, rekeyed)
    }
}
