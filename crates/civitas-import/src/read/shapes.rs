//! Shapefiles.

use std::fs::{self, File};
use std::io::BufReader;
use std::path::{Path, PathBuf};

use geo::Geometry;
use shapefile::record::traits::HasXY;
use shapefile::{PolygonRing, Shape, ShapeReader};

use super::{Encoding, Layer, Row, Sink, dbf, rings, text};
use crate::error::{At, Place, Result};

/// The file of the same name with another extension, in any case.
pub(super) fn companion(path: &Path, extension: &str) -> Option<PathBuf> {
    let wanted = path.with_extension(extension);
    if wanted.exists() {
        return Some(wanted);
    }
    let directory = path.parent().filter(|parent| !parent.as_os_str().is_empty());
    let others = fs::read_dir(directory.unwrap_or(".".as_ref())).ok()?.flatten();
    let name = wanted.file_name()?;
    let found = others.filter(|other| other.file_name().eq_ignore_ascii_case(name));
    found.map(|other| other.path()).min()
}

pub(super) fn companion_text(path: &Path, extension: &str) -> Result<Option<String>> {
    let text = companion(path, extension).map(|path| text::read_to_string(&path)).transpose()?;
    Ok(text.filter(|text| !text.trim().is_empty()))
}

fn open_table(path: &Path, place: &Place, sink: &mut Sink) -> Result<dbf::Table> {
    let attributes = companion(path, "dbf")
        .ok_or_else(|| place.error("its .dbf, which holds the addresses, is missing"))?;
    let name = companion_text(path, "cpg")?.unwrap_or_default();
    // A name such as `System` says nothing, so the text itself must tell. `OEM` is whichever DOS
    // page the writer's machine had, and 850 agrees with 437 on their usual accents.
    let declared = sink.options.encoding.or_else(|| Encoding::named(&name).ok());
    let oem = name.trim().eq_ignore_ascii_case("OEM").then_some(Encoding::Cp850);
    let fallback = sink.options.fallback_encoding.or(oem);
    let mut table = dbf::Table::open(&attributes, place, declared, fallback)?;
    if let Some(guess) = table.guess.take() {
        sink.note(place, guess)?;
    }
    Ok(table)
}

fn open_shapes(path: &Path, place: &Place) -> Result<Option<ShapeReader<BufReader<File>>>> {
    let open = |extension| {
        companion(path, extension).map(|path| File::open(path).map(BufReader::new)).transpose()
    };
    let reader = match (open("shp").at(place)?, open("shx").at(place)?) {
        (Some(shapes), Some(index)) => ShapeReader::with_shx(shapes, index),
        (Some(shapes), None) => ShapeReader::new(shapes),
        (None, _) => return Ok(None),
    };
    reader.map(Some).map_err(|error| place.error(format!("its .shp or .shx is damaged: {error}")))
}

/// `path` is the `.shp`, or a `.dbf` with or without one.
pub(super) fn read(path: &Path, place: &Place, sink: &mut Sink) -> Result<()> {
    let mut table = open_table(path, place, sink)?;
    let mut reader = open_shapes(path, place)?;
    let mut shapes = reader.as_mut().map(|reader| -> Box<dyn Iterator<Item = _>> {
        match reader.shape_count() {
            // An editor appends a changed shape and leaves the old one, so only the index is right.
            Ok(count) => Box::new((0..count).map_while(|at| reader.read_nth_shape(at))),
            Err(_) => Box::new(reader.iter_shapes()),
        }
    });

    let layer =
        Layer { place: place.clone(), crs: companion_text(path, "prj")?, ..Layer::default() };
    sink.begin(layer, table.names.clone())?;
    let mismatch = || place.error("its .shp and .dbf have different numbers of records");
    let mut deleted = 0;
    for number in 1..=u64::from(table.len) {
        let shape = shapes.as_mut().map(|shapes| shapes.next().ok_or_else(mismatch)).transpose()?;
        let shape = shape.transpose().at(&place.row(number))?;
        let Some((cells, fault)) = table.next(number)? else {
            deleted += 1;
            continue;
        };
        let mut row = Row { number, cells, fault, ..Row::default() };
        match shape.map_or(Ok(None), geometry) {
            Ok(geometry) => row.geometry = geometry.map(Box::new),
            Err(error) => row.fault = Some(format!("its shape is unusable: {error}")),
        }
        sink.push(row)?;
    }
    if deleted > 0 {
        sink.note(place, format!("passed over {deleted} row(s) that its .dbf marks as deleted"))?;
    }
    if shapes.and_then(|mut shapes| shapes.next()).is_some() { Err(mismatch()) } else { Ok(()) }
}

fn geometry(shape: Shape) -> Result<Option<Geometry>, String> {
    fn nested<P: HasXY>(all: &[PolygonRing<P>]) -> Geometry {
        let line = |ring: &PolygonRing<P>| ring.points().iter().map(|p| (p.x(), p.y())).collect();
        rings::nest(all.iter().map(line)).into()
    }
    Ok(Some(match shape {
        Shape::NullShape => return Ok(None),
        Shape::Polygon(polygon) => nested(polygon.rings()),
        Shape::PolygonM(polygon) => nested(polygon.rings()),
        Shape::PolygonZ(polygon) => nested(polygon.rings()),
        other => Geometry::try_from(other).map_err(|error| error.to_string())?,
    }))
}
