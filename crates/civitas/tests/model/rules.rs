//! Matching, validation and routing over a plain list of records, one element at a time.

use std::collections::BTreeSet;

use civitas::Element::{self, *};
use civitas::Parity;

use crate::naive::{Key, State, Thing, Values, is_inside};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Verdict {
    pub valid: BTreeSet<Element>,
    pub invalid: Option<Element>,
    pub unchecked: BTreeSet<Element>,
}

/// Knows just the spellings that the scenarios use.
pub(crate) fn same(element: Element, a: &str, b: &str, lenient: bool) -> bool {
    let normal = |value: &str| match value.replace("e\u{301}", "é").to_lowercase().trim() {
        "street" if lenient && element == Sts => "st".to_owned(),
        "north" if lenient && element == Prd => "n".to_owned(),
        other => other.to_owned(),
    };
    normal(a) == normal(b)
}

pub(crate) fn on_ranges(element: Element) -> bool {
    element <= Hnp || [Pcn, Pc, AddCode].contains(&element)
}

fn value(thing: &Thing, element: Element) -> &str {
    thing.values.get(&element).map_or("", String::as_str)
}

fn has(thing: &Thing, element: Element, wanted: &str, lenient: bool) -> bool {
    let (Some(span), Hno) = (thing.span, element) else {
        return same(element, value(thing, element), wanted, lenient);
    };
    wanted.parse::<u32>().is_ok_and(|n| {
        let parity = if n % 2 == 0 { Parity::Even } else { Parity::Odd };
        (span.from.min(span.to)..=span.from.max(span.to)).contains(&n)
            && [Parity::Both, parity].contains(&span.parity)
    })
}

fn other_county(county: &str) -> String {
    let county = county.to_lowercase();
    county.strip_suffix(" county").map_or(format!("{county} county"), str::to_owned)
}

fn narrow<'a>(
    from: &[(&'a Key, &'a Thing)],
    element: Element,
    wanted: &str,
    lenient: bool,
) -> Vec<(&'a Key, &'a Thing)> {
    let with = |wanted: &str| -> Vec<_> {
        from.iter().copied().filter(|(_, thing)| has(thing, element, wanted, lenient)).collect()
    };
    match with(wanted) {
        none if none.is_empty() && lenient && element == A2 && !wanted.is_empty() => {
            with(&other_county(wanted))
        }
        found => found,
    }
}

fn of_kind(state: &State, ranges: bool) -> Vec<(&Key, &Thing)> {
    state
        .iter()
        .filter(|(_, thing)| thing.uri.is_none() && thing.span.is_some() == ranges)
        .collect()
}

pub(crate) fn matching<'a>(
    state: &'a State,
    ranges: bool,
    request: &Values,
) -> Vec<(&'a Key, &'a Thing)> {
    request.iter().fold(of_kind(state, ranges), |left, (element, wanted)| {
        narrow(&left, *element, wanted, true)
    })
}

/// The URI of the boundary with the least key that holds a cell.
pub(crate) fn route(state: &State, cell: Option<[i32; 2]>) -> Option<String> {
    let holds = |thing: &&Thing| thing.square.is_some_and(|square| is_inside(cell, square));
    state.values().find(holds)?.uri.clone()
}

struct Attempt<'a> {
    left: Vec<&'a Thing>,
    agreed: BTreeSet<Element>,
    invalid: Option<Element>,
    is_ambiguous: bool,
}

