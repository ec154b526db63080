use std::path::PathBuf;

use anyhow::Result;
use civitas_generator::Generator;
use serde_json::json;

use crate::files;
use crate::output::Output;
use crate::progress::with_progress;

/// Write made-up addresses with the shape of real ones, for tests and benchmarks
#[derive(clap::Args)]
#[command(after_help = "Example:
  civitas generate million.csv.gz --addresses 1000000")]
pub(crate) struct Generate {
    /// A .csv or .csv.gz file
    file: PathBuf,
    /// How many; one in twenty has a past or future change
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=1_000_000_000))]
    addresses: u64,
    /// The same seed gives the same file
    #[arg(long, value_name = "S", default_value = "1")]
    seed: u64,
}

impl Generate {
    pub(crate) fn run(self, out: &mut Output) -> Result<bool> {
        let Self { file, addresses, seed } = self;
        let rows = with_progress("Generating", None, || {
            files::write_file(&file, |file| Ok(Generator::new(addresses, seed).write_csv(file)?))
        })?;
        let text = || format!("wrote {addresses} addresses in {rows} rows to {}", file.display());
        out.json_or_text(|| json!({ "addresses": addresses, "rows": rows }), text)?;
        Ok(true)
    }
}
