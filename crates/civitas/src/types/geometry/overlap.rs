//! How much of one area lies in another. The work is charged before it is done.

use std::cell::Cell;

use i_overlay::core::fill_rule::FillRule;
use i_overlay::core::overlay_rule::OverlayRule;
use i_overlay::float::single::SingleFloatOverlay;

use super::{AreaRef, Bounds, Containment, Position};
use crate::types::budget::Meter;
use crate::types::error::Read;

/// The steps that an overlay takes for each vertex, each pair of edges whose boxes meet, and each
/// pair that cross. A polygon of 500 vertices can cross itself 120,000 times.
const VERTEX: usize = 16;
const PAIR: usize = 2;
const CROSSING: usize = 500;
/// In coordinate units, about 10 cm. Neighbours that overlap by less share an edge, badly drawn.
const NOISE: f64 = 10.0;

type Ring = Vec<[f64; 2]>;

/// A caller's area, being compared with boundaries.
pub(crate) struct Outline<'a> {
    area: AreaRef<'a>,
    meter: Meter<'a>,
    /// Its size, and the steps that it adds to any overlay. Most shapes never need them.
    measured: Cell<Option<(f64, usize)>>,
}

impl<'a> Outline<'a> {
    pub(crate) fn new(area: AreaRef<'a>, meter: Meter<'a>) -> Self {
        Self { area, meter, measured: Cell::default() }
    }

    /// The share of it that lies in `other`, from 0 to 1.
    pub(crate) fn share_in(&self, other: AreaRef<'_>) -> Read<f64> {
        let bounds = self.area.bounds;
        if other.edges_in(bounds, self.meter)?.next().is_none() {
            return Ok(f64::from(other.locate(bounds.min) == Containment::Inside));
        }
        let (size, steps) = self.measure()?;
        self.meter.charge(steps + other.len() / 8)?;
        let near = Vec::from_iter(other.rings().map(|ring| self.local(trimmed(ring, bounds))));
        self.meter.charge(near.iter().map(Vec::len).sum::<usize>() * VERTEX)?;
        self.charge_for_crossings(other)?;
        let shared = self.overlay(&near, OverlayRule::Intersect);
        Ok(if shared > 0.0 && size > 0.0 { shared / size } else { 0.0 })
    }

    fn measure(&self) -> Read<(f64, usize)> {
        if let Some(measured) = self.measured.get() {
            return Ok(measured);
        }
        let vertices = self.area.len() * VERTEX;
        self.meter.charge(vertices)?;
        let steps = vertices + self.charge_for_crossings(self.area)?;
        let measured = (self.overlay(&[], OverlayRule::Subject), steps);
        self.measured.set(Some(measured));
        Ok(measured)
    }

    fn charge_for_crossings(&self, other: AreaRef<'_>) -> Read<usize> {
        let mut total = 0;
        for own in self.area.edges_in(other.bounds, self.meter)? {
            let cost = |edge| if crosses(own, edge, 0.0) { CROSSING } else { PAIR };
            let steps = other.edges_in(Bounds::of_edge(own), self.meter)?.map(cost).sum();
            self.meter.charge(steps)?;
            total += steps;
        }
        Ok(total)
    }

    /// Small coordinates keep their precision in the overlay.
    fn local(&self, ring: impl IntoIterator<Item = Position>) -> Ring {
        ring.into_iter().map(|position| from_to(self.area.bounds.min, position)).collect()
    }

    /// The size of the result, in square coordinate units.
    fn overlay(&self, other: &[Ring], rule: OverlayRule) -> f64 {
        let own = Vec::from_iter(self.area.rings().map(|ring| self.local(ring)));
        let shapes = own.overlay(&other.to_vec(), rule, FillRule::NonZero);
        shapes.iter().flatten().map(|ring| signed_size(ring)).sum::<f64>().abs()
    }
}

fn from_to(from: Position, to: Position) -> [f64; 2] {
    [f64::from(to.x) - f64::from(from.x), f64::from(to.y) - f64::from(from.y)]
}

fn signed_size(ring: &[[f64; 2]]) -> f64 {
    let edges = ring.iter().zip(ring.iter().cycle().skip(1));
    edges.map(|(a, b)| a[0] * b[1] - b[0] * a[1]).sum::<f64>() / 2.0
}

/// A ring that encloses the same part of `window`. Of each run of vertices that are all beyond one
/// side of the window, it keeps only the first and last.
fn trimmed(ring: impl Iterator<Item = Position>, window: Bounds) -> Vec<Position> {
    let Bounds { min, max } = window;
    let (mut kept, mut shared, mut run) = (Vec::new(), 0, 0);
    for vertex in ring {
        let beyond = [vertex.x < min.x, vertex.x > max.x, vertex.y < min.y, vertex.y > max.y];
        let sides = beyond.into_iter().fold(0, |sides, is_beyond| sides << 1 | u8::from(is_beyond));
        (shared, run) = if shared & sides == 0 { (sides, 1) } else { (shared & sides, run + 1) };
        if run > 2 {
            kept.pop();
        }
        kept.push(vertex);
    }
    kept
}

