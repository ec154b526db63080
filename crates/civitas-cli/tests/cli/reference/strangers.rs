//! Public address files with no known schema, each judged against its publisher's own rows.
//!
//! They are the 35 in `openaddr/tests/data` of openaddresses/batch-machine at 8634e8e6dfc4. The
//! reference material has copies of 15. Some others have owners' names, so those are judged only if
//! `CIVITAS_STRANGERS` names that directory in a checkout.

use std::collections::BTreeSet;

use civitas::Element::{self, *};
use civitas::Kind;

use super::sandbox;
use crate::support::Sandbox;

/// A line has a file's name, that of its copy, and any option that it needs. The next has what its
/// refusal says, or else its columns: for the number and the street; for what is within the site;
/// and for the town, the state and the postal code.
const FILES: &str = "\
TRU_ADDS-excerpt.zip strangers/oh-trumbull.zip
    HOUSENUM ST_PREFIX ST_NAME ST_TYPE ST_SUFFIX; FLOOR UNITNUM; MUNI STATE ZIPCODE
VA_SiteAddress-excerpt.zip va-vgin/VA_SiteAddress.txt
    FULLADDR; UNITID; MUNICIPALITY STATE ZIP_5
lake-man.gdb.zip strangers/co-larimer.gdb.zip
    NUMBER STRNAME; FLOOR UNIT; ZIP
lake-man-gdb-othername.zip -
    NUMBER STRNAME; FLOOR UNIT; ZIP
lake-man-gdb-othername-nodir.zip -
    NUMBER STRNAME; FLOOR UNIT; ZIP
nj-statewide.gdb.zip nj-statewide/nj.gdb
    STREET_ADDR; BLDG FLOOR UNIT_ID ROOM; ZIP_NAME ZIP_CODE
us-al-cullman-0.json strangers/al-cullman.json
    StNum StPre STNAME StType StPost; StUnit; City ZipCode
us-ca-alameda_county-excerpt.zip -
    ADDRESS; UNIT; CITY ZIPCODE
us-ca-alameda_county-excerpt-mixedcase.zip -
    ADDRESS; UNIT; CITY ZIPCODE
us-ca-berkeley-excerpt.zip strangers/ca-berkeley.zip
    StreetNum PreQualifi StreetName StreetSufx; Unit; City State Zip
us-ca-carson-0.json strangers/ca-carson.json
    SITENUMBER SITEFRAC SITEPREF SITESTREET; SITEUNIT; SITECITY SITEZIP
us-ca-carson-cache.geojson -
    SITENUMBER SITEFRAC SITEPREF SITESTREET; SITEUNIT; SITECITY SITEZIP
us-ca-oakland-excerpt.zip -
    refused: look like parcels or buildings, and no column like their address
us-ca-san_francisco-excerpt.zip ca-san-francisco/eas_addresses_with_units.shp
    ADDR_NUM ADDR_N_SFX ST_NAME ST_TYPE; UNIT_NUM; ZIPCODE
us-ks-brown-0.json -
    refused: no column looks like a street
us-mi-grand-traverse.geojson.zip -
    ADDNUMB FULLNAME; ; VENUE ZIP
us-nm-washington-0.json -
    BLDG_NUM PREFIX_DIR STREETNAME STREETTYPE SUFFIX_DIR; UNIT_INFO; CITY STATE ZIP
us-ny-orange-0.json strangers/ny-orange.json
    StreetAddress; UnitNumber; CityStateZip
us-or-portland.zip strangers/or-portland.zip --crs=EPSG:2913
    address_number_char str_predir_code street_name street_type_code; unit_value; city state_abbrev zip_code
us-pa-bucks.geojson strangers/pa-bucks.geojson
    SITUS_ADDR_NUM SITUS_FDPRE SITUS_FNAME SITUS_FTYPE SITUS_FDSUF; ;
us-pa-bucks.geojson.zip -
    SITUS_ADDR_NUM SITUS_FDPRE SITUS_FNAME SITUS_FTYPE SITUS_FDSUF; ;
us-pa-lancaster-0.json pa-lancaster/us-pa-lancaster-0.json
    ADRNUM NUMSFX FDPRE FNAME FTYPE FDSUF; UNITNUM; MUNI
us-tx-waco-0.json -
    situs_display; ; situs_city situs_state situs_zip
us-ut-excerpt.zip -
    AddNum AddNumSuff PrefixDir StreetName StreetType SuffixDir; UnitID; City State ZipCode
us-wy-park.zip strangers/wy-park.zip
    DLVRY_ADD; ;
BAN_licence_gratuite_repartage_75.zip fr-ban/BAN_licence_gratuite_repartage_75-cut.csv
    numero rep nom_voie; ; nom_commune code_post
BAN_licence_gratuite_repartage_974.zip -
    numero rep nom_voie; ; nom_commune code_post
jp-fukushima.zip jp-fukushima/07_2013.CSV
    街区符号・地番 大字・町丁目名; ; 市区町村名 都道府県名
be-wa-brussels.zip -
    refused: no column looks like a street
de-berlin-excerpt.zip -
    refused: no column looks like a street
it-52-statewide.zip -
    refused: no column looks like a street
nl.zip -
    refused: no column looks like a street
ua-kharkiv-0.json -
    refused: no column looks like a street
iceland.zip -
    refused: STADFANG.dsv; unpack a table and name it directly
pl.zip -
    refused: dolnoslaskie.gml; unpack a table and name it directly, or convert";

/// What each group of columns must have become. A district stands for a street where there are none.
const GROUPS: [&[Element]; 3] = [
    &[Hnp, Hno, Hns, Prm, Prd, Stp, Rd, Sts, Pod, Pom, A5],
    &[Bld, Flr, Unit, UnitValue, Room],
    &[A3, A1, Pc],
];

