//! Each format, as its specification and the programs that write it have it.

mod coordinates;
mod geometry;
mod geopackage;
mod parquet;
mod shapefiles;
mod values;
mod workbooks;

const WEST: &str = "POLYGON((-72.6 44,-72.5 44,-72.5 44.1,-72.6 44.1,-72.6 44))";
const EAST: &str = "POLYGON((-72.5 44,-72.4 44,-72.4 44.1,-72.5 44.1,-72.5 44))";

/// A table of boundaries. Each is a key, which is also in its URI, and a polygon.
fn boundaries(rows: &[(&str, &str)]) -> String {
    let row = |(key, wkt): &(&str, &str)| format!("{key},sip:{key}@example.org,\"{wkt}\"\n");
    "key,uri,wkt\n".to_owned() + &String::from_iter(rows.iter().map(row))
}
