//! Puts polygons in normal form: closed, oriented, and cut at the antimeridian.

use super::Position;
use crate::types::error::{Error, Result};

const HALF_TURN: i64 = 1_800_000_000;
const TURN: i64 = 2 * HALF_TURN;

/// A vertex whose longitude may run past ±180°.
type Vertex = [i64; 2];

/// An exterior ring, then its holes.
pub(super) type Polygon = Vec<Vec<Position>>;

/// Exteriors come out anticlockwise and holes clockwise, each starting at its least vertex.
pub(super) fn normalize(polygon: &[Vec<Position>]) -> Result<Vec<Polygon>> {
    let mut rings: Vec<Vec<Vertex>> =
        polygon.iter().map(|ring| unwrap(ring)).collect::<Result<_>>()?;
    let Some((exterior, holes)) = rings.split_first_mut() else {
        return Err(Error::invalid("a polygon has no exterior ring"));
    };
    let longitudes = || exterior.iter().map(|[x, _]| *x);
    let (west, east) = (longitudes().min().unwrap_or(0), longitudes().max().unwrap_or(0));
    for hole in holes {
        let turns = ((west + east) / 2 - hole[0][0] + HALF_TURN).div_euclid(TURN);
        hole.iter_mut().for_each(|[x, _]| *x += turns * TURN);
    }
    let sheets = (west + HALF_TURN).div_euclid(TURN)..=(east + HALF_TURN - 1).div_euclid(TURN);
    let pieces = sheets.filter_map(|sheet| {
        let mut cut = rings.iter().enumerate().map(|(index, ring)| {
            let shifted: Vec<Vertex> = ring.iter().map(|[x, y]| [x - sheet * TURN, *y]).collect();
            close(clip(&clip(&shifted, -1), 1), index == 0)
        });
        let exterior = cut.next().flatten()?;
        Some(std::iter::once(exterior).chain(cut.flatten()).collect())
    });
    Ok(pieces.collect())
}

/// Makes longitude continuous, taking each edge the short way round.
fn unwrap(ring: &[Position]) -> Result<Vec<Vertex>> {
    let mut shift = 0;
    let mut vertices = Vec::with_capacity(ring.len());
    for (here, next) in ring.iter().zip(ring.iter().cycle().skip(1)) {
        if here != next {
            vertices.push([i64::from(here.x) + shift, i64::from(here.y)]);
        }
        // An edge from -180° to 180° is the side of a box around the world.
        let step = i64::from(next.x) - i64::from(here.x);
        if step.abs() > HALF_TURN && step.abs() < TURN {
            shift -= step.signum() * TURN;
        }
    }
    if vertices.len() < 3 {
        return Err(Error::invalid("a ring has fewer than three distinct positions"));
    }
    if shift != 0 {
        return Err(Error::invalid("a ring goes round a pole"));
    }
    Ok(vertices)
}

/// Sutherland–Hodgman against the meridian at `side` × 180°.
fn clip(ring: &[Vertex], side: i64) -> Vec<Vertex> {
    let inside = |[x, _]: Vertex| x * side <= HALF_TURN;
    let mut kept = Vec::with_capacity(ring.len());
    for (&here, &next) in ring.iter().zip(ring.iter().cycle().skip(1)) {
        if inside(here) {
            kept.push(here);
        }
        if inside(here) != inside(next) {
            // Ordered, so that neighbours sharing this edge get the same crossing.
            let ([x0, y0], [x1, y1]) = (here.min(next), here.max(next));
            let x = side * HALF_TURN;
            let rise = i128::from(y1 - y0) * i128::from(x - x0) / i128::from(x1 - x0);
            kept.push([x, y0 + rise as i64]);
        }
    }
    kept
}

fn close(mut ring: Vec<Vertex>, exterior: bool) -> Option<Vec<Position>> {
    ring.dedup();
    if ring.first() == ring.last() {
        ring.pop();
    }
    let edges = ring.iter().zip(ring.iter().cycle().skip(1));
    let twice_area: i128 = edges
        .map(|(a, b)| i128::from(a[0]) * i128::from(b[1]) - i128::from(b[0]) * i128::from(a[1]))
        .sum();
    if (twice_area > 0) != exterior {
        ring.reverse();
    }
    let least = (0..ring.len()).min_by_key(|&index| ring[index]).filter(|_| ring.len() >= 3)?;
    ring.rotate_left(least);
    ring.push(ring[0]);
    Some(ring.into_iter().map(|[x, y]| Position { x: x as i32, y: y as i32 }).collect())
}
