use std::path::PathBuf;

use anyhow::{Result, ensure};
use civitas_i3::{Delivery, Replay, Resolution, StateDirectory, StoredReport};
use civitas_import::Zone;
use serde_json::{Value, json};

use crate::output::{Output, diagnostic};

/// List the discrepancy reports that a server has taken, and whether their answers have changed
#[derive(clap::Args)]
#[command(after_help = "Examples:
  civitas reports i3/
  civitas reports i3/ 17
  civitas reports i3/ --all --json")]
pub(crate) struct Reports {
    /// The server's i3.state
    #[arg(value_name = "DIR")]
    directory: PathBuf,
    /// Show the whole of one
    number: Option<u64>,
    /// Also list those that are resolved
    #[arg(long, conflicts_with = "number")]
    all: bool,
}

struct Entry {
    number: u64,
    stored: StoredReport,
    resolution: Option<Resolution>,
    delivery: Option<Delivery>,
}

/// A reporter's text must not pass for a line of ours.
fn one_line(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

impl Entry {
    fn read(directory: &StateDirectory, number: u64) -> Result<Self> {
        let (stored, resolution) = (directory.report(number)?, directory.resolution(number)?);
        Ok(Self { number, stored, resolution, delivery: directory.delivery(number)? })
    }

    fn to_json(&self) -> Value {
        let StoredReport { received, client, report, replay, .. } = &self.stored;
        json!({
            "number": self.number,
            "received": received,
            "client": client,
            "report": report,
            "answer_changed": replay.as_ref().is_some_and(|replay| replay.latest != replay.first),
            "answers": replay,
            "resolution": self.resolution,
            "delivered": self.resolution.is_some() && self.delivery.is_none(),
            "delivery_error": self.delivery.as_ref().and_then(|delivery| delivery.error.as_ref()),
        })
    }

    fn to_text(&self, is_whole: bool) -> String {
        let (StoredReport { received, report, replay, .. }, zone) = (&self.stored, Zone::default());
        let kind = report.get("problem").or(report.get("reportType")).unwrap_or_default();
        let [agency, id, kind] = [report.agency(), report.id(), kind].map(one_line);
        let mut lines =
            vec![format!("{}  {}  {agency}  {kind}  {id}", self.number, zone.format(*received))];
        let mut add =
            |label: &str, text: &str| lines.push(format!("  {label:<10}{}", one_line(text)));
        let request =
            report.get("request").and_then(|xml| civitas_lost::Request::parse(xml.as_bytes()).ok());
        if let Some(civitas::Location::Civic(address)) =
            request.as_ref().and_then(|own| own.location())
        {
            add("about", &address.to_string());
        }
        report.get("problemComments").into_iter().for_each(|comments| add("comments", comments));
        if let Some(Replay { reported, first, latest, change, since, .. }) = replay {
            reported
                .iter()
                .filter(|reported| *reported != first)
                .for_each(|reported| add("reported", reported));
            add("answer", first);
            if latest != first {
                add("changed", &format!("{latest} (commit {change}, {})", zone.format(*since)));
            }
        }
        if let Some(Resolution { code, at, .. }) = &self.resolution {
            let delivery = match &self.delivery {
                None => "delivered".into(),
                Some(Delivery { error: None, .. }) => "not yet delivered".into(),
                Some(Delivery { error: Some(cause), is_abandoned: true, .. }) => {
                    format!("never delivered: {cause}")
                }
                Some(Delivery { error: Some(cause), .. }) => format!("not yet delivered: {cause}"),
            };
            add("resolved", &format!("{code}, {}; {delivery}", zone.format(*at)));
        }
        if is_whole {
            lines.push(format!("{:#}", json!(report)));
        }
        lines.join("\n")
    }
}

impl Reports {
    pub(crate) fn run(self, out: &mut Output) -> Result<bool> {
        let directory = StateDirectory::open(&self.directory)?;
        if let Some(number) = self.number {
            let entry = Entry::read(&directory, number)?;
            return out.json_or_text(|| entry.to_json(), || entry.to_text(true)).map(|()| true);
        }
        let (mut listed, mut unreadable) = (0, 0);
        for number in directory.numbers()? {
            match Entry::read(&directory, number) {
                Ok(entry) if self.all || entry.resolution.is_none() => {
                    out.json_or_text(|| entry.to_json(), || entry.to_text(false))?;
                    listed += 1;
                }
                Ok(_) => {}
                Err(error) => {
                    diagnostic(format_args!("warning: {error}"));
                    unreadable += 1;
                }
            }
        }
        ensure!(unreadable == 0, "{unreadable} report(s) cannot be read");
        if listed == 0 {
            diagnostic(if self.all { "there are no reports" } else { "no report is open" });
        }
        Ok(true)
    }
}
