//! The Civitas LoST server.
//!
//! ```no_run
//! use civitas_server::{Config, Server};
//!
//! let server = Server::start(civitas::Snapshot::open("county.db")?, Config::default())?;
//! server.run_until_signalled(|server| println!("listening on {}", server.url()));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Cargo features
//!
//! All are on by default. They change no API: a setting that needs one which is off is an error
//! when the server starts.
//!
//! | Feature | Adds |
//! |---|---|
//! | `console` | The web console |
//! | `gis` | Reading a coverage `area` from a GIS file |
//! | `i3` | The duties of NENA i3, and LoST-Sync |
//! | `push` | Push notifications |
//! | `s3` | A [`Store`] in S3. One in a directory needs no feature |

mod admission;
mod body;
mod config;
mod connections;
#[cfg(feature = "console")]
mod console;
mod descriptors;
mod error;
mod http;
#[cfg(feature = "i3")]
mod i3;
mod lanes;
mod listener;
mod logged;
mod lost;
mod metrics;
mod peer;
mod poll;
#[cfg(feature = "push")]
mod push;
mod refresh;
mod replication;
mod reply;
mod routes;
mod server;
mod setup;
mod signals;
mod state;
mod tls;

pub use config::Config;
pub use error::{Error, Result};
pub use replication::{Published, Store};
pub use server::Server;
