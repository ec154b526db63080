use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::CommandFactory;
use serde_json::json;

use crate::output::Output;

/// Write a manual page for each command
#[derive(clap::Args)]
#[command(after_help = "Example:
  civitas man-pages ~/.local/share/man/man1")]
pub(crate) struct ManPages {
    /// Where to put them
    #[arg(value_name = "DIR")]
    directory: PathBuf,
}

impl ManPages {
    pub(crate) fn run(self, out: &mut Output) -> Result<bool> {
        let shown = self.directory.display();
        std::fs::create_dir_all(&self.directory)
            .and_then(|()| clap_mangen::generate_to(crate::Cli::command(), &self.directory))
            .with_context(|| format!("cannot write to {shown}"))?;
        let json = || json!({ "directory": shown.to_string() });
        out.json_or_text(json, || format!("wrote the pages to {shown}"))?;
        Ok(true)
    }
}
