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
        Ok(known_at.map_or(view, |instant| view.known_at(instant)))
    }
}

/// Reads `--as-of` for a server, whose zone is not known here.
pub(crate) fn remote_time(text: Option<&str>) -> Result<Option<DateTime<Utc>>> {
    let instant = time("as-of", text, &Zone::default())?;
    // Only a time without an offset is another instant in another zone.
    let elsewhere = text.and_then(|text| Zone::named("Etc/GMT+5").ok()?.parse(text).ok());
    if elsewhere.is_some() && elsewhere != instant {
        diagnostic(
            "note: --as-of has no offset, so it is taken as UTC, which may not be the \
                server's zone",
        );
    }
    Ok(instant)
}
