use anyhow::Result;
use civitas::FORMAT_VERSION;
use serde_json::json;

use crate::arguments::Database;
use crate::output::Output;
use crate::progress::with_progress;

/// Rewrite an earlier release's database in the present format, keeping all history
///
/// Its next commit would do the same. Earlier releases cannot open it afterwards, so install this
/// one on its servers and replicas first.
#[derive(clap::Args)]
#[command(after_help = "Example:
  civitas upgrade county.db")]
pub(crate) struct Upgrade {
    #[command(flatten)]
    database: Database,
}

impl Upgrade {
    pub(crate) fn run(self, out: &mut Output) -> Result<bool> {
        let mut writer = self.database.write()?;
        let before = writer.format_version();
        let upgraded = with_progress("Upgrading", None, || writer.upgrade())?;
        let json =
            || json!({ "upgraded": upgraded, "format_before": before, "format": FORMAT_VERSION });
        let text = || match (upgraded, before) {
            (false, _) => format!("already in format {FORMAT_VERSION}; nothing was changed"),
            (true, FORMAT_VERSION) => format!("rebuilt the index, in format {FORMAT_VERSION}"),
            (true, _) => format!("upgraded from format {before} to format {FORMAT_VERSION}"),
        };
        out.json_or_text(json, text)?;
        Ok(true)
    }
}
