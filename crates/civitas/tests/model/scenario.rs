//! Random histories, applied to the model and to a real database side by side.
//!
//! The vocabulary and the calendar are tiny, so that values and instants collide all the time.

use std::collections::BTreeSet;

use civitas::Element::{self, *};
use civitas::{Change, Import, Parity, Plan, Side, Snapshot, Span, Warning, Writer};
use fastrand::Rng;
use tempfile::TempDir;

use crate::convert::{self, time};
use crate::importing::Row;
use crate::log::Model;
use crate::naive::{ALWAYS, Operation, Selection, Square, Thing, Values};

const HOUR: i64 = 3_600_000_000;
const SOURCES: [&str; 7] =
    ["points", "points", "points", "more points", "ranges", "boundaries", "boundaries"];
/// Each element's values. Repeats make a value likelier, and an empty one leaves it out.
const VOCABULARY: &[(Element, &[&str])] = &[
    (Country, &["US"]),
    (A1, &["VT", "VT", "VT", "NH"]),
    (A2, &["Ash", "Ash", "Ash", "Ash County", "Bay County"]),
    (A3, &["Alder", "Alder", "ALDER", "Birch", ""]),
    (Rd, &["Main", "Main", "Main", "Côté", "CÔTÉ", "Elm", ""]),
    (Prd, &["", "", "", "", "N", "North"]),
    (Sts, &["St", "St", "Street", "Rd"]),
    (Hno, &["1", "1", "2", "2", "3", "10", "3A", ""]),
    (Hns, &["", "", "", "", "", "A"]),
    (Bld, &["", "", "", "", "", "", "X"]),
    (Unit, &["", "", "", "1", "2"]),
    (Pc, &["05401", "05401", "05402", ""]),
    (Lmk, &["", "", "", "", "", "Town Hall"]),
];

pub(crate) struct File {
    pub source: &'static str,
    pub effective: Option<i64>,
    pub rows: Vec<Row>,
}

pub(crate) struct Scenario {
    pub rng: Rng,
    pub model: Model,
    directory: TempDir,
    writer: Option<Writer>,
    pub now: i64,
    /// The keys that the last import said were held.
    pub held: BTreeSet<String>,
    /// The last snapshot of each source, which the next is a variation of.
    files: Vec<(&'static str, Vec<Row>)>,
}

impl Scenario {
    pub(crate) fn new(seed: u64) -> Self {
        let directory = tempfile::tempdir().unwrap();
        let writer = Some(Writer::create(&directory, "UTC").unwrap());
        Self {
            rng: Rng::with_seed(seed),
            model: Model::default(),
            directory,
            writer,
            now: 3 * HOUR,
            held: BTreeSet::new(),
            files: Vec::new(),
        }
    }

    pub(crate) fn snapshot(&self) -> Snapshot {
        Snapshot::open(&self.directory).unwrap()
    }

    pub(crate) fn writer(&mut self) -> &mut Writer {
        self.writer.as_mut().unwrap()
    }

    /// Does one random thing, and returns the commit if it made one.
    pub(crate) fn advance(&mut self) -> Option<Change> {
        self.now += *self.rng.choice(&[0, 1, HOUR / 2, HOUR]).unwrap();
        match self.rng.u8(..if self.model.commits.is_empty() { 1 } else { 16 }) {
            0..=5 => self.import(),
            6..=8 => self.plan(),
            9 => self.withdraw(false),
            10 | 11 => self.withdraw(true),
            12 | 13 => self.reschedule(),
            14 => self.writer().compact().map(|()| None).unwrap(),
            _ => {
                self.writer = None;
                self.writer = Some(Writer::open(&self.directory).unwrap());
                None
            }
        }
    }

    fn instant(&mut self) -> i64 {
        self.rng.i64(1..7) * 3 * HOUR
    }

    fn sometimes<T>(&mut self, one_in: u8, make: impl FnOnce(&mut Self) -> T) -> Option<T> {
        (self.rng.u8(..one_in) == 0).then(|| make(self))
    }

    fn word(&mut self, element: Element) -> String {
        let (_, words) = VOCABULARY.iter().find(|(listed, _)| *listed == element).unwrap();
        (*self.rng.choice(*words).unwrap()).to_owned()
    }

    fn values(&mut self, elements: impl IntoIterator<Item = Element>) -> Values {
        elements.into_iter().map(|element| (element, self.word(element))).collect()
    }

    fn square(&mut self) -> Square {
        let [west, south] = [self.rng.i32(0..2), self.rng.i32(0..2)];
        [west, south, west + self.rng.i32(1..3), south + self.rng.i32(1..3)]
    }

