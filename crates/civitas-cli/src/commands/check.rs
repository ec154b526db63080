use std::path::PathBuf;

use anyhow::{Context, Result};
use civitas_import::Zone;
use civitas_import::readiness::{Checker, Finding, Findings};

use crate::arguments::{Database, Reports, When};
use crate::output::{Output, diagnostic};
use crate::progress::with_progress;

/// Of each kind of finding, text shows this many.
const SHOWN: usize = 5;

/// Check that the points, roads, boundaries and territories agree with one another
///
/// It also finds the gaps and overlaps that changes to come will open. The exit status is 0 whatever
/// is found, unless --fail-on names it.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  civitas check county.db --report findings.html --report findings.gpkg
  civitas check county.db --as-of 2031-03-01 --fail-on error --accept accepted.csv")]
pub(crate) struct Check {
    #[command(flatten)]
    database: Database,
    #[command(flatten)]
    reports: Reports,
    /// Exit with 1 if there is such a finding: error, warning (or worse), any, or a kind such as
    /// number_in_no_range
    #[arg(long, value_name = "KIND", value_delimiter = ',')]
    fail_on: Vec<String>,
    /// Silence the findings in this table, which is a report with just those rows left in
    #[arg(long, value_name = "FILE")]
    accept: Vec<PathBuf>,
    #[command(flatten)]
    when: When,
}

fn line(finding: &Finding, zone: &Zone) -> String {
    let from = finding.from.map(|from| format!("from {}, ", zone.format(from))).unwrap_or_default();
    // A key that is made from the address would only say it again.
    let keys = Vec::from_iter(
        finding.keys.iter().filter(|key| !key.contains("RD=")).take(3).map(String::as_str),
    );
    let keys = if keys.is_empty() { String::new() } else { format!(" [{}]", keys.join(", ")) };
    format!("  {from}{}{keys}", finding.message)
}

impl Check {
    pub(crate) fn run(self, out: &mut Output) -> Result<bool> {
        let (snapshot, zone) = self.database.read()?;
        let (view, mut checker) = (self.when.view(&snapshot, &zone)?, Checker::default());
        checker.fail_on(&self.fail_on).context("--fail-on")?;
        for path in &self.accept {
            self.reports.ensure_apart_from(path)?;
            checker.accept(path)?;
        }
        let findings = with_progress("Checking", None, || checker.run(&view))?;
        findings.notes.iter().for_each(|note| diagnostic(format_args!("note: {note}")));
        self.reports
            .write(|format, file, name| findings.write(format, &view, &zone, file, name))?;
        out.json_or_text(|| findings.to_json(&zone), || self.text(&findings, &zone))?;
        if !findings.failures.is_empty() {
            let kinds = Vec::from_iter(findings.failures.iter().map(|check| check.name()));
            diagnostic(format_args!("failed: {}", kinds.join(", ")));
        }
        Ok(findings.failures.is_empty())
    }

    fn text(&self, findings: &Findings, zone: &Zone) -> String {
        let mut lines = Vec::new();
        for (check, severity, count) in findings.kinds() {
            let more = if count > SHOWN as u64 && self.reports.is_empty() {
                "; --report FILE lists them all"
            } else {
                ""
            };
            lines.push(format!("{severity}: {} ({count}{more})", check.name()));
            let own = findings.listed.iter().filter(|finding| finding.check == check);
            lines.extend(own.take(SHOWN).map(|finding| line(finding, zone)));
        }
        lines.push(findings.summary());
        lines.join("\n")
    }
}
