//! Renewing and revoking certificates.

use std::io::Write;
use std::net::TcpStream;
use std::sync::Arc;
use std::time::Duration;

use chrono::{Datelike, Utc};
use civitas_client::{crypto_provider, read_certificates, read_key};
use rcgen::{
    BasicConstraints, CertificateParams, CertificateRevocationListParams, DnType, IsCa, Issuer,
    KeyIdMethod, KeyPair, RevokedCertParams, date_time_ymd,
};
use rustls::{ClientConfig, ClientConnection, RootCertStore, StreamOwned};

use super::*;
use crate::support::http::{Message, connect};
use crate::support::tls::SERVER_CONFIG;

const CHECKING: &str = "client_ca = 'trusted.pem'\nclient_crl = 'lists.pem'";

/// Midnight, so many days from now.
macro_rules! day {
    ($days:expr) => {{
        let today = Utc::now();
        date_time_ymd(today.year(), today.month() as u8, today.day() as u8)
            - Duration::from_secs(1000 * 86_400)
            + Duration::from_secs((1000 + $days) as u64 * 86_400)
    }};
}

/// The holder of a certificate, whose serial number is its name.
struct Holder {
    issuer: Issuer<'static, KeyPair>,
    /// Its certificate and those above it.
    chain: String,
    expires: i64,
}

impl Holder {
    /// Writes `NAME.pem` and `NAME.key`. A name that ends in `ca` is an authority's.
    fn new(sandbox: &Sandbox, name: &str, days: i64, above: Option<&Self>) -> Self {
        let (mut params, key) =
            (CertificateParams::new(["127.0.0.1".into()]).unwrap(), KeyPair::generate().unwrap());
        params.distinguished_name.push(DnType::CommonName, name);
        (params.serial_number, params.not_after) = (Some(Vec::from(name).into()), day!(days));
        if name.ends_with("ca") {
            params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        }
        let chain = match above {
            Some(above) => params.signed_by(&key, &above.issuer).unwrap().pem() + &above.chain,
            None => params.self_signed(&key).unwrap().pem(),
        };
        sandbox
            .write(&format!("{name}.pem"), &chain)
            .write(&format!("{name}.key"), key.serialize_pem());
        Self { expires: params.not_after.unix_timestamp(), issuer: Issuer::new(params, key), chain }
    }

    /// It was issued 400 days before it expires.
    fn list(&self, days: i64, revoked: &[&str]) -> String {
        let entry = |name: &&str| RevokedCertParams {
            serial_number: Vec::from(*name).into(),
            revocation_time: day!(-500),
            reason_code: None,
            invalidity_date: None,
        };
        let params = CertificateRevocationListParams {
            this_update: day!(days - 400),
            next_update: day!(days),
            crl_number: 1.into(),
            issuing_distribution_point: None,
            revoked_certs: revoked.iter().map(entry).collect(),
            key_identifier_method: KeyIdMethod::Sha256,
        };
        params.signed_by(&self.issuer).unwrap().pem().unwrap()
    }
}

struct Session(StreamOwned<ClientConnection, TcpStream>);

impl Session {
    fn open(sandbox: &Sandbox, server: &Served, name: &str) -> Self {
        let read = |name: &str| read_certificates(&sandbox.path(&format!("{name}.pem"))).unwrap();
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(read("root-ca"));
        let config = ClientConfig::builder_with_provider(crypto_provider())
            .with_safe_default_protocol_versions()
            .unwrap()
            .with_root_certificates(roots)
            .with_client_auth_cert(
                read(name),
                read_key(&sandbox.path(&format!("{name}.key"))).unwrap(),
            );
        let tls = ClientConnection::new(Arc::new(config.unwrap()), "127.0.0.1".try_into().unwrap());
        Self(StreamOwned::new(tls.unwrap(), connect(&server.url)))
    }

    /// `None` if the handshake fails.
    fn metrics(&mut self) -> Option<Message> {
        self.0.write_all(b"GET /metrics HTTP/1.1\r\nHost: t\r\n\r\n").ok()?;
        Message::read(&mut self.0)
    }
}

/// A root with two authorities below it, and a client of each of the three.
fn hierarchy() -> (Sandbox, [Holder; 3]) {
    let sandbox = Sandbox::larch();
    let root = Holder::new(&sandbox, "root-ca", 900, None);
    let [east, west] =
        ["east-ca", "west-ca"].map(|name| Holder::new(&sandbox, name, 900, Some(&root)));
    for (name, above) in [("server", &root), ("root", &root), ("east", &east), ("west", &west)] {
        Holder::new(&sandbox, name, 90, Some(above));
    }
    sandbox.write("trusted.pem", &root.chain);
    (sandbox, [root, east, west])
}

fn admitted(sandbox: &Sandbox, server: &Served) -> [bool; 3] {
    ["root", "east", "west"].map(|name| Session::open(sandbox, server, name).metrics().is_some())
}

