use anyhow::Result;
use civitas::{Cause, Change};
use civitas_import::Zone;
use serde_json::json;

use crate::arguments::{Database, When};
use crate::output::Output;
use crate::render::{address_json, pairs, time_json};

/// List the imports and plans, what was done to them, and whether each has taken effect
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

fn remarks(change: &Change, zone: &Zone) -> String {
    let remarks = [
        change.holds().then(|| "holds early and late files".to_owned()),
        change.rescheduled_from().map(|first| format!("moved from {}", zone.format(first))),
        (change.held() > 0).then(|| format!("{} record(s) held", change.held())),
    ];
    remarks.iter().flatten().map(|remark| format!(" ({remark})")).collect()
}

impl Changes {
    pub(crate) fn run(self, out: &mut Output) -> Result<bool> {
        let (snapshot, zone) = self.database.read()?;
        let mut objects = Vec::new();
        for (change, status) in &self.when.view(&snapshot, &zone)?.changes()? {
            let (kind, [cancels, reverts, reschedules]) = match change.cause() {
                Cause::Cancellation(id) => ("cancellation", [Some(id), None, None]),
                Cause::Reversal(id) => ("reversal", [None, Some(id), None]),
                Cause::Rescheduling(id) => ("rescheduling", [None, None, Some(id)]),
                Cause::Plan => ("plan", [None; 3]),
                _ => ("import", [None; 3]),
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
                    "reverts": reverts,
                    "reschedules": reschedules,
                    "rescheduled_from": time_json(&zone, change.rescheduled_from()),
                    "hold": change.holds(),
                    "held": change.held(),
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
                "{:>4}  {status:<9}  {effective:<32}  {}{}",
                change.id(),
                change.title(),
                remarks(change, &zone)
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
