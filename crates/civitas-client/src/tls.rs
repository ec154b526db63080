//! Certificates, keys and the TLS settings made of them. The server shares some functions,
//! which are hidden because their types are those of one version of rustls.

use std::path::Path;
use std::sync::Arc;

use rustls::pki_types::pem::{self, PemObject};
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{CipherSuite, ClientConfig, RootCertStore};

use crate::error::{Error, Result};
use crate::options::Options;

const SUITES_OF_256_BITS: [CipherSuite; 6] = [
    CipherSuite::TLS13_AES_256_GCM_SHA384,
    CipherSuite::TLS13_CHACHA20_POLY1305_SHA256,
    CipherSuite::TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384,
    CipherSuite::TLS_ECDHE_ECDSA_WITH_CHACHA20_POLY1305_SHA256,
    CipherSuite::TLS_ECDHE_RSA_WITH_AES_256_GCM_SHA384,
    CipherSuite::TLS_ECDHE_RSA_WITH_CHACHA20_POLY1305_SHA256,
];

#[doc(hidden)]
pub fn crypto_provider() -> Arc<rustls::crypto::CryptoProvider> {
    crypto_provider_of(false)
}

#[expect(
    deprecated,
    reason = "ring lacks post-quantum key exchange, and builds with only a C compiler"
)]
#[doc(hidden)]
pub fn crypto_provider_of(only_256_bit: bool) -> Arc<rustls::crypto::CryptoProvider> {
    let mut provider = rustls::crypto::ring::default_provider();
    if only_256_bit {
        provider.cipher_suites.retain(|suite| SUITES_OF_256_BITS.contains(&suite.suite()));
    }
    Arc::new(provider)
}

fn unusable(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::Setting(format!("{}: {cause}", path.display()))
}

/// The certificates in a PEM file, of which there must be at least one.
#[doc(hidden)]
pub fn read_certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    match CertificateDer::pem_file_iter(path).and_then(Iterator::collect::<Result<Vec<_>, _>>) {
        Ok(none) if none.is_empty() => Err(unusable(path, "it holds no PEM certificate")),
        read => read.map_err(|error| unusable(path, error)),
    }
}

#[doc(hidden)]
pub fn read_key(path: &Path) -> Result<PrivateKeyDer<'static>> {
    PrivateKeyDer::from_pem_file(path).map_err(|error| match error {
        pem::Error::NoItemsFound => unusable(
            path,
            "it holds no PEM private key, or an encrypted one, which `openssl pkey` decrypts",
        ),
        error => unusable(path, error),
    })
}

impl Options {
    #[doc(hidden)]
    pub fn tls(&self) -> Result<ClientConfig> {
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(match &self.ca {
            Some(path) => read_certificates(path)?,
            None => rustls_native_certs::load_native_certs().certs,
        });
        let builder = ClientConfig::builder_with_provider(crypto_provider_of(self.only_256_bit));
        let builder = builder
            .with_safe_default_protocol_versions()
            .map_err(|error| Error::Setting(error.to_string()))?;
        let builder = builder.with_root_certificates(roots);
        let mut config = match &self.identity {
            Some((certificate, key)) => builder
                .with_client_auth_cert(read_certificates(certificate)?, read_key(key)?)
                .map_err(|error| match error {
                    rustls::Error::InconsistentKeys(_) => {
                        unusable(key, "it is not the certificate's key")
                    }
                    error => unusable(key, error),
                })?,
            None => builder.with_no_client_auth(),
        };
        config.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];
        Ok(config)
    }
}
