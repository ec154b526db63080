//! Which boundary of each service covers a place.

use std::cmp::Reverse;

use smallvec::SmallVec;

use super::searcher::Searcher;
use crate::storage::index::SegmentReader;
use crate::storage::segment::{BoundaryRow, Row};
use crate::types::address::{Address, Criteria, Element};
use crate::types::error::Read;
use crate::types::geometry::{Bounds, Containment, Outline, Position, Shape, Surroundings};
use crate::types::record::{Kind, Service, is_same_service};

/// Overlaps that differ by less than this share are a tie, whatever rounding made of them.
const OVERLAP_RESOLUTION: f64 = 1e-4;
/// What searching a segment for boundaries costs a budget, and trying one of them.
const SEARCH_STEPS: usize = 12;
const BOUNDARY_STEPS: usize = 8;

/// How good a boundary's claim on a location is. Later variants beat earlier ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Precedence {
    /// It holds most of the sampled addresses of a street or town.
    Sample,
    /// The position is in a sliver beside it. Whether anyone answers there, and the millimetres
    /// to it.
    Nearest(bool, Reverse<u32>),
    /// A civic boundary that stops short of the street, with its number of elements, and whether
    /// the county matched as spelled.
    Place(usize, bool),
    Position(Containment),
    /// Whether anyone answers there, and the share of a shape that it covers, in steps of
    /// [`OVERLAP_RESOLUTION`].
    Overlap(bool, u32),
    /// A civic boundary that names a street or less, such as a campus.
    Street(usize, bool),
}

impl Precedence {
    pub(super) fn civic(location: &Address, as_spelled: bool) -> Self {
        match location.elements() {
            named if named.last() >= Some(Element::Rd) => Self::Street(named.len(), as_spelled),
            named => Self::Place(named.len(), as_spelled),
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Covering<'a> {
    pub reader: &'a SegmentReader,
    pub boundary: BoundaryRow<'a>,
    pub precedence: Precedence,
    /// The location may lie in another boundary of the service instead.
    pub is_guess: bool,
}

/// The best claim for each service, or for each boundary.
#[derive(Default)]
pub(crate) struct Coverage<'a>(pub SmallVec<[Covering<'a>; 1]>, Keeping);

#[derive(Clone, Copy, Default)]
enum Keeping {
    #[default]
    EachService,
    EachBoundary,
}

impl<'a> Coverage<'a> {
    pub(crate) fn of_every_boundary() -> Self {
        Self(SmallVec::new(), Keeping::EachBoundary)
    }

    pub(crate) fn offer(&mut self, cover: Covering<'a>) -> Read<()> {
        let rival = self.0.iter_mut().find(|rival| match self.1 {
            Keeping::EachService => rival.is_for(cover.boundary.urn),
            Keeping::EachBoundary => {
                rival.reader.id() == cover.reader.id()
                    && rival.boundary.row.id == cover.boundary.row.id
            }
        });
        match rival {
            Some(rival) if cover.beats(rival)? => *rival = cover,
            Some(_) => {}
            None => self.0.push(cover),
        }
        Ok(())
    }

    pub(crate) fn services(&self) -> Read<Vec<Service>> {
        let mut services: Vec<_> =
            self.0.iter().map(|c| c.boundary.service()).collect::<Read<_>>()?;
        services.sort_by(|a, b| a.urn.cmp(&b.urn));
        Ok(services)
    }
}

impl Covering<'_> {
    pub(crate) fn is_for(&self, urn: &str) -> bool {
        self.boundary.urn.eq_ignore_ascii_case(urn)
    }

    /// Ties go to the lesser key, so that the answer does not depend on how rows are stored.
    pub(crate) fn beats(&self, rival: &Self) -> Read<bool> {
        if self.precedence != rival.precedence {
            return Ok(self.precedence > rival.precedence);
        }
        Ok(self.boundary.row.key()? < rival.boundary.row.key()?)
    }
}

/// Which service URNs are of interest.
pub(crate) type Wanted<'w> = &'w dyn Fn(&str) -> bool;
pub(crate) const EVERY_SERVICE: Wanted<'static> = &|_| true;

