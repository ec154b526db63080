use anyhow::Result;
use serde_json::json;

use crate::arguments::Database;
use crate::output::Output;
use crate::progress::with_progress;

/// Merge a database's segments, keeping all history
#[derive(clap::Args)]
#[command(after_help = "Example:
  civitas compact county.db")]
pub(crate) struct Compact {
    #[command(flatten)]
    database: Database,
}

impl Compact {
    pub(crate) fn run(self, out: &mut Output) -> Result<bool> {
        let mut writer = self.database.write()?;
        let before = writer.snapshot()?.storage();
        with_progress("Compacting", None, || writer.compact())?;
        let after = writer.snapshot()?.storage();
        let json = || {
            json!({
                "segments_before": before.segments,
                "segments": after.segments,
                "bytes_before": before.bytes,
                "bytes": after.bytes,
            })
        };
        let text = || {
            format!(
                "{} segment(s) of {} bytes are now {} of {}",
                before.segments, before.bytes, after.segments, after.bytes
            )
        };
        out.json_or_text(json, text)?;
        Ok(true)
    }
}
