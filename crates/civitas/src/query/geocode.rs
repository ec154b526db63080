//! Turns a civic address, perhaps a flawed one, into positions and then boundaries.
//!
//! A call must be routed from whatever is right about its address. `docs/routing.md` gives the
//! order in which evidence is used.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::collections::BTreeMap;

use crate::lookup::{
    self, Coverage, Covering, EVERY_SERVICE, NEXT, Narrowing, Outcome, Precedence, STOP, Searcher,
    Wanted,
};
use crate::storage::index::SegmentReader;
use crate::storage::segment::{Block, Row, RowPeriods};
use crate::types::address::{Address, Criteria, Element, ElementSet, text};
use crate::types::error::Read;
use crate::types::geometry::{Containment, Position};
use crate::types::record::{Kind, Service};

/// Of each place, so many streets are sampled when nothing more is known.
const STREETS_SAMPLED: usize = 32;
/// With more houses or places than this, a location is too vague to route by position.
const MAX_HOUSES: usize = 10_000;
const MAX_PLACES: usize = 100;
/// The percentage of a sample that a service must exceed. A county with several answering points
/// is not its largest one.
const QUORUM: usize = 50;
const COUNTY_QUORUM: usize = 90;
/// How many wrong elements may be set aside.
const MAX_REPAIRS: usize = 2;

fn position_of(kind: Kind, row: Row<'_>, number: Option<u32>) -> Read<Option<Position>> {
    if kind == Kind::Point { row.position() } else { Ok(row.content()?.position_of(number)) }
}

impl<'a> Searcher<'a> {
    /// Every service at a civic address. Routing is always lenient, as `submitted` must be.
    pub(crate) fn services_of(&self, submitted: &Criteria) -> Read<Vec<Service>> {
        self.cover_civic(EVERY_SERVICE, submitted)?.services()
    }

    pub(super) fn cover_civic(
        &self,
        wanted: Wanted<'_>,
        submitted: &Criteria,
    ) -> Read<Coverage<'a>> {
        let mut coverage = Coverage::default();
        if self.index.readers(Kind::Boundary).is_empty() {
            return Ok(coverage);
        }

        let (criteria, narrowing) = self.repair(submitted)?;
        let criteria = narrowing.spelled(&criteria);

