//! Ties each point to the range that has its number. Drawn on a map, the ties look like the bones of
//! a fish, and any that cross or stretch are faults.

use std::collections::BTreeMap;

use civitas::Element::{Pc, Rd};
use civitas::{Parity, Side};
use foldhash::HashSet;
use rayon::prelude::*;

use super::{Data, routes};
use crate::error::Result;
use crate::readiness::finding::{Check, Finding};
use crate::readiness::line::Foot;
use crate::readiness::survey::{Listing, Ranges, Road, Site};

/// A road in another town may be a point's own if it is this near.
const BESIDE_METRES: f64 = 200.0;
/// Few driveways are longer.
const FAR_METRES: f64 = 800.0;
/// Further from the road than this, a house may be reached from anywhere along it. Nearer than the
/// least, it is on the line.
const FRONTAGE_METRES: std::ops::Range<f64> = 2.0..60.0;
/// Houses behind one another, or on one lot, come in any order within this much.
const ORDER_METRES: f64 = 40.0;
/// So many numbers show which way a road runs.
const ENOUGH_NUMBERS: usize = 3;

/// A point, and where it is from its range.
#[derive(Clone, Copy)]
struct Bone<'a> {
    site: &'a Site,
    number: u32,
    foot: Foot,
}

struct Fishbone<'a> {
    data: Data<'a>,
    ranges: Ranges<'a>,
    /// The segments that are known to be drawn backwards.
    reversed: &'a HashSet<&'a str>,
    findings: Vec<Finding>,
}

