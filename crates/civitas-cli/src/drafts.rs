//! What the commands that commit have in common: showing a draft, and committing it or not.

use anyhow::{Result, ensure};
use chrono::{DateTime, Utc};
use civitas::{Draft, Example, Warning};
use civitas_import::Zone;
use clap::Args;
use serde_json::{Value, json};

use crate::arguments;
use crate::output::{Output, diagnostic};
use crate::render::{address_json, pairs, record_json, record_text, time_json};

/// In text, a dry run lists this many ChangeSets for each time.
const CHANGE_SETS_SHOWN: usize = 20;

#[derive(Args)]
pub(crate) struct CommitFlags {
    /// Show what would change and what would be published, and change nothing; exit with 1 if it
    /// would be refused
    #[arg(long)]
    pub dry_run: bool,
    /// Commit despite what is printed as refused
    #[arg(long)]
    force: bool,
    /// Record it as known since this time, to load an archive in order
    #[arg(long, value_name = "T")]
    recorded_at: Option<String>,
}

/// What was done, in both forms.
pub(crate) struct Summary {
    pub json: Value,
    pub text: String,
    is_refused: bool,
    is_dry_run: bool,
    veto: Option<String>,
}

impl Summary {
    /// Returns whether the draft was, or would be, accepted.
    pub(crate) fn print(self, out: &mut Output) -> Result<bool> {
        out.json_or_text(|| self.json, || self.text)?;
        if let Some(veto) = self.veto {
            ensure!(self.is_dry_run, "{veto}");
            diagnostic(format_args!("refused: {veto}"));
            return Ok(false);
        }
        ensure!(
            self.is_dry_run || !self.is_refused,
            "it was refused; look at it with --dry-run, and if it is meant, add --force"
        );
        Ok(!self.is_refused)
    }
}

fn example_text(Example { before, after, .. }: &Example) -> String {
    match (before, after) {
        (Some(before), Some(after)) if record_text(before) == record_text(after) => {
            format!("  ~ {}", record_text(after))
        }
        (Some(before), Some(after)) => {
            format!("  ~ {}  ->  {}", record_text(before), record_text(after))
        }
        (Some(before), None) => format!("  - {}", record_text(before)),
        (None, after) => format!("  + {}", after.as_ref().map(record_text).unwrap_or_default()),
    }
}

fn preview(draft: &Draft<'_>, zone: &Zone) -> Vec<String> {
    let mut lines =
        Vec::from_iter((!draft.examples().is_empty()).then(|| "For example:".to_owned()));
    lines.extend(draft.examples().iter().map(example_text));
    for announcement in draft.announcements() {
        let partials = &announcement.partial_locations;
        lines.push(format!("ChangeSets effective {}:", zone.format(announcement.effective)));
        lines.extend(
            partials.iter().take(CHANGE_SETS_SHOWN).map(|partial| format!("  {}", pairs(partial))),
        );
        lines.extend((partials.len() > CHANGE_SETS_SHOWN).then(|| {
            format!("  and {} more; --json lists them all", partials.len() - CHANGE_SETS_SHOWN)
        }));
    }
    lines
}

impl CommitFlags {
    pub(crate) fn recorded_at(&self, zone: &Zone) -> Result<Option<DateTime<Utc>>> {
        arguments::time("recorded-at", self.recorded_at.as_deref(), zone)
    }

    pub(crate) fn conclude(&self, draft: Draft<'_>, zone: &Zone) -> Result<Summary> {
        self.conclude_unless(None, draft, zone)
    }

    /// `veto` is a reason to commit nothing, even with `--force`.
    pub(crate) fn conclude_unless(
        &self,
        veto: Option<String>,
        draft: Draft<'_>,
        zone: &Zone,
    ) -> Result<Summary> {
        let counts = draft.counts();
        let texts = |remarks: Vec<String>, label: &str| {
            remarks.iter().for_each(|remark| diagnostic(format_args!("{label}: {remark}")));
            remarks
        };
        let warnings = texts(draft.warnings().iter().map(ToString::to_string).collect(), "warning");
        let objections = texts(
            draft.objections().iter().map(ToString::to_string).collect(),
            if self.force { "forced" } else { "refused" },
        );
        let change_sets = draft.announcements().iter().flat_map(|announcement| {
            let effective = zone.format(announcement.effective);
            announcement.partial_locations.iter().map(move |partial| {
                json!({
                    "effective": effective,
                    "partial_location": address_json(partial),
                })
            })
        });
        let examples =
            draft.examples().iter().map(|Example { effective, before, after, .. }| {
                json!({
                    "effective": time_json(zone, *effective),
                    "before": before.as_ref().map(record_json),
                    "after": after.as_ref().map(record_json),
                })
            });
        let holds = draft.warnings().iter().filter_map(|warning| match warning {
            Warning::Held { change, title, is_early, keys, .. } => Some(
                json!({ "change": change, "title": title, "is_early": is_early, "keys": keys }),
            ),
            _ => None,
        });
        let mut json = json!({
            "added": counts.added,
            "retired": counts.retired,
            "changed": counts.changed,
            "moved": counts.moved,
            "rejected": 0,
            "held": draft.held(),
            "holds": Vec::from_iter(holds),
            "committed": false,
            "change": null,
            "warnings": warnings,
            "objections": objections,
            "examples": Vec::from_iter(examples),
            "change_sets": Vec::from_iter(change_sets),
        });
        let published = draft
            .announcements()
            .iter()
            .map(|announcement| announcement.partial_locations.len())
            .sum::<usize>();
        let held =
            if draft.held() > 0 { format!(", {} held", draft.held()) } else { String::new() };
        let mut lines = vec![format!(
            "{} added, {} retired, {} changed, {} moved{held}",
            counts.added, counts.retired, counts.changed, counts.moved
        )];

        let is_refused = !objections.is_empty() && !self.force;
        if self.dry_run {
            lines.extend(preview(&draft, zone));
            lines.push(format!(
                "Dry run: nothing was committed{}.",
                if is_refused { ", and without --force it would be refused" } else { "" }
            ));
        } else if is_refused || veto.is_some() {
            lines.push("Nothing was committed.".into());
        } else if let Some(change) = draft.force()? {
            (json["committed"], json["change"]) = (true.into(), change.id().into());
            lines.push(format!(
                "Committed as change {}, publishing {published} ChangeSet(s).",
                change.id()
            ));
        } else {
            lines.push("Nothing differs, so nothing was committed.".into());
        }
        Ok(Summary { json, text: lines.join("\n"), is_refused, is_dry_run: self.dry_run, veto })
    }
}
