use anyhow::{Context, Result};
use civitas::Kind;
use serde_json::json;

use crate::arguments::{Database, When};
use crate::output::Output;
use crate::render::time_json;

/// Describe a database
#[derive(clap::Args)]
#[command(after_help = "Example:
  civitas info county.db --as-of 2131-07-01")]
pub(crate) struct Info {
    #[command(flatten)]
    database: Database,
    #[command(flatten)]
    when: When,
}

impl Info {
    pub(crate) fn run(self, out: &mut Output) -> Result<bool> {
        let (snapshot, zone) = self.database.read()?;
        let (view, storage) = (self.when.view(&snapshot, &zone)?, snapshot.storage());
        let (points, ranges, boundaries) = (
            view.count(Kind::Point, [])?,
            view.count(Kind::Range, [])?,
            view.count(Kind::Boundary, [])?,
        );
        let (aliases, territories) =
            (view.count(Kind::Alias, [])?, view.count(Kind::Territory, [])?);
        let others = [(aliases, Kind::Alias), (territories, Kind::Territory)].into_iter();
        let others = String::from_iter(
            others.filter(|(count, _)| *count > 0).map(|(count, kind)| format!(", {count} {kind}")),
        );
        let files = std::fs::read_dir(&self.database.path)
            .with_context(|| self.database.path.display().to_string())?;
        let bytes: u64 = files.filter_map(|file| Some(file.ok()?.metadata().ok()?.len())).sum();
        let sources = || snapshot.sources().iter();
        let json = || {
            json!({
                "points": points,
                "ranges": ranges,
                "boundaries": boundaries,
                "aliases": aliases,
                "territories": territories,
                "sources": Vec::from_iter(sources().map(|source| json!({
                    "name": source.name,
                    "kind": source.kind.plural(),
                }))),
                "commits": snapshot.last_change(),
                "last_recorded": time_json(&zone, snapshot.last_recorded()),
                "time_zone": zone.name(),
                "format": snapshot.format_version(),
                "segments": storage.segments,
                "rows": storage.rows,
                "bytes": bytes,
            })
        };
        let last = snapshot
            .last_recorded()
            .map(|at| format!(", the last recorded {}", zone.format(at)))
            .unwrap_or_default();
        let lines = [
            format!("records    {points} points, {ranges} ranges, {boundaries} boundaries{others}"),
            format!(
                "sources    {}",
                Vec::from_iter(sources().map(|source| source.name.as_str())).join(", ")
            ),
            format!("commits    {}{last}", snapshot.last_change()),
            format!("time zone  {}", zone.name()),
            format!(
                "storage    {bytes} bytes, {} versions in {} segment(s), format {}",
                storage.rows,
                storage.segments,
                snapshot.format_version()
            ),
        ];
        out.json_or_text(json, || lines.join("\n"))?;
        Ok(true)
    }
}
