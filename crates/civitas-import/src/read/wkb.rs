//! Well-known binary, with its curves made into short straight edges.

use std::f64::consts::TAU;

use geo::{Coord, Geometry, LineString, MultiLineString, MultiPoint, MultiPolygon, Point, Polygon};
use geozero::error::{GeozeroError, Result};
use geozero::wkb::{WkbDialect, process_wkb_type_geom};

/// The most that an arc turns between two vertices. An edge then strays from it by 1 cm for each
/// kilometre of its radius.
const STEP: f64 = TAU / 720.0;
/// An arc takes 32 bytes and can give 720 vertices.
const MAX_VERTICES: usize = 2 * civitas::Area::MAX_VERTICES;
const MAX_DEPTH: usize = 8;

/// `None` if it is empty. Of a collection, only the parts of the highest dimension are kept.
pub(super) fn read(
    mut bytes: &[u8],
    dialect: WkbDialect,
) -> std::result::Result<Option<Geometry>, String> {
    let mut parts = Parts::default();
    process_wkb_type_geom(&mut bytes, &mut parts, dialect).map_err(|error| error.to_string())?;
    let Parts { points, lines, polygons, .. } = parts;
    Ok(match (&points[..], &lines[..], &polygons[..]) {
        (_, _, [_, ..]) => Some(MultiPolygon(polygons).into()),
        (_, [_, ..], _) => Some(MultiLineString(lines).into()),
        ([point], ..) => Some((*point).into()),
        ([_, ..], ..) => Some(MultiPoint(points).into()),
        _ => None,
    })
}

/// The vertices of the arc from `a` through `b` to `c`, after the first.
fn arc([a, b, c]: [Coord; 3]) -> Vec<Coord> {
    // Two boundaries that share an arc run along it opposite ways, and must get the same vertices.
    if (c.x, c.y) < (a.x, a.y) {
        return arc([c, b, a]).into_iter().rev().skip(1).chain([c]).collect();
    }
    let (u, v, square) = (b - a, c - a, |p: Coord| p.x * p.x + p.y * p.y);
    let cross = u.x * v.y - u.y * v.x;
    let centre = match a == c {
        true => u / 2.0,
        false if cross.abs() <= 1e-12 * square(v) => return vec![b, c],
        false => {
            let x = v.y * square(u) - u.y * square(v);
            Coord { x, y: u.x * square(v) - v.x * square(u) } / (2.0 * cross)
        }
    };
    let angle = |p: Coord| (p.y - centre.y).atan2(p.x - centre.x);
    let (start, radius) = (angle(Coord::zero()), square(centre).sqrt());
    let sweep = match (angle(v) - start).rem_euclid(TAU) {
        _ if a == c => TAU,
        anticlockwise if cross > 0.0 => anticlockwise,
        anticlockwise => anticlockwise - TAU,
    };
    let steps = (sweep.abs() / STEP).ceil();
    let vertex = |step: u32| {
        let (sin, cos) = (start + sweep * f64::from(step) / steps).sin_cos();
        a + centre + Coord { x: cos, y: sin } * radius
    };
    (1..steps as u32).map(vertex).chain([c]).collect()
}

#[derive(Default)]
struct Parts {
    points: Vec<Point>,
    lines: Vec<LineString>,
    polygons: Vec<Polygon>,
    /// The vertices of the string that is being read, and of the curve that it is a piece of.
    string: Vec<Coord>,
    curve: Vec<Coord>,
    is_compound: bool,
    /// Where in `lines` the rings of the present polygon start.
    first_ring: usize,
    vertices: usize,
    depth: usize,
}

impl Parts {
    fn end_string(&mut self) -> Result<()> {
        self.curve.append(&mut self.string);
        if !self.is_compound && !self.curve.is_empty() {
            self.curve.dedup();
            self.lines.push(LineString(std::mem::take(&mut self.curve)));
        }
        Ok(())
    }

    fn end_points(&mut self) -> Result<()> {
        self.points.extend(self.string.drain(..).filter(|at| !at.x.is_nan()).map(Point));
        Ok(())
    }

    fn begin_polygon(&mut self) -> Result<()> {
        self.first_ring = self.lines.len();
        Ok(())
    }

    fn end_polygon(&mut self) -> Result<()> {
        let mut rings = self.lines.drain(self.first_ring.min(self.lines.len())..);
        self.polygons.extend(rings.next().map(|exterior| Polygon::new(exterior, rings.collect())));
        Ok(())
    }
}

impl geozero::GeomProcessor for Parts {
    fn xy(&mut self, x: f64, y: f64, _: usize) -> Result<()> {
        self.string.push(Coord { x, y });
        Ok(())
    }

    fn point_end(&mut self, _: usize) -> Result<()> {
        self.end_points()
    }

    fn multipoint_end(&mut self, _: usize) -> Result<()> {
        self.end_points()
    }

    fn linestring_end(&mut self, _: bool, _: usize) -> Result<()> {
        self.end_string()
    }

    fn circularstring_end(&mut self, _: usize) -> Result<()> {
        let controls = std::mem::take(&mut self.string);
        self.string.extend(controls.first());
        for three in controls.array_windows().step_by(2) {
            let vertices = arc(*three);
            self.vertices += vertices.len();
            if self.vertices > MAX_VERTICES {
                return Err(GeozeroError::Geometry("it has too many arcs".into()));
            }
            self.string.extend(vertices);
        }
        self.end_string()
    }

    fn compoundcurve_begin(&mut self, _: usize, _: usize) -> Result<()> {
        self.is_compound = true;
        Ok(())
    }

    fn compoundcurve_end(&mut self, _: usize) -> Result<()> {
        self.is_compound = false;
        self.end_string()
    }

    fn polygon_begin(&mut self, _: bool, _: usize, _: usize) -> Result<()> {
        self.begin_polygon()
    }

    fn polygon_end(&mut self, _: bool, _: usize) -> Result<()> {
        self.end_polygon()
    }

    fn curvepolygon_begin(&mut self, _: usize, _: usize) -> Result<()> {
        self.begin_polygon()
    }

    fn curvepolygon_end(&mut self, _: usize) -> Result<()> {
        self.end_polygon()
    }

    fn geometrycollection_begin(&mut self, _: usize, _: usize) -> Result<()> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err(GeozeroError::Geometry("it is nested too deep".into()));
        }
        Ok(())
    }

    fn geometrycollection_end(&mut self, _: usize) -> Result<()> {
        self.depth -= 1;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_arc_keeps_to_its_circle_and_is_the_same_both_ways() {
        let [a, b, c] = [(1005.0, 0.0), (1000.0, -5.0), (997.0, 4.0)].map(Coord::from);
        let (there, back) = (arc([a, b, c]), arc([c, b, a]));
        assert!(there.iter().all(|at| ((at.x - 1000.0).hypot(at.y) - 5.0).abs() < 1e-9));
        assert!(there.iter().any(|at| at.y < -4.999) && there.iter().all(|at| at.y < 4.001));
        assert!(there.iter().rev().skip(1).eq(&back[..back.len() - 1]));
        assert_eq!(arc([a, b, a]).len(), 720);
    }
}
