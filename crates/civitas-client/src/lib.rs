//! The carrier's side of LoST: finding servers, asking them, and following their planned changes.
//!
//! ```no_run
//! use civitas::Address;
//! use civitas::Element::{A3, Hno, Rd};
//! use civitas_client::{Client, Options};
//! use civitas_lost::Query;
//!
//! # async fn run() -> Result<(), civitas_client::Error> {
//! let client = Client::new(&Options::default())?;
//! let address = Address::from([(A3, "Alder"), (Rd, "Maple"), (Hno, "12")]);
//! let received = client.query("lost.example.org", &Query::validate(address)).await?;
//! # Ok(())
//! # }
//! ```

mod client;
mod discovery;
mod dns;
mod error;
mod failover;
mod follow;
mod options;
mod tls;
mod transport;

pub use client::{Client, Received};
pub use discovery::{Endpoint, Purpose, zone_records};
pub use error::{Error, Result};
pub use follow::{Follower, Pass, Reason, Standing, Withdrawal, WorkItem};
pub use options::{AddressFilter, Options};
pub use tls::{crypto_provider, crypto_provider_of, read_certificates, read_key};

// Embedders spawn these on runtimes with several threads.
const _: fn(&Client, &mut Follower, &civitas_lost::Query) = |client, follower, query| {
    fn is_sendable(_: impl Send) {}
    is_sendable(client.query("", query));
    is_sendable(follower.pass());
};
