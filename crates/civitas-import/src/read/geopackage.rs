//! GeoPackages. Each table of features or attributes is a layer.

use std::path::Path;

use geozero::wkb::WkbDialect;
use rusqlite::types::ValueRef;
use rusqlite::{Connection, OpenFlags, OptionalExtension};

use super::{Layer, Row, Sink, wkb};
use crate::crs::Crs;
use crate::error::{At, Place, Result};

const TABLES: &str =
    "SELECT table_name FROM gpkg_contents WHERE data_type IN ('features', 'attributes') ORDER BY 1";
const GEOMETRY: &str = "SELECT column_name, organization || ':' || organization_coordsys_id,
        CASE WHEN srs_id <= 0 OR definition LIKE 'LOCAL_CS%' THEN NULL ELSE definition END
    FROM gpkg_geometry_columns LEFT JOIN gpkg_spatial_ref_sys USING (srs_id) WHERE table_name = ?";
const ROW_ID: &str = "SELECT name FROM pragma_table_info(?) WHERE pk = 1 AND type = 'INTEGER'";
/// In the flags byte of a geometry's header.
const EMPTY: u8 = 0x10;

pub(super) fn read(path: &Path, file: &Place, sink: &mut Sink) -> Result<()> {
    let database = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_ONLY).at(file)?;
    let mut query = database
        .prepare(TABLES)
        .map_err(|error| file.error(format!("it is not a GeoPackage ({error})")))?;
    let tables: Vec<String> =
        query.query_map([], |row| row.get(0)).and_then(Iterator::collect).at(file)?;
    for table in &tables {
        let place = Place { layer: Some(table.clone()), ..file.clone() };
        let geometry = database.query_row(GEOMETRY, [table], |row| {
            Ok((row.get::<_, String>(0)?, system(row.get(1)?, row.get(2)?)))
        });
        let (geometry, crs) = geometry.optional().at(&place)?.unwrap_or_default();
        let row_id = database.query_row(ROW_ID, [table], |row| row.get(0)).optional().at(&place)?;
        let mut query = database
            .prepare(&format!("SELECT * FROM \"{}\"", table.replace('"', "\"\"")))
            .at(&place)?;
        let columns: Vec<String> = query.column_names().map(Into::into).collect();
        let geometry = columns.iter().position(|column| column.eq_ignore_ascii_case(&geometry));
        let (is_optional, siblings) = (tables.len() > 1, tables.clone());
        let layer =
            Layer { place: place.clone(), crs, is_optional, siblings, row_id, ..Layer::default() };
        sink.begin(layer, columns.clone())?;

        let (mut rows, mut number) = (query.query([]).at(&place)?, 0);
        while let Some(stored) = rows.next().at(&place)? {
            number += 1;
            let mut row = Row { number, ..Row::default() };
            for (column, name) in columns.iter().enumerate() {
                let value = stored.get_ref(column).at(&place)?;
                if let Err(fault) = push(&mut row, value, geometry == Some(column)) {
                    row.fault = Some(format!("{name} is unusable: {fault}"));
                }
            }
            sink.push(row)?;
        }
    }
    Ok(())
}

/// An EPSG code that is known is surer than its definition, which may be in any dialect.
fn system(code: Option<String>, definition: Option<String>) -> Option<String> {
    let definition = definition?;
    let is_wanted = |code: &String| {
        code.to_ascii_uppercase().starts_with("EPSG:")
            && (!definition.contains('[') || Crs::parse(code).is_ok())
    };
    Some(code.filter(is_wanted).unwrap_or(definition))
}

/// Always adds one cell.
fn push(row: &mut Row, value: ValueRef<'_>, is_geometry: bool) -> Result<(), String> {
    match value {
        ValueRef::Integer(number) => row.cells.push_field(&number.to_string()),
        ValueRef::Real(number) => row.cells.push_field(&number.to_string()),
        ValueRef::Text(text) => {
            row.cells.push_field(&String::from_utf8_lossy(text));
            str::from_utf8(text).map_err(|error| error.to_string())?;
        }
        ValueRef::Blob(blob)
            if is_geometry && blob.get(3).is_some_and(|flags| flags & EMPTY == 0) =>
        {
            row.cells.push_field("");
            row.geometry = wkb::read(blob, WkbDialect::Geopackage)?.map(Box::new);
        }
        ValueRef::Blob(_) | ValueRef::Null => row.cells.push_field(""),
    }
    Ok(())
}
