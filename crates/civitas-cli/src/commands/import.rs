use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};
use civitas::{Kind, Snapshot, Writer};
use civitas_import::{Error, LayerReport, Reader, Report, Zone};
use serde_json::json;

use crate::arguments::{self, Database, ReadFlags};
use crate::drafts::CommitFlags;
use crate::files;
use crate::output::{Output, diagnostic};
use crate::progress::with_progress;
use crate::render::merged;

/// Of each kind of finding, this many are shown unless a report file is asked for.
const SHOWN: usize = 5;
const IN_JSON: usize = 100;
const FORCE: &str =
    "Commit despite what is printed as refused, such as retiring a fifth of a source";

/// Import a full snapshot of addresses, roads, boundaries, aliases or territories, creating the database if need be
///
/// Only the differences from what is known are stored. What a source had, and the files lack, is
/// retired. Each source keeps the profile and options that it was last read with.
#[derive(clap::Args)]
#[command(mut_arg("force", |force| force.help(FORCE)))]
#[command(after_help = "Examples:
  civitas import county.db county.gpkg --time-zone America/New_York
  civitas import county.db sites.csv --set country=US --set A1=VT --dry-run
  civitas import county.db export/ --profile county.toml --effective 2031-03-01")]
pub(crate) struct Import {
    #[command(flatten)]
    database: Database,
    /// CSV, xlsx, xls, ods, GeoJSON, Esri JSON, Shapefile, GeoPackage, Parquet or File Geodatabase,
    /// zipped or not
    #[arg(value_name = "FILE|DIR", required = true)]
    files: Vec<PathBuf>,
    #[command(flatten)]
    read_flags: ReadFlags,
    /// The source that the files are the whole of [default: points, ranges or boundaries]
    #[arg(long, value_name = "NAME")]
    source: Option<String>,
    /// When the snapshot holds from [default: always for a source's first import, then now]
    #[arg(long, value_name = "T")]
    effective: Option<String>,
    /// At creation: the zone of times that have none, such as America/New_York [default: UTC]
    #[arg(long, value_name = "Z")]
    time_zone: Option<String>,
    /// Write every finding to a .csv or .json file
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Write the mapping of columns that was used, to correct and pass to --profile
    #[arg(long, value_name = "P.toml")]
    save_profile: Option<PathBuf>,
    /// Commit nothing if there is a finding of this kind: a name such as missing_town, or any,
    /// rejected or none [default: the profile's fail_on]
    #[arg(long, value_name = "KIND", value_delimiter = ',')]
    fail_on: Vec<String>,
    #[command(flatten)]
    commit_flags: CommitFlags,
}

/// Files of one export can differ in the columns that a profile's comments list as unused.
fn settings(profile: &str) -> Vec<&str> {
    profile.lines().filter(|line| !line.is_empty() && !line.starts_with('#')).collect()
}

impl Import {
    pub(crate) fn run(self, out: &mut Output) -> Result<bool> {
        let path = &self.database.path;
        let stored = match Snapshot::open(path) {
            Err(civitas::Error::NotADatabase(_)) => None,
            opened => Some(opened?),
        };
        let zone = self.zone(stored.as_ref())?;
        let effective = arguments::time("effective", self.effective.as_deref(), &zone)?;

        let mut profile = self.read_flags.profile()?;
        profile.source = self.source.clone().or(profile.source);
        if !self.fail_on.is_empty() {
            profile.fail_on(&self.fail_on).context("--fail-on")?;
        }

        // Scratch files go on the database's disk, since the system's may be memory.
        let scratch = path.ancestors().find(|ancestor| ancestor.is_dir()).unwrap_or(".".as_ref());
        let mut import = civitas::Import::new_in(scratch).title(self.title());
        if let Some(instant) = effective {
            import = import.effective(instant);
        }
        if let Some(instant) = self.commit_flags.recorded_at(&zone)? {
            import = import.recorded_at(instant);
        }
        let reader = Reader::new(profile, zone.clone());
        let audit = with_progress("Reading", Some(&reader.progress()), || {
            reader.stage_for(stored.as_ref(), &self.files, &mut import)
        });
        if let (Err(Error::Input { profile: Some(profile), .. }), Some(path)) =
            (&audit, &self.save_profile)
        {
            files::write_file(path, |file| Ok(file.write_all(profile.as_bytes())?))?;
        }
        let audit = audit?;

        let view = stored
            .as_ref()
            .map(|snapshot| effective.map_or(snapshot.now(), |instant| snapshot.as_of(instant)));
        let mut writer = if stored.is_some() {
            self.database.write()?
        } else {
            Writer::open_or_create(path, zone.name())?
        };
        let draft = with_progress("Indexing", None, || writer.import(import))?;
        let report =
            with_progress("Checking", None, || audit.finish(draft.row_issues(), view.as_ref()))?;
        self.show(&report);
        self.save(&report)?;
        let failures =
            Vec::from_iter(report.failures.iter().map(|problem| problem.name())).join(", ");
        let veto = (!failures.is_empty()).then(|| {
            format!(
                "it has findings that are to stop it ({failures}); mend them, or add --fail-on none"
            )
        });
        let mut summary = self.commit_flags.conclude_unless(veto, draft, &zone)?;
        let Report { rows, kept, duplicates, expired, rejected, skipped, .. } = report;
        let skipped = if skipped > 0 { format!(", {skipped} skipped") } else { String::new() };
        summary.text = format!(
            "{rows} rows: {kept} kept, {duplicates} duplicate, {expired} expired, {rejected} rejected{skipped}\n{}",
            summary.text
        );
        let findings = report
            .findings
            .chunk_by(|a, b| a.problem == b.problem)
            .flat_map(|findings| findings.iter().take(IN_JSON));
        if out.is_json {
            let account = merged(json!(report), json!({ "findings": Vec::from_iter(findings) }));
            summary.json = merged(summary.json.take(), account);
        }
        summary.print(out)
    }

