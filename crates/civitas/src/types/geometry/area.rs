//! Multipolygons, laid out so that a point can be tested against mapped bytes.
//!
//! The bounding box is divided into horizontal bands, each listing the edges that reach into it.
//! A test reads one band, in exact integer arithmetic.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use super::rings::{self, Polygon};
use super::{Bounds, Position};
use crate::types::budget::Meter;
use crate::types::codec::{Codec, put_bytes, take_bytes};
use crate::types::error::{Error, Read, Result};

const VERTICES_PER_BAND: usize = 8;
/// Bands are widened until edges are listed at most this often on average.
const LISTINGS_PER_EDGE: usize = 4;
/// So many are compared with a box in one step of a budget.
const EDGES_PER_STEP: usize = 4;
/// In the ring table, marks a hole.
const HOLE: u32 = 1 << 31;

type Word = [u8; 4];

/// One or more polygons, which may have holes and may cross the antimeridian.
#[derive(Clone, PartialEq, Eq)]
pub struct Area(Arc<[u8]>);

impl Area {
    /// The most vertices that an area may have.
    pub const MAX_VERTICES: usize = 2_000_000;

    /// Takes polygons, each an exterior ring followed by its holes. Rings may be open or closed
    /// and may run either way. An edge that spans more than 180° crosses the antimeridian.
    ///
    /// # Errors
    /// [`Error::Invalid`] if there is no polygon, a ring is degenerate, or there are too many
    /// vertices.
    pub fn new(polygons: &[Vec<Vec<Position>>]) -> Result<Self> {
        let (mut vertices, mut ring_ends, mut edges) = (Vec::new(), Vec::new(), Vec::new());
        for polygon in polygons {
            for piece in rings::normalize(polygon)? {
                for (index, ring) in piece.into_iter().enumerate() {
                    edges.extend(vertices.len()..vertices.len() + ring.len() - 1);
                    vertices.extend(ring);
                    ring_ends.push(vertices.len() as u32 | if index > 0 { HOLE } else { 0 });
                }
            }
        }
        if vertices.len() > Self::MAX_VERTICES {
            let (count, limit) = (vertices.len(), Self::MAX_VERTICES);
            return Err(Error::invalid(format!(
                "an area has {count} vertices; the limit is {limit}"
            )));
        }
        let bounds = Bounds::around(vertices.iter().copied())
            .ok_or_else(|| Error::invalid("an area encloses nothing"))?;
        let bands = list_edges_by_band(&vertices, &edges, bounds);

        let coordinates = |p: &Position| [p.x as u32, p.y as u32];
        let mut words: Vec<u32> = [bounds.min, bounds.max].iter().flat_map(coordinates).collect();
        words.extend([ring_ends.len(), vertices.len(), bands.len()].map(|len| len as u32));
        words.extend(ring_ends);
        words.extend(vertices.iter().flat_map(coordinates));
        words.push(0);
        words.extend(bands.iter().scan(0, |end, band| {
            *end += band.len() as u32;
            Some(*end)
        }));
        words.extend(bands.into_iter().flatten());
        Ok(Self(words.into_iter().flat_map(u32::to_le_bytes).collect()))
    }

    /// The polygons, with closed rings: exteriors anticlockwise, holes clockwise, and none
    /// crossing the antimeridian.
    pub fn polygons(&self) -> Vec<Vec<Vec<Position>>> {
        self.view().polygons()
    }

    /// Whether `position` is inside or on an edge.
    pub fn contains(&self, position: Position) -> bool {
        self.view().locate(position) != Containment::Outside
    }

    pub(crate) fn view(&self) -> AreaRef<'_> {
        AreaRef::parse(&self.0).expect("checked when the area was made")
    }

    pub(crate) fn is_near(&self, other: &Self) -> bool {
        let (a, b) = (self.view(), other.view());
        a.ring_ends == b.ring_ends && a.positions().zip(b.positions()).all(|(a, b)| a.is_near(b))
    }
}

fn band_of(y: i32, bounds: Bounds, bands: usize) -> usize {
    let above_bottom = |y: i32| u64::from(y.abs_diff(bounds.min.y));
    (above_bottom(y) * bands as u64 / (above_bottom(bounds.max.y) + 1)) as usize
}

