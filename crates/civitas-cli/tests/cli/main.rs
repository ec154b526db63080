//! The `civitas` binary, used as people use it. Every server is one that a test starts on loopback.

mod arguments;
mod capacity;
mod carrier;
mod discovery;
mod faults;
mod federation;
mod finding;
mod following;
mod formats;
#[cfg(feature = "i3")]
mod i3;
mod importing;
mod operating;
mod planning;
mod plans_and_files;
mod pushing;
mod quality;
mod readiness;
mod reference;
mod reliability;
mod saved_files;
mod schemas;
mod serving;
mod simulation;
mod support;
