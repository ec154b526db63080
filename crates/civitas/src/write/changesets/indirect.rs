//! Finds the addresses whose answers a commit changes without touching their records.
//!
//! A boundary moves over them, or a new neighbour makes them ambiguous, or they have no position
//! and are routed by a neighbour's. Each candidate's answers are then compared, without and with the
//! commit, at every instant at which either could change.

use std::collections::BTreeSet;

use rayon::prelude::*;

use super::{AffectedLocations, PUBLISHED, Partials, transitions_differ};
use crate::lookup::{NEXT, Policy, Searcher};
use crate::query::Inquiry;
use crate::storage::index::{Index, SegmentReader};
use crate::storage::segment::Row;
use crate::types::address::{Address, Criteria, Element, ElementSet};
use crate::types::error::Read;
use crate::types::geometry::{Bounds, Position, SLIVER_METRES};
use crate::types::record::{Content, Kind, Region};
use crate::types::time::{Micros, Period};

/// Work is done in parallel in chunks, which bounds the memory for its results.
const CHUNK: usize = 4096;

/// The database without the commit, and with it.
#[derive(Clone, Copy)]
pub(super) struct Indexes<'a> {
    pub before: &'a Index,
    pub after: &'a Index,
    /// Differences up to this instant are of no interest.
    pub since: Option<Micros>,
}

type Changes = Vec<(Micros, Address)>;

/// Stored rows to compare.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Candidates {
    /// Those with these values.
    Matching(Address),
    /// Those with these values that share their house number with another. One that is alone is
    /// routed by its own position, which has been compared already.
    Sharing(Address),
    /// Those in this place with no geometry of their own.
    Unplaced(Address),
}

impl AffectedLocations {
    pub(super) fn note_indirect_effects(&mut self, indexes: Indexes<'_>) -> Read<()> {
        let mut candidates = BTreeSet::new();
        let mut areas = Vec::new();
        for region in std::mem::take(&mut self.regions) {
            match region {
                Region::Area(area) => areas.push(area.view().bounds.padded(SLIVER_METRES)),
                // The county may be spelled either way in the records.
                Region::Civic(locations) => candidates.extend(locations.iter().map(|location| {
                    Candidates::Matching(location.only(PUBLISHED.without(Element::A2)))
                })),
            }
        }
        let rerouted = self.note_rerouted(&areas, indexes)?;

        let after = indexes.after;
        let mut places = BTreeSet::new();
        for reader in after.readers(Kind::Point).iter().chain(after.readers(Kind::Range)) {
            places.extend(
                reader.segment.place_patterns()?.into_iter().map(|place| place & PUBLISHED),
            );
        }
        let has_boundaries = !after.readers(Kind::Boundary).is_empty();
        let touched = std::mem::take(&mut self.touched);
        let mut counties = BTreeSet::new();
        for (seeds, is_rerouted) in [(touched, false), (rerouted, true)] {
            for seed in seeds.spelled.into_keys().flat_map(with_either_county) {
                for place in places.iter().filter(|place| (**place - seed.elements()).is_empty()) {
                    candidates.extend(neighbours(&seed, *place, is_rerouted, has_boundaries));
                }
                counties.insert(seed.only(ElementSet::COUNTY));
            }
        }
        // Whether a spelling of a county exists decides what every request for it is tried against.
        for county in counties {
            let criteria = Criteria::new(&county, true);
            let exists =
                |searcher: &Searcher<'_>, kind| searcher.exists(kind, &criteria, county.elements());
            let answer = |searcher: &Searcher<'_>| {
                Ok((exists(searcher, Kind::Point)?, exists(searcher, Kind::Range)?))
            };
            if !differing_instants(Period::ALWAYS, indexes, answer)?.is_empty() {
                candidates.insert(Candidates::Matching(county));
            }
        }
        for chunk in Vec::from_iter(candidates).chunks(CHUNK) {
            let changes = chunk.par_iter().map(|candidates| compare_all(candidates, indexes));
            for (at, address) in changes.collect::<Read<Vec<_>>>()?.into_iter().flatten() {
                if !self.has_subdivision(at, &address) {
                    self.note(at, &address);
                }
            }
        }
        Ok(())
    }

    /// Notes the points and ranges whose positions are served differently, and returns them.
    fn note_rerouted(&mut self, areas: &[Bounds], indexes: Indexes<'_>) -> Read<Partials> {
        let mut rerouted = Partials::default();
        let Some(extent) = Bounds::around(areas.iter().flat_map(|area| [area.min, area.max]))
        else {
            return Ok(rerouted);
        };
        let compare = |reader: &SegmentReader, id: u32| -> Read<Changes> {
            let row = reader.segment.row(id)?;
            let mut positions = match reader.segment.kind() {
                Kind::Point => Vec::from_iter(row.position()?),
                _ => houses_along(&row.content()?),
            };
            positions.retain(|position| extent.contains(*position));
            let mut instants = BTreeSet::new();
            for position in positions {
                let answer = |searcher: &Searcher<'_>| searcher.services_at(position);
                instants.extend(differing_instants(reader.periods(row)?.valid, indexes, answer)?);
            }
            if instants.is_empty() || !is_believed(reader, row, indexes)? {
                return Ok(Vec::new());
            }
            let address = row.address()?;
            Ok(instants.into_iter().map(|at| (at, address.clone())).collect())
        };
        for reader in
            indexes.after.readers(Kind::Point).iter().chain(indexes.after.readers(Kind::Range))
        {
            for start in (0..reader.segment.len()).step_by(CHUNK) {
                let ids = start..reader.segment.len().min(start + CHUNK as u32);
                let changes =
                    ids.into_par_iter().map(|id| compare(reader, id)).collect::<Read<Vec<_>>>()?;
                for (at, address) in changes.into_iter().flatten() {
                    self.note(at, &address);
                    rerouted.insert(&address);
                }
            }
        }
        Ok(rerouted)
    }
}

