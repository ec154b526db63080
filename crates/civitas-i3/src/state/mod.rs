//! What a server stores, which is also how an operator's commands reach it.
//!
//! The two need no lock between them, since each file has one writer at a time. The server writes
//! `reports/N.json`. A command writes `state.json` and `resolutions/N.json`, and leaves
//! `outbox/N.json` for the server, which removes it once the resolution is delivered.

pub(crate) mod files;

use std::fs::File;
use std::path::{Path, PathBuf};

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

use crate::error::{Result, invalid};
use crate::messages::{ElementState, Posture, Report, Resolution, ServiceState};

const REPORTS: &str = "reports";
const RESOLUTIONS: &str = "resolutions";
const OUTBOX: &str = "outbox";
/// It goes in every notification.
const MAX_REASON_BYTES: usize = 256;

/// What the operator has set, in place of what the server would say of itself.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Directives {
    /// The element's state.
    pub element: Option<ElementState>,
    /// The service's state.
    pub service: Option<ServiceState>,
    /// The reason to give for either.
    pub reason: String,
    /// The security posture.
    pub posture: Option<Posture>,
}

/// A report that a server has accepted.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct StoredReport {
    /// When it came.
    pub received: DateTime<Utc>,
    /// The address that it came from.
    pub client: String,
    /// The report.
    pub report: Report,
    /// How its request is answered, if it has one.
    pub replay: Option<Replay>,
}

/// The answers to a report's request, each in one line that leaves out what varies by itself.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Replay {
    /// The one that the report quotes, if that is LoST.
    pub reported: Option<String>,
    /// The server's, when the report came.
    pub first: String,
    /// The server's now.
    pub latest: String,
    /// The commit that was being served when `latest` was first given.
    pub change: u32,
    /// When that was.
    pub since: DateTime<Utc>,
}

/// How it goes with sending a resolution that has not arrived.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Delivery {
    /// Why the last attempt failed.
    pub error: Option<String>,
    /// Whether there will be no other.
    pub is_abandoned: bool,
}

/// The directory that a server's `i3.state` names. The server need not be running.
#[derive(Clone, Debug)]
pub struct StateDirectory(PathBuf);

impl StateDirectory {
    /// Opens one that a server has made.
    ///
    /// # Errors
    /// If it is no such directory.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        match path.join(REPORTS).try_exists().map_err(|cause| files::failure(path, cause))? {
            true => Ok(Self(path.into())),
            false => Err(files::failure(path, "it is not the i3.state of a server that has run")),
        }
    }

    /// For the server, which has it to itself while it keeps the file.
    pub(crate) fn claim(path: &Path) -> Result<(Self, File)> {
        files::create_directory(path)?;
        for folder in [OUTBOX, RESOLUTIONS, REPORTS] {
            files::create_directory(&path.join(folder))?;
        }
        let lock = files::lock(&path.join("i3.lock"))?;
        files::sweep(&path.join(REPORTS));
        Ok((Self(path.into()), lock))
    }

    fn file(&self, folder: &str, number: u64) -> PathBuf {
        self.0.join(folder).join(format!("{number}.json"))
    }

    /// What the operator has set.
    ///
    /// # Errors
    /// If a file cannot be read, as for every method here.
    pub fn directives(&self) -> Result<Directives> {
        files::read(&self.0.join("state.json")).map(Option::unwrap_or_default)
    }

    /// Replaces that. A running server takes it up within a second.
    ///
    /// # Errors
    /// Also if the reason is over 256 bytes.
    pub fn set_directives(&self, directives: &Directives) -> Result<()> {
        if directives.reason.len() > MAX_REASON_BYTES {
            return Err(invalid(format!("the reason is longer than {MAX_REASON_BYTES} bytes")));
        }
        files::replace(&self.0.join("state.json"), directives)
    }

    /// The numbers of the reports, in the order that they came.
    pub fn numbers(&self) -> Result<Vec<u64>> {
        files::numbers(&self.0.join(REPORTS))
    }

    /// The report with a number.
    pub fn report(&self, number: u64) -> Result<StoredReport> {
        let stored = files::read(&self.file(REPORTS, number))?;
        stored.ok_or_else(|| files::failure(&self.0, format!("there is no report {number}")))
    }

    /// Its resolution, if it has one.
    pub fn resolution(&self, number: u64) -> Result<Option<Resolution>> {
        files::read(&self.file(RESOLUTIONS, number))
    }

    /// `None` unless a resolution has yet to arrive.
    pub fn delivery(&self, number: u64) -> Result<Option<Delivery>> {
        files::read(&self.file(OUTBOX, number))
    }

    /// Resolves a report for good. The server tells the reporter.
    ///
    /// # Errors
    /// Also if there is no such report, or it is resolved already.
    pub fn resolve(&self, number: u64, resolution: &Resolution) -> Result<()> {
        self.report(number)?;
        if let Some(Resolution { code, .. }) = self.resolution(number)? {
            return Err(invalid(format!("report {number} is already resolved, as {code}")));
        }
        // In this order, no crash leaves a resolution that is never sent.
        self.set_delivery(number, &Delivery::default())?;
        files::create(&self.file(RESOLUTIONS, number), resolution)
    }

    pub(crate) fn store(&self, number: u64, report: &StoredReport) -> Result<()> {
        files::replace(&self.file(REPORTS, number), report)
    }

    pub(crate) fn resolved(&self) -> Result<Vec<u64>> {
        files::numbers(&self.0.join(RESOLUTIONS))
    }

    pub(crate) fn outbox(&self) -> Result<Vec<u64>> {
        files::numbers(&self.0.join(OUTBOX))
    }

    pub(crate) fn set_delivery(&self, number: u64, delivery: &Delivery) -> Result<()> {
        files::replace(&self.file(OUTBOX, number), delivery)
    }

    pub(crate) fn set_delivered(&self, number: u64) -> Result<()> {
        let path = self.file(OUTBOX, number);
        std::fs::remove_file(&path).map_err(|cause| files::failure(&path, cause))
    }
}
