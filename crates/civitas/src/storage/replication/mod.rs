//! Copies a database to other machines, over a transport of the caller's.
//!
//! A [`Checkpoint`] is a snapshot as named parts that never change, and a small [`Manifest`] that
//! lists them. Send the parts that are new, then the manifest. A [`Replica`] follows manifests, and
//! gives the same answers and ChangeSet ids as their origin.
//!
//! ```
//! use std::collections::HashMap;
//!
//! use civitas::replication::{Checkpoint, Replica};
//!
//! # let [origin, copy] = [(); 2].map(|()| tempfile::tempdir().unwrap());
//! # let snapshot = civitas::Writer::create(&origin, "Europe/Dublin")?.snapshot()?;
//! let checkpoint = Checkpoint::new(&snapshot, None)?;
//! let parts: HashMap<_, _> = checkpoint.parts().collect();
//!
//! let mut replica = Replica::open(&copy)?;
//! replica.update(checkpoint.manifest(), |name, file| file.write_all(parts[name]))?;
//! assert_eq!(civitas::Snapshot::open(&copy)?.time_zone(), "Europe/Dublin");
//! # Ok::<(), civitas::Error>(())
//! ```

mod checkpoint;
mod manifest;
mod replica;

pub use checkpoint::Checkpoint;
pub use manifest::Manifest;
pub use replica::Replica;
