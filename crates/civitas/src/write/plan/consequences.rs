//! Looks at what a plan would do to calls: who would answer them, and whether anyone would.

use std::collections::BTreeSet;

use rayon::prelude::*;

use super::checks::Readdressed;
use crate::address::{Address, Criteria, Element, ElementSet};
use crate::error::Read;
use crate::index::Index;
use crate::query::{Lens, NEXT};
use crate::record::{Kind, Service};
use crate::time::Micros;
use crate::write::{Objection, Warning};

/// The database without a plan and with it, as of when the plan takes effect.
pub(super) struct Consequences<'a> {
    pub before: &'a Index,
    pub after: &'a Index,
    pub effective: Micros,
}

/// How many there are, and the first.
fn tally<'a>(addresses: impl IntoIterator<Item = &'a Address>) -> Option<(u64, Address)> {
    let distinct = BTreeSet::from_iter(addresses);
    distinct.first().map(|first| (distinct.len() as u64, Address::clone(first)))
}

impl Consequences<'_> {
    fn lens<'i>(&self, index: &'i Index) -> Lens<'i> {
        Lens::new(index, self.effective, Micros::LATEST)
    }

    fn answering_point(&self, index: &Index, address: &Address) -> Read<Option<Service>> {
        let services = self.lens(index).services_of(&Criteria::new(address, true))?;
        Ok(services.into_iter().find(|service| service.answers(Service::SOS).is_some()))
    }

    /// `disturbed` has the partial locations whose answers change with a boundary.
    pub(super) fn of_routing(
        &self,
        readdressed: &[&Readdressed],
        disturbed: &[Address],
    ) -> Read<(Option<Objection>, Vec<Warning>)> {
        if self.before.layers(Kind::Boundary).is_empty() {
            return Ok((None, Vec::new()));
        }
        let untouched = self.stored_in(disturbed)?;
        let changed = readdressed.iter().map(|point| (point.old.as_ref(), &point.new));
        let moves = Vec::from_iter(changed.chain(untouched.iter().map(|same| (Some(same), same))));
        let route = |&(old, new): &(Option<&Address>, &Address)| -> Read<_> {
            let was = old.map_or(Ok(None), |old| self.answering_point(self.before, old))?;
            Ok((was, self.answering_point(self.after, new)?))
        };
        let routes = moves.par_iter().map(route).collect::<Read<Vec<_>>>()?;

        let [mut unrouted, mut outside, mut left_behind] = [const { Vec::new() }; 3];
        for ((old, new), (was, is)) in moves.into_iter().zip(routes) {
            let changes_town = old.is_some_and(|old| old.get(Element::A3) != new.get(Element::A3));
            match (was, is) {
                (Some(_), None) => unrouted.push(new),
                (None, None) if old.is_none() => outside.push(new),
                (Some(was), Some(is)) if was == is && changes_town => left_behind.push(new),
                _ => {}
            }
        }
        let warnings = [
            tally(outside).map(|(records, example)| Warning::Unserved { records, example }),
            tally(left_behind)
                .map(|(records, example)| Warning::SameAnsweringPoint { records, example }),
        ];
        Ok((
            tally(unrouted).map(|(records, example)| Objection::Unrouted { records, example }),
            warnings.into_iter().flatten().collect(),
        ))
    }

    /// The addresses that are in some partial locations once the plan is in effect. A range stands
    /// for its first house.
    fn stored_in(&self, partials: &[Address]) -> Read<Vec<Address>> {
        let (lens, mut addresses) = (self.lens(self.after), Vec::new());
        for criteria in partials.iter().map(|partial| Criteria::new(partial, true)) {
            for kind in [Kind::Point, Kind::Range] {
                _ = lens.each_row(kind, &criteria, criteria.submitted(), |row| {
                    let mut address = row.address()?;
                    if kind == Kind::Range {
                        let number = criteria.number().unwrap_or(row.span().from);
                        address.set(Element::Hno, &number.to_string());
                    }
                    addresses.push(address);
                    NEXT
                })?;
            }
        }
        Ok(addresses)
    }

    /// A misspelt town, or a missing county, makes an address that no request will match.
    pub(super) fn of_places(&self, readdressed: &[&Readdressed]) -> Read<Vec<Warning>> {
        let (lens, mut warnings) = (self.lens(self.before), Vec::new());
        let mut patterns = Vec::new();
        for layer in self.before.layers(Kind::Point) {
            patterns.extend(layer.segment.place_patterns()?);
        }
        let universal = patterns.into_iter().reduce(|a, b| a & b).unwrap_or_default();
        for element in ElementSet::span(Element::Country, Element::A3).iter() {
            let addresses = || readdressed.iter().map(|point| &point.new);
            let lacking = addresses().filter(|address| address.get(element).is_none());
            if let Some((records, example)) = tally(lacking).filter(|_| universal.contains(element))
            {
                warnings.push(Warning::LacksElement { element, records, example });
            }
            for value in BTreeSet::from_iter(addresses().filter_map(|address| address.get(element)))
            {
                let criteria = Criteria::new([(element, value)], true);
                let is_known = |kind| lens.exists(kind, &criteria, criteria.submitted());
                if !is_known(Kind::Point)? && !is_known(Kind::Range)? {
                    warnings.push(Warning::NewPlace { element, value: value.into() });
                }
            }
        }
        warnings.truncate(super::checks::MAX_REMARKS);
        Ok(warnings)
    }
}
