mod list;
#[cfg(feature = "i3")]
mod reporting;

use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use anyhow::Result;
use civitas_client::{Error, Follower, Pass, Withdrawal, WorkItem};
use civitas_import::{Reader, Zone};
use serde_json::json;

use crate::arguments::{self, ReadFlags, RemoteZone};
use crate::connection::{Connection, block_on, with_remedy};
use crate::output::{self, Output, diagnostic};
use crate::render::merged;
use list::List;

/// Follow a server's planned changes, and keep a work list for a carrier's records
///
/// The work list is also kept in DIR/worklist.jsonl. With --once the whole of it is printed, and
/// otherwise each entry as it comes or goes.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  civitas follow lost.county.example --records subscribers.csv --state follow/ --once --check-all
  civitas follow lost.county.example --records subscribers.csv --state follow/ --json >> work.log
  civitas follow lost.county.example --records subscribers.csv --state follow/ --as-of 2131-03-02")]
pub(crate) struct Follow {
    /// A URL, or a name to discover
    server: String,
    /// The carrier's addresses, with an id column
    #[arg(long, value_name = "LIST")]
    records: PathBuf,
    /// Where the cursor and the work list are kept
    #[arg(long, value_name = "DIR")]
    state: PathBuf,
    /// Poll once and stop, as from cron
    #[arg(long)]
    once: bool,
    /// Begin by validating every record, to find those that were wrong all along
    #[arg(long)]
    check_all: bool,
    /// When the list was right, if that is before the first poll [default: then]
    #[arg(long, value_name = "T")]
    listed_at: Option<String>,
    /// The time between polls
    #[arg(conflicts_with_all = ["once", "as_of"])]
    #[arg(long, value_name = "SECONDS", default_value = "180", value_parser = arguments::seconds)]
    interval: Duration,
    /// Poll once, then print the records as they should stand at this time
    #[arg(long, value_name = "T")]
    as_of: Option<String>,
    #[cfg(feature = "i3")]
    #[command(flatten)]
    reporting: Box<reporting::Reporting>,
    #[command(flatten)]
    zone: RemoteZone,
    #[command(flatten, next_help_heading = "Reading the list")]
    read_flags: ReadFlags,
    #[command(flatten)]
    connection: Connection,
}

fn describe(item: &WorkItem, zone: &Zone) -> String {
    let outcome = match (item.replacement(), item.likely()) {
        (Some(replacement), _) => replacement.to_string(),
        (None, Some(likely)) => format!("needs attention; likely {likely}"),
        (None, None) => "needs attention".into(),
    };
    let (mark, why) = match (item.withdrawal(), item.moved_from()) {
        (Some(withdrawal), _) => ("withdrawn: ", withdrawal.to_string()),
        (None, Some(from)) => ("", format!("{}; moved from {}", item.reason(), zone.format(from))),
        (None, None) => ("", item.reason().to_string()),
    };
    let (effective, id, address) = (zone.format(item.effective()), item.id(), item.address());
    format!("{mark}{effective}  {id}  {address}  ->  {outcome}  ({why})")
}

fn print(item: &WorkItem, zone: &Zone, out: &mut Output) -> Result<()> {
    let json = || match item.withdrawal() {
        Some(_) => merged(json!(item), json!({ "withdrawn": true })),
        None => json!(item),
    };
    out.json_or_text(json, || describe(item, zone))
}

fn report(pass: &Pass, records: usize) {
    if pass.resynchronized {
        diagnostic(
            "note: the server did not know our place in its log, so all of it was read again",
        );
    }
    for name in &pass.delegates {
        diagnostic(format_args!(
            "warning: {name} answers for some records; unless it serves the same database, its \
             changes are not seen here, so follow it too"
        ));
    }
    let Pass { change_sets, revalidated, added, withdrawn, .. } = pass;
    diagnostic(format_args!(
        "{change_sets} ChangeSet(s); revalidated {revalidated} of {records} records; {} \
            added, {} withdrawn",
        added.len(),
        withdrawn.len()
    ));
}

impl Follow {
    fn modified(&self) -> Option<SystemTime> {
        self.records.metadata().and_then(|metadata| metadata.modified()).ok()
    }

    fn read_list(&self) -> Result<List> {
        let reader = Reader::new(self.read_flags.profile()?, self.zone.get());
        List::read(&self.records, &reader, self.as_of.is_some())
    }

    pub(crate) fn run(self, out: &mut Output) -> Result<bool> {
        output::start_logging(false);
        let as_of = self.zone.time("as-of", self.as_of.as_deref())?;
        let listed_at = self.zone.time("listed-at", self.listed_at.as_deref())?;
        let (modified, List { records, lines, others }) = (self.modified(), self.read_list()?);
        #[cfg(feature = "i3")]
        if self.reporting.is_wanted() {
            let client = self.connection.client()?;
            return block_on(self.reporting.send(&client, &self.server, &records, as_of, out));
        }
        let count = records.len();
        let mut follower =
            Follower::open(self.connection.client()?, &self.server, records, &self.state)?;
        follower.set_lines(lines);
        if self.check_all {
            follower.check_all();
        }
        if listed_at.is_some_and(|instant| !follower.set_listed_at(instant)) {
            diagnostic("note: --listed-at is ignored, since this state has been polled before");
        }
        if !self.once && as_of.is_none() {
            return block_on(self.keep_following(follower, modified, count, out));
        }
        let pass = block_on(async { Ok(follower.pass().await?) })?;
        let zone = &self.zone.get();
        report(&pass, count);
        // The list alone would not show these, and the carrier may have acted on them.
        let is_news = |item: &&WorkItem| {
            !matches!(item.withdrawal(), Some(Withdrawal::Updated | Withdrawal::Removed))
        };
        pass.withdrawn.iter().filter(is_news).for_each(|item| diagnostic(describe(item, zone)));
        match as_of {
            Some(instant) => others.print(&follower, instant, out)?,
            None => follower.work_list().into_iter().try_for_each(|item| print(item, zone, out))?,
        }
        Ok(true)
    }

    async fn keep_following(
        &self,
        mut follower: Follower,
        mut modified: Option<SystemTime>,
        mut count: usize,
        out: &mut Output,
    ) -> Result<bool> {
        let (zone, mut has_worked) = (&self.zone.get(), false);
        loop {
            match follower.pass().await {
                Ok(pass) => {
                    has_worked = true;
                    report(&pass, count);
                    pass.withdrawn
                        .iter()
                        .chain(&pass.added)
                        .try_for_each(|item| print(item, zone, out))?;
                    out.flush()?;
                }
                Err(error @ (Error::State(_) | Error::Engine(_))) => return Err(error.into()),
                // At the start, a lasting error is most likely a mistake in the command.
                Err(error) if !has_worked && !error.is_transient() => return Err(error.into()),
                Err(error) => {
                    let error = with_remedy(error.into());
                    diagnostic(format_args!("warning: {error}; trying again at the next poll"))
                }
            }
            tokio::time::sleep(self.interval).await;
            if self.modified() != modified {
                match (self.modified(), self.read_list()) {
                    (seen, Ok(List { records, lines, .. })) => {
                        (modified, count) = (seen, records.len());
                        follower.set_records(records)?;
                        follower.set_lines(lines);
                    }
                    (_, Err(error)) => {
                        diagnostic(format_args!("warning: {error:#}; keeping the list as it was"))
                    }
                }
            }
        }
    }
}
