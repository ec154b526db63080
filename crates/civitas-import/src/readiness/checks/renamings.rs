//! A renaming that is half done: the old records are still there, or were not all renamed.

use std::collections::BTreeMap;

use civitas::{Element, Kind, Position, View};
use foldhash::HashMap;
use rayon::prelude::*;

use super::Data;
use crate::convert::geometry::metres_between;
use crate::error::Result;
use crate::readiness::finding::{Check, Finding};
use crate::readiness::survey::{Listing, Road, Site, Survey};

/// Further than this from a renamed record, the old name may be another street's, or another part's.
const NEAR_METRES: f64 = 150.0;
const SAME_SPOT_METRES: f64 = 1.0;

/// A live record that had another street name.
pub(super) struct Renamed {
    key: String,
    old_street: u32,
    new_street: u32,
    /// The lowest and highest that it had.
    numbers: [u32; 2],
    position: Option<Position>,
}

pub(super) fn read(view: &View<'_>, survey: &mut Survey) -> Result<Vec<Renamed>> {
    let ended = [view.ended(Kind::Point)?, view.ended(Kind::Range)?].concat();
    let keys = foldhash::HashSet::from_iter(ended.iter().map(|version| version.record().key()));
    let all =
        survey.sites.iter().map(|site| &site.own).chain(survey.roads.iter().map(|road| &road.own));
    let live = all.filter_map(|own| Some(((*keys.get(&*own.key)?, own.source), own.street)));
    let live = HashMap::from_iter(live);
    let mut renamed = Vec::new();
    for version in &ended {
        let record = version.record();
        let source = survey.sources.find(&version.source().into());
        let Some(&new_street) = source.and_then(|source| live.get(&(record.key(), source))) else {
            continue;
        };
        let number = || record.address().get(Element::Hno)?.parse().ok().map(|number| [number; 2]);
        let Some(numbers) = record
            .span()
            .map(|span| [span.from.min(span.to), span.from.max(span.to)])
            .or_else(number)
        else {
            continue;
        };
        let old_street = survey.add_street(record.address());
        if survey.streets[old_street as usize].name != survey.streets[new_street as usize].name {
            let position = record.position_of(numbers[0].midpoint(numbers[1]));
            renamed.push(Renamed {
                key: record.key().into(),
                old_street,
                new_street,
                numbers,
                position,
            });
        }
    }
    Ok(renamed)
}

pub(super) fn check(data: Data<'_>, renamed: &[Renamed]) -> Vec<Finding> {
    let mut findings = left_behind(data.survey, renamed);
    findings.extend(doubled_points(data.survey));
    findings.extend(doubled_roads(data.survey));
    findings
}

