//! Records, and what each operation does to them, in lists and maps. The model shares no code with
//! the engine.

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
    /// For points and for ranges, whether none had the county as it is spelled here.
    pub lacks_county: [bool; 2],
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Operation {
    Put(Key, Thing),
    /// A plan's addition, with what it expected to find.
    Add(Key, Thing, Option<Thing>),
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

fn is_same_county(a: &str, b: &str) -> bool {
    a.trim_end_matches(" County") == b.trim_end_matches(" County")
}

/// What can change in a thing without the rest.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Part {
    Value(Element),
    Numbers,
    MayValidate,
    Uri,
    Geometry,
}

impl Thing {
    pub(crate) fn with(&self, from: &Self, parts: &[Part]) -> Self {
        let mut thing = self.clone();
        for part in parts {
            match (part, &mut thing.span, from.span) {
                (Part::Value(e), ..) => match from.values.get(e) {
                    Some(value) => _ = thing.values.insert(*e, value.clone()),
                    None => _ = thing.values.remove(e),
                },
                (Part::Numbers, Some(own), Some(from)) => {
                    (own.from, own.to, own.parity) = (from.from, from.to, from.parity);
                }
                (Part::MayValidate, Some(own), Some(from)) => own.may_validate = from.may_validate,
                (Part::Uri, ..) => thing.uri.clone_from(&from.uri),
                (Part::Geometry, ..) => (thing.cell, thing.square) = (from.cell, from.square),
                _ => {}
            }
        }
        thing
    }

    pub(crate) fn is_equal_in(&self, other: &Self, part: Part) -> bool {
        self.with(other, &[part]) == *self
    }

    pub(crate) fn agrees_in(&self, other: &Self, part: Part) -> bool {
        let Part::Value(e) = part else { return self.is_equal_in(other, part) };
        let [a, b] = [self, other].map(|thing| thing.values.get(&e).map_or("", String::as_str));
        same(e, a, b, true) || e == Element::A2 && is_same_county(a, b)
    }

    pub(crate) fn differing(&self, other: &Self) -> Vec<Part> {
        let elements = BTreeSet::from_iter(self.values.keys().chain(other.values.keys()));
        let rest = [Part::Numbers, Part::MayValidate, Part::Uri, Part::Geometry];
        let parts = elements.into_iter().map(|e| Part::Value(*e)).chain(rest);
        parts.filter(|part| !self.is_equal_in(other, *part)).collect()
    }
}

impl Selection {
    fn selects(&self, (_, key): &Key, thing: &Thing) -> bool {
        let value = |element| thing.values.get(element).map_or("", String::as_str);
        let (low, high) = match (thing.span, value(&Element::Hno).parse::<u32>()) {
            (Some(span), _) => (Some(span.from.min(span.to)), Some(span.from.max(span.to))),
            (_, number) => (number.clone().ok(), number.ok()),
        };
        (self.keys.contains(key) || self.keys.is_empty() && thing.uri.is_none())
            && self.values.iter().all(|(e, wanted)| {
                same(*e, value(e), wanted, true)
                    || *e == Element::A2
                        && self.lacks_county[usize::from(thing.span.is_some())]
                        && is_same_county(value(e), wanted)
            })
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
    pub(crate) fn apply(&self, state: &mut State) {
        match self {
            Self::Add(key, added, expected) => {
                let found = expected.as_ref().zip(state.get(key));
                let merged =
                    found.map(|(expected, thing)| thing.with(added, &expected.differing(added)));
                state.insert(key.clone(), merged.unwrap_or(added.clone()));
            }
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

    pub(crate) fn between(key: &Key, from: Option<&Thing>, to: Option<&Thing>) -> Option<Self> {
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

    pub(crate) fn key(&self) -> Option<&Key> {
        match self {
            Self::Put(key, _) | Self::Add(key, ..) | Self::Amend(key, _) | Self::Remove(key) => {
                Some(key)
            }
            _ => None,
        }
    }
}