/// Whether each edge has its ends on both sides of the other's line, by more than `margin`.
fn crosses(one: [Position; 2], other: [Position; 2], margin: f64) -> bool {
    let straddles = |[start, end]: [Position; 2], ends: [Position; 2]| {
        let [x, y] = from_to(start, end);
        let [a, b] = ends.map(|at| from_to(start, at)).map(|at| x * at[1] - y * at[0]);
        a * b < 0.0 && (a * a).min(b * b) > margin * margin * (x * x + y * y)
    };
    straddles(one, other) && straddles(other, one)
}

impl AreaRef<'_> {
    /// In square coordinate units, which only serve to compare.
    pub(crate) fn size(self, meter: Meter<'_>) -> Read<f64> {
        meter.charge(self.len() / 4)?;
        let local = |position| from_to(self.bounds.min, position);
        Ok(self.rings().map(|ring| signed_size(&Vec::from_iter(ring.map(local)))).sum())
    }

    /// Whether the two have more in common than an edge. It needs no overlay: either their edges
    /// cross, or the ground just inside an edge of one is inside the other.
    pub(crate) fn overlaps(self, other: Self, meter: Meter<'_>) -> Read<bool> {
        for (own, other) in [(self, other), (other, self)] {
            for edge @ [start, end] in own.edges_in(other.bounds, meter)? {
                meter.charge(6)?;
                // Rings run with the inside on their left.
                let [x, y] = from_to(start, end);
                let scale = NOISE / x.hypot(y);
                let inside = Position {
                    x: (f64::from(start.x) + x / 2.0 - y * scale).round() as i32,
                    y: (f64::from(start.y) + y / 2.0 + x * scale).round() as i32,
                };
                let mut beside = other.edges_in(Bounds::of_edge(edge), meter)?;
                if [other, own].iter().all(|area| area.locate(inside) == Containment::Inside)
                    || beside.any(|rival| crosses(edge, rival, NOISE))
                {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::types::geometry::{Area, Shape};

    fn area(vertices: impl IntoIterator<Item = [f64; 2]>) -> Area {
        let ring = vertices.into_iter().map(|[x, y]| Position::new(y, x).unwrap()).collect();
        Area::new(&[vec![ring]]).unwrap()
    }

    fn rectangle([west, south, east, north]: [f64; 4]) -> Area {
        area([[west, south], [east, south], [east, north], [west, north]])
    }

    #[test]
    fn trimming_and_short_cuts_do_not_alter_a_share() {
        let mut rng = fastrand::Rng::with_seed(3);
        let star = area((0..300).map(|i| {
            let (angle, radius) = (f64::from(i) / 300.0 * std::f64::consts::TAU, 1.0 + rng.f64());
            [radius * angle.cos(), radius * angle.sin()]
        }));
        for _ in 0..300 {
            let centre = Position::new(rng.f64() * 4.0 - 2.0, rng.f64() * 4.0 - 2.0).unwrap();
            let circle = Shape::circle(centre, 1000.0 + rng.f64() * 50_000.0).unwrap();
            let outline = Outline::new(circle.area().unwrap().view(), Meter::default());
            let whole = Vec::from_iter(star.view().rings().map(|ring| outline.local(ring)));
            let size = outline.area.size(Meter::default()).unwrap();
            let expected = outline.overlay(&whole, OverlayRule::Intersect) / size;
            assert!((circle.share_in(&star) - expected).abs() < 1e-5, "{centre:?}");
        }
    }

    #[test]
    fn areas_overlap_by_more_than_a_badly_drawn_edge() {
        let own = rectangle([0.0, 0.0, 1.0, 1.0]);
        for (other, expected) in [
            (own.clone(), true),
            (rectangle([0.4, 0.4, 0.6, 0.6]), true),
            (rectangle([0.9, 0.9, 3.0, 3.0]), true),
            (rectangle([0.1, -1.0, 0.2, 9.0]), true),
            (rectangle([0.999_99, 0.0, 2.0, 1.0]), true),
            (area([[1.0, 0.0], [2.0, 0.5], [1.0, 1.0], [0.999_9, 0.1]]), true),
            (rectangle([1.0, 0.0, 2.0, 1.0]), false),
            (rectangle([0.999_999_8, 0.3, 2.0, 2.0]), false),
            (area([[0.9, 1.2], [1.2, 0.9], [2.0, 2.0]]), false),
        ] {
            for [a, b] in [[&own, &other], [&other, &own]] {
                let found = a.view().overlaps(b.view(), Meter::default()).unwrap();
                assert_eq!(found, expected, "{other:?}");
            }
        }
    }
}
