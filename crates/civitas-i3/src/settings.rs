//! The `[i3]` and `[sync]` tables. `docs/i3.md` and `docs/lost-sync.md` describe each key.

use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;

use ipnet::IpNet;
use serde::Deserialize;
use url::Url;

use crate::error::{InSetting, Result};

/// `[i3]`.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table")]
pub struct I3Settings {
    pub(crate) agency: String,
    pub(crate) element: Option<String>,
    pub(crate) service: Option<String>,
    pub(crate) contact: Option<String>,
    pub(crate) state: PathBuf,
    pub(crate) logging: Vec<String>,
    pub(crate) signing_key: Option<PathBuf>,
    pub(crate) signing_certificate: Option<PathBuf>,
    pub(crate) query_id_prefix: String,
    pub(crate) queue_bytes: usize,
    pub(crate) sip: Option<SocketAddr>,
    pub(crate) sips: Option<SocketAddr>,
    pub(crate) hosts: Vec<String>,
    pub(crate) subscriptions: u32,
    pub(crate) gap_square_metres: f64,
    pub(crate) reporters: Option<Vec<String>>,
    pub(crate) open_reports: usize,
    pub(crate) response_days: u16,
}

impl Default for I3Settings {
    fn default() -> Self {
        Self {
            agency: String::new(),
            element: None,
            service: None,
            contact: None,
            state: "i3".into(),
            logging: Vec::new(),
            signing_key: None,
            signing_certificate: None,
            query_id_prefix: "urn:emergency:uid:queryid:".into(),
            queue_bytes: 16 << 20,
            sip: None,
            sips: None,
            hosts: Vec::new(),
            subscriptions: 1024,
            gap_square_metres: 1.0,
            reporters: None,
            open_reports: 10_000,
            response_days: 7,
        }
    }
}

impl I3Settings {
    /// Takes from the running settings what only a restart can change, and names what differed.
    pub fn keep_fixed(&mut self, running: &Self) -> impl Iterator<Item = &'static str> + use<> {
        let differing = [
            keep(&mut self.state, &running.state).then_some("i3.state"),
            keep(&mut self.sip, &running.sip).then_some("i3.sip"),
            keep(&mut self.sips, &running.sips).then_some("i3.sips"),
        ];
        differing.into_iter().flatten()
    }
}

/// `[sync]`.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table")]
pub struct SyncSettings {
    pub(crate) state: PathBuf,
    pub(crate) interval_seconds: f64,
    pub(crate) peer: Vec<PeerSettings>,
}

impl Default for SyncSettings {
    fn default() -> Self {
        Self { state: "sync".into(), interval_seconds: 60.0, peer: Vec::new() }
    }
}

impl SyncSettings {
    /// As for [`I3Settings::keep_fixed`].
    pub fn keep_fixed(&mut self, running: &Self) -> Option<&'static str> {
        keep(&mut self.state, &running.state).then_some("sync.state")
    }
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub(crate) struct PeerSettings {
    pub name: String,
    pub sources: Option<Vec<String>>,
    pub certificate: Option<PathBuf>,
    #[serde(default)]
    pub addresses: Vec<Network>,
    pub pull_from: Option<String>,
    pub push_to: Option<String>,
}

/// One address, or a block of them.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct Network(pub IpNet);

impl TryFrom<String> for Network {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let network = text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
        network
            .map(Self)
            .map_err(|_| "write an address such as 10.1.2.3, or a block such as 10.1.0.0/16")
    }
}

/// Returns whether it differed.
fn keep<T: Clone + PartialEq>(new: &mut T, running: &T) -> bool {
    std::mem::replace(new, running.clone()) != *running
}

pub(crate) fn check_name(setting: &str, name: &str) -> Result<()> {
    match civitas_lost::is_server_name(name) {
        true => Ok(()),
        false => {
            Err(format!("{name:?} is not a domain name, such as example.org")).in_setting(setting)
        }
    }
}

/// An http or https URL that may be logged, since it holds no password.
pub(crate) fn web_url(text: &str) -> Result<Url, &'static str> {
    let url = Url::parse(text).ok().filter(|url| ["http", "https"].contains(&url.scheme()));
    match url.ok_or("it is not an http or https URL")? {
        url if url.username().is_empty() && url.password().is_none() => Ok(url),
        _ => Err("it may not have a user or a password"),
    }
}
