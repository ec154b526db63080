//! Reads files into an engine [`Import`], accounting for every row.

use std::collections::BTreeMap;
use std::path::PathBuf;

use civitas::{Area, Import, Kind, Record, Region, RowIssue, RowProblem, View};
use rayon::prelude::*;

use crate::columns::Field;
use crate::convert::{Converted, Fault, RejectedKey, dated};
use crate::error::Result;
use crate::layers::{Batch, Reader};
use crate::quality::Quality;
use crate::report::{Finding, LayerReport, Problem, Report};

/// What reading found, to be completed once the engine has drafted the import.
pub struct Audit {
    report: Report,
    quality: Quality,
}

/// Where records go.
pub(crate) trait Destination {
    fn include(&mut self, source: &str, kind: Kind) -> Result<()>;
    fn add(&mut self, source: &str, record: &Record, tag: u64) -> Result<()>;
    fn keep(&mut self, source: &str, kind: Kind, key: &RejectedKey) -> Result<()>;
}

impl Destination for Import {
    fn include(&mut self, source: &str, kind: Kind) -> Result<()> {
        Ok(self.source(source, kind).map(drop)?)
    }

    fn add(&mut self, source: &str, record: &Record, tag: u64) -> Result<()> {
        let source = self.source(source, record.kind())?;
        Ok(Import::add(self, source, record, tag)?)
    }

    fn keep(&mut self, source: &str, kind: Kind, key: &RejectedKey) -> Result<()> {
        let source = self.source(source, kind)?;
        Ok(match key {
            RejectedKey::Whole(key) => Import::keep(self, source, key),
            RejectedKey::Prefix(prefix) => self.keep_prefix(source, prefix),
        }?)
    }
}

struct Staging<'a, D> {
    reader: &'a Reader,
    destination: &'a mut D,
    audit: Audit,
    /// By source and key. A boundary may be made of several rows.
    boundaries: BTreeMap<(String, String), Vec<(Record, u64)>>,
}

impl Reader {
    /// Adds the records in some files and directories to an import. Together they are the whole of
    /// their sources. A bad row is reported, and leaves its record as it was. The report can name
    /// the right rows only if this one call is all that fills the import.
    ///
    /// # Errors
    /// If a file is unreadable or could be misread, or has rows and none is usable.
    pub fn stage(&self, paths: &[PathBuf], import: &mut Import) -> Result<Audit> {
        self.stage_to(paths, import)
    }

    pub(crate) fn stage_to(
        &self,
        paths: &[PathBuf],
        destination: &mut impl Destination,
    ) -> Result<Audit> {
        let audit = Audit { report: Report::default(), quality: Quality::default() };
        let mut staging = Staging { reader: self, destination, audit, boundaries: BTreeMap::new() };
        let notes = self.each_batch(paths, |batch| staging.batch(batch))?;
        let Staging { destination, mut audit, boundaries, .. } = staging;
        for ((source, _), records) in boundaries {
            records.iter().try_for_each(|(record, tag)| destination.add(&source, record, *tag))?;
        }
        audit.report.notes.splice(..0, notes);
        match audit.report.findings.first().filter(|_| audit.report.rejected == audit.report.rows) {
            Some(first) => Err(first
                .place
                .error(format!("{}; and no other row is usable either", first.message))),
            None => Ok(audit),
        }
    }
}

impl<D: Destination> Staging<'_, D> {
    fn batch(
        &mut self,
        Batch { place, rows, mapping, converter, is_first, .. }: Batch<'_>,
    ) -> Result<()> {
        let named = self.reader.profile.source.as_deref();
        let report = &mut self.audit.report;
        if is_first {
            let (kind, schema, profile) =
                (mapping.kind.plural(), mapping.schema, mapping.to_profile());
            report.layers.push(LayerReport {
                place: place.clone(),
                kind,
                schema,
                rows: 0,
                profile,
            });
            if !mapping.has(Field::Kind) {
                self.destination.include(named.unwrap_or(kind), mapping.kind)?;
            }
        }
        report.rows += rows.len() as u64;
        if let Some(layer) = report.layers.last_mut() {
            layer.rows += rows.len() as u64;
        }

        let has_own_key = mapping.has(Field::Key);
        let converted: Vec<_> = rows.par_iter().map(|row| converter.convert(row)).collect();
        for (row, converted) in rows.iter().zip(converted) {
            match converted {
                Ok(Converted { source, records }) => {
                    let tag = self.audit.report.tag(row.number, records[1].is_some());
                    for record in records.into_iter().flatten() {
                        let source = named.or(source.as_deref()).unwrap_or(record.kind().plural());
                        self.record(source, record, tag, has_own_key)
                            .map_err(|error| place.row(row.number).error(error))?;
                    }
                }
                Err(Fault::Layer(cause)) => return Err(place.row(row.number).error(cause)),
                Err(Fault::Row(problem, cause)) => {
                    let kind = converter.kind_of(row).unwrap_or(mapping.kind);
                    let own = converter
                        .value(row, Field::Source, None)
                        .ok()
                        .filter(|own| !own.is_empty());
                    let source = named.or(own.as_deref()).unwrap_or(kind.plural());
                    converter
                        .keys(row)
                        .iter()
                        .try_for_each(|key| self.destination.keep(source, kind, key))?;
                    self.audit.report.rejected += 1;
                    self.audit.report.find(problem, |_| (place.row(row.number), cause));
                }
            }
        }
        Ok(())
    }

    fn record(&mut self, source: &str, record: Record, tag: u64, has_own_key: bool) -> Result<()> {
        self.audit.quality.add(&record, tag, has_own_key, &mut self.audit.report)?;
        if record.kind() != Kind::Boundary {
            return self.destination.add(source, &record, tag);
        }
        let rows = self.boundaries.entry((source.to_owned(), record.key().to_owned())).or_default();
        for (earlier, _) in rows.iter_mut() {
            if let Some(merged) = merge(earlier, &record, has_own_key)? {
                *earlier = merged;
                return Ok(());
            }
        }
        rows.push((record, tag));
        Ok(())
    }
}

