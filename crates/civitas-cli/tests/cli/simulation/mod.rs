//! A seeded year of planned changes, nightly files and mistakes, against a true world.
//!
//! `CIVITAS_SEEDS=0..500` runs other seeds.

mod office;
mod world;

use std::collections::BTreeMap;
use std::mem::discriminant;

use chrono::{DateTime, TimeDelta, Utc};
use civitas::Element::{A3, Hno, Rd};
use civitas::{Address, Import, Kind, Location, Objection, Position, Service, Writer};
use civitas_import::Reader;
use fastrand::Rng;
use tempfile::TempDir;

use crate::support::carrier::Carrier;
use office::{Keys, Office};
use world::{BLOCKS, Site, TOWNS, Work, World, outline};

fn midnight(day: i64) -> DateTime<Utc> {
    "2024-01-01T00:00:00Z".parse::<DateTime<Utc>>().unwrap() + TimeDelta::days(day)
}

fn date(day: i64) -> String {
    midnight(day).date_naive().to_string()
}

fn address(world: &World, site: &Site) -> Address {
    [(A3, world.town(site)), (Rd, &*site.street), (Hno, &*site.number.to_string())].into()
}

/// A planned change that the world, or the office's file, has yet to show.
struct Project {
    change: u32,
    block: usize,
    work: Work,
    /// No other project may share its block.
    is_alone: bool,
    due: i64,
    edited: i64,
}

struct Simulation {
    rng: Rng,
    /// With no project's work.
    settled: World,
    projects: Vec<Project>,
    office: Office,
    serial: u32,
    today: i64,
    now: DateTime<Utc>,
    writer: Writer,
    carrier: Carrier,
    directory: TempDir,
    /// What has happened, and how often.
    events: BTreeMap<&'static str, u32>,
    log: Vec<String>,
}

impl Simulation {
    fn new(seed: u64) -> Self {
        let (mut rng, settled, directory) =
            (Rng::with_seed(seed), World::new(), TempDir::new().unwrap());
        let list = settled.sites.iter().map(|(id, site)| (id.to_string(), address(&settled, site)));
        Self {
            office: Office::new(&settled, &mut rng),
            writer: Writer::create(directory.path().join("db"), "UTC").unwrap(),
            carrier: Carrier::new(list.collect(), &directory.path().join("carrier")),
            serial: settled.sites.len() as u32,
            projects: Vec::new(),
            today: 0,
            now: midnight(0),
            events: BTreeMap::new(),
            log: Vec::new(),
            rng,
            settled,
            directory,
        }
    }

    fn note(&mut self, event: &'static str, detail: impl std::fmt::Debug) {
        *self.events.entry(event).or_default() += 1;
        self.log.push(format!("day {}: {event} {detail:?}", self.today));
    }

    fn tick(&mut self) -> DateTime<Utc> {
        self.now += TimeDelta::minutes(10);
        self.now
    }

    fn world(&self, is_done: impl Fn(&Project) -> bool) -> World {
        let mut world = self.settled.clone();
        self.projects.iter().filter(|p| is_done(p)).for_each(|p| world.apply(p.block, &p.work));
        world
    }

    fn truth(&self) -> World {
        self.world(|project| project.due <= self.today)
    }

    fn write(&self, name: &str, text: &str) -> std::path::PathBuf {
        let path = self.directory.path().join(name);
        std::fs::write(&path, text).unwrap();
        path
    }

    fn import(&mut self, [points, boundaries]: [String; 2]) -> Option<u32> {
        let files = [self.write("points.csv", &points), self.write("psap.csv", &boundaries)];
        let mut import = Import::new_in(self.directory.path()).recorded_at(self.tick());
        Reader::default().stage(&files, &mut import).unwrap();
        let draft = self.writer.import(import).unwrap();
        *self.events.entry("record held").or_default() += draft.held() as u32;
        draft.force().unwrap().map(|change| change.id())
    }

    fn import_tonight(&mut self) {
        let files = self.office.export();
        self.import(files);
    }

    /// A spoiled export is committed, perhaps acted on, and then reverted.
    fn send_a_bad_file(&mut self) {
        let (mut office, mut world) = (self.office.clone(), self.world(|p| p.edited <= self.today));
        let kind = self.rng.u8(..3);
        match kind {
            0 => world.sites.retain(|_, _| self.rng.bool()),
            1 => world.sites.values_mut().for_each(|site| site.street.push_str(" Bad")),
            _ => world.sites.values_mut().for_each(|site| site.number += 2),
        }
        office.edit(&world, self.today, |_| self.today);
        // Its keys are not used again.
        self.office.exports += 1;
        let Some(change) = self.import(office.export()) else { return };
        let (is_applied, is_followed) = (self.rng.bool(), self.rng.u8(..4) == 0);
        self.note("bad file", (change, kind, is_applied, is_followed));
        if is_applied {
            self.follow();
        }
        if is_followed {
            self.import_tonight();
        }
        self.revert(change);
    }

