//! One county, saved in the ways that people save files, always gives one database.

use std::io::Write;

use serde_json::json;

use crate::support::Sandbox;

type Table = Vec<Vec<String>>;

/// The fictional county's points, with dates.
pub(crate) fn table(sandbox: &Sandbox) -> Table {
    let text = sandbox.read("larch/data/addresses.csv");
    let dates = |place: usize| ["Effective", "2131-03-14", "2131-04-02", ""][place.min(3)];
    text.lines()
        .enumerate()
        .map(|(place, line)| line.split(',').chain([dates(place)]).map(String::from).collect())
        .collect()
}

pub(crate) fn csv(table: &Table, separator: &str) -> String {
    let cell =
        |cell: &String| if cell.contains(separator) { format!("\"{cell}\"") } else { cell.clone() };
    table.iter().map(|row| Vec::from_iter(row.iter().map(cell)).join(separator) + "\n").collect()
}

/// Rewrites the cells of some columns that are not blank.
fn with(table: &Table, columns: &[&str], rewrite: impl Fn(&str) -> String) -> Table {
    let cell = |(name, cell): (&String, &String)| {
        if columns.contains(&&**name) && !cell.is_empty() { rewrite(cell) } else { cell.clone() }
    };
    [table[0].clone()]
        .into_iter()
        .chain(table[1..].iter().map(|row| table[0].iter().zip(row).map(cell).collect()))
        .collect()
}

fn features(
    table: &Table,
    feature: impl Fn(serde_json::Value, [f64; 2]) -> serde_json::Value,
) -> Vec<String> {
    let each = table[1..].iter().map(|row| {
        let cells = table[0]
            .iter()
            .zip(row)
            .filter(|(name, cell)| !name.ends_with("itude") && !cell.is_empty());
        feature(
            cells.map(|(name, cell)| (name.clone(), json!(cell))).collect(),
            [13, 14].map(|column| row[column].parse().unwrap()),
        )
    });
    each.map(|feature| feature.to_string()).collect()
}

