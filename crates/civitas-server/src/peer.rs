//! Who is at the other end of a connection.

use std::net::IpAddr;

#[derive(Clone, Copy)]
pub(crate) struct Peer {
    pub address: IpAddr,
    /// The SHA-256 of its certificate.
    pub certificate: Option<[u8; 32]>,
}
