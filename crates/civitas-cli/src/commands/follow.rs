use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use anyhow::{Result, bail, ensure};
use chrono::{DateTime, Utc};
use civitas::{Address, Element, ElementSet};
use civitas_client::{Follower, Pass, Standing, WorkItem};
use civitas_import::{Reader, Zone};
use serde_json::json;

use crate::arguments::{self, ReadFlags};
use crate::connection::{Connection, block_on, with_remedy};
use crate::output::{self, Output, diagnostic};
use crate::render::{address_json, csv_row, merged};

/// A record with none of these is never valid, so no change makes it invalid.
const SITES: [Element; 4] = [Element::Rd, Element::A6, Element::Lmk, Element::Lmkp];

/// Follow a server's planned changes, and keep a work list for a carrier's records
///
/// The work list is also kept in DIR/worklist.jsonl. With --once the whole of it is printed, and
/// otherwise each entry as it comes or goes. Times without a zone are UTC.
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
    /// The time between polls
    #[arg(conflicts_with_all = ["once", "as_of"])]
    #[arg(long, value_name = "SECONDS", default_value = "180", value_parser = arguments::seconds)]
    interval: Duration,
    /// Poll once, then print the records as they should stand at this time
    #[arg(long, value_name = "T")]
    as_of: Option<String>,
    #[command(flatten, next_help_heading = "Reading the list")]
    read_flags: ReadFlags,
    #[command(flatten)]
    connection: Connection,
}

fn print(item: &WorkItem, is_withdrawn: bool, out: &mut Output) -> Result<()> {
    let outcome = item.replacement().map_or("needs attention".into(), ToString::to_string);
    let (effective, mark) =
        (Zone::default().format(item.effective()), if is_withdrawn { "withdrawn: " } else { "" });
    out.json_or_text(
        || {
            if is_withdrawn {
                merged(json!(item), json!({ "withdrawn": true }))
            } else {
                json!(item)
            }
        },
        || format!("{mark}{effective}  {}  {}  ->  {outcome}", item.id(), item.address()),
    )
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

    fn read_records(&self) -> Result<BTreeMap<String, Address>> {
        let (mut records, name) = (BTreeMap::new(), self.records.display());
        let reader = Reader::new(self.read_flags.profile()?, Zone::default());
        let notes = reader.read_list(&self.records, None, |_, rows| {
            for row in rows {
                let place = || format!("{name}, row {}", row.number);
                let Some(id) = &row.id else {
                    bail!("{}: it has no id; the list needs a column named id", place())
                };
                match row.address {
                    Ok(address) if records.get(id).is_some_and(|earlier| *earlier != address) => {
                        bail!("{}: an earlier row has id {id:?} and another address", place())
                    }
                    Ok(address) => _ = records.insert(id.clone(), address),
                    Err(cause) => diagnostic(format_args!(
                        "warning: {}: {cause}, so it is not followed",
                        place()
                    )),
                }
            }
            Ok(())
        })?;
        notes.iter().for_each(|note| diagnostic(format_args!("note: {note}")));
        // A failed export would otherwise withdraw every entry.
        ensure!(!records.is_empty(), "{name} has no addresses to follow");
        let names_site = |address: &Address| SITES.iter().any(|e| address.get(*e).is_some());
        let vague = records.values().filter(|address| !names_site(address)).count();
        if vague > 0 {
            diagnostic(format_args!(
                "warning: {vague} record(s) name no street or landmark; --profile says which \
                 column has it"
            ));
        }
        Ok(records)
    }

    pub(crate) fn run(self, out: &mut Output) -> Result<bool> {
        output::start_logging(false);
        let as_of = arguments::remote_time(self.as_of.as_deref())?;
        let (mut modified, records) = (self.modified(), self.read_records()?);
        let mut count = records.len();
        let mut follower =
            Follower::open(self.connection.client()?, &self.server, records, &self.state)?;
        if self.check_all {
            follower.check_all();
        }
        if self.once || as_of.is_some() {
            report(&block_on(async { Ok(follower.pass().await?) })?, count);
            match as_of {
                Some(instant) => print_records(&follower, instant, out)?,
                None => {
                    for item in follower.work_list() {
                        print(item, false, out)?;
                    }
                }
            }
            return Ok(true);
        }
        block_on(async {
            loop {
                match follower.pass().await {
                    Ok(pass) => {
                        report(&pass, count);
                        pass.withdrawn.iter().try_for_each(|item| print(item, true, out))?;
                        pass.added.iter().try_for_each(|item| print(item, false, out))?;
                        out.flush()?;
                    }
                    Err(error) if error.is_transient() => {
                        let error = with_remedy(error.into());
                        diagnostic(format_args!("warning: {error}; trying again at the next poll"))
                    }
                    Err(error) => return Err(error.into()),
                }
                tokio::time::sleep(self.interval).await;
                if self.modified() != modified {
                    match (self.modified(), self.read_records()) {
                        (seen, Ok(records)) => {
                            (modified, count) = (seen, records.len());
                            follower.set_records(records)?;
                        }
                        (_, Err(error)) => diagnostic(format_args!(
                            "warning: {error:#}; keeping the list as it was"
                        )),
                    }
                }
            }
        })
    }
}

fn print_records(follower: &Follower, instant: DateTime<Utc>, out: &mut Output) -> Result<()> {
    if out.is_json {
        return follower.records_as_of(instant).try_for_each(
            |Standing { id, address, needs_attention, .. }| {
                out.json(&json!({
                    "id": id,
                    "address": address_json(address),
                    "needs_attention": needs_attention,
                }))
            },
        );
    }
    let used = follower
        .records_as_of(instant)
        .fold(ElementSet::default(), |used, record| used | record.address.elements());
    let mut csv = csv::Writer::from_writer(out);
    csv.write_record(
        ["id"]
            .into_iter()
            .chain(used.iter().map(|element| element.name()))
            .chain(["needs_attention"]),
    )?;
    for Standing { id, address, needs_attention, .. } in follower.records_as_of(instant) {
        let values = used.iter().map(|element| address.get(element).unwrap_or(""));
        let attention = if needs_attention { "yes" } else { "" };
        csv.write_record(csv_row([id].into_iter().chain(values).chain([attention])))?;
    }
    Ok(csv.flush()?)
}
