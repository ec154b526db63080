//! Finds the towns that a source has and its files lack. Too few records go with one town for the
//! engine to object, and yet a missing town is nearly always a missing file.

use std::collections::{BTreeMap, BTreeSet};

use civitas::Element::{A2, A3};
use civitas::{Address, Kind, Record, View};

use crate::error::{Place, Result};
use crate::report::{Problem, Report};

/// By source, each county's towns.
#[derive(Default)]
pub(super) struct Towns(BTreeMap<String, (Kind, BTreeMap<String, BTreeSet<String>>)>);

fn place(address: &Address) -> [&str; 2] {
    [A2, A3].map(|element| address.get(element).unwrap_or(""))
}

impl Towns {
    pub(super) fn add(&mut self, source: &str, record: &Record) {
        let [county, town] = place(record.address());
        let (_, counties) =
            self.0.entry(source.to_owned()).or_insert((record.kind(), BTreeMap::new()));
        counties.entry(county.to_owned()).or_default().insert(town.to_owned());
    }

    pub(super) fn check(self, stored: &View<'_>, report: &mut Report) -> Result<()> {
        for (source, (kind, counties)) in self.0 {
            let places = counties
                .iter()
                .flat_map(|(county, towns)| towns.iter().map(move |town| (county, town)));
            let places = places
                .map(|(county, town)| Address::from([(A2, &**county), (A3, &**town)]).normalized());
            let places = BTreeSet::from_iter(places);
            // Counting a town is quick, so the records are read only if some are in none of these.
            let mut elsewhere = stored.count(kind, [])?;
            for [county, town] in places.iter().map(place) {
                elsewhere =
                    elsewhere.saturating_sub(stored.count(kind, [(A2, county), (A3, town)])?);
            }
            if elsewhere == 0 || places.iter().all(|own| own.get(A3).is_none()) {
                continue;
            }
            let mut held = BTreeMap::<Address, u64>::new();
            for version in stored.matches(kind, [])? {
                let version = version?;
                let [county, town] = place(version.record().address());
                if version.source() == source && !town.is_empty() {
                    *held.entry([(A2, county), (A3, town)].into()).or_default() += 1;
                }
            }
            for (own, count) in held {
                let normalized = own.normalized();
                let [county, town] = place(&normalized);
                let is_same = |[a2, a3]: [&str; 2]| {
                    a3 == town && (a2 == county || a2.is_empty() || county.is_empty())
                };
                if !places.iter().map(place).any(is_same) {
                    let file = report.layers.iter().find(|layer| layer.kind == kind.plural());
                    let file = Place::file(file.map_or("", |layer| &layer.place.file));
                    let message = format!(
                        "no row is in {own}, where source {source:?} has {count} record(s)"
                    );
                    report.find_at(Problem::MissingTown, |_| (file, message));
                }
            }
        }
        Ok(())
    }
}
