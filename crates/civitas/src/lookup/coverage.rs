//! Which boundary of each service covers a place.

use smallvec::SmallVec;

use super::searcher::Searcher;
use crate::storage::index::SegmentReader;
use crate::storage::segment::{BoundaryRow, Row};
use crate::types::address::{Address, Criteria, Element};
use crate::types::error::Read;
use crate::types::geometry::{Bounds, Containment, Position, Shape};
use crate::types::record::{Geometry, Kind, Region, Service};

/// Overlaps that differ by less than this share are a tie, whatever rounding made of them.
const OVERLAP_RESOLUTION: f64 = 1e-4;

/// How good a boundary's claim on a location is. Later variants beat earlier ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Precedence {
    /// It holds most of the sampled addresses of a street or town.
    Sample,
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

#[derive(Clone, Copy)]
pub(crate) struct Covering<'a> {
    pub reader: &'a SegmentReader,
    pub boundary: BoundaryRow<'a>,
    pub precedence: Precedence,
    /// The location may lie in another boundary of the service instead.
    pub is_guess: bool,
}

/// The best claim for each service.
#[derive(Default)]
pub(crate) struct Coverage<'a>(pub SmallVec<[Covering<'a>; 1]>);

impl<'a> Coverage<'a> {
    pub(crate) fn offer(&mut self, cover: Covering<'a>) -> Read<()> {
        let rival = self.0.iter_mut().find(|rival| rival.is_for(cover.boundary.urn));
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
    /// Offers each live, wanted boundary among `find`'s rows on which `claim` finds a claim.
    fn cover(
        &self,
        coverage: &mut Coverage<'a>,
        wanted: Wanted<'_>,
        find: impl Fn(&SegmentReader) -> Read<Vec<u32>>,
        precedence: impl Fn(&BoundaryRow<'a>) -> Read<Option<Precedence>>,
    ) -> Read<()> {
        for reader in self.readers(Kind::Boundary) {
            for id in find(reader)? {
                let boundary = reader.segment.row(id)?.boundary()?;
                // The claim comes first, so that changes to other boundaries set no horizon.
                if wanted(boundary.urn)
                    && reader.periods(boundary.row)?.known.contains(self.known_at)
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
        let near = |reader: &SegmentReader| {
            reader.segment.boundaries_near(Bounds { min: position, max: position })
        };
        self.cover(coverage, wanted, near, |boundary| {
            let containment = boundary.area()?.map(|area| area.locate(position));
            Ok(containment.filter(|found| *found != Containment::Outside).map(Precedence::Position))
        })
    }

    pub(crate) fn cover_shape(
        &self,
        coverage: &mut Coverage<'a>,
        wanted: Wanted<'_>,
        shape: &Shape,
    ) -> Read<()> {
        let Some(outline) = &shape.area else {
            return self.cover_position(coverage, wanted, shape.anchor);
        };
        let near = |reader: &SegmentReader| reader.segment.boundaries_near(outline.view().bounds);
        let whole = shape.overlap(outline.view());
        self.cover(coverage, wanted, near, |boundary| {
            let overlap =
                boundary.area()?.map(|area| shape.overlap(area)).filter(|area| *area > 0.0);
            let Some(overlap) = overlap else { return Ok(None) };
            let share = (overlap / whole / OVERLAP_RESOLUTION).round() as u32;
            Ok(Some(Precedence::Overlap(boundary.service()?.is_implemented(), share)))
        })?;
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
        let near = |reader: &SegmentReader| reader.segment.civic_boundaries_near(address);
        self.cover(coverage, wanted, near, |boundary| {
            let Geometry::Region(region) = boundary.geometry()? else { return Ok(None) };
            let Region::Civic(locations) = &*region else { return Ok(None) };
            let agrees = |location: &&Address| {
                location.iter().all(|(element, value)| address.accepts(element, value.as_bytes()))
            };
            let precedences =
                locations.iter().filter(agrees).map(|location| match location.elements() {
                    named if named.last() >= Some(Element::Rd) => {
                        Precedence::Street(named.len(), as_spelled)
                    }
                    named => Precedence::Place(named.len(), as_spelled),
                });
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
