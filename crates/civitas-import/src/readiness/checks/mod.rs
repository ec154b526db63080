//! The checks, by what they look at.

pub(super) mod coverage;
mod duplicates;
mod fishbone;
mod places;
pub(super) mod planned;
mod renamings;
mod roads;
mod routes;
mod values;

use civitas::View;

use super::finding::{Check, Finding};
use super::layers::Layers;
use super::survey::Survey;
use crate::error::Result;

/// All that the checks read.
#[derive(Clone, Copy)]
struct Data<'a> {
    view: &'a View<'a>,
    survey: &'a Survey,
    layers: &'a Layers,
}

pub(super) fn run(view: &View<'_>, survey: &mut Survey, layers: &Layers) -> Result<Vec<Finding>> {
    let (renamed, territories) =
        (renamings::read(view, survey)?, places::name_territories(survey, layers));
    let data = Data { view, survey, layers };
    let mut stale = renamings::check(data, &renamed);
    let of_roads = roads::check(data);
    let mut of_points = fishbone::check(data, &of_roads)?;
    // A renaming that is half done explains why a point has no road.
    let explained: foldhash::HashSet<_> = stale.iter().flat_map(|finding| &finding.keys).collect();
    let lacks_road =
        |finding: &Finding| [Check::NoRoad, Check::NumberInNoRange].contains(&finding.check);
    of_points.retain(|finding| !(lacks_road(finding) && explained.contains(&finding.keys[0])));

    let others = [
        of_roads,
        of_points,
        duplicates::check(data),
        places::check(data, &territories)?,
        values::check(data)?,
        coverage::check(layers),
        planned::check(view, layers)?,
    ];
    stale.extend(others.into_iter().flatten());
    Ok(stale)
}
