//! A GIS office, which edits its own copy of the world in its own time and exports it every night.

use std::collections::BTreeMap;
use std::fmt::Write;

use fastrand::Rng;

use super::date;
use super::world::{BLOCKS, Site, TOWNS, World, outline};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Keys {
    Stable,
    None,
    NewEachNight,
}

/// What it puts in the Effective column.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Dates {
    None,
    /// The day of its first survey, whatever has changed since.
    Old,
    /// The day that it last edited the row.
    OfEdit,
    /// The day that the change was then planned for, even if that lies ahead.
    Planned,
    /// The same, and the row as it was stays in the file with an Expire.
    TwoRows,
}

#[derive(Clone, PartialEq)]
struct Row {
    town: &'static str,
    site: Site,
    effective: i64,
    expire: Option<i64>,
}

#[derive(Clone)]
pub(super) struct Office {
    pub keys: Keys,
    pub dates: Dates,
    rows: BTreeMap<u32, Vec<Row>>,
    towns: [usize; BLOCKS],
    /// Corrected now and then, whatever is planned.
    pub postcode: u32,
    pub exports: u32,
}

const FIRST_SURVEY: i64 = -2000;

impl Office {
    pub(super) fn new(world: &World, rng: &mut Rng) -> Self {
        let keys = rng.choice([Keys::Stable, Keys::None, Keys::NewEachNight]).unwrap();
        let dates = [Dates::None, Dates::Old, Dates::OfEdit, Dates::Planned, Dates::TwoRows];
        let (dates, rows) = (rng.choice(dates).unwrap(), BTreeMap::new());
        let mut office = Self { keys, dates, rows, towns: world.towns, postcode: 5901, exports: 0 };
        office.edit(world, FIRST_SURVEY, |_| FIRST_SURVEY);
        office
    }

    /// Makes its file show `world`. `planned` gives the day that a block's change is meant for.
    pub(super) fn edit(&mut self, world: &World, today: i64, planned: impl Fn(usize) -> i64) {
        self.towns = world.towns;
        for serial in Vec::from_iter(self.rows.keys().chain(world.sites.keys()).copied()) {
            let (site, rows) = (world.sites.get(&serial), self.rows.entry(serial).or_default());
            let last = rows.last().filter(|row| row.expire.is_none());
            if last.map(|row| (row.town, &row.site)) == site.map(|site| (world.town(site), site)) {
                continue;
            }
            let block = site.or(last.map(|row| &row.site)).unwrap().block;
            let effective = match self.dates {
                Dates::None | Dates::Old => FIRST_SURVEY,
                Dates::OfEdit => today,
                Dates::Planned | Dates::TwoRows => planned(block),
            };
            rows.retain(|row| self.dates == Dates::TwoRows && row.effective < effective);
            rows.drain(..rows.len().saturating_sub(1));
            rows.iter_mut().for_each(|row| row.expire = Some(effective));
            let row = |site: &Site| Row {
                town: world.town(site),
                site: site.clone(),
                effective,
                expire: None,
            };
            rows.extend(site.map(row));
        }
    }

    /// The key that its last export had for a site or a town.
    pub(super) fn key(&self, name: impl std::fmt::Display) -> String {
        match self.keys {
            Keys::Stable => format!("k{name},"),
            Keys::None => String::new(),
            Keys::NewEachNight => format!("k{name}-{},", self.exports),
        }
    }

    fn header(&self, columns: &str) -> String {
        format!("{}{columns}\n", if self.keys == Keys::None { "" } else { "key," })
    }

    pub(super) fn boundaries(&self, towns: [usize; BLOCKS]) -> String {
        let mut csv = self.header("uri,name,wkt");
        for (town, name) in TOWNS.iter().enumerate() {
            let blocks = (0..BLOCKS).filter(|block| towns[*block] == town);
            let (key, polygons) = (self.key(name), Vec::from_iter(blocks.map(outline)).join(","));
            writeln!(csv, "{key}sip:{name}@example.org,{name},\"MULTIPOLYGON({polygons})\"")
                .unwrap();
        }
        csv
    }

    fn line(&self, serial: u32, town: &str, site: &Site) -> String {
        let ([latitude, longitude], Site { street, number, .. }) = (site.position(serial), site);
        format!(
            "{}{town},{street},{number},{:05},{latitude},{longitude}",
            self.key(serial),
            self.postcode
        )
    }

    /// Some sites as a plan's attachment.
    pub(super) fn sites(&self, town: &str, sites: &BTreeMap<u32, Site>) -> String {
        let lines = sites.iter().map(|(serial, site)| self.line(*serial, town, site) + "\n");
        self.header("A3,RD,HNO,PC,latitude,longitude") + &String::from_iter(lines)
    }

    /// Its points and its boundaries.
    pub(super) fn export(&mut self) -> [String; 2] {
        self.exports += 1;
        let mut points = self.header("A3,RD,HNO,PC,latitude,longitude,effective,expire");
        for (serial, rows) in &self.rows {
            for Row { town, site, effective, expire } in rows {
                let effective = (self.dates != Dates::None).then_some(*effective);
                let [start, end] =
                    [effective, *expire].map(|day| day.map(date).unwrap_or_default());
                writeln!(points, "{},{start},{end}", self.line(*serial, town, site)).unwrap();
            }
        }
        [points, self.boundaries(self.towns)]
    }
}
