//! From the positions that an address may mean to one boundary for each service.

use std::collections::BTreeMap;

use super::Basis;
use super::geocode::{Evidence, Sample};
use super::inquiry::Inquiry;
use crate::lookup::{Coverage, Covering, EVERY_SERVICE, Precedence, Wanted};
use crate::types::address::Criteria;
use crate::types::error::Read;
use crate::types::record::{Kind, Service};

/// The share of the evidence that a service must exceed. A county with several answering points is
/// not its largest one. A little is added so that rounding cannot break a tie.
const MAJORITY: f64 = 0.5 + 1e-4;
const COUNTY_MAJORITY: f64 = 0.9;

#[derive(Default)]
pub(super) struct Tally<'a> {
    pub coverage: Coverage<'a>,
    /// For each service that has no majority, the boundary with the most votes.
    pub split: Coverage<'a>,
}

impl<'a> Inquiry<'_, 'a> {
    /// Every service at the address.
    pub(crate) fn services(&self) -> Read<Vec<Service>> {
        self.tally(EVERY_SERVICE)?.coverage.services()
    }

    pub(super) fn tally(&self, wanted: Wanted<'_>) -> Read<Tally<'a>> {
        let mut tally = Tally::default();
        if self.searcher.index.readers(Kind::Boundary).is_empty() {
            return Ok(tally);
        }
        let evidence = self.evidence()?;
        self.vote(&mut tally, wanted, evidence)?;
        for covering in self.named(Coverage::default(), wanted)?.0 {
            tally.coverage.offer(covering)?;
        }
        Ok(tally)
    }

    /// Adds the civic boundaries that the request's own words fit, unless those are known to be out
    /// of date or mistaken.
    pub(super) fn named(&self, mut own: Coverage<'a>, wanted: Wanted<'_>) -> Read<Coverage<'a>> {
        let evidence = self.evidence()?;
        let is_corrected = !evidence.is_held
            && matches!(
                evidence.basis,
                Some(Basis::FormerAddress | Basis::MatchedSite | Basis::Range)
            );
        if self.searcher.has_civic_boundaries() && !is_corrected {
            self.searcher.cover_address(&mut own, wanted, self.criteria)?;
            let has_street = !evidence.is_held && evidence.basis == Some(Basis::Street);
            own.0.retain(|covering| {
                !has_street || matches!(covering.precedence, Precedence::Street(..))
            });
        }
        Ok(own)
    }

    /// Adds the boundaries over a sample. `is_own` if that is the address itself, and no neighbour.
    pub(super) fn cover(
        &self,
        mut coverage: Coverage<'a>,
        wanted: Wanted<'_>,
        sample: &Sample,
        is_own: bool,
    ) -> Read<Coverage<'a>> {
        if let Some(position) = sample.position {
            self.searcher.cover_position(&mut coverage, wanted, position)?;
        }
        if !is_own {
            coverage.0.iter_mut().for_each(|covering| covering.precedence = Precedence::Sample);
        }
        if let Some(address) = &sample.address {
            self.searcher.cover_address(&mut coverage, wanted, &Criteria::new(address, true))?;
        }
        Ok(coverage)
    }

    fn vote(&self, tally: &mut Tally<'a>, wanted: Wanted<'_>, evidence: &Evidence) -> Read<()> {
        let is_own = !matches!(evidence.basis, Some(Basis::Street | Basis::Place));
        if let [only] = &evidence.samples[..] {
            tally.coverage = self.cover(Coverage::default(), wanted, only, is_own)?;
            tally
                .coverage
                .0
                .iter_mut()
                .for_each(|covering| covering.is_guess = evidence.is_doubtful);
            return Ok(());
        }
        // Votes go to services, not rows: one answering point may have several polygons.
        let mut votes = BTreeMap::<Service, (Covering<'a>, f64, usize)>::new();
        for sample in &evidence.samples {
            for covering in self.cover(Coverage::default(), wanted, sample, is_own)?.0 {
                let entry = votes.entry(covering.boundary.service()?);
                let (kept, weight, count) = entry.or_insert((covering, 0.0, 0));
                if covering.beats(kept)? {
                    *kept = covering;
                }
                (*weight, *count) = (*weight + f64::from(sample.weight), *count + 1);
            }
        }
        let total: f64 = evidence.samples.iter().map(|sample| f64::from(sample.weight)).sum();
        let majority = if evidence.is_county { COUNTY_MAJORITY } else { MAJORITY };
        let mut ranked = Vec::from_iter(votes.into_values());
        ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
        for (place, (covering, weight, count)) in ranked.iter().enumerate() {
            let for_service =
                |(other, ..): &&(Covering<'_>, f64, usize)| other.is_for(covering.boundary.urn);
            if ranked[..place].iter().any(|ahead| for_service(&ahead)) {
                continue;
            }
            // An address's own points that lie outside every boundary do not count against it.
            let cast: f64 = ranked.iter().filter(for_service).map(|(_, weight, _)| weight).sum();
            let needed = majority * if is_own && evidence.is_held { cast } else { total };
            let is_guess = evidence.is_doubtful || *count < evidence.samples.len();
            let list = if *weight > needed { &mut tally.coverage } else { &mut tally.split };
            list.0.push(Covering { is_guess, ..*covering });
        }
        Ok(())
    }
}
