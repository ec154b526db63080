//! Finds a street by an alias or a legacy name.
//!
//! Such a name belongs to a point or to one segment of a road, and not to the whole street. So it
//! leads to a site only if that very point has the number, or the segment's range does.

use std::collections::BTreeMap;

use super::{Reach, Search};
use crate::lookup::{NEXT, STOP, Targets};
use crate::matcher::cost::Cost;
use crate::matcher::cost::street::{MAX, OTHER_NAME};
use crate::matcher::houses::Street;
use crate::matcher::{House, MAX_FOUND, street};
use crate::storage::index::SegmentReader;
use crate::storage::segment::{NameClass, Names, Row, StreetSet};
use crate::types::address::street_name::StreetName;
use crate::types::address::{Address, Criteria, Element, ElementSet};
use crate::types::error::Read;
use crate::types::record::Kind;

/// A bound on the rows of alias tables that one request can have followed.
const MAX_ALIASES: usize = 5000;

/// What it costs to call something by the first of these names that fits best.
fn least_cost<'n>(asked: &StreetName, names: impl Iterator<Item = &'n Address>) -> Option<u8> {
    let cost = |name: &Address| street::compare(asked, &StreetName::of(|e| name.value(e)));
    names.filter_map(cost).min().map(|cost| cost + OTHER_NAME).filter(|cost| *cost <= MAX)
}

/// The least that the other names of some houses cost, and the houses for which they cost that.
fn so_called<'a>(asked: &StreetName, houses: Vec<House<'a>>) -> Read<Option<(u8, Vec<House<'a>>)>> {
    let mut by_cost = BTreeMap::<_, Vec<_>>::new();
    for house in houses {
        let names = house.row.other_names()?;
        if let Some(cost) = least_cost(asked, names.iter().flat_map(|names| names.streets())) {
            by_cost.entry(cost).or_default().push(house);
        }
    }
    Ok(by_cost.pop_first())
}

impl<'a> Search<'_, 'a> {
    pub(super) fn by_other_name(&mut self, name: &StreetName, edits: u8) -> Read<()> {
        let numbers = self.number.integers();
        for scope in 0..self.places.scopes.len() {
            let (reader, names) =
                (self.places.scopes[scope].reader, self.places.scopes[scope].names);
            if !reader.segment.has_other_names() {
                continue;
            }
            let streets = self.look_up(names, NameClass::OtherStreet, name, edits)?;
            let mut reached = self.reached(scope, &streets, Reach::Local)?;
            if reached.is_empty() {
                reached = self.reached(scope, &streets, Reach::State)?;
            }
            for id in reached {
                let street = self.street(scope, id)?;
                let mut found = so_called(name, street.candidates(&numbers)?)?;
                if found.is_none() {
                    let near =
                        self.number.main().map_or_else(|| street.all(), |n| street.beside(n))?;
                    self.searcher.meter.charge(near.len() * 20)?;
                    found = so_called(name, near)?.map(|(cost, _)| (cost, Vec::new()));
                }
                if let Some((cost, houses)) = found {
                    self.add_under_own_name(reader, id, cost, houses)?;
                }
            }
        }
        self.by_alias_table(name, edits)
    }

    /// The live rows of alias tables, on the streets that `find` picks in each segment.
    pub(super) fn aliases(
        &self,
        find: impl Fn(Names<'a>) -> Read<StreetSet<'a>>,
    ) -> Read<Vec<Row<'a>>> {
        let mut rows = Vec::new();
        for reader in self.searcher.readers(Kind::Alias) {
            for id in find(reader.segment.names()?)?.within(None) {
                let block = reader.segment.street(id)?;
                for id in block.rows.clone().take(MAX_ALIASES - rows.len()) {
                    let row = reader.segment.row_in(&block, id)?;
                    rows.extend(self.searcher.is_live(reader, row)?.then_some(row));
                }
            }
        }
        Ok(rows)
    }

    fn by_alias_table(&mut self, name: &StreetName, edits: u8) -> Read<()> {
        let aliases = self.aliases(|names| self.look_up(names, NameClass::Street, name, edits))?;
        if aliases.is_empty() {
            return Ok(());
        }
        if aliases.len() == MAX_ALIASES {
            self.streets_left = 0;
        }
        let (targets, numbers) =
            (Targets::new(self.searcher, Kind::Range)?, self.number.integers());
        let mut streets = BTreeMap::new();
        for alias in aliases {
            let own = alias.values(ElementSet::STREET)?;
            let Some(cost) = least_cost(name, [&own].into_iter()) else { continue };
            for (reader, row) in targets.of(alias)? {
                let street = streets.entry((reader.id(), row.street()?, cost));
                let (_, houses) = street.or_insert((reader, Vec::new()));
                let held = numbers.iter().filter(|number| row.span().contains(**number));
                houses.extend(held.map(|n| House {
                    row,
                    kind: Kind::Range,
                    number: Some(*n),
                    is_live: true,
                }));
            }
        }
        streets.into_iter().try_for_each(|((_, id, cost), (reader, houses))| {
            self.add_under_own_name(reader, id, cost, houses)
        })
    }

    /// Adds the houses of a street that were found by another name, or else the street.
    fn add_under_own_name(
        &mut self,
        reader: &'a SegmentReader,
        id: u32,
        cost: u8,
        mut houses: Vec<House<'a>>,
    ) -> Read<()> {
        let street = Street { searcher: self.searcher, reader, block: reader.segment.street(id)? };
        let first = reader.segment.row_in(&street.block, street.block.rows.start)?;
        let address = first.values(ElementSet::PLACE | ElementSet::STREET)?;
        let on_range = houses.iter().find(|house| house.kind == Kind::Range && house.is_live);
        if let Some(number) = on_range.and_then(|house| house.number) {
            houses.extend(self.points_at(&address, number)?);
        }
        let own = StreetName::of(|element| address.value(element));
        self.add_street(&street, &own, Cost { street: cost, ..Cost::default() }, houses)
    }

    /// The points that have a number on a road's street. They need not have the road's other names.
    fn points_at(&self, road: &Address, number: u32) -> Read<Vec<House<'a>>> {
        let (number, mut points) = (number.to_string(), Vec::new());
        let place = road.iter().filter(|(element, _)| ElementSet::TOWN.contains(*element));
        let street = ElementSet::STREET.iter().map(|element| (element, road.value(element)));
        let has_values = |(element, _): &(Element, &str)| {
            self.searcher.readers(Kind::Point).any(|reader| reader.segment.has_values(*element))
        };
        let values = place.filter(has_values).chain(street).chain([(Element::Hno, &*number)]);
        let criteria = self.searcher.respell_county(Kind::Point, Criteria::new(values, true))?;
        _ = self.searcher.each_row(Kind::Point, &criteria, criteria.submitted(), |row| {
            points.push(House { row, kind: Kind::Point, number: row.number(), is_live: true });
            if points.len() < 10 * MAX_FOUND { NEXT } else { STOP }
        })?;
        Ok(points)
    }
}
