//! The gaps and overlaps that changes to come will open.

use std::collections::BTreeSet;

use chrono::{DateTime, TimeDelta, Utc};
use civitas::{Kind, Record, View};
use geo::{BooleanOps, MultiPolygon};

use crate::convert::geometry::to_geo;
use crate::error::Result;
use crate::overlay::Patch;
use crate::readiness::finding::{Check, Finding};
use crate::readiness::layers::{Layer, Layers, Subject, area_of, name_of};

/// The versions of all polygons, from a view's time on.
struct Timeline(Vec<(Subject, Record)>);

impl Timeline {
    fn of(&self, subject: &Subject) -> impl Iterator<Item = &Record> {
        self.0.iter().filter(move |(own, _)| own == subject).map(|(_, record)| record)
    }

    fn changes_at(&self, subject: &Subject, at: DateTime<Utc>) -> bool {
        self.of(subject).any(|record| [record.effective(), record.expire()].contains(&Some(at)))
    }

    /// Just before an instant, and at it.
    fn around(&self, subject: &Subject, at: DateTime<Utc>) -> [Layer; 2] {
        [at - TimeDelta::microseconds(1), at].map(|instant| {
            Layer::new(
                subject.clone(),
                self.of(subject).filter(|record| record.is_valid_at(instant)).cloned().collect(),
            )
        })
    }
}

pub(in crate::readiness) fn check(view: &View<'_>, layers: &Layers) -> Result<Vec<Finding>> {
    let (mut timeline, mut instants) = (Timeline(Vec::new()), BTreeSet::new());
    let mut services = Vec::new();
    for version in view.timelines(Kind::Boundary).chain(view.timelines(Kind::Territory)) {
        let record = version?.record().clone();
        let subject = Subject::of(&record);
        if area_of(&record).is_none() || matches!(subject, Subject::Place(_)) {
            continue;
        }
        instants.extend(
            [record.effective(), record.expire()]
                .into_iter()
                .flatten()
                .filter(|at| *at > view.instant()),
        );
        if subject.service().is_some() && !services.contains(&subject) {
            services.push(subject.clone());
        }
        timeline.0.push((subject, record));
    }
    let mut findings = Vec::new();
    for at in instants {
        let provided = timeline.around(&Subject::Provisioning, at);
        let is_changed = |subject| {
            timeline.changes_at(subject, at) || timeline.changes_at(&Subject::Provisioning, at)
        };
        for subject in services.iter().filter(|subject| is_changed(subject)) {
            let around = timeline.around(subject, at);
            let mut found = overlaps(&around, at);
            if layers.civic.iter().all(|record| Subject::of(record) != *subject) {
                found.extend(gaps(&around, &provided, at));
            }
            findings.extend(found.into_iter().map(|finding| Finding {
                from: Some(at),
                ..finding.for_service(subject.service())
            }));
        }
    }
    Ok(findings)
}

fn union_of<'r>(records: impl Iterator<Item = &'r Record>) -> MultiPolygon {
    geo::unary_union(&Vec::from_iter(records.filter_map(area_of).map(to_geo)))
}

/// The ground that loses its boundary, or joins the provisioning boundary without one.
fn gaps([before, after]: &[Layer; 2], provided: &[Layer; 2], at: DateTime<Utc>) -> Vec<Finding> {
    let mut needed = union_of(before.records.iter().filter(|record| record.expire() == Some(at)));
    if !provided[1].records.is_empty() {
        let [old, new] = provided.each_ref().map(|layer| layer.overlay.union());
        needed = needed.intersection(&new).union(&new.difference(&old));
    }
    let finding = |gap: Patch| {
        let urn = after.subject.service().unwrap_or_default();
        let mut keys = before.keys(before.overlay.containing(gap.position));
        for key in after.keys(after.overlay.beside(&gap.shape)) {
            if !keys.contains(&key) {
                keys.push(key);
            }
        }
        Finding::of_patch(
            Check::PlannedGap,
            &keys,
            &gap,
            format!("no boundary of {urn} will cover {gap}"),
        )
    };
    after
        .overlay
        .uncovered(&needed)
        .into_iter()
        .filter_map(|part| Patch::of([part]))
        .map(finding)
        .collect()
}

/// The ground that two boundaries come to share.
fn overlaps([before, after]: &[Layer; 2], at: DateTime<Utc>) -> Vec<Finding> {
    let is_new = |place: usize| after.records[place].effective() == Some(at);
    let finding = |([later, earlier], overlap): ([usize; 2], Patch)| {
        let keys = after.keys([earlier, later]);
        let [a, b] = [0, 1]
            .map(|which| union_of(before.records.iter().filter(|old| old.key() == keys[which])));
        let grown = Patch::of(overlap.shape.difference(&a.intersection(&b)))?;
        let [a, b] = [earlier, later].map(|place| name_of(&after.records[place]));
        Some(Finding::of_patch(
            Check::PlannedOverlap,
            &keys,
            &grown,
            format!("{a} and {b} will overlap by {grown}"),
        ))
    };
    after.overlay.overlaps(|a, b| is_new(a) || is_new(b)).into_iter().filter_map(finding).collect()
}
