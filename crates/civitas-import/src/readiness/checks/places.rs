//! Points and roads against the polygons that they lie in.

use civitas::{Position, Service, Side};
use foldhash::HashSet;
use rayon::prelude::*;

use super::Data;
use crate::error::Result;
use crate::readiness::finding::{Check, Finding};
use crate::readiness::layers::{Layer, Layers, Subject, name_of};
use crate::readiness::survey::{Listing, PLACES, PlaceName, Road, Site, Survey};

/// A road is looked at where the router puts its houses, since boundaries often follow its line.
const SETBACK_METRES: f64 = 10.0;
const STEP_METRES: f64 = 20.0;
const MAX_STEPS: usize = 200;
/// A road has entered a polygon if this much of it is inside. A boundary that runs behind the houses
/// of a cross street takes less.
const ENTERED_METRES: f64 = 50.0;

/// A layer of states, counties or towns, and each one's name.
pub(super) struct Territories<'a> {
    layer: &'a Layer,
    /// Its place in [`PLACES`].
    level: usize,
    names: Vec<PlaceName>,
    cores: HashSet<u32>,
    /// Whether any point or road names a place of this level.
    is_used: bool,
}

pub(super) fn name_territories<'a>(
    survey: &mut Survey,
    layers: &'a Layers,
) -> Vec<Territories<'a>> {
    let of_level = |(level, element)| {
        let layer = layers.of(&Subject::Place(element))?;
        let names = Vec::from_iter(
            layer.records.iter().map(|record| survey.add_place(element, name_of(record))),
        );
        let is_used = survey
            .streets
            .iter()
            .any(|street| street.place.get(level).is_some_and(Option::is_some));
        Some(Territories {
            layer,
            level,
            cores: names.iter().map(|name| name.core).collect(),
            names,
            is_used,
        })
    };
    PLACES.into_iter().enumerate().filter_map(of_level).collect()
}

impl Territories<'_> {
    /// What is wrong with a record's name for the place that it is in, and the polygon there.
    fn misfit(
        &self,
        survey: &Survey,
        own: &Listing,
        position: Position,
    ) -> Option<(String, Option<&str>)> {
        let (street, element) = (survey.street(own), PLACES[self.level]);
        let (name, mut around) = (street.place[self.level], None);
        for place in self.layer.overlay.containing(position) {
            if name.is_some_and(|name| name.is(self.names[place])) {
                return None;
            }
            around = Some(&self.layer.records[place]);
        }
        let has = street
            .address
            .get(element)
            .map_or(format!("no {element}"), |name| format!("{element} {name:?}"));
        match around {
            Some(around) if self.is_used => {
                Some((format!("has {has}, and lies in {}", name_of(around)), Some(around.key())))
            }
            None if name.is_some_and(|name| self.cores.contains(&name.core)) => {
                Some((format!("has {has}, and lies outside it"), None))
            }
            _ => None,
        }
    }
}

pub(super) fn check(data: Data<'_>, territories: &[Territories<'_>]) -> Result<Vec<Finding>> {
    if data.layers.all.is_empty() {
        return Ok(Vec::new());
    }
    let of_sites = data.survey.sites.par_chunks(4096).map(|sites| {
        let mut findings = Vec::new();
        sites
            .iter()
            .try_for_each(|site| check_site(data, territories, site, &mut findings))
            .map(|()| findings)
    });
    let mut findings = Vec::from_iter(of_sites.collect::<Result<Vec<_>>>()?.into_iter().flatten());
    let of_roads = data.survey.roads.par_iter().map(|road| check_road(data, territories, road));
    let mut of_roads = Vec::from_iter(of_roads.collect::<Result<Vec<_>>>()?.into_iter().flatten());
    // Both sides of a road would say the same.
    of_roads.sort_by(|a, b| (a.check, &a.keys).cmp(&(b.check, &b.keys)));
    of_roads.dedup_by(|a, b| (a.check, &a.keys) == (b.check, &b.keys));
    findings.append(&mut of_roads);
    Ok(findings)
}

/// Whether a call from an address at a position would have no route.
fn is_uncovered(
    Data { view, survey, layers }: Data<'_>,
    (own, number): (&Listing, Option<u32>),
    position: Position,
) -> Result<bool> {
    let is_outside = |layer: &Layer| layer.overlay.containing(position).next().is_none();
    Ok(match layers.services().find(|(urn, _)| *urn == Service::SOS) {
        Some((urn, layer)) => {
            is_outside(layer)
                && view
                    .route_site(&survey.address(own, number), Some(position), urn)?
                    .mapping
                    .is_none()
        }
        None => {
            layers.civic.is_empty()
                && layers.services().next().is_some()
                && layers.services().all(|(_, layer)| is_outside(layer))
        }
    })
}

