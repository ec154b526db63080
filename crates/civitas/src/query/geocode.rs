//! Turns a civic address, perhaps a flawed one, into the positions that it may mean.
//!
//! `docs/routing.md` gives the order in which evidence is used.

use std::collections::BTreeMap;

use super::Basis;
use super::inquiry::Inquiry;
use super::sample::{MAX_HOUSES, position_of};
use crate::lookup::{self, NEXT, Narrowing, Outcome, STOP};
use crate::matcher::{Extent, House, Match};
use crate::storage::segment::RowPeriods;
use crate::types::address::Element::{A1, A2, A3, Hno, Hns, Lmk, Pc, Pcn, Rd, Seat};
use crate::types::address::{Address, Criteria, ElementSet};
use crate::types::error::Read;
use crate::types::geometry::Position;
use crate::types::record::Kind;

/// A neighbour with less of a missing number's weight than this is too far from it to count.
const LEAST_SHARE: f32 = 1.0 / 16.0;

/// Somewhere that a call may be from.
pub(super) struct Sample {
    pub position: Option<Position>,
    /// Kept only if there are civic boundaries to test it against.
    pub address: Option<Address>,
    pub weight: f32,
}

#[derive(Default)]
pub(super) struct Evidence {
    /// `None` if nothing fits the address, or too much does.
    pub basis: Option<Basis>,
    pub samples: Vec<Sample>,
    /// Even if the samples agree, they may all be wrong.
    pub is_doubtful: bool,
    /// Nothing finer than a county is known.
    pub is_county: bool,
    /// Some record has every value, so the address is not unknown, whatever else it is.
    pub is_held: bool,
}

impl Evidence {
    fn new(basis: Basis, samples: Vec<Sample>) -> Self {
        Self { basis: Some(basis), samples, ..Self::default() }
    }

    fn has_position(&self) -> bool {
        self.samples.iter().any(|sample| sample.position.is_some())
    }
}

/// Scales samples so that they weigh `total` together.
fn weighing(mut samples: Vec<Sample>, total: f32) -> Vec<Sample> {
    let sum: f32 = samples.iter().map(|sample| sample.weight).sum();
    samples.iter_mut().for_each(|sample| sample.weight *= total / sum);
    samples
}

