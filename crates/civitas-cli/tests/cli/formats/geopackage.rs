//! GeoPackages, to and from GDAL.

use serde_json::Value;

use super::{WEST, boundaries};
use crate::support::{Ran, Sandbox};

#[test]
#[ignore = "needs GDAL"]
fn curves_and_surfaces_are_followed() {
    // A disc of radius 0.1 around 44, -71, and a road that is half of its rim.
    let disc = "MULTISURFACE(CURVEPOLYGON(COMPOUNDCURVE(\
        CIRCULARSTRING(-71.1 44,-71 44.1,-70.9 44),CIRCULARSTRING(-70.9 44,-71 43.9,-71.1 44))))";
    let sandbox = Sandbox::new();
    sandbox.write("areas.csv", boundaries(&[("disc", disc), ("west", WEST)]));
    sandbox.write(
        "roads.csv",
        "RD,from,to,wkt\nRim,1,99,\"CIRCULARSTRING(-71.1 44,-71 44.1,-70.9 44)\"",
    );
    for (layer, kind) in [("areas", "MULTISURFACE"), ("roads", "MULTICURVE")] {
        let options = "-oo KEEP_GEOM_COLUMNS=NO -a_srs EPSG:4326";
        sandbox.tool("ogr2ogr", &format!("-append a.gpkg {layer}.csv -nlt {kind} {options}"));
    }
    assert_eq!(sandbox.counts("import db a.gpkg"), [3, 0, 0, 0, 0]);
    let uris = ["44.070,-70.930", "44.071,-70.929", "44.05,-72.55"];
    let uris = uris.map(|at| sandbox.uri(&format!("--point {at}")));
    assert_eq!(uris, ["sip:disc@example.org", "", "sip:west@example.org"]);
    let roads = sandbox.records(civitas::Kind::Range);
    let line = roads[0].line().unwrap();
    let radii = line.iter().map(|at| (at.latitude() - 44.0).hypot(at.longitude() + 71.0));
    assert!(line.len() > 100 && radii.into_iter().all(|radius| (radius - 0.1).abs() < 1e-6));
    sandbox.fails("import other areas.csv roads.csv --fail-on rejected", &["curves", "ogr2ogr"]);
}

/// Each feature's geometry, and the properties that have values, as text.
fn features(geojson: &str) -> Vec<(Value, Vec<(String, String)>)> {
    let collection: Value = serde_json::from_str(geojson).unwrap();
    let feature = |feature: &Value| {
        let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), Into::into);
        let properties = feature["properties"].as_object().unwrap().iter();
        let filled = properties.filter(|(_, value)| !value.is_null());
        (feature["geometry"].clone(), filled.map(|(name, v)| (name.clone(), text(v))).collect())
    };
    collection["features"].as_array().unwrap().iter().map(feature).collect()
}

#[test]
#[ignore = "needs GDAL"]
fn gdal_reads_our_export_with_the_same_features() {
    let sandbox = Sandbox::larch();
    sandbox.write("unplaced.csv", "RD,HNO\nElm,1").ok("import db unplaced.csv --source other");
    sandbox.ok("export db a.gpkg");
    let described = Ran::from(&mut sandbox.program("ogrinfo", "-so -al a.gpkg"));
    assert_eq!(described.stderr, "");
    for (layer, shape, count) in
        [("points", "Point", 84), ("ranges", "Line String", 6), ("boundaries", "Multi Polygon", 3)]
    {
        let heading = format!("Layer name: {layer}\nGeometry: {shape}\nFeature Count: {count}\n");
        assert!(described.stdout.contains(&heading), "{}", described.stdout);
        let options = "-f GeoJSON -lco COORDINATE_PRECISION=7";
        let theirs = sandbox.tool("ogr2ogr", &format!("{options} /vsistdout/ a.gpkg {layer}"));
        sandbox.ok(&format!("export db ours.geojson --kind {layer}"));
        assert_eq!(features(&theirs), features(&sandbox.read("ours.geojson")), "{layer}");
    }
    assert_eq!(described.stdout.matches(r#"ID["EPSG",4326]"#).count(), 3);
}