/// Civic locations under one key add up, as do the polygons of one service in a file without keys.
fn merge(a: &Record, b: &Record, has_own_key: bool) -> Result<Option<Record>> {
    let is_alike =
        (a.effective(), a.expire(), a.service()) == (b.effective(), b.expire(), b.service());
    let (region, service) = match (a.region(), b.region(), a.service()) {
        _ if !is_alike || a.region() == b.region() => return Ok(None),
        (Some(Region::Civic(first)), Some(Region::Civic(more)), Some(service)) => {
            (Region::Civic([&first[..], more].concat()), service)
        }
        (Some(Region::Area(first)), Some(Region::Area(more)), Some(service)) if !has_own_key => {
            (Region::Area(Area::new(&[first.polygons(), more.polygons()].concat())?), service)
        }
        _ => return Ok(None),
    };
    let merged = Record::boundary(a.key(), service.clone(), region);
    Ok(Some(dated(merged, a.effective(), a.expire())))
}

impl Audit {
    /// Completes the report with the engine's [`row_issues`](civitas::Draft::row_issues), and with
    /// the checks that need all the rows. `stored` is the database without the import, whose
    /// boundaries or points stand in for whichever the files lack.
    ///
    /// # Errors
    /// If a scratch file or the database cannot be read.
    pub fn finish(self, issues: &[RowIssue], stored: Option<&View<'_>>) -> Result<Report> {
        let Self { mut report, quality } = self;
        // A road's sides share a row, which is rejected if either is, and else kept if either is.
        fn row_issue(sides: &[RowIssue]) -> Option<&RowIssue> {
            let conflict =
                sides.iter().find(|issue| matches!(issue.problem, RowProblem::Conflicts(_)));
            // The tag's lowest bit is set for a row with two sides, which needs an issue on both.
            conflict.or(sides.get(sides[0].tag as usize & 1))
        }
        let issues: Vec<_> = issues.chunk_by(|a, b| a.tag == b.tag).filter_map(row_issue).collect();
        for &&RowIssue { tag, problem, .. } in &issues {
            let (count, problem, other) = match problem {
                RowProblem::Repeats(other) => {
                    (&mut report.duplicates, Problem::Repeated, Some(other))
                }
                RowProblem::Conflicts(other) => {
                    (&mut report.rejected, Problem::DuplicateKey, Some(other))
                }
                _ => (&mut report.expired, Problem::Expired, None),
            };
            *count += 1;
            report.find(problem, |report| {
                let message = match (problem, other.map(|other| report.refer(tag, other))) {
                    (Problem::Repeated, Some(other)) => {
                        format!("it repeats {other} in all but position")
                    }
                    (_, Some(other)) => {
                        format!("{other} has the same key for the same time, and other values")
                    }
                    _ => "it has expired, and has no Effective from which it held".into(),
                };
                (report.place(tag), message)
            });
        }
        report.kept =
            report.rows.saturating_sub(report.rejected + report.duplicates + report.expired);
        let is_stored = |tag: u64| issues.binary_search_by_key(&tag, |issue| issue.tag).is_err();
        quality.finish(&mut report, &is_stored, stored)?;
        let order = |finding: &Finding| {
            (
                finding.problem,
                finding.place.file.clone(),
                finding.place.layer.clone(),
                finding.place.row,
            )
        };
        report.findings.sort_by_cached_key(order);
        Ok(report)
    }
}

impl std::fmt::Debug for Audit {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Audit").field("report", &self.report).finish_non_exhaustive()
    }
}
