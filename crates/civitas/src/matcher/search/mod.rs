//! Looks for a request's street, the cheap and likely ways first, and costs what it finds.

mod landmarks;
mod other_names;

use smallvec::smallvec;

use super::cost::{self, Cost};
use super::found::Found;
use super::houses::Street;
use super::number::{self, HouseNumber};
use super::place::{Fit, LOCALITY, Places, Scope};
use super::{Extent, House, Match, Matches, street};
use crate::lookup::Searcher;
use crate::storage::segment::{NameClass, Names, StreetSet};
use crate::types::address::Element::{Lmk, Lmkp};
use crate::types::address::street_name::{self, StreetName};
use crate::types::address::{Address, ElementSet, tokens};
use crate::types::error::Read;
use crate::types::record::Kind;

/// A bound on the work that one request can cause.
const MAX_STREETS: usize = 3000;
/// With a match that costs no more than this, no slip is looked for.
const GOOD_ENOUGH: u32 = 15;
/// With one that costs no more than this, the costliest ways are not tried.
const FAIR: u32 = 40;

/// How far the search goes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Depth {
    /// To streets whose names are the request's, however written.
    Spelled,
    Full,
}

/// Which streets are looked at.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Reach {
    /// Those in the named towns and postal code.
    Local,
    /// Also those in the state that have the number.
    Numbered,
    State,
}

struct Search<'s, 'a> {
    searcher: &'s Searcher<'a>,
    places: Places<'s, 'a>,
    number: HouseNumber,
    unit: String,
    found: Found<'a>,
    /// The segments and streets that have been compared with the street as it was given.
    visited: foldhash::HashSet<(usize, u32)>,
    streets_left: usize,
}

impl<'a> Searcher<'a> {
    /// All that `request` may have meant.
    pub(crate) fn find(&self, request: &Address) -> Read<Matches<'a>> {
        self.find_to(request, Depth::Full)
    }

    pub(super) fn find_to(&self, request: &Address, depth: Depth) -> Read<Matches<'a>> {
        self.meter.charge(200 + request.iter().map(|(_, value)| value.len() * 4).sum::<usize>())?;
        let mut search = Search {
            searcher: self,
            places: Places::new(self, request)?,
            number: HouseNumber::of(request),
            unit: number::unit_of(request),
            found: Found::default(),
            visited: Default::default(),
            streets_left: MAX_STREETS,
        };
        let words = street_name::words(|element| request.value(element));
        let landmark = tokens::squeezed(request.get(Lmk).or(request.get(Lmkp)).unwrap_or_default());
        if !words.is_empty() || !search.number.is_empty() {
            search.by_street(&words, depth)?;
        }
        if !landmark.is_empty() && !search.has_site() {
            search.by_landmark(&landmark, words.is_empty())?;
        }
        if search.found.iter().all(|found| found.is_doubtful || found.cost.total() > FAIR) {
            let is_named = !words.is_empty() || !landmark.is_empty();
            for found in search.places.matches(if is_named { cost::street::MISSING } else { 0 })? {
                search.found.add_place(found);
            }
        }
        let all = search.found.finish(!search.unit.is_empty());
        Ok(Matches { all, number: search.number.main(), is_cut_short: search.streets_left == 0 })
    }
}

impl<'s, 'a> Search<'s, 'a> {
    fn least_cost(&self) -> u32 {
        self.found.iter().map(|found| found.cost.total()).min().unwrap_or(u32::MAX)
    }

    fn has_site(&self) -> bool {
        self.found.iter().any(|found| found.extent <= Extent::Range)
    }

    fn by_street(&mut self, words: &str, depth: Depth) -> Read<()> {
        let words = tokens::tokenize(words);
        let name = StreetName::parse(&words);
        let has_local = self.places.has_local_streets();
        let wide =
            if has_local && !self.number.is_empty() { Reach::Numbered } else { Reach::State };

        let spelled = self.streets_named(&name, 0)?;
        self.visit(&spelled, (&name, 0), Reach::Local)?;
        // Any site elsewhere would have both its town and its postal code wrong.
        let is_placed = |Match { cost, .. }: &Match<'_>| {
            cost.of_place() <= cost::AS_WRITTEN.into() && u32::from(cost.street) <= GOOD_ENOUGH
        };
        let is_settled = !self.places.postcode.is_empty() && self.found.iter().any(is_placed);
        if self.least_cost() > cost::AS_WRITTEN.into() && !is_settled {
            self.visit(&spelled, (&name, 0), wide)?;
        }
        if !name.is_empty() && self.least_cost() > cost::AS_WRITTEN.into() {
            self.by_other_name(&name, 0)?;
        }
        if depth == Depth::Spelled || name.is_empty() || self.least_cost() <= GOOD_ENOUGH {
            return Ok(());
        }

