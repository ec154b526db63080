//! A seeded year of changes, against a true world that is only a map from site to address.

use std::collections::BTreeMap;

use civitas::Address;
use civitas::Element::{A3, Hno, Rd};
use fastrand::Rng;

use super::{Town, day};

const STREETS: usize = 5;
const HOUSES: usize = 5;

type Sites = BTreeMap<String, Address>;

struct Pending {
    change: u32,
    on: i64,
    sites: Sites,
}

struct World {
    rng: Rng,
    sites: Sites,
    /// Each customer's site.
    homes: BTreeMap<String, String>,
    /// By street. A street has one change under way at a time.
    pending: BTreeMap<usize, Pending>,
    names: u32,
}

impl World {
    /// New addresses for a street's sites: a renaming, an annexation, a chain or a shuffle.
    fn change(&mut self, street: usize) -> Sites {
        let keys = Vec::from_iter((0..HOUSES).map(|house| format!("{street}-{house}")));
        let mut new = Vec::from_iter(keys.iter().map(|key| self.sites[key].clone()));
        let (kind, shift) = (self.rng.u8(..4), self.rng.usize(1..HOUSES));
        self.names += 1;
        for address in &mut new {
            let number: u32 = address.get(Hno).unwrap().parse().unwrap();
            let town = if address.get(A3) == Some("Ashby") { "Birch" } else { "Ashby" };
            match kind {
                0 => address.set(Rd, &format!("Lane {}", self.names)),
                1 => address.set(A3, town),
                2 => address.set(Hno, &(number + 2).to_string()),
                _ => {}
            }
        }
        new.rotate_left(if kind == 3 { shift } else { 0 });
        keys.into_iter().zip(new).collect()
    }

    fn any_site(&mut self) -> String {
        format!("{}-{}", self.rng.usize(..STREETS), self.rng.usize(..HOUSES))
    }

    /// What the GIS office does today.
    fn work(&mut self, town: &mut Town, today: i64) {
        let (street, on) = (self.rng.usize(..STREETS), today + self.rng.i64(1..20));
        match (self.rng.u8(..12), self.pending.remove(&street)) {
            (0..=1, None) => {
                let sites = self.change(street);
                self.pending
                    .insert(street, Pending { change: town.plan_all(on, &sites), on, sites });
            }
            (2, None) => {
                let sites = self.change(street);
                self.sites.extend(sites);
                town.import_all(&self.sites);
            }
            // The carrier applies a bad file before it is put right.
            (3, None) => {
                let bad = self.sites.clone().into_iter().chain(self.change(street)).collect();
                town.import_all(&bad);
                town.poll();
                town.carrier.apply(town.now);
                if self.rng.bool() {
                    town.poll();
                }
                town.import_all(&self.sites);
            }
            (0, Some(pending)) => town.cancel(pending.change),
            (1, Some(Pending { change, sites, .. })) => {
                town.cancel(change);
                self.pending
                    .insert(street, Pending { change: town.plan_all(on, &sites), on, sites });
            }
            (_, pending) => self.pending.extend(pending.map(|pending| (street, pending))),
        }
    }
}

/// Returns how many times a record was changed by an entry.
fn live_through(seed: u64, days: i64) -> usize {
    let site = |at: usize| {
        let (street, house) = (at / HOUSES, at % HOUSES);
        (format!("{street}-{house}"), super::address(&format!("{} Road {street}", 2 * house + 2)))
    };
    let sites = Sites::from_iter((0..STREETS * HOUSES).map(site));
    let homes = sites.keys().map(|key| (key.clone(), key.clone())).collect();
    let mut town = Town::with(&sites, sites.clone());
    let mut world =
        World { rng: Rng::with_seed(seed), sites, homes, pending: BTreeMap::new(), names: 0 };
    let mut applied = 0;
    for today in 1..=days {
        town.now = day(today);
        for (_, pending) in world.pending.extract_if(.., |_, pending| pending.on == today) {
            world.sites.extend(pending.sites);
        }
        world.work(&mut town, today);
        if world.rng.u8(..20) == 0 {
            town.carrier.restart();
        }
        // Some days it does not poll at all.
        if world.rng.u8(..8) == 0 {
            continue;
        }
        if world.rng.u8(..10) == 0 {
            let home = world.any_site();
            town.carrier.list.insert(format!("joined {today}"), world.sites[&home].clone());
            world.homes.insert(format!("joined {today}"), home);
        }
        town.poll();
        let before = town.carrier.list.clone();
        town.carrier.apply(town.now);
        for (id, address) in &town.carrier.list {
            let entries = town.carrier.work_list();
            assert_eq!(
                *address, world.sites[&world.homes[id]],
                "seed {seed}, day {today}, {id}: {entries:#?}"
            );
            applied += usize::from(before[id] != *address);
        }
    }
    applied
}

#[test]
fn a_carrier_that_applies_its_work_list_has_every_true_address_on_every_day() {
    let seeds = std::env::var("CIVITAS_SEEDS").unwrap_or("0..1".into());
    let (first, end) = seeds.split_once("..").unwrap();
    for seed in first.parse().unwrap()..end.parse().unwrap() {
        assert!(live_through(seed, 365) > 100, "seed {seed} had too few changes to show anything");
    }
}
