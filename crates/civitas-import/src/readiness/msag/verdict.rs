//! Whether the points or the roads have what one row says, and the first cause if not.

use civitas::Element::{A3, Hno, Hnp, Hns, Unit, UnitValue};
use civitas::{Address, Position, parse};

use super::comparison::Cause;
use super::guide::{Guide, Key, Zone, capitals, community_core};
use super::numbers::{Numbers, Run};
use crate::convert::geometry::metres_between;
use crate::readiness::survey::{Listing, Road, Site, Survey};
use crate::words;

/// Points with one address are one site if they are this near one another.
const ONE_SITE_METRES: f64 = 100.0;

#[derive(Clone)]
pub(super) struct Mismatch {
    pub cause: Cause,
    pub detail: String,
    /// Of the nearest thing that there is.
    pub position: Option<Position>,
}

fn mismatch<T>(
    cause: Cause,
    detail: impl Into<String>,
    position: Option<Position>,
) -> Result<T, Mismatch> {
    Err(Mismatch { cause, detail: detail.into(), position })
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Layer {
    Points,
    Roads,
}

/// Which parts of a key both the table and the database have.
#[derive(Clone, Copy)]
pub(super) struct Compared {
    pub community: bool,
    pub esn: bool,
}

impl Zone<'_> {
    fn has(&self, layer: Layer) -> bool {
        if layer == Layer::Points {
            !self.sites.is_empty()
        } else {
            self.roads.iter().next().is_some()
        }
    }

    fn position(&self) -> Option<Position> {
        self.roads
            .iter()
            .find_map(Road::middle)
            .or_else(|| self.sites.iter().find_map(|site| site.position))
    }

    fn has_community(&self, name: &str) -> bool {
        let is_town = || {
            let [(own, own_legal), (other, legal)] =
                [&*self.key.community, name].map(|name| parse::place(A3, name));
            own == other && (own_legal == legal || own_legal.is_empty() || legal.is_empty())
        };
        capitals(&self.key.community) == capitals(name)
            || !self.is_legacy[1] && (name.is_empty() || is_town())
    }
}

impl Guide<'_> {
    /// For the points and for the roads, the zones that have a key.
    pub(super) fn zones_of(
        &self,
        key: &Key,
        compared: Compared,
    ) -> [Result<Vec<usize>, Mismatch>; 2] {
        let (name, spelling) = (parse::street_identity(&key.street), key.spelling());
        let is_given = compared.community && !key.community.is_empty();
        let community = is_given.then(|| community_core(&key.community));
        [Layer::Points, Layer::Roads].map(|layer| {
            let named =
                |community| self.named(&name, community).filter(|at| self.zones[*at].has(layer));
            let is_spelled =
                |at: &usize| !self.zones[*at].is_legacy[0] || self.zones[*at].spelling == spelling;
            let is_there =
                |at: &usize| !compared.community || self.zones[*at].has_community(&key.community);
            let there = Vec::from_iter(named(community.as_deref()).filter(is_there));
            let spelled = Vec::from_iter(there.iter().copied().filter(is_spelled));
            let found = Vec::from_iter(
                spelled
                    .iter()
                    .copied()
                    .filter(|at| !compared.esn || self.zones[*at].key.has_esn(&key.esn)),
            );
            if !found.is_empty() {
                return Ok(found);
            }
            let (cause, others, part): (_, _, fn(&Zone<'_>) -> String) = if !spelled.is_empty() {
                (Cause::OtherEsn, spelled, |zone| format!("ESN {:?}", zone.key.esn))
            } else if !there.is_empty() {
                (Cause::SpelledOtherwise, there, |zone| format!("{:?}", zone.spelling))
            } else {
                (Cause::OtherCommunity, named(None).collect(), |zone| {
                    format!("{:?}", zone.key.community)
                })
            };
            let Some(first) = others.iter().min() else {
                return mismatch(Cause::NoSuchStreet, "", None);
            };
            let mut values = Vec::from_iter(others.iter().map(|at| part(&self.zones[*at])));
            values.sort();
            values.dedup();
            let more = if values.len() > 3 { " and more" } else { "" };
            let detail = format!("the data has {}{more}", values[..values.len().min(3)].join(", "));
            mismatch(
                cause,
                detail,
                self.zones[*first]
                    .position()
                    .filter(|_| cause != Cause::OtherCommunity || values.len() == 1),
            )
        })
    }
}

fn is_same(a: Option<&str>, b: Option<&str>) -> bool {
    let parts = |value: Option<&str>| {
        words::split(value.unwrap_or_default())
            .filter(|word| !words::is_label(word))
            .collect::<String>()
    };
    a == b || parts(a) == parts(b)
}

/// The official address of a row that matches.
pub(super) struct Found<'a> {
    pub own: &'a Listing,
    pub number: Option<u32>,
    pub layer: Layer,
    /// The row names a building that has units, and not just one of them.
    pub is_building: bool,
}

