//! Links a site whose address is gone to a new row where it stood.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};

use super::Linker;
use super::site::{NEAR_METRES, SAME_SPOT_METRES, unit};
use crate::types::address::{Address, Element, ElementSet};
use crate::types::geometry::Position;
use crate::types::record::Content;

/// How far a point may move as it is readdressed like its neighbours, and as it keeps its number.
const LIKE_NEIGHBOURS_METRES: f64 = 60.0;
const WITH_NUMBER_METRES: f64 = 200.0;
/// About 100 m of latitude, in a position's units.
const CELL: i32 = 9000;
/// Among more sites than this, position tells nothing.
const CROWD: usize = 1000;

fn street(content: &Content) -> Address {
    content.address.only(ElementSet::TOWN | ElementSet::STREET).folded()
}

fn number(content: &Content) -> Address {
    content.address.only(ElementSet::span(Element::Hno, Element::Hns)).folded()
}

/// A house does not lose its number by moving a few metres. That is a barn or a well beside it.
fn loses_number(old: &Content, new: &Content) -> bool {
    old.address.get(Element::Hno).is_some() && new.address.get(Element::Hno).is_none()
}

struct Grid(HashMap<[i32; 2], Vec<(usize, Position)>>);

impl Grid {
    fn cell(at: Position) -> [i32; 2] {
        [at.x.div_euclid(CELL), at.y.div_euclid(CELL)]
    }

    fn within(&self, metres: f64, of: Position) -> impl Iterator<Item = usize> {
        let [low, high] = [-metres, metres].map(|by| Self::cell(of.offset_by([by, by])));
        let cells = (low[0]..=high[0])
            .take(CROWD)
            .flat_map(move |x| (low[1]..=high[1]).map(move |y| [x, y]));
        let near = cells.filter_map(|cell| self.0.get(&cell)).flatten();
        near.filter(move |(_, at)| at.metres_to(of) <= metres).map(|(site, _)| *site)
    }
}

impl Linker {
    /// Links each site and sighting that have no other within `metres` that passes `test`.
    fn link_only_neighbours(
        &mut self,
        sites: &[usize],
        metres: f64,
        test: impl Fn(&Content, &Content) -> bool,
    ) {
        let mut grid = Grid(HashMap::default());
        for &site in sites {
            if let Some(at) = self.last_seen(site).and_then(|c| c.position_of(None)) {
                grid.0.entry(Grid::cell(at)).or_default().push((site, at));
            }
        }
        let (mut wanted_by, mut torn) = (BTreeMap::<usize, Vec<usize>>::new(), HashSet::default());
        for sighting in self.unlinked() {
            let Some(seen) = self.sightings[sighting].content() else { continue };
            let Some(at) = seen.position_of(None) else { continue };
            let fits = |site: &usize| {
                let side = |content: &Content| content.span().map(|span| span.side);
                self.is_free(*site, sighting)
                    && self.last_seen(*site).is_some_and(|stored| {
                        side(stored) == side(seen)
                            && unit(stored) == unit(seen)
                            && test(stored, seen)
                    })
            };
            let near = Vec::from_iter(grid.within(metres, at).take(CROWD + 1));
            let fitting = Vec::from_iter(near.iter().copied().filter(fits));
            torn.extend((fitting.len() > 1 || near.len() > CROWD).then_some(sighting));
            fitting.into_iter().for_each(|site| wanted_by.entry(site).or_default().push(sighting));
        }
        for (site, sightings) in wanted_by {
            for &sighting in sightings.iter().filter(|sighting| !torn.contains(sighting)) {
                let period = self.sightings[sighting].period;
                let rivals =
                    sightings.iter().filter(|at| self.sightings[**at].period.overlaps(period));
                if rivals.take(2).count() == 1 {
                    self.try_link(site, sighting);
                }
            }
        }
    }

    /// A point that has not moved at all is the same site, even if a neighbour has its old number.
    pub(super) fn link_by_spot(&mut self) {
        let (open, ended): (Vec<_>, _) =
            (0..self.sites.len()).partition(|site| self.sites[*site].is_open());
        for sites in [open, ended] {
            let keeps_number = |old: &Content, new: &Content| number(old) == number(new);
            self.link_only_neighbours(&sites, SAME_SPOT_METRES, keeps_number);
            self.link_only_neighbours(&sites, SAME_SPOT_METRES, |_, _| true);
        }
    }

    pub(super) fn link_by_nearness(&mut self) {
        self.link_only_neighbours(&self.missing(), NEAR_METRES, |old, new| !loses_number(old, new));
    }

    /// Where some houses have gone from one street to another, the rest may have moved further.
    pub(super) fn link_like_neighbours(&mut self) {
        let (mut moves, mut renamings) = (HashSet::default(), HashSet::default());
        for (sighting, site) in self.sightings.iter().zip(&self.site_of) {
            let stored = site.and_then(|site| self.sites[site].content.as_ref());
            let Some((old, new)) = stored.zip(sighting.content()) else { continue };
            let streets = [street(old), street(new)];
            if streets[0] != streets[1] {
                renamings.extend((number(old) == number(new)).then(|| streets.clone()));
                moves.insert(streets);
            }
        }
        self.link_only_neighbours(&self.missing(), WITH_NUMBER_METRES, |old, new| {
            number(old) == number(new) && renamings.contains(&[street(old), street(new)])
        });
        self.link_only_neighbours(&self.missing(), LIKE_NEIGHBOURS_METRES, |old, new| {
            !loses_number(old, new) && moves.contains(&[street(old), street(new)])
        });
    }
}