/// Records that keep a name which those among them have given up.
fn left_behind(survey: &Survey, renamed: &[Renamed]) -> Vec<Finding> {
    let mut by_street = BTreeMap::<_, Vec<&Renamed>>::new();
    for one in renamed {
        let old = &survey.streets[one.old_street as usize];
        by_street.entry((old.name, old.town())).or_default().push(one);
    }
    // One point that is given to another street is a correction, and no renaming.
    by_street.retain(|_, all| all.len() > 1 || all[0].numbers[0] < all[0].numbers[1]);
    let stale = |own: &Listing,
                 [low, high]: [u32; 2],
                 distance: &dyn Fn(Position) -> Option<f64>| {
        let street = survey.street(own);
        let all = by_street.get(&(street.name, street.town()))?;
        let near = all.iter().filter(|one| {
            let reach = if one.numbers[0] < one.numbers[1] { f64::INFINITY } else { NEAR_METRES };
            *one.key != *own.key
                && one.position.and_then(distance).is_none_or(|metres| metres <= reach)
        });
        let below =
            near.clone().filter(|one| one.numbers[0] <= high).max_by_key(|one| one.numbers[0])?;
        let is_between =
            |above: &&&Renamed| above.numbers[1] >= low && above.new_street == below.new_street;
        // Between two renamed ranges there may be a part that was meant to keep its name.
        let is_among = below.numbers[1] >= low
            || low == high
                && near.filter(|one| one.numbers[0] == one.numbers[1]).any(|one| is_between(&one));
        is_among.then_some(*below)
    };
    let finding = |own: &Listing, described: String, position, other: &Renamed| {
        let new = survey.streets[other.new_street as usize].label();
        let message =
            format!("{described} keeps its name, though the records there were renamed {new}");
        Finding::new(Check::OldAndNewName, &[&own.key, &other.key], position, message)
    };
    if by_street.is_empty() {
        return Vec::new();
    }
    let of_sites = survey.sites.par_iter().filter_map(|site| {
        let other =
            stale(&site.own, [site.number?; 2], &|at| Some(metres_between(site.position?, at)))?;
        Some(finding(&site.own, survey.describe_site(site), site.position, other))
    });
    let of_roads = survey.roads.par_iter().filter(|road| road.has_numbers()).filter_map(|road| {
        let other = stale(&road.own, road.ends(), &|at| Some(road.line()?.foot(at).distance))?;
        // A road whose own points have moved to a side street has not been renamed.
        let has_points = survey
            .sites
            .binary_search_by_key(&survey.street(&road.own).group, |site| {
                survey.street(&site.own).group
            })
            .is_ok();
        let has_new_road = survey
            .roads_of(&survey.streets[other.new_street as usize])
            .iter()
            .any(|new| new.ends()[0] <= road.ends()[1] && road.ends()[0] <= new.ends()[1]);
        (other.numbers[0] < other.numbers[1] || !has_points && !has_new_road)
            .then(|| finding(&road.own, survey.describe_road(road), road.middle(), other))
    });
    of_sites.chain(of_roads).collect()
}

/// Points on one spot that differ only in their street's name.
fn doubled_points(survey: &Survey) -> Vec<Finding> {
    let mut placed: Vec<_> = survey
        .sites
        .par_iter()
        .filter_map(|site| Some(((site.number?, site.position?), site)))
        .collect();
    placed.par_sort_unstable_by_key(|(spot, site)| (*spot, &site.own.key));
    let doubled = |[((a, at), first), ((b, other_at), second)]: &[((u32, Position), &Site); 2]| {
        let is_doubled = a == b
            && survey.street(&first.own).name != survey.street(&second.own).name
            && first.own.rest == second.own.rest
            && metres_between(*at, *other_at) <= SAME_SPOT_METRES;
        is_doubled.then(|| {
            let message = format!(
                "{} and {} are on one spot",
                survey.describe_site(first),
                survey.describe_site(second)
            );
            Finding::new(
                Check::OldAndNewName,
                &[&first.own.key, &second.own.key],
                Some(*at),
                message,
            )
        })
    };
    placed.array_windows().filter_map(doubled).collect()
}

/// Segments that have one line and two names, and both have numbers.
fn doubled_roads(survey: &Survey) -> Vec<Finding> {
    let (mut by_ends, mut findings) = (HashMap::<_, Vec<&Road>>::default(), Vec::new());
    for road in survey.roads.iter().filter(|road| road.has_numbers()) {
        let Some(line) = road.line() else { continue };
        let [start, end] = line.ends();
        let others = by_ends.entry((start.min(end), start.max(end))).or_default();
        if others.iter().any(|other| other.segment() == road.segment()) {
            continue;
        }
        let is_doubled = |other: &&&Road| {
            survey.street(&other.own).name != survey.street(&road.own).name
                && other
                    .middle()
                    .is_some_and(|middle| line.foot(middle).distance <= SAME_SPOT_METRES)
        };
        if let Some(other) = others.iter().find(is_doubled) {
            let mut both = [other, road];
            both.sort_by_key(|road| road.segment());
            let message = format!(
                "{} and {} have one line",
                survey.describe_road(both[0]),
                survey.describe_road(both[1])
            );
            findings.push(Finding::new(
                Check::OldAndNewName,
                &both.map(Road::segment),
                road.middle(),
                message,
            ));
        }
        others.push(road);
    }
    findings
}