        if self.has_civic_boundaries() {
            // The record supplies what the request left out, such as its county.
            let mut address = Criteria::clone(&criteria);
            if let Outcome::Unique(row) = narrowing.outcome {
                row.address()?.iter().for_each(|(element, value)| address.set(element, value));
            }
            self.cover_address(&mut coverage, wanted, &address)?;
        }
        let agreed = narrowing.agreed();
        let is_elsewhere = match narrowing.outcome {
            Outcome::Failed(element) => element <= Element::A3 && !agreed.contains(Element::A2),
            _ => false,
        };
        let is_here = !is_elsewhere && agreed.last() > Some(Element::A1);
        let mut positions =
            if is_here { self.pinpoint(&criteria, &narrowing)? } else { Vec::new() };
        for kind in [Kind::Point, Kind::Range] {
            if positions.is_empty() && matches!(narrowing.outcome, Outcome::Failed(_)) {
                positions = self.at_another_time(kind, &criteria)?;
            }
        }
        if positions.is_empty() && !is_here {
            return Ok(coverage);
        }
        let quorum = positions.is_empty().then(|| match agreed.last() {
            Some(Element::A2) => COUNTY_QUORUM,
            _ => QUORUM,
        });
        if positions.is_empty() {
            positions = self.sample(&criteria, &narrowing)?;
        }
        self.vote(&mut coverage, wanted, &positions, quorum)?;
        Ok(coverage)
    }

    /// Sets aside a wrong town, street type or direction, if the rest then names one address.
    fn repair<'c>(&self, submitted: &'c Criteria) -> Read<(Cow<'c, Criteria>, Narrowing<'a>)> {
        let as_submitted = self.validate_fully(submitted)?.narrowing;
        let mut repaired = Cow::Borrowed(submitted);
        let (mut outcome, mut agreed) = (as_submitted.outcome, as_submitted.agreed());
        for _ in 0..MAX_REPAIRS {
            let Outcome::Failed(element) = outcome else { break };
            let is_anchored = agreed.last() >= Some(Element::A2);
            if !is_anchored || element == Element::Rd || element >= Element::Hno {
                break;
            }
            repaired.to_mut().remove(element);
            let validated = self.validate_fully(&repaired)?;
            if validated.validation.is_valid() {
                return Ok((repaired, validated.narrowing));
            }
            (outcome, agreed) = (validated.narrowing.outcome, validated.narrowing.agreed());
        }
        Ok((Cow::Borrowed(submitted), as_submitted))
    }

    /// The positions of the very address: by its points, or else by its ranges.
    fn pinpoint(&self, criteria: &Criteria, narrowing: &Narrowing<'a>) -> Read<Vec<Position>> {
        let agreed = narrowing.agreed();
        let mut positions = Vec::new();
        let mut collect = |kind, criteria: &Criteria, tested| {
            if positions.is_empty() {
                _ = self.each_row(kind, criteria, tested, |row| {
                    positions.extend(position_of(kind, row, criteria.number())?);
                    if positions.len() > MAX_HOUSES { STOP } else { NEXT }
                })?;
            }
            Ok(())
        };
        let is_one_address = matches!(narrowing.outcome, Outcome::Unique(_));
        if is_one_address || agreed.contains(Element::Hno) || agreed.contains(Element::Lmk) {
            collect(narrowing.kind, criteria, agreed)?;
        }
        // A range that may not validate still routes.
        let has_street = agreed.before(Element::Hno) == criteria.submitted().before(Element::Hno);
        if has_street && criteria.number().is_some() && !self.index.readers(Kind::Range).is_empty()
        {
            let on_ranges = self.respell_county(Kind::Range, criteria.clone())?;
            collect(Kind::Range, &on_ranges, agreed.before(Element::Hno).with(Element::Hno))?;
        }
        Ok(if positions.len() > MAX_HOUSES { Vec::new() } else { positions })
    }

    /// Where the address was when it last existed, or else where it will first be. Callers go on
    /// giving an address long after an annexation.
    fn at_another_time(&self, kind: Kind, criteria: &Criteria) -> Read<Vec<Position>> {
        let named = (criteria.submitted() & lookup::held_by(kind)) - ElementSet::OPTIONAL;
        if !(named.contains(Element::Rd) && criteria.number().is_some()) {
            return Ok(Vec::new());
        }
        let (criteria, mut found) =
            (self.respell_county_ever(kind, criteria.only(named))?, Vec::new());
        _ = self.each_row_ever(kind, &criteria, |reader, row| {
            let RowPeriods { valid, known, .. } = reader.periods(row)?;
            if known.contains(self.known_at) && !valid.is_empty() && !self.is_live(reader, row)? {
                let is_ahead = valid.start > self.as_of;
                let remoteness = (
                    is_ahead,
                    self.as_of.0.abs_diff(if is_ahead { valid.start.0 } else { valid.end.0 }),
                );
                found.extend(
                    position_of(kind, row, criteria.number())?
                        .map(|position| (remoteness, position)),
                );
            }
            if found.len() > MAX_HOUSES { STOP } else { NEXT }
        })?;
        let nearest = found
            .iter()
            .map(|(remoteness, _)| *remoteness)
            .min()
            .filter(|_| found.len() <= MAX_HOUSES);
        Ok(found.into_iter().filter(|(r, _)| Some(*r) == nearest).map(|(_, at)| at).collect())
    }

    /// Positions that stand in for an address that is not on file, or has no position.
    fn sample(&self, criteria: &Criteria, narrowing: &Narrowing<'a>) -> Read<Vec<Position>> {
        let (kind, agreed) = (narrowing.kind, narrowing.agreed());
        if agreed.contains(Element::Rd) {
            let positions = self.along_street(kind, criteria, agreed.before(Element::Hno))?;
            if !positions.is_empty() {
                return Ok(positions);
            }
        }
        let tested = agreed & (ElementSet::PLACE | ElementSet::of(&[Element::Pcn, Element::Pc]));
        if tested.last() <= Some(Element::A1) {
            return Ok(Vec::new());
        }
        self.across_place(kind, criteria, tested)
    }

    /// The nearest house number, on the same side if there is one. Without a number, every house.
    fn along_street(
        &self,
        kind: Kind,
        criteria: &Criteria,
        tested: ElementSet,
    ) -> Read<Vec<Position>> {
        let mut houses = Vec::new();
        let visited = self.each_row(kind, criteria, tested, |row| {
            let distance = criteria.number().map(|wanted| {
                let span = row.span();
                let nearest = row.number().unwrap_or(wanted.clamp(span.low(), span.high()));
                let is_across = span.low() % 2 != wanted % 2;
                (kind == Kind::Point && row.number().is_none(), is_across, nearest.abs_diff(wanted))
            });
            houses.extend(position_of(kind, row, criteria.number())?.map(|at| (distance, at)));
            if houses.len() > MAX_HOUSES { STOP } else { NEXT }
        })?;
        if visited.is_break() {
            return Ok(Vec::new());
        }
        let nearest = houses.iter().map(|(distance, _)| *distance).min();
        Ok(houses.into_iter().filter(|(d, _)| Some(*d) == nearest).map(|(_, at)| at).collect())
    }

    /// One house on each of the first streets of each place. The choice depends on values alone,
    /// so compaction does not alter it.
    fn across_place(
        &self,
        kind: Kind,
        criteria: &Criteria,
        tested: ElementSet,
    ) -> Read<Vec<Position>> {
        let mut places = BTreeMap::<Address, BTreeMap<String, (u32, Position)>>::new();
        let visited = self.each_block(kind, criteria, tested, |reader, place| {
            let mut names = BTreeMap::new();
            let mut place_name = None;
            for street in reader.segment.streets_of(&place)? {
                let Some((house, row)) = self.lowest_house(reader, &street?, criteria, tested)?
                else {
                    continue;
                };
                let name = text::fold(&row.value(Element::Rd)?.text());
                if names.len() == STREETS_SAMPLED && !names.contains_key(&name) {
                    break;
                }
                names.entry(name).and_modify(|kept| *kept = house.min(*kept)).or_insert(house);
                place_name.get_or_insert(row);
            }
            let Some(row) = place_name else { return NEXT };
            let streets =
                places.entry(row.address()?.only(ElementSet::PLACE).folded()).or_default();
            for (name, house) in names {
                streets.entry(name).and_modify(|kept| *kept = house.min(*kept)).or_insert(house);
            }
            if places.len() > MAX_PLACES { STOP } else { NEXT }
        })?;
        if visited.is_break() {
            return Ok(Vec::new());
        }
        let houses =
            places.into_values().flat_map(|names| names.into_values().take(STREETS_SAMPLED));
        Ok(houses.map(|(_, position)| position).collect())
    }

    fn lowest_house(
        &self,
        reader: &'a SegmentReader,
        street: &Block,
        criteria: &Criteria,
        tested: ElementSet,
    ) -> Read<Option<((u32, Position), Row<'a>)>> {
        let mut lowest: Option<((u32, Position), Row<'a>)> = None;
        _ = self.each_row_in(reader, street, criteria, tested, |row| {
            let number = row.span().low();
            if lowest.is_some_and(|((first, _), _)| first < number) {
                return STOP;
            }
            if let Some(position) = position_of(reader.segment.kind(), row, None)?
                && lowest.is_none_or(|((_, best), _)| position < best)
            {
                lowest = Some(((number, position), row));
            }
            NEXT
        })?;
        Ok(lowest)
    }

    /// Of exact positions, the most votes win. A sample also needs a `quorum`.
    fn vote(
        &self,
        coverage: &mut Coverage<'a>,
        wanted: Wanted<'_>,
        positions: &[Position],
        quorum: Option<usize>,
    ) -> Read<()> {
        let is_exact = quorum.is_none();
        if let ([position], true) = (positions, is_exact) {
            return self.cover_position(coverage, wanted, *position);
        }
        // Votes go to services, not rows: one answering point may have several polygons.
        let mut tally = BTreeMap::<Service, (Covering<'a>, usize)>::new();
        for &position in positions {
            let mut here = Coverage::default();
            self.cover_position(&mut here, wanted, position)?;
            for cover in here.0 {
                let (kept, votes) = tally.entry(cover.boundary.service()?).or_insert((cover, 0));
                if cover.beats(kept)? {
                    *kept = cover;
                }
                *votes += 1;
            }
        }
        let mut ranked = Vec::from_iter(tally.into_values());
        ranked.retain(|(_, votes)| votes * 100 > positions.len() * quorum.unwrap_or(0));
        ranked.sort_by_key(|(_, votes)| Reverse(*votes));
        let precedence =
            if is_exact { Precedence::Position(Containment::Inside) } else { Precedence::Sample };
        for (place, (cover, _)) in ranked.iter().enumerate() {
            if !ranked[..place].iter().any(|(ahead, _)| ahead.is_for(cover.boundary.urn)) {
                coverage.offer(Covering { precedence, ..*cover })?;
            }
        }
        Ok(())
    }
}
