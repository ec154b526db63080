//! What a server in a federation answers for.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use civitas::{Address, Area, Element, Position, Region};
use geojson::{GeoJson, GeometryValue};

use crate::error::{In, Result};

pub(super) fn read(
    civic: &[BTreeMap<String, String>],
    area: Option<PathBuf>,
) -> Result<Vec<Region>> {
    let element = |name: &String| {
        Element::from_name(name).ok_or(format!("{name:?} is not a civic element")).within("civic")
    };
    let location = |values: &BTreeMap<String, String>| {
        values.iter().map(|(name, value)| Ok((element(name)?, value))).collect()
    };
    let locations = civic.iter().map(location).collect::<Result<Vec<Address>>>()?;
    let area = area.map(|path| read_area(&path).within(path.display())).transpose()?;
    Ok(area
        .map(Region::Area)
        .into_iter()
        .chain((!locations.is_empty()).then_some(Region::Civic(locations)))
        .collect())
}

/// All the polygons in a GeoJSON file.
fn read_area(path: &Path) -> Result<Area, Box<dyn std::error::Error>> {
    let geometries = match std::fs::read_to_string(path)?.trim_start_matches('\u{feff}').parse()? {
        GeoJson::Geometry(geometry) => vec![geometry],
        GeoJson::Feature(feature) => Vec::from_iter(feature.geometry),
        GeoJson::FeatureCollection(collection) => {
            collection.features.into_iter().filter_map(|feature| feature.geometry).collect()
        }
    };
    let mut polygons = Vec::new();
    for geometry in geometries {
        match geometry.value {
            GeometryValue::Polygon { coordinates } => polygons.push(coordinates),
            GeometryValue::MultiPolygon { coordinates } => polygons.extend(coordinates),
            _ => return Err("it holds something other than polygons".into()),
        }
    }
    let position = |position: &geojson::Position| match position.as_slice() {
        [longitude, latitude, ..] => Position::new(*latitude, *longitude),
        _ => Position::new(f64::NAN, f64::NAN),
    };
    let rings = |polygon: &Vec<Vec<_>>| {
        polygon.iter().map(|ring| ring.iter().map(position).collect()).collect()
    };
    Ok(Area::new(&polygons.iter().map(rings).collect::<civitas::Result<Vec<_>>>()?)?)
}
