//! Polygons from rings that come in any order and run either way.

use geo::coordinate_position::{CoordPos, coord_pos_relative_to_ring};
use geo::{Area, BoundingRect, LineString, MultiPolygon, Polygon, Rect};

fn encloses(outer: &(LineString, Rect), inner: &(LineString, Rect)) -> bool {
    let ((outer, around), (inner, within)) = (outer, inner);
    let fits = around.min().x <= within.min().x
        && around.min().y <= within.min().y
        && around.max().x >= within.max().x
        && around.max().y >= within.max().y;
    // A hole may touch its exterior, even at every vertex.
    let middles = inner.lines().map(|edge| (edge.start + edge.end) / 2.0);
    let mut sides =
        inner.coords().copied().chain(middles).map(|at| coord_pos_relative_to_ring(at, outer));
    fits && sides.find(|side| *side != CoordPos::OnBoundary) == Some(CoordPos::Inside)
}

/// A ring is a hole in the smallest ring around it, unless that is a hole itself. Shapefiles and
/// Esri JSON tell the two apart by their winding, which many writers get wrong.
pub(super) fn nest(rings: impl IntoIterator<Item = LineString>) -> MultiPolygon {
    let measured = rings.into_iter().filter_map(|ring| {
        let closed = Polygon::new(ring, Vec::new());
        Some((closed.unsigned_area(), closed.bounding_rect()?, closed.into_inner().0))
    });
    let mut measured = Vec::from_iter(measured);
    measured.sort_by(|a, b| b.0.total_cmp(&a.0));
    let rings = Vec::from_iter(measured.into_iter().map(|(_, bounds, ring)| (ring, bounds)));

    // For each ring so far, its polygon if it is an exterior.
    let (mut polygons, mut exteriors) = (Vec::<Polygon>::new(), Vec::<Option<usize>>::new());
    for (at, ring) in rings.iter().enumerate() {
        let around = rings[..at].iter().rposition(|larger| encloses(larger, ring));
        exteriors.push(match around.and_then(|around| exteriors[around]) {
            Some(polygon) => {
                polygons[polygon].interiors_push(ring.0.clone());
                None
            }
            None => {
                polygons.push(Polygon::new(ring.0.clone(), Vec::new()));
                Some(polygons.len() - 1)
            }
        });
    }
    MultiPolygon(polygons)
}
