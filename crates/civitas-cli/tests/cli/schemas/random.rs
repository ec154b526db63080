//! Generated addresses under random schemas come back as they are, or are refused.
//!
//! `CIVITAS_SEEDS=0..2000` runs other seeds.

use std::collections::BTreeMap;

use civitas::Element::{self, *};
use civitas::{Address, Import, Kind, Record, Snapshot, Writer};
use civitas_generator::Generator;
use civitas_import::{Error, Reader};
use fastrand::Rng;
use rayon::prelude::*;

const SHORT: &str = "North:N South:S East:E West:W Street:St Road:Rd Drive:Dr Lane:Ln Avenue:Ave \
    Court:Ct Circle:Cir Place:Pl Trail:Trl Boulevard:Blvd Terrace:Ter Parkway:Pkwy Highway:Hwy";
const NUMBER: &[Element] = &[Hno, Hns];
const STREET: &[Element] = &[Prd, Rd, Sts, Pod];

/// The names that a publisher might give it, between spaces, and its cells.
type Column = (&'static str, Vec<String>);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Naming {
    Telling,
    Meaningless,
    /// Telling names, over the wrong columns.
    Shuffled,
}

struct Table {
    rng: Rng,
    sites: Vec<Record>,
    columns: Vec<Column>,
    /// The elements that some column has.
    written: Vec<Element>,
}

/// Some towns' sites, in one publisher's style.
fn sites(rng: &mut Rng) -> Vec<Record> {
    let (is_short, is_upper, has_quadrants) = (rng.bool(), rng.bool(), rng.u8(..3) == 0);
    let (is_unit_bare, salt) = (rng.bool(), rng.u64(..));
    let restyled = |record: Record| {
        let mut address = record.address().clone();
        let by_street =
            address.get(Rd).unwrap().bytes().fold(salt, |sum, b| sum.rotate_left(5) ^ u64::from(b));
        let quadrant = Rng::with_seed(by_street).choice(["NE", "NW", "SE", "SW", "", "", ""]);
        address.extend(quadrant.filter(|q| has_quadrants && !q.is_empty()).map(|q| (Pod, q)));
        // Nothing could tell unit 2 of `Forest Rd` from `Forest Rd 2`, so those units keep their label.
        let could_be_route =
            address.get(Sts) == Some("Highway") || address.get(Rd) == Some("Forest");
        let values = address.iter().map(|(element, value)| {
            let short =
                SHORT.split_whitespace().find_map(|p| p.strip_prefix(value)?.strip_prefix(':'));
            let value = match element {
                Prd | Sts if is_short => short.unwrap_or(value),
                Unit if is_unit_bare && !could_be_route => value.trim_start_matches("Apt "),
                _ => value,
            };
            (element, if is_upper { value.to_uppercase() } else { value.to_owned() })
        });
        Record::point(record.key(), values.collect()).with_position(record.position().unwrap())
    };
    let size = rng.choice([25, 60, 150, 400, 1000]).unwrap();
    let all = Generator::new(size, rng.u64(..)).records();
    let mut sites = Vec::from_iter(all.filter(|site| site.effective().is_none()).map(restyled));
    if rng.bool() {
        rng.shuffle(&mut sites);
    }
    sites
}

fn joined(address: &Address, elements: &[Element]) -> String {
    let line =
        Vec::from_iter(elements.iter().filter_map(|element| address.get(*element))).join(" ");
    match address.get(Hns).filter(|suffix| suffix.len() == 1 && elements.starts_with(NUMBER)) {
        // A letter follows its number with no space.
        Some(_) => line.replacen(' ', "", 1),
        None => line,
    }
}

impl Table {
    fn add(&mut self, names: &'static str, mut cell: impl FnMut(&Record, &mut Rng) -> String) {
        let cells = self.sites.iter().map(|site| cell(site, &mut self.rng)).collect();
        self.columns.push((names, cells));
    }

