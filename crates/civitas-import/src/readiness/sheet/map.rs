//! The map of a page, as SVG paths.

use std::fmt::Write;

use civitas::{Kind, Position, View};

use super::Sheet;
use crate::error::Result;
use crate::readiness::layers::{Subject, area_of, name_of};

/// With more than these, a page would be slow to open. Points are sampled, and roads left out.
const MAX_POINTS: u64 = 30_000;
const MAX_RANGES: usize = 60_000;
const MAX_POLYGONS: usize = 5000;
/// A line keeps no detail finer than this part of the map's width.
const DETAIL: f64 = 1.0 / 20_000.0;
const METRES_IN_A_DEGREE: f64 = 111_195.0;

/// Whole metres east and south of the map's north-west corner.
#[derive(Clone, Copy)]
pub(super) struct Projection {
    corner: [f64; 2],
    east: f64,
    pub size: [i64; 2],
}

impl Projection {
    /// One stray position must not shrink the others to a speck.
    fn around(positions: &[Position]) -> Self {
        let [[west, east], [south, north]] =
            [Position::longitude, Position::latitude].map(|degrees| {
                let mut all = Vec::from_iter(positions.iter().copied().map(degrees));
                all.sort_by(f64::total_cmp);
                let outliers = all.len() / 1000;
                [all.get(outliers), all.iter().rev().nth(outliers)]
                    .map(|end| end.copied().unwrap_or(0.0))
            });
        let scale = METRES_IN_A_DEGREE * south.midpoint(north).to_radians().cos();
        let size = [(east - west) * scale, (north - south) * METRES_IN_A_DEGREE]
            .map(|metres| metres as i64);
        Self { corner: [west, north], east: scale, size }
    }

    pub(super) fn of(self, at: Position) -> [i64; 2] {
        let [west, north] = self.corner;
        [(at.longitude() - west) * self.east, (north - at.latitude()) * METRES_IN_A_DEGREE]
            .map(|metres| metres.round() as i64)
    }

    pub(super) fn path<'p>(self, lines: impl IntoIterator<Item = &'p [Position]>) -> String {
        let (mut path, detail) =
            (String::new(), (self.size[0].max(self.size[1]) as f64 * DETAIL) as i64);
        for line in lines {
            let mut last = None::<[i64; 2]>;
            for (place, [x, y]) in line.iter().map(|at| self.of(*at)).enumerate() {
                _ = match last {
                    None => write!(path, "M{x} {y}"),
                    Some([a, b])
                        if (x - a).abs().max((y - b).abs()) <= detail && place + 1 < line.len() =>
                    {
                        continue;
                    }
                    Some([a, b]) => write!(path, "l{} {}", x - a, y - b),
                };
                last = Some([x, y]);
            }
        }
        path
    }
}

pub(super) struct Map {
    pub projection: Projection,
    /// Each one's name, its path, and whether it is an answering point's.
    pub polygons: Vec<(String, String, bool)>,
    pub roads: String,
    pub points: String,
}

impl Map {
    /// `None` if nothing has a position.
    pub(super) fn new(sheet: &Sheet, view: &View<'_>) -> Result<Option<Self>> {
        let world = [Position::new(-90.0, -180.0)?, Position::new(90.0, 180.0)?];
        let (stride, mut seen, mut points) =
            (view.count(Kind::Point, [])? / MAX_POINTS + 1, 0, Vec::new());
        view.each_position_in(world, |position| {
            points.extend((seen % stride == 0).then_some(position));
            seen += 1;
        })?;
        let mut roads = view.records_in(world, Kind::Range, MAX_RANGES)?;
        if roads.len() == MAX_RANGES {
            roads.clear();
        }
        let mut lines = Vec::from_iter(roads.iter().filter_map(|road| road.record().line()));
        lines.sort_unstable();
        lines.dedup();
        let mut polygons = view.records_in(world, Kind::Boundary, MAX_POLYGONS)?;
        polygons.extend(view.records_in(world, Kind::Territory, MAX_POLYGONS)?);
        let polygons =
            Vec::from_iter(polygons.iter().filter_map(|own| {
                Some((own.record(), area_of(own.record())?.polygons().concat()))
            }));

        let mut extent = Vec::from_iter(
            sheet.entries().filter_map(|entry| entry.position).chain(points.iter().copied()),
        );
        extent.extend(lines.iter().flat_map(|line| [line[0], line[line.len() - 1]]));
        if extent.len() < 1000 {
            extent.extend(
                polygons
                    .iter()
                    .filter(|(record, _)| record.service().is_some())
                    .flat_map(|(_, rings)| rings.concat()),
            );
        }
        if extent.is_empty() {
            return Ok(None);
        }
        let projection = Projection::around(&extent);
        let emergency = Subject::Service(civitas::Service::SOS.into());
        let polygons = polygons.iter().map(|(record, rings)| {
            (
                name_of(record).to_owned(),
                projection.path(rings.iter().map(Vec::as_slice)),
                Subject::of(record) == emergency,
            )
        });
        let dots = points.iter().map(|at| projection.of(*at)).map(|[x, y]| format!("M{x} {y}h0"));
        Ok(Some(Self {
            projection,
            polygons: polygons.collect(),
            roads: projection.path(lines),
            points: dots.collect(),
        }))
    }
}
