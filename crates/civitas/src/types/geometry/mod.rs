//! Positions and areas on WGS 84.

mod area;
mod line;
mod overlap;
mod rings;
mod shape;
mod sliver;

pub use area::Area;
pub(crate) use area::{AreaRef, Containment};
pub(crate) use line::beside;
pub(crate) use overlap::Outline;
pub use shape::Shape;
pub(crate) use sliver::{SLIVER_METRES, Surroundings};

use crate::types::codec::codec_struct;
use crate::types::error::{Error, Result};

/// Coordinates are whole multiples of 10⁻⁷ degrees, about a centimetre.
const UNITS_PER_DEGREE: f64 = 1e7;
/// A shorter move is noise from the exporting software.
const NOISE_METRES: f64 = 0.1;

/// A latitude and longitude on WGS 84, held to about a centimetre.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Position {
    pub(crate) x: i32,
    pub(crate) y: i32,
}

codec_struct!(Position { x, y });

impl Position {
    /// Takes degrees.
    ///
    /// # Errors
    /// [`Error::Invalid`] if either is out of range or not a number.
    pub fn new(latitude: f64, longitude: f64) -> Result<Self> {
        if !(-90.0..=90.0).contains(&latitude) {
            return Err(Error::invalid(format!("latitude {latitude} is not between -90 and 90")));
        }
        if !(-180.0..=180.0).contains(&longitude) {
            let message = format!("longitude {longitude} is not between -180 and 180");
            return Err(Error::invalid(message));
        }
        let units = |degrees: f64| (degrees * UNITS_PER_DEGREE).round() as i32;
        Ok(Self { x: units(longitude), y: units(latitude) })
    }

    /// Degrees north.
    pub fn latitude(self) -> f64 {
        f64::from(self.y) / UNITS_PER_DEGREE
    }

    /// Degrees east.
    pub fn longitude(self) -> f64 {
        f64::from(self.x) / UNITS_PER_DEGREE
    }

    /// Metres in a degree of longitude and of latitude here, on the ellipsoid.
    fn metres_per_degree(self) -> [f64; 2] {
        const RADIUS: f64 = 6_378_137.0;
        const ECCENTRICITY_SQUARED: f64 = 0.006_694_379_990_14;
        let (sin, cos) = self.latitude().to_radians().sin_cos();
        let w = (1.0 - ECCENTRICITY_SQUARED * sin * sin).sqrt();
        [RADIUS * cos / w, RADIUS * (1.0 - ECCENTRICITY_SQUARED) / w.powi(3)].map(f64::to_radians)
    }

    /// Metres east and north to a position nearby.
    pub(crate) fn offset_to(self, other: Self) -> [f64; 2] {
        let [east, north] = self.metres_per_degree();
        let longitude = wrap_longitude(other.longitude() - self.longitude());
        [longitude * east, (other.latitude() - self.latitude()) * north]
    }

    /// The position some metres east and north of here.
    pub(crate) fn offset_by(self, [east, north]: [f64; 2]) -> Self {
        let scale = self.metres_per_degree();
        let longitude = wrap_longitude(self.longitude() + east / scale[0].max(1.0));
        let latitude = (self.latitude() + north / scale[1]).clamp(-90.0, 90.0);
        Self::new(latitude, longitude).unwrap_or(self)
    }

    pub(crate) fn is_near(self, other: Self) -> bool {
        self == other || self.metres_to(other) <= NOISE_METRES
    }

    pub(crate) fn metres_to(self, other: Self) -> f64 {
        let [east, north] = self.offset_to(other);
        east.hypot(north)
    }
}

fn wrap_longitude(degrees: f64) -> f64 {
    degrees - 360.0 * (degrees / 360.0).round()
}

/// A box that does not cross the antimeridian, edges included.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Bounds {
    pub min: Position,
    pub max: Position,
}

impl Bounds {
    pub(crate) fn at(position: Position) -> Self {
        Self { min: position, max: position }
    }

    fn of_edge([a, b]: [Position; 2]) -> Self {
        Self {
            min: Position { x: a.x.min(b.x), y: a.y.min(b.y) },
            max: Position { x: a.x.max(b.x), y: a.y.max(b.y) },
        }
    }

    /// 64 positions in it, of which any first few are evenly spread. The first is the middle.
    pub(crate) fn grid(self) -> impl Iterator<Item = Position> {
        // Multiples of the plastic number's inverse powers never bunch up.
        const STRIDES: [f64; 2] = [0.754_877_666_246_693, 0.569_840_290_998_053];
        let between = |low: i32, high: i32, part: f64| {
            (f64::from(low) + (f64::from(high) - f64::from(low)) * part) as i32
        };
        (0..64).map(move |index| {
            let [x, y] = STRIDES.map(|stride| (0.5 + stride * f64::from(index)).fract());
            Position {
                x: between(self.min.x, self.max.x, x),
                y: between(self.min.y, self.max.y, y),
            }
        })
    }

    pub(crate) fn around(positions: impl IntoIterator<Item = Position>) -> Option<Self> {
        positions.into_iter().map(|p| Self { min: p, max: p }).reduce(|a, b| Self {
            min: Position { x: a.min.x.min(b.min.x), y: a.min.y.min(b.min.y) },
            max: Position { x: a.max.x.max(b.max.x), y: a.max.y.max(b.max.y) },
        })
    }

    pub(crate) fn meets(self, other: Self) -> bool {
        self.min.x.max(other.min.x) <= self.max.x.min(other.max.x)
            && self.min.y.max(other.min.y) <= self.max.y.min(other.max.y)
    }

    pub(crate) fn contains(self, p: Position) -> bool {
        (self.min.x..=self.max.x).contains(&p.x) && (self.min.y..=self.max.y).contains(&p.y)
    }
}
