//! The reports that checking and comparing write.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use civitas_import::readiness::ReportFormat;
use clap::Args;

use crate::files;

#[derive(Args)]
pub(crate) struct Reports {
    /// Write them all to a .csv, .geojson or .gpkg file, or to an .html page with a map; may be given
    /// several times
    #[arg(long = "report", value_name = "FILE", value_parser = report)]
    all: Vec<(PathBuf, ReportFormat)>,
}

fn report(name: &str) -> Result<(PathBuf, ReportFormat)> {
    let format = match name.to_lowercase().trim_end_matches(".gz").rsplit('.').next() {
        Some("csv") => ReportFormat::Csv,
        Some("geojson") => ReportFormat::GeoJson,
        Some("gpkg") => ReportFormat::GeoPackage,
        Some("html" | "htm") => ReportFormat::Html,
        _ => bail!("it ends in none of .csv, .geojson, .gpkg and .html"),
    };
    Ok((name.into(), format))
}

/// Refuses to write over a file that is being read.
pub(crate) fn ensure_apart(output: &Path, input: &Path) -> Result<()> {
    if output
        .canonicalize()
        .is_ok_and(|output| input.canonicalize().is_ok_and(|input| input == output))
    {
        bail!("{} is being read, and would be written over", output.display());
    }
    Ok(())
}

impl Reports {
    pub(crate) fn is_empty(&self) -> bool {
        self.all.is_empty()
    }

    pub(crate) fn ensure_apart_from(&self, input: &Path) -> Result<()> {
        self.all.iter().try_for_each(|(path, _)| ensure_apart(path, input))
    }

    pub(crate) fn write(
        &self,
        fill: impl Fn(ReportFormat, &mut dyn Write, &str) -> civitas_import::Result<()>,
    ) -> Result<()> {
        self.all.iter().try_for_each(|(path, format)| {
            files::write_file(path, |file| Ok(fill(*format, file, &path.display().to_string())?))
        })
    }
}
