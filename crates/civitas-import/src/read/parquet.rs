//! Parquet and GeoParquet.

use std::fs::File;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use chrono::DateTime;
use geozero::wkb::WkbDialect;
use parquet::basic::{LogicalType, TimeUnit};
use parquet::file::metadata::FileMetaData;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;
use parquet::schema::types::Type;
use serde_json::Value;

use super::{Layer, Row, Sink, check_size, overture, wkb};
use crate::error::{At, Place, Result};

const CONVERT: &str = "if other programs read it, write it again with Snappy or Zstandard";

pub(super) fn read(path: &Path, place: &Place, sink: &mut Sink) -> Result<()> {
    // The library panics at a type that it does not know, and at some damage.
    catch_unwind(AssertUnwindSafe(|| read_rows(path, place, sink))).unwrap_or_else(|_| {
        Err(place.error("it is damaged, or has a column of a rare type; save it as CSV"))
    })
}

fn read_rows(path: &Path, place: &Place, sink: &mut Sink) -> Result<()> {
    let unreadable = |error| format!("it is unreadable as Parquet ({error}); {CONVERT}");
    let reader = SerializedFileReader::new(File::open(path).at(place)?);
    let reader = reader.map_err(unreadable).at(place)?;
    let metadata = reader.metadata().file_metadata();
    let fields = metadata.schema().get_fields();
    let (geometry, crs) = geometry_column(metadata).at(place)?;
    let is_levels = |field: &Type| field.name() == overture::LEVELS && field.is_group();
    let columns = fields.iter().flat_map(|field| match is_levels(field) {
        true => overture::COLUMNS.map(String::from).into(),
        false => vec![field.name().to_owned()],
    });
    sink.begin(Layer { place: place.clone(), crs, ..Layer::default() }, columns.collect())?;

    for (number, stored) in (1..).zip(reader.get_row_iter(None).map_err(unreadable).at(place)?) {
        let stored = stored.map_err(unreadable).at(&place.row(number))?;
        let mut row = Row { number, ..Row::default() };
        for (field, (name, value)) in fields.iter().zip(stored.get_column_iter()) {
            if is_levels(field) {
                row.cells.extend(overture::cells(items(value, field)));
            } else if geometry.as_ref() == Some(name) && !matches!(value, Field::Str(_)) {
                row.cells.push_field("");
                match shape(value) {
                    Ok(shape) => row.geometry = shape.map(Box::new),
                    Err(fault) => row.fault = Some(format!("{name} is unusable: {fault}")),
                }
            } else {
                row.cells.push_field(&text(value, field));
            }
        }
        check_size(&row.cells).at(&place.row(number))?;
        sink.push(row)?;
    }
    Ok(())
}

/// The column of geometry and its system: by GeoParquet's metadata, by Parquet's own type, or by
/// its name.
fn geometry_column(metadata: &FileMetaData) -> Result<(Option<String>, Option<String>), String> {
    let entries = || metadata.key_value_metadata().into_iter().flatten();
    let entry = |key: &str| entries().find(|entry| entry.key == key)?.value.as_deref();
    if let Some(geo) = entry("geo") {
        let geo: Value = serde_json::from_str(geo)
            .map_err(|error| format!("its GeoParquet metadata is malformed: {error}"))?;
        let name = geo["primary_column"].as_str().unwrap_or("geometry");
        return Ok((Some(name.into()), system(&geo["columns"][name]["crs"])));
    }
    let fields = metadata.schema().get_fields();
    let typed = fields.iter().find_map(|field| {
        let crs = match field.get_basic_info().logical_type_ref()? {
            LogicalType::Geometry(geometry) => geometry.crs.as_deref(),
            LogicalType::Geography(geography) => geography.crs.as_deref(),
            _ => return None,
        };
        let crs = crs.map(|crs| crs.strip_prefix("projjson:").and_then(entry).unwrap_or(crs));
        let crs = crs.map(|crs| serde_json::from_str(crs).unwrap_or_else(|_| Value::from(crs)));
        Some((Some(field.name().into()), crs.as_ref().and_then(system)))
    });
    let is_usual = |name: &&str| ["geometry", "geom", "wkb_geometry"].contains(name);
    let named = fields.iter().map(|field| field.name()).find(is_usual);
    Ok(typed.unwrap_or((named.map(Into::into), None)))
}