/// An address's groups, each as its letters and digits.
type Site = [String; 3];

fn squeezed<'v>(values: impl Iterator<Item = &'v str>) -> String {
    let whole = |value: &'v str| match value.trim().split_once('.') {
        Some((whole, zeros)) if zeros.bytes().all(|byte| byte == b'0') => whole,
        _ => value,
    };
    values.map(whole).flat_map(str::chars).filter(|c| c.is_alphanumeric()).collect()
}

/// The one table in a file, as CSV. GDAL reads it, unless it is CSV already.
fn table(sandbox: &Sandbox, file: &str) -> String {
    let file = match file.ends_with(".zip") {
        true => {
            sandbox.tool("python3", &format!("-m zipfile -e {file} unpacked"));
            // GDAL, unlike Civitas, reads neither `.Shp` nor a comma after the last feature.
            let lower = "for f in unpacked/*.[A-Z][a-z][a-z]; do mv $f ${f,,}; done; true";
            sandbox.tool("bash", &format!("-c '{lower}'"));
            let tables = r".*\.(shp|gdb|geojson|csv)|.*Address.txt";
            sandbox
                .tool("find", &format!("unpacked -regextype egrep -iregex {tables}"))
                .trim()
                .into()
        }
        false => file.to_owned(),
    };
    let bytes = || std::fs::read(sandbox.path(&file)).unwrap();
    let convert = |source: &str| sandbox.tool("ogr2ogr", &format!("-f CSV /vsistdout/ {source}"));
    match file.rsplit('.').next().unwrap() {
        "CSV" => encoding_rs::SHIFT_JIS.decode(&bytes()).0.into(),
        "csv" | "txt" => String::from_utf8(bytes())
            .unwrap_or_else(|_| encoding_rs::WINDOWS_1252.decode(&bytes()).0.into()),
        "geojson" => {
            sandbox.write("mended.geojson", sandbox.read(&file).replace(",\n\n]", "]"));
            convert("mended.geojson")
        }
        "gdb" if file.contains("nj") => convert(&format!("{file} AddressPoints_NJ")),
        _ => convert(&file),
    }
}

/// Also counts the rows that are not well-formed.
fn published(table: &str, columns: &str) -> (BTreeSet<Site>, usize) {
    let separator = if table.lines().next().unwrap().contains(';') { b';' } else { b',' };
    let mut reader = csv::ReaderBuilder::new().delimiter(separator).from_reader(table.as_bytes());
    let header = reader.headers().unwrap().clone();
    let (rows, malformed): (Vec<_>, Vec<_>) = reader.records().partition(Result::is_ok);
    let site = |row: csv::StringRecord| {
        let cell = |name| &row[header.iter().position(|own| own == name).expect(name)];
        let mut groups =
            columns.split(';').map(|names| Vec::from_iter(names.split_whitespace().map(cell)));
        let [mut street, mut unit, place] = [(); 3].map(|()| groups.next().unwrap());
        // Where the whole address is all that there is, it has the unit.
        if let ([whole], []) = (&street[..], &unit[..]) {
            let (before, after) = whole.split_once('#').unwrap_or((whole, ""));
            (street, unit) = (vec![before], vec![after]);
        }
        [street, unit, place].map(|values| squeezed(values.into_iter()))
    };
    (rows.into_iter().flatten().map(site).collect(), malformed.len())
}

fn stored(sandbox: &Sandbox) -> BTreeSet<Site> {
    let site = |point: &civitas::Record| {
        let address = point.address();
        let value = |element: &Element| match element {
            A3 => address.get(A3).or(address.get(Pcn)),
            other => address.get(*other),
        };
        GROUPS.map(|elements| squeezed(elements.iter().filter_map(value)))
    };
    sandbox.records(Kind::Point).iter().map(site).collect()
}

#[test]
#[ignore = "needs CIVITAS_REFERENCE and GDAL"]
fn each_file_gives_its_publishers_addresses_or_is_refused_by_name() {
    let (all, mut judged) = (std::env::var("CIVITAS_STRANGERS").ok(), 0);
    for [names, expected] in Vec::from_iter(FILES.lines()).as_chunks().0 {
        let [name, copy, options @ ..] = &Vec::from_iter(names.split(' '))[..] else {
            unreachable!()
        };
        let file = match &all {
            Some(all) => format!("{all}/{name}"),
            None if *copy == "-" => continue,
            None => format!("ref/data/{copy}"),
        };
        let (sandbox, arguments) = (sandbox(), format!("{file} {}", options.join(" ")));
        judged += 1;
        if let Some(cause) = expected.trim().strip_prefix("refused: ") {
            sandbox.fails(&format!("import db {arguments}"), &[name, cause]);
            continue;
        }
        let report = sandbox.import(&arguments).0;
        let (ours, (theirs, malformed)) =
            (stored(&sandbox), published(&table(&sandbox, &file), expected));
        let [lacking, extra] = [&theirs - &ours, &ours - &theirs]
            .map(|sites| Vec::from_iter(sites.into_iter().take(5)));
        assert!(
            lacking.is_empty() && extra.is_empty(),
            "{name} lacks {lacking:?}, and has {extra:?}"
        );
        assert_eq!(report["rejected"], malformed, "{name}");
        assert_eq!(sandbox.records(Kind::Boundary), [], "{name}");
        println!(
            "{name}: {} addresses in {} rows; {}",
            ours.len(),
            report["rows"],
            report["problems"]
        );
    }
    assert_eq!(judged, if all.is_some() { 35 } else { 15 });
}
