//! Does each service cover the provisioning boundary, once?

use geo::{BooleanOps, MultiPolygon, Polygon, Validation};
use rayon::prelude::*;

use crate::overlay::{self, Patch};
use crate::readiness::finding::{Check, Finding};
use crate::readiness::layers::{Layer, Layers, Subject, name_of};

pub(in crate::readiness) fn check(layers: &Layers) -> Vec<Finding> {
    let mut findings = gaps_and_overlaps(layers);
    for (urn, layer) in layers.services() {
        let invalid =
            layer.overlay.shapes.par_iter().zip(&layer.records).filter_map(|(shape, record)| {
                let message = format!("{}: {}", name_of(record), shape.check_validation().err()?);
                let position =
                    Patch::of(shape.clone()).map(|patch| patch.position).or(first_vertex(record));
                Some(
                    Finding::new(Check::InvalidPolygon, &[record.key()], position, message)
                        .for_service(Some(urn)),
                )
            });
        findings.par_extend(invalid);
    }
    let Some(provisioning) = layers.of(&Subject::Provisioning) else { return findings };
    findings.extend(overlaps(provisioning, Check::ProvisioningOverlap));
    for (urn, layer) in layers.services() {
        let overhangs =
            layer.overlay.shapes.par_iter().zip(&layer.records).filter_map(|(shape, record)| {
                let beyond = Patch::of(provisioning.overlay.uncovered(shape))?;
                let message = format!(
                    "{} reaches beyond the provisioning boundary by {beyond}",
                    name_of(record)
                );
                Some(
                    Finding::of_patch(Check::Overhang, &[record.key()], &beyond, message)
                        .for_service(Some(urn)),
                )
            });
        findings.par_extend(overhangs);
    }
    findings
}

pub(super) fn first_vertex(record: &civitas::Record) -> Option<civitas::Position> {
    crate::readiness::layers::area_of(record)?.polygons().first()?.first()?.first().copied()
}

pub(in crate::readiness) fn gaps_and_overlaps(layers: &Layers) -> Vec<Finding> {
    let provided = layers.of(&Subject::Provisioning).map(|layer| layer.overlay.union());
    let of_layer = |(urn, layer): (&str, &Layer)| {
        let mut findings = overlaps(layer, Check::BoundaryOverlap);
        // A civic boundary may take the calls of any place that the polygons leave.
        if layers.civic.iter().all(|record| Subject::of(record) != layer.subject) {
            findings.extend(gaps(urn, layer, provided.as_ref()));
        }
        findings
    };
    layers.services().flat_map(of_layer).collect()
}

fn overlaps(layer: &Layer, check: Check) -> Vec<Finding> {
    let finding = |([later, earlier], overlap): ([usize; 2], Patch)| {
        let [a, b] = [earlier, later].map(|place| name_of(&layer.records[place]));
        let message = format!("{a} and {b} overlap by {overlap}");
        Finding::of_patch(check, &layer.keys([earlier, later]), &overlap, message)
            .for_service(layer.subject.service())
    };
    layer.overlay.overlaps(|_, _| true).into_iter().map(finding).collect()
}

fn gaps(urn: &str, layer: &Layer, provided: Option<&MultiPolygon>) -> Vec<Finding> {
    let finding = |check, gap: Patch, message| {
        let keys = layer.keys(layer.overlay.beside(&gap.shape));
        Finding::of_patch(check, &keys, &gap, message).for_service(Some(urn))
    };
    let (union, mut findings) = (layer.overlay.union(), Vec::new());
    // A hole in the provisioning boundary is another provider's.
    let own = |hole: Patch| match provided {
        Some(provided) => Patch::of(hole.shape.intersection(provided)),
        None => Some(hole),
    };
    for gap in overlay::holes(&union).filter_map(own) {
        let message = format!("no boundary of {urn} covers {gap}");
        findings.push(finding(Check::BoundaryGap, gap, message));
    }
    let Some(provided) = provided else { return findings };
    let filled =
        Vec::from_iter(union.iter().map(|part| Polygon::new(part.exterior().clone(), Vec::new())));
    for gap in provided
        .difference(&geo::unary_union(&filled))
        .into_iter()
        .filter_map(|part| Patch::of([part]))
    {
        let message = format!("{urn} falls short of the provisioning boundary by {gap}");
        findings.push(finding(Check::FallsShort, gap, message));
    }
    findings
}
