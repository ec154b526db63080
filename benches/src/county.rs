//! A county with no fault: NENA's layers, its ALI table and its MSAG, as CSV files.
//!
//! Its towns are a grid, and their streets run east in blocks with four houses on each side.

use std::fs::File;
use std::path::{Path, PathBuf};

use anyhow::Result;
use civitas::{Import, Writer};
use civitas_import::Reader;

/// The files that are imported.
pub const LAYERS: [&str; 6] = [POINTS, ROADS, PSAPS, TOWNS, PROVISIONING, ALIASES];
/// Keys are as in `p0-3-112`: town, street, number.
pub const POINTS: &str = "SiteStructureAddressPoint.csv";
/// Keys are as in `r0-3-1`: town, street, hundred.
pub const ROADS: &str = "RoadCenterLine.csv";
/// Keys are as in `psap0`.
pub const PSAPS: &str = "PsapPolygon.csv";
/// Keys are as in `town0`.
pub const TOWNS: &str = "A3Polygon.csv";
/// One polygon.
pub const PROVISIONING: &str = "ProvisioningPolygon.csv";
/// The blocks of each town's first street have another name.
pub const ALIASES: &str = "StreetNameAliasTable.csv";
/// One telephone at each point.
pub const ALI: &str = "ali.csv";
/// One row for each street.
pub const MSAG: &str = "msag.csv";

/// In each town.
pub const STREETS: u32 = 20;
/// In each street, from the hundred block on.
pub const BLOCKS: u32 = 16;
/// The even numbers in each hundred. Each faces the next odd one.
pub const HOUSES: [u32; 4] = [12, 36, 62, 86];
/// In each town.
pub const POINTS_OF_A_TOWN: u32 = STREETS * BLOCKS * 8;

/// These are in degrees.
const BLOCK: f64 = 0.003;
const SPACING: f64 = 0.002;
const SETBACK: f64 = 0.0002;
const TOWN: [f64; 2] = [0.05, 0.042];
/// Vertices in one side of a town.
const SIDE: u32 = 100;

const NAMES: [&str; 20] = [
    "Alder", "Birch", "Cedar", "Dogwood", "Elm", "Fir", "Ginkgo", "Hazel", "Ironwood", "Juniper",
    "Kestrel", "Larch", "Maple", "Nettle", "Oak", "Poplar", "Quince", "Rowan", "Spruce",
    "Tamarack",
];
const TYPES: [[&str; 2]; 3] = [["Street", "ST"], ["Road", "RD"], ["Avenue", "AVE"]];
const ENDINGS: [&str; 20] = [
    "bury", "by", "combe", "dale", "don", "field", "ford", "ham", "holm", "hurst", "ley", "mere",
    "moor", "stead", "stow", "thorpe", "ton", "ville", "wick", "worth",
];

/// Longitude and latitude.
pub type Place = [f64; 2];

/// So many towns across, and up.
#[derive(Clone, Copy, Debug)]
pub struct County(pub u32, pub u32);

/// A line or a ring, as WKT has it.
pub fn wkt_path(places: impl IntoIterator<Item = Place>) -> String {
    let pairs = Vec::from_iter(places.into_iter().map(|[x, y]| format!("{x:.7} {y:.7}")));
    format!("({})", pairs.join(","))
}

/// A winding polygon around some towns, whose edges are those of their neighbours.
fn outline([west, south]: [u32; 2], [east, north]: [u32; 2]) -> String {
    let [west, south, east, north] = [west, south, east, north].map(|towns| towns * SIDE);
    let steps = ((west..east).map(|x| [x, south]))
        .chain((south..north).map(|y| [east, y]))
        .chain((west + 1..=east).rev().map(|x| [x, north]))
        .chain((south..=north).rev().map(|y| [west, y]));
    let winding = |step: u32| 0.0003 * (f64::from(step % SIDE) * std::f64::consts::PI / 10.0).sin();
    let along = |step: u32, axis: usize| f64::from(step) / f64::from(SIDE) * TOWN[axis];
    let place =
        |[x, y]: [u32; 2]| [-73.0 + along(x, 0) + winding(y), 43.0 + along(y, 1) + winding(x)];
    format!("POLYGON({})", wkt_path(steps.map(place)))
}

fn town_name(town: u32) -> String {
    let (mut name, mut rest) =
        (NAMES[town as usize % NAMES.len()].to_owned(), town as usize / NAMES.len());
    loop {
        name.push_str(ENDINGS[rest % ENDINGS.len()]);
        rest /= ENDINGS.len();
        if rest == 0 {
            return name;
        }
    }
}

fn table(directory: &Path, name: &str, columns: &str) -> Result<csv::Writer<File>> {
    let mut table = csv::Writer::from_path(directory.join(name))?;
    table.write_record(columns.split_whitespace())?;
    Ok(table)
}

impl County {
    /// Where a number is on a street's line. Any number from 100 to the street's end has a place.
    pub fn on_street(self, town: u32, street: u32, number: u32) -> Place {
        let [x, y] = [town % self.0, town / self.0].map(f64::from);
        [
            -73.0 + x * TOWN[0] + 0.001 + (f64::from(number) / 100.0 - 1.0) * BLOCK,
            43.0 + y * TOWN[1] + f64::from(street + 1) * SPACING,
        ]
    }

