//! Gathers the rows of each boundary or territory, of which there may be several.

use std::collections::BTreeMap;

use civitas::{Area, Record, Region};
use geo::{Area as _, BooleanOps};

use crate::convert::dated;
use crate::convert::geometry::to_geo;
use crate::error::Result;

/// By source and key, each with the tag of its first row.
#[derive(Default)]
pub(super) struct Boundaries(BTreeMap<(String, String), Vec<(Record, u64)>>);

impl Boundaries {
    pub(super) fn add(
        &mut self,
        source: &str,
        record: Record,
        tag: u64,
        has_own_key: bool,
    ) -> Result<()> {
        let rows = self.0.entry((source.to_owned(), record.key().to_owned())).or_default();
        for (earlier, _) in rows.iter_mut() {
            if let Some(merged) = merge(earlier, &record, has_own_key)? {
                *earlier = merged;
                return Ok(());
            }
        }
        rows.push((record, tag));
        Ok(())
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (&str, &Record, u64)> {
        let all = self.0.iter();
        all.flat_map(|((source, _), rows)| {
            rows.iter().map(move |(record, tag)| (&**source, record, *tag))
        })
    }
}

/// Two polygons under one key that share much ground are two versions, and not an area and its
/// exclave.
fn are_apart(a: &Area, b: &Area) -> bool {
    let [a, b] = [a, b].map(to_geo);
    a.intersection(&b).unsigned_area() * 100.0 < a.unsigned_area().min(b.unsigned_area())
}

/// The civic locations or the polygons of one service or place add up.
fn merge(a: &Record, b: &Record, has_own_key: bool) -> Result<Option<Record>> {
    let [own, other] =
        [a, b].map(|one| (one.effective(), one.expire(), one.service(), one.address()));
    let region = match (a.region(), b.region()) {
        _ if own != other || a.region() == b.region() => return Ok(None),
        (Some(Region::Civic(first)), Some(Region::Civic(more))) => {
            Region::Civic([&first[..], more].concat())
        }
        (Some(Region::Area(first)), Some(Region::Area(more)))
            if !has_own_key || are_apart(first, more) =>
        {
            Region::Area(Area::new(&[first.polygons(), more.polygons()].concat())?)
        }
        _ => return Ok(None),
    };
    let merged = match (a.service(), region) {
        (Some(service), region) => Record::boundary(a.key(), service.clone(), region),
        (None, Region::Area(area)) => Record::territory(a.key(), a.address().clone(), area),
        _ => return Ok(None),
    };
    Ok(Some(dated(merged, a.effective(), a.expire())))
}
