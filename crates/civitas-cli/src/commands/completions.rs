use std::io::Write;

use anyhow::Result;
use clap::CommandFactory;

use crate::output::Output;

/// Print a shell's completion script
#[derive(clap::Args)]
#[command(after_help = "Example:
  civitas completions bash > ~/.local/share/bash-completion/completions/civitas")]
pub(crate) struct Completions {
    /// The shell
    shell: clap_complete::Shell,
}

impl Completions {
    pub(crate) fn run(self, out: &mut Output) -> Result<bool> {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut crate::Cli::command(), "civitas", &mut script);
        match out.is_json {
            true => out.json(&serde_json::json!({ "script": String::from_utf8(script)? }))?,
            false => out.write_all(&script)?,
        }
        Ok(true)
    }
}
