//! The definition of state, followed to the letter with lists and maps. It shares no code with the
//! engine.

use std::collections::{BTreeMap, BTreeSet};

use civitas::{Element, Span};

use crate::rules::same;

pub(crate) type Values = BTreeMap<Element, String>;
/// A source and a key.
pub(crate) type Key = (&'static str, String);
pub(crate) type State = BTreeMap<Key, Thing>;
pub(crate) const ALWAYS: i64 = i64::MIN;

/// West, south, east and north, in whole degrees.
pub(crate) type Square = [i32; 4];

/// A point, a range (with `span`) or a boundary (with `uri` and `square`).
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Thing {
    pub values: Values,
    /// The south-west corner of the degree that it is in the middle of.
    pub cell: Option<[i32; 2]>,
    pub span: Option<Span>,
    pub uri: Option<String>,
    pub square: Option<Square>,
}

pub(crate) fn is_inside(cell: Option<[i32; 2]>, [west, south, east, north]: Square) -> bool {
    cell.is_some_and(|[x, y]| west <= x && x < east && south <= y && y < north)
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Selection {
    pub values: Values,
    pub numbers: Option<(u32, u32)>,
    pub within: Option<Square>,
    pub keys: Vec<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Operation {
    Put(Key, Thing),
    Amend(Key, Box<Amendment>),
    Remove(Key),
    Set(Selection, Values),
    Renumber(Selection, Vec<(String, String)>),
    Retire(Selection),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Amendment {
    values: Values,
    cell: Option<Option<[i32; 2]>>,
    span: Option<Span>,
    uri: Option<String>,
    square: Option<Square>,
}

#[derive(Clone, Debug)]
pub(crate) struct Logged {
    pub operation: Operation,
    pub effective: i64,
    pub commit: u32,
    /// The commits that cancelled or withdrew it.
    struck_by: Vec<u32>,
    is_planned: bool,
    is_dated: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Row {
    pub key: String,
    pub thing: Thing,
    pub effective: Option<i64>,
    pub expire: Option<i64>,
}

#[derive(Clone, Default)]
pub(crate) struct Model {
    pub log: Vec<Logged>,
    /// When each commit was recorded, and cancelled if it was.
    pub commits: Vec<(i64, Option<i64>)>,
    sources: BTreeSet<&'static str>,
}

impl Selection {
    fn selects(&self, (_, key): &Key, thing: &Thing) -> bool {
        let value = |element| thing.values.get(element).map_or("", String::as_str);
        let (low, high) = match (thing.span, value(&Element::Hno).parse::<u32>()) {
            (Some(span), _) => (Some(span.from.min(span.to)), Some(span.from.max(span.to))),
            (_, number) => (number.clone().ok(), number.ok()),
        };
        (self.keys.contains(key) || self.keys.is_empty() && thing.uri.is_none())
            && self.values.iter().all(|(e, wanted)| same(*e, value(e), wanted, true))
            && self.numbers.is_none_or(|(from, to)| low >= Some(from) && high <= Some(to))
            && self.within.is_none_or(|square| is_inside(thing.cell, square))
    }
}

fn set(thing: &mut Thing, values: &Values) {
    let can_hold = |element: &Element| match (thing.span, &thing.uri) {
        (Some(_), _) => crate::rules::on_ranges(*element) && *element != Element::Hno,
        (_, uri) => uri.is_none(),
    };
    let held: Vec<_> =
        values.clone().into_iter().filter(|(element, _)| can_hold(element)).collect();
    thing.values.extend(held);
    thing.values.retain(|_, value| !value.is_empty());
}

impl Operation {
    fn apply(&self, state: &mut State) {
        match self {
            Self::Put(key, thing) => _ = state.insert(key.clone(), thing.clone()),
            Self::Remove(key) => _ = state.remove(key),
            Self::Amend(key, amendment) => {
                let Some(thing) = state.get_mut(key) else { return };
                set(thing, &amendment.values);
                thing.cell = amendment.cell.unwrap_or(thing.cell);
                thing.span = amendment.span.or(thing.span);
                thing.uri = amendment.uri.clone().or(thing.uri.clone());
                thing.square = amendment.square.or(thing.square);
            }
            Self::Retire(selection) => state.retain(|key, thing| !selection.selects(key, thing)),
            Self::Set(selection, values) => {
                let selected =
                    state.iter_mut().filter(|(key, thing)| selection.selects(key, thing));
                selected.for_each(|(_, thing)| set(thing, values));
            }
            Self::Renumber(selection, table) => {
                for (_, thing) in
                    state.iter_mut().filter(|(key, thing)| selection.selects(key, thing))
                {
                    let number = thing.values.get(&Element::Hno);
                    if let Some((_, new)) = table.iter().find(|(old, _)| Some(old) == number) {
                        thing.values.insert(Element::Hno, new.clone());
                    }
                }
            }
        }
    }

    fn between(key: &Key, from: Option<&Thing>, to: Option<&Thing>) -> Option<Self> {
        match (from, to) {
            _ if from == to => None,
            (Some(from), Some(to)) => {
                let mut values = to.values.clone();
                values.retain(|element, value| from.values.get(element) != Some(value));
                let gone = from.values.keys().filter(|element| !to.values.contains_key(element));
                values.extend(gone.map(|element| (*element, String::new())));
                let amendment = Amendment {
                    values,
                    cell: (from.cell != to.cell).then_some(to.cell),
                    span: to.span.filter(|_| from.span != to.span),
                    uri: to.uri.clone().filter(|_| from.uri != to.uri),
                    square: to.square.filter(|_| from.square != to.square),
                };
                Some(Self::Amend(key.clone(), Box::new(amendment)))
            }
            (_, Some(to)) => Some(Self::Put(key.clone(), to.clone())),
            _ => Some(Self::Remove(key.clone())),
        }
    }

    fn key(&self) -> Option<&Key> {
        match self {
            Self::Put(key, _) | Self::Amend(key, _) | Self::Remove(key) => Some(key),
            _ => None,
        }
    }
}

impl Model {
    pub(crate) fn state(&self, as_of: i64, known_at: i64) -> State {
        self.fold(|logged| logged.effective <= as_of && self.stands(logged, known_at))
    }

    fn stands(&self, logged: &Logged, known_at: i64) -> bool {
        let is_in_force = |commit: &u32| {
            let (recorded, cancelled) = self.commits[*commit as usize - 1];
            recorded <= known_at && cancelled.is_none_or(|at| at > known_at)
        };
        is_in_force(&logged.commit) && !logged.struck_by.iter().any(is_in_force)
    }

    fn fold(&self, keep: impl Fn(&Logged) -> bool) -> State {
        let mut kept: Vec<_> = self.log.iter().filter(|logged| keep(logged)).collect();
        kept.sort_by_key(|logged| (logged.effective, logged.commit));
        let mut state = State::new();
        kept.iter().for_each(|logged| logged.operation.apply(&mut state));
        state
    }

    fn record(&mut self, operation: Operation, effective: i64, is_planned: bool, is_dated: bool) {
        let (commit, struck_by) = (self.commits.len() as u32, Vec::new());
        self.log.push(Logged { operation, effective, commit, struck_by, is_planned, is_dated });
    }

    pub(crate) fn plan(&mut self, now: i64, effective: i64, operations: Vec<Operation>) {
        self.commits.push((now, None));
        for operation in operations {
            self.sources.extend(operation.key().map(|(source, _)| *source));
            self.record(operation, effective, true, false);
        }
    }

    /// Returns whether the commit could be cancelled.
    pub(crate) fn cancel(&mut self, now: i64, commit: u32) -> bool {
        let own = self.log.iter().filter(|l| l.commit == commit || l.struck_by.contains(&commit));
        let is_pending = own.map(|logged| logged.effective).min().is_some_and(|first| first > now);
        if !is_pending || self.commits[commit as usize - 1].1.is_some() {
            return false;
        }
        self.commits[commit as usize - 1].1 = Some(now);
        self.commits.push((now, None));
        true
    }

    /// Returns whether anything was committed.
    pub(crate) fn import(
        &mut self,
        now: i64,
        source: &'static str,
        effective: Option<i64>,
        rows: &[Row],
    ) -> bool {
        let effective =
            effective.unwrap_or(if self.sources.contains(source) { now } else { ALWAYS });
        self.commits.push((now, None));
        let commit = self.commits.len() as u32;
        let stored = self.log.iter().filter_map(|logged| logged.operation.key().cloned());
        let keys: BTreeSet<Key> =
            stored.chain(rows.iter().map(|row| (source, row.key.clone()))).collect();
        for key in keys.into_iter().filter(|key| key.0 == source) {
            let rows: Vec<_> = rows.iter().filter(|row| row.key == key.1).collect();
            self.import_key(now, effective, &key, &rows);
        }
        if self
            .log
            .iter()
            .any(|logged| logged.commit == commit || logged.struck_by.contains(&commit))
        {
            self.sources.insert(source);
            return true;
        }
        self.commits.pop();
        false
    }

    fn import_key(&mut self, now: i64, effective: i64, key: &Key, rows: &[&Row]) {
        let commit = self.commits.len() as u32;
        let is_edit = |model: &Self, logged: &Logged| {
            !logged.is_planned && logged.operation.key() == Some(key) && model.stands(logged, now)
        };
        for place in 0..self.log.len() {
            let (logged, at) = (&self.log[place], self.log[place].effective);
            let spans = |row: &&Row| {
                row.effective.is_some_and(|s| s < at) && row.expire.is_none_or(|e| at < e)
            };
            let is_pending = logged.is_dated && at > now.max(effective);
            if is_edit(self, logged) && (is_pending || at <= effective && rows.iter().any(spans)) {
                self.log[place].struck_by.push(commit);
            }
        }
        // Each instant that the snapshot speaks of, and whether a row's own date names it.
        let mut instants = BTreeMap::from_iter([(effective, false)]);
        instants.extend(
            rows.iter().flat_map(|row| [row.effective, row.expire]).flatten().map(|at| (at, true)),
        );
        for (at, is_dated) in instants {
            let covers = |row: &&&Row| {
                row.effective.unwrap_or(effective) <= at && row.expire.is_none_or(|e| at < e)
            };
            let row = rows.iter().find(covers);
            if row.is_some_and(|row| row.effective.unwrap_or(effective) != at) {
                continue;
            }
            let is_dated = row.map_or(is_dated, |row| row.effective.is_some());
            let state = self.fold(|logged| {
                let is_unforeseen =
                    is_dated && logged.is_planned && logged.effective > now.max(effective);
                logged.effective <= at && self.stands(logged, now) && !is_unforeseen
            });
            let Some(operation) =
                Operation::between(key, state.get(key), row.map(|row| &row.thing))
            else {
                continue;
            };
            // Saying again what is pending leaves the earlier statement in place.
            let restated = self.log.iter().position(|old| {
                let is_later =
                    |l: &Logged| is_edit(self, l) && l.effective == at && l.commit > old.commit;
                old.struck_by.last() == Some(&commit)
                    && (old.effective, &old.operation) == (at, &operation)
                    && at > now
                    && !self.log.iter().any(is_later)
            });
            match restated {
                Some(place) => _ = self.log[place].struck_by.pop(),
                None => self.record(operation, at, false, is_dated),
            }
        }
    }
}