/// The code of a system in PROJJSON. One that has none gives its name, and is refused by that.
fn system(crs: &Value) -> Option<String> {
    let horizontal = crs.pointer("/components/0").or(crs.get("source_crs")).unwrap_or(crs);
    let plain = |value: &Value| value.as_str().map_or_else(|| value.to_string(), Into::into);
    match horizontal.get("id").or(horizontal.pointer("/ids/0")) {
        Some(id) => Some(format!("{}:{}", plain(&id["authority"]), plain(&id["code"]))),
        None => horizontal.get("name").unwrap_or(horizontal).as_str().map(Into::into),
    }
}

fn shape(value: &Field) -> Result<Option<geo::Geometry>, String> {
    let members = |group: &parquet::record::Row| {
        Vec::from_iter(group.get_column_iter().map(|(_, member)| member.clone()))
    };
    match value {
        Field::Null => Ok(None),
        Field::Bytes(bytes) => wkb::read(bytes.data(), WkbDialect::Wkb),
        Field::Group(group)
            if let [Field::Double(x), Field::Double(y), ..] = members(group)[..] =>
        {
            Ok(Some(geo::Point::new(x, y).into()))
        }
        _ => Err("it is neither WKB nor a point; write the file with WKB geometry".into()),
    }
}

fn items(value: &Field, field: &Type) -> Vec<String> {
    match value {
        Field::ListInternal(list) => list.elements().iter().map(|item| text(item, field)).collect(),
        Field::Group(group) => group.get_column_iter().map(|(_, item)| text(item, field)).collect(),
        _ => Vec::new(),
    }
}

/// `field` is the column that the value is in.
fn text(value: &Field, field: &Type) -> String {
    let logical = field.get_basic_info().logical_type_ref();
    let timestamp = match logical {
        Some(LogicalType::Timestamp(timestamp)) => Some(timestamp),
        _ => None,
    };
    let time = |micros: i64| {
        let is_local = timestamp.is_some_and(|timestamp| !timestamp.is_adjusted_to_u_t_c);
        let time = DateTime::from_timestamp_micros(micros).map(|time| time.naive_utc());
        time.map_or(micros.to_string(), |time| format!("{time}{}", if is_local { "" } else { "Z" }))
    };
    match value {
        Field::Null => String::new(),
        Field::Str(text) => text.clone(),
        Field::Float(number) => number.to_string(),
        Field::Double(number) => number.to_string(),
        Field::Date(days) => DateTime::from_timestamp(i64::from(*days) * 86_400, 0)
            .map_or(days.to_string(), |time| time.date_naive().to_string()),
        Field::TimestampMillis(millis) => time(millis.saturating_mul(1000)),
        Field::TimestampMicros(micros) => time(*micros),
        Field::Long(count) if let Some(timestamp) = timestamp => time(match timestamp.unit {
            TimeUnit::MILLIS => count.saturating_mul(1000),
            TimeUnit::MICROS => *count,
            TimeUnit::NANOS => count / 1000,
        }),
        Field::Bytes(bytes) if logical == Some(&LogicalType::Uuid) => {
            let digits = bytes.data().iter().enumerate().map(|(at, byte)| {
                format!("{}{byte:02x}", if [4, 6, 8, 10].contains(&at) { "-" } else { "" })
            });
            digits.collect()
        }
        // Old writers do not mark their text as such.
        Field::Bytes(bytes) => str::from_utf8(bytes.data()).unwrap_or_default().to_owned(),
        Field::Decimal(_) => value.to_string().trim_end_matches('.').to_owned(),
        Field::ListInternal(_) | Field::Group(_) => items(value, field).join(" ").trim().to_owned(),
        other => other.to_string(),
    }
}
