//! What a database covers, now and after each planned change.

use std::collections::{BTreeMap, BTreeSet};

use chrono::{DateTime, Utc};
use civitas::Element::{A1, A2, A3, A4, A5, Country};
use civitas::{Address, Kind, Record, Region, Service, Snapshot, View};

use super::regions::Profile;

/// How many instants ahead are worked out. Each may cost a union of every boundary.
const LOOKAHEAD: usize = 8;
const NEVER: DateTime<Utc> = DateTime::<Utc>::MAX_UTC;

/// From the first instant until the second.
type Period = (DateTime<Utc>, DateTime<Utc>);

/// The coverage in one profile. It is worked out ahead, so that a change is ready at its instant.
#[derive(Debug)]
pub(super) struct Timeline {
    /// Each holds from its instant until the next.
    steps: Vec<(DateTime<Utc>, Option<Region>)>,
    /// From then on it must be worked out again.
    pub horizon: Option<DateTime<Utc>>,
}

impl Timeline {
    pub(super) fn constant(region: Option<Region>) -> Self {
        Self { steps: vec![(DateTime::<Utc>::MIN_UTC, region)], horizon: None }
    }

    pub(super) fn of(
        snapshot: &Snapshot,
        profile: Profile,
        now: DateTime<Utc>,
    ) -> civitas::Result<Self> {
        let view = snapshot.as_of(now);
        let mut parts = boundaries(view, profile)?;
        if profile == Profile::Civic {
            parts.extend(places(view)?);
        }
        let ends = parts.iter().flat_map(|(_, (start, end))| [*start, *end]);
        let instants = BTreeSet::from_iter(ends.chain([now]).filter(|at| *at != NEVER));
        let horizon =
            instants.iter().nth(LOOKAHEAD).filter(|_| instants.len() > LOOKAHEAD + 1).copied();
        let mut steps = Vec::<(_, _)>::new();
        for at in instants.into_iter().take(LOOKAHEAD + 1) {
            let live = parts.iter().filter(|(_, (start, end))| (*start..*end).contains(&at));
            let region = profile.union(live.map(|(region, _)| region))?;
            // A boundary that moves inside the county changes nothing here.
            if steps.last().is_none_or(|(_, last)| *last != region) || Some(at) == horizon {
                steps.push((at, region));
            }
        }
        Ok(Self { steps, horizon })
    }

    /// The coverage at an instant, and when it next changes.
    pub(super) fn at(&self, now: DateTime<Utc>) -> (Option<&Region>, Option<DateTime<Utc>>) {
        // The clock may have been put back.
        let next = self.steps.partition_point(|(from, _)| *from <= now).max(1);
        (self.steps[next - 1].1.as_ref(), self.steps.get(next).map(|(from, _)| *from))
    }
}

fn period(record: &Record, view: View<'_>) -> Period {
    (
        record.effective().unwrap_or(view.instant()).max(view.instant()),
        record.expire().unwrap_or(NEVER),
    )
}

pub(super) fn takes_calls(urn: &str) -> bool {
    Service::new(urn).answers(Service::SOS).is_some()
}

/// Those that take emergency calls, or if none does, all. A fire district may reach into the next
/// county, whose calls are not ours.
fn boundaries(view: View<'_>, profile: Profile) -> civitas::Result<Vec<(Region, Period)>> {
    let (mut for_calls, mut others) = (Vec::new(), Vec::new());
    for version in view.timelines(Kind::Boundary) {
        let version = version?;
        let record = version.record();
        let Some((service, region)) = record.service().zip(record.region()) else { continue };
        if service.is_implemented() {
            if takes_calls(&service.urn) { &mut for_calls } else { &mut others }
                .push((region.clone(), period(record, view)));
        }
    }
    let mut chosen = if for_calls.is_empty() { others } else { for_calls };
    chosen.retain(|(region, _)| profile.has(region));
    Ok(chosen)
}

/// Each place that has a point or a road, with each period in which it has any.
fn places(view: View<'_>) -> civitas::Result<Vec<(Region, Period)>> {
    let mut found = BTreeMap::<Address, BTreeSet<Period>>::new();
    for version in [Kind::Point, Kind::Range].into_iter().flat_map(|kind| view.timelines(kind)) {
        let version = version?;
        let values = version.record().address().iter();
        let place = values.filter(|(element, _)| [Country, A1, A2, A3, A4, A5].contains(element));
        found.entry(place.collect()).or_default().insert(period(version.record(), view));
    }
    // An entry fits only a request that has its finest element, and most stop at the town.
    for (mut town, periods) in found.clone() {
        [A4, A5].into_iter().for_each(|element| town.remove(element));
        if town.get(A3).is_some() {
            found.entry(town).or_default().extend(periods);
        }
    }
    // A record that names no county or town must not claim its whole state.
    found.retain(|place, _| place.iter().any(|(element, _)| ![Country, A1].contains(&element)));
    let mut parts = Vec::new();
    for (place, periods) in found {
        let mut merged = Vec::<Period>::new();
        for (start, end) in periods {
            match merged.last_mut() {
                Some((_, last)) if start <= *last => *last = end.max(*last),
                _ => merged.push((start, end)),
            }
        }
        parts.extend(merged.into_iter().map(|period| (Region::Civic(vec![place.clone()]), period)));
    }
    Ok(parts)
}