    /// As the objection advises, whatever depends on it is reverted first.
    fn revert(&mut self, change: u32) {
        let now = self.tick();
        let draft = self.writer.revert(change, Some(now)).unwrap();
        if let Some(&Objection::Depended { change: later, .. }) = draft.objections().last() {
            drop(draft);
            self.revert(later);
            return self.revert(change);
        }
        draft.commit().unwrap();
    }

    fn change_file(&mut self, block: usize, work: &Work, is_alone: bool, due: i64) -> String {
        let world = self.truth();
        let town = TOWNS[world.towns[block]];
        self.write("block.csv", &format!("wkt\n\"POLYGON{}\"\n", outline(block)));
        let selector = match world.on(block).next().filter(|_| is_alone) {
            Some((_, site)) => format!("where = {{ A3 = '{town}', RD = '{}' }}", site.street),
            None => "within = 'block.csv'".into(),
        };
        let steps = match work {
            Work::Rename(name) => format!("{selector}\nset = {{ RD = '{name}' }}"),
            Work::Renumber(table) => {
                let lines = table.iter().map(|(old, new)| format!("{old},{new}\n"));
                self.write("numbers.csv", &format!("old,new\n{}", String::from_iter(lines)));
                format!("{selector}\nrenumber = 'numbers.csv'")
            }
            Work::Annex(town) => {
                let mut towns = world.towns;
                towns[block] = *town;
                self.write("add.csv", &self.office.boundaries(towns));
                format!(
                    "{selector}\nset = {{ A3 = '{}' }}\n[[step]]\nadd = 'add.csv'",
                    TOWNS[*town]
                )
            }
            Work::Subdivide(sites) => {
                self.write("add.csv", &self.office.sites(town, sites));
                "add = 'add.csv'".into()
            }
            Work::Demolish(serial) => match self.office.keys {
                Keys::None => format!(
                    "{selector}\nnumbers = [{0}, {0}]\nretire = true",
                    world.sites[serial].number
                ),
                _ => format!(
                    "keys = ['{}']\nretire = true",
                    self.office.key(serial).trim_end_matches(',')
                ),
            },
        };
        format!("title = 'Work'\neffective = {}\nhold = true\n[[step]]\n{steps}", date(due))
    }

    fn plan(&mut self, block: usize) {
        let work = self.truth().propose(block, &mut self.rng, &mut self.serial);
        let is_alone = matches!(work, Work::Subdivide(_) | Work::Demolish(_)) || self.rng.bool();
        let clashes = |other: &Project| {
            // Each annexation gives the whole of both boundaries.
            let is_alike = discriminant(&other.work) == discriminant(&work);
            is_alike && matches!(work, Work::Annex(_))
                || other.block == block && (is_alike || is_alone || other.is_alone)
        };
        if self.projects.iter().any(clashes) {
            return;
        }
        let due = self.today + self.rng.i64(1..25);
        let edited = (due + self.rng.i64(-1..=1) * self.rng.i64(1..15)).max(self.today + 1);
        let text = self.change_file(block, &work, is_alone, due);
        let (plan, _) = Reader::default().read_change(&self.write("c.toml", &text)).unwrap();
        let plan = plan.recorded_at(self.tick());
        let change = self.writer.plan(plan).and_then(|draft| draft.commit());
        let change = change.unwrap_or_else(|error| self.fail(error)).unwrap().id();
        let event = match work {
            Work::Rename(_) => "renaming",
            Work::Renumber(_) => "renumbering",
            Work::Annex(_) => "annexation",
            Work::Subdivide(_) => "subdivision",
            Work::Demolish(_) => "demolition",
        };
        self.note(event, (change, block, &work, is_alone, due, edited));
        self.projects.push(Project { change, block, work, is_alone, due, edited });
    }

    fn postpone_or_cancel(&mut self, place: usize, cancels: bool) {
        let (now, change) = (self.tick(), self.projects[place].change);
        let due = self.projects[place].due + self.rng.i64(1..20);
        let draft = match cancels {
            true => self.writer.cancel(change, Some(now)),
            false => self.writer.reschedule(change, midnight(due), Some(now)),
        };
        if let Err(error) = draft.and_then(|draft| draft.commit()) {
            self.fail(error);
        }
        self.note(if cancels { "cancellation" } else { "postponement" }, (change, due));
        self.projects[place].due = due;
        self.projects.retain(|project| !cancels || project.change != change);
    }

    /// What nobody planned: the office learns of it on the day.
    fn happen(&mut self, block: usize) {
        let own = Vec::from_iter(self.projects.iter().filter(|project| project.block == block));
        let is_ahead =
            |project: &&Project| project.edited <= self.today && self.today < project.due;
        let Some((_, neighbour)) = self.settled.on(block).next() else { return };
        if own.is_empty() && self.rng.bool() {
            let work = self.settled.propose(block, &mut self.rng, &mut self.serial);
            if matches!(work, Work::Rename(_) | Work::Renumber(_)) {
                self.settled.apply(block, &work);
                self.note("unplanned change", (block, work));
            }
        // A file that is ahead cannot say what a new house is called until the day.
        } else if !own.iter().any(is_ahead) {
            let site = Site { number: 1001 + 200 * self.serial, ..neighbour.clone() };
            self.settled.sites.insert(self.serial, site);
            self.note("new house", (block, self.serial));
            self.serial += 1;
        }
    }

