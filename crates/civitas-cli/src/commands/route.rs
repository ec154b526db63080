use anyhow::{Context, Result};
use civitas::{Location, Mapping, NoRoute, Position, RouteOptions, Service, Shape};
use serde_json::json;

use crate::arguments::{self, Database, When};
use crate::output::{Output, diagnostic};
use crate::render::{merged, service_json, time_json};

const EXAMPLES: &str = "Examples:
  civitas route county.db A3=Alder RD=Maple HNO=12
  civitas route county.db --point 44.01,-72.52 --radius 300 --service urn:service:sos.fire";

/// Find who serves an address or a position
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, after_long_help = arguments::with_elements(EXAMPLES))]
pub(crate) struct Route {
    #[command(flatten)]
    database: Database,
    /// The address, as elements or on one line
    #[arg(value_name = "EL=VALUE", required_unless_present = "point")]
    address: Vec<String>,
    /// A position, in degrees
    #[arg(long, value_name = "LAT,LON", value_parser = arguments::position)]
    #[arg(allow_hyphen_values = true, conflicts_with = "address")]
    point: Option<Position>,
    /// Make the position a circle
    #[arg(long, value_name = "METRES", requires = "point")]
    radius: Option<f64>,
    /// The service wanted
    #[arg(long, value_name = "URN", default_value = Service::SOS)]
    service: String,
    /// Give every boundary of the service that covers it, the smallest first
    #[arg(long)]
    stacked: bool,
    /// How far from each side a position in a sliver between boundaries may be
    #[arg(long, value_name = "METRES", default_value_t = RouteOptions::SLIVER_METRES)]
    sliver_metres: f64,
    #[command(flatten)]
    when: When,
}

fn line(Mapping { service, key, .. }: &Mapping) -> String {
    format!("{}  {}", service.uris.join(" "), service.display_name.as_ref().unwrap_or(key))
}

impl Route {
    pub(crate) fn run(self, out: &mut Output) -> Result<bool> {
        let (snapshot, zone) = self.database.read()?;
        let view = self.when.view(&snapshot, &zone)?;
        let stacked = Vec::from_iter(self.stacked.then(|| self.service.clone()));
        let options = RouteOptions::new(&self.service)
            .context("--service takes a URN such as urn:service:sos.fire")?
            .stacked(&stacked)
            .sliver_metres(self.sliver_metres)
            .context("--sliver-metres")?;
        let location: Location = match self.point {
            Some(centre) => Shape::circle(centre, self.radius.unwrap_or(0.0))?.into(),
            None => arguments::address(&self.address, Some(&view))?.into_known()?.into(),
        };
        let route = view.route_with(&location, &options)?;
        let swapped = self.point.and_then(|at| Position::new(at.longitude(), at.latitude()).ok());
        if let Some(swapped) = swapped.filter(|_| route.mapping.is_none())
            && view.route_with(&swapped.into(), &options)?.mapping.is_some()
        {
            diagnostic("note: --point takes the latitude first, and these look swapped");
        }
        if let Some(urn) = &route.substitute {
            diagnostic(format_args!(
                "note: {} does not exist there, and {urn} answers for it",
                self.service
            ));
        }
        let found = route.implemented();
        if route.is_guess {
            diagnostic("warning: this is a guess; the caller may be where another service answers");
        }
        let mappings = route.mappings().map(|mapping| {
            merged(
                service_json(&mapping.service),
                json!({ "source": mapping.source, "key": mapping.key }),
            )
        });
        out.json_or_text(
            || {
                json!({
                    "mappings": Vec::from_iter(mappings),
                    "substitute": route.substitute,
                    "stable_until": time_json(&zone, route.stable_until),
                    "basis": route.basis.map(|basis| basis.to_string()),
                    "is_guess": route.is_guess,
                    "failure": route.failure.map(NoRoute::name),
                })
            },
            || match found {
                Some(_) => Vec::from_iter(route.mappings().map(line)).join("\n"),
                None => match route.failure {
                    None => format!("{} does not exist there", self.service),
                    Some(NoRoute::Uncovered) => {
                        format!("no boundary of {} covers it", self.service)
                    }
                    Some(cause) => format!("no route: {cause}"),
                },
            },
        )?;
        Ok(found.is_some())
    }
}
