//! What lies in a rectangle, for drawing maps.
//!
//! Only boundaries have a spatial index. Points and ranges are found by a pass over their geometry.

use super::{Version, View};
use crate::storage::segment::Row;
use crate::types::error::{Read, Result};
use crate::types::geometry::{Bounds, Position};
use crate::types::record::{Geometry, Kind, Region};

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
        Geometry::Region(region) => {
            matches!(&*region, Region::Area(area) if area.view().bounds.meets(window))
        }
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
        let (searcher, window) = (self.searcher(), window(corners));
        for reader in searcher.readers(Kind::Point) {
            for id in 0..reader.segment.len() {
                let row = reader.segment.row(id)?;
                if let Some(position) = row.position()?.filter(|at| window.contains(*at))
                    && searcher.is_live(reader, row)?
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
        let (searcher, window, mut versions) = (self.searcher(), window(corners), Vec::new());
        for reader in searcher.readers(kind) {
            let (near, all) = match kind {
                Kind::Boundary => (reader.segment.boundaries_near(window)?, 0..0),
                _ => (Vec::new(), 0..reader.segment.len()),
            };
            for id in near.into_iter().chain(all) {
                if versions.len() == limit {
                    return Ok(versions);
                }
                let row = reader.segment.row(id)?;
                if is_in(kind, row, window)? && searcher.is_live(reader, row)? {
                    versions.push(self.version(reader, row)?);
                }
            }
        }
        Ok(versions)
    }
}
