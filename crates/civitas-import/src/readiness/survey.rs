//! The points and roads of one view, read once and held in few bytes each.

use std::hash::Hash;

use civitas::Element::{self, A1, A2, A3, A4, A5, Hno, Hnp};
use civitas::{Address, Kind, Legacy, Parity, Position, Record, Side, Span, Version, View, parse};
use foldhash::HashMap;
use geo::{BoundingRect, Rect};
use rayon::prelude::*;

use super::line::{self, Line};
use crate::convert::geometry::to_line;
use crate::error::Result;
use crate::overlay::Boxes;

pub(super) const PLACES: [Element; 5] = [A1, A2, A3, A4, A5];

/// Numbers distinct values in order of first appearance.
pub(super) struct Numbered<T> {
    numbers: HashMap<T, u32>,
    pub all: Vec<T>,
    /// Neighbouring records mostly have the same.
    last: u32,
}

impl<T> Default for Numbered<T> {
    fn default() -> Self {
        Self { numbers: HashMap::default(), all: Vec::new(), last: 0 }
    }
}

impl<T: Clone + Eq + Hash> Numbered<T> {
    pub(super) fn of(&mut self, value: &T) -> u32 {
        if self.all.get(self.last as usize) != Some(value) {
            self.last = self.find(value).unwrap_or_else(|| {
                self.all.push(value.clone());
                *self.numbers.entry(value.clone()).or_insert(self.all.len() as u32 - 1)
            });
        }
        self.last
    }

    pub(super) fn find(&self, value: &T) -> Option<u32> {
        self.numbers.get(value).copied()
    }
}

impl<T> std::ops::Index<u32> for Numbered<T> {
    type Output = T;

    fn index(&self, number: u32) -> &T {
        &self.all[number as usize]
    }
}

/// A place's name, however it is spelled.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct PlaceName {
    pub core: u32,
    /// Such as `township`, or empty.
    legal: &'static str,
}

impl PlaceName {
    pub(super) fn is(self, other: Self) -> bool {
        self.core == other.core
            && (self.legal == other.legal || self.legal.is_empty() || other.legal.is_empty())
    }
}

/// A street in a place, as some records spell it.
pub(super) struct Street {
    /// With its number prefix, which makes another run of numbers.
    pub address: Address,
    /// Equal for all spellings of its name.
    pub name: u32,
    /// For each of [`PLACES`].
    pub place: [Option<PlaceName>; 5],
    /// Equal for the streets that have the same name and place.
    pub group: u32,
}

impl Street {
    /// The first of [`PLACES`] for which both have a name, and not the same.
    pub(super) fn differing_place(&self, other: &Self) -> Option<Element> {
        let differs = |level: &usize| {
            self.place[*level].zip(other.place[*level]).is_some_and(|(a, b)| !a.is(b))
        };
        (0..PLACES.len()).find(differs).map(|level| PLACES[level])
    }

    pub(super) fn could_share_town(&self, other: &Self) -> bool {
        self.differing_place(other).is_none_or(|element| element > A3)
    }

    pub(super) fn town(&self) -> Option<u32> {
        self.place[2].map(|name| name.core)
    }

    /// Its name alone.
    pub(super) fn label(&self) -> String {
        Address::from_iter(
            self.address.iter().filter(|(element, _)| (Element::Rd..Hno).contains(element)),
        )
        .to_string()
    }
}

/// What a point and a road have alike. The numbers are in the [`Survey`]'s lists.
pub(super) struct Listing {
    pub key: Box<str>,
    pub source: u32,
    pub street: u32,
    /// The rest of its address, less a plain house number.
    pub rest: u32,
    pub legacy: u32,
}

pub(super) struct Site {
    pub own: Listing,
    pub number: Option<u32>,
    pub position: Option<Position>,
}

/// One side of a segment.
pub(super) struct Road {
    pub own: Listing,
    pub span: Span,
    pub record: Record,
}

impl Road {
    pub(super) fn line(&self) -> Option<Line<'_>> {
        Line::new(self.record.line()?)
    }

    pub(super) fn middle(&self) -> Option<Position> {
        self.line().map(|line| line.at(line.length() / 2.0, 0.0))
    }

    pub(super) fn has_numbers(&self) -> bool {
        self.span.parity != Parity::Neither
    }

    pub(super) fn ends(&self) -> [u32; 2] {
        [self.span.from.min(self.span.to), self.span.from.max(self.span.to)]
    }

    /// The key that both sides share.
    pub(super) fn segment(&self) -> &str {
        segment_of(&self.own.key)
    }

    pub(super) fn numbers(&self) -> String {
        format!("{}–{}", self.span.from, self.span.to)
    }
}

