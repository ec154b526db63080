//! Gathers matches, merging the units of a building and the parts of a street.

use super::number::HouseNumber;
use super::{Extent, Match, cost};
use crate::types::address::Element::{A1, A2};
use crate::types::address::place_name::PlaceName;
use crate::types::address::street_name::StreetName;
use crate::types::address::{Address, ElementSet};

struct Entry<'a> {
    /// These are equal for two spellings of one street, and of one number.
    street: String,
    number: Option<String>,
    /// Whether its unit is the request's.
    has_unit: bool,
    found: Match<'a>,
}

#[derive(Default)]
pub(super) struct Found<'a>(Vec<Entry<'a>>);

/// Points and ranges may spell a county or a street differently.
fn street_identity(address: &Address, street: &StreetName) -> String {
    let county = address.get(A2).map(|county| PlaceName::new(county).core).unwrap_or_default();
    let town = address.part(ElementSet::PLACE - ElementSet::COUNTY);
    [address.value(A1), &county, town, &street.identity()].join("|").to_lowercase()
}

impl<'a> Found<'a> {
    pub(super) fn iter(&self) -> impl Iterator<Item = &Match<'a>> {
        self.0.iter().map(|entry| &entry.found)
    }

    pub(super) fn add_site(
        &mut self,
        found: Match<'a>,
        street: &StreetName,
        number: &HouseNumber,
        has_unit: bool,
    ) {
        let street = street_identity(&found.address, street);
        let number = Some([&*number.words, &number.milepost].join("|"));
        self.add(Entry { street, number, has_unit, found });
    }

    pub(super) fn add_street(&mut self, found: Match<'a>, street: &StreetName) {
        let street = street_identity(&found.address, street);
        self.add(Entry { street, number: None, has_unit: true, found });
    }

    pub(super) fn add_place(&mut self, found: Match<'a>) {
        let street = format!("{:?}", found.address.folded());
        self.add(Entry { street, number: None, has_unit: true, found });
    }

    fn add(&mut self, mut new: Entry<'a>) {
        let is_same = |old: &&mut Entry<'a>| old.number == new.number && old.street == new.street;
        let Some(old) = self.0.iter_mut().rev().find(is_same) else { return self.0.push(new) };
        let rank = |entry: &Entry<'_>| (entry.found.cost.total(), !entry.has_unit);
        // The address breaks ties, so that the choice does not depend on how rows are stored.
        if (rank(&new), &new.found.address) < (rank(old), &old.found.address) {
            std::mem::swap(old, &mut new);
        }
        let fits_as_well = match old.found.extent {
            Extent::Street => old.found.is_former() == new.found.is_former(),
            _ => rank(old) == rank(&new),
        };
        if fits_as_well {
            old.found.houses.extend(new.found.houses);
        } else if new.found.extent == Extent::Site && !new.found.is_former() {
            old.found.others.extend(new.found.houses);
        }
        old.found.others.extend(new.found.others);
    }

    /// The matches, the best first.
    pub(super) fn finish(self, is_unit_named: bool) -> Vec<Match<'a>> {
        // A street that lacks the number in one segment may have it in another.
        let has_number = |Entry { found, number, .. }: &&Entry<'_>| {
            let is_close =
                found.extent == Extent::Range || found.cost.number < cost::number::PREFIX;
            number.is_some() && !found.is_former() && is_close
        };
        let settled = Vec::from_iter(self.0.iter().filter(has_number).map(|e| e.street.clone()));
        let kept =
            self.0.into_iter().filter(|e| e.number.is_some() || !settled.contains(&e.street));
        let mut all = Vec::from_iter(kept.map(|Entry { has_unit, mut found, .. }| {
            let has_units = !(found.address.elements() & ElementSet::SUB_ADDRESS).is_empty();
            if found.extent == Extent::Site && !has_unit {
                let has_several = found.houses.len() > 1;
                if is_unit_named && has_units {
                    found.cost.unit = cost::NO_SUCH_UNIT;
                }
                if has_units && (has_several || is_unit_named) {
                    let building = ElementSet::ALL - ElementSet::WITHIN_A_BUILDING;
                    found.address = found.address.only(building);
                }
            }
            found
        }));
        let order = |found: &Match<'_>| (found.cost.total(), found.extent, found.cost);
        all.sort_by(|a, b| order(a).cmp(&order(b)).then_with(|| a.address.cmp(&b.address)));
        all
    }
}