    fn zone(&self, stored: Option<&Snapshot>) -> Result<Zone> {
        let given = self.time_zone.as_deref().map(Zone::named).transpose()?;
        match (given, stored.map(Snapshot::time_zone)) {
            (Some(given), Some(own)) if given.name() != own => {
                bail!("the database's time zone is {own}, and is set only at creation")
            }
            (_, Some(own)) => Ok(Zone::named(own)?),
            (given, None) => Ok(given.unwrap_or_default()),
        }
    }

    fn title(&self) -> String {
        let name = |path: &PathBuf| {
            path.file_name()
                .unwrap_or(path.as_os_str())
                .to_string_lossy()
                .replace(char::is_control, "?")
        };
        let names = Vec::from_iter(self.files.iter().take(3).map(name)).join(", ");
        format!("Import of {names}{}", if self.files.len() > 3 { " and more" } else { "" })
    }

    fn show(&self, report: &Report) {
        report.notes.iter().for_each(|note| diagnostic(format_args!("note: {note}")));
        let is_news = |layer: &&LayerReport| layer.is_guessed() && !layer.is_as_before;
        let mut guessed = Vec::from_iter(report.layers.iter().filter(is_news));
        guessed.dedup_by_key(|layer| settings(&layer.profile));
        for layer in guessed {
            diagnostic(format_args!(
                "note: {}: its schema is not a known one. Check this mapping; --save-profile writes it out to correct.\n\n{}",
                layer.place, layer.profile
            ));
        }
        for findings in report.findings.chunk_by(|a, b| a.problem == b.problem) {
            let (problem, count) = (findings[0].problem, report.problems[&findings[0].problem]);
            let name = problem.name().replace('_', " ");
            if findings[0].place.row.is_none() && findings[0].key.is_none() {
                // These are few, and each is about a whole file.
                for finding in findings {
                    diagnostic(format_args!(
                        "warning: {name}: {}: {}",
                        finding.place, finding.message
                    ));
                }
                continue;
            }
            let more = if count > SHOWN as u64 && self.report.is_none() {
                "; --report FILE lists them all"
            } else {
                ""
            };
            diagnostic(format_args!(
                "{} {name} ({count}{more})",
                if problem.rejects() { "rejected:" } else { "warning:" },
            ));
            findings.iter().take(SHOWN).for_each(|finding| {
                // A key that is made from the address would only say it again.
                let key = finding
                    .key
                    .as_ref()
                    .filter(|key| !key.contains("RD=") && finding.place.row.is_some());
                let key = key.map(|key| format!(" (key {key:?})")).unwrap_or_default();
                diagnostic(format_args!("  {}: {}{key}", finding.place, finding.message))
            });
        }
    }

    fn save(&self, report: &Report) -> Result<()> {
        // Aliases and territories are known beside other layers whatever the profile.
        let is_aside = |layer: &&LayerReport| {
            [Kind::Alias.plural(), Kind::Territory.plural()].contains(&layer.kind)
        };
        let profiled = || report.layers.iter().filter(|layer| !is_aside(layer));
        if let Some((path, layer)) =
            self.save_profile.as_ref().zip(profiled().next().or(report.layers.first()))
        {
            let is_single =
                profiled().all(|other| settings(&other.profile) == settings(&layer.profile));
            ensure!(
                is_single,
                "the files need different profiles; save one at a time, with --layer if need be"
            );
            files::write_file(path, |file| Ok(file.write_all(layer.profile.as_bytes())?))?;
        }
        if let Some(path) = &self.report {
            let is_json =
                path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("json"));
            files::write_file(path, |file| {
                if is_json {
                    Ok(serde_json::to_writer(file, report)?)
                } else {
                    Ok(report.write_csv(file)?)
                }
            })?;
        }
        Ok(())
    }
}
