//! Would a call go elsewhere if its point were missing, and its road's range had to stand in?

use civitas::{Mapping, Route};

use super::Data;
use crate::error::Result;
use crate::readiness::finding::{Check, Finding};
use crate::readiness::layers::{Layer, Subject};
use crate::readiness::survey::{Road, Site};

fn agency(mapping: &Mapping) -> &str {
    mapping.service.display_name.as_ref().or(mapping.service.uris.first()).unwrap_or(&mapping.key)
}

fn is_same(a: &Mapping, b: &Mapping) -> bool {
    if a.service.uris.is_empty() { a.key == b.key } else { a.service.uris == b.service.uris }
}

pub(super) fn compare(
    Data { view, survey, layers }: Data<'_>,
    site: &Site,
    (road, number): (&Road, u32),
    findings: &mut Vec<Finding>,
) -> Result<()> {
    let on_road = road.record.position_of(number);
    // The router has the last word, and is asked wherever the polygons or the addresses differ.
    let mut doubted = Vec::new();
    if let Some((own, on_road)) = site.position.zip(on_road) {
        let differs =
            |layer: &Layer| !layer.overlay.containing(own).eq(layer.overlay.containing(on_road));
        doubted.extend(
            layers
                .services()
                .filter(|(_, layer)| differs(layer))
                .map(|(_, layer)| layer.subject.clone()),
        );
    }
    if site.own.street != road.own.street || site.own.rest != road.own.rest {
        for subject in layers.civic.iter().map(Subject::of) {
            doubted.extend((!doubted.contains(&subject)).then_some(subject));
        }
    }
    for urn in doubted.iter().filter_map(Subject::service) {
        let route =
            |own, position| view.route_site(&survey.address(own, Some(number)), position, urn);
        let (by_point, by_range) = (route(&site.own, site.position)?, route(&road.own, on_road)?);
        // A broader service that stands in for this one is compared in its own right.
        let Route { mapping: Some(own), substitute: None, .. } = &by_point else { continue };
        let other = by_range.mapping.as_ref();
        if other.map_or(on_road.is_some(), |other| !is_same(own, other)) {
            let (address, own, other) =
                (survey.describe_site(site), agency(own), other.map_or("nobody", agency));
            let message = format!(
                "{address} routes to {own} by its point, and to {other} by its range, {}",
                road.numbers()
            );
            let finding = Finding::new(
                Check::RouteApart,
                &[&site.own.key, &road.own.key],
                site.position,
                message,
            );
            findings.push(finding.for_service(Some(urn)));
        }
    }
    Ok(())
}
