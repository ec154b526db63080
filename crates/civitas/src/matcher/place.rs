//! The places that a request names: which streets they hold, and what they say of a site.

use super::cost::{self, Cost, postcode, region, town};
use crate::lookup::Searcher;
use crate::storage::index::SegmentReader;
use crate::storage::segment::{NameClass, Names, Row, StreetSet};
use crate::types::address::Element::{self, *};
use crate::types::address::place_name::{self, PlaceName};
use crate::types::address::{Address, ElementSet, words};
use crate::types::error::Read;
use crate::types::record::Kind;

/// Any of these may hold the name that a caller gives for a town.
pub(super) const TOWN_NAMES: [Element; 5] = [A3, Pcn, A4, A5, A6];
/// All that says which place a site is in.
pub(super) const LOCALITY: ElementSet = ElementSet::PLACE.with(Pcn).with(Pc);
/// A search for a live row with some postal code looks at no more rows than this.
const MAX_ROWS: usize = 20_000;

/// A segment of points or ranges, and its streets in each place that the request names.
pub(super) struct Scope<'a> {
    pub reader: &'a SegmentReader,
    pub names: Names<'a>,
    /// For each named town, those with that very name, and those with that or one like it.
    towns: Vec<[StreetSet<'a>; 2]>,
    pub postcode: StreetSet<'a>,
    pub county: StreetSet<'a>,
    /// In any of the towns, or the postal code.
    pub local: StreetSet<'a>,
    /// In the named state or in none, if one is named.
    pub state: Option<StreetSet<'a>>,
}

impl<'a> Scope<'a> {
    pub(super) fn find(&self, class: NameClass, key: &str) -> Read<StreetSet<'a>> {
        let mut streets = StreetSet::default();
        self.names.find(class, key, 0, &mut streets).map(|()| streets)
    }
}

/// The segments of points and ranges, with no place named yet.
pub(super) fn scopes<'a>(searcher: &Searcher<'a>) -> Read<Vec<Scope<'a>>> {
    let readers = [Kind::Point, Kind::Range].map(|kind| searcher.index.readers(kind));
    let scope = |reader: &'a SegmentReader| {
        let [postcode, county, local] = Default::default();
        let names = reader.segment.names()?;
        Ok(Scope { reader, names, towns: Vec::new(), postcode, county, local, state: None })
    };
    readers.into_iter().flatten().map(scope).collect()
}

struct Town {
    element: Element,
    name: PlaceName,
    /// Some live record has this very name.
    is_known: bool,
    /// Or some record has one like it.
    is_like_any: bool,
}

/// How well a site's place fits the request's.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Fit {
    pub cost: Cost,
    /// The request names a town or postal code, and nothing ties it to the site but the state or
    /// county. It may be a village that the data does not name, or somewhere else altogether.
    pub is_doubtful: bool,
}

pub(super) struct Places<'s, 'a> {
    pub searcher: &'s Searcher<'a>,
    pub scopes: Vec<Scope<'a>>,
    towns: Vec<Town>,
    county: Option<PlaceName>,
    /// These are empty if they are not named.
    state: String,
    country: String,
    pub postcode: String,
    is_state_real: bool,
    is_postcode_known: Option<bool>,
    /// Neighbouring sites have the same place.
    fits: Vec<(Address, Option<Fit>)>,
}

/// Whether any street of a set is live.
pub(super) fn any_live(
    searcher: &Searcher<'_>,
    scope: &Scope<'_>,
    streets: &StreetSet<'_>,
) -> Read<bool> {
    let (segment, mut from) = (&scope.reader.segment, 0);
    while let Some(run) = streets.next_run(from) {
        let mut block = segment.street(run.start)?;
        block.rows.end = segment.street(run.end - 1)?.rows.end;
        if searcher.has_live_row(scope.reader, &block)? {
            return Ok(true);
        }
        from = run.end;
    }
    Ok(false)
}

