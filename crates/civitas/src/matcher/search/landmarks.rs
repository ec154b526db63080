//! Finds a site by the name of its landmark, or by an alias of that.

use super::{Reach, Search};
use crate::lookup::Targets;
use crate::matcher::cost::{self, Cost};
use crate::matcher::{Extent, House};
use crate::storage::segment::{NameClass, Names, Row, StreetSet};
use crate::types::address::Element::{Lmk, Lmkp};
use crate::types::address::{ElementSet, tokens};
use crate::types::error::Read;
use crate::types::record::Kind;

/// A landmark's name, with no spaces.
#[derive(Clone, Copy)]
struct Landmark<'n>(&'n str);

impl Landmark<'_> {
    fn most_edits(self) -> u8 {
        cost::most_edits(self.0.len()).min(1)
    }

    fn streets(self, names: Names<'_>) -> Read<StreetSet<'_>> {
        let mut streets = StreetSet::default();
        names.find(NameClass::Landmark, self.0, self.most_edits(), &mut streets).map(|()| streets)
    }

    /// What the best of a row's names costs, if any is like this one.
    fn cost_of(self, row: Row<'_>) -> Read<Option<u8>> {
        let cost = |own: &str| {
            let edits =
                cost::edits(self.0.as_bytes(), tokens::squeezed(own).as_bytes(), self.most_edits());
            Some(edits? * cost::street::ONE_EDIT)
        };
        let own = [cost(&row.value(Lmk)?.text()), cost(&row.value(Lmkp)?.text())];
        let other_names = row.other_names()?;
        let aliases = other_names.iter().flat_map(|names| names.landmarks()).filter_map(cost);
        Ok(own
            .into_iter()
            .flatten()
            .chain(aliases.map(|cost| cost + cost::street::OTHER_NAME))
            .min())
    }
}

impl<'a> Search<'_, 'a> {
    /// `is_alone` if the request names no street.
    pub(super) fn by_landmark(&mut self, name: &str, is_alone: bool) -> Read<()> {
        let landmark = Landmark(name);
        let reach = if self.places.has_local_streets() { Reach::Local } else { Reach::State };
        for scope in 0..self.places.scopes.len() {
            let streets = landmark.streets(self.places.scopes[scope].names)?;
            for id in self.reached(scope, &streets, reach)? {
                for house in self.street(scope, id)?.all()? {
                    self.searcher.meter.charge(4)?;
                    if let Some(cost) = landmark.cost_of(house.row)? {
                        self.add_landmark(house, cost, is_alone)?;
                    }
                }
            }
        }
        let aliases = self.aliases(|names| landmark.streets(names))?;
        if aliases.is_empty() {
            return Ok(());
        }
        let targets = Targets::new(self.searcher, Kind::Point)?;
        for alias in aliases {
            let Some(cost) = landmark.cost_of(alias)? else { continue };
            for (_, row) in targets.of(alias)? {
                let house = House { row, kind: Kind::Point, number: row.number(), is_live: true };
                self.add_landmark(house, cost + cost::street::OTHER_NAME, is_alone)?;
            }
        }
        Ok(())
    }

    fn add_landmark(&mut self, house: House<'a>, cost: u8, is_alone: bool) -> Read<()> {
        let address = house.address()?;
        let street = address.only(ElementSet::STREET);
        let has_street = is_alone
            || self.found.iter().any(|found| {
                found.extent == Extent::Street && found.address.only(ElementSet::STREET) == street
            });
        let cost = Cost {
            street: cost + if has_street { 0 } else { cost::street::EXTRA_WORD },
            number: if self.number.is_empty() { 0 } else { cost::number::PART },
            ..Cost::default()
        };
        self.add_site(house, address, cost, true, None)
    }
}
