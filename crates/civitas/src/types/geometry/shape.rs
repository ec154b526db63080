//! The shapes in which a caller's location arrives (RFC 5491 section 5).

use super::{Area, Outline, Position, Surroundings};
use crate::types::budget::{Budget, Meter};
use crate::types::error::{Error, Read, Result};

/// Vertices in a full turn of a curve. The polygon then has 99.8% of a circle's area.
const VERTICES_PER_TURN: f64 = 64.0;
/// Curves are drawn on the plane that touches their centre, which holds only so far.
const MAX_METRES: f64 = 1_000_000.0;
/// Anything smaller is taken as a point, since coordinates could not draw it.
const MIN_METRES: f64 = 0.5;

/// A geodetic location: a point, or the area that a caller is somewhere in.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Shape {
    pub(crate) anchor: Position,
    pub(crate) area: Option<Area>,
}

impl Shape {
    /// Its outline, unless it is a point.
    pub fn area(&self) -> Option<&Area> {
        self.area.as_ref()
    }

    /// A circle, with its radius in metres.
    ///
    /// # Errors
    /// [`Error::Invalid`] if a length is negative or over 1,000 km.
    pub fn circle(centre: Position, radius: f64) -> Result<Self> {
        Self::ellipse(centre, radius, radius, 0.0)
    }

    /// An ellipse, with its semi-axes in metres and the major one's bearing in degrees from north.
    ///
    /// # Errors
    /// As for [`circle`](Self::circle), or if the angle is not finite.
    pub fn ellipse(centre: Position, major: f64, minor: f64, bearing: f64) -> Result<Self> {
        check([major, minor], bearing)?;
        if major.max(minor) < MIN_METRES {
            return Ok(centre.into());
        }
        let (sin, cos) = bearing.to_radians().sin_cos();
        let ring = arc(0.0, 360.0).map(|[across, along]| {
            let (along, across) = (along * major.max(MIN_METRES), across * minor.max(MIN_METRES));
            centre.offset_by([along * sin + across * cos, along * cos - across * sin])
        });
        Ok(Self { anchor: centre, area: Some(Area::new(&[vec![ring.collect()]])?) })
    }

    /// The part of a ring that starts at a bearing and opens clockwise, in metres and degrees.
    ///
    /// # Errors
    /// As for [`ellipse`](Self::ellipse), or if the radii are the wrong way round, or the opening
    /// is not between 0° and 360°.
    pub fn arc_band(
        centre: Position,
        inner: f64,
        outer: f64,
        start: f64,
        opening: f64,
    ) -> Result<Self> {
        check([inner, outer], start)?;
        if inner > outer {
            return Err(Error::invalid("the inner radius is greater than the outer"));
        }
        if !(0.0..=360.0).contains(&opening) {
            return Err(Error::invalid(format!(
                "opening angle {opening} is not between 0 and 360"
            )));
        }
        if outer < MIN_METRES {
            return Ok(centre.into());
        }
        let outer = outer.max(inner + MIN_METRES);
        let opening = opening.max((MIN_METRES / outer).to_degrees());
        let at = |radius: f64| {
            move |direction: [f64; 2]| centre.offset_by(direction.map(|d| d * radius))
        };
        let ring =
            arc(start, opening).map(at(outer)).chain(arc(start + opening, -opening).map(at(inner)));
        let anchor = at(inner.midpoint(outer))(direction(start + opening / 2.0));
        Ok(Self { anchor, area: Some(Area::new(&[vec![ring.collect()]])?) })
    }

    /// The share of the shape that lies in `area`, from 0 to 1.
    pub fn share_in(&self, area: &Area) -> f64 {
        // Only a budget can make it fail.
        self.share(area, Meter(None)).unwrap_or(0.0)
    }

    /// The same, within a budget. A polygon that crosses itself can take seconds otherwise.
    ///
    /// # Errors
    /// [`Error::OverBudget`].
    pub fn share_within(&self, area: &Area, budget: &Budget) -> Result<f64> {
        Ok(self.share(area, Meter(Some(budget)))?)
    }

    fn share(&self, area: &Area, meter: Meter<'_>) -> Read<f64> {
        match &self.area {
            Some(own) => Outline::new(own.view(), meter).share_in(area.view()),
            None => Ok(f64::from(area.contains(self.anchor))),
        }
    }

    /// For a shape outside `area`: whether it has parts of that within `metres` on opposite sides.
    pub fn is_in_sliver_of(&self, area: &Area, metres: f64) -> bool {
        let mut surroundings = Surroundings::new(self.anchor, metres);
        surroundings.add(area.view(), Meter(None)).is_ok() && surroundings.is_sliver()
    }
}

impl From<Position> for Shape {
    fn from(position: Position) -> Self {
        Self { anchor: position, area: None }
    }
}

impl From<Area> for Shape {
    fn from(area: Area) -> Self {
        let anchor = area.view().positions().next().unwrap_or(area.view().bounds.min);
        Self { anchor, area: Some(area) }
    }
}

fn check(lengths: [f64; 2], angle: f64) -> Result<()> {
    if let Some(length) = lengths.iter().find(|length| !(0.0..=MAX_METRES).contains(*length)) {
        return Err(Error::invalid(format!("length {length} is not between 0 and {MAX_METRES} m")));
    }
    if !angle.is_finite() {
        return Err(Error::invalid(format!("angle {angle} is not finite")));
    }
    Ok(())
}

/// The unit vector, east and north, at a bearing in degrees.
fn direction(bearing: f64) -> [f64; 2] {
    bearing.to_radians().sin_cos().into()
}

fn arc(start: f64, sweep: f64) -> impl Iterator<Item = [f64; 2]> {
    let steps = (sweep.abs() / 360.0 * VERTICES_PER_TURN).ceil();
    (0..=steps as u32).map(move |step| direction(start + sweep * f64::from(step) / steps))
}
