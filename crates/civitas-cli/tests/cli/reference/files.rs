//! Other publishers' files, and formats as GDAL writes them.

use civitas::{Address, Element, Kind, Parity, Policy, Snapshot};

use super::{PROFILE, sandbox};
use crate::saved_files::{csv, exported, table};
use crate::support::Sandbox;

/// Each file, with its rows according to its publisher, and how many must be rejected.
pub(super) const FILES: [(&str, u64, u64); 27] = [
    ("vermont/addison-2023", 19_684, 0),
    ("vermont/addison-2026", 20_135, 0),
    ("vermont/statewide-2026.csv.gz", 264_116, 0),
    // Its points and its towns.
    ("vermont/addison-2026-nena-v3.gpkg", 20_135 + 23, 0),
    ("vermont/towns.geojson", 256, 0),
    ("vermont/addison-psap.geojson", 23, 0),
    ("cambridge-ma/addresses_2016-03-15.csv", 56_440, 271),
    ("cambridge-ma/addresses_2020-06-01.csv", 47_313, 0),
    ("cambridge-ma/centerlines_2021-10-04.geojson", 2626, 0),
    ("cambridge-ma/centerlines_2025-07-08.geojson", 2642, 0),
    ("cambridge-ma/PUBLICSAFETY_FireEngineDistricts.geojson", 8, 0),
    ("cambridge-ma/PUBLICSAFETY_PoliceResponseDistricts.geojson", 117, 0),
    ("cambridge-ma/PUBLICSAFETY_PoliceSectors.geojson", 5, 0),
    ("cambridge-ma/BOUNDARY_CityBoundary.geojson", 1, 0),
    ("ks-psap", 48 + 63, 0),
    ("nm-911", 1000, 0),
    ("nj-statewide", 1045, 0),
    ("ca-san-francisco", 7284, 0),
    ("va-vgin", 9, 0),
    ("pa-lancaster", 30, 0),
    ("fr-ban", 99, 0),
    ("jp-fukushima", 6, 0),
    ("openaddresses/berlin.csv", 369, 0),
    ("openaddresses/portland_metro.csv", 767, 0),
    ("openaddresses/au_victoria.csv", 10, 0),
    ("tiger-addrfeat", 677, 0),
    ("annex-little-rock", 341, 0),
];

pub(super) fn profile_of(file: &str) -> &'static str {
    let is_sites = file.contains("2023") || file.ends_with("2026") || file.ends_with("gz");
    if file.starts_with("vermont/") && is_sites { PROFILE } else { "" }
}

#[test]
#[ignore = "needs CIVITAS_REFERENCE and GDAL"]
fn every_file_imports_with_its_rows_accounted_for_and_its_addresses_validate() {
    for (file, rows, rejected) in FILES {
        let sandbox = sandbox();
        let report = sandbox.json(&format!("import db ref/data/{file} {}", profile_of(file)));
        let count = |name: &str| report[name].as_u64().unwrap();
        assert_eq!(
            [count("rows"), count("kept") + count("duplicates"), count("rejected")],
            [rows, rows - rejected, rejected],
            "{file}"
        );
        if file == "annex-little-rock" {
            assert_eq!(report["problems"]["invalid_polygon"], 2);
        }

        let snapshot = Snapshot::open(sandbox.path("db")).unwrap();
        let view = snapshot.now();
        for version in [Kind::Point, Kind::Range]
            .into_iter()
            .flat_map(|kind| view.matches(kind, []).unwrap())
            .map(Result::unwrap)
        {
            let record = version.record();
            // With its blanks stated, an address is never ambiguous.
            let mut address: Address =
                Element::ALL.iter().map(|e| (*e, record.address().get(*e).unwrap_or(""))).collect();
            match record.span() {
                Some(span) if span.parity == Parity::Neither => continue,
                Some(span) => address.set(
                    Element::Hno,
                    &[span.from, span.from + 1]
                        .into_iter()
                        .find(|n| span.contains(*n))
                        .unwrap_or(span.to)
                        .to_string(),
                ),
                None => {}
            }
            assert!(
                view.validate(&address, Policy::Lenient).unwrap().is_valid(),
                "{file}: {record:?}"
            );
        }
    }
}

