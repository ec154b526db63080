//! The shapes in which a caller's location arrives (RFC 5491 section 5).

use i_overlay::core::fill_rule::FillRule;
use i_overlay::core::overlay_rule::OverlayRule;
use i_overlay::float::single::SingleFloatOverlay;

use super::{Area, AreaRef, Position};
use crate::types::error::{Error, Result};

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
        let share = self
            .area
            .as_ref()
            .map_or(0.0, |own| self.overlap(area.view()) / self.overlap(own.view()));
        if share > 0.0 {
            share
        } else {
            f64::from(self.area.is_none() && area.contains(self.anchor))
        }
    }

    /// How much of `other` it covers, in square coordinate units, which only serve to compare.
    pub(crate) fn overlap(&self, other: AreaRef<'_>) -> f64 {
        let Some(area) = &self.area else { return 0.0 };
        let from_anchor = |p: &Position| {
            [f64::from(p.x) - f64::from(self.anchor.x), f64::from(p.y) - f64::from(self.anchor.y)]
        };
        let rings = |area: AreaRef<'_>| -> Vec<Vec<[f64; 2]>> {
            area.polygons()
                .iter()
                .flatten()
                .map(|ring| ring.iter().map(from_anchor).collect())
                .collect()
        };
        let shared =
            rings(area.view()).overlay(&rings(other), OverlayRule::Intersect, FillRule::NonZero);
        let twice_signed = shared.iter().flatten().flat_map(|ring| {
            ring.iter().zip(ring.iter().cycle().skip(1)).map(|(a, b)| a[0] * b[1] - b[0] * a[1])
        });
        twice_signed.sum::<f64>().abs() / 2.0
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
