//! Where polygons overlap, and where they leave gaps.

use civitas::{Area, Position};
use geo::{
    BooleanOps, BoundingRect, GeodesicArea, InteriorPoint, Intersects, MultiPolygon, Orient,
    Polygon, Rect,
};
use geo_index::rtree::sort::HilbertSort;
use geo_index::rtree::{RTree, RTreeBuilder, RTreeIndex};
use rayon::prelude::*;

use crate::convert::geometry::to_geo;

/// Rounding to the centimetre leaves slivers along shared edges, and no house fits in less.
const MIN_SQUARE_METRES: f64 = 1.0;
const MIN_WIDTH_METRES: f64 = 0.05;

/// Finds things by their bounding boxes.
pub(crate) struct Boxes(Option<RTree<f64>>);

impl Boxes {
    pub(crate) fn new(boxes: impl ExactSizeIterator<Item = Rect>) -> Self {
        Self((boxes.len() > 0).then(|| {
            let mut tree = RTreeBuilder::new(boxes.len() as u32);
            boxes.for_each(|own| _ = tree.add(own.min().x, own.min().y, own.max().x, own.max().y));
            tree.finish::<HilbertSort>()
        }))
    }

    /// The places of those that meet a box, in order.
    pub(crate) fn meeting(&self, bounds: Rect) -> impl Iterator<Item = usize> + use<> {
        let (low, high) = (bounds.min(), bounds.max());
        let mut found =
            self.0.as_ref().map_or(Vec::new(), |tree| tree.search(low.x, low.y, high.x, high.y));
        found.sort_unstable();
        found.into_iter().map(|place| place as usize)
    }
}

/// A gap or an overlap, without its slivers.
pub(crate) struct Patch {
    pub shape: MultiPolygon,
    pub square_metres: f64,
    /// The mean width of its widest part.
    pub width_metres: f64,
    /// Inside its largest part.
    pub position: Position,
}

impl Patch {
    /// `None` if it is only slivers.
    pub(crate) fn of(shape: impl IntoIterator<Item = Polygon>) -> Option<Self> {
        let measured = shape.into_iter().map(|part| {
            let oriented = part.orient(geo::orient::Direction::Default);
            let (edge, size) = oriented.geodesic_perimeter_area_signed();
            (part, size, 2.0 * size / edge)
        });
        let real =
            Vec::from_iter(measured.filter(|(_, size, width)| {
                *size >= MIN_SQUARE_METRES && *width >= MIN_WIDTH_METRES
            }));
        let inside = real.iter().max_by(|a, b| a.1.total_cmp(&b.1))?.0.interior_point()?;
        Some(Self {
            square_metres: real.iter().map(|(_, size, _)| size).sum::<f64>().round(),
            width_metres: real.iter().map(|(.., width)| *width).fold(0.0, f64::max),
            position: Position::new(inside.y(), inside.x()).ok()?,
            shape: real.into_iter().map(|(part, ..)| part).collect(),
        })
    }

    pub(crate) fn area(&self) -> Option<Area> {
        let ring = |ring: &geo::LineString| {
            ring.coords().filter_map(|at| Position::new(at.y, at.x).ok()).collect()
        };
        let rings = |part: &Polygon| {
            [part.exterior()].into_iter().chain(part.interiors()).map(ring).collect()
        };
        Area::new(&Vec::from_iter(self.shape.iter().map(rings))).ok()
    }
}

/// `12 m² around 44.1, -72.5`.
impl std::fmt::Display for Patch {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let (size, at) = (self.square_metres, self.position);
        write!(f, "{size} m² around {:.6}, {:.6}", at.latitude(), at.longitude())
    }
}

fn bounds(shape: &MultiPolygon) -> Rect {
    shape.bounding_rect().unwrap_or(Rect::new((0.0, 0.0), (0.0, 0.0)))
}

/// Some areas, each known by its place in the list.
pub(crate) struct Overlay {
    areas: Vec<Area>,
    pub shapes: Vec<MultiPolygon>,
    boxes: Boxes,
}

impl Overlay {
    pub(crate) fn new(areas: Vec<Area>) -> Self {
        let shapes = Vec::from_iter(areas.iter().map(to_geo));
        Self { boxes: Boxes::new(shapes.iter().map(bounds)), areas, shapes }
    }

    pub(crate) fn containing(&self, position: Position) -> impl Iterator<Item = usize> {
        let at = (position.longitude(), position.latitude());
        self.boxes
            .meeting(Rect::new(at, at))
            .filter(move |place| self.areas[*place].contains(position))
    }

    pub(crate) fn near(&self, shape: &MultiPolygon) -> impl Iterator<Item = usize> + use<> {
        self.boxes.meeting(bounds(shape))
    }

    /// Those that touch a shape, or else the first that is near it.
    pub(crate) fn beside(&self, shape: &MultiPolygon) -> Vec<usize> {
        let touching =
            Vec::from_iter(self.near(shape).filter(|place| self.shapes[*place].intersects(shape)));
        if touching.is_empty() { self.near(shape).take(1).collect() } else { touching }
    }

    /// The part of a shape that none of them covers.
    pub(crate) fn uncovered(&self, shape: &MultiPolygon) -> MultiPolygon {
        shape.difference(&geo::unary_union(self.near(shape).map(|place| &self.shapes[place])))
    }

    /// Each with the later of its two areas and then the earlier, for the pairs that are wanted.
    pub(crate) fn overlaps(
        &self,
        is_wanted: impl Fn(usize, usize) -> bool,
    ) -> Vec<([usize; 2], Patch)> {
        let pairs = self.shapes.iter().enumerate().flat_map(|(later, shape)| {
            self.near(shape)
                .filter(move |earlier| *earlier < later)
                .map(move |earlier| [later, earlier])
        });
        let pairs = Vec::from_iter(pairs.filter(|[later, earlier]| is_wanted(*later, *earlier)));
        let overlap = |pair @ [a, b]: [usize; 2]| {
            Some((pair, Patch::of(self.shapes[a].intersection(&self.shapes[b]))?))
        };
        pairs.into_par_iter().filter_map(overlap).collect()
    }

    pub(crate) fn union(&self) -> MultiPolygon {
        geo::unary_union(&self.shapes)
    }
}

/// The holes in a union, less any islands in them.
pub(crate) fn holes(union: &MultiPolygon) -> impl Iterator<Item = Patch> {
    union.iter().flat_map(Polygon::interiors).filter_map(|ring| {
        let hole = Patch::of([Polygon::new(ring.clone(), Vec::new())])?;
        Patch::of(hole.shape.difference(union))
    })
}