#[test]
#[ignore = "needs CIVITAS_REFERENCE and GDAL"]
fn addresses_validate_as_their_publishers_write_them_on_one_line() {
    for (file, line) in [
        ("ca-san-francisco", "27 OCTAVIA ST"),
        ("nm-911", "925 Bunker Rd SE, Rio Rancho 87124"),
        ("nj-statewide", "7 Sagamore Ave, Oceanport 07757"),
        ("pa-lancaster", "423 W 28TH DIVISION HWY LOT 1 ELIZABETH TOWNSHIP"),
        ("va-vgin", "393 Poplar Ln, Independence, VA 24348"),
        ("fr-ban", "17 rue Gramme, Paris"),
        ("openaddresses/berlin.csv", "Potsdamer Straße 89, Berlin"),
        ("openaddresses/portland_metro.csv", "14824 SW Scholls Ferry Rd # 101"),
        ("openaddresses/au_victoria.csv", "10/244-246 Wattletree Road, Malvern"),
        ("tiger-addrfeat", "1151 State Hwy 360"),
        ("cambridge-ma/centerlines_2025-07-08.geojson", "1340 Cambridge St"),
    ] {
        let sandbox = sandbox();
        sandbox.ok(&format!("import db ref/data/{file}"));
        assert!(
            sandbox.is_valid(&format!("'{line}'")),
            "{file}: {}",
            sandbox.run(&format!("validate db '{line}'")).stdout
        );
    }
}

/// Every vertex in a database's export, as longitude and latitude.
fn vertices(sandbox: &Sandbox, database: &str) -> Vec<[f64; 2]> {
    let snapshot = Snapshot::open(sandbox.path(database)).unwrap();
    let view = snapshot.now();
    let versions = [Kind::Point, Kind::Boundary]
        .into_iter()
        .flat_map(|kind| view.timelines(kind))
        .map(Result::unwrap);
    let positions = versions.flat_map(|version| match version.record().region() {
        // The least vertex starts a ring, so rounding could start it elsewhere. Its box cannot differ.
        Some(civitas::Region::Area(area)) => {
            let all = area.polygons().concat().concat();
            let corner = |pick: fn(f64, f64) -> f64| {
                [civitas::Position::longitude, civitas::Position::latitude]
                    .map(|axis| all.iter().map(|p| axis(*p)).reduce(pick).unwrap())
            };
            vec![corner(f64::min), corner(f64::max)]
        }
        _ => Vec::from_iter(version.record().position().map(|at| [at.longitude(), at.latitude()])),
    });
    positions.collect()
}

fn furthest_apart(a: &[[f64; 2]], b: &[[f64; 2]]) -> f64 {
    assert!(a.len() == b.len() && !a.is_empty());
    let metres = |(a, b): (&[f64; 2], &[f64; 2])| {
        ((a[0] - b[0]) * a[1].to_radians().cos()).hypot(a[1] - b[1]) * 111_320.0
    };
    a.iter().zip(b).map(metres).fold(0.0, f64::max)
}

#[test]
#[ignore = "needs CIVITAS_REFERENCE and GDAL"]
fn reprojection_agrees_with_proj() {
    for file in ["nm-911/NM911_Address_202310.shp", "nj-statewide/nj.gdb", "ks-psap/ks_psap.gpkg"] {
        let sandbox = sandbox();
        sandbox.tool("ogr2ogr", &format!("-t_srs EPSG:4326 proj.gpkg ref/data/{file}"));
        sandbox.ok(&format!("import ours ref/data/{file}"));
        sandbox.ok("import theirs proj.gpkg");
        let apart = furthest_apart(&vertices(&sandbox, "ours"), &vertices(&sandbox, "theirs"));
        println!("{file}: at most {apart:.3} m from PROJ");
        assert!(apart < 2.0);
    }
}

const AS_POINTS: &str = "plain.csv -oo X_POSSIBLE_NAMES=Longitude -oo Y_POSSIBLE_NAMES=Latitude -oo AUTODETECT_TYPE=YES";

