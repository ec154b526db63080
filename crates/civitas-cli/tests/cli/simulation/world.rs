//! The true state of two towns, and the projects that change it. It uses nothing of Civitas.

use std::collections::BTreeMap;

use fastrand::Rng;

pub(super) const TOWNS: [&str; 2] = ["Ashby", "Birch"];
/// Each block is a strip of land with one street at most, and is wholly in one town.
pub(super) const BLOCKS: usize = 8;
const BUILT: usize = 5;
const BLOCK_DEGREES: f64 = 0.01;

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Site {
    pub block: usize,
    pub street: String,
    pub number: u32,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct World {
    /// By a serial number, which also says where in its block it stands.
    pub sites: BTreeMap<u32, Site>,
    pub towns: [usize; BLOCKS],
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Work {
    Rename(String),
    /// From old numbers to new.
    Renumber(BTreeMap<u32, u32>),
    Annex(usize),
    Subdivide(BTreeMap<u32, Site>),
    Demolish(u32),
}

impl Site {
    /// Latitude and longitude.
    pub(super) fn position(&self, serial: u32) -> [f64; 2] {
        [44.0 + f64::from(serial) * 0.0005, -72.0 + (self.block as f64 + 0.5) * BLOCK_DEGREES]
    }
}

pub(super) fn outline(block: usize) -> String {
    let [west, east] = [block, block + 1].map(|edge| -72.0 + edge as f64 * BLOCK_DEGREES);
    format!("(({west} 43.9,{east} 43.9,{east} 45,{west} 45,{west} 43.9))")
}

impl World {
    pub(super) fn new() -> Self {
        let site = |serial: u32| {
            let (block, house) = (serial as usize % BUILT, serial / BUILT as u32);
            (serial, Site { block, street: format!("Old {block}"), number: 2 * house + 2 })
        };
        let sites = (0..4 * BUILT as u32).map(site).collect();
        Self { sites, towns: std::array::from_fn(|block| block % 2) }
    }

    pub(super) fn on(&self, block: usize) -> impl Iterator<Item = (u32, &Site)> {
        self.sites.iter().filter(move |(_, site)| site.block == block).map(|(at, site)| (*at, site))
    }

    pub(super) fn town(&self, site: &Site) -> &'static str {
        TOWNS[self.towns[site.block]]
    }

    pub(super) fn apply(&mut self, block: usize, work: &Work) {
        let sites = self.sites.values_mut().filter(|site| site.block == block);
        match work {
            Work::Rename(name) => sites.for_each(|site| site.street.clone_from(name)),
            Work::Renumber(table) => sites.for_each(|site| {
                site.number = table.get(&site.number).copied().unwrap_or(site.number);
            }),
            Work::Annex(town) => self.towns[block] = *town,
            Work::Subdivide(added) => self.sites.extend(added.clone()),
            Work::Demolish(serial) => _ = self.sites.remove(serial),
        }
    }

    /// Something that could be done in a block. `serial` gives numbers that nothing has had.
    pub(super) fn propose(&self, block: usize, rng: &mut Rng, serial: &mut u32) -> Work {
        let mut next = || std::mem::replace(serial, *serial + 1);
        let (serials, numbers): (Vec<_>, Vec<_>) =
            self.on(block).map(|(serial, site)| (serial, site.number)).unzip();
        let renumbering =
            |new: Vec<u32>| Work::Renumber(numbers.iter().copied().zip(new).collect());
        match rng.u8(..9) {
            _ if numbers.is_empty() => {
                let street = format!("New {}", next());
                let site = |house: u32| {
                    (next(), Site { block, street: street.clone(), number: 2 * house })
                };
                Work::Subdivide((1..=3).map(site).collect())
            }
            // The first two blocks stay, so that each town has some land.
            0 | 1 if block >= 2 => Work::Annex(1 - self.towns[block]),
            2 if numbers.len() > 3 => Work::Demolish(*rng.choice(&serials).unwrap()),
            3 | 4 => renumbering(numbers.iter().map(|number| number + 2).collect()),
            5 => {
                let mut shuffled = numbers.clone();
                shuffled.rotate_left(rng.usize(1..numbers.len()));
                renumbering(shuffled)
            }
            _ => Work::Rename(format!("Lane {}", next())),
        }
    }
}
