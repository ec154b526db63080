//! Adding up regions.

use std::collections::BTreeSet;

use civitas::{Area, Position, Region};
use i_overlay::core::fill_rule::FillRule;
use i_overlay::float::simplify::SimplifyShape;

/// A server's coverage has one region in each location profile.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Profile {
    Civic,
    Geodetic,
}

impl Profile {
    pub(super) const ALL: [Self; 2] = [Self::Civic, Self::Geodetic];

    pub(super) fn name(self) -> &'static str {
        if self == Self::Civic { "civic" } else { "geodetic-2d" }
    }

    pub(super) fn has(self, region: &Region) -> bool {
        matches!(region, Region::Area(_)) == (self == Self::Geodetic)
    }

    /// All of `regions` that are in this profile as one, or `None` if they cover nothing.
    pub(super) fn union<'a>(
        self,
        regions: impl IntoIterator<Item = &'a Region>,
    ) -> civitas::Result<Option<Region>> {
        let (mut places, mut polygons) = (BTreeSet::new(), Vec::new());
        for region in regions.into_iter().filter(|region| self.has(region)) {
            match region {
                Region::Civic(more) => places.extend(more),
                Region::Area(area) => polygons.extend(area.polygons()),
                _ => {}
            }
        }
        if polygons.len() > 1 {
            polygons = dissolve(&polygons)?;
        }
        Ok(match self {
            Self::Civic if !places.is_empty() => {
                Some(Region::Civic(places.into_iter().cloned().collect()))
            }
            Self::Geodetic if !polygons.is_empty() => Some(Region::Area(Area::new(&polygons)?)),
            _ => None,
        })
    }
}

type Polygon = Vec<Vec<Position>>;

/// Removes shared edges and overlaps. Exteriors and holes run opposite ways, so they add up.
fn dissolve(polygons: &[Polygon]) -> civitas::Result<Vec<Polygon>> {
    let plane = |ring: &Vec<Position>| {
        Vec::from_iter(ring.iter().map(|at| [at.longitude(), at.latitude()]))
    };
    let rings = Vec::from_iter(polygons.iter().flatten().map(plane));
    let mut dissolved = Vec::new();
    for shape in rings.simplify_shape(FillRule::NonZero) {
        let mut polygon = Polygon::new();
        for (place, ring) in shape.iter().enumerate() {
            let position =
                |[x, y]: &[f64; 2]| Position::new(y.clamp(-90.0, 90.0), x.clamp(-180.0, 180.0));
            let mut ring = ring.iter().map(position).collect::<civitas::Result<Vec<_>>>()?;
            // Positions are coarser than the overlay, so a speck may shrink to nothing.
            ring.dedup();
            match ring.iter().filter(|at| **at != ring[0]).count() {
                2.. => polygon.push(ring),
                _ if place == 0 => break,
                _ => {}
            }
        }
        dissolved.extend((!polygon.is_empty()).then_some(polygon));
    }
    Ok(dissolved)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn neighbours_and_overlaps_dissolve_and_a_hole_stays() {
        let at = |latitude, longitude| {
            Position::new(44.0 + latitude / 10.0, -72.0 + longitude / 10.0).unwrap()
        };
        let square = |south, west, north, east| {
            vec![at(south, west), at(south, east), at(north, east), at(north, west)]
        };
        let holed = vec![square(0.0, 0.0, 4.0, 4.0), square(1.0, 1.0, 2.0, 2.0)];
        let parts = [holed, vec![square(0.0, 4.0, 4.0, 6.0)], vec![square(0.0, 5.0, 4.0, 8.0)]];
        let parts = parts.map(|polygon| Region::Area(Area::new(&[polygon]).unwrap()));
        let whole =
            Area::new(&[vec![square(0.0, 0.0, 4.0, 8.0), square(1.0, 1.0, 2.0, 2.0)]]).unwrap();
        assert_eq!(Profile::Geodetic.union(&parts).unwrap(), Some(Region::Area(whole)));
        assert_eq!(Profile::Civic.union(&parts).unwrap(), None);
    }
}