/// Points and ranges may spell a county differently, and still answer for one another.
fn with_either_county(address: Address) -> impl Iterator<Item = Address> {
    let other = Criteria::new(&address, true).with_other_county().map(|other| {
        let mut respelled = address.clone();
        respelled.set(Element::A2, &String::from_utf8_lossy(other.value(Element::A2)));
        respelled
    });
    other.into_iter().chain([address])
}

/// Whether a row of the second index is believed in either.
fn is_believed(
    reader: &SegmentReader,
    row: Row<'_>,
    Indexes { before, .. }: Indexes<'_>,
) -> Read<bool> {
    let earlier =
        before.readers(reader.segment.kind()).iter().find(|earlier| earlier.id() == reader.id());
    let periods = earlier.unwrap_or(reader).periods(row)?;
    Ok(periods.known.end == Micros::NEVER && !periods.valid.is_empty())
}

/// A stored address's answer depends on the records that have all its values, so those that a
/// change at `seed` can affect have some of its values and are blank in the rest.
fn neighbours(
    seed: &Address,
    place: ElementSet,
    is_rerouted: bool,
    has_boundaries: bool,
) -> Vec<Candidates> {
    use Element::{Hno, Rd};
    let with = |kept: ElementSet, blank: ElementSet| -> Address {
        let kept = kept & seed.elements();
        (kept | blank)
            .iter()
            .map(|e| (e, if kept.contains(e) { seed.value(e) } else { "" }))
            .collect()
    };
    let mut candidates = Vec::new();
    for kept in [&[][..], &[Rd], &[Hno], &[Rd, Hno]].map(|below| place | ElementSet::of(below)) {
        // A seed with no number stands for its whole street.
        let any_number = kept.contains(Hno) && !seed.elements().contains(Hno);
        candidates.push(
            if is_rerouted && kept.contains(Hno) && (seed.elements() - kept).is_empty() {
                Candidates::Sharing(seed.clone())
            } else {
                Candidates::Matching(with(
                    kept,
                    if any_number { PUBLISHED.without(Hno) } else { PUBLISHED },
                ))
            },
        );
    }
    if has_boundaries {
        candidates.push(Candidates::Unplaced(with(place, PUBLISHED & ElementSet::PLACE)));
    }
    candidates
}