    fn thing(&mut self, source: &str) -> Thing {
        if source == "boundaries" {
            let uri = Some(format!("sip:{}@example.org", self.rng.u8(..3)));
            return Thing { uri, square: Some(self.square()), ..Thing::default() };
        }
        let span = (source == "ranges").then(|| {
            let parity = *self
                .rng
                .choice(&[Parity::Both, Parity::Odd, Parity::Even, Parity::Neither])
                .unwrap();
            let mut span = Span::new(Side::Left, self.rng.u32(..6), self.rng.u32(..6), parity);
            span.may_validate = self.rng.u8(..5) > 0;
            span
        });
        let held = |element: &Element| {
            span.is_none() || crate::rules::on_ranges(*element) && *element != Hno
        };
        let mut values = self.values(VOCABULARY.iter().map(|(element, _)| *element).filter(held));
        values.retain(|_, value| !value.is_empty());
        let cell = (self.rng.u8(..5) > 0).then(|| [self.rng.i32(0..3), self.rng.i32(0..3)]);
        Thing { values, cell, span, ..Thing::default() }
    }

    /// Mostly a slight change, sometimes a new thing altogether.
    fn vary(&mut self, source: &str, thing: &Thing) -> Thing {
        let (other, mut varied) = (self.thing(source), thing.clone());
        let (element, _) = *self.rng.choice(VOCABULARY).unwrap();
        match self.rng.u8(..6) {
            0 => return other,
            1 => (varied.cell, varied.square) = (other.cell, other.square),
            2 => (varied.span, varied.uri) = (other.span, other.uri),
            _ => {
                varied.values.remove(&element);
                varied
                    .values
                    .extend(other.values.get(&element).map(|value| (element, value.clone())));
            }
        }
        varied
    }

    fn rows(&mut self, source: &str, key: &str, like: Option<&Thing>) -> Vec<Row> {
        let mut dates: BTreeSet<i64> = BTreeSet::new();
        while self.rng.u8(..3) == 0 {
            dates.insert(self.instant());
        }
        let edges: Vec<_> =
            [None].into_iter().chain(dates.into_iter().map(Some)).chain([None]).collect();
        let mut thing = like.cloned().unwrap_or_else(|| self.thing(source));
        let mut rows = Vec::new();
        for period in edges.windows(2) {
            thing = self.vary(source, &thing);
            if self.rng.u8(..4) > 0 {
                rows.push(Row {
                    key: key.into(),
                    thing: thing.clone(),
                    effective: period[0],
                    expire: period[1],
                });
            }
        }
        rows
    }

    fn import(&mut self) -> Option<Change> {
        let file = self.file();
        self.import_file(&file)
    }

    /// A source's next snapshot.
    pub(crate) fn file(&mut self) -> File {
        let source = *self.rng.choice(&SOURCES).unwrap();
        // The office may have edited its file for any plan, on its day or not.
        let edited = self.instant();
        let planned = self.model.state(edited, i64::MAX);
        let last =
            self.files.iter().rev().find(|(name, _)| *name == source).map(|(_, rows)| rows.clone());
        let mut rows = Vec::new();
        for key in (0..if source == "points" { 14 } else { 4 }).map(|n| format!("k{n}")) {
            let kept: Vec<_> =
                last.iter().flatten().filter(|row| row.key == key).cloned().collect();
            if last.is_some() && self.rng.u8(..3) > 0 {
                match (self.rng.u8(..3), planned.get(&(source, key.clone()))) {
                    (0, None) => {}
                    (0, Some(thing)) => {
                        let effective = self.sometimes(3, Self::instant);
                        rows.push(Row { key, thing: thing.clone(), effective, expire: None });
                    }
                    _ => rows.extend(kept),
                }
            } else {
                // Borrowing a neighbour's address makes units and duplicates.
                let like = kept
                    .first()
                    .or(rows.last().filter(|_| self.rng.bool()))
                    .map(|row| row.thing.clone());
                rows.extend(self.rows(source, &key, like.as_ref()));
            }
        }
        self.rng.shuffle(&mut rows);
        File { source, effective: self.sometimes(3, Self::instant), rows }
    }

    pub(crate) fn import_file(&mut self, file: &File) -> Option<Change> {
        let &File { source, effective, ref rows } = file;
        // Sites are too much alike here to be told apart by anything but their keys.
        let mut import = Import::new().recorded_at(time(self.now)).trust_keys(true);
        import = effective.map(time).into_iter().fold(import, Import::effective);
        let id = import.source(source, convert::kind(source)).unwrap();
        for row in rows {
            let mut record = convert::record(&row.key, &row.thing);
            record =
                row.effective.map(time).into_iter().fold(record, civitas::Record::with_effective);
            record = row.expire.map(time).into_iter().fold(record, civitas::Record::with_expire);
            import.add(id, &record, 0).unwrap();
        }
        let draft = self.writer.as_mut().unwrap().import(import).unwrap();
        self.held.clear();
        for warning in draft.warnings() {
            if let Warning::Held { keys, .. } = warning {
                self.held.extend(keys.iter().cloned());
            }
        }
        let change = draft.force().unwrap();
        assert_eq!(change.is_some(), self.model.import(self.now, source, effective, rows));
        self.files.push((source, rows.clone()));
        change
    }