pub(super) fn among_points<'a>(
    survey: &Survey,
    zones: &[&Zone<'a>],
    house: &Address,
) -> Result<Found<'a>, Mismatch> {
    let number = house.get(Hno).and_then(|text| text.parse::<u32>().ok());
    let (rest, mut having) = (|site: &Site| &survey.rests[site.own.rest], Vec::<&Site>::new());
    for zone in zones {
        let from = &zone.sites[zone.sites.partition_point(|site| site.number < number)..];
        let same = from.iter().take_while(|site| site.number == number);
        having.extend(
            same.filter(|site| number.is_some() || is_same(rest(site).get(Hno), house.get(Hno))),
        );
    }
    let Some(&first) = having.first() else {
        let gap = |site: &&&Site| site.number.zip(number).map_or(u32::MAX, |(a, b)| a.abs_diff(b));
        let nearest = zones.iter().flat_map(|zone| &zone.sites).min_by_key(gap);
        let detail =
            nearest.and_then(|site| site.number).map(|number| format!("the nearest is {number}"));
        return mismatch(
            Cause::NoSuchPoint,
            detail.unwrap_or_default(),
            nearest.and_then(|site| site.position),
        );
    };
    let differs = || {
        mismatch(
            Cause::SuffixOrUnit,
            format!("the data has {}", survey.describe_site(first)),
            first.position,
        )
    };
    having.retain(|site| {
        is_same(rest(site).get(Hns), house.get(Hns))
            && is_same(survey.street(&site.own).address.get(Hnp), house.get(Hnp))
    });
    let unit = |site: &Site| rest(site).get(Unit).or(rest(site).get(UnitValue));
    let has_unit = |site: &&Site| is_same(unit(site), house.get(Unit));
    let is_building = !having.iter().any(has_unit);
    if !is_building {
        having.retain(has_unit);
    } else if house.get(Unit).is_some() && having.iter().any(|site| unit(site).is_some()) {
        return differs();
    }
    let Some(&site) = having.first() else { return differs() };
    let is_other = |other: &&&Site| {
        let is_apart = site
            .position
            .zip(other.position)
            .is_some_and(|(a, b)| metres_between(a, b) > ONE_SITE_METRES);
        !survey.is_same_street(&site.own, &other.own) || is_apart && !is_building
    };
    match having.iter().find(is_other) {
        Some(other) => mismatch(
            Cause::SeveralMatches,
            format!("the points {:?} and {:?}", site.own.key, other.own.key),
            site.position,
        ),
        None => Ok(Found {
            own: &site.own,
            number,
            layer: Layer::Points,
            is_building: is_building || having.len() > 1,
        }),
    }
}

pub(super) fn among_roads<'a>(
    survey: &Survey,
    zones: &[&Zone<'a>],
    house: &Address,
) -> Result<Found<'a>, Mismatch> {
    let Some(number) = house.get(Hno).and_then(|text| text.parse::<u32>().ok()) else {
        return mismatch(
            Cause::NumberInNoRange,
            "a range has only plain numbers",
            zones[0].position(),
        );
    };
    // A range would take `1O` for number 1, with a suffix.
    if let Some(letter @ ("O" | "o" | "I" | "l")) = house.get(Hns) {
        let detail = format!("{letter:?} may be a mistyped digit");
        return mismatch(Cause::SuffixOrUnit, detail, zones[0].position());
    }
    let has_prefix =
        |road: &&Road| is_same(survey.street(&road.own).address.get(Hnp), house.get(Hnp));
    let spanning = || zones.iter().flat_map(|zone| zone.roads.spanning(number)).filter(has_prefix);
    let mut having = spanning().filter(|road| road.span.contains(number));
    match (having.next(), having.next(), spanning().next()) {
        (Some(road), None, _) => Ok(Found {
            own: &road.own,
            number: Some(number),
            layer: Layer::Roads,
            is_building: false,
        }),
        (Some(road), Some(other), _) => mismatch(
            Cause::SeveralMatches,
            format!("the ranges {:?} and {:?}", other.own.key, road.own.key),
            road.middle(),
        ),
        (None, _, Some(road)) => {
            let detail = format!(
                "{} has only the {} numbers",
                road.numbers(),
                ["odd", "even"][number as usize % 2]
            );
            mismatch(Cause::WrongParity, detail, road.middle())
        }
        (None, ..) => {
            let gap = |road: &&Road| road.ends().map(|end| end.abs_diff(number)).into_iter().min();
            let nearest =
                zones.iter().filter_map(|zone| zone.roads.nearest(number)).min_by_key(gap);
            let detail = nearest
                .filter(|road| road.has_numbers())
                .map(|road| format!("the nearest is {}", road.numbers()));
            mismatch(
                Cause::NumberInNoRange,
                detail.unwrap_or_default(),
                nearest.and_then(Road::middle),
            )
        }
    }
}

pub(super) fn numbers_of(zones: &[&Zone<'_>]) -> Numbers {
    zones.iter().flat_map(|zone| zone.roads.iter()).map(|road| Run::from(road.span)).collect()
}

/// `roads` are the numbers of the zones.
pub(super) fn run_among_roads(
    zones: &[&Zone<'_>],
    roads: &Numbers,
    run: Run,
) -> Result<(), Mismatch> {
    let lacking = Numbers::from_iter([run]).without(roads);
    let Some(first) = lacking.runs().first().map(|run| run.low) else { return Ok(()) };
    let is_spanned = |number| zones.iter().any(|zone| zone.roads.spanning(number).next().is_some());
    let is_other_side = lacking
        .runs()
        .iter()
        .all(|run| run.parity != civitas::Parity::Both && is_spanned(run.low.midpoint(run.high)));
    let position = zones.iter().find_map(|zone| zone.roads.nearest(first)?.middle());
    mismatch(
        if is_other_side { Cause::WrongParity } else { Cause::NumberInNoRange },
        format!("the roads lack {lacking}"),
        position,
    )
}
