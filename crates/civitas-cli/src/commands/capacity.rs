use std::num::NonZeroU32;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, ensure};
use civitas_capacity::{Measurements, Report, Scenario, Workload};
use serde_json::json;

use crate::arguments::Database;
use crate::files;
use crate::output::Output;
use crate::progress::with_progress;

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
    scenario: ScenarioFlags,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Scenario")]
struct ScenarioFlags {
    /// The records that carriers keep validated
    #[arg(long, value_name = "N", default_value_t = Scenario::default().records)]
    records: u64,
    /// How often each is revalidated
    #[arg(long, value_name = "DAYS", default_value_t = Scenario::default().revalidate_days)]
    revalidate_days: NonZeroU32,
    /// The clients that poll for planned changes
    #[arg(long, value_name = "N", default_value_t = Scenario::default().polling_clients)]
    polling_clients: u32,
    /// How often each polls
    #[arg(long, value_name = "SECONDS", default_value_t = Scenario::default().poll_seconds)]
    poll_seconds: NonZeroU32,
    /// Calls to route each second, at the peak
    #[arg(long, value_name = "N", default_value_t = Scenario::default().peak_calls)]
    peak_calls: u32,
    /// The carriers' records that one planned change affects
    #[arg(long, value_name = "N", default_value_t = Scenario::default().change_size)]
    change_size: u64,
    /// How long before it takes effect the change is published
    #[arg(long, value_name = "DAYS", default_value_t = Scenario::default().notice_days)]
    notice_days: u32,
    /// The time over which revalidations after a change are spread
    #[arg(long, value_name = "SECONDS", default_value_t = Scenario::default().jitter_seconds)]
    jitter_seconds: u32,
    /// The time within which 99% of requests must be answered
    #[arg(long, value_name = "MS", default_value_t = Scenario::default().objective_ms)]
    objective_ms: NonZeroU32,
}

impl ScenarioFlags {
    fn scenario(&self) -> Scenario {
        let mut scenario = Scenario::default();
        scenario.records = self.records;
        scenario.revalidate_days = self.revalidate_days;
        scenario.polling_clients = self.polling_clients;
        scenario.poll_seconds = self.poll_seconds;
        scenario.peak_calls = self.peak_calls;
        scenario.change_size = self.change_size;
        scenario.notice_days = self.notice_days;
        scenario.jitter_seconds = self.jitter_seconds;
        scenario.objective_ms = self.objective_ms;
        scenario
    }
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
        let mut workload = Workload::default();
        workload.step = Duration::from_secs_f64(self.step_seconds);
        let measured = with_progress("Measuring", None, || {
            Measurements::take(&self.database.path, &workload)
        })?;
        let report = Report::new(measured, self.scenario.scenario());
        out.json_or_text(|| json!(report), || report.to_text())?;
        if let Some(path) = &self.html {
            files::write_file(path, |file| Ok(file.write_all(report.to_html()?.as_bytes())?))?;
        }
        Ok(report.meets_objective())
    }
}