fn check_site(
    data @ Data { survey, layers, .. }: Data<'_>,
    territories: &[Territories<'_>],
    site: &Site,
    findings: &mut Vec<Finding>,
) -> Result<()> {
    let Some(position) = site.position else { return Ok(()) };
    let mut find = |check, other: Option<&str>, remark: &str| {
        let keys = Vec::from_iter([&*site.own.key].into_iter().chain(other));
        findings.push(Finding::new(
            check,
            &keys,
            Some(position),
            format!("{} {remark}", survey.describe_site(site)),
        ));
    };
    let is_outside = |layer: &Layer| layer.overlay.containing(position).next().is_none();
    if layers.of(&Subject::Provisioning).is_some_and(is_outside) {
        // That says it all, whatever else it is outside.
        find(Check::OutsideProvisioning, None, "is outside the provisioning boundary");
        return Ok(());
    }
    if is_uncovered(data, (&site.own, site.number), position)? {
        find(Check::OutsideBoundaries, None, "is in no boundary");
    }
    if let Some((remark, around)) =
        territories.iter().find_map(|level| level.misfit(survey, &site.own, position))
    {
        find(Check::DiffersFromPolygon, around, &remark);
    }
    Ok(())
}

fn check_road(
    data @ Data { survey, layers, .. }: Data<'_>,
    territories: &[Territories<'_>],
    road: &Road,
) -> Result<Vec<Finding>> {
    let Some(line) = road.line() else { return Ok(Vec::new()) };
    let (length, mut findings) = (line.length(), Vec::new());
    let steps = ((length / STEP_METRES).ceil() as usize).clamp(1, MAX_STEPS);
    let step = length / steps as f64;
    let beside = |left: f64| {
        (0..steps).map(|at| line.at((at as f64 + 0.5) * step, left)).collect::<Vec<_>>()
    };
    let left = if road.span.side == Side::Left { SETBACK_METRES } else { -SETBACK_METRES };
    let (houses, entered) = (beside(left), (ENTERED_METRES / step).ceil() as usize);
    let mut find = |check, keys: &[&str], at: Position, remark: String, service| {
        let message = format!("{} {remark}", survey.describe_road(road));
        findings.push(Finding::new(check, keys, Some(at), message).for_service(service));
    };
    if let Some(provisioning) = layers.of(&Subject::Provisioning) {
        // A road along the edge has one side outside.
        let is_outside = |at: Position| provisioning.overlay.containing(at).next().is_none();
        let outside = (0..steps).filter(|at| {
            is_outside(houses[*at]) && is_outside(line.at((*at as f64 + 0.5) * step, -left))
        });
        if let outside @ [first, ..] = &Vec::from_iter(outside)[..]
            && outside.len() >= entered.min(steps)
        {
            let remark = format!(
                "has {:.0} m outside the provisioning boundary",
                outside.len() as f64 * step
            );
            find(Check::OutsideProvisioning, &[road.segment()], houses[*first], remark, None);
            return Ok(findings);
        }
    }
    if !road.has_numbers() {
        return Ok(findings);
    }
    let mut uncovered = Vec::new();
    for at in &houses {
        uncovered
            .extend(is_uncovered(data, (&road.own, Some(road.span.from)), *at)?.then_some(*at));
    }
    if uncovered.len() >= entered.min(steps) {
        let remark = format!("has {:.0} m in no boundary", uncovered.len() as f64 * step);
        find(Check::OutsideBoundaries, &[road.segment()], uncovered[0], remark, None);
    }
    let mut is_split = true;
    for layer in layers
        .all
        .iter()
        .filter(|layer| layer.subject != Subject::Provisioning && steps >= 2 * entered)
    {
        let owners = Vec::from_iter(houses.iter().map(|at| (layer.owner(*at), *at)));
        let mut runs = owners
            .chunk_by(|a, b| a.0 == b.0)
            .filter(|run| run.len() >= entered)
            .filter_map(|run| Some((run[0].0?, run[0].1)));
        let Some((first, _)) = runs.next() else { continue };
        if let Some((second, at)) = runs.find(|(owner, _)| *owner != first) {
            let [from, into] = [first, second].map(|place| &layer.records[place]);
            let remark = format!("runs from {} into {}", name_of(from), name_of(into));
            find(
                Check::NotSplit,
                &[road.segment(), from.key(), into.key()],
                at,
                remark,
                layer.subject.service(),
            );
            is_split &= layer.subject.service().is_some();
        }
    }
    let misfit = |level: &Territories<'_>| {
        let found = level.misfit(survey, &road.own, houses[steps / 2])?;
        let wrong = houses.iter().filter(|at| level.misfit(survey, &road.own, **at).is_some());
        (wrong.count() * 2 > steps).then(|| (found.0, found.1.map(str::to_owned)))
    };
    if let Some((remark, around)) = territories.iter().find_map(misfit).filter(|_| is_split) {
        let keys = Vec::from_iter([&*road.own.key].into_iter().chain(around.as_deref()));
        find(Check::DiffersFromPolygon, &keys, houses[steps / 2], remark, None);
    }
    Ok(findings)
}
