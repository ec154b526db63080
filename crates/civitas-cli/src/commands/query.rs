use anyhow::{Result, bail, ensure};
use chrono::Utc;
use civitas::{Anchor, Position, Trace};
use civitas_import::Zone;
use civitas_lost::{Answer, CallIds, Exception, RequestKind, Response, Verdict, Whereabouts};
use serde_json::{Value, json};

use crate::arguments::{self, RemoteZone};
use crate::connection::{Connection, block_on};
use crate::output::{Output, diagnostic};
use crate::render::{address_json, pairs, region_text, time_json};

const EXAMPLES: &str = "Examples:
  civitas query lost.county.example A3=Alder RD=Maple HNO=12 --as-of 2131-03-02
  civitas query http://127.0.0.1:8080 '12 Maple St, Alder, VT'
  civitas query http://127.0.0.1:8080 --point 44.01,-72.52
  civitas query http://127.0.0.1:8080 --list --service urn:service:sos";

/// Ask a LoST server, following its redirects
///
/// A civic address is validated and routed.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, after_long_help = arguments::with_elements(EXAMPLES))]
pub(crate) struct Query {
    /// A URL, or a name to discover
    server: String,
    /// The address, as elements or on one line
    #[arg(value_name = "EL=VALUE", required_unless_present_any = ["point", "list", "boundary"])]
    address: Vec<String>,
    /// A position, in degrees
    #[arg(long, value_name = "LAT,LON", value_parser = arguments::position)]
    #[arg(allow_hyphen_values = true, conflicts_with = "address")]
    point: Option<Position>,
    /// Make the position a circle
    #[arg(long, value_name = "METRES", requires = "point")]
    radius: Option<f64>,
    /// The service wanted, or the one whose children to list [default: urn:service:sos, or the top
    /// level]
    #[arg(long, value_name = "URN")]
    service: Option<String>,
    /// List the services, at the location if one is given
    #[arg(long)]
    list: bool,
    /// Fetch the boundary with this key
    #[arg(long, value_name = "KEY", conflicts_with_all = ["address", "point", "list"])]
    boundary: Option<String>,
    /// Only route the address
    #[arg(long)]
    no_validate: bool,
    /// Let the server ask others, in place of redirecting
    #[arg(long)]
    recursive: bool,
    /// A future time to ask about
    #[arg(long, value_name = "T")]
    as_of: Option<String>,
    /// The call that it is for, as NENA i3 names calls
    #[arg(long, value_name = "URN", requires = "incident_id")]
    call_id: Option<String>,
    /// That call's incident
    #[arg(long, value_name = "URN", requires = "call_id")]
    incident_id: Option<String>,
    #[command(flatten)]
    zone: RemoteZone,
    /// Print the response as it came
    #[arg(long)]
    xml: bool,
    #[command(flatten)]
    connection: Connection,
}

impl Query {
    fn request(&self) -> Result<civitas_lost::Query> {
        let address = arguments::address(&self.address, None)?.into_known()?;
        if self.address.iter().any(|word| !word.contains('=')) {
            diagnostic(format_args!("note: the address was read as {}", pairs(&address)));
        }
        let address = (!address.is_empty()).then_some(address);
        let geodetic = self.point.map(|centre| {
            self.radius
                .map_or(Whereabouts::Point(centre), |radius| Whereabouts::Circle(centre, radius))
        });
        let validates = address.is_some() && !self.no_validate && !self.list;
        let mut query = match (address.map(Whereabouts::Civic).or(geodetic), self.list) {
            (Some(location), false) => civitas_lost::Query::find_service(location),
            (None, false) => civitas_lost::Query::new(RequestKind::GetServiceBoundary),
            (location, true) => {
                let mut query = civitas_lost::Query::new(if location.is_some() {
                    RequestKind::ListServicesByLocation
                } else {
                    RequestKind::ListServices
                });
                query.location = location;
                query
            }
        };
        (query.service, query.key) =
            (self.service.clone().or(query.service), self.boundary.clone());
        (query.validate, query.suggest, query.recursive) = (validates, validates, self.recursive);
        let ids = self.call_id.as_ref().zip(self.incident_id.as_ref());
        query.call_ids = ids.map(|(call, incident)| CallIds::new(call, incident));
        query.as_of = self.zone.time("as-of", self.as_of.as_deref())?;
        if let (true, Some(_), Some(Whereabouts::Civic(address))) =
            (validates, query.as_of, &query.location)
        {
            query.anchor = Some(Anchor::new(address.clone(), Utc::now()));
        }
        if query.as_of.is_some_and(|instant| instant < Utc::now())
            && self.as_of.as_deref() != Some("now")
        {
            diagnostic("note: --as-of is past, and LoST answers that as it would now");
        }
        Ok(query)
    }

