//! Commits, what each affects, and a record's history.

use chrono::{DateTime, Utc};
use civitas::{Change, Counts, Element, Status};
use serde_json::{Value, json};

use super::question::{Failure, Question};
use super::shapes;

/// Every pending change is listed, and of the others this many of the latest.
const RECENT: usize = 200;
const LISTED: usize = 300;

fn summary(question: &Question<'_>, change: &Change, status: Option<Status>) -> Value {
    let Counts { added, retired, changed, moved, .. } = change.counts();
    json!({
        "id": change.id(),
        "title": change.title(),
        "status": status.map_or("not yet known".into(), |status| status.to_string()),
        "effective": question.time(change.effective()),
        "recorded": question.time(change.recorded()),
        "counts": { "added": added, "retired": retired, "changed": changed, "moved": moved },
    })
}

/// Commits that the view does not know of are listed too, so that they can be gone back to.
fn with_statuses(question: &Question<'_>) -> Result<Vec<(Change, Option<Status>)>, Failure> {
    let known = question.view.changes()?.into_iter().map(|(_, status)| Some(status));
    Ok(question.snapshot.changes()?.into_iter().zip(known.chain(std::iter::repeat(None))).collect())
}

pub(super) fn list(question: &Question<'_>) -> Result<Value, Failure> {
    let mut changes = with_statuses(question)?;
    let oldest = question.snapshot.last_change().saturating_sub(RECENT as u32);
    changes.retain(|(change, _)| change.id() > oldest || change.effective() > Some(question.now));
    let changes = changes.iter().map(|(change, status)| summary(question, change, *status));
    Ok(json!({
        "now": question.time(question.now),
        "as_of": question.time(question.view.instant()),
        "changes": Vec::from_iter(changes),
    }))
}

pub(super) fn effects(question: &Question<'_>) -> Result<Value, Failure> {
    let id: u32 = question.number("change")?;
    let found = with_statuses(question)?.into_iter().find(|(change, _)| change.id() == id);
    let Some((change, status)) = found else { return Ok(Value::Null) };
    let mut differences = question.snapshot.differences(&change, LISTED)?;
    differences.sort_by_cached_key(|difference| {
        let address = difference.before.as_ref().or(difference.after.as_ref())?.address();
        let number = address.get(Element::Hno).and_then(|number| number.parse::<u32>().ok());
        Some(([Element::A3, Element::Rd].map(|e| address.get(e).map(str::to_owned)), number))
    });
    let differences = differences.into_iter().map(|difference| {
        let [before, after] =
            [difference.before, difference.after].map(|r| r.as_ref().map(shapes::record));
        json!({ "before": before, "after": after })
    });
    let change_sets = question.snapshot.change_sets_of(&change)?;
    let listed = change_sets.iter().take(LISTED).map(|set| {
        let location = shapes::address(&set.partial_location);
        json!({
            "id": set.id.to_string(),
            "effective": question.time(set.effective),
            "location": location,
        })
    });
    Ok(json!({
        "change": summary(question, &change, status),
        "differences": Vec::from_iter(differences),
        "change_sets": Vec::from_iter(listed),
        "change_set_count": change_sets.len(),
    }))
}

pub(super) fn history(question: &Question<'_>) -> Result<Value, Failure> {
    let ever = question.snapshot.as_of(DateTime::<Utc>::MAX_UTC).known_at(question.known_at);
    let versions = ever.history(question.text("record").unwrap_or_default())?;

    let versions = versions.iter().map(|version| {
        let (effective, expire) = (version.record().effective(), version.record().expire());
        let is_valid = version.record().is_valid_at(question.view.instant());
        json!({
            "record": shapes::record(version.record()),
            "source": version.source(),
            "effective": question.time(effective),
            "expire": question.time(expire),
            "recorded": question.time(version.recorded()),
            "superseded": question.time(version.superseded()),
            "change": version.change(),
            "is_current": version.superseded().is_none() && is_valid,
        })
    });
    Ok(versions.collect())
}
