//! The houses that get another number between now and the time that is compared. A table is
//! today's, so its 14 means the house that is 14 today, and not the neighbour that will be.

use chrono::Utc;
use civitas::{Element, Kind, View};
use foldhash::HashMap;

use super::comparison::Cause;
use super::guide::Zone;
use super::verdict::Mismatch;
use crate::error::Result;
use crate::readiness::survey::{Site, Survey};

/// Today's number, by source and key, of each point that changes at all.
pub(super) struct Renumberings(HashMap<u32, HashMap<String, u32>>);

impl Renumberings {
    pub(super) fn read(view: &View<'_>, survey: &Survey) -> Result<Self> {
        let (now, mut todays) = (Utc::now(), HashMap::<_, HashMap<_, _>>::default());
        let ended = if view.instant() > now { view.ended(Kind::Point)? } else { Vec::new() };
        for version in ended.iter().filter(|version| version.record().is_valid_at(now)) {
            let record = version.record();
            let number = record.address().get(Element::Hno).and_then(|text| text.parse().ok());
            if let Some((source, number)) =
                survey.sources.find(&version.source().into()).zip(number)
            {
                todays.entry(source).or_default().insert(record.key().to_owned(), number);
            }
        }
        Ok(Self(todays))
    }

    /// The numbers of a street that its houses give up.
    pub(super) fn among(&self, survey: &Survey, zones: &[&Zone<'_>]) -> HashMap<u32, Mismatch> {
        let given_up = |site: &&Site| {
            let today = *self.0.get(&site.own.source)?.get(&*site.own.key)?;
            (site.number != Some(today)).then(|| {
                let detail = format!("that house is then {}", survey.describe_site(site));
                (today, Mismatch { cause: Cause::Renumbered, detail, position: site.position })
            })
        };
        zones.iter().flat_map(|zone| &zone.sites).filter_map(given_up).collect()
    }
}
