use anyhow::Result;
use civitas_server::Store;
use serde_json::json;

use crate::arguments::Database;
use crate::output::{self, Output};
use crate::progress::with_progress;

/// Upload a database's new commits for its replicas, which see them all at once or not at all
#[derive(clap::Args)]
#[command(after_help = "Examples:
  civitas publish county.db /mnt/shared/county
  civitas publish county.db s3://bucket/county

S3's endpoint, region and credentials come from AWS_ENDPOINT, AWS_REGION, AWS_ACCESS_KEY_ID and
AWS_SECRET_ACCESS_KEY.")]
pub(crate) struct Publish {
    #[command(flatten)]
    database: Database,
    /// s3://BUCKET/PREFIX, or a directory
    #[arg(value_name = "URL")]
    url: String,
    /// Replace what is there even if it has other commits, as after a restore, and send every part
    #[arg(long)]
    force: bool,
}

impl Publish {
    pub(crate) fn run(self, out: &mut Output) -> Result<bool> {
        output::start_logging(out.is_json);
        let ((snapshot, _), store) = (self.database.read()?, Store::new(&self.url)?);
        let send = if self.force { Store::replace } else { Store::publish };
        let sent = with_progress("Publishing", None, || send(&store, &snapshot))?;
        let (change, parts, bytes) = (snapshot.last_change(), sent.parts, sent.bytes);
        let json = || {
            json!({
                "published": sent.is_new,
                "change": change,
                "parts": parts,
                "bytes": bytes,
            })
        };
        let text = || match sent.is_new || parts > 0 {
            true => format!("published up to change {change}: {parts} part(s), {bytes} bytes"),
            false => format!("change {change} is already published"),
        };
        out.json_or_text(json, text)?;
        Ok(true)
    }
}
