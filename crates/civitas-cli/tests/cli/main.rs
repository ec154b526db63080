//! The `civitas` binary, used as people use it. Every server is one that a test starts on loopback.

mod capacity;
mod carrier;
mod discovery;
mod federation;
mod following;
mod formats;
mod importing;
mod planning;
mod pushing;
mod quality;
mod reference;
mod reliability;
mod saved_files;
mod schemas;
mod serving;
mod support;