impl<'s, 'a> Places<'s, 'a> {
    pub(super) fn new(searcher: &'s Searcher<'a>, request: &Address) -> Read<Self> {
        let named = |element| Some(request.value(element)).filter(|value| !value.is_empty());
        let mut places = Self {
            searcher,
            scopes: scopes(searcher)?,
            towns: Vec::new(),
            county: named(A2).map(PlaceName::new),
            state: named(A1).map(place_name::region).unwrap_or_default(),
            country: named(Country).map(place_name::country).unwrap_or_default(),
            postcode: named(Pc).map(place_name::postcode).unwrap_or_default(),
            is_state_real: false,
            is_postcode_known: None,
            fits: Vec::new(),
        };
        for element in TOWN_NAMES {
            if let Some(name) = named(element) {
                places.add_town(element, PlaceName::new(name))?;
            }
        }
        places.is_state_real = !words::look_up(&places.state).region.is_empty();
        for scope in &mut places.scopes {
            if !places.postcode.is_empty() {
                scope.postcode = scope.find(NameClass::Postcode, &places.postcode)?;
                scope.local.extend(&scope.postcode);
            }
        }
        Ok(places)
    }

    fn add_town(&mut self, element: Element, name: PlaceName) -> Read<()> {
        let (mut is_known, mut is_like_any) = (false, false);
        for scope in &mut self.scopes {
            let exact = scope.find(NameClass::Town, &name.core)?;
            is_known = is_known || any_live(self.searcher, scope, &exact)?;
            let mut alike = exact.clone();
            scope.names.find(NameClass::TownStem, &name.stem, 0, &mut alike)?;
            if name.stem != name.core {
                scope.names.find(NameClass::Town, &name.stem, 0, &mut alike)?;
            }
            is_like_any |= !alike.is_empty();
            scope.towns.push([exact, alike]);
        }
        let mut keys = vec![&name.whole, &name.core, &name.stem];
        keys.dedup();
        // Two edits cost far more to search for, so they are tried only if one finds nothing.
        for edits in (1..=2).filter(|_| !is_known) {
            for scope in self.scopes.iter_mut().filter(|_| edits == 1 || !is_like_any) {
                let [_, alike] = &mut scope.towns[self.towns.len()];
                for key in keys.iter().filter(|key| cost::most_edits(key.len()) >= edits) {
                    self.searcher.meter.charge(cost::steps_to_find(key, edits))?;
                    scope.names.find(NameClass::Town, key, edits, alike)?;
                }
            }
            is_like_any |= self.scopes.iter().any(|s| !s.towns[self.towns.len()][1].is_empty());
        }
        for scope in &mut self.scopes {
            scope.local.extend(&scope.towns[self.towns.len()][1]);
        }
        self.towns.push(Town { element, name, is_known, is_like_any });
        Ok(())
    }

    /// Finds the streets of the state and the county, which few requests need.
    pub(super) fn widen(&mut self) -> Read<()> {
        for scope in &mut self.scopes {
            if self.is_state_real && scope.state.is_none() {
                let mut state = scope.find(NameClass::Region, &self.state)?;
                scope.names.find(NameClass::Region, "", 0, &mut state)?;
                scope.state = Some(state);
            }
            if let Some(county) = self.county.as_ref().filter(|_| scope.county.is_empty()) {
                scope.county = scope.find(NameClass::County, &county.core)?;
            }
        }
        Ok(())
    }

    pub(super) fn has_local_streets(&self) -> bool {
        self.scopes.iter().any(|scope| !scope.local.is_empty())
    }

    /// The first live row with `postcode`, on the streets that `among` picks in each segment.
    pub(super) fn row_with_postcode(
        &self,
        postcode: &str,
        among: impl Fn(&Scope<'a>) -> Read<Option<StreetSet<'a>>>,
    ) -> Read<Option<Row<'a>>> {
        for scope in &self.scopes {
            let (streets, among) = (scope.find(NameClass::Postcode, postcode)?, among(scope)?);
            if let Some(row) =
                self.first_with_postcode(scope, postcode, streets.within(among.as_ref()))?
            {
                return Ok(Some(row));
            }
        }
        Ok(None)
    }