    fn follow(&mut self) {
        let now = self.tick();
        self.carrier.poll(self.writer.snapshot().unwrap(), now);
        self.carrier.apply(now);
    }

    fn fail(&self, problem: impl std::fmt::Display) -> ! {
        let (log, Office { keys, dates, .. }) =
            (&self.log[self.log.len().saturating_sub(15)..], &self.office);
        let (today, kept) = (self.today, self.directory.path().display());
        panic!(
            "day {today}, keys {keys:?}, dates {dates:?}, in {kept}: {problem}\n{}",
            log.join("\n")
        )
    }

    fn check(&mut self) {
        let (world, snapshot) = (self.truth(), self.writer.snapshot().unwrap());
        let view = snapshot.as_of(self.now);
        let points = view.matches(Kind::Point, []).unwrap().map(Result::unwrap);
        let mut stored = Vec::from_iter(points.map(|point| {
            let address = point.record().address().iter().filter(|(e, _)| *e <= Hno);
            (point.record().position().unwrap(), address.collect::<Address>())
        }));
        for (serial, site) in &world.sites {
            let ([latitude, longitude], address) = (site.position(*serial), address(&world, site));
            let position = Position::new(latitude, longitude).unwrap();
            let found =
                Vec::from_iter(stored.extract_if(.., |(at, _)| *at == position).map(|(_, a)| a));
            if found != [address.clone()] {
                self.fail(format!("site {serial} is {address}, and is stored as {found:?}"));
            }
            let route = view.route(&Location::from(address.clone()), Service::SOS).unwrap();
            let uris = route.into_service().map(|service| service.uris);
            if uris != Some(vec![format!("sip:{}@example.org", world.town(site))]) {
                self.fail(format!("a call from {address} goes to {uris:?}"));
            }
            let listed = self.carrier.list.get(&serial.to_string());
            if let Some(listed) = listed.filter(|listed| **listed != address) {
                self.fail(format!("the carrier has site {serial}, {address}, as {listed}"));
            }
        }
        if !stored.is_empty() {
            self.fail(format!("{stored:?} should not exist"));
        }
    }

    /// Before the day's poll, since a follower takes a new record's address as of when it first sees it.
    fn update_customers(&mut self) {
        let world = self.truth();
        self.carrier.list.retain(|id, _| world.sites.contains_key(&id.parse().unwrap()));
        for (serial, site) in &world.sites {
            self.carrier.list.entry(serial.to_string()).or_insert_with(|| address(&world, site));
        }
    }

    fn live_a_day(&mut self) {
        let (today, block) = (self.today, self.rng.usize(..BLOCKS));
        for done in self.projects.extract_if(.., |project| project.due.max(project.edited) < today)
        {
            self.settled.apply(done.block, &done.work);
        }
        match self.rng.u8(..40) {
            0 | 1 if today > 0 => self.happen(block),
            2 => self.office.postcode += 1,
            _ => {}
        }
        let planned = |block| {
            let edited = self.projects.iter().filter(|p| p.block == block && p.edited == today);
            edited.map(|project| project.due).min().unwrap_or(today)
        };
        let shown = self.world(|project| project.edited <= today);
        self.office.edit(&shown, today, planned);
        if today > 0 && self.rng.u8(..30) == 0 {
            self.send_a_bad_file();
        }
        self.import_tonight();

        let pending = (0..self.projects.len()).filter(|at| self.projects[*at].due > today);
        match (self.rng.u8(..30), self.rng.choice(Vec::from_iter(pending))) {
            (0..=5, _) => self.plan(block),
            (choice @ (6 | 7), Some(place)) => self.postpone_or_cancel(place, choice == 6),
            _ => {}
        }
        self.update_customers();
        self.follow();
        self.check();
    }
}

#[test]
fn with_held_plans_the_database_and_a_carrier_are_true_on_every_day() {
    let seeds = std::env::var("CIVITAS_SEEDS").unwrap_or("0..3".into());
    let ((first, end), mut events) = (seeds.split_once("..").unwrap(), BTreeMap::<_, u32>::new());
    let fails = |seed: &u64| {
        let mut simulation = Simulation::new(*seed);
        let year = std::panic::AssertUnwindSafe(|| {
            for today in 0..365 {
                (simulation.today, simulation.now) = (today, midnight(today));
                simulation.live_a_day();
            }
        });
        let fails =
            std::panic::catch_unwind(year).inspect_err(|_| println!("seed {seed} failed")).is_err();
        simulation.directory.disable_cleanup(fails);
        simulation
            .events
            .iter()
            .for_each(|(event, count)| *events.entry(*event).or_default() += count);
        fails
    };
    let seeds = first.parse().unwrap()..end.parse().unwrap();
    // Inside rayon's pool, each of the many small commits is spared a change of thread.
    let failed = rayon::scope(|_| Vec::from_iter(seeds.filter(fails)));
    println!("{events:?}");
    assert_eq!(failed, [0; 0]);
    assert_eq!(events.len(), 11, "some kind of event never happened");
}