    /// A column with some elements, between spaces. Each further group follows a comma.
    fn part(&mut self, names: &'static str, groups: &[&[Element]]) {
        self.written.extend(groups.concat());
        self.add(names, |site, _| {
            Vec::from_iter(groups.iter().map(|group| joined(site.address(), group))).join(", ")
        });
    }

    fn add_address(&mut self) {
        const WHOLE: &str = "FULLADDR Address SITE_ADDR LSN ADDR_LABEL DLVRY_ADD Location";
        let (has_parts, has_whole) =
            self.rng.choice([(true, true), (true, true), (true, false), (false, true)]).unwrap();
        let has_units = self.rng.u8(..3) > 0;
        self.sites.retain(|site| has_units || site.address().get(Unit).is_none());
        if has_parts {
            self.add_number();
            self.add_street();
        }
        let has_unit_column = has_units && (has_parts || self.rng.bool());
        if has_unit_column {
            self.part("UNIT APT UnitNum SUBADDR STE_APT UNIT_ID", &[&[Unit]]);
        }
        let mut line = [NUMBER, STREET].concat();
        line.extend((has_units && (!has_unit_column || self.rng.bool())).then_some(Unit));
        let is_line_complete = has_whole && self.rng.u8(..4) == 0;
        match (has_whole, is_line_complete) {
            (true, true) => self.part(WHOLE, &[&line, &[A3], &[A1, Pc]]),
            (true, false) => self.part(WHOLE, &[&line]),
            (false, _) => {}
        }
        if !is_line_complete || self.rng.bool() {
            self.add_places();
        }
    }

    fn add_number(&mut self) {
        const NAMES: &str = "HOUSENUM ADDR_NUM StNum ADDNUMB SITUS_NUM CIVIC HSE_NBR STREET_NO";
        if self.rng.bool() {
            return self.part(NAMES, &[NUMBER]);
        }
        self.part(NAMES, &[&[Hno]]);
        self.part("AddNumSuff HSE_SFX NUM_SUFFIX FRACTION ADDR_SUF", &[&[Hns]]);
    }

    fn add_street(&mut self) {
        const WHOLE: &str = "STREET FULLNAME ST_FULL RoadName STRNAME";
        let layout = self.rng.u8(..4);
        if layout == 0 {
            return self.part(WHOLE, &[STREET]);
        }
        self.part("PREDIR ST_PREFIX PrefixDir StPre DIRPRE PRE_DIR", &[&[Prd]]);
        if layout == 1 {
            self.part(WHOLE, &[&[Rd, Sts]]);
        } else {
            self.part("ST_NAME STREETNAME FEANME RD_NAME STR_NAM BaseName", &[&[Rd]]);
            self.part("ST_TYPE StreetSufx FEATYP RD_TYPE SUFTYPE STTYP", &[&[Sts]]);
        }
        self.part("POSTDIR SuffixDir StPost DIRSUF SUF_DIR QUADRANT", &[&[Pod]]);
        if layout == 2 && self.rng.bool() {
            self.part(WHOLE, &[STREET]);
        }
    }

    fn add_places(&mut self) {
        if self.rng.u8(..5) == 0 {
            return self.part("CityStateZip CSZ LAST_LINE CITY_ST_ZIP", &[&[A3], &[A1, Pc]]);
        }
        for (names, element, in_ten) in [
            ("CITY MUNI TOWN SITECITY Community MUNICIPALITY", A3, 9),
            ("COUNTY CNTY_NAME CountyName", A2, 3),
            ("STATE ST_ABBR STATE_CD", A1, 6),
            ("ZIP ZIPCODE ZIP5 SITUS_ZIP PostalCode", Pc, 8),
        ] {
            if self.rng.u8(..10) < in_ten {
                self.part(names, &[&[element]]);
            }
        }
    }

