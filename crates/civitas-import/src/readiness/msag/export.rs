//! Makes an MSAG from the roads.

use std::collections::BTreeMap;
use std::io::Write;

use civitas::Element::{Pod, Prd, Rd, Sts};
use civitas::View;

use super::guide::{Guide, Key};
use super::verdict::numbers_of;
use crate::error::{At, Place, Result};
use crate::formula;
use crate::readiness::survey::Survey;

const HEADER: &str =
    "Low High OddEven PrefixDirectional StreetName StreetSuffix PostDirectional MSAGCommunity ESN";

/// Writes an MSAG as CSV, with a row for each unbroken run of a street's numbers in one community
/// and ESN, and returns how many rows that is. A road with no legacy fields has its official name
/// abbreviated, and its town. `name` is what errors call `out`.
///
/// # Errors
/// If the database is damaged or `out` fails.
pub fn write_msag(view: &View<'_>, out: impl Write, name: &str) -> Result<u64> {
    let (survey, place) = (Survey::read_roads(view)?, &Place::file(name));
    let (guide, mut by_key) = (Guide::new(&survey), BTreeMap::<&Key, Vec<_>>::new());
    for zone in guide.zones.iter().filter(|zone| !zone.spelling.is_empty()) {
        by_key.entry(&zone.key).or_default().push(zone);
    }
    let (mut csv, mut rows) = (csv::Writer::from_writer(out), 0);
    csv.write_record(HEADER.split(' ')).at(place)?;
    for (key, zones) in by_key {
        for run in numbers_of(&zones).runs() {
            let numbers =
                [run.low.to_string(), run.high.to_string(), run.parity.letter().to_string()];
            let street =
                [Prd, Rd, Sts, Pod].map(|element| key.street.get(element).unwrap_or_default());
            let texts = street
                .into_iter()
                .chain([&*key.community, &key.esn])
                .map(|text| formula::escape(text).into_owned());
            csv.write_record(numbers.into_iter().chain(texts)).at(place)?;
            rows += 1;
        }
    }
    csv.flush().at(place).map(|()| rows)
}
