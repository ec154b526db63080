use std::net::SocketAddr;
use std::num::NonZeroUsize;
use std::path::PathBuf;

use anyhow::Result;
use civitas_server::{Config, Server, Store};
use serde_json::json;

use crate::arguments::{self, Database};
use crate::output::{self, Output};

/// Answer LoST requests and polls, following the database's commits
#[derive(clap::Args)]
#[command(after_help = "Examples:
  civitas serve county.db --name lost.county.example --console 127.0.0.1:8081
  civitas serve county.db --config server.toml
  civitas serve copy.db --replica-of s3://bucket/county

SIGHUP reloads the configuration, certificates and revocation lists.
CIVITAS_LOG sets the level of the log: error, warn, info or debug.")]
pub(crate) struct Serve {
    #[command(flatten)]
    database: Database,
    /// The address to listen on [default: 127.0.0.1:8080]
    #[arg(long, value_name = "ADDR", value_parser = arguments::socket)]
    listen: Option<SocketAddr>,
    /// The server's DNS name, for its responses [default: lost.example.org]
    #[arg(long, value_name = "NAME")]
    name: Option<String>,
    /// The threads that answer requests [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
    /// Settings for TLS, roles, federation, limits and more; flags override them
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Also serve the web console, which can list addresses, on this address
    #[arg(long, value_name = "ADDR", value_parser = arguments::socket)]
    console: Option<SocketAddr>,
    /// Keep DB a copy of what `civitas publish` puts at this URL or directory
    #[arg(long, value_name = "URL")]
    replica_of: Option<String>,
}

impl Serve {
    fn config(&self) -> civitas_server::Result<Config> {
        let mut config = self.config.as_deref().map(Config::read).transpose()?.unwrap_or_default();
        config.listen = self.listen.unwrap_or(config.listen);
        config.name = self.name.clone().unwrap_or(config.name);
        config.threads = self.threads.or(config.threads);
        config.console = self.console.or(config.console);
        Ok(config)
    }

    pub(crate) fn run(self, out: &mut Output) -> Result<bool> {
        let config = self.config()?;
        output::start_logging(out.is_json);
        let server = match &self.replica_of {
            Some(url) => Server::start_replica(&self.database.path, Store::new(url)?, config)?,
            None => Server::start(self.database.read()?.0, config)?,
        };
        let announce = |server: &Server| {
            let (url, console) = (server.url(), server.console_url());
            let [sip, sips] = server.sip_addresses();
            let mut text = format!("listening on {url}");
            text.extend(console.iter().map(|url| format!("\nthe console is at {url}")));
            text.extend(sip.map(|address| format!("\nsubscribe at sip:{address}")));
            text.extend(sips.map(|address| format!("\nsubscribe at sips:{address}")));
            // A closed stdout is no reason to stop serving.
            _ = out
                .json_or_text(
                    || json!({ "url": url, "console": console, "sip": sip, "sips": sips }),
                    || text,
                )
                .and_then(|()| out.flush());
        };
        server.run_reloading(announce, || self.config());
        Ok(true)
    }
}
