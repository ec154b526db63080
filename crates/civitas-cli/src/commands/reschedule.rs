use anyhow::{Context, Result};

use crate::arguments::{self, Database, change_id};
use crate::drafts::CommitFlags;
use crate::output::Output;

/// Move a change that has not yet taken effect to another time
#[derive(clap::Args)]
#[command(after_help = "Example:
  civitas reschedule county.db 2 2031-06-01 --dry-run")]
pub(crate) struct Reschedule {
    #[command(flatten)]
    database: Database,
    /// Its id, from `civitas changes`, which it keeps
    #[arg(value_parser = change_id)]
    change: u32,
    /// When it is to take effect, such as 2031-06-01
    time: String,
    #[command(flatten)]
    commit_flags: CommitFlags,
}

impl Reschedule {
    pub(crate) fn run(self, out: &mut Output) -> Result<bool> {
        let (_, zone) = self.database.read()?;
        let effective = arguments::instant(&self.time, &zone).context("TIME")?;
        let recorded_at = self.commit_flags.recorded_at(&zone)?;
        let mut writer = self.database.write()?;
        let draft = writer.reschedule(self.change, effective, recorded_at)?;
        self.commit_flags.conclude(draft, &zone)?.print(out)
    }
}
