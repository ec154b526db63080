//! A database's files: segments, the journal, and copies of both. Nothing here knows what makes an
//! address valid.

pub(crate) mod copy;
pub(crate) mod disk;
pub(crate) mod index;
pub(crate) mod journal;
pub(crate) mod liveness_cache;
pub(crate) mod merge;
pub(crate) mod notes;
pub(crate) mod region_cache;
pub mod replication;
pub(crate) mod segment;
pub(crate) mod shared_snapshot;
pub(crate) mod snapshot;
pub(crate) mod spool;

/// The version of the on-disk format that this release writes. It reads every earlier one too.
pub const FORMAT_VERSION: u32 = 2;
