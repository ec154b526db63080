//! Replicas, by way of S3 or a shared directory.

mod follow;
mod publish;
mod store;

pub(crate) use follow::ReplicaHandle;
pub use publish::Published;
pub use store::Store;
