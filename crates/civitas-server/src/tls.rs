//! TLS, with client certificates if they are configured.

use std::sync::Arc;

use civitas_client::{crypto_provider, read_certificates, read_key};
use rustls::pki_types::CertificateRevocationListDer;
use rustls::pki_types::pem::PemObject;
use rustls::server::WebPkiClientVerifier;
use rustls::{RootCertStore, ServerConfig};
use tokio_rustls::TlsAcceptor;

use crate::config::{Config, Tls};
use crate::error::{Context, Result};

pub(crate) fn acceptor(config: &Config, tls: &Tls) -> Result<TlsAcceptor> {
    let provider = crypto_provider();
    let clients = match &tls.client_ca {
        None if tls.client_certificate_optional || tls.client_crl.is_some() => {
            return Err("checking client certificates needs client_ca").context("tls");
        }
        None => WebPkiClientVerifier::no_client_auth(),
        Some(path) => {
            let mut roots = RootCertStore::empty();
            roots.add_parsable_certificates(
                read_certificates(&config.path(path)).context("tls.client_ca")?,
            );
            let mut verifier =
                WebPkiClientVerifier::builder_with_provider(Arc::new(roots), Arc::clone(&provider));
            if let Some(path) = &tls.client_crl {
                let lists = CertificateRevocationListDer::pem_file_iter(config.path(path))
                    .and_then(Iterator::collect::<Result<Vec<_>, _>>);
                let lists = lists.map_err(|error| error.to_string()).and_then(|lists| {
                    if lists.is_empty() { Err("it holds no PEM CRL".into()) } else { Ok(lists) }
                });
                verifier = verifier
                    .with_crls(lists.context("tls.client_crl")?)
                    .only_check_end_entity_revocation();
            }
            if tls.client_certificate_optional {
                verifier = verifier.allow_unauthenticated();
            }
            verifier.build().context("tls.client_ca")?
        }
    };
    let chain = read_certificates(&config.path(&tls.certificate)).context("tls.certificate")?;
    let key = read_key(&config.path(&tls.key)).context("tls.key")?;
    let builder = ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .context("tls")?;
    let mut server = builder
        .with_client_cert_verifier(clients)
        .with_single_cert(chain, key)
        .map_err(|error| match error {
            rustls::Error::InconsistentKeys(_) => "it is not the certificate's key".into(),
            error => error.to_string(),
        })
        .context("tls.key")?;
    server.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];
    Ok(Arc::new(server).into())
}
