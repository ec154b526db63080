use anyhow::Result;
use civitas::Cause;
use serde_json::json;

use crate::arguments::{Database, When};
use crate::output::Output;
use crate::render::{address_json, pairs, time_json};

/// List the imports, plans and cancellations, and whether each has taken effect
#[derive(clap::Args)]
#[command(after_help = "Example:
  civitas changes county.db --change-sets")]
pub(crate) struct Changes {
    #[command(flatten)]
    database: Database,
    /// Also list the ChangeSets that each one published
    #[arg(long)]
    change_sets: bool,
    #[command(flatten)]
    when: When,
}

impl Changes {
    pub(crate) fn run(self, out: &mut Output) -> Result<bool> {
        let (snapshot, zone) = self.database.read()?;
        let mut objects = Vec::new();
        for (change, status) in &self.when.view(&snapshot, &zone)?.changes()? {
            let (kind, cancels) = match change.cause() {
                Cause::Cancellation(id) => ("cancellation", Some(id)),
                Cause::Plan => ("plan", None),
                _ => ("import", None),
            };
            let counts = change.counts();
            let sets = self.change_sets.then(|| snapshot.change_sets_of(change)).transpose()?;
            if out.is_json {
                let sets = sets.map(|sets| {
                    Vec::from_iter(sets.iter().map(|set| {
                        json!({
                            "id": set.id.to_string(),
                            "effective": zone.format(set.effective),
                            "partial_location": address_json(&set.partial_location),
                        })
                    }))
                });
                objects.push(json!({
                    "change": change.id(),
                    "kind": kind,
                    "status": status.to_string().replace(' ', "_"),
                    "title": change.title(),
                    "cancels": cancels,
                    "effective": time_json(&zone, change.effective()),
                    "recorded": zone.format(change.recorded()),
                    "added": counts.added,
                    "retired": counts.retired,
                    "changed": counts.changed,
                    "moved": counts.moved,
                    "change_sets": sets,
                }));
                continue;
            }
            let effective = change.effective().map_or("always".into(), |start| zone.format(start));
            out.line(format_args!(
                "{:>4}  {status:<9}  {effective:<32}  {}",
                change.id(),
                change.title()
            ))?;
            for set in sets.into_iter().flatten() {
                out.line(format_args!(
                    "        {}  {}  {}",
                    set.id,
                    zone.format(set.effective),
                    pairs(&set.partial_location)
                ))?;
            }
        }
        if out.is_json {
            out.json(&objects.into())?;
        }
        Ok(true)
    }
}
