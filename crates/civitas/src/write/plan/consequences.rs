//! Looks at what a plan would do to calls: whether their addresses can be found, and who answers.
//!
//! ChangeSets cover every address whose answer changes, so only the records in them are examined.

use std::collections::{BTreeMap, BTreeSet};

use rayon::prelude::*;

use super::checks::MAX_DIAGNOSTICS;
use crate::lookup::{NEXT, Searcher};
use crate::storage::index::Index;
use crate::types::address::{Address, Criteria, Element, ElementSet};
use crate::types::error::Read;
use crate::types::record::{Content, Kind, StoredKey};
use crate::types::time::Micros;
use crate::write::changesets::Announcement;
use crate::write::{Objection, Warning};

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Concern {
    Unrouted,
    NewPlace(Element, String),
    Lacks(Element),
    Unserved,
    SameAnsweringPoint,
    SharedNumbers,
}

/// The database without a plan and with it, at one instant.
struct Comparison<'a> {
    before: Searcher<'a>,
    after: Searcher<'a>,
}

pub(super) fn review(
    announcements: &[Announcement],
    [before, after]: [&Index; 2],
) -> Read<(Vec<Objection>, Vec<Warning>)> {
    let mut patterns = Vec::new();
    for reader in before.readers(Kind::Point) {
        patterns.extend(reader.segment.place_patterns()?);
    }
    let universal =
        patterns.into_iter().reduce(|a, b| a & b).unwrap_or_default() & ElementSet::TOWN;

    let mut raised = BTreeMap::<Concern, BTreeSet<Address>>::new();
    for Announcement { effective, partial_locations } in announcements {
        let searcher = |index| Searcher::new(index, Micros::from(*effective), Micros::LATEST);
        let examine = |(key, new): &(StoredKey, Content)| {
            Comparison { before: searcher(before), after: searcher(after) }
                .concerns(key, new, universal)
        };
        for partial in partial_locations {
            let records = records_in(&searcher(after), partial)?;
            let concerns = records.par_iter().map(examine).collect::<Read<Vec<_>>>()?;
            for (concern, address) in concerns.into_iter().flatten() {
                raised.entry(concern).or_default().insert(address);
            }
        }
    }

    let (mut objections, mut warnings) = (Vec::new(), Vec::new());
    for (concern, mut addresses) in raised.into_iter().take(MAX_DIAGNOSTICS) {
        let (records, example) = (addresses.len() as u64, addresses.pop_last().unwrap_or_default());
        match concern {
            Concern::Unrouted => objections.push(Objection::Unrouted { records, example }),
            Concern::NewPlace(element, value) => {
                warnings.push(Warning::NewPlace { element, value })
            }
            Concern::Lacks(element) => {
                warnings.push(Warning::LacksElement { element, records, example })
            }
            Concern::SharedNumbers => warnings.push(Warning::RangesOverlap { records, example }),
            Concern::Unserved => warnings.push(Warning::Unserved { records, example }),
            Concern::SameAnsweringPoint => {
                warnings.push(Warning::SameAnsweringPoint { records, example })
            }
        }
    }
    Ok((objections, warnings))
}

fn records_in(searcher: &Searcher<'_>, partial: &Address) -> Read<Vec<(StoredKey, Content)>> {
    let (criteria, mut records) = (Criteria::new(partial, true), Vec::new());
    for kind in [Kind::Point, Kind::Range] {
        _ = searcher.each_row(kind, &criteria, criteria.submitted(), |row| {
            records.push((StoredKey(row.key()?), row.content()?));
            NEXT
        })?;
    }
    Ok(records)
}

fn is_on_two_ranges(searcher: &Searcher<'_>, address: &Address) -> Read<bool> {
    let named = ElementSet::span(Element::Country, Element::Hnp).iter();
    let criteria = Criteria::new(named.map(|element| (element, address.value(element))), true);
    Ok(searcher.count(Kind::Range, &criteria)? > 1)
}

impl Comparison<'_> {
    /// `universal` are the elements that every stored point has.
    fn concerns(
        &self,
        key: &StoredKey,
        new: &Content,
        universal: ElementSet,
    ) -> Read<Vec<(Concern, Address)>> {
        let old = self.before.live_row(new.kind(), key)?.map(|row| row.address()).transpose()?;
        let mut concerns = Vec::new();
        for element in ElementSet::TOWN.iter() {
            let concern = match new.address.get(element) {
                value if old.as_ref().is_some_and(|old| old.get(element) == value) => continue,
                None if new.kind() == Kind::Point && universal.contains(element) => {
                    Concern::Lacks(element)
                }
                Some(value) if !self.is_known(element, value)? => {
                    Concern::NewPlace(element, value.into())
                }
                _ => continue,
            };
            concerns.push((concern, new.address.clone()));
        }
        if new.kind() == Kind::Point {
            let concern = self.of_calls(old.as_ref(), &new.address)?;
            concerns.extend(concern.map(|concern| (concern, new.address.clone())));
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
                concerns.push((Concern::SharedNumbers, new.clone()));
            }
            concerns.extend(self.of_calls(old.as_ref(), &new)?.map(|concern| (concern, new)));
        }
        Ok(concerns)
    }

    fn is_known(&self, element: Element, value: &str) -> Read<bool> {
        let criteria = Criteria::new([(element, value)], true);
        let exists = |kind| self.before.exists(kind, &criteria, criteria.submitted());
        Ok(exists(Kind::Point)? || exists(Kind::Range)?)
    }

    fn of_calls(&self, old: Option<&Address>, new: &Address) -> Read<Option<Concern>> {
        if self.before.index.readers(Kind::Boundary).is_empty() {
            return Ok(None);
        }
        let is = self.after.answering_point(new)?;
        let Some(old) = old else { return Ok(is.is_none().then_some(Concern::Unserved)) };
        let changes_town = old.get(Element::A3) != new.get(Element::A3);
        if is.is_some() && !changes_town {
            return Ok(None);
        }
        let was = self.before.answering_point(old)?;
        if is.is_none() {
            return Ok(was.map(|_| Concern::Unrouted));
        }
        let towns = self.before.answering_point(&new.only(ElementSet::TOWN))?;
        Ok((was == is && towns.is_some() && towns != is).then_some(Concern::SameAnsweringPoint))
    }
}
