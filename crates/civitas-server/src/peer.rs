//! Who is at the other end of a connection.

use std::net::IpAddr;

#[derive(Clone, Copy)]
pub(crate) struct Peer {
    pub address: IpAddr,
    #[cfg_attr(not(feature = "i3"), expect(dead_code))]
    pub port: u16,
    /// The SHA-256 of its certificate.
    pub certificate: Option<[u8; 32]>,
}
