use std::path::PathBuf;

use anyhow::Result;
use chrono::Utc;
use civitas_i3::{Resolution, ResolutionCode, StateDirectory};
use serde_json::json;

use crate::output::Output;

/// Resolve a discrepancy report, and have the server tell its reporter
#[derive(clap::Args)]
#[command(after_help = "Examples:
  civitas resolve i3/ 17 EntryAdded
  civitas resolve i3/ 18 NoDiscrepancy --comments 'The house was pulled down in May'")]
pub(crate) struct Resolve {
    /// The server's i3.state
    #[arg(value_name = "DIR")]
    directory: PathBuf,
    /// The report, as `civitas reports` numbers it
    number: u64,
    /// DiscrepancyCorrected, DataCorrected, EntryAdded, NoDiscrepancy or OtherResponse
    resolution: ResolutionCode,
    /// What to tell the reporter
    #[arg(long, value_name = "TEXT")]
    comments: Option<String>,
    /// Who resolved it
    #[arg(long, value_name = "ID")]
    agent: Option<String>,
}

impl Resolve {
    pub(crate) fn run(self, out: &mut Output) -> Result<bool> {
        let mut resolution = Resolution::new(self.resolution, Utc::now());
        (resolution.comments, resolution.agent) = (self.comments, self.agent);
        StateDirectory::open(&self.directory)?.resolve(self.number, &resolution)?;
        let text = || format!("report {} is resolved as {}", self.number, resolution.code);
        out.json_or_text(|| json!({ "number": self.number, "resolution": resolution }), text)?;
        Ok(true)
    }
}
