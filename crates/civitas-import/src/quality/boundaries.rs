//! Checks boundaries alone and against one another.

use std::collections::BTreeMap;

use civitas::{Area, Kind, Position, Record, Region, View};
use geo::{
    BooleanOps, BoundingRect, GeodesicArea, InteriorPoint, Intersects, MultiPolygon, Orient,
    Polygon, Rect, Validation,
};
use geo_index::rtree::sort::HilbertSort;
use geo_index::rtree::{RTree, RTreeBuilder, RTreeIndex};
use rayon::prelude::*;

use crate::convert::geometry::to_geo;
use crate::error::Result;
use crate::report::{Problem, Report};

/// Rounding to the centimetre leaves slivers along shared edges, and no house fits in less.
const MIN_SQUARE_METRES: f64 = 1.0;
const MIN_WIDTH_METRES: f64 = 0.05;

struct Boundary {
    tag: u64,
    service: String,
    period: [i64; 2],
    area: Area,
}

#[derive(Default)]
pub(super) struct Boundaries(Vec<Boundary>);

/// Everywhere that some boundary covers.
pub(super) struct Coverage(Vec<Area>, RTree<f64>);

impl Coverage {
    pub(super) fn contains(&self, position: Position) -> bool {
        let (x, y) = (position.longitude(), position.latitude());
        self.1.search(x, y, x, y).into_iter().any(|area| self.0[area as usize].contains(position))
    }
}

fn tree(shapes: &[MultiPolygon]) -> RTree<f64> {
    let mut tree = RTreeBuilder::new(shapes.len() as u32);
    for bounds in shapes.iter().map(bounds) {
        tree.add(bounds.min().x, bounds.min().y, bounds.max().x, bounds.max().y);
    }
    tree.finish::<HilbertSort>()
}

fn bounds(shape: &MultiPolygon) -> Rect {
    shape.bounding_rect().unwrap_or(Rect::new((0.0, 0.0), (0.0, 0.0)))
}

fn near(tree: &RTree<f64>, shape: &MultiPolygon) -> impl Iterator<Item = usize> + use<> {
    let bounds = bounds(shape);
    let mut found = tree.search(bounds.min().x, bounds.min().y, bounds.max().x, bounds.max().y);
    found.sort_unstable();
    found.into_iter().map(|place| place as usize)
}

/// The size of a gap or overlap and a place in it, unless it is only slivers.
fn measure(shape: &MultiPolygon) -> Option<(f64, String)> {
    let sizes = shape.iter().map(|part| {
        (part, part.orient(geo::orient::Direction::Default).geodesic_perimeter_area_signed())
    });
    let real: Vec<_> = sizes
        .filter(|(_, (edge, size))| {
            *size >= MIN_SQUARE_METRES && 2.0 * size / edge >= MIN_WIDTH_METRES
        })
        .collect();
    let (largest, _) = real.iter().max_by(|a, b| a.1.1.total_cmp(&b.1.1))?;
    let point = largest.interior_point()?;
    Some((
        real.iter().map(|(_, (_, size))| size).sum::<f64>().round(),
        format!("{:.6}, {:.6}", point.y(), point.x()),
    ))
}

impl Boundaries {
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn add(&mut self, record: &Record, tag: u64, report: &mut Report) {
        let Some(service) = record.service() else { return };
        if service.uris.is_empty() {
            let advice = "calls here cannot be routed; give it a URI, as with --set \
                'uri=sip:{COLUMN|slug}@example.org'";
            report.find(Problem::NoUri, tag, |_| advice.into());
        }
        if let Some(Region::Area(area)) = record.region() {
            self.0.push(Boundary {
                tag,
                service: service.urn.to_lowercase(),
                period: super::period(record),
                area: area.clone(),
            });
        }
    }