    /// Odd numbers are to the north, which is on the left.
    pub fn house(self, town: u32, street: u32, number: u32) -> Place {
        let [x, y] = self.on_street(town, street, number);
        [x, if number % 2 == 1 { y + SETBACK } else { y - SETBACK }]
    }

    /// Writes all the files.
    pub fn write(self, directory: &Path) -> Result<()> {
        self.write_polygons(directory)?;
        let street = "St_Name St_PosTyp LSt_Name LSt_Typ";
        let zone = "Country State County Inc_Muni Post_Code MSAGComm ESN";
        let sides = String::from_iter(["L", "R"].iter().flat_map(|side| {
            let fields = zone.split(' ').chain(["FromAddr", "ToAddr", "Parity"]);
            fields.map(move |field| format!("{}_{side} ", field.replace('_', "")))
        }));
        let legacy = "StreetName StreetSuffix MSAGCommunity ESN";
        let columns = format!("NGUID Add_Number Longitude Latitude {street} {zone}");
        let mut points = table(directory, POINTS, &columns)?;
        let mut roads = table(directory, ROADS, &format!("NGUID wkt {street} {sides}"))?;
        let mut aliases = table(directory, ALIASES, "NGUID RCL_NGUID ASt_Name ASt_PosTyp")?;
        let mut ali = table(directory, ALI, &format!("TN HouseNumber {legacy}"))?;
        let mut msag = table(directory, MSAG, &format!("Low High OddEven {legacy}"))?;
        let mut telephones = 8_020_000_000_u64..;

        for (town, street) in (0..self.0 * self.1).flat_map(|t| (0..STREETS).map(move |s| (t, s))) {
            let (place, name) = (town_name(town), NAMES[street as usize]);
            let [kind, short] = TYPES[(town + street) as usize % TYPES.len()];
            let (zip, esn) = (format!("{:05}", 5000 + town), format!("{:03}", town + 1));
            let (community, old) = (place.to_uppercase(), name.to_uppercase());
            let (names, legacy) = ([name, kind, &old, short], [&old, short, &community, &esn]);
            let zone = ["US", "VT", "Larch County", &place, &zip, &community, &esn];
            let highest = (BLOCKS * 100 + 99).to_string();
            msag.write_record(["100", &highest, "B"].iter().chain(&legacy))?;

            for hundred in 1..=BLOCKS {
                let (key, base) = (format!("r{town}-{street}-{hundred}"), hundred * 100);
                let line = [0, 25, 50, 75, 100].map(|at| self.on_street(town, street, base + at));
                let line = format!("LINESTRING{}", wkt_path(line));
                let ends = [1, 99, 0, 98].map(|end| (base + end).to_string());
                let (left, right) = ([&*ends[0], &ends[1], "O"], [&*ends[2], &ends[3], "E"]);
                roads.write_record(
                    [&[&*key, &line][..], &names, &zone, &left, &zone, &right].concat(),
                )?;
                if street == 0 {
                    aliases.write_record([&format!("a{key}"), &key, "Veterans", "Highway"])?;
                }
                let numbers = HOUSES.iter().flat_map(|even| [base + even, base + even + 1]);
                for (number, telephone) in numbers.zip(&mut telephones) {
                    let [x, y] = self.house(town, street, number).map(|at| format!("{at:.7}"));
                    let (key, number) = (format!("p{town}-{street}-{number}"), number.to_string());
                    points.write_record([&[&*key, &number, &x, &y][..], &names, &zone].concat())?;
                    ali.write_record([&*telephone.to_string(), &number].iter().chain(&legacy))?;
                }
            }
        }
        Ok([points, roads, aliases, ali, msag].iter_mut().try_for_each(csv::Writer::flush)?)
    }

    fn write_polygons(self, directory: &Path) -> Result<()> {
        let columns = "NGUID wkt ServiceURN ServiceURI DsplayName Effective Expire";
        let mut psaps = table(directory, PSAPS, columns)?;
        let mut towns = table(directory, TOWNS, "NGUID wkt Country State County Inc_Muni")?;
        for town in 0..self.0 * self.1 {
            let ([x, y], name) = ([town % self.0, town / self.0], town_name(town));
            let (key, shape) = (format!("psap{town}"), outline([x, y], [x + 1, y + 1]));
            let uri = format!("sip:sos@{}.example", name.to_lowercase());
            psaps.write_record([&key, &shape, "urn:service:sos", &uri, &name, "", ""])?;
            towns.write_record([
                &format!("town{town}"),
                &shape,
                "US",
                "VT",
                "Larch County",
                &name,
            ])?;
        }
        let mut provisioning = table(directory, PROVISIONING, "NGUID wkt")?;
        provisioning.write_record(["county", &outline([0, 0], [self.0, self.1])])?;
        Ok([psaps, towns, provisioning].iter_mut().try_for_each(csv::Writer::flush)?)
    }
}

/// Does all that `civitas import` does with a county's layers, into `directory/db`.
pub fn import(directory: &Path) -> Result<PathBuf> {
    let (path, mut import) = (directory.join("db"), Import::new_in(directory));
    let audit = Reader::default().stage(&LAYERS.map(|name| directory.join(name)), &mut import)?;
    let mut writer = Writer::create(&path, "UTC")?;
    let draft = writer.import(import)?;
    audit.finish(draft.row_issues(), None)?;
    draft.commit()?;
    Ok(path)
}
