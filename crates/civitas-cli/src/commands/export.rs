use std::io::Write;
use std::path::PathBuf;

use anyhow::{Result, bail, ensure};
use civitas_import::Format;
use civitas_import::readiness::write_msag;
use serde_json::json;

use crate::arguments::{Database, KindName, When};
use crate::files;
use crate::output::{Output, diagnostic};
use crate::progress::with_progress;

/// Write the records as CSV, GeoJSON or GeoPackage, in a form that imports again
#[derive(clap::Args)]
#[command(after_help = "Examples:
  civitas export county.db next-year.geojson --as-of 2032-01-01
  civitas export county.db county.gpkg
  civitas export county.db - --kind points
  civitas export county.db msag.csv --msag")]
pub(crate) struct Export {
    #[command(flatten)]
    database: Database,
    /// A .csv, .geojson or .gpkg file, perhaps ending in .gz, or - for CSV on stdout
    file: PathBuf,
    /// Only this kind of record
    #[arg(long)]
    kind: Option<KindName>,
    /// Only this source
    #[arg(long, value_name = "NAME")]
    source: Option<String>,
    /// Include the versions still to come, with Effective and Expire
    #[arg(long)]
    planned: bool,
    /// Write an MSAG made from the roads, as CSV, in place of the records
    #[arg(long, conflicts_with_all = ["kind", "source", "planned"])]
    msag: bool,
    #[command(flatten)]
    when: When,
}

impl Export {
    pub(crate) fn run(self, out: &mut Output) -> Result<bool> {
        let (snapshot, zone) = self.database.read()?;
        let (view, name) = (self.when.view(&snapshot, &zone)?, self.file.display().to_string());
        let mut export = civitas_import::Export::new(
            match name.to_lowercase().trim_end_matches(".gz").rsplit('.').next() {
                Some("csv" | "-") => Format::Csv,
                Some("geojson" | "json") => Format::GeoJson,
                Some("gpkg") => Format::GeoPackage,
                _ => bail!("{name} ends in none of .csv, .geojson and .gpkg"),
            },
        );
        if let Some(wanted) = &self.source {
            ensure!(
                snapshot.sources().iter().any(|source| source.name == *wanted),
                "there is no source {wanted:?}; `civitas info` lists them"
            );
        }
        (export.kind, export.source, export.planned) =
            (self.kind.map(Into::into), self.source, self.planned.then_some(zone));
        ensure!(
            !self.msag || export.format == Format::Csv,
            "an MSAG is written as CSV, and {name} is not"
        );
        let write = |file: &mut dyn Write, name: &str| match self.msag {
            true => write_msag(&view, file, name),
            false => export.write(&view, file, name),
        };
        if name == "-" {
            if out.is_json {
                diagnostic(
                    "note: stdout gets CSV even with --json; for JSON, name a .geojson file",
                );
            }
            return Ok(write(out, "stdout").map(|_| true)?);
        }
        let records = with_progress("Exporting", None, || {
            files::write_file(&self.file, |file| Ok(write(file, &name)?))
        })?;
        out.json_or_text(
            || json!({ "records": records }),
            || format!("wrote {records} record(s) to {name}"),
        )?;
        Ok(true)
    }
}