    pub(super) fn first_with_postcode(
        &self,
        scope: &Scope<'a>,
        postcode: &str,
        streets: impl Iterator<Item = u32>,
    ) -> Read<Option<Row<'a>>> {
        let (reader, mut left) = (scope.reader, MAX_ROWS);
        for street in streets {
            let street = reader.segment.street(street)?;
            for id in street.rows.clone().take(left) {
                self.searcher.meter.charge(3)?;
                let row = reader.segment.row_in(&street, id)?;
                let code = row.value(Pc)?.text();
                if (code == postcode || place_name::postcode(&code) == postcode)
                    && self.searcher.is_live(reader, row)?
                {
                    return Ok(Some(row));
                }
            }
            left = left.saturating_sub(street.rows.len());
            if left == 0 {
                break;
            }
        }
        Ok(None)
    }

    /// Takes some of a row's values. `None` if they are far from the places that the request names,
    /// or those plainly lie elsewhere.
    pub(super) fn fit(&mut self, site: &Address, row: Row<'_>) -> Read<Option<Fit>> {
        let mut site = site.only(LOCALITY);
        // An MSAG community is one more name that a caller may give for the town.
        if !self.towns.is_empty()
            && let Some(names) = row.other_names()?
            && let Some(community) = names.legacy.community()
            && let Some(unused) = [A6, A5].into_iter().find(|element| site.get(*element).is_none())
        {
            site.set(unused, community);
        }
        if let Some((_, fit)) = self.fits.iter().rev().take(8).find(|(known, _)| *known == site) {
            return Ok(*fit);
        }
        self.searcher.meter.charge(80)?;
        let fit = self.work_out_fit(&site)?;
        self.fits.push((site, fit));
        Ok(fit)
    }

    fn work_out_fit(&mut self, site: &Address) -> Read<Option<Fit>> {
        let own_code = site.get(Pc).map(place_name::postcode).unwrap_or_default();
        let has_postcode = !own_code.is_empty() && own_code == self.postcode;
        let compare = |asked: &str, element, key: fn(&str) -> String| {
            site.get(element).filter(|_| !asked.is_empty()).map(|own| key(own) == asked)
        };
        let in_state = compare(&self.state, A1, place_name::region);
        let in_country = compare(&self.country, Country, place_name::country);
        let own_county = site.get(A2).filter(|_| self.county.is_some()).map(PlaceName::new);
        let in_county = self
            .county
            .as_ref()
            .zip(own_county)
            .map(|(asked, own)| is_near(&asked.core, &own.core));

        let mut cost = Cost::default();
        let is_abroad =
            in_country == Some(false) && self.country.len() == 2 && in_state != Some(true);
        if in_state == Some(false) && self.is_state_real || is_abroad {
            if !has_postcode {
                return Ok(None);
            }
            cost.region = region::OTHER_STATE;
        } else if in_state == Some(false) || in_country == Some(false) {
            cost.region = region::UNKNOWN;
        }
        cost.region += if in_county == Some(false) { region::COUNTY } else { 0 };

        let mut evidence = Evidence::default();
        let own_names = TOWN_NAMES.map(|e| site.get(e).map(|name| (e, PlaceName::new(name))));
        for index in 0..self.towns.len() {
            let named = self.town_cost(index, site, &own_names, &own_code, &mut evidence)?;
            // A neighbourhood that the data lacks says little beside a town that it has.
            cost.town += if index > 0 && evidence.is_near { named.min(town::ALIKE) } else { named };
        }
        if !self.postcode.is_empty() {
            cost.postcode = self.postcode_cost(&own_code, own_names[0].as_ref(), &mut evidence)?;
        }

        let is_in_region = in_county.or(in_state) == Some(true) || in_state == Some(true);
        let is_doubtful = match evidence {
            Evidence { is_near: true, .. } => false,
            Evidence { is_far: true, .. } | Evidence { unknown: 2.., .. } => return Ok(None),
            Evidence { unknown: 1, .. } if !is_in_region => return Ok(None),
            Evidence { unknown, .. } => unknown > 0 || in_county == Some(false),
        };
        Ok(Some(Fit { cost, is_doubtful }))
    }

    fn town_cost(
        &self,
        index: usize,
        site: &Address,
        own_names: &[Option<(Element, PlaceName)>],
        own_code: &str,
        evidence: &mut Evidence,
    ) -> Read<u8> {
        let town = &self.towns[index];
        let by_name = own_names.iter().flatten().filter_map(|(e, own)| town.compare(*e, own)).min();
        // A line has no labels, so its one name may be the county of a site that is in no town.
        let is_county =
            || site.get(A2).is_some_and(|own| PlaceName::new(own).core == town.name.core);
        let has_no_town = own_names.iter().all(Option::is_none);
        let by_name = by_name.or((has_no_town && is_county()).then_some(town::OTHER_ELEMENT));
        if let Some(cost) = by_name.filter(|cost| *cost <= town::ALIKE) {
            evidence.is_near = true;
            return Ok(cost);
        }
        let streets =
            |scope: &Scope<'a>| Ok(Some(scope.towns[index][usize::from(!town.is_known)].clone()));
        let shares_post_office = town.is_like_any
            && !own_code.is_empty()
            && self.row_with_postcode(own_code, streets)?.is_some();
        evidence.is_near |= shares_post_office || by_name.is_some();
        Ok(match by_name {
            _ if shares_post_office && town.element == Pcn && town.is_known => town::POST_OFFICE,
            _ if shares_post_office => town::POSTAL_TOWN,
            Some(cost) => cost,
            None if town.is_known => {
                evidence.is_far = true;
                town::OTHER
            }
            None if has_no_town && !self.has_towns() => town::UNTESTED,
            None => {
                evidence.unknown = 1;
                town::UNKNOWN
            }
        })
    }

    fn has_towns(&self) -> bool {
        self.scopes.iter().any(|scope| scope.reader.segment.has_values(A3))
    }

    fn postcode_cost(
        &mut self,
        own_code: &str,
        own_town: Option<&(Element, PlaceName)>,
        evidence: &mut Evidence,
    ) -> Read<u8> {
        if own_code == self.postcode {
            evidence.is_near = true;
            return Ok(0);
        }
        if self.is_postcode_known.is_none() {
            let any = self.row_with_postcode(&self.postcode, |_| Ok(None))?;
            self.is_postcode_known = Some(any.is_some());
        }
        let is_known = self.is_postcode_known == Some(true);
        let is_in_town = match own_town.filter(|_| is_known) {
            Some((_, own)) => {
                let streets = |scope: &Scope<'a>| scope.find(NameClass::Town, &own.whole).map(Some);
                self.row_with_postcode(&self.postcode, streets)?.is_some()
            }
            None => false,
        };
        evidence.is_near |= is_in_town;
        evidence.is_far |= is_known && (!own_code.is_empty() || own_town.is_some());
        evidence.unknown += u8::from(!is_known && !own_code.is_empty());
        Ok(match own_code {
            "" => postcode::UNTESTED,
            _ if is_in_town => postcode::IN_TOWN,
            _ if is_known => postcode::OTHER,
            _ => postcode::UNKNOWN,
        })
    }
}

