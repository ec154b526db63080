//! The gaps and overlaps of `civitas check`, as the GapOverlap event has them.

use std::collections::{BTreeSet, HashMap};

use chrono::{DateTime, Utc};
use civitas::{Kind, Service, Version, View};
use civitas_i3::GapOverlap;
use civitas_import::readiness::{Check, Checker};

/// Those larger than `square_metres`. The boundaries of `stacked` services are meant to overlap.
pub(super) fn find(
    view: View<'_>,
    square_metres: f64,
    stacked: &[String],
) -> civitas_import::Result<Vec<GapOverlap>> {
    let mut boundaries = HashMap::<String, Vec<Version>>::new();
    for version in view.timelines(Kind::Boundary) {
        let version = version?;
        boundaries.entry(version.record().key().into()).or_default().push(version);
    }
    let mut found = Vec::new();
    for finding in Checker::default().on_one_thread().gaps_and_overlaps(&view)? {
        let is_gap = !matches!(finding.check, Check::BoundaryOverlap | Check::PlannedOverlap);
        let urn = finding.service.unwrap_or_default();
        let is_meant =
            !is_gap && stacked.iter().any(|own| Service::new(own).answers(&urn).is_some());
        let Some(area) =
            finding.area.filter(|_| !is_meant && finding.area_m2 > Some(square_metres))
        else {
            continue;
        };
        let at = finding.from.unwrap_or(view.instant());
        let versions = finding.keys.iter().filter_map(|key| boundaries.get(key)).flatten();
        let beside = Vec::from_iter(versions.filter(|version| is_beside(version, &urn, at)));
        let began =
            beside.iter().map(|own| own.record().effective().unwrap_or(own.recorded())).max();
        let mut event = GapOverlap::new(is_gap, area, finding.from.or(began).unwrap_or_default());
        let uris =
            beside.iter().filter_map(|version| version.record().service()?.uris.first().cloned());
        event.agencies = Vec::from_iter(BTreeSet::from_iter(uris));
        event.layers =
            Vec::from_iter(BTreeSet::from_iter(beside.iter().map(|own| own.source().into())));
        found.push(event);
    }
    Ok(found)
}

/// Whether a version is of that service, and holds at the instant or ends at it. Each layer may have
/// a boundary with the same key.
fn is_beside(version: &Version, urn: &str, at: DateTime<Utc>) -> bool {
    let record = version.record();
    let is_same =
        |own: &Service| own.answers(urn).is_some() && Service::new(urn).answers(&own.urn).is_some();
    record.service().is_some_and(is_same) && (record.is_valid_at(at) || record.expire() == Some(at))
}
