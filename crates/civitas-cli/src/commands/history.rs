use anyhow::{Result, bail};
use chrono::{DateTime, Utc};
use civitas::{Cause, Change, Hold, Status, Version};
use serde_json::json;

use crate::arguments::{self, Database, When};
use crate::output::{Output, diagnostic};
use crate::render::{merged, record_json, record_text, time_json};

const EXAMPLES: &str = "Examples:
  civitas history county.db --key 270270
  civitas history county.db A3=Alder RD=Maple HNO=12 --superseded";

/// Show the past and planned versions of a record, or of those that have had an address
///
/// It shows planned versions too, unless --as-of leaves out those that begin later. A version is
/// recorded anew by the change that ends it; --superseded shows the change that first recorded it.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, after_long_help = arguments::with_elements(EXAMPLES))]
pub(crate) struct History {
    #[command(flatten)]
    database: Database,
    /// An address or part of one, as elements or on one line
    #[arg(value_name = "EL=VALUE", required_unless_present = "key")]
    address: Vec<String>,
    /// A record's key
    #[arg(long, conflicts_with = "address")]
    key: Option<String>,
    /// Include what the database once believed and no longer does
    #[arg(long)]
    superseded: bool,
    #[command(flatten)]
    when: When,
}

/// What a commit did to another, or what has since been done to it.
fn remark(changes: &[(Change, Status)], id: u32) -> Option<String> {
    let (change, status) = changes.iter().find(|(change, _)| change.id() == id)?;
    Some(match (change.cause(), status) {
        (Cause::Cancellation(other), _) => format!("which cancels change {other}"),
        (Cause::Reversal(other), _) => format!("which reverts change {other}"),
        (Cause::Rescheduling(other), _) => format!("which reschedules change {other}"),
        (_, Status::Cancelled | Status::Reverted) => format!("since {status}"),
        _ => change.rescheduled_from().map(|_| "since rescheduled".to_owned())?,
    })
}

fn hold_text(changes: &[(Change, Status)], Hold { change: id, is_early, .. }: Hold) -> String {
    let title =
        changes.iter().find(|(change, _)| change.id() == id).map(|(change, _)| change.title());
    let shown = if is_early { "its result early" } else { "the old values still" };
    format!("held by change {id} ({:?}): its source shows {shown}", title.unwrap_or_default())
}

impl History {
    pub(crate) fn run(self, out: &mut Output) -> Result<bool> {
        let (snapshot, zone) = self.database.read()?;
        let view = self.when.view_or(DateTime::<Utc>::MAX_UTC, &snapshot, &zone)?;
        let mut versions = match &self.key {
            Some(key) => view.history(key)?,
            None if self.address.iter().all(|word| !word.contains([' ', '=']))
                && self.address.len() == 1 =>
            {
                bail!("give an address, or a record's key after --key")
            }
            None => view.history_matching(
                &arguments::address(&self.address, Some(&snapshot.now()))?.into_known()?,
            )?,
        };
        versions.retain(|version| self.superseded || version.superseded().is_none());
        if versions.is_empty() {
            diagnostic("no record has had that key or those values");
        }
        let changes = view.changes()?;
        if out.is_json {
            let object = |version: &Version| {
                let hold =
                    |hold: &Hold| json!({ "change": hold.change, "is_early": hold.is_early });
                merged(
                    record_json(version.record()),
                    json!({
                        "source": version.source(),
                        "effective": time_json(&zone, version.record().effective()),
                        "expire": time_json(&zone, version.record().expire()),
                        "recorded": zone.format(version.recorded()),
                        "superseded": time_json(&zone, version.superseded()),
                        "change": version.change(),
                        "remark": remark(&changes, version.change()),
                        "holds": Vec::from_iter(version.holds().iter().map(hold)),
                    }),
                )
            };
            out.json(&versions.iter().map(object).collect())?;
            return Ok(!versions.is_empty());
        }
        for record in versions
            .chunk_by(|a, b| (a.source(), a.record().key()) == (b.source(), b.record().key()))
        {
            out.line(format_args!("{} in {}", record[0].record().key(), record[0].source()))?;
            for hold in record[0].holds() {
                out.line(format_args!("  {}", hold_text(&changes, *hold)))?;
            }
            for version in record {
                let remark = remark(&changes, version.change()).map(|text| format!(", {text}"));
                let dates = [
                    ("from", version.record().effective()),
                    ("until", version.record().expire()),
                    ("believed until", version.superseded()),
                ];
                let dates = dates
                    .map(|(word, at)| {
                        at.map(|at| format!("{word} {}, ", zone.format(at))).unwrap_or_default()
                    })
                    .concat();
                out.line(format_args!(
                    "  {}\n    {dates}recorded {} by change {}{}",
                    record_text(version.record()),
                    zone.format(version.recorded()),
                    version.change(),
                    remark.unwrap_or_default()
                ))?;
            }
        }
        Ok(!versions.is_empty())
    }
}