pub(crate) fn zipped(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, content) in members {
        archive.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(content).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

pub(crate) fn exported(sandbox: &Sandbox, file: &str) -> String {
    assert_eq!(sandbox.json(&format!("import {file}.db {file}"))["rejected"], 0, "{file}");
    sandbox.ok(&format!("export {file}.db - --planned"))
}

#[test]
fn every_ordinary_variation_gives_the_same_export() {
    let sandbox = Sandbox::new();
    let table = table(&sandbox);
    let plain = csv(&table, ",");
    let expected = exported(sandbox.write("plain.csv", &plain), "plain.csv");
    assert!(
        ["Côté", "2131-04-02T00:00:00Z", ",05901,", ",1/2,", "-72.5335"]
            .iter()
            .all(|part| expected.contains(part))
    );

    let (header, body) = plain.split_once('\n').unwrap();
    let dated = |march: &'static str, april: &'static str| {
        with(&table, &["Effective"], |date| if date.ends_with("14") { march } else { april }.into())
    };
    let utf16 = |text: String, bytes: fn(u16) -> [u8; 2]| {
        Vec::from_iter(text.encode_utf16().flat_map(bytes))
    };
    let geojson = features(
        &table,
        |properties, at| json!({ "type": "Feature", "properties": properties, "geometry": { "type": "Point", "coordinates": at } }),
    );
    let esri = features(
        &dated("5086886400000", "5088528000000"),
        |attributes, [x, y]| json!({ "attributes": attributes, "geometry": { "x": x, "y": y } }),
    );
    let wkt: Table = table
        .iter()
        .enumerate()
        .map(|(place, row)| {
            [
                &row[..13],
                &row[15..],
                &[if place == 0 {
                    "WKT".into()
                } else {
                    format!("POINT ({} {})", row[13], row[14])
                }],
            ]
            .concat()
        })
        .collect();
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    gzip.write_all(plain.as_bytes()).unwrap();

    let texts = [
        ("bom.csv", format!("\u{feff}{}", plain.replace('\n', "\r\n"))),
        ("mac.csv", plain.replace('\n', "\r")),
        ("tabs.txt", csv(&table, "\t")),
        ("pipes.txt", csv(&table, "|")),
        (
            "european.csv",
            csv(
                &with(&dated("14.03.2131", "02.04.2131"), &["Longitude", "Latitude"], |cell| {
                    cell.replace('.', ",")
                }),
                ";",
            ),
        ),
        ("declared.csv", format!("sep=;\n{}", csv(&table, ";"))),
        (
            "titled.csv",
            format!(
                "Larch County addresses,,,\nExported nightly\n\n{header}\n{}\n,,,,,,,,,,,,,,,\n",
                body.replacen('\n', "\n\n", 3)
            ),
        ),
        ("upper.csv", format!("{}\n{body}", header.to_uppercase().replace(',', ", "))),
        ("nulls.csv", plain.replace(",,", ",<Null>,").replace(",,", ", ,")),
        (
            "floats.csv",
            csv(
                &with(&table, &["Add_Number", "Unit", "Post_Code"], |cell| {
                    format!("{}.0", cell.trim_start_matches('0'))
                }),
                ",",
            ),
        ),
        (
            "grouped.csv",
            csv(&with(&table, &["Post_Code"], |cell| format!("5,{}", &cell[2..])), ","),
        ),
        ("us.csv", csv(&dated("3/14/2131 12:00:00 AM", "4/2/2131 12:00:00 AM"), ",")),
        ("british.csv", csv(&dated("14/03/2131", "02/04/2131"), ",")),
        ("words.csv", csv(&dated("March 14, 2131", "2-Apr-2131"), ",")),
        ("wkt.csv", csv(&wkt, ",")),
        (
            "all.geojson",
            format!(r#"{{"type":"FeatureCollection","features":[{}]}}"#, geojson.join(",")),
        ),
        ("lines.geojsonl", geojson.join("\n")),
        ("sequence.geojsons", format!("\u{1e}{}\n", geojson.join("\n\u{1e}"))),
        (
            "esri.json",
            format!(r#"{{"spatialReference":{{"wkid":4326}},"features":[{}]}}"#, esri.join(",")),
        ),
    ];
    let binaries = [
        ("utf16le.csv", utf16(format!("\u{feff}{plain}"), u16::to_le_bytes)),
        ("utf16be.csv", utf16(plain.clone(), u16::to_be_bytes)),
        ("latin.csv", encoding_rs::WINDOWS_1252.encode(&plain).0.into_owned()),
        ("packed.csv.gz", gzip.finish().unwrap()),
        (
            "packed.zip",
            zipped(&[
                ("README.txt", b"Hello"),
                ("addresses.csv", plain.as_bytes()),
                ("__MACOSX/._addresses.csv", b"\0"),
            ]),
        ),
    ];
    for (name, content) in
        texts.into_iter().map(|(name, text)| (name, text.into_bytes())).chain(binaries)
    {
        assert_eq!(exported(sandbox.write(name, content), name), expected, "{name}");
    }
}

#[test]
fn what_a_spreadsheet_has_ruined_is_reported_by_name_and_can_be_mended() {
    let sandbox = Sandbox::new();
    sandbox.write("in.csv", "RD,HNO,HNS\nElm,1,\nElm,1,2-Jan\n");
    let ran = sandbox.run("import db in.csv");
    assert!(ran.stderr.contains("in.csv, row 3: HNS \"2-Jan\" looks like a date"), "{ran:?}");
    sandbox.write("p.toml", "[values.HNS]\n'2-Jan' = '1/2'");
    assert_eq!(sandbox.counts("import db in.csv --profile p.toml"), [1, 0, 0, 0, 0]);
    assert!(sandbox.is_valid("'1 1/2 Elm'"));
}

#[test]
fn an_archive_cannot_write_outside_itself_or_nest_without_end() {
    let sandbox = Sandbox::new();
    sandbox
        .write("out.zip", zipped(&[("../a.csv", b"RD\nElm\n")]))
        .fails("import db out.zip", &["outside the archive"]);
    let nested = (0..4)
        .fold(zipped(&[("a.csv", b"RD\nElm\n")]), |inner, _| zipped(&[("inner.zip", &inner)]));
    sandbox.write("nested.zip", nested).fails("import db nested.zip", &["nested more than 3"]);
}

#[test]
fn a_geodatabase_without_gdal_gets_the_command_to_run() {
    let sandbox = Sandbox::new();
    std::fs::create_dir(sandbox.path("county.gdb")).unwrap();
    let ran = crate::support::Ran::from(
        sandbox.command("import db county.gdb").env("PATH", sandbox.path("nowhere")),
    );
    assert!(
        ran.status == 2
            && ran.stderr.contains("ogr2ogr -f GPKG -nlt CONVERT_TO_LINEAR out.gpkg county.gdb"),
        "{ran:?}"
    );
}

#[test]
fn columns_of_other_publishers_are_read_rightly_or_shown_as_unused() {
    for (content, expected) in [
        ("NUM,street,A3\n12,Maple St,Alder", "RD=Maple STS=St HNO=12"),
        ("Nr.,street\n12,Maple St", "RD=Maple STS=St HNO=12"),
        ("Street,City\n12 Maple St,Alder", "RD=Maple STS=St HNO=12"),
        ("ADDRESS,STREET\n12,Maple St", "RD=Maple STS=St HNO=12"),
        ("HOUSE_NUM,SUFFIX,ST_NAME,ST_TYPE\n12,,Maple,St\n12,E,Maple,St", "HNO=12 HNS=E POD="),
        ("Address1,Address2\n12 Maple St,Apt 1\n12 Maple St,Apt 2", "'UNIT=Apt 2'"),
        ("Full Address,City\n\"23C Maple St, Apt 4\",Alder", "HNO=23 HNS=C UNIT=4 PCN="),
        ("RD;HNO;UNIT\nMaple;12;1.101\nMaple;12;1101", "UNIT=1.101"),
        ("STREET,L_ADD_FROM,L_ADD_TO,R_ADD_FROM,R_ADD_TO\nN Main St,1,99,2,98", "RD=Main HNO=51"),
    ] {
        let sandbox = Sandbox::new();
        sandbox.write("in.csv", content).ok("import db in.csv");
        assert_eq!(sandbox.ok(&format!("match db --count {expected}")), "1\n", "{content}");
    }
    let sandbox = Sandbox::new();
    let ran = sandbox.write("in.csv", "RD,HNO,Staircase\nMaple,12,B").run("import db in.csv");
    assert!(ran.stderr.contains("Columns not used: \"Staircase\""), "{ran:?}");
    for (content, cause) in [
        ("Lots,street\nsome,Maple St", "house number"),
        ("Site,Nr,Way\n1,12,Maple\n2,City,Road", "Site, Nr, Way"),
        ("RD,HNO,effective\nElm,1,13/02/2131\nElm,2,02/14/2131", "day first"),
        ("RD,HNO,effective,Note\nElm,1,01/02/2131,02/14/2131", "--date-order"),
    ] {
        sandbox.write("in.csv", content).fails("import other in.csv", &[cause]);
    }
}

#[test]
fn a_bad_row_retires_nothing_even_in_a_file_without_keys() {
    for (good, from, to) in [
        ("address,lat,lon\n1 Elm St,44,-72\n2 Elm St,44,-72\n3 Elm St,45,-73", "45,-73", "-73,45"),
        ("RD,from_left,to_left,from_right,to_right\nElm,1,9,2,8\nOak,1,7,2,6", "1,7", "1,x"),
        ("RD,HNO,HNS\nElm,1,\nElm,1,1/2", "1/2", "2-Jan"),
    ] {
        let sandbox = Sandbox::new();
        sandbox.write("in.csv", good).ok("import db in.csv");
        let counts = sandbox.write("in.csv", good.replace(from, to)).counts("import db in.csv");
        assert_eq!(counts, [0, 0, 0, 0, 1], "{good}");
    }
}