fn attempt<'a>(state: &'a State, ranges: bool, request: &Values, lenient: bool) -> Attempt<'a> {
    let mut left = of_kind(state, ranges);
    let mut agreed = BTreeSet::new();
    for (&element, wanted) in request.iter().filter(|(element, _)| !ranges || on_ranges(**element))
    {
        let mut narrowed = narrow(&left, element, wanted, lenient);
        narrowed
            .retain(|(_, thing)| element != Hno || thing.span.is_none_or(|span| span.may_validate));
        let none_has_it =
            !left.is_empty() && left.iter().all(|(_, thing)| value(thing, element).is_empty());
        if !narrowed.is_empty() {
            left = narrowed;
            agreed.insert(element);
        } else if !(lenient && element >= Hnc && none_has_it) {
            return Attempt {
                left: Vec::new(),
                agreed,
                invalid: Some(element),
                is_ambiguous: false,
            };
        }
    }
    let Some((_, first)) = left.first() else {
        return Attempt { left: Vec::new(), agreed, invalid: Some(Country), is_ambiguous: false };
    };
    let tells_apart = |element: &Element| {
        ranges && *element == Hno
            || left.iter().any(|(_, thing)| {
                !same(*element, value(thing, *element), value(first, *element), lenient)
            })
    };
    let is_unit = |element: &Element| (Site..=Seat).contains(element);
    let is_one_building = |element: &Element| {
        lenient
            && (is_unit(element) || *element >= Lmk)
            && !agreed.iter().any(|named| is_unit(named) && named > element)
            && left.iter().all(|(_, thing)| route(state, thing.cell) == route(state, first.cell))
    };
    let mut omitted = Element::ALL.iter().copied().filter(|element| !request.contains_key(element));
    let invalid = omitted.find(tells_apart).filter(|element| !is_one_building(element));
    Attempt {
        left: left.iter().map(|(_, thing)| *thing).collect(),
        agreed,
        is_ambiguous: invalid.is_some(),
        invalid,
    }
}

pub(crate) fn validate(state: &State, request: &Values, lenient: bool) -> Verdict {
    let (points, ranges) =
        (attempt(state, false, request, lenient), attempt(state, true, request, lenient));
    let reach = |attempt: &Attempt<'_>| match attempt.is_ambiguous {
        true => (attempt.agreed.last().copied(), 1),
        false => (attempt.invalid, 0),
    };
    let use_ranges = match (points.invalid, ranges.invalid) {
        (None, _) => false,
        (Some(element), None)
            if !points.is_ambiguous
                && points.agreed.contains(&Hno)
                && (Site..=AddCode).contains(&element) =>
        {
            ranges.agreed.contains(&element)
        }
        (Some(element), None) => !points.is_ambiguous || !on_ranges(element),
        _ => !points.is_ambiguous && !ranges.agreed.is_empty() && reach(&ranges) > reach(&points),
    };
    let chosen = if use_ranges { &ranges } else { &points };

    let is_one_address = |a: &Thing| {
        points
            .left
            .iter()
            .all(|b| Element::ALL.iter().all(|e| same(*e, value(a, *e), value(b, *e), lenient)))
    };
    let answering_points =
        BTreeSet::from_iter(points.left.iter().filter_map(|t| route(state, t.cell)));
    let has_several_sites = answering_points.len() > 1 && is_one_address(points.left[0]);
    let needs_number = points.invalid.is_none()
        && points.agreed.contains(&Rd)
        && points.agreed.iter().all(|element| on_ranges(*element) && *element != Hno)
        && ranges.left.iter().any(|thing| thing.span.is_some_and(|s| s.parity != Parity::Neither));
    let own = if has_several_sites || needs_number { Some(Hno) } else { chosen.invalid };

    let has_landmark = request.contains_key(&Lmk);
    let required =
        [Country, A1, A2, Rd].into_iter().filter(|e| !(lenient || *e == Rd && has_landmark));
    let invalid = required.filter(|element| !request.contains_key(element)).chain(own).min();
    let mut valid = chosen.agreed.clone();
    valid.retain(|e| {
        invalid.is_none_or(|invalid| *e < invalid) && (*e != Hno || points.agreed.contains(&Hno))
    });
    let unchecked =
        request.keys().copied().filter(|e| !valid.contains(e) && Some(*e) != invalid).collect();
    Verdict { valid, invalid, unchecked }
}
