use anyhow::Result;

use crate::arguments::Database;
use crate::drafts::Committing;
use crate::output::Output;

/// Cancel a change that has not yet taken effect
#[derive(clap::Args)]
#[command(after_help = "Example:
  civitas cancel county.db 2 --dry-run")]
pub(crate) struct Cancel {
    #[command(flatten)]
    database: Database,
    /// Its id, from `civitas changes`
    change: u32,
    #[command(flatten)]
    committing: Committing,
}

impl Cancel {
    pub(crate) fn run(self, out: &mut Output) -> Result<bool> {
        let (_, zone) = self.database.read()?;
        let recorded_at = self.committing.recorded_at(&zone)?;
        let mut writer = self.database.write()?;
        let summary = self.committing.conclude(writer.cancel(self.change, recorded_at)?, &zone)?;
        out.either(|| summary.json, || summary.text)?;
        Ok(true)
    }
}
