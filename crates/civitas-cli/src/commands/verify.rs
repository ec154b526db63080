use anyhow::Result;
use serde_json::json;

use crate::arguments::Database;
use crate::output::Output;
use crate::progress::with_progress;

/// Check every byte of a database against its checksums
#[derive(clap::Args)]
#[command(after_help = "Example:
  civitas verify county.db")]
pub(crate) struct Verify {
    #[command(flatten)]
    database: Database,
}

impl Verify {
    pub(crate) fn run(self, out: &mut Output) -> Result<bool> {
        let (snapshot, _) = self.database.read()?;
        with_progress("Verifying", None, || snapshot.verify())?;
        let (segments, commits) = (snapshot.storage().segments, snapshot.last_change());
        let json = || json!({ "intact": true, "segments": segments, "commits": commits });
        out.json_or_text(json, || {
            format!("intact: {segments} segment(s) and {commits} commit(s)")
        })?;
        Ok(true)
    }
}