fn list_edges_by_band(vertices: &[Position], edges: &[usize], bounds: Bounds) -> Vec<Vec<u32>> {
    let reach = |edge: usize, count: usize| -> Range<usize> {
        let [a, b] = [edge, edge + 1].map(|vertex| band_of(vertices[vertex].y, bounds, count));
        a.min(b)..a.max(b) + 1
    };
    let listings = |count| edges.iter().map(|&edge| reach(edge, count).len()).sum::<usize>();
    let mut count = vertices.len().div_ceil(VERTICES_PER_BAND);
    while listings(count) > edges.len() * LISTINGS_PER_EDGE {
        count /= 2;
    }
    let mut bands = vec![Vec::new(); count];
    for &edge in edges {
        bands[reach(edge, count)].iter_mut().for_each(|band| band.push(edge as u32));
    }
    bands
}

impl Codec for Area {
    fn encode(&self, out: &mut Vec<u8>) {
        put_bytes(&self.0, out);
    }

    fn decode(input: &mut &[u8]) -> Option<Self> {
        let bytes = take_bytes(input)?;
        AreaRef::parse(bytes).map(|_| Self(bytes.into()))
    }
}

impl fmt::Debug for Area {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Area").field(&self.polygons()).finish()
    }
}

/// Sorts from the weakest claim on a point to the strongest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Containment {
    Outside,
    OnEdge,
    Inside,
}

/// An [`Area`] in borrowed bytes.
#[derive(Clone, Copy)]
pub(crate) struct AreaRef<'a> {
    pub bounds: Bounds,
    ring_ends: &'a [Word],
    vertices: &'a [[Word; 2]],
    band_starts: &'a [Word],
    edges: &'a [Word],
}

fn position([x, y]: [Word; 2]) -> Position {
    Position { x: i32::from_le_bytes(x), y: i32::from_le_bytes(y) }
}

fn index(word: Word) -> usize {
    u32::from_le_bytes(word) as usize
}

impl<'a> AreaRef<'a> {
    pub(crate) fn parse(bytes: &'a [u8]) -> Option<Self> {
        let (&[x0, y0, x1, y1, rings, vertices, bands], mut words) =
            bytes.as_chunks().0.split_first_chunk()?;
        Some(Self {
            bounds: Bounds { min: position([x0, y0]), max: position([x1, y1]) },
            ring_ends: words.split_off(..index(rings))?,
            vertices: words.split_off(..index(vertices).checked_mul(2)?)?.as_chunks().0,
            band_starts: words.split_off(..=index(bands))?,
            edges: words,
        })
    }

    pub(super) fn positions(self) -> impl Iterator<Item = Position> + 'a {
        self.vertices.iter().copied().map(position)
    }

    /// The number of vertices.
    pub(crate) fn len(self) -> usize {
        self.vertices.len()
    }

    /// Each is closed. A hole follows its exterior.
    pub(super) fn rings(self) -> impl Iterator<Item = impl Iterator<Item = Position>> {
        self.ring_ends.iter().scan(0, move |start, entry| {
            let end = index(*entry) & !HOLE as usize;
            let ring = self.vertices.get(std::mem::replace(start, end)..end);
            Some(ring.unwrap_or_default().iter().copied().map(position))
        })
    }

    pub(crate) fn polygons(self) -> Vec<Polygon> {
        let mut polygons: Vec<Polygon> = Vec::new();
        for (entry, ring) in self.ring_ends.iter().zip(self.rings()) {
            match polygons.last_mut() {
                Some(polygon) if index(*entry) & HOLE as usize != 0 => polygon.push(ring.collect()),
                _ => polygons.push(vec![ring.collect()]),
            }
        }
        polygons
    }

    fn band(self, y: i32) -> usize {
        band_of(y, self.bounds, self.band_starts.len() - 1)
    }

    /// The edges that some bands list.
    fn listed(self, bands: Range<usize>) -> &'a [Word] {
        let ends = self.band_starts.get(bands.start).zip(self.band_starts.get(bands.end));
        ends.and_then(|(start, end)| self.edges.get(index(*start)..index(*end))).unwrap_or_default()
    }

    fn edge(self, start: Word) -> Option<[Position; 2]> {
        Some(self.vertices.get(index(start)..)?.first_chunk()?.map(position))
    }

    /// The edges whose boxes meet `window`, each once.
    pub(super) fn edges_in(
        self,
        window: Bounds,
        meter: Meter<'_>,
    ) -> Read<impl Iterator<Item = [Position; 2]> + use<'a>> {
        let (low, high) =
            (window.min.y.max(self.bounds.min.y), window.max.y.min(self.bounds.max.y));
        let bands =
            if self.bounds.meets(window) { self.band(low)..self.band(high) + 1 } else { 0..0 };
        meter.charge(1 + self.listed(bands.clone()).len() / EDGES_PER_STEP)?;
        Ok(bands.flat_map(move |band| {
            let edges =
                self.listed(band..band + 1).iter().filter_map(move |start| self.edge(*start));
            edges.filter(move |edge| {
                let own = Bounds::of_edge(*edge);
                own.meets(window) && self.band(own.min.y.max(low)) == band
            })
        }))
    }

    /// For a caller's own area, whose bands may each list every edge.
    pub(crate) fn holds(self, point: Position, meter: Meter<'_>) -> Read<bool> {
        _ = self.edges_in(Bounds::at(point), meter)?;
        Ok(self.locate(point) != Containment::Outside)
    }

    /// By winding number, so parts that overlap one another still count as inside.
    pub(crate) fn locate(self, point: Position) -> Containment {
        if !self.bounds.contains(point) {
            return Containment::Outside;
        }
        let (band, mut winding) = (self.band(point.y), 0);
        for [a, b] in self.listed(band..band + 1).iter().filter_map(|start| self.edge(*start)) {
            if point.y < a.y.min(b.y) || point.y > a.y.max(b.y) || point.x > a.x.max(b.x) {
                continue;
            }
            let from_a = |to: i32, from: i32| i128::from(to) - i128::from(from);
            let leftness =
                from_a(b.x, a.x) * from_a(point.y, a.y) - from_a(point.x, a.x) * from_a(b.y, a.y);
            if leftness == 0 && point.x >= a.x.min(b.x) {
                return Containment::OnEdge;
            }
            winding += i32::from(point.y < b.y && leftness > 0);
            winding -= i32::from(point.y < a.y && leftness < 0);
        }
        if winding == 0 { Containment::Outside } else { Containment::Inside }
    }
}