impl<'a> Searcher<'a> {
    /// Offers each live, wanted boundary among `find`'s rows on which `precedence` finds a claim.
    fn cover(
        &self,
        coverage: &mut Coverage<'a>,
        wanted: Wanted<'_>,
        find: impl Fn(&SegmentReader) -> Read<Vec<u32>>,
        mut precedence: impl FnMut(&BoundaryRow<'a>) -> Read<Option<Precedence>>,
    ) -> Read<()> {
        for reader in self.readers(Kind::Boundary) {
            let rows = find(reader)?;
            self.meter.charge(SEARCH_STEPS + rows.len() * BOUNDARY_STEPS)?;
            for id in rows {
                let row = reader.segment.row(id)?;
                if !reader.periods(row)?.known.contains(self.known_at) {
                    continue;
                }
                let boundary = row.boundary()?;
                // The claim comes first, so that changes to other boundaries set no horizon.
                if wanted(boundary.urn)
                    && let Some(precedence) = precedence(&boundary)?
                    && self.is_live(reader, boundary.row)?
                {
                    coverage.offer(Covering { reader, boundary, precedence, is_guess: false })?;
                }
            }
        }
        Ok(())
    }

    pub(crate) fn cover_position(
        &self,
        coverage: &mut Coverage<'a>,
        wanted: Wanted<'_>,
        position: Position,
    ) -> Read<()> {
        let window = Bounds::at(position).padded(self.sliver_metres);
        let near = |reader: &SegmentReader| reader.segment.boundaries_near(window);
        let mut missed = SmallVec::<[&str; 4]>::new();
        self.cover(coverage, wanted, near, |boundary| {
            Ok(match boundary.area()?.map(|area| area.locate(position)) {
                Some(Containment::Outside) => {
                    missed.push(boundary.urn);
                    None
                }
                containment => containment.map(Precedence::Position),
            })
        })?;
        while let Some(urn) = missed.pop().filter(|_| self.sliver_metres > 0.0) {
            if !coverage.0.iter().any(|covering| is_same_service(covering.boundary.urn, urn)) {
                missed.retain(|other| !is_same_service(other, urn));
                self.cover_sliver(coverage, urn, position, window)?;
            }
        }
        Ok(())
    }

    /// Offers the nearest boundary of a service, if the position has them on opposite sides. One
    /// that is beyond their outer edge is some other server's.
    fn cover_sliver(
        &self,
        coverage: &mut Coverage<'a>,
        urn: &str,
        position: Position,
        window: Bounds,
    ) -> Read<()> {
        let mut surroundings = Surroundings::new(position, self.sliver_metres);
        let mut beside = Coverage::of_every_boundary();
        let near = |reader: &SegmentReader| reader.segment.boundaries_near(window);
        self.cover(&mut beside, &|other| is_same_service(other, urn), near, |boundary| {
            let Some(area) = boundary.area()? else { return Ok(None) };
            let Some(metres) = surroundings.distance(area, self.meter)? else { return Ok(None) };
            let millimetres = Reverse((metres * 1000.0) as u32);
            Ok(Some(Precedence::Nearest(boundary.service()?.is_implemented(), millimetres)))
        })?;
        let mut nearest: Option<Covering<'a>> = None;
        for covering in beside.0 {
            covering.boundary.area()?.map(|area| surroundings.add(area, self.meter)).transpose()?;
            if nearest.map_or(Ok(true), |nearest| covering.beats(&nearest))? {
                nearest = Some(covering);
            }
        }
        nearest.filter(|_| surroundings.is_sliver()).map_or(Ok(()), |found| coverage.offer(found))
    }

    pub(crate) fn cover_shape(
        &self,
        coverage: &mut Coverage<'a>,
        wanted: Wanted<'_>,
        shape: &Shape,
    ) -> Read<()> {
        if let Some(area) = shape.area.as_ref().map(|area| area.view()) {
            let outline = Outline::new(area, self.meter);
            let near = |reader: &SegmentReader| reader.segment.boundaries_near(area.bounds);
            self.cover(coverage, wanted, near, |boundary| {
                let share = boundary.area()?.map(|area| outline.share_in(area)).transpose()?;
                let Some(share) = share.filter(|share| *share > 0.0) else { return Ok(None) };
                let share = (share / OVERLAP_RESOLUTION).round() as u32;
                Ok(Some(Precedence::Overlap(boundary.service()?.is_implemented(), share)))
            })?;
        }
        // A shape too thin to have an area still lies somewhere.
        self.cover_position(coverage, wanted, shape.anchor)
    }

    pub(crate) fn cover_address(
        &self,
        coverage: &mut Coverage<'a>,
        wanted: Wanted<'_>,
        address: &Criteria,
    ) -> Read<()> {
        self.cover_spelling(coverage, wanted, address, true)?;
        let other = address.with_other_county();
        other.map_or(Ok(()), |other| self.cover_spelling(coverage, wanted, &other, false))
    }

    fn cover_spelling(
        &self,
        coverage: &mut Coverage<'a>,
        wanted: Wanted<'_>,
        address: &Criteria,
        as_spelled: bool,
    ) -> Read<()> {
        let near = |reader: &SegmentReader| {
            self.meter.charge(address.submitted().len() * SEARCH_STEPS)?;
            reader.segment.civic_boundaries_near(address)
        };
        self.cover(coverage, wanted, near, |boundary| {
            self.meter.charge(boundary.region_bytes() / 2)?;
            let agrees = |location: &&Address| {
                location.iter().all(|(element, value)| address.accepts(element, value.as_bytes()))
            };
            let locations = boundary.locations()?;
            let precedences =
                locations.iter().filter(agrees).map(|found| Precedence::civic(found, as_spelled));
            Ok(precedences.max())
        })
    }

    pub(crate) fn has_civic_boundaries(&self) -> bool {
        self.index
            .readers(Kind::Boundary)
            .iter()
            .any(|reader| reader.segment.has_civic_boundaries())
    }

    pub(crate) fn services_at(&self, position: Position) -> Read<Vec<Service>> {
        let mut coverage = Coverage::default();
        self.cover_position(&mut coverage, EVERY_SERVICE, position)?;
        coverage.services()
    }

    /// By the point's own position and address alone.
    pub(crate) fn services_of_point(&self, row: Row<'a>) -> Read<Vec<Service>> {
        let mut coverage = Coverage::default();
        if let Some(position) = row.position()? {
            self.cover_position(&mut coverage, EVERY_SERVICE, position)?;
        }
        if self.has_civic_boundaries() {
            self.cover_address(
                &mut coverage,
                EVERY_SERVICE,
                &Criteria::new(&row.address()?, true),
            )?;
        }
        coverage.services()
    }
}
