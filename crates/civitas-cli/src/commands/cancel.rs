use anyhow::Result;

use crate::arguments::{Database, change_id};
use crate::drafts::CommitFlags;
use crate::output::Output;

/// Cancel a change that has not yet taken effect
#[derive(clap::Args)]
#[command(after_help = "Example:
  civitas cancel county.db 2 --dry-run")]
pub(crate) struct Cancel {
    #[command(flatten)]
    database: Database,
    /// Its id, from `civitas changes`
    #[arg(value_parser = change_id)]
    change: u32,
    #[command(flatten)]
    commit_flags: CommitFlags,
}

impl Cancel {
    pub(crate) fn run(self, out: &mut Output) -> Result<bool> {
        let (_, zone) = self.database.read()?;
        let recorded_at = self.commit_flags.recorded_at(&zone)?;
        let mut writer = self.database.write()?;
        self.commit_flags.conclude(writer.cancel(self.change, recorded_at)?, &zone)?.print(out)
    }
}
