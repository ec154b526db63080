//! Reads files into an engine [`Import`], accounting for every row.

mod audit;
mod boundaries;
mod identity;
mod remarks;
mod twins;

use std::collections::BTreeMap;
use std::path::PathBuf;

use civitas::{Import, Kind, Record, Snapshot};
use rayon::prelude::*;

pub use audit::Audit;

use crate::columns::Field;
use crate::convert::{Converted, Fault, RejectedKey};
use crate::error::{Result, scratch};
use crate::kept::{Memory, Reading};
use crate::layers::{Batch, Bound, CUT_SHORT, Reader};
use crate::profile::problems_named;
use crate::quality::Quality;
use crate::read::Row;
use crate::report::{LayerReport, MAX_LISTED, Problem, Report};
use boundaries::Boundaries;
use identity::Identities;
use remarks::LeftOut;
use twins::Twins;

/// Where records go.
pub(crate) trait Destination {
    fn include(&mut self, source: &str, kind: Kind) -> Result<()>;
    fn add(&mut self, source: &str, record: &Record, tag: u64) -> Result<()>;
    fn keep(&mut self, source: &str, kind: Kind, key: &RejectedKey) -> Result<()>;
    fn keep_profile(&mut self, source: &str, kind: Kind, text: String) -> Result<()>;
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

    fn keep_profile(&mut self, source: &str, kind: Kind, text: String) -> Result<()> {
        let source = self.source(source, kind)?;
        Ok(self.set_profile(source, text)?)
    }
}

/// The database that an import is for, if that is known.
#[derive(Clone, Copy)]
pub(crate) struct Target<'a> {
    memory: &'a Memory,
    /// `None` if it is yet to be created.
    stored: Option<&'a Snapshot>,
}

/// What is gathered about one source.
struct Source {
    kind: Kind,
    /// One for each layer.
    readings: Vec<Reading>,
    /// If it exists already, and some of its layers have no keys.
    identities: Option<Identities>,
}

struct Staging<'a, D> {
    reader: &'a Reader,
    target: Option<Target<'a>>,
    destination: &'a mut D,
    audit: Audit,
    sources: BTreeMap<String, Source>,
    boundaries: Boundaries,
    twins: Twins,
    left_out: LeftOut,
}

impl Reader {
    /// Adds the records in some files and directories to an import. Together they are the whole of
    /// their sources. A bad row is reported, and leaves its record as it was. The report can name
    /// the right rows only if this one call is all that fills the import.
    ///
    /// # Errors
    /// If a file is unreadable or could be misread, or has rows and none is usable.
    pub fn stage(&self, paths: &[PathBuf], import: &mut Import) -> Result<Audit> {
        self.stage_to(paths, None, import)
    }

    /// As [`stage`](Self::stage), for the database `stored`, or for a new one if that is `None`.
    ///
    /// A file is read by the profile that its source has kept, if it has that profile's columns,
    /// and the import keeps the profile that was used. A new source takes a stable id as its key.
    /// A source with no keys has its records corrected, and not replaced, when a column is newly
    /// understood.
    ///
    /// # Errors
    /// The same, or if the database is damaged.
    pub fn stage_for(
        &self,
        stored: Option<&Snapshot>,
        paths: &[PathBuf],
        import: &mut Import,
    ) -> Result<Audit> {
        let memory = &Memory::new(stored, self.profile.source.as_deref())?;
        self.stage_to(paths, Some(Target { memory, stored }), import)
    }

    pub(crate) fn stage_to(
        &self,
        paths: &[PathBuf],
        target: Option<Target<'_>>,
        destination: &mut impl Destination,
    ) -> Result<Audit> {
        let failing = problems_named(&self.profile.fail_on.clone().unwrap_or_default().0)?;
        let (report, quality) = (Report::default(), Quality::default());
        let mut staging = Staging {
            reader: self,
            target,
            destination,
            audit: Audit { report, quality, differences: BTreeMap::new(), failing },
            sources: BTreeMap::new(),
            boundaries: Boundaries::default(),
            twins: Twins::default(),
            left_out: LeftOut::default(),
        };
        let memory = target.map(|target| target.memory);
        let remarks = self.each_batch(paths, memory, |batch| staging.batch(&batch))?;
        let mut audit = staging.finish()?;
        let report = &mut audit.report;
        report.notes.splice(..0, remarks.notes);
        if let Some(first) = report.findings.first().filter(|_| report.rejected == report.rows) {
            let error =
                first.place.error(format!("{}; and no other row is usable either", first.message));
            return Err(error.with_profile(|| report.layers[0].profile.clone()));
        }
        for place in remarks.cut_short {
            report.find_at(Problem::CutShort, |_| (place, CUT_SHORT.into()));
        }
        Ok(audit)
    }
}

