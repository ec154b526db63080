//! Which boundary of each service covers a place.

use smallvec::SmallVec;

use super::lens::Lens;
use crate::address::{Address, Criteria, Element};
use crate::error::Read;
use crate::geometry::{Bounds, Containment, Position, Shape};
use crate::index::Layer;
use crate::record::{Geometry, Kind, Region, Service};
use crate::segment::{BoundaryRow, Row};

/// Overlaps that differ by less than this share are a tie, whatever rounding made of them.
const OVERLAP_RESOLUTION: f64 = 1e-4;

/// How good a boundary's claim on a location is. Later variants beat earlier ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Claim {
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
pub(super) struct Cover<'a> {
    pub layer: &'a Layer,
    pub boundary: BoundaryRow<'a>,
    pub claim: Claim,
}

/// The best claim for each service.
#[derive(Default)]
pub(super) struct Covers<'a>(pub SmallVec<[Cover<'a>; 1]>);

impl<'a> Covers<'a> {
    pub(super) fn offer(&mut self, cover: Cover<'a>) -> Read<()> {
        let rival = self.0.iter_mut().find(|rival| rival.is_for(cover.boundary.urn));
        match rival {
            Some(rival) if cover.beats(rival)? => *rival = cover,
            Some(_) => {}
            None => self.0.push(cover),
        }
        Ok(())
    }

    pub(super) fn services(&self) -> Read<Vec<Service>> {
        let mut services: Vec<_> =
            self.0.iter().map(|c| c.boundary.service()).collect::<Read<_>>()?;
        services.sort_by(|a, b| a.urn.cmp(&b.urn));
        Ok(services)
    }
}

impl Cover<'_> {
    pub(super) fn is_for(&self, urn: &str) -> bool {
        self.boundary.urn.eq_ignore_ascii_case(urn)
    }

    /// Ties go to the lesser key, so that the answer does not depend on how rows are stored.
    pub(super) fn beats(&self, rival: &Self) -> Read<bool> {
        if self.claim != rival.claim {
            return Ok(self.claim > rival.claim);
        }
        Ok(self.boundary.row.key()? < rival.boundary.row.key()?)
    }
}

/// Which service URNs are of interest.
pub(super) type Wanted<'w> = &'w dyn Fn(&str) -> bool;
pub(super) const EVERY_SERVICE: Wanted<'static> = &|_| true;

impl<'a> Lens<'a> {
    /// Offers each live, wanted boundary among `find`'s rows on which `claim` finds a claim.
    fn cover(
        &self,
        covers: &mut Covers<'a>,
        wanted: Wanted<'_>,
        find: impl Fn(&Layer) -> Read<Vec<u32>>,
        claim: impl Fn(&BoundaryRow<'a>) -> Read<Option<Claim>>,
    ) -> Read<()> {
        for layer in self.layers(Kind::Boundary) {
            for id in find(layer)? {
                let boundary = layer.segment.row(id)?.boundary()?;
                // The claim comes first, so that changes to other boundaries set no horizon.
                if wanted(boundary.urn)
                    && layer.stamp(boundary.row)?.known.contains(self.known_at)
                    && let Some(claim) = claim(&boundary)?
                    && self.is_live(layer, boundary.row)?
                {
                    covers.offer(Cover { layer, boundary, claim })?;
                }
            }
        }
        Ok(())
    }

    pub(super) fn cover_position(
        &self,
        covers: &mut Covers<'a>,
        wanted: Wanted<'_>,
        position: Position,
    ) -> Read<()> {
        let near =
            |layer: &Layer| layer.segment.boundaries_near(Bounds { min: position, max: position });
        self.cover(covers, wanted, near, |boundary| {
            let containment = boundary.area()?.map(|area| area.locate(position));
            Ok(containment.filter(|found| *found != Containment::Outside).map(Claim::Position))
        })
    }

    pub(super) fn cover_shape(
        &self,
        covers: &mut Covers<'a>,
        wanted: Wanted<'_>,
        shape: &Shape,
    ) -> Read<()> {
        let Some(outline) = &shape.area else {
            return self.cover_position(covers, wanted, shape.anchor);
        };
        let near = |layer: &Layer| layer.segment.boundaries_near(outline.view().bounds);
        let whole = shape.overlap(outline.view());
        self.cover(covers, wanted, near, |boundary| {
            let overlap =
                boundary.area()?.map(|area| shape.overlap(area)).filter(|area| *area > 0.0);
            let Some(overlap) = overlap else { return Ok(None) };
            let share = (overlap / whole / OVERLAP_RESOLUTION).round() as u32;
            Ok(Some(Claim::Overlap(boundary.service()?.is_implemented(), share)))
        })?;
        // A shape too thin to have an area still lies somewhere.
        self.cover_position(covers, wanted, shape.anchor)
    }

    pub(super) fn cover_address(
        &self,
        covers: &mut Covers<'a>,
        wanted: Wanted<'_>,
        address: &Criteria,
    ) -> Read<()> {
        self.cover_spelling(covers, wanted, address, true)?;
        let other = address.with_other_county();
        other.map_or(Ok(()), |other| self.cover_spelling(covers, wanted, &other, false))
    }

    fn cover_spelling(
        &self,
        covers: &mut Covers<'a>,
        wanted: Wanted<'_>,
        address: &Criteria,
        as_spelled: bool,
    ) -> Read<()> {
        let near = |layer: &Layer| layer.segment.civic_boundaries_near(address);
        self.cover(covers, wanted, near, |boundary| {
            let Geometry::Region(region) = boundary.geometry()? else { return Ok(None) };
            let Region::Civic(locations) = &*region else { return Ok(None) };
            let agrees = |location: &&Address| {
                location.iter().all(|(element, value)| address.accepts(element, value.as_bytes()))
            };
            let claims =
                locations.iter().filter(agrees).map(|location| match location.elements() {
                    named if named.last() >= Some(Element::Rd) => {
                        Claim::Street(named.len(), as_spelled)
                    }
                    named => Claim::Place(named.len(), as_spelled),
                });
            Ok(claims.max())
        })
    }

    pub(super) fn has_civic_boundaries(&self) -> bool {
        self.index.layers(Kind::Boundary).iter().any(|layer| layer.segment.has_civic_boundaries())
    }

    pub(crate) fn services_at(&self, position: Position) -> Read<Vec<Service>> {
        let mut covers = Covers::default();
        self.cover_position(&mut covers, EVERY_SERVICE, position)?;
        covers.services()
    }

    /// By the point's own position and address alone.
    pub(super) fn services_of_point(&self, row: Row<'a>) -> Read<Vec<Service>> {
        let mut covers = Covers::default();
        if let Some(position) = row.position()? {
            self.cover_position(&mut covers, EVERY_SERVICE, position)?;
        }
        if self.has_civic_boundaries() {
            self.cover_address(&mut covers, EVERY_SERVICE, &Criteria::new(&row.address()?, true))?;
        }
        covers.services()
    }
}
