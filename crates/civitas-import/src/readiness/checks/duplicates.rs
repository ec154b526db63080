//! Points that have one address, and ranges that share numbers.

use civitas::{Address, Element};
use rayon::prelude::*;

use super::Data;
use crate::convert::geometry::metres_between;
use crate::readiness::finding::{Check, Finding, Severity};
use crate::readiness::survey::{Numbered, Ranges, Road, Site};

pub(super) fn check(data: Data<'_>) -> Vec<Finding> {
    let (survey, mut premises) = (data.survey, Numbered::default());
    let within_street = |rest: &Address| {
        rest.iter()
            .take_while(|(element, _)| *element < Element::Pcn)
            .collect::<Address>()
            .normalized()
    };
    let by_rest =
        Vec::from_iter(survey.rests.all.iter().map(|rest| premises.of(&within_street(rest))));

    let numbers = survey
        .sites
        .par_chunk_by(|a, b| a.number == b.number && survey.is_same_street(&a.own, &b.own));
    let of_points = numbers.filter(|sites| sites.len() > 1).flat_map_iter(|sites| {
        // Points with no house number, such as hydrants, may well share an address.
        let is_numbered = |site: &&Site| {
            site.number.is_some() || survey.rests[site.own.rest].get(Element::Hno).is_some()
        };
        let mut firsts = foldhash::HashMap::default();
        let mut findings = Vec::new();
        for site in sites.iter().filter(is_numbered) {
            let first: &Site = firsts.entry(by_rest[site.own.rest as usize]).or_insert(site);
            findings.extend((!std::ptr::eq(first, site)).then(|| duplicate(data, site, first)));
        }
        findings
    });
    let mut findings: Vec<_> = of_points.collect();
    let streets = survey.roads.par_chunk_by(|a, b| survey.is_same_street(&a.own, &b.own));
    findings.par_extend(streets.flat_map_iter(|roads| overlaps(data, roads)));
    findings
}

fn duplicate(data: Data<'_>, site: &Site, first: &Site) -> Finding {
    let both = site.position.zip(first.position);
    let apart =
        both.map(|(a, b)| format!(", {:.0} m away", metres_between(a, b))).unwrap_or_default();
    let split = both.and_then(|(a, b)| {
        data.layers.services().find(|(_, layer)| layer.owner(a) != layer.owner(b))
    });
    let agency =
        split.map(|(urn, _)| format!(" and in another boundary of {urn}")).unwrap_or_default();
    let message = format!(
        "{} is also the address of another point{apart}{agency}",
        data.survey.describe_site(site)
    );
    let finding = Finding::new(
        Check::DuplicateAddress,
        &[&site.own.key, &first.own.key],
        site.position,
        message,
    );
    if split.is_some() { finding.graded(Severity::Error) } else { finding }
}

/// Takes the roads of one street.
fn overlaps(data: Data<'_>, roads: &[Road]) -> Vec<Finding> {
    let ranges = Ranges::from_iter(roads.iter().filter(|road| road.has_numbers()));
    let overlap = |road: &Road| {
        let is_earlier =
            |other: &&Road| (other.ends(), &other.own.key) < (road.ends(), &road.own.key);
        let first_two =
            (road.ends()[0]..=road.ends()[1]).take(2).filter(|number| road.span.contains(*number));
        let shared = |number| Some((ranges.containing(number).find(is_earlier)?, number));
        let (other, number) = first_two.into_iter().find_map(shared)?;
        let whose =
            if other.segment() == road.segment() { "its other side" } else { "another segment" };
        let message = format!(
            "{} shares {number} with {whose}, {}",
            data.survey.describe_road(road),
            other.numbers()
        );
        Some(Finding::new(
            Check::RangeOverlap,
            &[&road.own.key, &other.own.key],
            road.record.position_of(number),
            message,
        ))
    };
    ranges.iter().filter_map(overlap).collect()
}
