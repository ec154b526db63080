use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, ensure};

use crate::arguments::Database;
use crate::capacity::{self, Scenario};
use crate::files;
use crate::output::Output;
use crate::progress::showing;

/// Measure this machine on your data, and work out what a deployment needs
///
/// It starts a server of its own on loopback and loads it, so run it while the machine is idle.
#[derive(clap::Args)]
#[command(after_help = "Example:
  civitas capacity county.db --records 2000000 --change-size 50000 --html capacity.html")]
pub(crate) struct Capacity {
    #[command(flatten)]
    database: Database,
    /// Also write a report with plots of latency against load
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// How long to hold each of the 24 loads
    #[arg(long, value_name = "SECONDS", default_value = "2")]
    step_seconds: f64,
    #[command(flatten)]
    scenario: Scenario,
}

impl Capacity {
    pub(crate) fn run(self, out: &mut Output) -> Result<bool> {
        ensure!(
            (0.01..=600.0).contains(&self.step_seconds),
            "--step-seconds must be from 0.01 to 600"
        );
        if let Some(directory) = self.html.as_deref().map(files::parent) {
            ensure!(directory.is_dir(), "--html: there is no directory {}", directory.display());
        }
        let (path, step) = (&self.database.path, Duration::from_secs_f64(self.step_seconds));
        let measured = showing("Measuring", None, || capacity::measure(path, step))?;
        let report = capacity::Report::new(measured, self.scenario);
        out.either(|| report.to_json(), || report.to_text())?;
        if let Some(path) = &self.html {
            files::write_file(path, |file| Ok(file.write_all(report.to_html()?.as_bytes())?))?;
        }
        Ok(report.needs.is_some())
    }
}
