//! Parquet and GeoParquet, as DuckDB writes them.

#![cfg(feature = "parquet")]

use crate::saved_files::{csv, exported, table};
use crate::support::Sandbox;

fn duckdb(sandbox: &Sandbox, statements: &str) {
    sandbox.write("make.py", format!("import duckdb\nduckdb.sql(r'''{statements}''')"));
    sandbox.tool("python3", "make.py");
}

#[test]
#[ignore = "needs Python's duckdb"]
fn parquet_gives_the_same_export_as_the_table_that_it_was_made_from() {
    let sandbox = Sandbox::new();
    let expected = exported(sandbox.write("plain.csv", csv(&table(&sandbox), ",")), "plain.csv");
    let drawn = "* EXCLUDE (Longitude, Latitude), \
        ('POINT(' || Longitude || ' ' || Latitude || ')')::GEOMETRY AS shape";
    for (name, columns, options) in [
        ("snappy", "*", "COMPRESSION snappy"),
        ("zstd", "* REPLACE (Effective::TIMESTAMP AS Effective)", "COMPRESSION zstd"),
        ("gzip", "* REPLACE (Latitude::DECIMAL(10, 7) AS Latitude)", "COMPRESSION gzip"),
        ("v2", "* REPLACE (Effective::TIMESTAMP_NS AS Effective)", "PARQUET_VERSION V2"),
        ("geo", drawn, "GEOPARQUET_VERSION V1"),
        ("typed", drawn, "GEOPARQUET_VERSION NONE"),
    ] {
        let file = format!("{name}.parquet");
        duckdb(
            &sandbox,
            &format!("COPY (SELECT {columns} FROM 'plain.csv') TO '{file}' ({options})"),
        );
        assert_eq!(exported(&sandbox, &file), expected, "{file}");
    }

    duckdb(&sandbox, "COPY (FROM 'plain.csv') TO 'brotli.parquet' (COMPRESSION brotli);");
    sandbox.fails("import db brotli.parquet", &["brotli.parquet", "Snappy or Zstandard"]);
    let whole = std::fs::read(sandbox.path("zstd.parquet")).unwrap();
    sandbox.write("cut.parquet", &whole[..whole.len() / 2]);
    sandbox.fails("import db cut.parquet", &["cut.parquet", "unreadable as Parquet"]);
}

#[test]
#[ignore = "needs Python's duckdb"]
fn overtures_addresses_need_no_profile() {
    let sandbox = Sandbox::new();
    let rows = "SELECT md5(number)::UUID::TEXT AS id, 'POINT(-72.5 44)'::GEOMETRY AS geometry,
        {xmin: -72.5, xmax: -72.5, ymin: 44, ymax: 44} AS bbox, 'US' AS country,
        '05901' AS postcode, 'North Main Street' AS street, number, unit,
        [{value: 'VT'}, {value: 'Alder'}] AS address_levels, 'Birchfield' AS postal_city,
        1 AS version, [{property: '', dataset: 'NAD'}] AS sources
        FROM (VALUES ('12A', NULL), ('14', 'Apt 2')) AS rows (number, unit)";
    duckdb(&sandbox, &format!("COPY ({rows}) TO 'a.parquet' (COMPRESSION zstd);"));
    assert_eq!(sandbox.import("a.parquet").0["layers"][0]["schema"], "Overture");
    let street = "country=US A1=VT A3=Alder PCN=Birchfield PC=05901 PRD=North RD=Main STS=Street";
    let found = sandbox.json(&format!("match db {street} HNO=12 HNS=A"));
    assert_eq!(
        (found["key"].as_str().unwrap().len(), &found["position"]["latitude"]),
        (36, &44.0.into())
    );
    assert_eq!(sandbox.count(&format!("{street} HNO=14 'UNIT=Apt 2'")), 1);
}