#[test]
#[ignore = "needs CIVITAS_REFERENCE and GDAL"]
fn every_format_gives_the_same_export() {
    let sandbox = sandbox();
    let expected = exported(sandbox.write("plain.csv", csv(&table(&sandbox), ",")), "plain.csv");
    for (file, options) in [
        ("a.gpkg", ""),
        ("a.xlsx", ""),
        ("a.geojson", ""),
        ("a.geojsons", "-lco RS=YES"),
        ("a.shp", "-lco ENCODING=UTF-8"),
        ("latin.shp", ""),
        ("a.shp.zip", "-lco ENCODING=CP1252"),
        ("a.gdb", "-f OpenFileGDB -nlt POINT -lco XYSCALE=1000000000"),
    ] {
        sandbox.tool("ogr2ogr", &format!("{file} {AS_POINTS} -a_srs EPSG:4326 {options}"));
        assert_eq!(exported(&sandbox, file), expected, "{file}");
    }
    sandbox.tool("gzip", "-k a.gpkg");
    assert_eq!(exported(&sandbox, "a.gpkg.gz"), expected);

    // State Plane in feet, UTM, Albers and Web Mercator, declared by a .prj and by a code.
    for (code, extension) in
        [5646, 26918, 5070, 3857].into_iter().flat_map(|code| [(code, "shp"), (code, "gpkg")])
    {
        let file = format!("{code}.{extension}");
        sandbox.tool("ogr2ogr", &format!("{file} {AS_POINTS} -s_srs EPSG:4269 -t_srs EPSG:{code}"));
        sandbox.ok(&format!("import {file}.db {file}"));
        assert!(
            furthest_apart(
                &vertices(&sandbox, &format!("{file}.db")),
                &vertices(&sandbox, "plain.csv.db")
            ) < 2.0,
            "{file}"
        );
    }
    sandbox.tool("ogr2ogr", &format!("nad27.shp {AS_POINTS} -a_srs EPSG:4267"));
    sandbox.fails("import db nad27.shp", &["nad27.shp", "1927", "ogr2ogr -t_srs"]);
    std::fs::remove_file(sandbox.path("26918.prj")).unwrap();
    sandbox.fails("import db 26918.shp", &["projected", "--crs"]);
    sandbox.ok("import db 26918.shp --crs EPSG:26918");
}

#[test]
#[ignore = "needs CIVITAS_REFERENCE and GDAL"]
fn one_geopackage_with_every_kind_is_one_commit() {
    let sandbox = sandbox();
    sandbox.write("plain.csv", sandbox.read("larch/data/addresses.csv"));
    for (layer, source) in [
        ("points", AS_POINTS),
        ("roads", "larch/data/roads.geojson"),
        ("psap", "larch/data/boundaries.geojson"),
    ] {
        sandbox.tool("ogr2ogr", &format!("-append all.gpkg {source} -nln {layer}"));
    }
    sandbox.ok("import db all.gpkg");
    sandbox.ok("import files larch/data");
    assert_eq!(
        (sandbox.ok("export db -"), sandbox.json("info db")["commits"].clone()),
        (sandbox.ok("export files -"), 1.into())
    );
}

#[test]
#[ignore = "needs CIVITAS_REFERENCE"]
fn every_column_of_the_nena_and_nad_schemas_that_is_an_element_is_recognised() {
    let sandbox = sandbox();
    let fields = sandbox.read("ref/data/reference/nena-fields.csv");
    let nena = |version: &str, layer: &str| -> Vec<String> {
        let rows = fields.lines().map(|line| Vec::from_iter(line.split(',')));
        rows.filter(|row| row[0] == version && row[1].starts_with(layer))
            .map(|row| row[2].into())
            .collect()
    };
    let nad = sandbox
        .read("ref/data/reference/nad-fields.csv")
        .split([',', '\n'])
        .map(str::trim)
        .filter(|name| !name.is_empty())
        .map(String::from)
        .collect();
    let (sites, roads) = ("SiteStructureAddressPoint", "RoadCenter");
    for (columns, schema, elements) in [
        (nena("1", sites), "NENA", 30),
        (nena("2.0a", sites), "NENA", 30),
        (nena("3", sites), "NENA", 39),
        (nad, "NAD", 28),
        (nena("1", roads), "NENA", 8 + 2 * 10),
        (nena("3", roads), "NENA", 9 + 2 * 10),
    ] {
        let cut = Vec::from_iter(columns.iter().map(|name| &name[..name.len().min(10)]));
        sandbox.write("in.csv", cut.join(",") + "\n");
        assert_eq!(
            sandbox.json("import db in.csv --dry-run --save-profile p.toml")["layers"][0]["schema"],
            schema
        );
        let profile = sandbox.read("p.toml");
        let is_element = |line: &&str| {
            line.starts_with(|c: char| c.is_ascii_uppercase())
                || line.starts_with("country")
                || line.starts_with("number")
        };
        let mut legacy = profile.lines().filter(|line| line.contains("LSt_"));
        assert!(
            legacy.all(|line| line.starts_with("legacy_")),
            "legacy names are not the address: {profile}"
        );
        assert_eq!(profile.lines().filter(is_element).count(), elements, "{profile}");
    }
}