impl<D: Destination> Staging<'_, D> {
    fn batch(&mut self, batch: &Batch<'_>) -> Result<()> {
        let (Bound { mapping, converter, .. }, rows) = (batch.bound, batch.sample.rows);
        let (place, named) = (&batch.sample.layer.place, self.reader.profile.source.as_deref());
        self.describe(batch)?;
        let convert =
            |row| converter.skipped_by(row).map_or_else(|| Ok(converter.convert(row)), Err);
        let converted: Vec<_> = rows.par_iter().map(convert).collect();
        for (row, converted) in rows.iter().zip(converted) {
            let converted = match converted {
                // Calls are routed without such a layer, so it does not stop the import.
                Ok(Err(Fault::Layer(cause))) if mapping.side_source.is_some() => {
                    Ok(Err(cause.into()))
                }
                other => other,
            };
            match converted {
                Err(column) => {
                    self.audit.report.skipped += 1;
                    self.left_out.skip(&batch.sample.columns[column], row.cell(column));
                }
                Ok(Ok(Converted { source, records, doubts })) => {
                    let tag = self.audit.report.tag(row.number, records[1].is_some());
                    for (problem, message) in doubts {
                        self.audit.report.find(problem, tag, |_| message);
                    }
                    for record in records.into_iter().flatten() {
                        let source = mapping.source(record.kind(), named, source.as_deref());
                        self.record(batch, row, &source, record, tag)
                            .map_err(|error| place.row(row.number).error(error))?;
                    }
                }
                Ok(Err(Fault::Layer(cause))) => {
                    return Err(place
                        .row(row.number)
                        .error(cause)
                        .with_profile(|| batch.to_profile()));
                }
                Ok(Err(Fault::Row(problem, cause))) => {
                    let kind = converter.kind_of(row).unwrap_or(mapping.kind);
                    let own = converter
                        .value(row, Field::Source, None)
                        .ok()
                        .filter(|own| !own.is_empty());
                    let key = self.keep(
                        batch.bound,
                        row,
                        &mapping.source(kind, named, own.as_deref()),
                        kind,
                    )?;
                    self.audit.report.rejected += 1;
                    if let Some(found) =
                        self.audit.report.find_at(problem, |_| (place.row(row.number), cause))
                    {
                        found.key = key;
                    }
                }
            }
        }
        Ok(())
    }

    /// Brings the account of a batch's layer, and of its source, up to date.
    fn describe(&mut self, batch: &Batch<'_>) -> Result<()> {
        let Bound { mapping, profile, .. } = batch.bound;
        let (report, count) = (&mut self.audit.report, batch.sample.rows.len() as u64);
        let earlier = if batch.is_first { None } else { report.layers.pop() };
        report.rows += count;
        report.layers.push(LayerReport {
            place: batch.sample.layer.place.clone(),
            kind: mapping.kind.plural(),
            schema: mapping.schema,
            rows: earlier.map_or(0, |earlier| earlier.rows) + count,
            unused: batch.unused.iter().map(|(name, _)| name.clone()).collect(),
            profile: batch.to_profile(),
            is_as_before: batch.bound.is_as_before,
        });
        self.left_out.see(batch);
        if mapping.has(Field::Kind) {
            return Ok(());
        }
        let name = &*mapping.source(mapping.kind, self.reader.profile.source.as_deref(), None);
        self.destination.include(name, mapping.kind)?;
        let target = self.target.filter(|_| mapping.side_source.is_none());
        let Some(Target { memory, stored }) = target else { return Ok(()) };
        let reading = Reading::new(&batch.sample, profile, mapping)?;
        let new = || Source { kind: mapping.kind, readings: Vec::new(), identities: None };
        let source = self.sources.entry(name.to_owned()).or_insert_with(new);
        if let Some((stored, known)) = stored.zip(memory.source(name))
            && batch.is_first
            && mapping.kind <= Kind::Range
            && !mapping.has(Field::Key)
        {
            let identities = source.identities.get_or_insert_default();
            let is_new =
                !known.kept.iter().flat_map(|kept| &kept.readings).any(|old| old.is_like(&reading));
            if is_new || known.kept.as_ref().is_some_and(|kept| kept.has_corrected_keys) {
                identities.load(&stored.now(), name, mapping.kind, is_new)?;
            }
        }
        source.readings.truncate(source.readings.len() - usize::from(!batch.is_first));
        source.readings.push(reading);
        Ok(())
    }

    fn record(
        &mut self,
        batch: &Batch<'_>,
        row: &Row,
        source: &str,
        mut record: Record,
        tag: u64,
    ) -> Result<()> {
        let Bound { mapping, converter, .. } = batch.bound;
        let has_key = converter.has_key();
        if record.region().is_some() {
            self.audit.quality.add(source, &record, tag, &mut self.audit.report)?;
            return self.boundaries.add(source, record, tag, has_key);
        }
        if !mapping.is_key_declared
            && (has_key && record.kind() == Kind::Range || record.kind() == Kind::Point)
        {
            let unused = converter.incidental();
            let differing;
            let cells = unused.iter().map(|at| row.cell(*at));
            (record, differing) =
                self.twins.place(source, record, has_key, cells).map_err(scratch)?;
            if !differing.is_empty() && (self.audit.differences.len() as u64) < MAX_LISTED {
                let columns = differing.iter().map(|place| unused[*place]);
                self.audit
                    .differences
                    .extend(remarks::difference(batch, row, columns).map(|text| (tag, text)));
            }
        }
        let identities = self.sources.get_mut(source).and_then(|source| source.identities.as_mut());
        let placed = match identities.filter(|_| !has_key) {
            Some(identities) => identities.place(record, tag),
            None => Some(record),
        };
        placed.map_or(Ok(()), |record| self.deliver(source, &record, tag))
    }

    fn deliver(&mut self, source: &str, record: &Record, tag: u64) -> Result<()> {
        self.audit.quality.add(source, record, tag, &mut self.audit.report)?;
        self.destination.add(source, record, tag)
    }

    /// Leaves a rejected row's records as they are, and returns its key if that is known.
    fn keep(
        &mut self,
        bound: &Bound,
        row: &Row,
        source: &str,
        kind: Kind,
    ) -> Result<Option<String>> {
        let mut keys = bound.converter.keys(row);
        let whole = keys.iter().rev().find_map(|key| match key {
            RejectedKey::Whole(key) => Some(key.clone()),
            RejectedKey::Prefix(_) => None,
        });
        let twins = whole.as_ref().filter(|_| !bound.mapping.is_key_declared);
        keys.extend(twins.map(|key| RejectedKey::Prefix(format!("{key}{}", twins::MARK))));
        if let Some(identities) = self.sources.get(source).and_then(|own| own.identities.as_ref()) {
            keys.extend(Vec::from_iter(keys.iter().flat_map(|key| identities.keys_of(key))));
        }
        keys.iter().try_for_each(|key| self.destination.keep(source, kind, key))?;
        Ok(whole)
    }

    fn finish(mut self) -> Result<Audit> {
        for (source, record, tag) in self.boundaries.iter() {
            self.destination.add(source, record, tag)?;
        }
        let options = &self.reader.profile;
        for (name, Source { kind, readings, identities }) in std::mem::take(&mut self.sources) {
            let Some(Target { memory, stored }) = self.target else { break };
            let mut kept = memory.updated(&name, options, readings);
            if let Some((identities, stored)) = identities.zip(stored) {
                let deliver = |record, tag| self.deliver(&name, &record, tag);
                kept.has_corrected_keys = identities.finish(&stored.now(), &name, kind, deliver)?;
            }
            self.audit.failing.extend(problems_named(&kept.fail_on)?);
            self.destination.keep_profile(&name, kind, kept.to_text()?)?;
        }
        if let Some(failing) = &options.failing_now {
            self.audit.failing.clone_from(failing);
        }
        self.audit.report.notes.extend(self.left_out.notes());
        Ok(self.audit)
    }
}
