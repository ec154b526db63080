use anyhow::Result;
use civitas_client::{Error, Purpose, zone_records};
use serde_json::{Map, json};

use crate::connection::{Connection, block_on};
use crate::output::Output;

const PURPOSES: [(&str, Purpose); 3] = [
    ("mapping", Purpose::Mapping),
    ("validation", Purpose::Validation),
    ("planned_change", Purpose::PlannedChange),
];

/// Find a server's URLs in DNS, or print the records that would publish them
#[derive(clap::Args)]
#[command(after_help = "Examples:
  civitas discover lost.county.example
  civitas discover lost.county.example --zone https://lost.county.example/")]
pub(crate) struct Discover {
    /// The server's DNS name
    #[arg(value_name = "NAME")]
    name: String,
    /// Print the zone records for a server at this URL, and look nothing up
    #[arg(long, value_name = "URL")]
    zone: Option<String>,
    #[command(flatten)]
    connection: Connection,
}

impl Discover {
    pub(crate) fn run(self, out: &mut Output) -> Result<bool> {
        anyhow::ensure!(
            civitas_lost::is_server_name(self.name.trim_end_matches('.')),
            "{:?} is not a server name, such as lost.example.org",
            self.name
        );
        if let Some(url) = &self.zone {
            let records = PURPOSES.map(|(_, purpose)| zone_records(&self.name, url, purpose));
            let records = records.into_iter().collect::<Result<Vec<_>, _>>()?.concat();
            out.json_or_text(|| json!({ "records": records }), || records.join("\n"))?;
            return Ok(true);
        }
        let (client, mut found, mut lines) = (self.connection.client()?, Map::new(), Vec::new());
        let mut is_found = false;
        block_on(async {
            for (label, purpose) in PURPOSES {
                let endpoints = match client.discover(&self.name, purpose).await {
                    Err(Error::NoRecords { .. }) => Vec::new(),
                    endpoints => endpoints?,
                };
                is_found |= !endpoints.is_empty();
                lines.extend(
                    endpoints
                        .iter()
                        .map(|endpoint| format!("{label:<15}{}  ({})", endpoint.url, endpoint.tag)),
                );
                lines.extend(endpoints.is_empty().then(|| format!("{label:<15}none")));
                found.insert(
                    label.into(),
                    endpoints
                        .iter()
                        .map(|endpoint| json!({ "url": endpoint.url, "tag": endpoint.tag }))
                        .collect(),
                );
            }
            Ok(())
        })?;
        out.json_or_text(|| found.into(), || lines.join("\n"))?;
        Ok(is_found)
    }
}
