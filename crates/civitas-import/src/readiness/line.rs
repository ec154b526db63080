//! Distances along and across a road's line, in metres.

use civitas::{Position, Side};
use geo::Rect;

const METRES_IN_A_DEGREE: f64 = 111_195.0;

type Vector = [f64; 2];

/// Where a position is, as seen from a line.
#[derive(Clone, Copy)]
pub(super) struct Foot {
    /// From the line's start to its nearest place.
    pub along: f64,
    pub distance: f64,
    /// `None` if it is beyond an end, or off a corner, where it is on neither.
    pub side: Option<Side>,
}

/// A line on the plane that touches the earth at its start.
pub(super) struct Line<'a> {
    positions: &'a [Position],
    /// Metres in a degree of longitude.
    east: f64,
}

/// A box that reaches at least some metres from a position.
pub(super) fn around(at: Position, metres: f64) -> Rect {
    let north = metres / METRES_IN_A_DEGREE;
    let east = north / at.latitude().to_radians().cos().max(0.01);
    Rect::new(
        (at.longitude() - east, at.latitude() - north),
        (at.longitude() + east, at.latitude() + north),
    )
}

impl<'a> Line<'a> {
    pub(super) fn new(positions: &'a [Position]) -> Option<Self> {
        let east = METRES_IN_A_DEGREE * positions.first()?.latitude().to_radians().cos();
        Some(Self { positions, east })
    }

    fn offset(&self, from: Position, to: Position) -> Vector {
        let longitude = to.longitude() - from.longitude();
        let longitude = if longitude.abs() > 180.0 {
            longitude - 360f64.copysign(longitude)
        } else {
            longitude
        };
        [longitude * self.east, (to.latitude() - from.latitude()) * METRES_IN_A_DEGREE]
    }

    /// Each leg's start, its direction and its length.
    fn legs(&self) -> impl Iterator<Item = (Position, Vector, f64)> {
        self.positions.array_windows().filter(|[from, to]| from != to).map(|[from, to]| {
            let [x, y] = self.offset(*from, *to);
            let length = (x * x + y * y).sqrt();
            (*from, [x / length, y / length], length)
        })
    }

    pub(super) fn ends(&self) -> [Position; 2] {
        [self.positions[0], self.positions[self.positions.len() - 1]]
    }

    pub(super) fn length(&self) -> f64 {
        self.legs().map(|(.., length)| length).sum()
    }

    pub(super) fn foot(&self, position: Position) -> Foot {
        let [x, y] = self.offset(self.positions[0], position);
        let (mut nearest, mut passed) =
            (Foot { along: 0.0, distance: x.hypot(y) + 1e-6, side: None }, 0.0);
        for (start, [east, north], length) in self.legs() {
            let [x, y] = self.offset(start, position);
            let (ahead, left) = (x * east + y * north, y * east - x * north);
            let beyond = ahead - ahead.clamp(0.0, length);
            let distance = (beyond * beyond + left * left).sqrt();
            if distance < nearest.distance {
                let side =
                    (beyond == 0.0).then_some(if left > 0.0 { Side::Left } else { Side::Right });
                nearest = Foot { along: passed + ahead - beyond, distance, side };
            }
            passed += length;
        }
        nearest
    }

    /// The position some metres along it, and some to its left.
    pub(super) fn at(&self, mut along: f64, left: f64) -> Position {
        for (start, [east, north], length) in self.legs() {
            if along <= length {
                let [x, y] = [east * along - north * left, north * along + east * left];
                let moved = Position::new(
                    start.latitude() + y / METRES_IN_A_DEGREE,
                    start.longitude() + x / self.east,
                );
                return moved.unwrap_or(start);
            }
            along -= length;
        }
        self.ends()[1]
    }

    /// Each corner between legs of at least some metres, with the degrees by which it turns.
    pub(super) fn corners(&self, least: f64) -> impl Iterator<Item = (Position, f64)> {
        let legs = move || self.legs().filter(move |(.., length)| *length >= least);
        legs().zip(legs().skip(1)).map(|((_, [a, b], _), (corner, [c, d], _))| {
            (corner, (a * c + b * d).clamp(-1.0, 1.0).acos().to_degrees())
        })
    }
}