fn houses_along(range: &Content) -> Vec<Position> {
    let numbers = range.sampled_numbers().into_iter().map(Some).chain([None]);
    numbers.filter_map(|number| range.position_of(number)).collect()
}

fn compare_all(candidates: &Candidates, indexes: Indexes<'_>) -> Read<Changes> {
    let (Candidates::Matching(values) | Candidates::Sharing(values) | Candidates::Unplaced(values)) =
        candidates;
    let criteria = Criteria::new(values, true);
    let mut addresses = Vec::new();
    for kind in [Kind::Point, Kind::Range] {
        _ = Searcher::new(indexes.after, Micros::DAWN, Micros::LATEST).each_row_ever(
            kind,
            &criteria,
            |reader, row| {
                let only_unplaced = matches!(candidates, Candidates::Unplaced(_));
                if only_unplaced && row.has_geometry()? || !is_believed(reader, row, indexes)? {
                    return NEXT;
                }
                let (valid, content) = (row.periods()?.valid, row.content()?);
                if kind == Kind::Point {
                    addresses.push((valid, content.address));
                    return NEXT;
                }
                for number in criteria
                    .number()
                    .map_or_else(|| content.sampled_numbers(), |number| vec![number])
                {
                    let mut address = content.address.clone();
                    address.set(Element::Hno, &number.to_string());
                    addresses.push((valid, address));
                }
                NEXT
            },
        )?;
    }
    if matches!(candidates, Candidates::Sharing(_)) {
        let mut holders = foldhash::HashMap::<_, usize>::default();
        addresses
            .iter()
            .for_each(|(_, address)| *holders.entry(address.house_number()).or_default() += 1);
        addresses.retain(|(_, address)| {
            address.house_number().is_none() || holders[&address.house_number()] > 1
        });
    }
    addresses.sort_unstable();
    addresses.dedup();
    let compare = |(valid, address): (Period, Address)| {
        let [lenient, strict] = [Policy::Lenient, Policy::Strict].map(|p| p.criteria(&address));
        let answer = |searcher: &Searcher<'_>| {
            Ok((
                searcher.validate(&lenient)?,
                searcher.validate(&strict)?,
                Inquiry::new(searcher, &lenient).services()?,
            ))
        };
        let instants = differing_instants(valid, indexes, answer)?;
        Ok(instants.into_iter().map(|at| (at, address.clone())).collect::<Changes>())
    };
    Ok(addresses.into_par_iter().map(compare).collect::<Read<Vec<_>>>()?.concat())
}

/// The instants of `period`, ends included, at which `answer` changes differently in the two indexes.
/// Outside its period a row has no answer.
fn differing_instants<T: PartialEq>(
    period: Period,
    indexes: Indexes<'_>,
    answer: impl Fn(&Searcher<'_>) -> Read<T>,
) -> Read<Vec<Micros>> {
    let mut at = period.start.max(indexes.since.unwrap_or(Micros::DAWN));
    let (mut previous, mut instants) = ([None, None], Vec::new());
    while at < period.end {
        let [old, new] =
            [indexes.before, indexes.after].map(|index| Searcher::new(index, at, Micros::LATEST));
        let present = [Some(answer(&old)?), Some(answer(&new)?)];
        if Some(at) > indexes.since
            && transitions_differ(
                [&previous[0], &present[0]],
                [&previous[1], &present[1]],
                PartialEq::eq,
            )
        {
            instants.push(at);
        }
        (previous, at) = (present, old.horizon().min(new.horizon()));
    }
    if period.end != Micros::NEVER && previous[0] != previous[1] {
        instants.push(period.end);
    }
    Ok(instants)
}