    pub(crate) fn run(self, out: &mut Output) -> Result<bool> {
        ensure!(!(self.xml && out.is_json), "--xml and --json cannot be used together");
        let (client, request) = (self.connection.client()?, self.request()?);
        let received = block_on(async { Ok(client.query(&self.server, &request).await?) })?;
        if self.xml {
            std::io::Write::write_all(out, &received.body)?;
        }
        let answer = match received.response {
            Response::Answer(answer) => answer,
            Response::Errors { source, errors, .. } => {
                use civitas_lost::ExceptionKind::{NotFound, ServiceNotImplemented};
                let text = format!(
                    "{source} answered {}",
                    Vec::from_iter(errors.iter().map(ToString::to_string)).join("; ")
                );
                if !errors
                    .iter()
                    .any(|error| [NotFound, ServiceNotImplemented].contains(&error.kind))
                {
                    bail!(text);
                }
                if !self.xml {
                    let mut answer = Answer::default();
                    answer.path.push(source);
                    out.json_or_text(|| to_json(&answer, &errors), || text)?;
                }
                return Ok(false);
            }
            _ => bail!("{} gave no answer", received.url),
        };
        if request.as_of.is_some_and(|instant| instant > Utc::now()) && answer.as_of.is_none() {
            bail!("{} ignored --as-of, and answered for the present", received.url);
        }
        answer.warnings.iter().for_each(|warning| diagnostic(format_args!("warning: {warning}")));
        if answer
            .mappings
            .iter()
            .any(|mapping| mapping.expires != "NO-CACHE" && mapping.has_expired(Utc::now()))
        {
            diagnostic("warning: the mapping has expired");
        }
        if !self.xml {
            out.json_or_text(|| to_json(&answer, &[]), || to_text(&answer, &self.zone.get()))?;
        }
        if request.validate && !answer.validation.as_ref().is_some_and(Verdict::is_conclusive) {
            bail!(
                "{} did not validate the address; --no-validate asks for the mapping alone",
                received.url
            );
        }
        Ok(answer.validation.is_none_or(|verdict| verdict.is_valid()))
    }
}

fn exceptions_json(exceptions: &[Exception]) -> Value {
    exceptions.iter().map(|e| json!({ "kind": e.kind.name(), "message": e.message })).collect()
}

/// What becomes of today's site, if its address has passed to another by the time asked about.
fn reassignment(answer: &Answer) -> Option<&Trace> {
    answer.validation.as_ref()?.trace.as_ref().filter(|trace| trace.is_reassigned)
}

fn to_json(answer: &Answer, errors: &[Exception]) -> Value {
    let (zone, verdict) = (Zone::default(), answer.validation.as_ref());
    let mappings = answer.mappings.iter().map(|mapping| {
        json!({
            "service": mapping.service,
            "uris": mapping.uris,
            "number": mapping.number,
            "name": mapping.display_name,
            "source": mapping.source,
            "expires": mapping.expires,
            "boundary_key": mapping.boundary_key,
        })
    });
    let similar = verdict.iter().flat_map(|verdict| &verdict.similar);
    json!({
        "valid": verdict.filter(|verdict| verdict.is_conclusive()).map(Verdict::is_valid),
        "elements": verdict.map(|verdict| json!({
            "valid": verdict.valid,
            "invalid": verdict.invalid,
            "unchecked": verdict.unchecked,
        })),
        "suggestions": Vec::from_iter(similar.map(address_json)),
        "successors": verdict.map_or(0, |verdict| verdict.successors),
        "reassigned": reassignment(answer).map(|trace| json!({
            "since": time_json(&zone, trace.since),
            "successor": trace.address.as_ref().map(address_json),
        })),
        "complete": verdict.and_then(|verdict| verdict.complete.as_ref()).map(address_json),
        "revalidate_after": time_json(&zone, verdict.and_then(|verdict| verdict.revalidate_after)),
        "mappings": Vec::from_iter(mappings),
        "services": answer.services,
        "boundary": Vec::from_iter(answer.boundary.iter().map(region_text)),
        "warnings": exceptions_json(&answer.warnings),
        "errors": exceptions_json(errors),
        "path": answer.path,
        "as_of": time_json(&zone, answer.as_of),
    })
}

fn to_text(answer: &Answer, zone: &Zone) -> String {
    let heading = |instant| format!("as of {}, not for calls", zone.format(instant));
    let mut lines = Vec::from_iter(answer.as_of.map(heading));
    if let Some(verdict) = &answer.validation {
        lines.push(if verdict.is_valid() {
            "valid".into()
        } else if !verdict.is_conclusive() {
            "not checked".into()
        } else {
            format!("invalid: {}", verdict.invalid.join(" "))
        });
        lines.extend(reassignment(answer).map(|trace| {
            let own = trace.address.as_ref().map_or("retired".into(), ToString::to_string);
            format!("  reassigned to another site; the one that has it today is then {own}")
        }));
        lines.extend(verdict.complete.iter().map(|address| format!("  complete   {address}")));
        lines.extend(verdict.similar.iter().enumerate().map(|(place, address)| {
            format!(
                "  {:<11}{address}",
                if place < verdict.successors { "same site" } else { "similar" }
            )
        }));
        lines.extend(
            verdict
                .revalidate_after
                .map(|instant| format!("  revalidate {}", zone.format(instant))),
        );
    }
    for mapping in &answer.mappings {
        if mapping.uris.is_empty() {
            lines.push(format!("{}  no route", mapping.service));
            continue;
        }
        lines.push(format!(
            "{}  {}  {}",
            mapping.service,
            mapping.uris.join(" "),
            mapping.display_name.as_deref().unwrap_or("")
        ));
        lines.extend(mapping.boundary_key.iter().map(|key| format!("  boundary   {key}")));
    }
    lines.extend(answer.services.iter().cloned().chain(answer.boundary.iter().map(region_text)));
    lines.push(format!("via {}", answer.path.join(", ")));
    lines.join("\n")
}
