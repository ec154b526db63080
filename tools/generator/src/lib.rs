//! Seeded address data with the shape of the real thing: skewed sizes of towns and streets, street
//! names that recur across towns, units, accents, NENA keys in no useful order, and positions.
//!
//! One address in twenty has a past or a future, as rows with Effective and Expire. Past changes
//! fall in 2015 to 2025, and future ones in 2041 to 2045.

mod names;

use std::collections::HashSet;
use std::io::{self, Write};

use chrono::{DateTime, NaiveDate, Utc};
use civitas::Element::{self, *};
use civitas::{Address, Position, Record};
use fastrand::Rng;

const STATES: [&str; 12] = ["OH", "PA", "IL", "IN", "IA", "MO", "KS", "NE", "OK", "TN", "KY", "WI"];
/// Each element that is used, and its column in NENA's data model.
const COLUMNS: [(Element, &str); 11] = [
    (Country, "Country"),
    (A1, "A1"),
    (A2, "A2"),
    (A3, "A3"),
    (Hno, "Add_Number"),
    (Hns, "AddNum_Suf"),
    (Prd, "St_PreDir"),
    (Rd, "St_Name"),
    (Sts, "St_PosTyp"),
    (Unit, "Unit"),
    (Pc, "Post_Code"),
];
/// Larger than any number of addresses, and prime, so that multiplying by it shuffles the keys.
const SHUFFLE: u128 = 1_000_000_000_039;
const STREETS_IN_A_POSTCODE: usize = 250;

/// Makes a dataset one town at a time.
#[derive(Debug)]
pub struct Generator {
    rng: Rng,
    addresses: u64,
    made: u64,
    towns: u64,
    postcodes: u64,
    county: Address,
    towns_left_in_county: u32,
    counties: u64,
    /// County and town names in use, so that no address occurs twice.
    places: HashSet<String>,
}

impl Generator {
    /// The same arguments always give the same data.
    pub fn new(addresses: u64, seed: u64) -> Self {
        let (rng, county, places) = (Rng::with_seed(seed), Address::new(), HashSet::new());
        Self {
            rng,
            addresses,
            made: 0,
            towns: 0,
            postcodes: 0,
            county,
            towns_left_in_county: 0,
            counties: 0,
            places,
        }
    }

    /// Every row, in no useful order of key. An address that changes has two.
    pub fn records(mut self) -> impl Iterator<Item = Record> {
        std::iter::from_fn(move || (self.made < self.addresses).then(|| self.town())).flatten()
    }

    /// Writes the rows with NENA's column names, and returns how many there were.
    ///
    /// # Errors
    /// If `out` fails.
    pub fn write_csv(self, out: impl Write) -> io::Result<u64> {
        let mut csv = csv::WriterBuilder::new().buffer_capacity(1 << 16).from_writer(out);
        let names = COLUMNS.map(|(_, name)| name);
        csv.write_record(["NGUID"].iter().chain(&names).chain(&[
            "Longitude",
            "Latitude",
            "Effective",
            "Expire",
        ]))?;
        let mut rows = 0;
        for record in self.records() {
            let degrees = record
                .position()
                .map(|at| [at.longitude(), at.latitude()].map(|d| d.to_string()))
                .unwrap_or_default();
            let dates = [record.effective(), record.expire()]
                .map(|at| at.map(|at| format!("{at:?}")).unwrap_or_default());
            let values = COLUMNS.map(|(element, _)| record.address().get(element).unwrap_or(""));
            csv.write_record(
                [record.key()]
                    .into_iter()
                    .chain(values)
                    .chain(degrees.iter().chain(&dates).map(String::as_str)),
            )?;
            rows += 1;
        }
        csv.flush().map(|()| rows)
    }

    /// A Pareto distribution with its tail cut off.
    fn size(&mut self, least: f64, shape: f64, most: u64) -> u64 {
        ((least / (1.0 - self.rng.f64()).powf(1.0 / shape)) as u64).min(most)
    }

    fn unused(&mut self, name: fn(&mut Rng) -> String) -> String {
        loop {
            let name = name(&mut self.rng);
            if self.places.insert(format!(
                "{}/{name}",
                if name.ends_with(" County") { 0 } else { self.counties }
            )) {
                return name;
            }
        }
    }

    fn date(&mut self) -> DateTime<Utc> {
        let year = if self.rng.u8(..5) < 3 {
            self.rng.i32(2015..=2025)
        } else {
            self.rng.i32(2041..=2045)
        };
        NaiveDate::from_ymd_opt(year, self.rng.u32(1..=12), 1)
            .unwrap_or_default()
            .and_time(Default::default())
            .and_utc()
    }

    fn town(&mut self) -> Vec<Record> {
        if self.towns_left_in_county == 0 {
            let (state, county) =
                (STATES[(self.counties / 60) as usize % STATES.len()], self.unused(names::county));
            self.county = Address::from([(Country, "US"), (A1, state), (A2, &county)]);
            (self.counties, self.towns_left_in_county) = (self.counties + 1, self.rng.u32(5..25));
        }
        let mut place = self.county.clone();
        place.set(A3, &self.unused(names::town));
        let size = self.size(350.0, 1.05, (self.addresses / 8).clamp(50, 400_000));
        let end = self.addresses.min(self.made + size);
        let centre = [
            30.0 + (self.towns / 240 % 180) as f64 * 0.1,
            -110.0 + (self.towns % 240) as f64 * 0.12,
        ];
        (self.towns, self.towns_left_in_county) = (self.towns + 1, self.towns_left_in_county - 1);

        let (mut records, mut streets) = (Vec::new(), HashSet::new());
        for count in 0.. {
            if self.made == end {
                break;
            }
            self.postcodes += u64::from(count % STREETS_IN_A_POSTCODE == 0);
            place.set(Pc, &(10_000 + self.postcodes % 90_000).to_string());
            self.street(&place, centre, end, &mut streets, &mut records);
        }
        records
    }