pub(super) fn segment_of(key: &str) -> &str {
    [Side::Left, Side::Right]
        .into_iter()
        .find_map(|side| key.strip_suffix(side.key_suffix()))
        .unwrap_or(key)
}

/// Some roads, ready to be searched by number.
#[derive(Default)]
pub(super) struct Ranges<'a> {
    /// In order of their low ends, each with the highest number of it and those before it.
    roads: Vec<(&'a Road, u32)>,
}

impl<'a> FromIterator<&'a Road> for Ranges<'a> {
    fn from_iter<I: IntoIterator<Item = &'a Road>>(roads: I) -> Self {
        let mut roads = Vec::from_iter(roads.into_iter().map(|road| (road, 0)));
        roads.sort_by_key(|(road, _)| (road.ends(), &road.own.key));
        let mut highest = 0;
        for (road, reach) in &mut roads {
            highest = road.ends()[1].max(highest);
            *reach = highest;
        }
        Self { roads }
    }
}

impl<'a> Ranges<'a> {
    pub(super) fn iter(&self) -> impl Iterator<Item = &'a Road> {
        self.roads.iter().map(|(road, _)| *road)
    }

    /// Those that have a number between their ends, whatever its parity.
    pub(super) fn spanning(&self, number: u32) -> impl Iterator<Item = &'a Road> {
        let begun = &self.roads[..self.roads.partition_point(|(road, _)| road.ends()[0] <= number)];
        let reaching = begun.iter().rev().take_while(move |(_, reach)| *reach >= number);
        reaching
            .map(|(road, _)| *road)
            .filter(move |road| road.has_numbers() && road.ends()[1] >= number)
    }

    pub(super) fn containing(&self, number: u32) -> impl Iterator<Item = &'a Road> {
        self.spanning(number).filter(move |road| road.span.contains(number))
    }

    pub(super) fn nearest(&self, number: u32) -> Option<&'a Road> {
        let gap = |road: &&Road| {
            (!road.has_numbers(), number.abs_diff(number.clamp(road.ends()[0], road.ends()[1])))
        };
        self.iter().min_by_key(gap)
    }
}

#[derive(Default)]
pub(super) struct Survey {
    pub streets: Vec<Street>,
    /// In order of street group and number.
    pub sites: Vec<Site>,
    /// In order of street group and key, so that a segment's sides are mostly together.
    pub roads: Vec<Road>,
    pub sources: Numbered<String>,
    pub rests: Numbered<Address>,
    pub legacies: Numbered<Legacy>,
    addresses: Numbered<Address>,
    names: Numbered<String>,
    groups: Numbered<(u32, [Option<PlaceName>; 5])>,
    places: HashMap<(Element, String), PlaceName>,
    /// By name and town, the roads.
    by_name: HashMap<u32, HashMap<Option<u32>, Vec<u32>>>,
    boxes: std::sync::OnceLock<Boxes>,
}

fn is_of_street(element: Element) -> bool {
    element < Hno || element == Hnp
}

impl Survey {
    pub(super) fn read(view: &View<'_>) -> Result<Self> {
        let mut survey = Self::read_roads(view)?;
        for version in view.matches(Kind::Point, [])? {
            let version = version?;
            let (own, number) = survey.list(&version);
            survey.sites.push(Site { own, number, position: version.record().position() });
        }
        let group = |site: &Site| survey.streets[site.own.street as usize].group;
        survey.sites.par_sort_by(|a, b| {
            (group(a), a.number, &a.own.key).cmp(&(group(b), b.number, &b.own.key))
        });
        Ok(survey)
    }

    pub(super) fn read_roads(view: &View<'_>) -> Result<Self> {
        let mut survey = Self::default();
        for version in view.matches(Kind::Range, [])? {
            let version = version?;
            let (own, record) = (survey.list(&version).0, version.record());
            survey.roads.extend(record.span().map(|span| Road {
                own,
                span,
                record: record.clone(),
            }));
        }
        let group = |own: &Listing| survey.streets[own.street as usize].group;
        survey
            .roads
            .par_sort_by(|a, b| (group(&a.own), &a.own.key).cmp(&(group(&b.own), &b.own.key)));
        for (place, road) in survey.roads.iter().enumerate() {
            let street = &survey.streets[road.own.street as usize];
            survey
                .by_name
                .entry(street.name)
                .or_default()
                .entry(street.town())
                .or_default()
                .push(place as u32);
        }
        Ok(survey)
    }