    fn add_decoy(&mut self, kind: usize) {
        let any = |rng: &mut Rng, list: &'static str| {
            rng.choice(Vec::from_iter(list.split(','))).unwrap().to_owned()
        };
        let mut row = 0;
        match kind {
            0 => self.add("OBJECTID FID", |_, _| {
                row += 1;
                row.to_string()
            }),
            1 => self.add("YEAR_BUILT YRBLT", |_, rng| rng.u32(1890..2025).to_string()),
            2 => self.add("OWNER OWNER_NAME", |_, rng| {
                let first = any(rng, "Ada,Ben,Cy,Dot,Eli,Fay,Gus,Hal,Ida,Jo,Kit,Lou,Max,Nan");
                format!("{first} {}", any(rng, "Ames,Hill,Lane,Moss,Nash,Park,Reed,Shaw,Voss,West"))
            }),
            3 => self.add("LANDUSE SITETYPE", |_, rng| any(rng, "Residential,Commercial,Vacant")),
            4 => self.add("PARCEL_ID APN", |_, rng| {
                format!("{:03}-{:02}-{:04}", rng.u32(..999), rng.u32(..99), rng.u32(..9999))
            }),
            5 => self.add("ACRES LOT_SIZE", |_, rng| format!("{:.2}", rng.f64() * 9.0)),
            6 => self.add("EDITED LAST_UPD", |_, rng| format!("20{}-03-14", rng.u32(10..25))),
            7 => self.add("ESN WARD", |site, _| {
                (100 + site.address().get(A3).unwrap().len()).to_string()
            }),
            8 => self.add("VERIFIED FLAG", |_, rng| any(rng, "Y,N")),
            9 => self.add("ASSESSED_VAL PRICE", |_, rng| (rng.u32(400..9000) * 100).to_string()),
            10 => self.add("GlobalID", |_, rng| format!("{:032x}", rng.u128(..))),
            _ => self.add("STORIES BEDROOMS", |_, rng| rng.u32(1..5).to_string()),
        }
    }

    fn new(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let mut table =
            Self { sites: sites(&mut rng), rng, columns: Vec::new(), written: Vec::new() };
        table.add_address();
        if table.rng.bool() {
            table.add("LON POINT_X X", |site, _| site.position().unwrap().longitude().to_string());
            table.add("LAT POINT_Y Y", |site, _| site.position().unwrap().latitude().to_string());
        }
        let count = table.rng.usize(..6);
        for kind in table.rng.choose_multiple(0..12, count) {
            table.add_decoy(kind);
            let first = usize::from(table.rng.bool());
            table.columns.rotate_right(first);
        }
        if table.rng.u8(..3) == 0 {
            table.rng.shuffle(&mut table.columns);
        }
        table
    }

    fn write_csv(&mut self, naming: Naming) -> Vec<u8> {
        let name = |(at, (names, _)): (usize, &Column)| match naming {
            Naming::Meaningless => format!("c{at}"),
            _ => self.rng.choice(Vec::from_iter(names.split(' '))).unwrap().to_owned(),
        };
        let mut header = Vec::from_iter(self.columns.iter().enumerate().map(name));
        for at in 0..header.len() {
            if header[..at].contains(&header[at]) {
                header[at] += "_1";
            }
        }
        if naming == Naming::Shuffled {
            self.rng.shuffle(&mut header);
        }
        let mut csv = csv::Writer::from_writer(Vec::new());
        csv.write_record(header).unwrap();
        for row in 0..self.sites.len() {
            csv.write_record(self.columns.iter().map(|(_, cells)| &cells[row])).unwrap();
        }
        csv.into_inner().unwrap()
    }
}

/// What must come back of each site: the elements that were written, and its position if that was.
fn facts(sites: &[Record], is_kept: impl Fn(Element) -> bool, is_placed: bool) -> Vec<String> {
    let fact = |site: &Record| {
        let address = site.address().normalized();
        let values = address.iter().filter(|(element, _)| is_kept(*element));
        let values = values
            .map(|(element, value)| format!("{element}={}", value.trim_start_matches("apt ")));
        format!("{} {:?}", Vec::from_iter(values).join(";"), site.position().filter(|_| is_placed))
    };
    let mut facts = Vec::from_iter(sites.iter().map(fact));
    facts.sort();
    facts.dedup();
    facts
}

