//! Flags that are times.

use anyhow::{Context, Result};
use chrono::{DateTime, Utc};
use civitas::{Snapshot, View};
use civitas_import::Zone;
use clap::Args;

use crate::output::diagnostic;

pub(crate) fn instant(text: &str, zone: &Zone) -> Result<DateTime<Utc>> {
    Ok(if text == "now" { Utc::now() } else { zone.parse(text)? })
}

/// Reads the value of a flag that is a time.
pub(crate) fn time(flag: &str, text: Option<&str>, zone: &Zone) -> Result<Option<DateTime<Utc>>> {
    text.map(|text| instant(text, zone)).transpose().with_context(|| format!("--{flag}"))
}

#[derive(Args)]
pub(crate) struct When {
    /// The time to ask about, such as 2031-03-01, if not now
    #[arg(long, value_name = "T")]
    pub as_of: Option<String>,
    /// Answer from what the database knew at this time [default: everything]
    #[arg(long, value_name = "T")]
    known_at: Option<String>,
}

impl When {
    pub(crate) fn view<'s>(&self, snapshot: &'s Snapshot, zone: &Zone) -> Result<View<'s>> {
        self.view_or(Utc::now(), snapshot, zone)
    }

    pub(crate) fn view_or<'s>(
        &self,
        default: DateTime<Utc>,
        snapshot: &'s Snapshot,
        zone: &Zone,
    ) -> Result<View<'s>> {
        let view = snapshot.as_of(time("as-of", self.as_of.as_deref(), zone)?.unwrap_or(default));
        let known_at = time("known-at", self.known_at.as_deref(), zone)?;
        let Some(known_at) = known_at else { return Ok(view) };
        if let Some(first) = snapshot.changes()?.first().filter(|first| first.recorded() > known_at)
        {
            diagnostic(format_args!(
                "note: nothing was known at that time, since the first commit was recorded at {}. \
                 For the world as it then was, use --as-of",
                zone.format(first.recorded())
            ));
        }
        Ok(view.known_at(known_at))
    }
}

/// The zone for talking to a server, whose own is not known here.
#[derive(Args)]
pub(crate) struct RemoteZone {
    /// The zone of times that have no offset, and of those that are shown as text [default: UTC]
    #[arg(long, value_name = "Z", value_parser = |name: &str| Zone::named(name))]
    time_zone: Option<Zone>,
}

impl RemoteZone {
    pub(crate) fn get(&self) -> Zone {
        self.time_zone.clone().unwrap_or_default()
    }

    /// Reads the value of a flag that is a time.
    pub(crate) fn time(&self, flag: &str, text: Option<&str>) -> Result<Option<DateTime<Utc>>> {
        let instant = time(flag, text, &self.get())?;
        // Only a time without an offset is another instant in another zone.
        let elsewhere = text.and_then(|text| Zone::named("Etc/GMT+5").ok()?.parse(text).ok());
        if self.time_zone.is_none() && elsewhere.is_some() && elsewhere != instant {
            diagnostic(format_args!(
                "note: --{flag} has no offset, so it is taken as UTC, which may not be the \
                 server's zone; --time-zone gives another"
            ));
        }
        Ok(instant)
    }
}