    /// Also returns a point's plain house number.
    fn list(&mut self, version: &Version) -> (Listing, Option<u32>) {
        let (record, address) = (version.record(), version.record().address());
        let written = address.get(Hno).filter(|text| *text == "0" || !text.starts_with(['0', '+']));
        let number = written.and_then(|text| text.parse().ok());
        let rest = address.iter().filter(|(element, _)| {
            !is_of_street(*element) && (*element != Hno || number.is_none())
        });
        let source = self.sources.all.iter().position(|name| name == version.source());
        let listing = Listing {
            key: record.key().into(),
            source: source
                .map_or_else(|| self.sources.of(&version.source().into()), |at| at as u32),
            street: self.add_street(address),
            rest: self.rests.of(&rest.collect()),
            legacy: self.legacies.of(record.legacy().unwrap_or(&Legacy::default())),
        };
        (listing, number.or_else(|| address.get(Hno)?.parse().ok()))
    }

    /// The number of an address's street.
    pub(super) fn add_street(&mut self, address: &Address) -> u32 {
        let values = || address.iter().filter(|(element, _)| is_of_street(*element));
        let last = self.addresses.last;
        if self.streets.get(last as usize).is_some_and(|street| street.address.iter().eq(values()))
        {
            return last;
        }
        let address = Address::from_iter(values());
        let number = self.addresses.of(&address);
        if number as usize == self.streets.len() {
            let prefix = address.get(Hnp).unwrap_or_default().to_lowercase();
            let name = self.names.of(&(parse::street_identity(&address) + &prefix));
            let place = PLACES.map(|element| Some(self.add_place(element, address.get(element)?)));
            self.streets.push(Street {
                group: self.groups.of(&(name, place)),
                address,
                name,
                place,
            });
        }
        number
    }

    pub(super) fn add_place(&mut self, element: Element, name: &str) -> PlaceName {
        *self.places.entry((element, name.to_owned())).or_insert_with(|| {
            let (core, legal) = parse::place(element, name);
            PlaceName { core: self.names.of(&core), legal }
        })
    }

    pub(super) fn street(&self, own: &Listing) -> &Street {
        &self.streets[own.street as usize]
    }

    pub(super) fn is_same_street(&self, a: &Listing, b: &Listing) -> bool {
        self.street(a).group == self.street(b).group
    }

    /// With a house number, for a point or a place on a road.
    pub(super) fn address(&self, own: &Listing, number: Option<u32>) -> Address {
        let mut address = self.street(own).address.clone();
        address.extend(number.map(|number| (Hno, number.to_string())));
        address.extend(&self.rests[own.rest]);
        address
    }

    /// `12 Elm Street, Alder`.
    pub(super) fn describe(&self, own: &Listing, number: Option<u32>) -> String {
        let is_shown = |(element, _): &(Element, &str)| {
            (A3..Element::Pcn).contains(element) || *element == Element::Lmk
        };
        Address::from_iter(self.address(own, number).iter().filter(is_shown)).to_string()
    }

    pub(super) fn describe_site(&self, site: &Site) -> String {
        self.describe(&site.own, site.number)
    }

    pub(super) fn describe_road(&self, road: &Road) -> String {
        let street = self.describe(&road.own, None);
        if road.has_numbers() { format!("{} {street}", road.numbers()) } else { street }
    }

    /// The roads that have a street's name, and could be in its town.
    pub(super) fn roads_of(&self, street: &Street) -> Ranges<'_> {
        let Some(towns) = self.by_name.get(&street.name) else { return Ranges::default() };
        let lists = match street.town() {
            Some(town) => {
                Vec::from_iter([Some(town), None].iter().filter_map(|town| towns.get(town)))
            }
            None => towns.values().collect(),
        };
        let roads = lists.into_iter().flatten().map(|place| &self.roads[*place as usize]);
        roads.filter(|road| self.street(&road.own).could_share_town(street)).collect()
    }

    /// The roads that come within some metres of a position, each with its distance.
    pub(super) fn roads_near(
        &self,
        at: Position,
        metres: f64,
    ) -> impl Iterator<Item = (&Road, f64)> {
        let nowhere = Rect::new((-999.0, -999.0), (-999.0, -999.0));
        let bounds = |road: &Road| {
            road.record.line().and_then(|line| to_line(line).bounding_rect()).unwrap_or(nowhere)
        };
        let boxes = self.boxes.get_or_init(|| Boxes::new(self.roads.iter().map(bounds)));
        let roads = boxes.meeting(line::around(at, metres)).map(|place| &self.roads[place]);
        roads
            .filter_map(move |road| Some((road, road.line()?.foot(at).distance)))
            .filter(move |(_, own)| *own <= metres)
    }
}
