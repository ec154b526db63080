//! Narrow gaps between areas that were meant to meet.

use super::{AreaRef, Bounds, Position, UNITS_PER_DEGREE};
use crate::types::budget::Meter;
use crate::types::error::Read;

/// How far from each side a point in a sliver may be, unless the caller says otherwise.
pub(crate) const SLIVER_METRES: f64 = 25.0;
/// Edges are on opposite sides of a point if it sees them over 120° apart. The two sides of a
/// corner in a county's outer edge are not.
const OPPOSITE_COSINE: f64 = -0.5;

/// The edges around a position that is outside their areas.
pub(crate) struct Surroundings {
    position: Position,
    metres: f64,
    /// Metres east and north to the nearest point of each edge that is within reach.
    offsets: Vec<[f64; 2]>,
}

fn length([east, north]: [f64; 2]) -> f64 {
    east.hypot(north)
}

impl Surroundings {
    pub(crate) fn new(position: Position, metres: f64) -> Self {
        Self { position, metres, offsets: Vec::new() }
    }

    /// The metres to the area, if it is within reach. Its edges count only once they are
    /// [added](Self::add).
    pub(crate) fn distance(&self, area: AreaRef<'_>, meter: Meter<'_>) -> Read<Option<f64>> {
        Ok(self.offsets_to(area, meter)?.into_iter().map(length).min_by(f64::total_cmp))
    }

    pub(crate) fn add(&mut self, area: AreaRef<'_>, meter: Meter<'_>) -> Read<()> {
        self.offsets_to(area, meter).map(|offsets| self.offsets.extend(offsets))
    }

    /// Whether some edge faces the nearest one across the position.
    pub(crate) fn is_sliver(&self) -> bool {
        let nearest = self.offsets.iter().min_by(|a, b| length(**a).total_cmp(&length(**b)));
        nearest.is_some_and(|a| {
            let is_opposite = |b: &[f64; 2]| {
                a[0] * b[0] + a[1] * b[1] < OPPOSITE_COSINE * length(*a) * length(*b)
            };
            self.offsets.iter().any(is_opposite)
        })
    }

    fn offsets_to(&self, area: AreaRef<'_>, meter: Meter<'_>) -> Read<Vec<[f64; 2]>> {
        let mut offsets = Vec::new();
        for edge in area.edges_in(Bounds::at(self.position).padded(self.metres), meter)? {
            meter.charge(4)?;
            let [a, b] = edge.map(|end| self.position.offset_to(end));
            let along = [b[0] - a[0], b[1] - a[1]];
            let part = -(a[0] * along[0] + a[1] * along[1]) / length(along).powi(2);
            let nearest = [0, 1].map(|axis| a[axis] + along[axis] * part.clamp(0.0, 1.0));
            if length(nearest) <= self.metres {
                offsets.push(nearest);
            }
        }
        Ok(offsets)
    }
}

impl Bounds {
    /// With at least this much more on every side.
    pub(crate) fn padded(self, metres: f64) -> Self {
        const LEAST_METRES_PER_DEGREE: f64 = 110_000.0;
        let latitude = self.min.latitude().abs().max(self.max.latitude().abs());
        let up = metres / LEAST_METRES_PER_DEGREE * UNITS_PER_DEGREE;
        let [x, y] = [up / latitude.to_radians().cos(), up].map(|units| units.ceil() as i32);
        let Self { min, max } = self;
        Self {
            min: Position { x: min.x.saturating_sub(x), y: min.y.saturating_sub(y) },
            max: Position { x: max.x.saturating_add(x), y: max.y.saturating_add(y) },
        }
    }
}