#[cfg(test)]
mod tests {
    use super::Containment::*;
    use super::*;

    fn at(x: f64, y: f64) -> Position {
        Position::new(y, x).unwrap()
    }

    fn square(west: f64, south: f64, east: f64, north: f64) -> Vec<Position> {
        vec![at(west, south), at(west, north), at(east, north), at(east, south)]
    }

    #[test]
    fn holes_edges_and_overlapping_parts() {
        let framed = vec![square(0., 0., 9., 9.), square(3., 3., 6., 6.)];
        let area = Area::new(&[framed, vec![square(8., 8., 11., 11.)]]).unwrap();
        let cases = [(1., 3., Inside), (4., 4., Outside), (8.5, 8.5, Inside), (10., 2., Outside)];
        let edges = [(0., 0., OnEdge), (3., 5., OnEdge), (5., 9., OnEdge), (1., 11., Outside)];
        for (x, y, expected) in cases.into_iter().chain(edges) {
            assert_eq!(area.view().locate(at(x, y)), expected, "{x} {y}");
        }
    }

    #[test]
    fn an_area_across_the_antimeridian_is_cut_in_two() {
        let area =
            Area::new(&[vec![square(172., 51., -170., 55.), square(-175., 52., -174., 53.)]]);
        let area = area.unwrap();
        assert_eq!(area.polygons().len(), 2);
        for (x, inside) in [(173., true), (180., true), (-171., true), (0., false), (-174.5, false)]
        {
            assert_eq!(area.contains(at(x, 52.5)), inside, "{x}");
        }
        assert_eq!(Area::new(&area.polygons()).unwrap(), area);
    }

    #[test]
    fn direction_tombstone_and_starting_vertex_do_not_matter() {
        let ring = square(0., 0., 1., 1.);
        let other = vec![ring[2], ring[1], ring[0], ring[3], ring[2]];
        assert_eq!(Area::new(&[vec![ring]]).unwrap(), Area::new(&[vec![other]]).unwrap());
    }

    #[test]
    fn bands_agree_with_plain_ray_casting() {
        let mut rng = fastrand::Rng::with_seed(7);
        let star: Vec<_> = (0..500)
            .map(|i| (f64::from(i) / 500.0 * std::f64::consts::TAU, 1.0 + rng.f64()))
            .map(|(angle, radius)| at(radius * angle.cos(), radius * angle.sin()))
            .collect();
        let area = Area::new(&[vec![star.clone()]]).unwrap();
        for _ in 0..5000 {
            let p = at(rng.f64() * 4.0 - 2.0, rng.f64() * 4.0 - 2.0);
            let crossings = star.iter().zip(star.iter().cycle().skip(1)).filter(|(a, b)| {
                let along = f64::from(p.y - a.y) / f64::from(b.y - a.y);
                (a.y > p.y) != (b.y > p.y) && f64::from(p.x - a.x) < along * f64::from(b.x - a.x)
            });
            assert_eq!(area.contains(p), crossings.count() % 2 == 1);
        }
    }
}
