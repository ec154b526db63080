//! What lies in a rectangle, for drawing maps.
//!
//! Only boundaries have a spatial index. Points and ranges are found by a pass over their geometry.

use super::{Version, View};
use crate::error::{Read, Result};
use crate::geometry::{Bounds, Position};
use crate::record::{Geometry, Kind, Region};
use crate::segment::Row;

fn window([one, other]: [Position; 2]) -> Bounds {
    Bounds::around([one, other]).unwrap_or(Bounds { min: one, max: other })
}

fn is_in(kind: Kind, row: Row<'_>, window: Bounds) -> Read<bool> {
    if kind == Kind::Point {
        return Ok(row.position()?.is_some_and(|position| window.contains(position)));
    }
    Ok(match row.geometry()? {
        Geometry::Line(line) => {
            Bounds::around(line.iter().copied()).is_some_and(|b| b.meets(window))
        }
        Geometry::Region(region) => matches!(*region, Region::Area(_)),
        _ => false,
    })
}

impl View<'_> {
    /// Visits the position of each point in the rectangle with these opposite corners. It takes
    /// time in proportion to the whole database.
    ///
    /// # Errors
    /// If it touches damaged bytes.
    #[doc(hidden)]
    pub fn each_position_in(
        &self,
        corners: [Position; 2],
        mut visit: impl FnMut(Position),
    ) -> Result<()> {
        let (lens, window) = (self.lens(), window(corners));
        for layer in lens.layers(Kind::Point) {
            for id in 0..layer.segment.len() {
                let row = layer.segment.row(id)?;
                if let Some(position) = row.position()?.filter(|at| window.contains(*at))
                    && lens.is_live(layer, row)?
                {
                    visit(position);
                }
            }
        }
        Ok(())
    }

    /// Up to `limit` records whose bounding boxes meet that rectangle, at the same cost.
    ///
    /// # Errors
    /// If it touches damaged bytes.
    #[doc(hidden)]
    pub fn records_in(
        &self,
        corners: [Position; 2],
        kind: Kind,
        limit: usize,
    ) -> Result<Vec<Version>> {
        let (lens, window, mut versions) = (self.lens(), window(corners), Vec::new());
        for layer in lens.layers(kind) {
            let (near, all) = match kind {
                Kind::Boundary => (layer.segment.boundaries_near(window)?, 0..0),
                _ => (Vec::new(), 0..layer.segment.len()),
            };
            for id in near.into_iter().chain(all) {
                if versions.len() == limit {
                    return Ok(versions);
                }
                let row = layer.segment.row(id)?;
                if is_in(kind, row, window)? && lens.is_live(layer, row)? {
                    versions.push(self.version(layer, row)?);
                }
            }
        }
        Ok(versions)
    }
}