pub(super) fn check(data: Data<'_>, of_roads: &[Finding]) -> Result<Vec<Finding>> {
    let survey = data.survey;
    let reversed = of_roads.iter().filter(|finding| finding.check == Check::AgainstRange);
    let reversed = &reversed.map(|finding| &*finding.keys[0]).collect();
    // Where a county has sent no roads at all, each of its points would say just that.
    let county = |own: &Listing| survey.street(own).place[1].map(|name| name.core);
    let counties = HashSet::from_iter(survey.roads.iter().map(|road| county(&road.own)));
    let has_roads = |own: &Listing| {
        county(own).map_or(!counties.is_empty(), |own| {
            counties.contains(&Some(own)) || counties.contains(&None)
        })
    };

    let streets = survey.sites.par_chunk_by(|a, b| survey.is_same_street(&a.own, &b.own));
    let streets = streets.filter(|sites| {
        has_roads(&sites[0].own) && survey.street(&sites[0].own).address.get(Rd).is_some()
    });
    let findings = streets.map(|sites| {
        let ranges = survey.roads_of(survey.street(&sites[0].own));
        Fishbone { data, ranges, reversed, findings: Vec::new() }.check(sites)
    });
    Ok(findings.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
}

impl<'a> Fishbone<'a> {
    fn find(&mut self, check: Check, site: &Site, roads: &[&Road], remark: impl std::fmt::Display) {
        let keys = Vec::from_iter(
            [&*site.own.key].into_iter().chain(roads.iter().map(|road| &*road.own.key)),
        );
        let position = site.position.or_else(|| roads.first()?.middle());
        let message = format!("{}{remark}", self.data.survey.describe_site(site));
        self.findings.push(Finding::new(check, &keys, position, message));
    }

    /// Takes the points of one street, in order of number.
    fn check(mut self, sites: &'a [Site]) -> Result<Vec<Finding>> {
        let mut segments = BTreeMap::<_, (&Road, Vec<Bone<'_>>)>::new();
        for site in sites {
            let Some((road, number)) = self.road_of(site) else { continue };
            self.compare_places(site, road);
            routes::compare(self.data, site, (road, number), &mut self.findings)?;
            if let Some((position, line)) = site.position.zip(road.line()) {
                let (_, bones) =
                    segments.entry((road.own.source, &road.own.key)).or_insert((road, Vec::new()));
                bones.push(Bone { site, number, foot: line.foot(position) });
            }
        }
        let mut sides = Vec::from_iter(segments.into_values());
        for sides in sides.chunk_by_mut(|(a, _), (b, _)| a.segment() == b.segment()) {
            for (road, bones) in sides.iter_mut() {
                bones.retain(|bone| self.is_in_place(road, bone));
                // A road's numbers may descend.
                if road.span.from > road.span.to {
                    bones.reverse();
                }
            }
            let (road, is_known) = (sides[0].0, self.reversed.contains(sides[0].0.segment()));
            if !is_known
                && sides.iter().any(|(_, bones)| runs_backwards(bones))
                && !sides.iter().any(|(_, bones)| runs_forwards(bones))
            {
                let message = format!(
                    "the points of {} run from the end of its line to the start",
                    self.data.survey.describe_road(road)
                );
                self.findings.push(Finding::new(
                    Check::AgainstRange,
                    &[road.segment()],
                    road.middle(),
                    message,
                ));
            } else if !is_known {
                sides.iter().for_each(|(road, bones)| self.check_side(road, bones));
            }
        }
        Ok(self.findings)
    }

    /// The one range that has a point's number.
    fn road_of(&mut self, site: &'a Site) -> Option<(&'a Road, u32)> {
        let (survey, number) = (self.data.survey, site.number.filter(|number| *number > 0)?);
        let (street, mut having) =
            (survey.street(&site.own), Vec::from_iter(self.ranges.containing(number)));
        // Two villages of one town may each have the street.
        let is_in_village =
            |road: &&Road| survey.street(&road.own).differing_place(street).is_none();
        if having.iter().any(is_in_village) {
            having.retain(is_in_village);
        }
        if having.is_empty()
            && let Some(position) = site.position
        {
            let beside = survey.roads_near(position, BESIDE_METRES).map(|(road, _)| road);
            having.extend(
                beside
                    .filter(|road| {
                        survey.street(&road.own).name == street.name && road.span.contains(number)
                    })
                    .take(1),
            );
        }
        match (&having[..], self.ranges.nearest(number).filter(|_| having.is_empty())) {
            ([only], _) => return Some((only, number)),
            ([], Some(nearest)) => {
                let remark = match self.ranges.spanning(number).next() {
                    Some(road) => format!(
                        "{} has only the {} numbers",
                        road.numbers(),
                        ["odd", "even"][number as usize % 2]
                    ),
                    None if nearest.has_numbers() => {
                        format!("the nearest is {}", nearest.numbers())
                    }
                    None => "the road has no numbers".into(),
                };
                self.find(
                    Check::NumberInNoRange,
                    site,
                    &[nearest],
                    format_args!(" is in no range; {remark}"),
                );
            }
            ([], None) => {
                let near =
                    site.position.into_iter().flat_map(|at| survey.roads_near(at, BESIDE_METRES));
                let nearest = near.min_by(|a, b| a.1.total_cmp(&b.1)).map(|(road, _)| road);
                let remark = nearest
                    .map(|road| format!("; the nearest is {}", survey.describe(&road.own, None)));
                self.find(
                    Check::NoRoad,
                    site,
                    &[],
                    format_args!(" has no road of its name{}", remark.unwrap_or_default()),
                );
            }
            (several, _) => {
                let numbers =
                    Vec::from_iter(several.iter().rev().take(4).map(|road| road.numbers()))
                        .join(", ");
                let roads = Vec::from_iter(several.iter().rev().take(4).copied());
                self.find(
                    Check::SeveralRanges,
                    site,
                    &roads,
                    format_args!(" is in {} ranges: {numbers}", several.len()),
                );
            }
        }
        None
    }

    fn compare_places(&mut self, site: &Site, road: &Road) {
        let survey = self.data.survey;
        let [own, other] = [&site.own, &road.own]
            .map(|own| (survey.street(own), &survey.rests[own.rest], &survey.legacies[own.legacy]));
        let place = own
            .0
            .differing_place(other.0)
            .map(|e| (e.name(), own.0.address.get(e), other.0.address.get(e)));
        let zones = [
            (
                "PC",
                own.1.get(Pc).map(|code| code.get(..5).unwrap_or(code)),
                other.1.get(Pc).map(|code| code.get(..5).unwrap_or(code)),
            ),
            ("MSAG community", own.2.community(), other.2.community()),
            ("ESN", own.2.esn(), other.2.esn()),
        ];
        let differs = |(_, a, b): &(_, Option<&str>, Option<&str>)| {
            a.zip(*b).is_some_and(|(a, b)| {
                !a.trim_start_matches('0').eq_ignore_ascii_case(b.trim_start_matches('0'))
            })
        };
        if let Some((field, Some(a), Some(b))) = place.or_else(|| zones.into_iter().find(differs)) {
            self.find(
                Check::DiffersFromRoad,
                site,
                &[road],
                format_args!(" has {field} {a:?}, and its range {b:?}"),
            );
        }
    }

    /// Reports a point that is far from its range, or plainly beside another block of its street.
    fn is_in_place(&mut self, road: &Road, Bone { site, foot, .. }: &Bone<'_>) -> bool {
        let Some(position) =
            site.position.filter(|_| foot.distance > FRONTAGE_METRES.end + ORDER_METRES)
        else {
            return true;
        };
        let (survey, distance) = (self.data.survey, foot.distance);
        let is_other_block = |(other, _): &(&Road, f64)| {
            other.has_numbers() && survey.street(&other.own).name == survey.street(&road.own).name
        };
        let nearest = survey
            .roads_near(position, FRONTAGE_METRES.end.min(distance / 3.0))
            .filter(is_other_block)
            .min_by(|a, b| a.1.total_cmp(&b.1));
        match nearest {
            Some((other, _)) => {
                let remark = format!(
                    " is beside {}, and {distance:.0} m from its own range, {}",
                    other.numbers(),
                    road.numbers()
                );
                self.find(Check::OutOfOrder, site, &[road, other], remark);
            }
            None if distance > FAR_METRES => {
                self.find(
                    Check::FarFromRoad,
                    site,
                    &[road],
                    format_args!(" is {distance:.0} m from its range, {}", road.numbers()),
                );
            }
            None => return true,
        }
        false
    }

    /// Takes the points of one range, in the order in which its line should pass them.
    fn check_side(&mut self, road: &Road, bones: &[Bone<'_>]) {
        let fronting = fronting(bones);
        for bone in fronting.iter().filter(|bone| {
            bone.foot.side != Some(road.span.side) && road.span.parity != Parity::Both
        }) {
            // At a bend or a fork, a house may face another segment.
            let is_other = |(other, _): (&Road, f64)| {
                other.segment() != road.segment()
                    && self.data.survey.is_same_street(&other.own, &road.own)
            };
            let position = bone.site.position.into_iter();
            if !position
                .flat_map(|at| self.data.survey.roads_near(at, bone.foot.distance * 2.0))
                .any(is_other)
            {
                let [own, other] = if road.span.side == Side::Left {
                    ["left", "right"]
                } else {
                    ["right", "left"]
                };
                self.find(
                    Check::WrongSide,
                    bone.site,
                    &[road],
                    format_args!(
                        " is on the {other} of its road, and {} on the {own}",
                        road.numbers()
                    ),
                );
            }
        }
        let ordered = longest_in_order(&fronting);
        if ordered.len() * 2 <= fronting.len() || ordered.len() < 2 {
            return;
        }
        for (place, bone) in fronting.iter().enumerate() {
            let next = ordered.partition_point(|kept| *kept < place);
            let [before, after] = [next.checked_sub(1), Some(next)]
                .map(|at| ordered.get(at?).map(|kept| fronting[*kept]));
            let past = |earlier: &Bone<'_>, later: &Bone<'_>| {
                earlier.number != later.number
                    && earlier.foot.along > later.foot.along + ORDER_METRES
            };
            if let Some(other) = before
                .filter(|before| past(before, bone))
                .or(after.filter(|after| past(bone, after)))
            {
                let metres = (other.foot.along - bone.foot.along).abs();
                self.find(
                    Check::OutOfOrder,
                    bone.site,
                    &[road],
                    format_args!(" is {metres:.0} m on the wrong side of number {}", other.number),
                );
            }
        }
    }
}

/// Those that are near enough to the road to have a place along it.
fn fronting<'a>(bones: &[Bone<'a>]) -> Vec<Bone<'a>> {
    let fronts = |bone: &&Bone<'_>| {
        bone.foot.side.is_some() && FRONTAGE_METRES.contains(&bone.foot.distance)
    };
    bones.iter().filter(fronts).copied().collect()
}

