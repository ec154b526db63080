use std::path::PathBuf;

use anyhow::{Context, Result};
use civitas_import::{Profile, Reader};

use crate::arguments::Database;
use crate::drafts::CommitFlags;
use crate::output::{Output, diagnostic};

const FORCE: &str =
    "Commit despite what is printed as refused, such as two houses getting one address";

/// Schedule a renaming, annexation, renumbering, new subdivision or retirement
#[derive(clap::Args)]
#[command(mut_arg("force", |force| force.help(FORCE)))]
#[command(after_help = r#"Example:
  civitas plan county.db rename.toml --dry-run

A change file:
  title = "Maple Street becomes Sugarbush Lane"
  effective = 2031-03-01T00:00:00-05:00
  hold = true    # this date stands, even if the GIS file changes early or late

  [[step]]
  where = { A3 = "Alder", RD = "Maple", STS = "St" }
  set = { RD = "Sugarbush", STS = "Lane" }

A step selects with where, numbers = [from, to], within = "polygon file" or keys,
and does one of set, renumber = "old-to-new.csv", retire = true and add = "data file"."#)]
pub(crate) struct Plan {
    #[command(flatten)]
    database: Database,
    /// The change file
    #[arg(value_name = "CHANGE.toml")]
    file: PathBuf,
    #[command(flatten)]
    commit_flags: CommitFlags,
}

impl Plan {
    pub(crate) fn run(self, out: &mut Output) -> Result<bool> {
        let (_, zone) = self.database.read()?;
        let (mut plan, notes) =
            Reader::new(Profile::default(), zone.clone()).read_change(&self.file)?;
        notes.iter().for_each(|note| diagnostic(format_args!("note: {note}")));
        if let Some(instant) = self.commit_flags.recorded_at(&zone)? {
            plan = plan.recorded_at(instant);
        }
        let mut writer = self.database.write()?;
        let draft = writer.plan(plan).with_context(|| self.file.display().to_string())?;
        self.commit_flags.conclude(draft, &zone)?.print(out)
    }
}