        let near = self.streets_named(&name, 1)?;
        self.visit(&near, (&name, 0), Reach::Local)?;
        if self.least_cost() > cost::street::TWO_EDITS_IN_LONG_NAME.into() && !is_settled {
            self.visit(&near, (&name, 0), wide)?;
        }
        if self.least_cost() > cost::street::TWO_EDITS_IN_LONG_NAME.into() {
            self.by_other_name(&name, 1)?;
        }
        if self.least_cost() <= FAIR {
            return Ok(());
        }

        let nearest = if has_local { Reach::Local } else { wide };
        for (shorter, cost) in street::shortened(&words) {
            let streets = self.streets_named(&shorter, 0)?;
            self.visit(&streets, (&shorter, cost), nearest)?;
        }
        self.visit(&spelled, (&name, 0), Reach::State)?;
        if self.least_cost() > FAIR {
            let far = self.streets_named(&name, 2)?;
            self.visit(&far, (&name, 0), nearest)?;
        }
        Ok(())
    }

    /// For each segment, the streets with a key within `edits` of one of the name's.
    fn streets_named(&self, name: &StreetName, edits: u8) -> Read<Vec<StreetSet<'a>>> {
        let find = |scope: &Scope<'a>| self.look_up(scope.names, NameClass::Street, name, edits);
        self.places.scopes.iter().map(find).collect()
    }

    fn look_up(
        &self,
        names: Names<'a>,
        class: NameClass,
        name: &StreetName,
        edits: u8,
    ) -> Read<StreetSet<'a>> {
        let is_searched = |key: &&str| edits == 0 || cost::most_edits(key.len() + 1) >= edits;
        // A slip in a key's direction or type would have left that word in the bare name, so those
        // keys are searched for slips only where the type may be part of the name, as `Hill` may.
        let is_bare = |key: &str| key == name.name() || key == name.written_name();
        let may_be_name = || !super::line::is_common_type(name.kind()) && name.kind() != "route";
        let mut streets = StreetSet::default();
        for key in name
            .keys()
            .filter(|key| edits == 0 || is_bare(key) || may_be_name())
            .filter(is_searched)
        {
            self.searcher.meter.charge(cost::steps_to_find(key, edits))?;
            names.find(class, key, edits, &mut streets)?;
        }
        Ok(streets)
    }

    /// The streets of a set that are within reach, while the bound on work allows.
    fn reached(&mut self, scope: usize, streets: &StreetSet<'a>, reach: Reach) -> Read<Vec<u32>> {
        if streets.is_empty() {
            return Ok(Vec::new());
        }
        if reach != Reach::Local {
            self.places.widen()?;
        }
        let scope = &self.places.scopes[scope];
        let within = if reach == Reach::Local { Some(&scope.local) } else { scope.state.as_ref() };
        let reached = Vec::from_iter(streets.within(within).take(self.streets_left));
        self.searcher.meter.charge(reached.len() * 20)?;
        self.streets_left -= reached.len();
        Ok(reached)
    }

    fn street(&self, scope: usize, id: u32) -> Read<Street<'s, 'a>> {
        let reader = self.places.scopes[scope].reader;
        Ok(Street { searcher: self.searcher, reader, block: reader.segment.street(id)? })
    }

    /// `extra` is what it cost to make `name` from the request's.
    fn visit(
        &mut self,
        streets: &[StreetSet<'a>],
        (name, extra): (&StreetName, u8),
        reach: Reach,
    ) -> Read<()> {
        let integers = self.number.integers();
        for (scope, streets) in streets.iter().enumerate() {
            for id in self.reached(scope, streets, reach)? {
                if extra == 0 && self.visited.contains(&(scope, id)) {
                    continue;
                }
                let street = self.street(scope, id)?;
                let houses = street.candidates(&integers)?;
                if houses.is_empty() && reach == Reach::Numbered {
                    continue;
                }
                if extra == 0 {
                    self.visited.insert((scope, id));
                }
                let first = street.reader.segment.row_in(&street.block, street.block.rows.start)?;
                let stored = first.values(ElementSet::STREET)?;
                let stored = StreetName::of(|element| stored.value(element));
                let cost = street::compare(name, &stored).map(|cost| cost + extra);
                if let Some(cost) = cost.filter(|cost| *cost <= cost::street::MAX) {
                    self.add_street(
                        &street,
                        &stored,
                        Cost { street: cost, ..Cost::default() },
                        houses,
                    )?;
                }
            }
        }
        Ok(())
    }

    /// Adds each of `houses` that fits the number, and the street itself unless a live one does.
    fn add_street(
        &mut self,
        street: &Street<'_, 'a>,
        name: &StreetName,
        cost: Cost,
        houses: Vec<House<'a>>,
    ) -> Read<()> {
        self.searcher.meter.charge(100 + houses.len() * 40)?;
        let (mut has_site, mut numberless) = (false, Vec::new());
        for house in houses {
            let address = house.address()?;
            let (own, unit) = (HouseNumber::of(&address), number::unit_of(&address));
            if let Some(number) = self.number.compare(&own, &unit) {
                let on_range = if house.kind == Kind::Range { cost::number::ON_RANGE } else { 0 };
                let cost = Cost { number: number + on_range, ..cost };
                has_site |= house.is_live && number < cost::number::PREFIX;
                // A number such as `12A` or `4-85` may have named the unit.
                let names_unit =
                    number <= cost::number::RESPELLED && own.words != self.number.words;
                let has_unit = unit == self.unit || names_unit && self.unit.is_empty();
                self.add_site(house, address, cost, has_unit, Some((name, &own)))?;
            } else if own.is_empty() && house.is_live {
                numberless.push(house);
            }
        }
        if has_site || name.is_empty() {
            return Ok(());
        }
        let wanted = self.number.main();
        let mut houses = wanted.map_or(Ok(Vec::new()), |number| street.beside(number))?;
        if houses.is_empty() {
            houses = street.ends()?;
        }
        if houses.iter().any(|house| house.is_live) {
            houses.retain(|house| house.is_live);
        }
        let gap = |house: &House<'_>| Some(house.number?.abs_diff(wanted?));
        houses.sort_by_key(|house| (gap(house).unwrap_or(u32::MAX), house.number));
        // A street may run through two postal codes.
        let mut best: Option<(Fit, Address)> = None;
        for house in houses.iter().take(4) {
            let address = house.row.values(LOCALITY | ElementSet::STREET)?;
            if let Some(fit) = self.places.fit(&address, house.row)?
                && best.as_ref().is_none_or(|(best, _)| fit.cost.total() < best.cost.total())
            {
                best = Some((fit, address));
            }
            if best.as_ref().is_some_and(|(fit, _)| fit.cost.postcode == 0) {
                break;
            }
        }
        let (Some((fit, address)), Some(nearest)) = (best, houses.first()) else { return Ok(()) };
        // With only the state to go by, a street's name is too common to be evidence.
        if fit.is_doubtful && !self.number.is_empty() {
            return Ok(());
        }
        let number = match self.number.is_empty() {
            true => 0,
            false => number::missing(gap(nearest).unwrap_or(u32::MAX)),
        };
        let age = if nearest.is_live { 0 } else { cost::FORMER };
        let found = Match {
            extent: Extent::Street,
            cost: Cost { number, age, ..cost } + fit.cost,
            is_doubtful: fit.is_doubtful,
            houses: houses.into(),
            others: numberless,
            former: None,
            address,
        };
        self.found.add_street(found, name);
        Ok(())
    }

    /// `known` is the house's street and number, if they have been read already.
    fn add_site(
        &mut self,
        mut house: House<'a>,
        mut address: Address,
        mut cost: Cost,
        has_unit: bool,
        mut known: Option<(&StreetName, &HouseNumber)>,
    ) -> Read<()> {
        self.searcher.meter.charge(40 + self.found.iter().size_hint().0 / 8)?;
        let Some(fit) = self.places.fit(&address, house.row)? else { return Ok(()) };
        let mut former = None;
        if !house.is_live {
            cost.age = cost::FORMER;
            if let Some(present) = self.searcher.present(house)? {
                former = Some(std::mem::replace(&mut address, present.address()?));
                (house, known) = (present, None);
            }
        }
        let found = Match {
            extent: if house.kind == Kind::Point { Extent::Site } else { Extent::Range },
            cost: cost + fit.cost,
            is_doubtful: fit.is_doubtful,
            houses: smallvec![house],
            others: Vec::new(),
            former,
            address,
        };
        match known {
            Some((name, number)) => self.found.add_site(found, name, number, has_unit),
            None => {
                let name = StreetName::of(|element| found.address.value(element));
                let number = HouseNumber::of(&found.address);
                self.found.add_site(found, &name, &number, has_unit);
            }
        }
        Ok(())
    }
}
