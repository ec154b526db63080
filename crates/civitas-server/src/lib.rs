//! The Civitas LoST server.
//!
//! ```no_run
//! use civitas_server::{Config, Server};
//!
//! let server = Server::start(civitas::Snapshot::open("county.db")?, Config::default())?;
//! server.run_until_signalled(|server| println!("listening on {}", server.url()));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod admission;
mod config;
mod console;
mod error;
mod listener;
mod lost;
mod metrics;
mod peer;
mod poll;
mod push;
mod refresh;
mod replication;
mod reply;
mod routes;
mod server;
mod state;
mod tls;

pub use config::Config;
pub use error::{Error, Result};
pub use replication::{Published, Store};
pub use server::Server;
