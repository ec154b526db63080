//! Reads a line against the data.
//!
//! Each reading whose street is in the name index goes to the matcher. The line is then split as
//! the best match is, as far as it has that match's values. Validation judges the result as it would
//! any address, so nothing here can make a wrong one valid.

use super::align::{LINE_ORDER, accept, align};
use super::reading::{self, Reading};
use super::{merged, words};
use crate::lookup::{Outcome, Policy, Searcher};
use crate::matcher::number::{self, HouseNumber};
use crate::matcher::place::{self, Scope, TOWN_NAMES};
use crate::matcher::search::Depth;
use crate::matcher::{Extent, Matches, cost};
use crate::storage::segment::{NameClass, StreetSet};
use crate::types::address::Element::{self, *};
use crate::types::address::place_name::{self, PlaceName};
use crate::types::address::street_name::StreetName;
use crate::types::address::{Address, Criteria, ElementSet, tokens};
use crate::types::error::Read;
use crate::types::record::Kind;

/// Bounds on the work that one line can cause.
const MAX_READINGS: usize = 16;
const MAX_IN_DEPTH: usize = 4;
/// What a reading costs beyond its match: if it is not the likeliest, if it has no number, and if
/// it makes an unknown town of words that may belong to the street.
const UNLIKELY: u32 = 2;
const NO_NUMBER: u32 = 24;
const NO_STREET: u32 = 60;
const INVENTED_TOWN: u32 = 16;
/// A reading that costs no more than this needs no search for slips.
const GOOD_ENOUGH: u32 = 15;

/// The street and the number.
const SITE: ElementSet = ElementSet::span(Rd, Pn);

struct Resolver<'s, 'a> {
    searcher: &'s Searcher<'a>,
    scopes: Vec<Scope<'a>>,
    line: &'s str,
    known: &'s Address,
}

/// A reading, its address, and what the matcher makes of that.
struct Tried<'a> {
    reading: Reading,
    address: Address,
    is_likeliest: bool,
    matches: Matches<'a>,
}

impl Tried<'_> {
    fn cost(&self) -> u32 {
        let Some(best) = self.matches.all.first() else { return u32::MAX };
        let is_invented = best.cost.town >= cost::town::UNKNOWN && !self.is_likeliest;
        // Unless a site has that very suffix, the direction is the street's, and counts.
        if self.reading.has_direction_in_number()
            && !self.is_likeliest
            && best.cost.number > cost::number::RESPELLED
        {
            return u32::MAX;
        }
        let extras = [
            (!self.is_likeliest, UNLIKELY),
            (self.reading.number.is_empty() && best.extent != Extent::Site, NO_NUMBER),
            (self.reading.street.is_empty() && best.extent != Extent::Site, NO_STREET),
            (is_invented, INVENTED_TOWN),
        ];
        best.cost.total() + extras.iter().filter(|(is, _)| *is).map(|(_, cost)| cost).sum::<u32>()
    }
}

impl Searcher<'_> {
    /// `None` if the line is no address, or contradicts what is `known`. If it is empty, the street
    /// and number that are known are read as a line.
    pub(crate) fn read_line(&self, line: &str, known: &Address) -> Read<Option<Address>> {
        self.meter.charge(200 + line.len() * 8)?;
        if !line.trim().is_empty() {
            let line = words::tidy(line);
            return Resolver { searcher: self, scopes: place::scopes(self)?, line: &line, known }
                .read(None);
        }
        let (site, rest) = (known.only(SITE), known.only(ElementSet::ALL - SITE));
        let text = |elements| site.only(elements).to_string();
        let given = Reading {
            number: text(ElementSet::PREMISES),
            street: text(ElementSet::STREET),
            ..Reading::default()
        };
        let line = site.to_string();
        let resolver =
            Resolver { searcher: self, scopes: place::scopes(self)?, line: &line, known: &rest };
        if known.is_empty() { Ok(None) } else { resolver.read(Some((given, site))) }
    }
}

