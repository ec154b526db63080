//! Coordinate systems, wherever a file declares them.

use civitas::Kind;

use super::boundaries;
use crate::support::Sandbox;

/// UTM zone 18, whose false origin is at 0, -75.
const UTM: &str = r#"PROJCS["NAD83 / UTM zone 18N",GEOGCS["NAD83",DATUM["North_American_Datum_1983",SPHEROID["GRS 1980",6378137,298.257222101]],PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433]],PROJECTION["Transverse_Mercator"],PARAMETER["latitude_of_origin",0],PARAMETER["central_meridian",-75],PARAMETER["scale_factor",0.9996],PARAMETER["false_easting",500000],PARAMETER["false_northing",0],UNIT["metre",1]]"#;
const HEIGHT: &str =
    r#"VERT_CS["NAVD88",VERT_DATUM["North American Vertical Datum 1988",2005],UNIT["metre",1]]"#;

fn position(sandbox: &Sandbox) -> [f64; 2] {
    let at = sandbox.records(Kind::Point)[0].position().unwrap();
    [at.latitude(), at.longitude()]
}

fn geojson(crs: &str, at: &str) -> String {
    format!(
        r#"{{"type":"FeatureCollection","features":[{{"type":"Feature","properties":{{"RD":"Elm","HNO":1}},
        "geometry":{{"type":"Point","coordinates":[{at}],"crs":{{"type":"name","properties":{{"name":"{crs}"}}}}}}}}]}}"#
    )
}

#[test]
fn a_prj_beside_a_table_is_followed_and_a_compound_system_by_its_horizontal_part() {
    let compound = format!(r#"COMPD_CS["UTM + NAVD88",{UTM},{HEIGHT}]"#);
    for prj in [UTM, &compound, &format!("{UTM},{}", HEIGHT.replace("VERT_CS", "VERTCS"))] {
        let sandbox = Sandbox::new();
        sandbox.write("a.csv", "RD,HNO,X,Y\nElm,1,500000,0").write("a.prj", prj).import("a.csv");
        assert_eq!(position(&sandbox), [0.0, -75.0], "{prj}");
    }
}

#[test]
fn a_system_that_a_geometry_declares_is_followed() {
    let esri = |code: u32, x: f64| {
        format!(
            r#"{{"spatialReference":{{"wkid":{code}}},"features":[{{"attributes":{{"RD":"Elm","HNO":1}},"geometry":{{"x":{x},"y":0}}}}]}}"#
        )
    };
    for (name, content, expected) in [
        ("a.csv", "RD,HNO,wkt\nElm,1,SRID=26918;POINT(500000 0)".into(), [0.0, -75.0]),
        ("a.geojson", geojson("EPSG:26918", "500000,0"), [0.0, -75.0]),
        // Vermont's State Plane, by Esri's numbers for it in feet.
        ("a.json", esri(102_745, 1_640_416.666_667), [42.5, -72.5]),
    ] {
        assert_eq!(position(&Sandbox::with(name, content).0), expected, "{name}");
    }
}

#[test]
fn a_declared_datum_that_needs_a_shift_is_refused_by_name() {
    let sandbox = Sandbox::new();
    sandbox
        .write("ewkt.csv", "RD,HNO,wkt\nElm,1,SRID=4267;POINT(-122.4 37.7)")
        .write("inner.geojson", geojson("urn:ogc:def:crs:EPSG::4267", "-122.4,37.7"))
        .write("beside.csv", "RD,HNO,X,Y\nElm,1,-122.4,37.7")
        .write("beside.prj", r#"GEOGCS["NAD27",DATUM["D_North_American_1927"]]"#);
    for file in ["ewkt.csv", "inner.geojson", "beside.csv"] {
        sandbox.fails(&format!("import db {file}"), &[file, "1927", "ogr2ogr -t_srs"]);
    }
}

#[test]
fn longitudes_run_on_past_180() {
    let sandbox = Sandbox::new();
    let isles = "POLYGON((177.5 51,182 51,182 52,177.5 52,177.5 51))";
    sandbox.write("b.csv", boundaries(&[("isles", isles)]));
    sandbox.write("a.csv", "RD,HNO,latitude,longitude\nElm,1,51.5,181").import("a.csv b.csv");
    assert_eq!(position(&sandbox), [51.5, -179.0]);
    let uris = ["RD=Elm HNO=1", "--point 51.5,179", "--point 51.5,0"].map(|at| sandbox.uri(at));
    assert_eq!(uris, ["sip:isles@example.org", "sip:isles@example.org", ""]);
}

#[test]
#[ignore = "needs GDAL"]
fn every_state_plane_zone_by_esris_number_agrees_with_proj() {
    let sandbox = Sandbox::new();
    let zones = (102_629..=102_646)
        .chain(102_648..=102_698)
        .chain(102_707..=102_730)
        .chain(102_733..=102_758);
    for code in zones.chain([102_700, 102_704, 102_761, 102_003]) {
        let transform =
            format!("echo 900000 400000 | gdaltransform -s_srs ESRI:{code} -t_srs EPSG:4269");
        let theirs = sandbox.tool("sh", &format!("-c '{transform}'"));
        let theirs = Vec::from_iter(theirs.split(' ').take(2).map(|n| n.parse::<f64>().unwrap()));
        sandbox.write("a.csv", "key,RD,HNO,X,Y\na,Elm,1,900000,400000");
        sandbox.import(&format!("a.csv --crs ESRI:{code}"));
        let [latitude, longitude] = position(&sandbox);
        let apart = (latitude - theirs[1]).hypot(longitude - theirs[0]);
        assert!(apart < 1e-5, "{code}: {latitude}, {longitude} is not {theirs:?}");
    }
}
