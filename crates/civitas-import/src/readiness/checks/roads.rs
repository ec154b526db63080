//! Roads alone, and beside the other segments of their street.

use civitas::Position;
use foldhash::HashMap;
use rayon::prelude::*;

use super::Data;
use crate::convert::geometry::metres_between;
use crate::quality::parity_conflict;
use crate::readiness::finding::{Check, Finding};
use crate::readiness::survey::Road;

/// A hairpin bend has many corners, and none is this sharp.
const DOUBLING_DEGREES: f64 = 155.0;
const LEAST_LEG_METRES: f64 = 1.0;

pub(super) fn check(data: Data<'_>) -> Vec<Finding> {
    let survey = data.survey;
    let streets = survey.roads.par_chunk_by(|a, b| survey.is_same_street(&a.own, &b.own));
    let of_street = |roads: &[Road]| {
        let (mut findings, junctions) = (Vec::new(), Junctions::of(roads));
        for sides in roads.chunk_by(|a, b| a.segment() == b.segment()) {
            let (road, street) = (&sides[0], || survey.describe(&sides[0].own, None));
            for side in sides {
                let conflict =
                    parity_conflict(side.span).map(|conflict| format!("{}: {conflict}", street()));
                findings.extend(conflict.map(|message| {
                    Finding::new(Check::ParityConflict, &[&side.own.key], side.middle(), message)
                }));
            }
            let Some(line) = road.line() else { continue };
            if let Some((corner, degrees)) =
                line.corners(LEAST_LEG_METRES).find(|(_, degrees)| *degrees >= DOUBLING_DEGREES)
            {
                let message =
                    format!("{} turns by {degrees:.0}° at one vertex", survey.describe_road(road));
                findings.push(Finding::new(
                    Check::DoublesBack,
                    &[road.segment()],
                    Some(corner),
                    message,
                ));
            }
            let message =
                against_range(sides, &junctions).map(|cause| format!("{}: {cause}", street()));
            findings.extend(message.map(|message| {
                Finding::new(Check::AgainstRange, &[road.segment()], road.middle(), message)
            }));
        }
        findings
    };
    let mut findings: Vec<_> = streets.flat_map_iter(of_street).collect();
    // A road on a town line is in two streets, one for each side.
    findings.sort_by(|a, b| (a.check, &a.keys).cmp(&(b.check, &b.keys)));
    findings.dedup_by(|a, b| (a.check, &a.keys) == (b.check, &b.keys));
    findings
}

/// Where the numbered ranges of one street end, each with its number there.
struct Junctions<'a>(HashMap<Position, Vec<(&'a Road, u32)>>);

fn ends(road: &Road) -> impl Iterator<Item = (Position, u32)> {
    let ends = road
        .line()
        .map(|line| line.ends())
        .filter(|[a, b]| road.has_numbers() && metres_between(*a, *b) > LEAST_LEG_METRES);
    ends.into_iter().flatten().zip([road.span.from, road.span.to])
}

impl<'a> Junctions<'a> {
    fn of(roads: &'a [Road]) -> Self {
        let mut junctions = HashMap::<_, Vec<_>>::default();
        for road in roads {
            ends(road)
                .for_each(|(at, number)| junctions.entry(at).or_default().push((road, number)));
        }
        Self(junctions)
    }

    /// For each range that a road meets and shares no number with, whether it meets it with the end
    /// whose number is nearer.
    fn meetings(&self, road: &'a Road) -> impl Iterator<Item = (bool, &'a Road)> {
        let [low, high] = road.ends();
        ends(road).filter(move |_| low < high).flat_map(move |(at, number)| {
            let others = self.0[&at].iter().filter(|(other, _)| other.segment() != road.segment());
            others.filter_map(move |(other, _)| match other.ends() {
                [_, other_high] if other_high < low => Some((number == low, *other)),
                [other_low, _] if other_low > high => Some((number == high, *other)),
                _ => None,
            })
        })
    }
}

fn against_range<'a>(sides: &'a [Road], junctions: &Junctions<'a>) -> Option<String> {
    let ascends = |road: &Road| {
        Some(road.span.from < road.span.to)
            .filter(|_| road.has_numbers() && road.span.from != road.span.to)
    };
    if let [left, right] = sides
        && ascends(left).zip(ascends(right)).is_some_and(|(a, b)| a != b)
    {
        return Some(format!(
            "its sides run opposite ways, {} and {}",
            left.numbers(),
            right.numbers()
        ));
    }
    let meetings = || {
        sides.iter().flat_map(|side| {
            junctions.meetings(side).map(move |(is_right, other)| (is_right, side, other))
        })
    };
    let (_, side, other) =
        meetings().next().filter(|_| meetings().all(|(is_right, ..)| !is_right))?;
    Some(format!(
        "{} meets {} with the end whose number is further from it",
        side.numbers(),
        other.numbers()
    ))
}
