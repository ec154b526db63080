use anyhow::Result;
use civitas::{Cause, Change};
use serde_json::json;

use crate::arguments::{Database, When};
use crate::output::{Output, address_json, pairs, time_json};

/// List the imports, plans and cancellations, and whether each has taken effect
#[derive(clap::Args)]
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
        let (as_of, known_at) =
            (self.when.view(&snapshot, &zone)?.instant(), self.when.known_at(&zone)?);
        let mut changes = snapshot.changes()?;
        changes.retain(|change| known_at.is_none_or(|known_at| change.recorded() <= known_at));
        let cancelled = |change: &Change| {
            if let Cause::Cancellation(id) = change.cause() { Some(id) } else { None }
        };
        let all_cancelled: std::collections::BTreeSet<_> =
            changes.iter().filter_map(cancelled).collect();

        let mut objects = Vec::new();
        for change in &changes {
            let (kind, status) =
                match (change.cause(), change.effective().is_some_and(|start| start > as_of)) {
                    (Cause::Cancellation(_), _) => ("cancellation", "done"),
                    (cause, is_pending) => (
                        if cause == Cause::Plan { "plan" } else { "import" },
                        if all_cancelled.contains(&change.id()) {
                            "cancelled"
                        } else if is_pending {
                            "pending"
                        } else {
                            "in effect"
                        },
                    ),
                };
            let (counts, sets) = (
                change.counts(),
                self.change_sets.then(|| snapshot.change_sets_of(change)).transpose()?,
            );
            if out.is_json {
                let sets = sets.map(|sets| Vec::from_iter(sets.iter().map(|set| {
                    json!({ "id": set.id.to_string(), "effective": zone.format(set.effective), "partial_location": address_json(&set.partial_location) })
                })));
                objects.push(json!({
                    "change": change.id(), "kind": kind, "status": status, "title": change.title(), "cancels": cancelled(change),
                    "effective": time_json(&zone, change.effective()), "recorded": zone.format(change.recorded()),
                    "added": counts.added, "retired": counts.retired, "changed": counts.changed, "moved": counts.moved, "change_sets": sets,
                }));
                continue;
            }
            let effective = change.effective().map_or("always".into(), |start| zone.format(start));
            out.line(format_args!(
                "{:>4}  {status:<9}  {effective:<25}  {}",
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
        out.is_json.then(|| out.json(&objects.into())).transpose().map(|_| true)
    }
}
