//! Shapefiles, written here byte by byte as Esri's specification has them.

use serde_json::json;

use crate::support::Sandbox;

const POINT: i32 = 1;
const POLYGON: i32 = 5;

/// Its fields are all text. The first row has their names.
fn dbf(rows: &[&[&[u8]]]) -> Vec<u8> {
    const WIDTH: usize = 30;
    let (names, rows) = rows.split_first().unwrap();
    let mut bytes = vec![3, 99, 1, 1];
    bytes.extend((rows.len() as u32).to_le_bytes());
    bytes.extend((33 + 32 * names.len() as u16).to_le_bytes());
    bytes.extend((1 + (WIDTH * names.len()) as u16).to_le_bytes());
    bytes.resize(32, 0);
    for name in *names {
        let mut descriptor = [0; 32];
        descriptor[..name.len()].copy_from_slice(name);
        (descriptor[11], descriptor[16]) = (b'C', WIDTH as u8);
        bytes.extend(descriptor);
    }
    bytes.push(0x0d);
    for row in rows {
        bytes.push(b' ');
        bytes.extend(row.iter().flat_map(|cell| cell.iter().chain(&[b' '; WIDTH]).take(WIDTH)));
    }
    bytes
}

fn point(at: [f64; 2]) -> Vec<u8> {
    [&POINT.to_le_bytes(), at.map(f64::to_le_bytes).as_flattened()].concat()
}

fn polygon(rings: &[[[f64; 2]; 5]]) -> Vec<u8> {
    let count = rings.len() as i32;
    let mut bytes = [&POLYGON.to_le_bytes()[..], &[0; 32]].concat();
    let starts = (0..count).map(|ring| ring * 5);
    bytes.extend([count, count * 5].into_iter().chain(starts).flat_map(i32::to_le_bytes));
    bytes.extend(rings.as_flattened().as_flattened().iter().flat_map(|n| n.to_le_bytes()));
    bytes
}

/// The `.shp` and the `.shx`, which lists the shapes at `indexed`. Sizes are in 16-bit words.
fn shapes(kind: i32, stored: &[Vec<u8>], indexed: &[usize]) -> [Vec<u8>; 2] {
    let pair = |a: usize, b: usize| [a, b].map(|n| (n as i32).to_be_bytes()).concat();
    let (mut records, mut entries) = (Vec::new(), Vec::new());
    for (number, shape) in (1..).zip(stored) {
        entries.push(pair(50 + records.len() / 2, shape.len() / 2));
        records.extend([pair(number, shape.len() / 2), shape.clone()].concat());
    }
    [records, indexed.iter().flat_map(|at| entries[*at].clone()).collect()].map(|body| {
        let start = [9994, 0, 0, 0, 0, 0, 50 + body.len() as i32 / 2].map(i32::to_be_bytes);
        [start.concat(), [1000, kind].map(i32::to_le_bytes).concat(), vec![0; 64], body].concat()
    })
}

#[test]
fn shapes_are_read_through_the_index_and_extensions_come_in_any_case() {
    // An editor has moved the first point, and left its old shape where it was.
    let stored = [[-72.1, 44.1], [-72.2, 44.2], [-72.3, 44.3]].map(point);
    let [shp, shx] = shapes(POINT, &stored, &[2, 1]);
    let table = dbf(&[&[b"RD", b"HNO"], &[b"Elm", b"1"], &[b"Elm", b"2"]]);
    let sandbox = Sandbox::new();
    sandbox.write("a.SHP", shp).write("a.Shx", shx).write("a.dBf", table).import("a.SHP");
    let latitude = |n| sandbox.json(&format!("match db HNO={n}"))["position"]["latitude"].clone();
    assert_eq!([1, 2].map(latitude), [44.3, 44.2]);
    sandbox.write("a.PRJ", r#"GEOGCS["NAD27",DATUM["D_North_American_1927"]]"#);
    sandbox.fails("import db a.SHP", &["1927"]);
}

#[test]
fn a_hole_belongs_to_the_ring_around_it_in_any_order_and_winding() {
    let square = |x: f64, half: f64| {
        [[-1., -1.], [-1., 1.], [1., 1.], [1., -1.], [-1., -1.]]
            .map(|[east, north]| [x + east * half, 44.0 + north * half])
    };
    // A mainland with a lake that has an island, and an exclave.
    let rings = [square(-72.0, 0.3), square(-72.0, 0.2), square(-72.0, 0.1), square(-71.0, 0.3)];
    for seed in 0..6 {
        let (mut rng, mut rings) = (fastrand::Rng::with_seed(seed), rings);
        rng.shuffle(&mut rings);
        rings.iter_mut().filter(|_| rng.bool()).for_each(|ring| ring.reverse());
        let [shp, shx] = shapes(POLYGON, &[polygon(&rings)], &[0]);
        let feature = json!({ "attributes": { "uri": "sip:a@b" }, "geometry": { "rings": rings } });
        for file in ["a.shp", "a.json"] {
            let sandbox = Sandbox::new();
            sandbox.write("a.shp", &shp).write("a.shx", &shx);
            sandbox.write("a.dbf", dbf(&[&[b"uri"], &[b"sip:a@b"]]));
            sandbox.write("a.json", json!({ "features": [feature] }).to_string()).import(file);
            let uris =
                [-72.25, -72.15, -72.0, -71.0].map(|x| sandbox.uri(&format!("--point 44,{x}")));
            assert_eq!(uris, ["sip:a@b", "", "sip:a@b", "sip:a@b"], "{file}, seed {seed}");
        }
    }
}

#[test]
fn names_and_values_are_in_the_code_page_however_that_is_named() {
    let (dos, windows) = ([&b"Stra\xe1e"[..], b"Pe\xa4a"], [&b"Stra\xdfe"[..], b"Pe\xf1a"]);
    for (page, [name, street]) in [
        ("437", dos),
        ("OEM 850\r\n", dos),
        ("OEM", dos),
        ("ANSI 1252", windows),
        ("88591", windows),
        ("System", windows),
        ("65001", ["Straße", "Peña"].map(str::as_bytes)),
    ] {
        let sandbox = Sandbox::new();
        sandbox.write("a.dbf", dbf(&[&[name, b"HNO"], &[street, b"1"]])).write("a.cpg", page);
        sandbox.write("p.toml", "[columns]\nRD = 'Straße'\nHNO = 'HNO'");
        sandbox.import("a.dbf --profile p.toml");
        assert_eq!(sandbox.sites(), ["1 Peña"], "{page}");
    }
}
