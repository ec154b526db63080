//! The Discrepancy Reporting web service.

mod replay;
mod resolving;

use std::collections::{BTreeSet, HashMap};
use std::sync::Mutex;

use chrono::{TimeDelta, Utc};

use super::{Element, Operation, Setup};
use crate::error::{Error, Result};
use crate::host::{Answer, Caller, Host, lock};
use crate::messages::{Direction, LogEvent, Report};
use crate::metrics::Metrics;
use crate::state::{StateDirectory, StoredReport};

const MAX_BODY_BYTES: usize = 256 << 10;

/// What is kept in memory of the stored reports.
pub(super) struct Reports(Mutex<Index>);

#[derive(Default)]
struct Index {
    numbers: HashMap<Key, u64>,
    last: u64,
    open: BTreeSet<u64>,
}

/// An agency in lower case, and its id for a report.
type Key = (String, String);

fn key(agency: &str, id: &str) -> Key {
    (agency.to_ascii_lowercase(), id.into())
}

impl Reports {
    pub(super) fn read(directory: &StateDirectory, metrics: &Metrics) -> Result<Self> {
        let (mut index, resolved) = (Index::default(), directory.resolved()?);
        for number in directory.numbers()? {
            index.last = number;
            match directory.report(number) {
                Ok(StoredReport { report, .. }) => {
                    index.numbers.insert(key(report.agency(), report.id()), number);
                    index.open.extend(resolved.binary_search(&number).is_err().then_some(number));
                }
                // That is no reason to route no calls. The file is left as it is.
                Err(error) => tracing::error!(%error, "cannot read a discrepancy report"),
            }
        }
        // The operator may have archived the last reports, and left their resolutions.
        index.last = index.last.max(resolved.last().copied().unwrap_or(0));
        metrics.open_reports.set(index.open.len() as i64);
        Ok(Self(Mutex::new(index)))
    }
}

fn malformed(why: impl ToString) -> Answer {
    Answer::refusal(454, "malformed", why)
}

fn unknown() -> Answer {
    Answer::refusal(473, "unknownReport", "that agency has sent no report with that id")
}

fn failure(error: Error) -> Answer {
    tracing::error!(%error, "cannot read or store a discrepancy report");
    Answer::refusal(454, "internalError", "the reports cannot be read or stored just now")
}

fn check_reporter(setup: &Setup, agency: &str) -> Result<(), Answer> {
    match &setup.settings.reporters {
        Some(listed) if !listed.iter().any(|name| name.eq_ignore_ascii_case(agency)) => {
            Err(Answer::refusal(471, "forbidden", "this server takes no reports from that agency"))
        }
        _ => Ok(()),
    }
}

fn acknowledgement(setup: &Setup, stored: &StoredReport) -> String {
    let due = stored.received + TimeDelta::days(setup.settings.response_days.into());
    let due = if due > Utc::now() { due } else { Utc::now() + TimeDelta::days(1) };
    Report::acknowledgement(&setup.identity, due)
}

impl Element {
    pub(super) fn answer_about_report(
        &self,
        operation: Operation,
        content: &[u8],
        caller: Caller,
        host: &dyn Host,
    ) -> Answer {
        let log = |direction, json: &[u8]| {
            let event = |json: &str| {
                LogEvent::discrepancy_report(operation.name(), direction, json, Utc::now())
            };
            self.log.event(|| event(&String::from_utf8_lossy(json)).with_peer(caller.address));
        };
        let answer = match operation {
            _ if content.len() > MAX_BODY_BYTES => {
                Err(malformed(format!("the body is over {MAX_BODY_BYTES} bytes")))
            }
            Operation::SubmitReport => {
                self.accept(content, caller, host).inspect(|_| log(Direction::Incoming, content))
            }
            // This server sends no reports, so it awaits no resolutions.
            Operation::SubmitResolution => {
                match serde_json::from_slice::<serde_json::Value>(content) {
                    Ok(json) if json["discrepancyReportId"].is_string() => Err(unknown()),
                    _ => Err(malformed("the body is not a JSON object with a discrepancyReportId")),
                }
            }
            _ => self.tell(operation, content),
        };
        answer
            .inspect(|answer| log(Direction::Outgoing, &answer.body))
            .unwrap_or_else(|refusal| refusal)
    }

    fn accept(&self, json: &[u8], caller: Caller, host: &dyn Host) -> Result<Answer, Answer> {
        let (setup, report) = (self.setup.load(), Report::parse(json).map_err(malformed)?);
        check_reporter(&setup, report.agency())?;
        if !report.can_be_about_a_lost_server() {
            return Err(Answer::refusal(
                470,
                "notOurs",
                "this is a LoST server, and that type of report is for another service",
            ));
        }
        let (key, mut index) = (key(report.agency(), report.id()), lock(&self.reports.0));
        if let Some(&number) = index.numbers.get(&key) {
            // A sender that missed our answer sends it again, perhaps with a new time.
            let stored = self.directory.report(number).map_err(failure)?;
            let is_same = |member: &&str| stored.report.get(member) == report.get(member);
            return match ["reportType", "problem", "request", "location", "detail"]
                .iter()
                .all(is_same)
            {
                true => Ok(Answer::json(201, acknowledgement(&setup, &stored))),
                false => Err(malformed("that agency has given this id to another report")),
            };
        }
        if index.open.len() >= setup.settings.open_reports {
            return Err(Answer::refusal(
                454,
                "full",
                "this server has as many open reports as it can take",
            ));
        }
        let (replay, client) = (replay::first(&report, host), caller.address.ip().to_string());
        let stored = StoredReport { received: Utc::now(), client, report, replay };
        // A number is never used twice, even if its file may not have been written.
        index.last += 1;
        let number = index.last;
        self.directory.store(number, &stored).map_err(failure)?;
        index.numbers.insert(key, number);
        index.open.insert(number);
        self.metrics.open_reports.set(index.open.len() as i64);
        let (agency, problem) = (stored.report.agency(), stored.report.get("problem"));
        tracing::info!(number, agency, problem, "took a discrepancy report");
        Ok(Answer::json(201, acknowledgement(&setup, &stored)))
    }

    /// A report's status, or its resolution.
    fn tell(&self, operation: Operation, query: &[u8]) -> Result<Answer, Answer> {
        let parameter = |wanted: &str| {
            let found = url::form_urlencoded::parse(query).find(|(name, _)| name == wanted);
            found.map(|(_, value)| value).ok_or_else(|| match operation {
                // The only one of its statuses that can mean this.
                Operation::GetResolution => {
                    Answer::refusal(404, "malformed", format!("it needs {wanted}"))
                }
                _ => malformed(format!("it needs {wanted}")),
            })
        };
        let (setup, agency, id) =
            (self.setup.load(), parameter("agencyName")?, parameter("discrepancyReportId")?);
        check_reporter(&setup, &agency)?;
        let number =
            lock(&self.reports.0).numbers.get(&key(&agency, &id)).copied().ok_or_else(unknown)?;
        let stored = self.directory.report(number).map_err(failure)?;
        match (operation, self.directory.resolution(number).map_err(failure)?) {
            (Operation::GetResolution, Some(resolution)) => {
                Ok(Answer::json(200, resolution.to_json(&stored.report, &setup.identity)))
            }
            (Operation::GetResolution, None) => {
                Err(Answer::refusal(475, "open", "it is not resolved yet"))
            }
            (_, Some(_)) => {
                Err(Answer::refusal(474, "resolved", "it is resolved; get its resolution"))
            }
            (_, None) => Ok(Answer::json(200, acknowledgement(&setup, &stored))),
        }
    }
}
