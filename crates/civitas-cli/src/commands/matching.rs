use anyhow::Result;
use civitas::Kind;
use serde_json::json;

use crate::arguments::{self, Database, KindName, When};
use crate::output::Output;
use crate::render::{merged, record_json, record_text};

const EXAMPLES: &str = "Examples:
  civitas match county.db A3=Alder RD=Maple
  civitas match county.db --count PC=05901 --as-of 2131-07-01
  civitas match county.db A3=Alder HNO=      (those with no number)";

/// List or count the records that have some values
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, after_long_help = arguments::with_elements(EXAMPLES))]
pub(crate) struct Match {
    #[command(flatten)]
    database: Database,
    /// A partial location, as elements or on one line; with none, everything matches
    #[arg(value_name = "EL=VALUE")]
    partial: Vec<String>,
    /// Print only how many there are
    #[arg(long)]
    count: bool,
    /// Only this kind of record [default: points and ranges]
    #[arg(long)]
    kind: Option<KindName>,
    #[command(flatten)]
    when: When,
}

impl Match {
    pub(crate) fn run(self, out: &mut Output) -> Result<bool> {
        let (snapshot, zone) = self.database.read()?;
        let view = self.when.view(&snapshot, &zone)?;
        let partial = arguments::address(&self.partial, Some(&view))?.into_known()?;
        let mut count = 0;
        for kind in self.kind.map_or(vec![Kind::Point, Kind::Range], |kind| vec![kind.into()]) {
            if self.count {
                count += view.count(kind, &partial)?;
                continue;
            }
            for version in view.matches(kind, &partial)? {
                let version = version?;
                let record = version.record();
                let json = || merged(record_json(record), json!({ "source": version.source() }));
                out.json_or_text(json, || format!("{}  [{}]", record_text(record), record.key()))?;
                count += 1;
            }
        }
        if self.count {
            out.line(count)?;
        }
        Ok(count > 0)
    }
}
