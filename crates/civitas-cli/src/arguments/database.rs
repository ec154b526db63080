//! The database that a command works on.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::Result;
use civitas::{Snapshot, Writer};
use civitas_import::Zone;
use clap::Args;

use crate::output::diagnostic;

/// How long a writing command waits for another.
const LOCK_TIMEOUT: Duration = Duration::from_secs(30);

#[derive(Args)]
pub(crate) struct Database {
    /// The database directory
    #[arg(value_name = "DB")]
    pub path: PathBuf,
}

impl Database {
    pub(crate) fn read(&self) -> Result<(Snapshot, Zone)> {
        let snapshot = Snapshot::open(&self.path)?;
        let zone = Zone::named(snapshot.time_zone())?;
        Ok((snapshot, zone))
    }

    pub(crate) fn write(&self) -> Result<Writer> {
        let started = Instant::now();
        for attempt in 0.. {
            match Writer::open(&self.path) {
                Err(civitas::Error::Busy(_)) if started.elapsed() < LOCK_TIMEOUT => {
                    std::thread::sleep(Duration::from_millis(50))
                }
                opened => return Ok(opened?),
            }
            if attempt == 10 {
                diagnostic(format_args!(
                    "waiting for another process to finish writing to {}",
                    self.path.display()
                ));
            }
        }
        unreachable!("the timeout comes first")
    }
}
