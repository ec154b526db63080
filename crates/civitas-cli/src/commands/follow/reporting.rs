//! Tells a server's operator that its answer about one of the carrier's records is wrong.

use std::collections::BTreeMap;

use anyhow::{Context, Result, anyhow, bail, ensure};
use chrono::{DateTime, Utc};
use civitas::Address;
use civitas_client::{Client, Error, Received};
use civitas_i3::{Identity, Report};
use civitas_lost::{Query, Response, Verdict, is_server_name, wire};
use serde_json::{Value, json};
use url::Url;

use crate::output::Output;

#[derive(clap::Args)]
#[command(next_help_heading = "Reporting a wrong answer")]
pub(super) struct Reporting {
    /// Do not poll: send a discrepancy report on the answer for this record, or show its resolution
    #[arg(long, value_name = "ID", requires_all = ["agency", "resolution_uri"])]
    #[arg(conflicts_with_all = ["check_all", "interval", "listed_at"])]
    report: Vec<String>,
    /// The carrier's domain name
    #[arg(long, value_name = "NAME", requires = "report")]
    agency: Option<String>,
    /// Where the resolution is to be sent
    #[arg(long, value_name = "URL", requires = "report")]
    resolution_uri: Option<String>,
    /// An e-mail address for questions
    #[arg(long, value_name = "ADDRESS", requires = "report")]
    contact: Option<String>,
    /// What is wrong, such as RouteIncorrect [default: BelievedValid, if the record is invalid]
    #[arg(long, requires = "report")]
    problem: Option<String>,
    /// What to tell the operator
    #[arg(long, value_name = "TEXT", requires = "report")]
    comments: Option<String>,
    /// What comes before /DiscrepancyReports [default: the root of the server that answers]
    #[arg(long, value_name = "URL", requires = "report")]
    report_to: Option<Url>,
}

impl Reporting {
    pub(super) fn is_wanted(&self) -> bool {
        !self.report.is_empty()
    }

    pub(super) async fn send(
        &self,
        client: &Client,
        server: &str,
        records: &BTreeMap<String, Address>,
        as_of: Option<DateTime<Utc>>,
        out: &mut Output,
    ) -> Result<bool> {
        let listed = |id| {
            records.get_key_value(id).with_context(|| format!("the list has no record {id:?}"))
        };
        for (id, address) in self.report.iter().map(listed).collect::<Result<Vec<_>>>()? {
            let mut query = Query::validate(address.clone());
            query.as_of = as_of;
            let received = client.query(server, &query).await?;
            let base = match &self.report_to {
                Some(base) => base.as_str().trim_end_matches('/').to_owned(),
                None => Url::parse(&received.url)?.origin().ascii_serialization(),
            };
            let service = format!("{base}/DiscrepancyReports/v1");
            let (report, resolution) = match self.problem(&received) {
                Some(problem) => {
                    let report = self.write(problem, &query, &received)?;
                    submit(client, &service, &report).await?;
                    let resolution = resolution(client, &service, &report).await?;
                    (report, resolution)
                }
                // It may be valid because an earlier report has been acted on.
                None => {
                    let earlier = self.write("BelievedValid", &query, &received)?;
                    match resolution(client, &service, &earlier).await {
                        Ok(resolution) => (earlier, resolution),
                        Err(_) => bail!(
                            "the server does not find record {id} invalid; say what is wrong with --problem"
                        ),
                    }
                }
            };
            let text = || {
                let said =
                    ["resolution", "responseComments"].map(|member| resolution[member].as_str());
                let said = Vec::from_iter(said.into_iter().flatten()).join(": ");
                format!(
                    "{id}  report {}  {}",
                    report.id(),
                    if said.is_empty() { "open" } else { &said }
                )
            };
            out.json_or_text(
                || json!({ "id": id, "report_id": report.id(), "resolution": resolution }),
                text,
            )?;
        }
        Ok(true)
    }

    fn problem(&self, received: &Received) -> Option<&str> {
        let is_invalid = match &received.response {
            Response::Answer(answer) => {
                answer.validation.as_ref().is_some_and(|own: &Verdict| !own.invalid.is_empty())
            }
            _ => true,
        };
        self.problem.as_deref().or(is_invalid.then_some("BelievedValid"))
    }

    fn write(&self, problem: &str, query: &Query, received: &Received) -> Result<Report> {
        let [agency, uri] =
            [&self.agency, &self.resolution_uri].map(|given| given.as_deref().unwrap_or_default());
        ensure!(
            is_server_name(agency),
            "--agency {agency:?} is not a domain name, such as example.org"
        );
        let mut identity = Identity::new(agency, agency);
        identity.contact = self.contact.clone();
        let (request, response) =
            (String::from_utf8(query.to_xml())?, wire::decode(&received.body)?);
        let report = Report::lost(&identity, uri, problem, [&request, &response], Utc::now())?;
        Ok(self.comments.iter().fold(report, |report, comments| report.with_comments(comments)))
    }
}

async fn submit(client: &Client, service: &str, report: &Report) -> Result<()> {
    let url = format!("{service}/Reports");
    let unoffered = || {
        anyhow!("{url} takes no discrepancy reports; ask its operator what to give as --report-to")
    };
    match client.post(&url, "application/json", report.to_json().as_bytes()).await {
        // A server that takes every POST for LoST answers with an error, and status 200.
        Ok(body) => serde_json::from_slice::<Value>(&body).map(drop).map_err(|_| unoffered()),
        Err(Error::Status { status: 404 | 405, .. }) => Err(unoffered()),
        Err(Error::Status { status: 471, .. }) => {
            bail!("{url} takes no reports from {}", report.agency())
        }
        Err(error) => Err(error.into()),
    }
}

/// Null while the report is open.
async fn resolution(client: &Client, service: &str, report: &Report) -> Result<Value> {
    let parameters = [("agencyName", report.agency()), ("discrepancyReportId", report.id())];
    let url = Url::parse_with_params(&format!("{service}/Resolutions"), parameters)?;
    match client.get(url.as_str()).await {
        Ok(body) => {
            serde_json::from_slice(&body).with_context(|| format!("{url} did not give JSON"))
        }
        Err(Error::Status { status: 475, .. }) => Ok(Value::Null),
        Err(error) => Err(error.into()),
    }
}