impl<'a> Inquiry<'_, 'a> {
    pub(super) fn gather_evidence(&self) -> Read<Evidence> {
        let (searcher, submitted) = (self.searcher, self.criteria.submitted());
        let mut narrowing = &self.validated()?.narrowing;
        // A range can make an address valid that fits several points, but those say where it is.
        let points =
            (narrowing.kind == Kind::Range).then(|| searcher.narrow(Kind::Point, self.criteria));
        let points = points.transpose()?;
        let has_number =
            |points: &&Narrowing<'_>| !points.has_failed() && points.tested.contains(Hno);
        narrowing = points.as_ref().filter(has_number).unwrap_or(narrowing);

        // A postal community that the data cannot check may still be the name of a town.
        let has_unused_name = matches!(narrowing.outcome, Outcome::Ambiguous(element) if element <= A3)
            && (submitted - narrowing.tested).contains(Pcn);
        if !narrowing.has_failed() && !has_unused_name {
            let evidence = self.of_records(narrowing)?;
            return Ok(Evidence { is_held: true, ..evidence });
        }
        if let Some(evidence) = self.of_ranges(submitted & ElementSet::ON_RANGES, narrowing)? {
            return Ok(Evidence { is_held: true, ..evidence });
        }
        if matches!(narrowing.outcome, Outcome::Failed(element) if element <= Hns) {
            for kind in [Kind::Point, Kind::Range] {
                let former = self.samples(self.at_another_time(kind)?)?;
                if !former.is_empty() {
                    return Ok(Evidence::new(Basis::FormerAddress, former));
                }
            }
        }
        self.of_matches()
    }

    fn sample(&self, house: House<'a>, weight: f32) -> Read<Sample> {
        self.searcher.meter.charge(if self.searcher.has_civic_boundaries() { 20 } else { 4 })?;
        let present = || self.searcher.present(house)?.unwrap_or(house).address();
        Ok(Sample {
            position: position_of(house.kind, house.row, house.number)?,
            address: self.searcher.has_civic_boundaries().then(present).transpose()?,
            weight,
        })
    }

    /// Leaves out the houses that say nothing, and those with no position if others have one.
    fn samples(&self, houses: impl IntoIterator<Item = (House<'a>, f32)>) -> Read<Vec<Sample>> {
        let samples = houses.into_iter().map(|(house, weight)| self.sample(house, weight));
        let mut samples = samples.collect::<Read<Vec<_>>>()?;
        let any_placed = samples.iter().any(|sample| sample.position.is_some());
        samples
            .retain(|sample| sample.position.is_some() || !any_placed && sample.address.is_some());
        Ok(samples)
    }

    /// The live records that have the tested values, unless they are too many.
    fn houses(&self, kind: Kind, criteria: &Criteria, tested: ElementSet) -> Read<Vec<House<'a>>> {
        let (mut houses, number) = (Vec::new(), criteria.number());
        let visited = self.searcher.each_row(kind, criteria, tested, |row| {
            houses.push(House { row, kind, number, is_live: true });
            if houses.len() > MAX_HOUSES { STOP } else { NEXT }
        })?;
        // Weighing them reads each one's address.
        self.searcher.meter.charge(houses.len() * 30)?;
        Ok(if visited.is_break() { Vec::new() } else { houses })
    }

    /// For an address whose every value some record has.
    fn of_records(&self, narrowing: &Narrowing<'a>) -> Read<Evidence> {
        let (criteria, Narrowing { kind, tested, .. }) =
            (narrowing.spelled(self.criteria), *narrowing);
        if tested.last() <= Some(A1) {
            return Ok(Evidence::default());
        }
        let houses = match narrowing.outcome {
            Outcome::Unique(row) if !narrowing.is_repeated && kind == Kind::Point => {
                vec![House { row, kind, number: None, is_live: true }]
            }
            Outcome::Unique(_) => self.houses(kind, &criteria, tested)?,
            _ if tested.contains(Hno) || tested.contains(Lmk) => {
                self.houses(kind, &criteria, tested)?
            }
            _ => Vec::new(),
        };
        let basis = if kind == Kind::Point { Basis::Site } else { Basis::Range };
        let own = Evidence::new(basis, self.samples(weighed(houses, tested)?)?);
        if own.has_position() {
            return Ok(own);
        }
        let mut around = match self.of_ranges(tested.before(Hno).with(Hno), narrowing)? {
            Some(ranges) if ranges.has_position() => ranges,
            _ => self.around(kind, &criteria, tested)?,
        };
        if around.basis.is_none() && !own.samples.is_empty() {
            return Ok(own);
        }
        // Its neighbours lend it a position, and it keeps its own address.
        if let [Sample { address: Some(address), .. }] = &own.samples[..] {
            around.samples.iter_mut().for_each(|sample| sample.address = Some(address.clone()));
        }
        Ok(around)
    }

    /// The ranges that have the number and the tested values, even those that may not validate.
    fn of_ranges(&self, tested: ElementSet, narrowing: &Narrowing<'a>) -> Read<Option<Evidence>> {
        // If a point has the number, the fault lies elsewhere, and the point is the better guide.
        let is_on_point = narrowing.has_failed() && narrowing.agreed().contains(Hno);
        if self.criteria.number().is_none()
            || !tested.contains(Rd)
            || self.searcher.index.readers(Kind::Range).is_empty()
        {
            return Ok(None);
        }
        let criteria = self.searcher.respell_county(Kind::Range, self.criteria.clone())?;
        let mut tested = tested;
        let mut houses = self.houses(Kind::Range, &criteria, tested)?;
        if houses.is_empty() && !is_on_point && tested.contains(A3) && tested.contains(Pc) {
            // Ranges often have no postal code.
            let mut blank = criteria.clone();
            blank.set(Pc, "");
            houses = self.houses(Kind::Range, &blank, tested)?;
            tested = tested.without(Pc);
        }
        let has_more = !(self.criteria.submitted() - ElementSet::ON_RANGES).is_empty();
        if houses.is_empty() || is_on_point && has_more {
            return Ok(None);
        }
        let own = Evidence::new(Basis::Range, self.samples(weighed(houses, tested)?)?);
        if own.has_position() {
            return Ok(Some(own));
        }
        let around =
            self.around(narrowing.kind, &narrowing.spelled(self.criteria), narrowing.agreed())?;
        Ok(Some(if around.basis.is_some() { around } else { own }))
    }

    /// Positions that stand in for an address with none: its street's, or else its place's.
    fn around(&self, kind: Kind, criteria: &Criteria, tested: ElementSet) -> Read<Evidence> {
        let evenly = |positions: Vec<Position>| {
            let sample = |position| Sample { position: Some(position), address: None, weight: 1.0 };
            Vec::from_iter(positions.into_iter().map(sample))
        };
        let postal = tested & ElementSet::of(&[Pcn, Pc]);
        if tested.contains(Rd) {
            let positions =
                self.searcher.along_street(kind, criteria, tested.before(Hno) | postal)?;
            if !positions.is_empty() {
                return Ok(Evidence::new(Basis::Street, evenly(positions)));
            }
        }
        let tested = tested & ElementSet::PLACE | postal;
        if tested.last() <= Some(A1) {
            return Ok(Evidence::default());
        }
        let (positions, is_partial) = self.searcher.across_place(kind, criteria, tested)?;
        Ok(Evidence {
            basis: (!positions.is_empty()).then_some(Basis::Place),
            samples: evenly(positions),
            is_doubtful: is_partial,
            is_county: tested.last() == Some(A2),
            is_held: false,
        })
    }

    /// The records that had the address when it last existed, or else that will have it first.
    /// Callers go on giving an address long after an annexation.
    fn at_another_time(&self, kind: Kind) -> Read<Vec<(House<'a>, f32)>> {
        let (searcher, submitted) = (self.searcher, self.criteria.submitted());
        // A postal code changes with the town, so it is tested only if no town is named.
        let ignored = if submitted.contains(A3) {
            ElementSet::OPTIONAL
        } else {
            ElementSet::OPTIONAL.without(Pc)
        };
        let (named, number) =
            ((submitted & lookup::held_by(kind)) - ignored, self.criteria.number());
        if !named.contains(Rd) || number.is_none() || searcher.index.readers(kind).is_empty() {
            return Ok(Vec::new());
        }
        let criteria = searcher.respell_county_ever(kind, self.criteria.only(named))?;
        let mut found = Vec::new();
        let visited = searcher.each_row_ever(kind, &criteria, |reader, row| {
            let RowPeriods { valid, known, .. } = reader.periods(row)?;
            if known.contains(searcher.known_at)
                && !valid.is_empty()
                && !searcher.is_live(reader, row)?
            {
                let is_ahead = valid.start > searcher.as_of;
                let nearest_end = if is_ahead { valid.start } else { valid.end };
                let remoteness = (is_ahead, searcher.as_of.0.abs_diff(nearest_end.0));
                found.push((remoteness, House { row, kind, number, is_live: false }));
            }
            if found.len() > MAX_HOUSES { STOP } else { NEXT }
        })?;
        let nearest = found.iter().map(|(remoteness, _)| *remoteness).min();
        found.retain(|(remoteness, _)| visited.is_continue() && Some(*remoteness) == nearest);
        weighed(found.into_iter().map(|(_, house)| house).collect(), named)
    }

    fn of_matches(&self) -> Read<Evidence> {
        let (matches, mut all) = (self.matches()?, Evidence::default());
        for (found, weight) in matches.rivals() {
            let one = self.of_match(found, matches.number)?;
            if all.basis.is_none() {
                (all.basis, all.is_county) = (one.basis, one.is_county);
            }
            all.is_doubtful |= one.is_doubtful || one.basis.is_none() || matches.is_doubtful();
            all.samples.extend(weighing(one.samples, weight));
        }
        Ok(all)
    }

    fn of_match(&self, found: &Match<'a>, number: Option<u32>) -> Read<Evidence> {
        let (basis, houses) = match found.extent {
            Extent::Site => {
                (Basis::MatchedSite, Vec::from_iter(found.houses.iter().map(|h| (*h, 1.0))))
            }
            Extent::Range => (Basis::Range, Vec::from_iter(found.houses.iter().map(|h| (*h, 1.0)))),
            Extent::Street => {
                (Basis::Street, number.map_or(Vec::new(), |n| either_side(&found.houses, n)))
            }
            Extent::Place => (Basis::Place, Vec::new()),
        };
        let own = Evidence::new(basis, self.samples(houses)?);
        if own.has_position() {
            return Ok(own);
        }
        let criteria = Criteria::new(&found.address, true);
        for kind in [Kind::Point, Kind::Range] {
            let mut around = self.around(kind, &criteria, found.address.elements())?;
            if around.basis.is_some() {
                let address = self.searcher.has_civic_boundaries().then_some(&found.address);
                around.samples.iter_mut().for_each(|sample| sample.address = address.cloned());
                return Ok(around);
            }
        }
        // A street that has been renamed has no live house, but it had these.
        let ends = self.samples(found.houses.iter().map(|house| (*house, 1.0)))?;
        let civic = Sample { position: None, address: Some(found.address.clone()), weight: 1.0 };
        Ok(Evidence::new(basis, if ends.is_empty() { vec![civic] } else { ends }))
    }
}

