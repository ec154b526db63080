//! The search box: completions, and the verdict on an address.

use std::collections::BTreeMap;

use civitas::{Address, CheckOptions, Confidence, Kind, Policy, RouteOptions, Verdict};
use civitas_lost::Query;
use serde_json::{Value, json};

use super::render;
use super::request::{ApiError, ApiRequest};

const LISTED: usize = 8;

pub(super) fn complete(request: &ApiRequest<'_>) -> Result<Value, ApiError> {
    let completions = request.view.completions(request.text("q").unwrap_or_default(), LISTED)?;
    Ok(completions.iter().map(render::address).collect())
}

/// The elements that were picked from a list, or else the line that was typed.
fn address(request: &ApiRequest<'_>) -> Result<Option<Address>, ApiError> {
    let Some(picked) = request.text("address") else {
        let line = request.text("q").unwrap_or_default();
        return Ok(request.view.read_line(line, &Address::new())?);
    };
    let values: BTreeMap<String, String> = serde_json::from_str(picked).map_err(ApiError::bad)?;
    Ok(Some(Address::from_names(values)?))
}

pub(super) fn verdict(request: &ApiRequest<'_>) -> Result<Value, ApiError> {
    let Some(address) = address(request)? else { return Ok(Value::Null) };
    let (view, settings) = (request.view, request.responder.settings());
    let options = CheckOptions::new(settings.policy)
        .suggestions(LISTED)
        .planned_successor(true)
        .matched(true)
        .next_change(true)
        .revalidation(settings.revalidation);
    let Verdict { validation, suggestions, matched, next_change, revalidate_after, .. } =
        view.check(&address, &options)?;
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
    let mut offers = Vec::from_iter(suggestions.candidates.iter().map(render::candidate));
    // A typed line that fits no site well may only be unfinished.
    let is_sure =
        suggestions.candidates.first().is_some_and(|c| c.confidence != Confidence::Possible);
    if !validation.is_valid() && request.text("address").is_none() && !is_sure {
        let mut completions = view.completions(request.text("q").unwrap_or_default(), 3)?;
        completions.retain(|found| {
            view.validate(found, Policy::Lenient).is_ok_and(|verdict| verdict.is_valid())
                && !suggestions.addresses.iter().any(|other| other.is_within(found))
        });
        offers.splice(..0, completions.iter().map(render::address));
    }
    let settings = request.responder.settings();
    let routing = RouteOptions::new(request.service())?.stacked(&settings.stacked);
    let routing = routing.sliver_metres(settings.sliver_metres)?;
    let route = view.route_with(&address.clone().into(), &routing)?;
    let mapping = route.implemented().map(|mapping| {
        json!({
            "name": render::service_name(&mapping.service),
            "uris": mapping.service.uris,
            "key": mapping.key,
            "basis": route.basis.map(|basis| basis.to_string()),
            "is_guess": route.is_guess,
        })
    });
    Ok(json!({
        "text": address.to_string(),
        "valid": validation.is_valid(),
        "elements": Vec::from_iter(elements),
        "suggestions": offers,
        "successors": suggestions.successors,
        "matched": matched.as_ref().map(render::address),
        "has_several_sites": validation.has_several_sites(),
        "mapping": mapping,
        "no_route": route.failure.map(|cause| cause.to_string()),
        "next_change": request.time(next_change),
        "revalidate_after": request.time(revalidate_after),
        "records": records(request, &address, &suggestions.addresses[..suggestions.successors])?,
        "lost": exchange(request, address),
    }))
}

/// The records at the address, or else at the one that replaced it.
fn records(
    request: &ApiRequest<'_>,
    address: &Address,
    successors: &[Address],
) -> Result<Value, ApiError> {
    for address in std::iter::once(address).chain(successors) {
        for kind in [Kind::Point, Kind::Range] {
            let found = request.view.matches(kind, address)?.take(LISTED);
            let found = found.collect::<civitas::Result<Vec<_>>>()?;
            if !found.is_empty() {
                return Ok(found.iter().map(|version| render::record(version.record())).collect());
            }
        }
    }
    Ok(json!([]))
}

fn exchange(request: &ApiRequest<'_>, address: Address) -> Value {
    let (mut query, as_of) = (Query::validate(address), request.view.instant());
    (query.suggest, query.service) = (true, Some(request.service().into()));
    query.as_of = (as_of > request.now).then_some(as_of);
    let sent = query.to_xml();
    let response = request.responder.respond(&sent, request.snapshot, request.now).body;
    json!({
        "request": String::from_utf8_lossy(&sent),
        "response": String::from_utf8_lossy(&response),
        "ignores_past": request.known_at.min(as_of).timestamp() < request.now.timestamp(),
    })
}