#[test]
fn a_renewed_certificate_is_served_and_a_bad_one_is_not() {
    let (sandbox, [root, ..]) = hierarchy();
    let expiring = Holder::new(&sandbox, "server", 5, Some(&root));
    let server = sandbox.serve_file(SERVER_CONFIG);
    let expiry = r#"certificate_expiry_timestamp_seconds{setting="tls.certificate"}"#;
    let mut early = Session::open(&sandbox, &server, "root");
    assert_eq!(sample(&early.metrics().unwrap().body, expiry), expiring.expires);

    let renewed = Holder::new(&sandbox, "server", 20_000, Some(&root));
    let expected = read_certificates(&sandbox.path("server.pem")).unwrap();
    assert!(sandbox.reload(&server).contains("reloaded"));
    assert_eq!(sandbox.read("server.log").matches("tls.certificate expires soon").count(), 1);
    Holder::new(&sandbox, "server", -1, Some(&root));
    assert!(sandbox.reload(&server).contains("tls.certificate: it expired"));
    assert!(sandbox.write("server.pem", &renewed.chain).reload(&server).contains("tls.key"));
    assert!(sandbox.write("server.pem", "").reload(&server).contains("no PEM certificate"));

    let mut late = Session::open(&sandbox, &server, "root");
    for session in [&mut early, &mut late] {
        assert_eq!(sample(&session.metrics().unwrap().body, expiry), renewed.expires);
    }
    assert_eq!(late.0.conn.peer_certificates().unwrap(), expected);
}

#[test]
fn every_certificate_of_a_chain_is_checked_against_the_newest_list() {
    let (sandbox, [root, east, west]) = hierarchy();
    let below = east.list(30, &[]) + &west.list(30, &[]);
    for (trusted, lists, expected) in [
        (&root.chain, root.list(30, &[]) + &below, [true; 3]),
        (&root.chain, root.list(30, &["east-ca"]) + &below, [true, false, true]),
        (&east.chain, root.list(30, &["east-ca"]) + &below, [true, false, true]),
        (&root.chain, root.list(9, &[]) + &root.list(30, &["root"]) + &below, [false, true, true]),
        (&root.chain, root.list(-1, &[]) + &below, [false; 3]),
        (
            &root.chain,
            root.list(30, &[]) + &east.list(-1, &[]) + &west.list(30, &[]),
            [true, false, true],
        ),
        // The root's own list is needed only by the clients that it has signed itself.
        (&root.chain, below.clone(), [false, true, true]),
    ] {
        sandbox.write("trusted.pem", trusted).write("lists.pem", lists);
        let server = sandbox.serve_file(&format!("{SERVER_CONFIG}{CHECKING}"));
        assert_eq!(admitted(&sandbox, &server), expected);
    }
    let log = sandbox.read("server.log");
    assert!(
        log.contains("tls.client_crl has expired; renew") && log.contains("is revoked"),
        "{log}"
    );
}

#[test]
fn a_client_whose_authority_has_no_list_is_refused_with_the_reason_logged_once() {
    let (sandbox, [root, east, _]) = hierarchy();
    sandbox.write("lists.pem", root.list(30, &[]) + &east.list(30, &[]));
    let server = sandbox.serve_file(&format!("{SERVER_CONFIG}{CHECKING}"));
    assert!((0..3).all(|_| Session::open(&sandbox, &server, "west").metrics().is_none()));
    let metrics = Session::open(&sandbox, &server, "east").metrics().unwrap().body;
    assert_eq!(sample(&metrics, r#"refused_certificates_total{result="noList"}"#), 3);
    let log = sandbox.read("server.log");
    let says_why = |line: &&str| line.contains("no revocation list") && line.contains("west-ca");
    assert!((1..3).contains(&log.lines().filter(says_why).count()), "{log}");
}

#[test]
fn a_reloaded_list_also_shuts_out_a_client_that_is_connected() {
    let (sandbox, [root, east, _]) = hierarchy();
    sandbox.write("lists.pem", root.list(30, &[]) + &east.list(30, &[]));
    let server = sandbox.serve_file(&format!("{SERVER_CONFIG}{CHECKING}"));
    let mut sessions = ["root", "east"].map(|name| Session::open(&sandbox, &server, name));
    let mut statuses = || sessions.each_mut().map(|session| session.metrics().unwrap().status());
    assert_eq!(statuses(), [200, 200]);
    let stale = sandbox.write("lists.pem", root.list(-1, &[])).reload(&server);
    assert!(stale.contains("tls.client_crl: it expired") && statuses() == [200, 200], "{stale}");
    sandbox.write("lists.pem", root.list(30, &[]) + &east.list(30, &["east"])).reload(&server);
    assert_eq!(statuses(), [200, 403]);
    assert_eq!(admitted(&sandbox, &server), [true, false, false]);
}
