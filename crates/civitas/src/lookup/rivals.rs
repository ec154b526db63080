//! The boundaries that share ground with one, and so may take calls from inside it.

use std::cmp::Ordering;

use super::coverage::{Covering, Precedence};
use super::searcher::Searcher;
use super::select::Selection;
use crate::storage::index::SegmentReader;
use crate::storage::region_cache::Overlaps;
use crate::storage::segment::{BoundaryRow, Segment};
use crate::types::address::{Address, Criteria, Element, ElementSet};
use crate::types::budget::Meter;
use crate::types::error::Read;
use crate::types::geometry::{Bounds, Containment};
use crate::types::record::{Kind, answering_level};

/// No number on a range is placed further from its line.
const BESIDE_ROAD_METRES: f64 = 20.0;

impl<'a> Searcher<'a> {
    /// Whether `is_rival` holds for any boundary, of the same service or a narrower one, that shares
    /// ground with `own` from now until `own` ends. It is told how that boundary's claim on the
    /// shared ground compares with `own`'s. True also if that takes too much work to tell.
    pub(crate) fn has_rival(
        &self,
        Covering { boundary: own, .. }: &Covering<'a>,
        is_rival: impl Fn(&BoundaryRow<'a>, Ordering) -> Read<bool>,
    ) -> Read<bool> {
        let end = own.row.periods()?.valid.end;
        for reader in self.index.readers(Kind::Boundary) {
            let find = |meter: Meter<'_>| overlaps(&reader.segment, own, meter);
            let rows =
                reader.segment.overlaps.get_or_find(own.digest()?, own.urn, self.meter, find);
            let Some(rows) = rows? else { return Ok(true) };
            for (id, claim) in rows.iter() {
                self.meter.charge(4)?;
                let row = reader.segment.row(*id)?;
                let (periods, other) = (reader.periods(row)?, row.boundary()?);
                if periods.known.contains(self.known_at)
                    && periods.valid.start.max(self.as_of) < periods.valid.end.min(end)
                    && is_rival(&other, *claim)?
                    && self.may_reach(own, &other)?
                {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// A polygon shares ground with a civic boundary only through the positions of its addresses.
    fn may_reach(&self, own: &BoundaryRow<'a>, other: &BoundaryRow<'a>) -> Read<bool> {
        let (None, Some(polygon)) = (own.area()?, other.area()?) else { return Ok(true) };
        for reader in [Kind::Point, Kind::Range].into_iter().flat_map(|k| self.index.readers(k)) {
            let find = |meter: Meter<'_>| extent(reader, &own.locations()?, meter);
            let found = reader.segment.extents.get_or_find(own.digest()?, "", self.meter, find)?;
            if found.is_none_or(|extent| extent.is_some_and(|own| own.meets(polygon.bounds))) {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

/// At any time, so that the answer holds as long as the segment does.
fn overlaps(segment: &Segment, own: &BoundaryRow<'_>, meter: Meter<'_>) -> Read<Overlaps> {
    let (digest, area, locations) = (own.digest()?, own.area()?, own.locations()?);
    let candidates = match area {
        Some(area) => segment.boundaries_near(area.bounds)?,
        None => Vec::from_iter(0..segment.len()),
    };
    let mut rows = Vec::new();
    for id in candidates {
        meter.charge(8)?;
        let other = segment.row(id)?.boundary()?;
        if answering_level(other.urn, own.urn).is_none() {
            continue;
        }
        let claim = match (area, other.area()?) {
            _ if other.digest()? == digest => Some(Ordering::Equal),
            (Some(area), Some(rival)) => area.overlaps(rival, meter)?.then_some(Ordering::Equal),
            (Some(_), None) => None,
            (None, Some(_)) => {
                let polygon = Precedence::Position(Containment::Inside);
                locations.iter().map(|own| polygon.cmp(&Precedence::civic(own, true))).max()
            }
            (None, None) => civic_claim(&other.locations()?, &locations, meter)?,
        };
        rows.extend(claim.map(|claim| (id, claim)));
    }
    Ok(rows.into())
}

/// `None` unless some address could be in both.
fn civic_claim(other: &[Address], own: &[Address], meter: Meter<'_>) -> Read<Option<Ordering>> {
    meter.charge(other.len() * (own.len() + 1) * 16)?;
    let rank = |location| Precedence::civic(location, true);
    let pairs = other.iter().flat_map(|other| own.iter().map(move |own| (other, own)));
    let shared = pairs.filter(|(other, own)| other.could_be_in(own));
    Ok(shared.map(|(other, own)| rank(other).cmp(&rank(own))).max())
}

/// The box around the rows, of any time, in the places and streets that `locations` name.
fn extent(reader: &SegmentReader, locations: &[Address], meter: Meter<'_>) -> Read<Option<Bounds>> {
    let mut extent = None;
    for location in locations {
        let named = Criteria::new(&location.only(ElementSet::PLACE.with(Element::Rd)), true);
        for criteria in named.with_other_county().iter().chain([&named]) {
            let mut selection = Selection::new(reader, criteria, meter)?;
            while let Some(row) = selection.next(criteria)? {
                meter.charge(16)?;
                let content = row.content()?;
                let line = content.line().into_iter().flatten().copied();
                let corners = extent.into_iter().flat_map(|Bounds { min, max }| [min, max]);
                extent = Bounds::around(corners.chain(line).chain(content.position()));
            }
        }
    }
    Ok(extent.map(|extent| extent.padded(BESIDE_ROAD_METRES)))
}
