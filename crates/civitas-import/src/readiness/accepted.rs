//! The findings that someone has looked at, and accepted as they are.

use std::path::Path;

use civitas::{Area, Position};
use foldhash::HashMap;

use super::finding::{Check, Finding, Severity};
use super::survey::segment_of;
use crate::cell;
use crate::columns::{Field, normalize_name};
use crate::convert::geometry::metres_between;
use crate::error::{Place, Result};
use crate::layers::Reader;

const COLUMNS: [&str; 8] =
    ["problem", "key", "otherkey", "service", "severity", "aream2", "latitude", "longitude"];
/// A gap or an overlap is the one that was accepted if it is this near to where that was.
const SAME_PATCH_METRES: f64 = 100.0;
/// And if it is no more than this many times as large.
const SAME_PATCH_GROWTH: f64 = 1.25;

#[derive(Clone, Debug)]
struct Acceptance {
    /// Empty for any.
    other_key: String,
    /// The same.
    service: String,
    severity: Option<Severity>,
    position: Option<Position>,
    area_m2: Option<f64>,
    place: Place,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Accepted {
    all: Vec<Acceptance>,
    by_subject: HashMap<(Check, String), Vec<usize>>,
}

impl Accepted {
    pub(super) fn read(&mut self, path: &Path) -> Result<()> {
        Reader::default().each_sound_batch(path, |sample| {
            let column = |name: &str| sample.columns.iter().position(|own| normalize_name(own) == name);
            let columns = COLUMNS.map(column);
            if columns[..2].contains(&None) && !sample.rows.is_empty() {
                let has = sample.columns.join(", ");
                let cause = format!("it needs the columns problem and key, as a report of findings has them; it has {has}");
                return Err(sample.layer.place.error(cause));
            }
            for row in sample.rows {
                let [name, key, other_key, service, severity, area, latitude, longitude] =
                    columns.map(|at| cell::plain(at.map_or("", |at| row.cell(at)), Field::Name));
                let place = sample.layer.place.row(row.number);
                let check = Check::ALL.iter().find(|check| check.name() == name);
                let check = check.ok_or_else(|| place.error(format!("{name:?} is no kind of finding")))?;
                let degrees = cell::coordinate(latitude).zip(cell::coordinate(longitude));
                let position = degrees.and_then(|(latitude, longitude)| Position::new(latitude, longitude).ok());
                self.by_subject.entry((*check, key.to_owned())).or_default().push(self.all.len());
                self.all.push(Acceptance {
                    other_key: other_key.to_owned(),
                    service: service.to_owned(),
                    severity: Severity::ALL.into_iter().find(|own| own.name().eq_ignore_ascii_case(severity)),
                    position,
                    area_m2: area.replace(',', "").parse().ok(),
                    place,
                });
            }
            Ok(())
        })
    }

    /// Takes out the accepted findings, and returns the rows that accepted none.
    pub(super) fn silence(&self, findings: &mut Vec<Finding>) -> Vec<&Place> {
        let mut is_used = vec![false; self.all.len()];
        findings.retain(|finding| {
            let key = finding.keys.first().map_or("", String::as_str);
            let named = [key, segment_of(key)].into_iter().filter(|_| !self.all.is_empty());
            let rows = named
                .filter_map(|key| self.by_subject.get(&(finding.check, key.to_owned())))
                .flatten();
            rows.filter(|row| self.all[**row].fits(finding)).map(|row| is_used[*row] = true).count()
                == 0
        });
        self.all
            .iter()
            .zip(is_used)
            .filter(|(_, is_used)| !is_used)
            .map(|(row, _)| &row.place)
            .collect()
    }
}

impl Acceptance {
    fn fits(&self, finding: &Finding) -> bool {
        let is_other = |key: &String| *key == self.other_key || segment_of(key) == self.other_key;
        let is_there = |(area, at): (&Area, Position)| {
            area.contains(at)
                || finding.position.is_some_and(|own| metres_between(own, at) <= SAME_PATCH_METRES)
        };
        let has_grown = |(own, accepted): (f64, f64)| own > accepted * SAME_PATCH_GROWTH + 1.0;
        (self.service.is_empty() || finding.service.as_ref() == Some(&self.service))
            && self.severity <= Some(finding.severity)
            && !finding.area_m2.zip(self.area_m2).is_some_and(has_grown)
            && (self.other_key.is_empty() || finding.keys.iter().skip(1).any(is_other))
            && finding.area.as_ref().zip(self.position).is_none_or(is_there)
    }
}
