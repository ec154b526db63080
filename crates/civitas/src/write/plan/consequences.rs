//! Looks at what a plan would do to calls: whether their addresses can be found, and who answers.
//!
//! ChangeSets cover every address whose answer changes, so only the records in them are examined.

use std::collections::{BTreeMap, BTreeSet};

use rayon::prelude::*;

use super::checks::MAX_REMARKS;
use crate::address::{Address, Criteria, Element, ElementSet};
use crate::error::Read;
use crate::index::{Index, StoredKey};
use crate::publish::Announcement;
use crate::query::{Lens, NEXT};
use crate::record::{Content, Kind};
use crate::time::Micros;
use crate::write::{Objection, Warning};

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Doubt {
    Unrouted,
    NewPlace(Element, String),
    Lacks(Element),
    Unserved,
    SameAnsweringPoint,
    SharedNumbers,
}

/// The database without a plan and with it, at one instant.
struct Comparison<'a> {
    before: Lens<'a>,
    after: Lens<'a>,
}

pub(super) fn review(
    announcements: &[Announcement],
    [before, after]: [&Index; 2],
) -> Read<(Vec<Objection>, Vec<Warning>)> {
    let mut patterns = Vec::new();
    for layer in before.layers(Kind::Point) {
        patterns.extend(layer.segment.place_patterns()?);
    }
    let universal =
        patterns.into_iter().reduce(|a, b| a & b).unwrap_or_default() & ElementSet::TOWN;

    let mut doubted = BTreeMap::<Doubt, BTreeSet<Address>>::new();
    for Announcement { effective, partial_locations } in announcements {
        let lens = |index| Lens::new(index, Micros::from(*effective), Micros::LATEST);
        let examine = |(key, new): &(StoredKey, Content)| {
            Comparison { before: lens(before), after: lens(after) }.doubts(key, new, universal)
        };
        for partial in partial_locations {
            let records = records_in(&lens(after), partial)?;
            let doubts = records.par_iter().map(examine).collect::<Read<Vec<_>>>()?;
            for (doubt, address) in doubts.into_iter().flatten() {
                doubted.entry(doubt).or_default().insert(address);
            }
        }
    }

    let (mut objections, mut warnings) = (Vec::new(), Vec::new());
    for (doubt, mut addresses) in doubted.into_iter().take(MAX_REMARKS) {
        let (records, example) = (addresses.len() as u64, addresses.pop_last().unwrap_or_default());
        match doubt {
            Doubt::Unrouted => objections.push(Objection::Unrouted { records, example }),
            Doubt::NewPlace(element, value) => warnings.push(Warning::NewPlace { element, value }),
            Doubt::Lacks(element) => {
                warnings.push(Warning::LacksElement { element, records, example })
            }
            Doubt::SharedNumbers => warnings.push(Warning::RangesOverlap { records, example }),
            Doubt::Unserved => warnings.push(Warning::Unserved { records, example }),
            Doubt::SameAnsweringPoint => {
                warnings.push(Warning::SameAnsweringPoint { records, example })
            }
        }
    }
    Ok((objections, warnings))
}

fn records_in(lens: &Lens<'_>, partial: &Address) -> Read<Vec<(StoredKey, Content)>> {
    let (criteria, mut records) = (Criteria::new(partial, true), Vec::new());
    for kind in [Kind::Point, Kind::Range] {
        _ = lens.each_row(kind, &criteria, criteria.submitted(), |row| {
            records.push((StoredKey(row.key()?), row.content()?));
            NEXT
        })?;
    }
    Ok(records)
}

fn is_on_two_ranges(lens: &Lens<'_>, address: &Address) -> Read<bool> {
    let named = ElementSet::span(Element::Country, Element::Hnp).iter();
    let criteria = Criteria::new(named.map(|element| (element, address.value(element))), true);
    Ok(lens.count(Kind::Range, &criteria)? > 1)
}

impl Comparison<'_> {
    /// `universal` are the elements that every stored point has.
    fn doubts(
        &self,
        key: &StoredKey,
        new: &Content,
        universal: ElementSet,
    ) -> Read<Vec<(Doubt, Address)>> {
        let old = self.before.live_row(new.kind(), key)?.map(|row| row.address()).transpose()?;
        let mut doubts = Vec::new();
        for element in ElementSet::TOWN.iter() {
            let doubt = match new.address.get(element) {
                value if old.as_ref().is_some_and(|old| old.get(element) == value) => continue,
                None if new.kind() == Kind::Point && universal.contains(element) => {
                    Doubt::Lacks(element)
                }
                Some(value) if !self.is_known(element, value)? => {
                    Doubt::NewPlace(element, value.into())
                }
                _ => continue,
            };
            doubts.push((doubt, new.address.clone()));
        }
        if new.kind() == Kind::Point {
            let doubt = self.of_calls(old.as_ref(), &new.address)?;
            doubts.extend(doubt.map(|doubt| (doubt, new.address.clone())));
        }
        for number in new.sampled_numbers() {
            let house = |street: &Address| {
                let mut address = street.clone();
                address.set(Element::Hno, &number.to_string());
                address
            };
            let (old, new) = (old.as_ref().map(house), house(&new.address));
            let was_shared = |old| is_on_two_ranges(&self.before, old);
            if is_on_two_ranges(&self.after, &new)?
                && !old.as_ref().map_or(Ok(false), was_shared)?
            {
                doubts.push((Doubt::SharedNumbers, new.clone()));
            }
            doubts.extend(self.of_calls(old.as_ref(), &new)?.map(|doubt| (doubt, new)));
        }
        Ok(doubts)
    }

    fn is_known(&self, element: Element, value: &str) -> Read<bool> {
        let criteria = Criteria::new([(element, value)], true);
        let exists = |kind| self.before.exists(kind, &criteria, criteria.submitted());
        Ok(exists(Kind::Point)? || exists(Kind::Range)?)
    }

    fn of_calls(&self, old: Option<&Address>, new: &Address) -> Read<Option<Doubt>> {
        if self.before.index.layers(Kind::Boundary).is_empty() {
            return Ok(None);
        }
        let is = self.after.answering_point(new)?;
        let Some(old) = old else { return Ok(is.is_none().then_some(Doubt::Unserved)) };
        let changes_town = old.get(Element::A3) != new.get(Element::A3);
        if is.is_some() && !changes_town {
            return Ok(None);
        }
        let was = self.before.answering_point(old)?;
        if is.is_none() {
            return Ok(was.map(|_| Doubt::Unrouted));
        }
        let towns = self.before.answering_point(&new.only(ElementSet::TOWN))?;
        Ok((was == is && towns.is_some() && towns != is).then_some(Doubt::SameAnsweringPoint))
    }
}
