//! Shapefiles.

use std::path::{Path, PathBuf};

use shapefile::{Shape, ShapeReader};

use super::{Layer, Row, Sink, dbf, text};
use crate::error::{At, Place, Result};

/// The file of the same name with another extension, in either case.
fn companion(path: &Path, extension: &str) -> Option<PathBuf> {
    [extension, &extension.to_uppercase()]
        .map(|e| path.with_extension(e))
        .into_iter()
        .find(|path| path.exists())
}

/// `path` is the `.shp`, or a `.dbf` with or without one.
pub(super) fn read(path: &Path, place: &Place, sink: &mut Sink) -> Result<()> {
    let contents =
        |extension| companion(path, extension).map(|path| text::read_to_string(&path)).transpose();
    let attributes = companion(path, "dbf")
        .ok_or_else(|| place.error("its .dbf, which holds the addresses, is missing"))?;
    let declared = match (sink.options.encoding, contents("cpg")?) {
        (None, Some(name)) if !name.trim().is_empty() => {
            Some(text::encoding_named(&name).at(place)?)
        }
        (named, _) => named,
    };
    let mut table = dbf::Table::open(&attributes, place, declared)?;
    if let Some(guess) = table.guess.take() {
        sink.note(place, guess)?;
    }
    let mut reader = companion(path, "shp").map(ShapeReader::from_path).transpose().at(place)?;
    let mut shapes = reader.as_mut().map(ShapeReader::iter_shapes);

    sink.begin(
        Layer { place: place.clone(), crs: contents("prj")?, ..Layer::default() },
        table.names.clone(),
    )?;
    let mismatch = || place.error("its .shp and .dbf have different numbers of records");
    for number in 1..=u64::from(table.len) {
        let shape = shapes.as_mut().map(|shapes| shapes.next().ok_or_else(mismatch)).transpose()?;
        let shape = shape
            .transpose()
            .at(&place.row(number))?
            .filter(|shape| !matches!(shape, Shape::NullShape));
        let Some((cells, fault)) = table.next(number)? else { continue };
        sink.push(match shape.map(geo::Geometry::try_from).transpose() {
            Ok(geometry) => Row { number, cells, geometry: geometry.map(Box::new), fault },
            Err(error) => Row {
                number,
                cells,
                geometry: None,
                fault: Some(format!("its shape is unusable: {error}")),
            },
        })?;
    }
    if shapes.and_then(|mut shapes| shapes.next()).is_some() { Err(mismatch()) } else { Ok(()) }
}
