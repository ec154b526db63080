use std::path::PathBuf;

use anyhow::{Context, Result};
use civitas_import::Reader;
use civitas_import::readiness::{Comparer, Comparison, StreetMisses};

use crate::arguments::{self, Database, ReadFlags, Reports, When};
use crate::files;
use crate::output::{Output, diagnostic};
use crate::progress::with_progress;

/// Text shows this many streets, and this many misses of each.
const STREETS_SHOWN: usize = 20;
const MISSES_SHOWN: usize = 3;

/// Compare a telephone company's ALI table or MSAG with the points and roads
///
/// It gives the match rate, and the first cause of each miss by street, the worst first. Only
/// --converted ever holds a telephone number.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  civitas compare county.db ali.csv --require 98 --report misses.html
  civitas compare county.db ali.xlsx --as-of 2031-03-01 --converted official.csv
  civitas compare county.db msag.csv")]
pub(crate) struct Compare {
    #[command(flatten)]
    database: Database,
    /// The table, in any format that can be imported
    file: PathBuf,
    /// Exit with 1 unless at least this percentage of the rows match
    #[arg(long, value_name = "PERCENT", value_parser = percentage)]
    require: Option<f64>,
    /// Write each matched row of an ALI table as CSV, with its official address
    #[arg(long, value_name = "FILE")]
    converted: Option<PathBuf>,
    #[command(flatten)]
    reports: Reports,
    #[command(flatten)]
    read_flags: ReadFlags,
    #[command(flatten)]
    when: When,
}

fn percentage(text: &str) -> Result<f64> {
    let number = text.trim_end_matches('%').parse().ok();
    number
        .filter(|number| (0.0..=100.0).contains(number))
        .context("give a percentage from 0 to 100")
}

fn street_lines(streets: &[StreetMisses], lines: &mut Vec<String>) {
    for street in streets.iter().take(STREETS_SHOWN) {
        let share = if street.rows > 0 {
            format!(" ({} of {})", street.misses.len(), street.rows)
        } else {
            String::new()
        };
        lines.push(format!("{street}{share}"));
        lines.extend(street.misses.iter().take(MISSES_SHOWN).map(|miss| match miss.row {
            0 => format!("  {miss}"),
            row => format!("  row {row}: {miss}"),
        }));
    }
    if let Some(more @ 1..) = streets.len().checked_sub(STREETS_SHOWN) {
        lines.push(format!("and {more} more street(s); --report FILE lists them all"));
    }
}

fn text(comparison: &Comparison) -> String {
    let mut lines = Vec::new();
    street_lines(&comparison.streets, &mut lines);
    street_lines(&comparison.only_in_roads, &mut lines);
    lines.extend(comparison.summary());
    lines.join("\n")
}

impl Compare {
    pub(crate) fn run(self, out: &mut Output) -> Result<bool> {
        let (snapshot, zone) = self.database.read()?;
        let view = self.when.view(&snapshot, &zone)?;
        self.reports.ensure_apart_from(&self.file)?;
        let reader = Reader::new(self.read_flags.profile()?, zone.clone());
        let compare = || -> Result<_> {
            let Some(path) = &self.converted else {
                return Ok(Comparer::new(&reader).run(&view, &self.file)?);
            };
            arguments::ensure_apart(path, &self.file)?;
            let name = path.display().to_string();
            files::write_file(path, |file| {
                Ok(Comparer::new(&reader).converting(file, &name).run(&view, &self.file)?)
            })
        };
        let comparison = with_progress("Comparing", Some(&reader.progress()), compare)?;
        comparison.notes.iter().for_each(|note| diagnostic(format_args!("note: {note}")));
        self.reports
            .write(|format, file, name| comparison.write(format, &view, &zone, file, name))?;
        out.json_or_text(|| comparison.to_json(), || text(&comparison))?;
        let unmet = self.require.filter(|required| !comparison.overall.reaches(*required));
        unmet.inspect(|required| {
            diagnostic(format_args!("failed: under {required}% of the rows match"))
        });
        Ok(unmet.is_none())
    }
}