/// The places of a longest run of them that never goes back along the line.
fn longest_in_order(bones: &[Bone<'_>]) -> Vec<usize> {
    // For each length, the last of the run that ends soonest; and for each bone, the one before it.
    let (mut lasts, mut earlier) = (Vec::<usize>::new(), Vec::new());
    for (place, bone) in bones.iter().enumerate() {
        let length = lasts.partition_point(|last| bones[*last].foot.along <= bone.foot.along);
        earlier.push(length.checked_sub(1).map(|shorter| lasts[shorter]));
        match lasts.get_mut(length) {
            Some(last) => *last = place,
            None => lasts.push(place),
        }
    }
    let mut run =
        Vec::from_iter(std::iter::successors(lasts.last().copied(), |place| earlier[*place]));
    run.reverse();
    run
}

/// How many steps from one number to the next go forwards along the line, and how many back.
fn steps(bones: &[Bone<'_>]) -> [usize; 2] {
    let mut fronting = fronting(bones);
    fronting.dedup_by_key(|bone| bone.number);
    let gains = || fronting.array_windows().map(|[a, b]| b.foot.along - a.foot.along);
    [
        gains().filter(|gain| *gain > FRONTAGE_METRES.start).count(),
        gains().filter(|gain| *gain < -FRONTAGE_METRES.start).count(),
    ]
}

fn runs_backwards(bones: &[Bone<'_>]) -> bool {
    let [forwards, back] = steps(bones);
    back + 1 >= ENOUGH_NUMBERS && forwards * 5 < back
}

fn runs_forwards(bones: &[Bone<'_>]) -> bool {
    let [forwards, back] = steps(bones);
    forwards > back
}
