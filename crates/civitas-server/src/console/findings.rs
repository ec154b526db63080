//! What `civitas check` finds, for the map.

use civitas::Kind;
use civitas_import::readiness::{Checker, Finding};
use hyper::StatusCode;
use serde_json::{Value, json};

use super::render;
use super::request::{ApiError, ApiRequest};

const MAX_OF_A_KIND: usize = 500;
/// The checks hold every point and road in memory, which a server needs for its calls.
const MAX_RECORDS: u64 = 500_000;

pub(super) fn list(request: &ApiRequest<'_>) -> Result<Value, ApiError> {
    let view = request.view;
    if view.count(Kind::Point, [])? + view.count(Kind::Range, [])? > MAX_RECORDS {
        let advice = format!("run `civitas check` on a database of over {MAX_RECORDS} records");
        return Err(ApiError(StatusCode::UNPROCESSABLE_ENTITY, advice));
    }
    let findings = Checker::default().on_one_thread().list_at_most(MAX_OF_A_KIND).run(&view);
    let findings = findings.map_err(ApiError::unreadable)?;
    let render = |finding: &Finding| {
        let rings = finding.area.iter().flat_map(|area| area.polygons().concat());
        let lines = rings.map(|ring| Vec::from_iter(ring.into_iter().map(render::position)));
        json!({
            "severity": finding.severity.name(),
            "message": finding.message,
            "keys": finding.keys,
            "position": finding.position.map(render::position),
            "lines": Vec::from_iter(lines),
            "from": request.time(finding.from),
        })
    };
    let kinds = findings.kinds().into_iter().map(|(check, severity, count)| {
        let listed = findings.listed.iter().filter(|finding| finding.check == check);
        json!({
            "problem": check.name(),
            "meaning": check.meaning(),
            "severity": severity.name(),
            "count": count,
            "findings": Vec::from_iter(listed.map(render)),
        })
    });
    Ok(json!({
        "summary": findings.summary(),
        "notes": findings.notes,
        "kinds": Vec::from_iter(kinds),
    }))
}
