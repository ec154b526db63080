//! What a server in a federation answers for.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use civitas::{Address, Area, Kind, Region, Snapshot};

use crate::error::{Context, Result};

pub(super) fn read(
    civic: &[BTreeMap<String, String>],
    area: Option<PathBuf>,
) -> Result<Vec<Region>> {
    let mut regions = Vec::new();
    if let Some(path) = area {
        regions.push(Region::Area(read_area(&path)?));
    }
    if !civic.is_empty() {
        let locations: civitas::Result<_> = civic.iter().map(Address::from_names).collect();
        regions.push(Region::Civic(locations.context("civic")?));
    }
    Ok(regions)
}

#[cfg(feature = "gis")]
fn read_area(path: &Path) -> Result<Area> {
    civitas_import::Reader::default().read_area(path).context("area")
}

#[cfg(not(feature = "gis"))]
fn read_area(_: &Path) -> Result<Area> {
    Err(crate::error::missing_feature("area", "gis"))
}

/// Warns of each civic entry that holds no address, since a misspelt one would turn away the
/// server's own callers.
pub(crate) fn warn_of_empty(coverage: &[Region], snapshot: &Snapshot) -> Result<()> {
    let count = |partial: &Address| -> Result<u64> {
        let view = snapshot.now();
        Ok(view.count(Kind::Point, partial)? + view.count(Kind::Range, partial)?)
    };
    for region in coverage {
        let Region::Civic(partials) = region else { continue };
        for partial in partials {
            if count(partial)? == 0 && count(&Address::new())? > 0 {
                tracing::warn!(entry = ?partial, "no address is in this entry of federation.civic");
            }
        }
    }
    Ok(())
}