enum Outcome {
    Right,
    Refused(String),
    Wrong(String),
}

fn outcome(seed: u64, naming: Naming) -> Outcome {
    let (mut table, directory) = (Table::new(seed), tempfile::tempdir().unwrap());
    let [file, database] = ["a.csv", "db"].map(|name| directory.path().join(name));
    let csv = table.write_csv(naming);
    std::fs::write(&file, &csv).unwrap();
    let start = Vec::from_iter(str::from_utf8(&csv).unwrap().lines().take(3)).join("\n");
    let mut import = Import::new();
    let audit = match Reader::default().stage_for(None, &[file], &mut import) {
        Err(Error::Input { cause, profile, .. }) => {
            assert!(profile.is_some(), "seed {seed} has no profile to correct: {cause}");
            return Outcome::Refused(format!("{cause}\n{start}"));
        }
        audit => audit.unwrap(),
    };
    let mut writer = Writer::create(&database, "UTC").unwrap();
    let draft = writer.import(import).unwrap();
    let report = audit.finish(draft.row_issues(), None).unwrap();
    draft.commit().unwrap();

    let snapshot = Snapshot::open(database).unwrap();
    let view = snapshot.now();
    let stored =
        view.matches(Kind::Point, []).unwrap().map(|found| found.unwrap().record().clone());
    let found = facts(&Vec::from_iter(stored), |_| true, true);
    let is_placed = table.columns.iter().any(|(names, _)| names.starts_with("LON"));
    let expected = facts(&table.sites, |element| table.written.contains(&element), is_placed);
    if found == expected {
        return Outcome::Right;
    }
    let lacking = expected.iter().find(|fact| !found.contains(fact));
    let extra = found.iter().find(|fact| !expected.contains(fact));
    let profile = report.layers[0].profile.replace('\n', "; ");
    Outcome::Wrong(format!("{start}\nread as {profile}\nlacks {lacking:?}\n  has {extra:?}"))
}

#[test]
fn seeds_that_are_hard_to_read_are_not_read_wrongly() {
    for (seed, naming) in
        [(803_119, Naming::Meaningless), (805_775, Naming::Shuffled), (902_753, Naming::Shuffled)]
    {
        if let Outcome::Wrong(how) = outcome(seed, naming) {
            panic!("seed {seed} is wrong:\n{how}");
        }
    }
}

#[test]
fn generated_addresses_come_back_or_are_refused() {
    let seeds = std::env::var("CIVITAS_SEEDS").unwrap_or("0..150".into());
    let (first, end) = seeds.split_once("..").expect("CIVITAS_SEEDS is such as 0..1000");
    let run = |seed: u64| {
        let naming = [Naming::Telling, Naming::Meaningless, Naming::Shuffled][seed as usize % 3];
        (seed, naming, outcome(seed, naming))
    };
    let outcomes: Vec<_> =
        (first.parse::<u64>().unwrap()..end.parse().unwrap()).into_par_iter().map(run).collect();
    let (mut refused, mut wrong) = (BTreeMap::<Naming, usize>::new(), Vec::new());
    for (seed, naming, outcome) in &outcomes {
        match outcome {
            Outcome::Right => {}
            Outcome::Refused(cause) => {
                println!("seed {seed} ({naming:?}) is refused: {cause}\n");
                *refused.entry(*naming).or_default() += 1;
            }
            Outcome::Wrong(how) => wrong.push(format!("seed {seed} ({naming:?}) is wrong:\n{how}")),
        }
    }
    let count: usize = refused.values().sum();
    println!(
        "of {} files, {} are wrong and {count} refused: {refused:?}",
        outcomes.len(),
        wrong.len()
    );
    assert!(wrong.is_empty(), "{}", wrong.join("\n\n"));
    assert!(count * 10 < outcomes.len());
}