    fn plan(&mut self) -> Option<Change> {
        let operations: Vec<_> = (0..self.rng.u8(1..3)).map(|_| self.operation()).collect();
        let (effective, holds) = (self.instant(), self.rng.bool());
        let plan = Plan::new("A plan", time(effective)).hold(holds).recorded_at(time(self.now));
        let plan = operations.iter().map(convert::step).fold(plan, Plan::step);
        self.model.plan(self.now, effective, holds, operations);
        self.writer().plan(plan).unwrap().force().unwrap()
    }

    fn operation(&mut self) -> Operation {
        let mut selection = Selection::default();
        while selection == Selection::default() {
            let elements: Vec<_> =
                [A2, A3, Rd, Sts, Hno, Pc].into_iter().filter(|_| self.rng.u8(..4) == 0).collect();
            selection = Selection {
                values: self.values(elements),
                numbers: self.sometimes(6, |this| (this.rng.u32(..3), this.rng.u32(2..11))),
                within: self.sometimes(5, Self::square),
                keys: Vec::from_iter(self.sometimes(6, |this| format!("k{}", this.rng.u8(..4)))),
                ..Selection::default()
            };
        }
        match self.rng.u8(..8) {
            0 => Operation::Retire(selection),
            1 => Operation::Renumber(
                selection,
                vec![("1".into(), "2".into()), ("2".into(), "7".into())],
            ),
            2 | 3 => {
                let source = *self.rng.choice(&SOURCES).unwrap();
                let key = (source, format!("k{}", self.rng.u8(..6)));
                let like = self.model.state(self.now, self.now).remove(&key);
                let thing = like.map(|like| self.vary(source, &like));
                Operation::Add(key, thing.unwrap_or_else(|| self.thing(source)), None)
            }
            _ => {
                let elements =
                    [(); 2].map(|()| *self.rng.choice(&[A3, Rd, Rd, Sts, Hno, Pc]).unwrap());
                Operation::Set(selection, self.values(elements))
            }
        }
    }

    fn recent_commit(&mut self) -> u32 {
        let last = self.model.commits.len() as u32;
        self.rng.u32(last.saturating_sub(3).max(1)..=last)
    }

    fn withdraw(&mut self, reverts: bool) -> Option<Change> {
        let (commit, now) = (self.recent_commit(), self.now);
        let withdraw = if reverts { Writer::revert } else { Writer::cancel };
        let draft = withdraw(self.writer(), commit, Some(time(now))).ok();
        let change = draft.and_then(|draft| draft.force().unwrap());
        assert_eq!(change.is_some(), self.model.withdraw(now, commit, reverts));
        change
    }

    fn reschedule(&mut self) -> Option<Change> {
        let (commit, to, now) = (self.recent_commit(), self.instant(), self.now);
        let draft = self.writer().reschedule(commit, time(to), Some(time(now))).ok();
        let change = draft.and_then(|draft| draft.force().unwrap());
        assert_eq!(change.is_some(), self.model.reschedule(now, commit, to));
        change
    }

    /// Every instant at which an operation takes effect.
    pub(crate) fn effective_times(&self) -> BTreeSet<i64> {
        self.model.log.iter().map(|logged| logged.effective).filter(|at| *at != ALWAYS).collect()
    }

    /// Usually a stored address with a little left out or spoiled.
    pub(crate) fn request(&mut self, stored: &[&Thing]) -> Values {
        let like = self.rng.choice(stored).map(|thing| thing.values.clone()).unwrap_or_default();
        let omit_one_in = *self.rng.choice(&[2, 5, 30]).unwrap();
        let mut request = Values::new();
        for &(element, _) in VOCABULARY {
            let value = match (self.rng.u8(..14), like.get(&element)) {
                _ if self.rng.u8(..omit_one_in) == 0 => continue,
                (0, _) => self.word(element),
                (1, Some(value)) => format!(" {}", value.to_lowercase().replace('é', "e\u{301}")),
                (_, Some(value)) => value.clone(),
                (_, None) if element == Hno => self.word(Hno),
                (2, None) => String::new(),
                (_, None) => continue,
            };
            request.insert(element, value.trim().to_owned());
        }
        request
    }
}
