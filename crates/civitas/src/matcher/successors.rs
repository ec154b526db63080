//! What the record that has had an address is called at another time.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use super::{MAX_FOUND, address_of};
use crate::lookup;
use crate::lookup::{NEXT, STOP, Searcher};
use crate::storage::index::KeyWalk;
use crate::types::address::{Address, Criteria, Element, ElementSet};
use crate::types::error::Read;
use crate::types::record::{Kind, StoredKey};
use crate::types::time::Micros;

/// Sorts from nearest to most remote.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Remoteness {
    Present,
    Past(Reverse<Micros>),
    Future(Micros),
    NoLongerBelieved(Reverse<Micros>),
}

impl Searcher<'_> {
    /// What the records that have had this address are called instead: now, or if they have it now,
    /// next.
    pub(crate) fn successors(
        &self,
        kind: Kind,
        criteria: &Criteria,
        is_valid: bool,
    ) -> Read<Vec<Address>> {
        let named = criteria.submitted() & lookup::held_by(kind);
        let names_one_site = named.contains(Element::Hno) || named.contains(Element::Lmk);
        if !names_one_site || self.index.readers(kind).is_empty() {
            return Ok(Vec::new());
        }
        let mut holders = self.holders(kind, &criteria.only(named))?;
        let mut tried = named;
        for fewer in [named - ElementSet::LABELS, named - ElementSet::OPTIONAL] {
            if holders.is_empty() && named.contains(Element::Hno) && fewer != tried {
                (holders, tried) = (self.holders(kind, &criteria.only(fewer))?, fewer);
            }
        }
        // Numbers get reused, so only the holders nearest in time count.
        let nearest = holders.iter().map(|(distance, _)| *distance).min();
        if !is_valid && nearest == Some(Remoteness::Present) {
            // It has not been replaced, and is invalid for some other reason.
            return Ok(Vec::new());
        }
        let keys: BTreeSet<_> = holders.into_iter().filter(|(d, _)| Some(*d) == nearest).collect();

        let mut successors = Vec::new();
        for (_, key) in keys {
            let mut versions = Vec::new();
            for (reader, id) in KeyWalk::rows_of(self.index.readers(kind), &key)? {
                let row = reader.segment.row(id)?;
                let periods = reader.periods(row)?;
                if periods.known.contains(self.known_at) && periods.valid.end > self.as_of {
                    versions.push((periods.valid, address_of(kind, row, criteria.number())?));
                }
            }
            versions.sort();
            let mut versions = versions.into_iter();
            let Some((_, present)) =
                versions.next().filter(|(valid, _)| valid.contains(self.as_of))
            else {
                continue;
            };
            let lost_number =
                |address: &Address| kind == Kind::Range && address.get(Element::Hno).is_none();
            let is_replacement = |later: &Address| !later.is_within(&present.only(named));
            let successor = if is_valid {
                versions.map(|(_, address)| address).find(is_replacement)
            } else {
                Some(present)
            };
            successors.extend(successor.filter(|address| !lost_number(address)));
        }
        if successors.len() > 1 && (named & ElementSet::SUB_ADDRESS).is_empty() {
            // The request named a building, so it gets one back.
            let building = |unit: &Address| unit.only(ElementSet::ALL - ElementSet::SUB_ADDRESS);
            successors = successors.iter().map(building).collect();
        }
        Ok(successors)
    }

    /// The records that have had these values, each with how remote in time that is.
    fn holders(&self, kind: Kind, criteria: &Criteria) -> Read<Vec<(Remoteness, StoredKey)>> {
        let mut holders = Vec::new();
        let criteria = self.respell_county_ever(kind, criteria.clone())?;
        _ = self.each_row_ever(kind, &criteria, |reader, row| {
            let periods = reader.periods(row)?;
            if periods.known.start <= self.known_at && !periods.valid.is_empty() {
                let remoteness = if !periods.known.contains(self.known_at) {
                    Remoteness::NoLongerBelieved(Reverse(periods.known.end))
                } else if periods.valid.end <= self.as_of {
                    Remoteness::Past(Reverse(periods.valid.end))
                } else if periods.valid.start > self.as_of {
                    Remoteness::Future(periods.valid.start)
                } else {
                    Remoteness::Present
                };
                holders.push((remoteness, StoredKey(row.key()?)));
            }
            if holders.len() < 100 * MAX_FOUND { NEXT } else { STOP }
        })?;
        Ok(holders)
    }
}