    /// With `only_other_services`, those that the import brings replace what is stored.
    pub(super) fn add_stored(&mut self, view: &View<'_>, only_other_services: bool) -> Result<()> {
        let imported: Vec<_> = self.0.iter().map(|boundary| boundary.service.clone()).collect();
        for version in view.matches(Kind::Boundary, [])? {
            let version = version?;
            if let (Some(Region::Area(area)), Some(service)) =
                (version.record().region(), version.record().service())
                && !(only_other_services && imported.contains(&service.urn.to_lowercase()))
            {
                self.0.push(Boundary {
                    tag: 0,
                    service: String::new(),
                    period: [0; 2],
                    area: area.clone(),
                });
            }
        }
        Ok(())
    }

    pub(super) fn coverage(self) -> Option<Coverage> {
        let areas: Vec<_> = self.0.into_iter().map(|boundary| boundary.area).collect();
        let shapes: Vec<_> = areas.iter().map(to_geo).collect();
        (!areas.is_empty()).then(|| Coverage(areas, tree(&shapes)))
    }

    pub(super) fn compare(&self, report: &mut Report, is_stored: &dyn Fn(u64) -> bool) {
        let mut services = BTreeMap::<_, Vec<_>>::new();
        for boundary in self.0.iter().filter(|boundary| is_stored(boundary.tag)) {
            services.entry(&boundary.service).or_default().push(boundary);
        }
        for boundaries in services.into_values() {
            let shapes: Vec<_> = boundaries.iter().map(|boundary| to_geo(&boundary.area)).collect();
            let faults: Vec<_> =
                shapes.par_iter().map(|shape| shape.check_validation().err()).collect();
            for (boundary, fault) in boundaries.iter().zip(faults) {
                if let Some(fault) = fault {
                    report.find(Problem::InvalidPolygon, boundary.tag, |_| fault.to_string());
                }
            }
            let tree = tree(&shapes);
            report_overlaps(&boundaries, &shapes, &tree, report);
            report_gaps(&boundaries, &shapes, &tree, report);
        }
    }
}

fn report_overlaps(
    boundaries: &[&Boundary],
    shapes: &[MultiPolygon],
    tree: &RTree<f64>,
    report: &mut Report,
) {
    let is_concurrent = |&(a, b): &(usize, usize)| {
        let [a, b] = [a, b].map(|place| boundaries[place].period);
        a[0].max(b[0]) < a[1].min(b[1])
    };
    let pairs = (0..shapes.len()).flat_map(|later| {
        near(tree, &shapes[later]).filter(move |p| *p < later).map(move |p| (later, p))
    });
    let pairs: Vec<_> = pairs.filter(is_concurrent).collect();
    let overlaps: Vec<_> =
        pairs.par_iter().map(|&(a, b)| measure(&shapes[a].intersection(&shapes[b]))).collect();
    for ((later, earlier), overlap) in pairs.into_iter().zip(overlaps) {
        let Some((size, place)) = overlap else { continue };
        let (tag, other) = (boundaries[later].tag, boundaries[earlier].tag);
        let describe = |report: &Report| {
            format!("it overlaps {} by {size} m² around {place}", report.refer(tag, other))
        };
        if let Some(finding) = report.find(Problem::BoundaryOverlap, tag, describe) {
            finding.area_m2 = Some(size);
        }
    }
}

/// A gap is a hole in the union, and is reported against the first boundary beside it.
fn report_gaps(
    boundaries: &[&Boundary],
    shapes: &[MultiPolygon],
    tree: &RTree<f64>,
    report: &mut Report,
) {
    let union = geo::unary_union(shapes);
    for ring in union.iter().flat_map(Polygon::interiors) {
        let hole = MultiPolygon(vec![Polygon::new(ring.clone(), Vec::new())]);
        // An island in the hole is no part of the gap.
        let Some((size, place)) = measure(&hole).and_then(|_| measure(&hole.difference(&union)))
        else {
            continue;
        };
        let beside = near(tree, &hole)
            .find(|place| shapes[*place].intersects(&hole))
            .or(near(tree, &hole).next());
        let tag = boundaries[beside.unwrap_or(0)].tag;
        let describe = |_: &Report| format!("beside it is a gap of {size} m² around {place}");
        if let Some(finding) = report.find(Problem::BoundaryGap, tag, describe) {
            finding.area_m2 = Some(size);
        }
    }
}