/// The nearest houses below and above a missing number, on its own side of the street if there are
/// any. The nearer weighs more.
fn either_side<'a>(houses: &[House<'a>], wanted: u32) -> Vec<(House<'a>, f32)> {
    let numbered = || houses.iter().filter_map(|house| Some((*house, house.number?)));
    let has_own_side = numbered().any(|(_, number)| number % 2 == wanted % 2);
    let beside = || numbered().filter(|(_, number)| !has_own_side || number % 2 == wanted % 2);
    let below = beside().map(|(_, number)| number).filter(|number| *number <= wanted).max();
    let above = beside().map(|(_, number)| number).filter(|number| *number > wanted).min();
    // Half a number's lead breaks a tie.
    let closeness = |number: u32| {
        1.0 / (number.abs_diff(wanted) as f32 + if number > wanted { 1.0 } else { 0.5 })
    };
    let total: f32 = below.into_iter().chain(above).map(closeness).sum();
    let count = |number| beside().filter(|(_, other)| *other == number).count() as f32;
    let nearest = beside().filter(|(_, n)| {
        [below, above].contains(&Some(*n)) && closeness(*n) >= total * LEAST_SHARE
    });
    nearest.map(|(house, number)| (house, closeness(number) / count(number))).collect()
}

/// Weighs records that all have the `named` values. The one with nothing left out beats its
/// neighbours with a suffix or a direction, and a building weighs the same however many its units.
fn weighed(houses: Vec<House<'_>>, named: ElementSet) -> Read<Vec<(House<'_>, f32)>> {
    if houses.len() < 2 {
        return Ok(houses.into_iter().map(|house| (house, 1.0)).collect());
    }
    let mut places = BTreeMap::<Address, BTreeMap<(ElementSet, Address), Vec<House<'_>>>>::new();
    let mut whole = Vec::new();
    for house in houses {
        let address = house.row.address()?.folded();
        let left_out = address.elements() - named;
        whole.extend(left_out.is_empty().then_some((house, 1.0)));
        // Different streets are not one another's neighbours.
        let compared =
            if named.contains(Rd) { ElementSet::span(Rd, Seat) } else { ElementSet::SUB_ADDRESS };
        let place = address.only((ElementSet::span(Rd, Seat) - compared) | ElementSet::PLACE);
        let building = address.only(ElementSet::ALL - ElementSet::WITHIN_A_BUILDING);
        places
            .entry(place)
            .or_default()
            .entry((left_out & compared, building))
            .or_default()
            .push(house);
    }
    if !whole.is_empty() {
        return Ok(whole);
    }
    let mut weighed = Vec::new();
    for buildings in places.values() {
        let left_out = std::collections::BTreeSet::from_iter(buildings.keys().map(|(set, _)| *set));
        let is_beaten = |own: ElementSet| {
            left_out.iter().any(|other| *other != own && (*other - own).is_empty())
        };
        for ((own, _), houses) in buildings.iter().filter(|((own, _), _)| !is_beaten(*own)) {
            let weight =
                0.25f32.powi((*own - ElementSet::SUB_ADDRESS).len() as i32) / houses.len() as f32;
            weighed.extend(houses.iter().map(|house| (*house, weight)));
        }
    }
    Ok(weighed)
}
