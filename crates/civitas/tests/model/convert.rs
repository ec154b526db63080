//! Between the model's types and the engine's.

use chrono::{DateTime, Utc};
use civitas::{
    Address, Area, Element, Kind, Position, Record, Region, Selector, Service, Step, Validation,
};

use crate::naive::{Operation, Selection, Square, Thing, Values};
use crate::rules::Verdict;

pub(crate) const SOS: &str = "urn:service:sos";

pub(crate) fn time(micros: i64) -> DateTime<Utc> {
    DateTime::from_timestamp_micros(micros).unwrap_or(if micros < 0 {
        DateTime::<Utc>::MIN_UTC
    } else {
        DateTime::<Utc>::MAX_UTC
    })
}

pub(crate) fn address(values: &Values) -> Address {
    values.iter().map(|(element, value)| (*element, value)).collect()
}

pub(crate) fn values(address: &Address) -> Values {
    address.iter().map(|(element, value)| (element, value.to_owned())).collect()
}

pub(crate) fn position([x, y]: [i32; 2]) -> Position {
    Position::new(f64::from(y) + 0.5, f64::from(x) + 0.5).unwrap()
}

fn area([west, south, east, north]: Square) -> Area {
    let corners = [(west, south), (east, south), (east, north), (west, north)];
    Area::new(&[vec![corners.map(|(x, y)| Position::new(y.into(), x.into()).unwrap()).into()]])
        .unwrap()
}

pub(crate) fn kind(source: &str) -> Kind {
    match source {
        "ranges" => Kind::Range,
        "boundaries" => Kind::Boundary,
        _ => Kind::Point,
    }
}

pub(crate) fn record(key: &str, thing: &Thing) -> Record {
    let place = thing.cell.map(position);
    if let (Some(uri), Some(square)) = (&thing.uri, thing.square) {
        let mut service = Service::new(SOS);
        service.uris.push(uri.clone());
        return Record::boundary(key, service, Region::Area(area(square)));
    }
    if let Some(span) = thing.span {
        let end =
            |start: Position| Position::new(start.latitude() + 0.01, start.longitude()).unwrap();
        let line = place.into_iter().flat_map(|start| [start, end(start)]).collect();
        return Record::range(key, address(&thing.values), span, line);
    }
    place.into_iter().fold(Record::point(key, address(&thing.values)), Record::with_position)
}

/// Without its dates.
pub(crate) fn thing(record: &Record) -> Thing {
    let cell = |at: Position| [at.longitude().floor() as i32, at.latitude().floor() as i32];
    let square = record.region().map(|region| {
        let Region::Area(area) = region else { panic!("scenarios have no civic boundaries") };
        let ring = &area.polygons()[0][0];
        [cell(ring[0]), cell(ring[2])].concat().try_into().unwrap()
    });
    Thing {
        values: values(record.address()),
        cell: record.position().or(record.line().map(|line| line[0])).map(cell),
        span: record.span(),
        uri: record.service().map(|service| service.uris[0].clone()),
        square,
    }
}

fn selector(selection: &Selection) -> Selector {
    let mut selector = Selector::new().values(address(&selection.values));
    if !selection.keys.is_empty() {
        selector = selector.keys(&selection.keys);
    }
    if let Some((low, high)) = selection.numbers {
        selector = selector.numbers(low..=high);
    }
    selection.within.map(area).into_iter().fold(selector, Selector::within)
}

pub(crate) fn step(operation: &Operation) -> Step {
    let number = |number: &str| Address::from([(Element::Hno, number)]);
    match operation {
        Operation::Add((source, key), thing, _) => {
            Step::add(Some(source), vec![record(key, thing)])
        }
        Operation::Set(selection, values) => Step::set(selector(selection), address(values)),
        Operation::Retire(selection) => Step::retire(selector(selection)),
        Operation::Renumber(selection, table) => {
            let table = table.iter().map(|(old, new)| (number(old), number(new))).collect();
            Step::renumber(selector(selection), table)
        }
        Operation::Put(..) | Operation::Amend(..) | Operation::Remove(_) => {
            panic!("only imports do that")
        }
    }
}

pub(crate) fn verdict(validation: Validation) -> Verdict {
    Verdict {
        valid: validation.valid().iter().collect(),
        invalid: validation.invalid(),
        unchecked: validation.unchecked().iter().collect(),
    }
}
