//! Checks boundaries alone and against one another.

use std::collections::BTreeMap;

use civitas::{Area, Kind, Record, Region, View};
use geo::Validation;
use rayon::prelude::*;

use crate::error::Result;
use crate::overlay::{self, Overlay};
use crate::report::{Problem, Report};

struct Boundary {
    tag: u64,
    service: String,
    period: [i64; 2],
    area: Area,
}

#[derive(Default)]
pub(super) struct Boundaries(Vec<Boundary>);

impl Boundaries {
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn add(&mut self, record: &Record, tag: u64, report: &mut Report) {
        let Some(service) = record.service() else { return };
        if service.uris.is_empty() {
            let advice = "calls here cannot be routed; give it a URI, as with --set \
                'uri=sip:{COLUMN|slug}@example.org'";
            report.find(Problem::NoUri, tag, |_| advice.into());
        }
        if let Some(Region::Area(area)) = record.region() {
            self.0.push(Boundary {
                tag,
                service: service.urn.to_lowercase(),
                period: super::period(record),
                area: area.clone(),
            });
        }
    }

    /// With `only_other_services`, those that the import brings replace what is stored.
    pub(super) fn add_stored(&mut self, view: &View<'_>, only_other_services: bool) -> Result<()> {
        let imported: Vec<_> = self.0.iter().map(|boundary| boundary.service.clone()).collect();
        for version in view.matches(Kind::Boundary, [])? {
            let version = version?;
            if let (Some(Region::Area(area)), Some(service)) =
                (version.record().region(), version.record().service())
                && !(only_other_services && imported.contains(&service.urn.to_lowercase()))
            {
                self.0.push(Boundary {
                    tag: 0,
                    service: String::new(),
                    period: [0; 2],
                    area: area.clone(),
                });
            }
        }
        Ok(())
    }

    /// Everywhere that some boundary covers, if there is any.
    pub(super) fn coverage(self) -> Option<Overlay> {
        let areas = Vec::from_iter(self.0.into_iter().map(|boundary| boundary.area));
        (!areas.is_empty()).then(|| Overlay::new(areas))
    }

    pub(super) fn compare(&self, report: &mut Report, is_stored: &dyn Fn(u64) -> bool) {
        let mut services = BTreeMap::<_, Vec<_>>::new();
        for boundary in self.0.iter().filter(|boundary| is_stored(boundary.tag)) {
            services.entry(&boundary.service).or_default().push(boundary);
        }
        for boundaries in services.into_values() {
            let overlay = Overlay::new(boundaries.iter().map(|own| own.area.clone()).collect());
            let faults: Vec<_> =
                overlay.shapes.par_iter().map(|shape| shape.check_validation().err()).collect();
            for (boundary, fault) in boundaries.iter().zip(faults) {
                if let Some(fault) = fault {
                    report.find(Problem::InvalidPolygon, boundary.tag, |_| fault.to_string());
                }
            }
            report_overlaps(&boundaries, &overlay, report);
            report_gaps(&boundaries, &overlay, report);
        }
    }
}

fn report_overlaps(boundaries: &[&Boundary], overlay: &Overlay, report: &mut Report) {
    let is_concurrent = |a: usize, b: usize| {
        let [a, b] = [a, b].map(|place| boundaries[place].period);
        a[0].max(b[0]) < a[1].min(b[1])
    };
    for (pair, overlap) in overlay.overlaps(is_concurrent) {
        let [tag, other] = pair.map(|place| boundaries[place].tag);
        let describe =
            |report: &Report| format!("it overlaps {} by {overlap}", report.refer(tag, other));
        if let Some(finding) = report.find(Problem::BoundaryOverlap, tag, describe) {
            finding.area_m2 = Some(overlap.square_metres);
        }
    }
}

/// A gap is reported against the first boundary beside it.
fn report_gaps(boundaries: &[&Boundary], overlay: &Overlay, report: &mut Report) {
    for gap in overlay::holes(&overlay.union()) {
        let tag = boundaries[overlay.beside(&gap.shape).first().copied().unwrap_or(0)].tag;
        let describe = |_: &Report| format!("beside it is a gap of {gap}");
        if let Some(finding) = report.find(Problem::BoundaryGap, tag, describe) {
            finding.area_m2 = Some(gap.square_metres);
        }
    }
}
