//! A grid of service boundaries with winding edges that their neighbours share.

use anyhow::Result;
use civitas::{Area, Import, Kind, Location, Position, Record, Region, Service, Snapshot, Writer};
use geo::Contains;

use crate::dataset::Dataset;
use crate::timing::is_measuring;

const VERTICES_A_SIDE: usize = 500;
/// In degrees.
const CELL: f64 = 0.1;
const SOS: &str = "urn:service:sos";

/// The boundaries, and points to route among them.
#[derive(Debug)]
pub struct Boundaries {
    /// Each point, with the index of the polygon that the `geo` crate finds it in.
    pub points: Vec<(Location, u64)>,
    snapshot: Snapshot,
}

/// Where a point of the plain grid lies. The slope stays under 1, so that cells do not overlap.
fn warp([x, y]: [f64; 2]) -> Result<Position> {
    let wind = |along: f64| 0.03 * (along * 19.0).sin() + 0.002 * (along * 170.0).sin();
    Ok(Position::new(35.0 + (y + wind(x)) * CELL, -100.0 + (x + wind(y)) * CELL)?)
}

fn ring(column: usize, row: usize) -> Result<Vec<Position>> {
    let n = VERTICES_A_SIDE;
    let sides =
        (0..4).flat_map(|side| (0..n).map(move |i| [[i, 0], [n, i], [n - i, n], [0, n - i]][side]));
    sides.map(|[x, y]| warp([column * n + x, row * n + y].map(|at| at as f64 / n as f64))).collect()
}

impl Boundaries {
    /// 5,000 of 2,000 vertices each, or 50 if only checking.
    pub fn new(dataset: &Dataset) -> Result<Self> {
        let (columns, rows) = if is_measuring() { (100, 50) } else { (10, 5) };
        let rings = (0..columns * rows).map(|index| ring(index % columns, index / columns));
        let rings = rings.collect::<Result<Vec<_>>>()?;
        let path = dataset.kept(&format!("boundaries-{}", rings.len()), |path| {
            let mut import = Import::new();
            let source = import.source("boundaries", Kind::Boundary)?;
            for (index, ring) in rings.iter().enumerate() {
                let mut service = Service::new(SOS);
                service.uris.push(format!("sip:psap-{index}@example.org"));
                let region = Region::Area(Area::new(&[vec![ring.clone()]])?);
                import.add(source, &Record::boundary(index.to_string(), service, region), 0)?;
            }
            Ok(Writer::create(path, "UTC")?.import(import)?.commit().map(drop)?)
        })?;

        let coordinates = |at: &Position| (at.longitude(), at.latitude());
        let polygon =
            |ring: &Vec<_>| geo::Polygon::new(ring.iter().map(coordinates).collect(), vec![]);
        let polygons: Vec<_> = rings.iter().map(polygon).collect();
        let (mut rng, mut points) = (fastrand::Rng::with_seed(1), Vec::new());
        while points.len() < rings.len() * 10 {
            let [x, y] = [columns, rows].map(|cells| 1.0 + rng.f64() * (cells - 2) as f64);
            let (position, cell) = (warp([x, y])?, y as usize * columns + x as usize);
            let rows_near = [cell, cell - columns, cell + columns];
            let mut near = rows_near.into_iter().flat_map(|cell| [cell, cell - 1, cell + 1]);
            let point = geo::Point::from(coordinates(&position));
            let found = near.find(|index| polygons[*index].contains(&point));
            points.extend(found.map(|index| (position.into(), index as u64)));
        }
        let snapshot = Snapshot::open(path)?;
        snapshot.verify_index()?;
        Ok(Self { points, snapshot })
    }

    /// The index of the polygon that Civitas routes to.
    pub fn route(&self, location: &Location) -> u64 {
        let route = self.snapshot.now().route(location, SOS).expect("the database is undamaged");
        route.mapping.and_then(|mapping| mapping.key.parse().ok()).unwrap_or(u64::MAX)
    }
}
