use std::path::PathBuf;

use anyhow::{Result, ensure};
use civitas_i3::{Directives, ElementState, Posture, ServiceState, StateDirectory};
use serde_json::json;

use crate::output::Output;

/// Set the state and posture that a server reports to its i3 subscribers, or show what is set
///
/// It lasts until it is cleared, across restarts. It changes what the server says, not what it does.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  civitas state i3/ --element ScheduledMaintenance --reason 'A new disk, until noon'
  civitas state i3/ --service Down --posture Orange
  civitas state i3/ --clear")]
pub(crate) struct State {
    /// The server's i3.state
    #[arg(value_name = "DIR")]
    directory: PathBuf,
    /// This server's: ScheduledMaintenance, ServiceDisruption, Overloaded, GoingDown or Down. Normal
    /// leaves it to the server
    #[arg(long, value_name = "STATE")]
    element: Option<ElementState>,
    /// Its service's: ScheduledMaintenanceDown, ScheduledMaintenanceAvailable,
    /// MajorIncidentInProgress, Partial, Overloaded, GoingDown or Down. Normal leaves it to the
    /// server
    #[arg(long, value_name = "STATE")]
    service: Option<ServiceState>,
    /// Why it is in that state
    #[arg(long, value_name = "TEXT")]
    reason: Option<String>,
    /// The security posture: Green, Yellow, Orange or Red
    #[arg(long)]
    posture: Option<Posture>,
    /// First clear all that is set
    #[arg(long)]
    clear: bool,
}

impl State {
    pub(crate) fn run(self, out: &mut Output) -> Result<bool> {
        let directory = StateDirectory::open(&self.directory)?;
        let old = if self.clear { Directives::default() } else { directory.directives()? };
        let mut new = old.clone();
        // A fault must not be hidden behind a Normal that was set long ago.
        new.element = self.element.or(old.element).filter(|state| *state != ElementState::Normal);
        new.service = self.service.or(old.service).filter(|state| *state != ServiceState::Normal);
        new.posture = self.posture.or(old.posture);
        if (new.element, new.service) != (old.element, old.service) {
            new.reason.clear();
        }
        if let Some(reason) = self.reason {
            ensure!(
                new.element.is_some() || new.service.is_some(),
                "--reason needs a state from --element or --service"
            );
            new.reason = reason;
        }
        if new != old || self.clear {
            directory.set_directives(&new)?;
        }
        let Directives { element, service, reason, posture, .. } = &new;
        let shown = |value: Option<String>, unset: &str| value.unwrap_or_else(|| unset.into());
        let why = if reason.is_empty() { String::new() } else { format!(" ({reason})") };
        let text = || {
            format!(
                "element  {}\nservice  {}\nposture  {}",
                shown(element.map(|state| format!("{state}{why}")), "as the server finds it"),
                shown(service.map(|state| format!("{state}{why}")), "as the server finds it"),
                shown(posture.map(|posture| posture.to_string()), "none"),
            )
        };
        out.json_or_text(|| json!(new), text).map(|()| true)
    }
}
