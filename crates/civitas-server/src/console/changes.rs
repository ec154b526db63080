//! Commits, what each affects, and a record's history.

use chrono::{DateTime, Utc};
use civitas::{Change, Counts, Element, Status};
use serde_json::{Value, json};

use super::render;
use super::request::{ApiError, ApiRequest};

/// Every pending change is listed, and of the others this many of the latest.
const RECENT: usize = 200;
const LISTED: usize = 300;

fn summary(request: &ApiRequest<'_>, change: &Change, status: Option<Status>) -> Value {
    let Counts { added, retired, changed, moved, .. } = change.counts();
    json!({
        "id": change.id(),
        "title": change.title(),
        "status": status.map_or("not yet known".into(), |status| status.to_string()),
        "effective": request.time(change.effective()),
        "recorded": request.time(change.recorded()),
        "holds": change.holds(),
        "held": change.held(),
        "rescheduled_from": request.time(change.rescheduled_from()),
        "counts": { "added": added, "retired": retired, "changed": changed, "moved": moved },
    })
}

/// Commits recorded after `known_at` have no status. They are listed so that the user can move
/// `known_at` forward again.
fn with_statuses(request: &ApiRequest<'_>) -> Result<Vec<(Change, Option<Status>)>, ApiError> {
    let known = request.view.changes()?;
    let unknown = request.snapshot.changes()?.into_iter().skip(known.len());
    let known = known.into_iter().map(|(change, status)| (change, Some(status)));
    Ok(known.chain(unknown.map(|change| (change, None))).collect())
}

pub(super) fn list(request: &ApiRequest<'_>) -> Result<Value, ApiError> {
    let mut changes = with_statuses(request)?;
    let oldest = request.snapshot.last_change().saturating_sub(RECENT as u32);
    changes.retain(|(change, _)| change.id() > oldest || change.effective() > Some(request.now));
    let changes = changes.iter().map(|(change, status)| summary(request, change, *status));
    Ok(json!({
        "now": request.time(request.now),
        "as_of": request.time(request.view.instant()),
        "changes": Vec::from_iter(changes),
    }))
}

pub(super) fn effects(request: &ApiRequest<'_>) -> Result<Value, ApiError> {
    let id: u32 = request.number("change")?;
    let found = with_statuses(request)?.into_iter().find(|(change, _)| change.id() == id);
    let Some((change, status)) = found else { return Ok(Value::Null) };
    let mut differences = request.snapshot.differences(&change, LISTED)?;
    differences.sort_by_cached_key(|difference| {
        let address = difference.before.as_ref().or(difference.after.as_ref())?.address();
        let number = address.get(Element::Hno).and_then(|number| number.parse::<u32>().ok());
        Some(([Element::A3, Element::Rd].map(|e| address.get(e).map(str::to_owned)), number))
    });
    let differences = differences.into_iter().map(|difference| {
        let [before, after] =
            [difference.before, difference.after].map(|r| r.as_ref().map(render::record));
        json!({ "before": before, "after": after })
    });
    let change_sets = request.snapshot.change_sets_of(&change)?;
    let listed = change_sets.iter().take(LISTED).map(|set| {
        let location = render::address(&set.partial_location);
        json!({
            "id": set.id.to_string(),
            "effective": request.time(set.effective),
            "location": location,
        })
    });
    Ok(json!({
        "change": summary(request, &change, status),
        "differences": Vec::from_iter(differences),
        "change_sets": Vec::from_iter(listed),
        "change_set_count": change_sets.len(),
    }))
}

pub(super) fn history(request: &ApiRequest<'_>) -> Result<Value, ApiError> {
    let ever = request.snapshot.as_of(DateTime::<Utc>::MAX_UTC).known_at(request.known_at);
    let versions = ever.history(request.text("record").unwrap_or_default())?;
    let changes = ever.changes()?;
    let change = |id: u32| changes.iter().find(|(change, _)| change.id() == id);

    let versions = versions.iter().map(|version| {
        let holds = version.holds().iter().map(|hold| {
            let title = change(hold.change).map(|(change, _)| change.title());
            json!({ "change": hold.change, "title": title, "is_early": hold.is_early })
        });
        let (effective, expire) = (version.record().effective(), version.record().expire());
        let is_valid = version.record().is_valid_at(request.view.instant());
        json!({
            "record": render::record(version.record()),
            "source": version.source(),
            "effective": request.time(effective),
            "expire": request.time(expire),
            "recorded": request.time(version.recorded()),
            "superseded": request.time(version.superseded()),
            "change": version.change(),
            "change_title": change(version.change()).map(|(change, _)| change.title()),
            "is_reverted": change(version.change()).is_some_and(|(_, s)| *s == Status::Reverted),
            "holds": Vec::from_iter(holds),
            "is_current": version.superseded().is_none() && is_valid,
        })
    });
    Ok(versions.collect())
}
