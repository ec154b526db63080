//! Certificates made for one test.

use rcgen::{BasicConstraints, CertificateParams, DnType, IsCa, Issuer, KeyPair};

use super::Sandbox;

pub(crate) const SERVER_CONFIG: &str = "[tls]\ncertificate = 'server.pem'\nkey = 'server.key'\n";

/// Writes `NAME.pem` and `NAME.key` for `ca`, `server`, `client` and `stranger`, whom the
/// authority has not signed.
pub(crate) fn issue(sandbox: &Sandbox) {
    let named = |name: &str| {
        let mut params =
            CertificateParams::new(["127.0.0.1".to_owned(), "lis.example".to_owned()]).unwrap();
        params.distinguished_name.push(DnType::CommonName, name);
        (params, KeyPair::generate().unwrap())
    };
    let (mut authority, authority_key) = named("ca");
    authority.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    sandbox.write("ca.pem", authority.self_signed(&authority_key).unwrap().pem());
    sandbox.write("ca.key", authority_key.serialize_pem());
    let issuer = Issuer::new(authority, authority_key);
    for name in ["server", "client", "stranger"] {
        let (params, key) = named(name);
        let certificate = if name == "stranger" {
            params.self_signed(&key)
        } else {
            params.signed_by(&key, &issuer)
        };
        sandbox
            .write(&format!("{name}.pem"), certificate.unwrap().pem())
            .write(&format!("{name}.key"), key.serialize_pem());
    }
}
