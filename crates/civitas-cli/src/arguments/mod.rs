//! Arguments that several commands share.

mod database;
mod location;
mod reading;
mod reports;
mod time;

use std::net::SocketAddr;
use std::time::Duration;

use anyhow::{Context, Result};
use civitas::Kind;
use clap::ValueEnum;

pub(crate) use database::Database;
pub(crate) use location::{address, position, with_elements, with_points_joined};
pub(crate) use reading::ReadFlags;
pub(crate) use reports::{Reports, ensure_apart};
pub(crate) use time::{RemoteZone, When, instant, time};

/// An address to listen on.
pub(crate) fn socket(text: &str) -> Result<SocketAddr> {
    text.parse().ok().context("write IP:PORT, such as 127.0.0.1:8080")
}

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum KindName {
    Points,
    Ranges,
    Boundaries,
    Aliases,
    Territories,
}

impl From<KindName> for Kind {
    fn from(name: KindName) -> Self {
        match name {
            KindName::Points => Self::Point,
            KindName::Ranges => Self::Range,
            KindName::Boundaries => Self::Boundary,
            KindName::Aliases => Self::Alias,
            KindName::Territories => Self::Territory,
        }
    }
}

pub(crate) fn seconds(text: &str) -> Result<Duration> {
    let seconds = text.parse().ok().filter(|seconds| (0.001..=1e9).contains(seconds));
    seconds.map(Duration::from_secs_f64).context("expected a positive number of seconds")
}

pub(crate) fn change_id(text: &str) -> Result<u32> {
    text.parse().ok().context("give the change's number, which `civitas changes` shows")
}
