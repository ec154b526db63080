//! The search box: completions, and the verdict on an address.

use std::collections::BTreeMap;

use chrono::{DateTime, Utc};
use civitas::{Address, Kind, Policy};
use civitas_lost::Query;
use serde_json::{Value, json};

use super::question::{Failure, Question};
use super::shapes;

const LISTED: usize = 8;

pub(super) fn complete(question: &Question<'_>) -> Result<Value, Failure> {
    let completions = question.view.completions(question.text("q").unwrap_or_default(), LISTED)?;
    Ok(completions.iter().map(shapes::address).collect())
}

/// The elements that were picked from a list, or else the line that was typed.
fn address(question: &Question<'_>) -> Result<Option<Address>, Failure> {
    let Some(picked) = question.text("address") else {
        let line = question.text("q").unwrap_or_default();
        return Ok(civitas_import::parse_address(line, Some(&question.view))?);
    };
    let values: BTreeMap<String, String> = serde_json::from_str(picked).map_err(Failure::bad)?;
    let address = Address::from_names(values)?;
    Ok(Some(question.view.with_blanks(address, question.responder.settings().policy)?))
}

pub(super) fn verdict(question: &Question<'_>) -> Result<Value, Failure> {
    let Some(address) = address(question)? else { return Ok(Value::Null) };
    let (view, settings) = (question.view, question.responder.settings());
    let validation = view.validate(&address, settings.policy)?;
    let listed = address.elements() | validation.invalid().into_iter().collect();
    let elements = listed.iter().map(|element| {
        let status = match address.get(element) {
            None => "needed",
            _ if validation.invalid() == Some(element) => "invalid",
            _ if validation.valid().contains(element) => "valid",
            _ => "unchecked",
        };
        let (name, meaning, value) = (element.name(), element.meaning(), address.get(element));
        json!({ "name": name, "meaning": meaning, "value": value, "status": status })
    });
    let mut suggestions = view.suggest(&address, settings.policy, LISTED)?;
    // The line may only be unfinished.
    if !validation.is_valid() && question.text("address").is_none() && suggestions.successors == 0 {
        let mut completions = view.completions(question.text("q").unwrap_or_default(), 3)?;
        completions.retain(|found| {
            view.validate(found, Policy::Lenient).is_ok_and(|verdict| verdict.is_valid())
                && !suggestions.addresses.iter().any(|other| other.is_within(found))
        });
        suggestions.addresses.splice(..0, completions);
    }
    let mapping = view.route(&address.clone().into(), question.service())?.mapping;
    let mapping = mapping.filter(|mapping| mapping.service.is_implemented()).map(|mapping| {
        json!({
            "name": shapes::service_name(&mapping.service),
            "uris": mapping.service.uris,
            "key": mapping.key,
        })
    });
    let next_change = view.next_change(&address, settings.policy, DateTime::<Utc>::MAX_UTC)?;
    let revalidate_after =
        view.revalidate_after(&address, settings.policy, settings.revalidation)?;
    Ok(json!({
        "text": address.to_string(),
        "valid": validation.is_valid(),
        "elements": Vec::from_iter(elements),
        "suggestions": Vec::from_iter(suggestions.addresses.iter().map(shapes::address)),
        "successors": suggestions.successors,
        "mapping": mapping,
        "next_change": question.time(next_change),
        "revalidate_after": question.time(revalidate_after),
        "records": records(question, &address, &suggestions.addresses[..suggestions.successors])?,
        "lost": exchange(question, address),
    }))
}

/// The records at the address, or else at the one that replaced it.
fn records(
    question: &Question<'_>,
    address: &Address,
    successors: &[Address],
) -> Result<Value, Failure> {
    for address in std::iter::once(address).chain(successors) {
        for kind in [Kind::Point, Kind::Range] {
            let found = question.view.matches(kind, address)?.take(LISTED);
            let found = found.collect::<civitas::Result<Vec<_>>>()?;
            if !found.is_empty() {
                return Ok(found.iter().map(|version| shapes::record(version.record())).collect());
            }
        }
    }
    Ok(json!([]))
}

fn exchange(question: &Question<'_>, address: Address) -> Value {
    let (mut query, as_of) = (Query::validate(address), question.view.instant());
    (query.suggest, query.service) = (true, Some(question.service().into()));
    query.as_of = (as_of > question.now).then_some(as_of);
    let request = query.to_xml();
    let response = question.responder.respond(&request, question.snapshot, question.now).body;
    json!({
        "request": String::from_utf8_lossy(&request),
        "response": String::from_utf8_lossy(&response),
        "ignores_past": question.known_at.min(as_of).timestamp() < question.now.timestamp(),
    })
}
