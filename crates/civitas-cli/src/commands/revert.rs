use anyhow::Result;

use crate::arguments::{Database, change_id};
use crate::drafts::CommitFlags;
use crate::output::Output;

/// Withdraw an import or a plan for all time, as if it had never been made
///
/// --known-at still shows what was believed. If later changes depend on it, it names them and
/// needs --force.
#[derive(clap::Args)]
#[command(after_help = "Example:
  civitas revert county.db 7 --dry-run")]
pub(crate) struct Revert {
    #[command(flatten)]
    database: Database,
    /// Its id, from `civitas changes`
    #[arg(value_parser = change_id)]
    change: u32,
    #[command(flatten)]
    commit_flags: CommitFlags,
}

impl Revert {
    pub(crate) fn run(self, out: &mut Output) -> Result<bool> {
        let (_, zone) = self.database.read()?;
        let recorded_at = self.commit_flags.recorded_at(&zone)?;
        let mut writer = self.database.write()?;
        self.commit_flags.conclude(writer.revert(self.change, recorded_at)?, &zone)?.print(out)
    }
}