    fn new_street(
        &mut self,
        place: &Address,
        in_use: &mut HashSet<(String, &'static str)>,
    ) -> Address {
        loop {
            let (name, kind) = names::street(&mut self.rng);
            if in_use.insert((name.clone(), kind)) {
                let direction = self
                    .rng
                    .choice(["North", "South", "East", "West"])
                    .filter(|_| self.rng.u8(..10) == 0);
                return place
                    .iter()
                    .chain([(Rd, &*name), (Sts, kind)])
                    .chain(direction.map(|word| (Prd, word)))
                    .collect();
            }
        }
    }

    fn street(
        &mut self,
        place: &Address,
        centre: [f64; 2],
        town_end: u64,
        in_use: &mut HashSet<(String, &'static str)>,
        records: &mut Vec<Record>,
    ) {
        let street = self.new_street(place, in_use);
        let renaming =
            (self.rng.u8(..50) == 0).then(|| (self.date(), self.new_street(place, in_use)));
        let end = town_end.min(self.made + self.size(7.0, 1.45, 2000));
        let start = centre.map(|degrees| degrees + (self.rng.f64() - 0.5) * 0.08);
        let (north, east) = (self.rng.f64() * std::f64::consts::TAU).sin_cos();
        let first = if self.rng.bool() { 0 } else { 100 * self.rng.u32(1..60) };
        let mut number = first;
        while self.made < end {
            number += self.rng.u32(1..9);
            let along = f64::from(number - first) * 0.00001;
            let [latitude, longitude] = [start[0] + north * along, start[1] + east * along]
                .map(|d| d + self.rng.f64() * 0.0002);
            let position =
                Position::new(latitude, longitude).expect("towns are far from the poles");
            let mut house = Address::from([(Hno, &*number.to_string())]);
            if self.rng.u8(..100) == 0 {
                house.set(Hns, if self.rng.bool() { "A" } else { "1/2" });
            }
            let units = if self.rng.u8(..40) == 0 { self.size(2.0, 1.2, 200) } else { 1 };
            for unit in 1..=units.min(end - self.made) {
                if units > 1 {
                    house.set(Unit, &format!("Apt {unit}"));
                }
                let at = |street: &Address| street.iter().chain(&house).collect::<Address>();
                let change = renaming.as_ref().map(|(date, renamed)| (*date, at(renamed)));
                self.site(at(&street), change, position, records);
            }
        }
    }

    fn site(
        &mut self,
        address: Address,
        renaming: Option<(DateTime<Utc>, Address)>,
        position: Position,
        records: &mut Vec<Record>,
    ) {
        let serial = u128::from(self.made) * SHUFFLE % u128::from(self.addresses) + 1;
        self.made += 1;
        let record = |address| {
            Record::point(format!("urn:emergency:uid:gis:SSAP:{serial}:gis.example.org"), address)
                .with_position(position)
        };
        let (date, replacement) = match (renaming, self.rng.u8(..100)) {
            (Some(renaming), _) => renaming,
            (None, 0) => return records.push(record(address).with_effective(self.date())),
            (None, 1) => return records.push(record(address).with_expire(self.date())),
            (None, 2) => {
                // Far above any number in use on the street.
                let mut renumbered = address.clone();
                renumbered.set(Hno, &format!("9{:0>5}", address.get(Hno).unwrap_or_default()));
                (self.date(), renumbered)
            }
            (None, _) => return records.push(record(address)),
        };
        records
            .extend([record(address).with_expire(date), record(replacement).with_effective(date)]);
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::*;

    #[test]
    fn the_data_is_repeatable_and_has_the_shape_promised() {
        let records: Vec<_> = Generator::new(60_000, 1).records().collect();
        assert!(Generator::new(60_000, 1).records().eq(records.iter().cloned()));
        assert!(Generator::new(60_000, 2).records().ne(records.iter().cloned()));

        let distinct = |of: &dyn Fn(&Record) -> Option<String>| {
            records.iter().filter_map(of).collect::<HashSet<_>>().len()
        };
        assert_eq!(distinct(&|record| Some(record.key().into())), 60_000);
        assert_eq!(distinct(&|record| Some(record.address().to_string())), records.len());
        let changing =
            distinct(&|record| record.effective().or(record.expire()).map(|_| record.key().into()));
        assert!((2400..3600).contains(&changing), "{changing}");
        assert!(records.iter().any(|record| !record.address().to_string().is_ascii()));

        let mut towns = HashMap::<_, usize>::new();
        records.iter().for_each(|record| *towns.entry(record.address().get(A3)).or_default() += 1);
        assert!(towns.values().max().unwrap() * towns.len() > 4 * records.len());
    }
}
