use std::path::PathBuf;

use anyhow::Result;
use serde_json::json;

use crate::arguments::Database;
use crate::output::Output;
use crate::progress::with_progress;

/// Make a consistent, verified copy of a database, which may be in use
///
/// The copy is a database like any other. To restore it, put it in the old one's place.
#[derive(clap::Args)]
#[command(after_help = "Example:
  civitas backup county.db /mnt/backups/monday.db")]
pub(crate) struct Backup {
    #[command(flatten)]
    database: Database,
    /// A new or empty directory
    #[arg(value_name = "DEST")]
    destination: PathBuf,
}

impl Backup {
    pub(crate) fn run(self, out: &mut Output) -> Result<bool> {
        let (snapshot, _) = self.database.read()?;
        with_progress("Copying", None, || snapshot.backup(&self.destination))?;
        let change = snapshot.last_change();
        out.json_or_text(
            || json!({ "change": change }),
            || format!("copied up to change {change} to {}", self.destination.display()),
        )?;
        Ok(true)
    }
}
