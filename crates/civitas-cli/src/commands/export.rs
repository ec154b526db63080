use std::path::PathBuf;

use anyhow::{Result, bail, ensure};
use civitas_import::Format;
use serde_json::json;

use crate::arguments::{Database, KindName, When};
use crate::files;
use crate::output::Output;
use crate::progress::with_progress;

/// Write the records as CSV, GeoJSON or GeoPackage, in a form that imports again
#[derive(clap::Args)]
#[command(after_help = "Examples:
  civitas export county.db next-year.geojson --as-of 2032-01-01
  civitas export county.db county.gpkg
  civitas export county.db - --kind points")]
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
        if name == "-" {
            return Ok(export.write(&view, out, "stdout").map(|_| true)?);
        }
        let records = with_progress("Exporting", None, || {
            files::write_file(&self.file, |file| Ok(export.write(&view, file, &name)?))
        })?;
        out.json_or_text(
            || json!({ "records": records }),
            || format!("wrote {records} record(s) to {name}"),
        )?;
        Ok(true)
    }
}
