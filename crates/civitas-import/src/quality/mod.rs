//! Checks of the data that do not stop a row from being stored.

mod boundaries;
mod duplicates;
mod keys;
pub(crate) mod spellings;
mod towns;

use civitas::{Kind, Parity, Position, Record, Span, View};

use crate::error::{Place, Result, scratch};
use crate::report::{Problem, Report};
use boundaries::Boundaries;
use duplicates::{AddressHasher, DuplicateFinder};
use keys::Keys;
use spellings::{Respelling, Spellings};
use towns::Towns;

#[derive(Default)]
pub(crate) struct Quality {
    hasher: AddressHasher,
    duplicates: DuplicateFinder,
    spellings: Spellings,
    boundaries: Boundaries,
    towns: Towns,
    keys: Keys,
    has_points: bool,
}

/// A record's valid time in microseconds.
fn period(record: &Record) -> [i64; 2] {
    [(record.effective(), i64::MIN), (record.expire(), i64::MAX)]
        .map(|(at, open)| at.map_or(open, |at| at.timestamp_micros()))
}

pub(crate) fn parity_conflict(span: Span) -> Option<String> {
    let has_ends = span.contains(span.from) && span.contains(span.to);
    ([Parity::Odd, Parity::Even].contains(&span.parity) && !has_ends)
        .then(|| format!("{} to {} is marked {:?}", span.from, span.to, span.parity))
}

impl Quality {
    pub(crate) fn add(
        &mut self,
        source: &str,
        record: &Record,
        tag: u64,
        report: &mut Report,
    ) -> Result<()> {
        let (address, is_new_street) = self.hasher.hash(source, record.address());
        self.keys.add(record, tag, address).map_err(scratch)?;
        if record.kind() > Kind::Range {
            self.boundaries.add(record, tag, report);
            return Ok(());
        }
        self.has_points |= record.kind() == Kind::Point;
        if is_new_street {
            self.towns.add(source, record);
            for Respelling { element, value, first, tag: other } in
                self.spellings.add(record.address(), tag)
            {
                report.find(Problem::Spelling, tag, |report| {
                    format!(
                        "{element} is {value:?} here and {first:?} in {}",
                        report.refer(tag, other)
                    )
                });
            }
        }
        if let Some(message) = record.span().and_then(parity_conflict) {
            report.find(Problem::ParityConflict, tag, |_| message);
        }
        self.duplicates.add(record, tag, address).map_err(scratch)
    }

    pub(crate) fn finish(
        self,
        report: &mut Report,
        is_stored: &dyn Fn(u64) -> bool,
        stored: Option<&View<'_>>,
    ) -> Result<()> {
        let Self { duplicates, mut boundaries, towns, keys, has_points, .. } = self;
        stored.map(|view| towns.check(view, report)).transpose()?;
        let has_new_boundaries = !boundaries.is_empty();
        boundaries.compare(report, is_stored);
        if let Some(view) = stored.filter(|_| has_points || has_new_boundaries) {
            boundaries.add_stored(view, has_new_boundaries)?;
        }
        let coverage = boundaries.coverage();
        let is_outside = |position: Position| {
            coverage.as_ref().is_some_and(|coverage| coverage.containing(position).next().is_none())
        };
        let outside = |position: Position| {
            format!("{}, {} is in no boundary", position.latitude(), position.longitude())
        };

        duplicates
            .check(report, is_stored, |report, tag, position| {
                if is_outside(position) {
                    report.find(Problem::OutsideBoundaries, tag, |_| outside(position));
                }
            })
            .map_err(scratch)?;

        if let Some(view) =
            stored.filter(|_| has_new_boundaries && !has_points && coverage.is_some())
        {
            for version in view.matches(Kind::Point, [])? {
                let version = version?;
                if let Some(position) = version.record().position().filter(|at| is_outside(*at)) {
                    let place = Place {
                        layer: Some(version.source().into()),
                        ..Place::file("the database")
                    };
                    let key = version.record().key();
                    let message = || format!("key {key:?}: {}", outside(position));
                    if let Some(found) =
                        report.find_at(Problem::OutsideBoundaries, |_| (place, message()))
                    {
                        found.key = Some(key.to_owned());
                    }
                }
            }
        }
        keys.finish(report).map_err(scratch)
    }
}
