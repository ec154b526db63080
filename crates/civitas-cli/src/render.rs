//! The engine's values as text and JSON.

use chrono::{DateTime, Utc};
use civitas::{Address, Parity, Record, Region, Service};
use civitas_import::{Zone, spreadsheet_safe};
use serde_json::{Value, json};

pub(crate) fn address_json(address: &Address) -> Value {
    address.iter().map(|(element, value)| (element.name(), value)).collect()
}

/// As it would be typed: `A3=Alder RD="Otter Creek"`.
pub(crate) fn pairs(address: &Address) -> String {
    let pair = |(element, value): (_, &str)| match value.chars().all(char::is_alphanumeric) {
        true => format!("{element}={value}"),
        false => format!("{element}={value:?}"),
    };
    Vec::from_iter(address.iter().map(pair)).join(" ")
}

pub(crate) fn time_json(zone: &Zone, instant: Option<DateTime<Utc>>) -> Value {
    instant.map(|instant| zone.format(instant)).into()
}

pub(crate) fn service_json(service: &Service) -> Value {
    json!({
        "service": service.urn,
        "uris": service.uris,
        "number": service.number,
        "name": service.display_name,
    })
}

pub(crate) fn record_json(record: &Record) -> Value {
    let mut object = json!({ "key": record.key(), "address": address_json(record.address()) });
    if let Some(position) = record.position() {
        object["position"] =
            json!({ "latitude": position.latitude(), "longitude": position.longitude() });
    }
    if let Some(span) = record.span() {
        let [side, parity] = [format!("{:?}", span.side), format!("{:?}", span.parity)]
            .map(|word| word.to_lowercase());
        object["range"] = json!({
            "from": span.from,
            "to": span.to,
            "side": side,
            "parity": parity,
            "may_validate": span.may_validate,
        });
    }
    if let Some(service) = record.service() {
        object["mapping"] = service_json(service);
    }
    if let Some(legacy) = record.legacy() {
        let street = address_json(&legacy.street());
        object["legacy"] =
            json!({ "street": street, "community": legacy.community(), "esn": legacy.esn() });
    }
    if !record.aliases().is_empty() {
        object["aliases"] = record.aliases().iter().map(address_json).collect();
    }
    if let Some(target) = record.target() {
        object["alias_of"] = target.into();
    }
    object
}

pub(crate) fn record_text(record: &Record) -> String {
    let mut others = Vec::from_iter(record.aliases().iter().map(|alias| format!("alias {alias}")));
    others.extend(record.target().map(|target| format!("alias of {target}")));
    others.extend(record.legacy().map(|legacy| {
        let (street, esn) =
            (legacy.street().to_string(), legacy.esn().map(|esn| format!("ESN {esn}")));
        let parts = [
            Some(&*street).filter(|street| !street.is_empty()),
            legacy.community(),
            esn.as_deref(),
        ];
        format!("MSAG {}", Vec::from_iter(parts.into_iter().flatten()).join(", "))
    }));
    let official = official_text(record);
    if others.is_empty() { official } else { format!("{official} ({})", others.join("; ")) }
}

fn official_text(record: &Record) -> String {
    match (record.span(), record.service(), record.region()) {
        (Some(span), ..) if span.parity == Parity::Neither => {
            format!("{} (no numbers)", record.address())
        }
        (Some(span), ..) => format!("{}-{} {}", span.from, span.to, record.address()),
        (_, Some(service), Some(region)) => {
            format!("{} {} ({})", service.urn, service.uris.join(" "), region_text(region))
        }
        (.., Some(region)) if record.address().is_empty() => {
            format!("provisioning boundary ({})", region_text(region))
        }
        (.., Some(region)) => format!("{} ({})", record.address(), region_text(region)),
        _ => record.address().to_string(),
    }
}

pub(crate) fn region_text(region: &Region) -> String {
    match region {
        Region::Area(area) => {
            format!("an area of {} vertices", area.polygons().concat().concat().len())
        }
        Region::Civic(locations) => Vec::from_iter(locations.iter().map(pairs)).join("; "),
        _ => String::new(),
    }
}

/// Adds one object's members to another's.
pub(crate) fn merged(mut object: Value, more: Value) -> Value {
    if let (Some(object), Value::Object(more)) = (object.as_object_mut(), more) {
        object.extend(more);
    }
    object
}

/// A row of CSV in which no spreadsheet finds a formula.
pub(crate) fn csv_row<'a>(cells: impl Iterator<Item = &'a str>) -> impl Iterator<Item = String> {
    cells.map(|cell| spreadsheet_safe(cell).into_owned())
}
