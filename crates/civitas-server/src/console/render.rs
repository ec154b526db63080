//! The JSON that several answers share. `console/types.d.ts` declares it all.

use civitas::{Address, Candidate, Element, Kind, Parity, Position, Record, Region, Service};
use serde_json::{Value, json};

pub(super) fn position(position: Position) -> [f64; 2] {
    [position.longitude(), position.latitude()]
}

pub(super) fn address(address: &Address) -> Value {
    let values: Value = address.iter().map(|(element, value)| (element.name(), value)).collect();
    json!({ "text": address.to_string(), "values": values })
}

pub(super) fn candidate(candidate: &Candidate) -> Value {
    let mut rendered = address(&candidate.address);
    rendered["confidence"] = candidate.confidence.to_string().into();
    rendered["changed"] = candidate.changed.iter().map(Element::name).collect();
    rendered
}

pub(super) fn service_name(service: &Service) -> &str {
    service.display_name.as_ref().or(service.uris.first()).unwrap_or(&service.urn)
}

pub(super) fn text(record: &Record) -> String {
    match (record.span(), record.service(), record.region()) {
        (Some(span), ..) if span.parity == Parity::Neither => {
            format!("{} (no numbers)", record.address())
        }
        (Some(span), ..) => format!("{}–{} {}", span.from, span.to, record.address()),
        (_, Some(service), Some(Region::Area(area))) => {
            let vertices = area.polygons().iter().flatten().map(Vec::len).sum::<usize>();
            format!("{}: an area of {vertices} vertices", service_name(service))
        }
        (_, Some(service), _) => format!("{}: a list of locations", service_name(service)),
        _ => match (record.kind(), record.target()) {
            (_, Some(target)) => format!("{}: another name for {target}", record.address()),
            (Kind::Territory, _) if record.address().is_empty() => "A provisioning boundary".into(),
            (Kind::Territory, _) => format!("The territory of {}", record.address()),
            _ => record.address().to_string(),
        },
    }
}

pub(super) fn record(record: &Record) -> Value {
    let middle = record.line().and_then(|line| line.get(line.len() / 2)).copied();
    let at = record.position().or(middle).map(position);
    json!({ "key": record.key(), "text": text(record), "position": at })
}
