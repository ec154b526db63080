//! The places that a request names, as matches for when nothing finer is found.

use std::ops::Range;

use super::cost::Cost;
use super::houses::Street;
use super::place::{LOCALITY, Places, Scope};
use super::{Extent, Match};
use crate::storage::segment::{Row, StreetSet};
use crate::types::address::Element::{Pc, Pcn};
use crate::types::address::ElementSet;
use crate::types::error::Read;

/// A request that fits more places than this is too vague to be matched with any.
const MAX_PLACES: usize = 100;
/// How many of a place's streets are searched for a live one.
const MAX_STREETS: usize = 1000;

impl<'a> Places<'_, 'a> {
    /// The named towns and those with the postal code, or else the county. `street` is what it
    /// costs that the request's street is not among them.
    pub(super) fn matches(&mut self, street: u8) -> Read<Vec<Match<'a>>> {
        self.widen()?;
        let (is_local, mut rows) = (self.has_local_streets(), Vec::new());
        for scope in &self.scopes {
            let (named, mut from) = (if is_local { &scope.local } else { &scope.county }, 0);
            while let Some(first) = named.next_within(scope.state.as_ref(), from) {
                from = scope.reader.segment.streets_beside(first)?.end.max(first + 1);
                rows.extend(self.locality(scope, named, first..from)?);
                if rows.len() > MAX_PLACES {
                    return Ok(Vec::new());
                }
            }
        }
        let mut matches = Vec::new();
        for row in rows {
            let mut address = row.values(LOCALITY)?;
            let Some(fit) = self.fit(&address, row)? else { continue };
            // The row's postal elements narrow the place only if they are what was named.
            if self.postcode.is_empty() || fit.cost.postcode > 0 {
                address.remove(Pc);
            }
            let by_town = self.fit(&address.only(LOCALITY.without(Pcn)), row)?;
            if by_town.is_some_and(|by_town| by_town.cost.town <= fit.cost.town) {
                address.remove(Pcn);
            }
            matches.push(Match {
                extent: Extent::Place,
                address: if is_local { address } else { address.only(ElementSet::COUNTY) },
                houses: Default::default(),
                others: Vec::new(),
                former: None,
                cost: Cost { street, ..fit.cost },
                is_doubtful: fit.is_doubtful,
            });
        }
        Ok(matches)
    }

    /// A live row on those of `streets` that are `named`: a row with the request's
    /// postal code, if there is one.
    fn locality(
        &self,
        scope: &Scope<'a>,
        named: &StreetSet<'a>,
        streets: Range<u32>,
    ) -> Read<Option<Row<'a>>> {
        let coded = scope.postcode.among(streets.clone());
        if let Some(row) = self.first_with_postcode(scope, &self.postcode, coded)? {
            return Ok(Some(row));
        }
        for id in named.among(streets).take(MAX_STREETS) {
            let block = scope.reader.segment.street(id)?;
            let ends = Street { searcher: self.searcher, reader: scope.reader, block }.ends()?;
            if let Some(house) = ends.iter().find(|house| house.is_live) {
                return Ok(Some(house.row));
            }
        }
        Ok(None)
    }
}
