//! The values that every other layer speaks in. Nothing here touches a file.

pub(crate) mod address;
pub(crate) mod budget;
pub(crate) mod codec;
pub(crate) mod error;
pub(crate) mod geometry;
pub(crate) mod objection;
pub(crate) mod record;
pub(crate) mod time;
