//! Links a site to a row that has its address: as it is, or on the other side of a plan.

use foldhash::HashMap;

use super::site::{fingerprints, is_same_spot, metres_between};
use super::{Linker, Site};

/// Where more sites than this share an address, such as a street's name alone, it says little.
const MAX_CANDIDATES: usize = 2000;

impl Linker {
    /// For each unlinked sighting, the sites that may have its fingerprint.
    fn candidates(
        &self,
        level: usize,
        may_link: impl Fn(&Site) -> bool,
    ) -> Vec<(usize, Vec<usize>)> {
        let (mut by_form, mut by_key) =
            (HashMap::<u64, Vec<usize>>::default(), HashMap::<&str, Vec<usize>>::default());
        let has_ended_rows = self.sightings.iter().any(|one| one.period.end <= self.as_of);
        let mut by_past_form = HashMap::<u64, Vec<usize>>::default();
        for (at, site) in self.sites.iter().enumerate().filter(|(_, s)| s.is_open() && may_link(s))
        {
            site.forms.iter().for_each(|form| by_form.entry(form[level]).or_default().push(at));
            by_key.entry(&site.shown_key).or_default().push(at);
            for (_, past) in site.timeline.0.iter().filter(|_| has_ended_rows) {
                by_past_form.entry(fingerprints(past)[level]).or_default().push(at);
            }
        }
        let candidates = |at: usize| {
            let sighting = &self.sightings[at];
            let form = fingerprints(sighting.content()?)[level];
            let past = by_past_form.get(&form).filter(|_| sighting.period.end <= self.as_of);
            let lists = [by_form.get(&form), by_key.get(&*sighting.key), past];
            let sites =
                lists.into_iter().flatten().flat_map(|list| list.iter().take(MAX_CANDIDATES));
            let mut sites = Vec::from_iter(sites.copied());
            sites.sort_unstable();
            sites.dedup();
            (!sites.is_empty()).then_some((at, sites))
        };
        self.unlinked().into_iter().filter_map(candidates).collect()
    }

    /// The least is the likeliest: the site that has the address at the row's time, the nearest.
    fn remoteness(&self, site: usize, sighting: usize) -> (bool, bool, u64) {
        let (site, sighting) = (&self.sites[site], &self.sightings[sighting]);
        let at = self.as_of.clamp(sighting.period.start, sighting.period.end.just_before());
        let stored = site.timeline.at(at).or(site.content.as_ref());
        let Some((stored, seen)) = stored.zip(sighting.content()) else { return (true, true, 0) };
        let centimetres = metres_between(stored, seen).map_or(0, |metres| (metres * 100.0) as u64);
        let differs = fingerprints(stored) != fingerprints(seen);
        (differs, site.shown_key != sighting.key, centimetres)
    }

    fn link_likeliest(&mut self, sighting: usize, sites: impl IntoIterator<Item = usize>) -> bool {
        let free = sites.into_iter().filter(|site| self.is_free(*site, sighting));
        let likeliest = free.min_by_key(|site| self.remoteness(*site, sighting));
        likeliest.is_some_and(|site| self.try_link(site, sighting))
    }

    pub(super) fn link_by_address_and_spot(&mut self, may_link: impl Fn(&Site) -> bool + Copy) {
        for level in 0..2 {
            for (sighting, mut sites) in self.candidates(level, may_link) {
                let seen = self.sightings[sighting].content();
                sites.retain(|site| {
                    self.sites[*site]
                        .content
                        .as_ref()
                        .zip(seen)
                        .is_some_and(|(a, b)| is_same_spot(a, b))
                });
                self.link_likeliest(sighting, sites);
            }
        }
    }

    /// When 2 becomes 4 and 4 becomes 6, a row with 4 may be either house. But only one can be 6,
    /// and that leaves the other. So rows with no choice are linked first.
    pub(super) fn link_by_address(&mut self, may_link: impl Fn(&Site) -> bool + Copy) {
        for level in 0..2 {
            let all = self.candidates(level, may_link);
            let mut wanting = HashMap::<usize, Vec<usize>>::default();
            for (place, (_, sites)) in all.iter().enumerate() {
                sites.iter().for_each(|site| wanting.entry(*site).or_default().push(place));
            }
            // Of two rows that can only be one site, the likelier gets it.
            let mut order = Vec::from_iter(0..all.len());
            order.sort_by_cached_key(|place| {
                let (sighting, sites) = &all[*place];
                sites.iter().map(|site| self.remoteness(*site, *sighting)).min()
            });
            let mut unsettled = std::collections::VecDeque::from(order.clone());
            let mut choices = order.into_iter();
            loop {
                let (place, may_choose) = match unsettled.pop_front() {
                    Some(place) => (place, false),
                    None => match choices.next() {
                        Some(place) => (place, true),
                        None => break,
                    },
                };
                let (sighting, sites) = &all[place];
                let is_forced =
                    sites.iter().filter(|site| self.is_free(**site, *sighting)).nth(1).is_none();
                if (is_forced || may_choose)
                    && self.link_likeliest(*sighting, sites.iter().copied())
                {
                    let others = self.site_of[*sighting].and_then(|site| wanting.get(&site));
                    unsettled.extend(others.into_iter().flatten());
                }
            }
        }
    }
}
