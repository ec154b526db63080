//! What a server in a federation answers for.

use std::collections::BTreeMap;
use std::path::PathBuf;

use civitas::{Address, Region};
use civitas_import::Reader;

use crate::error::{In, Result};

pub(super) fn read(
    civic: &[BTreeMap<String, String>],
    area: Option<PathBuf>,
) -> Result<Vec<Region>> {
    let mut regions = Vec::new();
    if let Some(path) = area {
        regions.push(Region::Area(Reader::default().read_area(&path).within("area")?));
    }
    if !civic.is_empty() {
        let locations: civitas::Result<_> = civic.iter().map(Address::from_names).collect();
        regions.push(Region::Civic(locations.within("civic")?));
    }
    Ok(regions)
}
