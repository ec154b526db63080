//! Where notifications may be sent. A client chooses the URI, so this is what stops it from making
//! the server reach into its own network.

use std::net::IpAddr;

use ipnet::IpNet;
use url::{Host, Url};

const MAX_URI_BYTES: usize = 256;
/// What is not the public Internet, after the IANA special-purpose registries.
const SPECIAL: [&str; 18] = [
    "0.0.0.0/8",
    "10.0.0.0/8",
    "100.64.0.0/10",
    "127.0.0.0/8",
    "169.254.0.0/16",
    "172.16.0.0/12",
    "192.0.0.0/24",
    "192.0.2.0/24",
    "192.88.99.0/24",
    "192.168.0.0/16",
    "198.18.0.0/15",
    "198.51.100.0/24",
    "203.0.113.0/24",
    "224.0.0.0/3",
    "2001::/23",
    "2001:db8::/32",
    "2002::/16",
    "3fff::/20",
];
const GLOBAL_UNICAST: &str = "2000::/3";

#[derive(Clone)]
pub(super) struct Destinations {
    /// Names, addresses, or `*.example.org` for any name under a domain.
    pub hosts: Vec<String>,
    pub private_networks: Vec<IpNet>,
}

impl Destinations {
    /// For every address that a host resolves to, each time that it is resolved.
    pub(super) fn allows_address(&self, address: IpAddr) -> bool {
        let address = address.to_canonical();
        let is_in = |network: &str| {
            network.parse::<IpNet>().is_ok_and(|network| network.contains(&address))
        };
        let is_public =
            (address.is_ipv4() || is_in(GLOBAL_UNICAST)) && !SPECIAL.into_iter().any(is_in);
        is_public || self.private_networks.iter().any(|network| network.contains(&address))
    }

    pub(super) fn check(&self, uri: &str) -> Result<(), String> {
        if uri.len() > MAX_URI_BYTES {
            return Err(format!("the URI is longer than {MAX_URI_BYTES} bytes"));
        }
        let url = Url::parse(uri)
            .ok()
            .filter(|_| uri.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'\\'));
        let url = url
            .filter(|url| url.username().is_empty() && url.password().is_none())
            .ok_or("the URI is malformed")?;
        if url.scheme() != "https" {
            return Err("the URI is not https".into());
        }
        let host = url.host_str().unwrap_or_default().trim_matches(['[', ']']);
        let is_listed = |listed: &String| match listed.to_ascii_lowercase().strip_prefix('*') {
            Some(domain) => {
                domain.starts_with('.') && url.domain().is_some() && host.ends_with(domain)
            }
            None => listed.eq_ignore_ascii_case(host),
        };
        if !self.hosts.iter().any(is_listed) {
            return Err("the URI's host is not on this server's list".into());
        }
        let is_allowed = match url.host() {
            Some(Host::Ipv4(address)) => self.allows_address(address.into()),
            Some(Host::Ipv6(address)) => self.allows_address(address.into()),
            _ => true,
        };
        if is_allowed { Ok(()) } else { Err("the URI's address is not public".into()) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn destinations() -> Destinations {
        let hosts = ["lis.example.net", "*.carrier.example", "10.1.2.3", "10.9.9.9"]
            .map(String::from)
            .into();
        Destinations { hosts, private_networks: vec!["10.1.0.0/16".parse().unwrap()] }
    }

    #[test]
    fn only_public_and_listed_addresses_are_allowed() {
        let refused = "127.0.0.1 10.2.0.1 172.31.0.1 192.168.1.1 169.254.1.1 100.64.0.1 0.0.0.0 255.255.255.255 \
            ::1 :: fe80::1 fd00::1 ff02::1 ::ffff:127.0.0.1 ::127.0.0.1 64:ff9b::7f00:1 2002:7f00:1::";
        for (addresses, expected) in
            [(refused, false), ("10.1.2.3 ::ffff:10.1.2.3 172.32.0.1 2600::1", true)]
        {
            for address in addresses.split_whitespace() {
                assert_eq!(
                    destinations().allows_address(address.parse().unwrap()),
                    expected,
                    "{address}"
                );
            }
        }
        assert!(SPECIAL.iter().all(|network| network.parse::<IpNet>().is_ok()));
    }

    #[test]
    fn each_fault_of_a_uri_is_named() {
        let long = format!("https://lis.example.net/{}", "a".repeat(233));
        for (uri, fault) in [
            (&*long, "longer than 256"),
            ("lis.example.net/a", "malformed"),
            ("https://lis.example.net@other.example/", "malformed"),
            ("https://other.example\\@lis.example.net/", "malformed"),
            ("http://lis.example.net/", "not https"),
            ("https://lis.example.net.other.example/", "not on this server's list"),
            ("https://notcarrier.example/", "not on this server's list"),
            ("https://10.9.9.9/", "not public"),
            ("https://0x0a090909/", "not public"),
        ] {
            assert!(destinations().check(uri).unwrap_err().contains(fault), "{uri}");
        }
        for uri in [
            &long[..256],
            "https://LIS.example.net:8443/7",
            "https://a.b.carrier.example/",
            "https://10.1.2.3/",
        ] {
            assert_eq!(destinations().check(uri), Ok(()));
        }
    }
}