/// What the request's towns and postal code say of a site.
#[derive(Default)]
struct Evidence {
    /// One of them is the site's, or beside it.
    is_near: bool,
    /// One of them is somewhere else in the data.
    is_far: bool,
    /// Whether no record has the town, plus whether none has the postal code.
    unknown: u8,
}

fn is_near(asked: &str, own: &str) -> bool {
    let most = cost::most_edits(asked.len().max(own.len()));
    cost::edits(asked.as_bytes(), own.as_bytes(), most).is_some()
}

impl Town {
    /// What a site's name for `element` costs, if it is like this one at all.
    fn compare(&self, element: Element, own: &PlaceName) -> Option<u8> {
        let name = &self.name;
        if name.core == own.core {
            return Some(match (name.legal, own.legal) {
                (asked, own) if asked != own && !asked.is_empty() && !own.is_empty() => {
                    town::OTHER_ALIKE
                }
                _ if element != self.element => town::OTHER_ELEMENT,
                (asked, own) => {
                    if asked == own {
                        0
                    } else {
                        town::RESPELLED
                    }
                }
            });
        }
        if self.is_known {
            return (name.stem == own.stem).then_some(town::OTHER_ALIKE);
        }
        if is_near(&name.whole, &own.whole)
            || is_near(&name.core, &own.core)
            || name.stem == own.core
        {
            return Some(town::ALIKE);
        }
        (name.stem == own.stem || is_near(&name.stem, &own.core)).then_some(town::POSTAL_TOWN)
    }
}
