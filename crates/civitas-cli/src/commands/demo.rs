use std::net::{Ipv4Addr, SocketAddr};
use std::path::Path;

use anyhow::Result;
use chrono::{DateTime, Datelike, Utc};
use civitas::Element::{A3, Hno, Rd, Sts};
use civitas::{Address, Import, Policy, Snapshot, Writer};
use civitas_import::{Profile, Reader, Zone};
use civitas_lost::{MEDIA_TYPE, Query};
use civitas_server::{Config, Server};
use serde_json::json;

use crate::arguments;
use crate::output::Output;
use crate::render::address_json;

macro_rules! embedded {
    ($($path:literal),+) => { [$(($path, include_str!(concat!("../../larch/", $path)))),+] };
}

const FILES: [(&str, &str); 7] = embedded![
    "data/addresses.csv",
    "data/roads.geojson",
    "data/boundaries.geojson",
    "changes/rename.toml",
    "changes/annex.toml",
    "changes/orchard.geojson",
    "changes/psap-after-annexation.geojson"
];
/// The change files are dated so that tests never see them take effect.
const DISTANT_YEAR: &str = "2131-";

/// Build a small fictional county, show a planned renaming, and serve it
#[derive(clap::Args)]
#[command(after_help = "Example:
  civitas demo --listen 127.0.0.1:9000 --console 127.0.0.1:9001")]
pub(crate) struct Demo {
    /// The address to listen on
    #[arg(long, value_name = "ADDR")]
    #[arg(value_parser = arguments::socket, default_value = "127.0.0.1:8080")]
    listen: SocketAddr,
    /// The address of the web console [default: a free port on 127.0.0.1]
    #[arg(long, value_name = "ADDR", value_parser = arguments::socket)]
    console: Option<SocketAddr>,
}

/// Returns the database, and when the street is renamed.
fn build(directory: &Path, zone: &Zone) -> Result<(Snapshot, DateTime<Utc>)> {
    let year = format!("{}-", Utc::now().year() + 2);
    for (name, text) in FILES {
        std::fs::create_dir_all(directory.join(name).with_file_name(""))?;
        std::fs::write(directory.join(name), text.replace(DISTANT_YEAR, &year))?;
    }
    let reader = Reader::new(Profile::default(), zone.clone());
    let mut import = Import::new().title("Larch County");
    reader.stage(&[directory.join("data")], &mut import)?;
    let mut writer = Writer::create(directory.join("larch.db"), zone.name())?;
    writer.import(import)?.commit()?;
    let mut plan = |name: &str| -> Result<_> {
        Ok(writer.plan(reader.read_change(&directory.join(name))?.0)?.commit()?)
    };
    let renamed =
        plan("changes/rename.toml")?.and_then(|change| change.effective()).unwrap_or_default();
    plan("changes/annex.toml")?;
    Ok((writer.snapshot()?, renamed))
}

impl Demo {
    pub(crate) fn run(self, out: &mut Output) -> Result<bool> {
        let (directory, zone) = (tempfile::tempdir()?, Zone::named("America/New_York")?);
        let (snapshot, renamed) = build(directory.path(), &zone)?;
        let address = Address::from([(A3, "Alder"), (Rd, "Maple"), (Sts, "Street"), (Hno, "12")]);
        let today = snapshot.now().validate(&address, Policy::Lenient)?;
        let then = snapshot.as_of(renamed).validate(&address, Policy::Lenient)?;
        let successor = snapshot
            .as_of(renamed)
            .suggest(&address, Policy::Lenient, 1)?
            .addresses
            .pop()
            .unwrap_or_default();

        let mut config = Config::default();
        (config.listen, config.name) = (self.listen, "lost.larch.example".into());
        let free_port = cfg!(feature = "console").then_some((Ipv4Addr::LOCALHOST, 0).into());
        config.console = self.console.or(free_port);
        let server = Server::start(snapshot, config)?;
        let mut query = Query::validate(address.clone());
        (query.as_of, query.suggest) = (Some(renamed), true);
        let request = String::from_utf8(query.to_xml())?.lines().skip(1).collect::<String>();
        let curl =
            format!("curl -s {}/lost -H 'Content-Type: {MEDIA_TYPE}' -d '{request}'", server.url());

        let (database, url, renamed) =
            (directory.path().join("larch.db"), server.url(), zone.format(renamed));
        let verdict = |validation: civitas::Validation| {
            validation.invalid().map_or("valid".into(), |element| format!("invalid ({element})"))
        };
        let console = server.console_url();
        let json = json!({
            "url": url,
            "console": console,
            "database": database,
            "curl": curl,
            "address": address_json(&address),
            "renamed": renamed,
            "valid_today": today.is_valid(),
            "valid_after": then.is_valid(),
            "successor": address_json(&successor),
        });
        let mut text = vec![
            format!("In Larch County, Maple Street is to be renamed on {}.\n", &renamed[..10]),
            format!("  {address}\n    today             {}", verdict(today)),
            format!("    as of {}  {}; it becomes {successor}\n", &renamed[..10], verdict(then)),
            format!("Serving LoST on {url}. Ask it the same:\n\n{curl}\n"),
            format!("See what carriers are told:\n\ncurl -s {url}/LoST/v1/PlannedChangePoll\n"),
        ];
        text.extend(
            console.map(|url| {
                format!("Watch it happen on a map:\n\n{url}/#q=12+Maple+Street,+Alder\n")
            }),
        );
        text.push(format!("Until you press Ctrl-C, the database is {}", database.display()));
        server.run_until_signalled(|_| {
            _ = out.json_or_text(|| json, || text.join("\n")).and_then(|()| out.flush())
        });
        Ok(true)
    }
}
