//! From a file's coordinates to positions, lines and areas on WGS 84.

use civitas::{Address, Area, Element, Position, parse};
use geo::{Coord, Geometry, InteriorPoint, LineString, Polygon};

use crate::crs::Crs;

/// `None` for the origin, which is how exporters write "nowhere".
pub(super) fn position(
    geometry: &Geometry,
    crs: &Crs,
    address: &Address,
) -> Result<Option<Position>, String> {
    let point = match geometry {
        Geometry::Point(point) => Some(*point),
        other => other.interior_point(),
    };
    // Shapefiles write a missing point as NaN or as the most negative number.
    let is_real = |point: &geo::Point| point.x() > -1e37 && point.x_y() != (0.0, 0.0);
    let Some(geo::Point(coord)) = point.filter(is_real) else { return Ok(None) };
    match oddity(coord, crs, address) {
        Some(oddity) => Err(format!("coordinates x={}, y={} {oddity}", coord.x, coord.y)),
        None => crs.position(coord).map(Some),
    }
}

fn positions(line: &LineString, crs: &Crs) -> Result<Vec<Position>, String> {
    line.coords().map(|coord| crs.position(*coord)).collect()
}

/// The parts of a multi-line follow one another.
pub(super) fn line(geometry: &Geometry, crs: &Crs) -> Result<Vec<Position>, String> {
    match geometry {
        Geometry::LineString(line) => positions(line, crs),
        Geometry::MultiLineString(lines) => {
            Ok(lines.iter().map(|l| positions(l, crs)).collect::<Result<Vec<_>, _>>()?.concat())
        }
        _ => Err("a road's geometry must be a line".into()),
    }
}

pub(crate) fn polygons(geometry: &Geometry, crs: &Crs) -> Result<Vec<Vec<Vec<Position>>>, String> {
    let rings = |polygon: &Polygon| {
        let rings = std::iter::once(polygon.exterior()).chain(polygon.interiors());
        rings.map(|ring| positions(ring, crs)).collect()
    };
    match geometry {
        Geometry::Polygon(polygon) => Ok(vec![rings(polygon)?]),
        Geometry::MultiPolygon(polygons) => polygons.iter().map(rings).collect(),
        _ => Err("a boundary's geometry must be a polygon".into()),
    }
}

pub(super) fn area(geometry: &Geometry, crs: &Crs) -> Result<Area, String> {
    Area::new(&polygons(geometry, crs)?).map_err(|error| error.to_string())
}

pub(crate) fn to_geo(area: &Area) -> geo::MultiPolygon {
    let polygon = |rings: Vec<Vec<Position>>| {
        let mut rings = rings.iter().map(|ring| to_line(ring));
        Polygon::new(rings.next().unwrap_or(LineString(Vec::new())), rings.collect())
    };
    area.polygons().into_iter().map(polygon).collect()
}

pub(crate) fn to_line(positions: &[Position]) -> LineString {
    positions
        .iter()
        .map(|position| Coord { x: position.longitude(), y: position.latitude() })
        .collect()
}

/// What is plainly wrong with a coordinate, judging by its size and its address's country.
pub(super) fn oddity(Coord { x, y }: Coord, crs: &Crs, address: &Address) -> Option<&'static str> {
    const EUROPE: &str =
        "AT BE CH CZ DE DK EE ES FI GB GR HR HU IE IT LT LU LV NL NO PL PT RO SE SI SK";
    let in_degrees = x.abs() <= 180.0 && y.abs() <= 180.0;
    if crs.is_projected() {
        return in_degrees.then_some(
            "look like degrees, but the coordinate system is \
            projected; name the right one with --crs",
        );
    }
    if !in_degrees {
        return Some(
            "are not degrees, so they are projected; name their system with --crs EPSG:CODE",
        );
    }
    let country = address.get(Element::Country);
    let is_american = || match country {
        Some(country) => ["US", "CA"].contains(&country),
        None => address.get(Element::A1).is_some_and(parse::is_state),
    };
    let is_european =
        || country.is_some_and(|country| EUROPE.split(' ').any(|code| code == country));
    let is_swapped = y.abs() > 90.0 && x.abs() <= 90.0
        || y < -60.0
        || y < -50.0 && is_american()
        || y < 27.0 && x > 34.0 && is_european();
    is_swapped.then_some(
        "have latitude and longitude swapped; exchange the columns, or name them in a profile",
    )
}
