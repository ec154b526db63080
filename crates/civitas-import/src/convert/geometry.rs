//! From a file's coordinates to positions, lines and areas on WGS 84.

use civitas::{Address, Area, Element, Position, parse};
use geo::{Coord, Geometry, InteriorPoint, LineString, Polygon};

use crate::crs::Crs;

/// Two parts of a line meet if their ends are this close.
const TOUCHING_METRES: f64 = 1.0;
const MAX_PARTS: usize = 2000;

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

/// On a plane that touches the earth there, which is close enough between neighbours.
pub(crate) fn metres_between(a: Position, b: Position) -> f64 {
    let east = (a.longitude() - b.longitude()) * a.latitude().to_radians().cos();
    east.hypot(a.latitude() - b.latitude()) * 111_320.0
}

/// A road's line, and what was wrong with it if its parts did not simply follow one another.
pub(super) fn line(
    geometry: &Geometry,
    crs: &Crs,
) -> Result<(Vec<Position>, Option<String>), String> {
    match geometry {
        Geometry::LineString(line) => Ok((positions(line, crs)?, None)),
        Geometry::MultiLineString(lines) if lines.0.len() > MAX_PARTS => {
            Err(format!("its line has more than {MAX_PARTS} parts"))
        }
        Geometry::MultiLineString(lines) => {
            let parts =
                lines.iter().filter(|line| !line.0.is_empty()).map(|line| positions(line, crs));
            Ok(join(parts.collect::<Result<_, _>>()?))
        }
        _ => Err("a road's geometry must be a line".into()),
    }
}

/// Grows a line from its longest part, each time by the part whose end is nearest to one of its own.
fn join(mut parts: Vec<Vec<Position>>) -> (Vec<Position>, Option<String>) {
    let ends = |part: &[Position]| (part[0], part[part.len() - 1]);
    if parts.array_windows().all(|[a, b]| metres_between(ends(a).1, b[0]) <= TOUCHING_METRES) {
        return (parts.concat(), None);
    }
    let length =
        |part: &[Position]| part.array_windows().map(|[a, b]| metres_between(*a, *b)).sum::<f64>();
    parts.sort_by(|a, b| length(a).total_cmp(&length(b)));
    let (mut line, mut widest, mut is_any_turned) = (parts.pop().unwrap_or_default(), 0f64, false);
    loop {
        let (first, last) = ends(&line);
        let joints = parts.iter().enumerate().flat_map(|(at, part)| {
            let (start, end) = ends(part);
            let ways = [
                (last, start, true, false),
                (first, end, false, false),
                (last, end, true, true),
                (first, start, false, true),
            ];
            ways.map(|(own, theirs, is_after, is_turned)| {
                (metres_between(own, theirs), at, is_after, is_turned)
            })
        });
        // Turning a part is a last resort.
        let cost =
            |joint: &(f64, usize, bool, bool)| joint.0 + f64::from(joint.3) * TOUCHING_METRES;
        let Some((gap, at, is_after, is_turned)) =
            joints.min_by(|a, b| cost(a).total_cmp(&cost(b)))
        else {
            break;
        };
        let mut part = parts.swap_remove(at);
        if is_turned {
            part.reverse();
        }
        line = if is_after { [line, part] } else { [part, line] }.concat();
        (widest, is_any_turned) = (widest.max(gap), is_any_turned || is_turned);
    }
    let flaw = match widest > TOUCHING_METRES {
        true => Some(format!(
            "its line has a gap of {widest:.0} m, in which some of its numbers will be placed; split the road there"
        )),
        false => is_any_turned
            .then(|| "its parts run opposite ways, and were turned to follow the longest".into()),
    };
    (line, flaw)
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

pub(crate) fn area(geometry: &Geometry, crs: &Crs) -> Result<Area, String> {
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
    // Data that crosses the antimeridian often runs on past it.
    if !(in_degrees || x.abs() <= 360.0 && y.abs() <= 90.0) {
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