impl<'a> Resolver<'_, 'a> {
    fn has_key(&self, class: NameClass, key: &str) -> Read<bool> {
        for scope in &self.scopes {
            if place::any_live(self.searcher, scope, &scope.find(class, key)?)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Former names, legacy names and aliases count too.
    fn has_street(&self, street: &str) -> Read<bool> {
        self.searcher.meter.charge(60 + street.len() * 4)?;
        let name = StreetName::parse(&tokens::tokenize(&tokens::normalize(street)));
        let mut streets = StreetSet::default();
        for key in name.keys() {
            for Scope { reader, names, .. } in &self.scopes {
                names.find(NameClass::Street, key, 0, &mut streets)?;
                if reader.segment.has_other_names() {
                    names.find(NameClass::OtherStreet, key, 0, &mut streets)?;
                }
            }
            for reader in self.searcher.readers(Kind::Alias) {
                reader.segment.names()?.find(NameClass::Street, key, 0, &mut streets)?;
            }
            if !streets.is_empty() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The reading's places as elements. A name that is a town's is never the county unless a town
    /// comes before it.
    fn places(&self, reading: &Reading) -> Read<Address> {
        let (mut reading, mut state) = (reading.clone(), None);
        if let ([_, .., last], None) = (&reading.names[..], reading.values.get(A1))
            && self.has_key(NameClass::Region, &place_name::region(last))?
        {
            state = reading.names.pop();
        }
        let last = PlaceName::new(reading.names.last().map_or("", String::as_str)).core;
        let is_town = self.has_key(NameClass::Town, &last)?;
        let is_county = self.has_key(NameClass::County, &last)?;
        let mut places =
            reading.places(
                |_, is_only| if is_only { is_county && !is_town } else { is_county || !is_town },
            );
        places.extend(state.map(|state| (A1, state)));
        Ok(places)
    }

    /// `given` is a reading whose street and number come split already.
    fn read(&self, given: Option<(Reading, Address)>) -> Read<Option<Address>> {
        let words = words::split(self.line).unwrap_or_default();
        let is_split = given.is_some();
        let readings = (!words.is_empty()).then(|| reading::readings(&words, self.known));
        let readings = readings.into_iter().flatten().filter(|r| !is_split || r.names.is_empty());
        let readings = readings.map(|reading| (reading, None));
        let mut tried = Vec::<Tried<'a>>::new();
        for (reading, site) in
            given.map(|(reading, site)| (reading, Some(site))).into_iter().chain(readings)
        {
            let is_likeliest = tried.is_empty();
            let may_exist = || {
                let has_nothing = reading.street.is_empty() && reading.number.is_empty();
                Ok(has_nothing || self.has_street(&reading.street)?)
            };
            if tried.iter().any(|other| other.reading == reading) || !is_likeliest && !may_exist()?
            {
                continue;
            }
            let mut said = site.unwrap_or_else(|| reading.site());
            said.extend(self.places(&reading)?.iter().chain(&reading.values));
            let Some(address) = merged(&said, self.known) else { continue };
            let matches = self.searcher.find_to(&address, Depth::Spelled)?;
            tried.push(Tried { reading, address, is_likeliest, matches });
            if tried.len() == MAX_READINGS || tried.last().is_some_and(|last| last.cost() == 0) {
                break;
            }
        }
        tried.sort_by_key(Tried::cost);
        let in_county = tried.iter().take(MAX_IN_DEPTH).map(|one| self.in_county(&one.address));
        let in_county = in_county.collect::<Read<Vec<_>>>()?;
        if let Some(address) =
            self.exactly(tried.iter().map(|one| &one.matches).chain(&in_county))?
        {
            return Ok(Some(address));
        }
        // What was taken for a town may be a unit with a comma in it, or a landmark.
        for one in tried.iter().filter(|one| one.reading.names.len() > 1).take(MAX_IN_DEPTH) {
            let unplaced = one.address.only(ElementSet::ALL - ElementSet::span(A2, A6));
            if one.cost() > GOOD_ENOUGH
                && let Some(address) =
                    self.exactly([&self.searcher.find_to(&unplaced, Depth::Spelled)?])?
            {
                return Ok(Some(address));
            }
        }
        if tried.first().is_some_and(|best| best.cost() > GOOD_ENOUGH) {
            tried.sort_by_key(|one| !one.is_likeliest);
            for one in tried.iter_mut().take(MAX_IN_DEPTH) {
                one.matches = self.searcher.find(&one.address)?;
                if let Some(address) = self.exactly([&one.matches])? {
                    return Ok(Some(address));
                }
            }
            let is_found =
                |one: &Tried<'_>| one.matches.all.first().is_some_and(|m| m.extent < Extent::Place);
            tried.sort_by_key(|one| {
                (if is_found(one) { one.cost() } else { u32::MAX }, !one.is_likeliest)
            });
        }
        tried.into_iter().next().map(|best| self.by_parts(best)).transpose()
    }

    /// The sites in no town that the address fits, if what was read as its town is a county too.
    fn in_county(&self, address: &Address) -> Read<Matches<'a>> {
        let town = address.get(A3).filter(|_| address.get(A2).is_none());
        let Some(name) = town else { return Ok(Matches::default()) };
        if !self.has_key(NameClass::County, &PlaceName::new(name).core)? {
            return Ok(Matches::default());
        }
        let mut moved = address.only(ElementSet::ALL.without(A3));
        moved.set(A2, name);
        let mut matches = self.searcher.find_to(&moved, Depth::Spelled)?;
        matches.all.retain(|found| found.address.get(A3).is_none());
        Ok(matches)
    }

    /// The line's values, if every word of it is a value of one of the matches.
    fn exactly<'m>(&self, all: impl IntoIterator<Item = &'m Matches<'a>>) -> Read<Option<Address>>
    where
        'a: 'm,
    {
        // A record whose own line this is comes first, and then the best match.
        let mut best: Option<((bool, usize, usize), Address, Address)> = None;
        let plausible = all.into_iter().flat_map(Matches::plausible).filter(|m| !m.is_former());
        for (place, found) in plausible.enumerate() {
            let houses = found.houses.iter().filter(|_| found.extent <= Extent::Range);
            for house in houses.chain(&found.others) {
                let stored = house.address()?;
                let Some(said) = align(self.line, &stored, ElementSet::ALL) else { continue };
                let left_out = (printed(&stored) - said.elements()).len();
                let rank = (left_out > 0, place, left_out);
                if best.as_ref().is_none_or(|(least, ..)| rank < *least)
                    && !self.reads_town_as_county(&said, &stored)?
                {
                    best = Some((rank, said, stored));
                }
            }
            if matches!(best, Some(((false, ..), ..))) {
                break;
            }
        }
        let Some(((_, _, left_out), said, stored)) = best else { return Ok(None) };
        let Some(address) = merged(&said, self.known) else { return Ok(None) };
        self.with_blanks(respelled(address, &stored), &stored, left_out == 0).map(Some)
    }

    fn reads_town_as_county(&self, said: &Address, stored: &Address) -> Read<bool> {
        let is_alone = TOWN_NAMES.iter().all(|e| said.get(*e).or(self.known.get(*e)).is_none());
        match said.get(A2).map(PlaceName::new) {
            Some(name) if is_alone && name.legal.is_empty() && stored.get(A3).is_some() => {
                self.has_key(NameClass::Town, &name.core)
            }
            _ => Ok(false),
        }
    }

    /// A reading's address, with each part split as its best match has it, if it is the same.
    fn by_parts(&self, Tried { reading, mut address, matches, .. }: Tried<'a>) -> Read<Address> {
        let Some(best) = matches.all.first() else { return Ok(address) };
        let street = matches.plausible().find_map(|found| {
            let stored = found.as_asked();
            Some((Some(align(&reading.street, stored, ElementSet::STREET)?), stored))
        });
        let (street, stored) = street.unwrap_or((None, best.as_asked()));
        let number = align(&reading.number, stored, HouseNumber::ELEMENTS);
        for (aligned, part) in [(street, ElementSet::STREET), (number, HouseNumber::ELEMENTS)] {
            if let Some(aligned) = aligned.filter(|aligned| !aligned.is_empty()) {
                (part - self.known.elements()).iter().for_each(|element| address.remove(element));
                address.extend(&aligned);
            }
        }
        self.with_blanks(respelled(address, stored), stored, false)
    }

    /// A line states its whole street and number, so where `Sorrel St` exists it does not mean
    /// `N Sorrel St`, and 40 is not 40½. This adds the blanks that say so. If the line `is_whole`,
    /// as Civitas prints `stored`, it states that every other element is blank too.
    fn with_blanks(&self, mut address: Address, stored: &Address, is_whole: bool) -> Read<Address> {
        let named = address.elements();
        let street_has_no_more =
            (stored.elements() & ElementSet::STREET) - named == ElementSet::EMPTY;
        let may_be_blank = match (is_whole, named.contains(Hno) || named.contains(Mp)) {
            (true, _) => ElementSet::ALL,
            (false, true) => SITE.union(ElementSet::SUB_ADDRESS).without(Hno),
            (false, false) => ElementSet::STREET,
        } - stored.elements();
        if !street_has_no_more && self.plain_street_exists(&address)? {
            let left_out = (stored.elements() & ElementSet::STREET) - named;
            address.extend(left_out.iter().map(|element| (element, "")));
            return Ok(address);
        }
        loop {
            let validated = self.searcher.validate_fully(&Policy::Lenient.criteria(&address))?;
            let omitted = match (validated.validation.invalid(), validated.narrowing.outcome) {
                (Some(element), _) => Some(element),
                // It fits one record, which has more to its street or number than the line.
                (None, Outcome::Unique(row)) => (row.values(SITE)?.elements() & may_be_blank)
                    .iter()
                    .find(|e| address.get(*e).is_none()),
                _ => None,
            };
            match omitted.filter(|e| may_be_blank.contains(*e) && address.get(*e).is_none()) {
                Some(element) => address.set(element, ""),
                None => return Ok(address),
            }
        }
    }

    /// Whether the address's place has a street with just the parts that it names.
    fn plain_street_exists(&self, address: &Address) -> Read<bool> {
        let named = address.only(ElementSet::PLACE | ElementSet::STREET);
        let blanks = (ElementSet::STREET - named.elements()).iter().map(|element| (element, ""));
        let criteria = Criteria::new(named.iter().chain(blanks), true);
        let has_place = !(named.elements() & ElementSet::PLACE).is_empty();
        let postcode = address.get(Pc).filter(|_| !has_place || named.get(A3).is_none());
        for kind in [Kind::Point, Kind::Range] {
            let mut criteria = self.searcher.respell_county(kind, criteria.clone())?;
            postcode.inspect(|code| criteria.set(Pc, code));
            if self.searcher.exists(kind, &criteria, criteria.submitted())? {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

/// The elements of an address that its line shows.
fn printed(address: &Address) -> ElementSet {
    let unprinted = ElementSet::of(&[Pcn, Pce]);
    LINE_ORDER.iter().copied().collect::<ElementSet>() & (address.elements() - unprinted)
}

/// Writes the state, country, postal code and unit as `stored` does, if they are the same, and puts
/// the town's name in the element that `stored` has it in.
fn respelled(mut address: Address, stored: &Address) -> Address {
    let same = |element: Element, written: &str| {
        Some(accept(element, written, stored.get(element)?)?.to_owned())
    };
    if let Some((code, extension)) = address.get(Pc).and_then(words::with_extension)
        && same(Pc, address.value(Pc)).is_none()
    {
        address.extend([(Pc, code), (Pce, extension)]);
    }
    for element in [Country, A1, Pc, Hns] {
        if let Some(value) = address.get(element).and_then(|written| same(element, written)) {
            address.set(element, &value);
        }
    }
    if let Some(town) = address.get(A3).map(str::to_owned) {
        let is_free = |element: &Element| *element == A3 || address.get(*element).is_none();
        let own = TOWN_NAMES.into_iter().filter(is_free).find_map(|e| Some((e, same(e, &town)?)));
        if let Some((element, value)) = own {
            address.remove(A3);
            address.set(element, &value);
        }
    }
    let unit = number::unit_of(&address);
    if !unit.is_empty() && unit == number::unit_of(stored) {
        let own = stored.only(ElementSet::SUB_ADDRESS);
        let kind =
            |a: &Address| a.elements().contains(Flr) as u8 + 2 * a.elements().contains(Bld) as u8;
        if kind(&address) == kind(&own) {
            address = address.only(ElementSet::ALL - ElementSet::SUB_ADDRESS);
            address.extend(&own);
        }
    }
    address
}
