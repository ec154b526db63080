//! Which clients' certificates are accepted, and why one was not.

use std::cmp::Reverse;
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use chrono::{DateTime, Utc};
use civitas_client::{crypto_provider, read_certificates};
use rustls::client::danger::HandshakeSignatureValid;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, CertificateRevocationListDer, UnixTime};
use rustls::server::WebPkiClientVerifier;
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::{
    CertificateError, DigitallySignedStruct, DistinguishedName, RootCertStore, SignatureScheme,
};

use super::x509::{Certificate, RevocationList};
use crate::config::{Config, Tls};
use crate::error::{Context, Result};
use crate::metrics::CountsByResult;

/// Each reason for a refusal is logged at most this often, so that clients cannot flood the log.
const LOG_INTERVAL: Duration = Duration::from_secs(10);

type Lists = Vec<(RevocationList, CertificateRevocationListDer<'static>)>;

#[derive(Debug)]
pub(super) struct Clients {
    /// Needs a current list from the client's own authority, if there are lists at all.
    leaf: Arc<dyn ClientCertVerifier>,
    /// Checks each authority above that against its issuer's list, if there is one. rustls has one
    /// policy on missing lists for the whole chain, hence the two verifiers.
    chain: Option<Arc<dyn ClientCertVerifier>>,
    /// When the first of the lists goes out of date.
    pub lists_expire: Option<DateTime<Utc>>,
    refusals: CountsByResult,
    logged: Mutex<Vec<(&'static str, Instant)>>,
}

/// The newest first, since only an authority's first is consulted.
fn read_lists(path: &Path) -> Result<Lists, String> {
    let all = CertificateRevocationListDer::pem_file_iter(path);
    let all = all.and_then(Iterator::collect::<Result<Vec<_>, _>>).map_err(|e| e.to_string())?;
    let read =
        |der: CertificateRevocationListDer<'static>| Some((RevocationList::read(&der)?, der));
    let mut lists: Lists =
        all.into_iter().map(read).collect::<Option<_>>().ok_or("a CRL is malformed")?;
    lists.sort_by_key(|(list, _)| Reverse(list.issued));
    if lists.is_empty() { Err("it holds no PEM CRL".into()) } else { Ok(lists) }
}

/// A chain ends at the first authority that is trusted, and that one is never checked. So an
/// intermediate that is both listed as trusted and revoked has to be left out here.
fn trusted(authorities: Vec<CertificateDer<'static>>, lists: &Lists) -> RootCertStore {
    let read = Vec::from_iter(authorities.iter().filter_map(|der| Certificate::read(der)));
    let is_revoked = |authority: &Certificate| {
        let issuer = |below: &&Certificate| read.iter().find(|one| one.subject == below.issuer);
        let mut chain = std::iter::successors(Some(authority), issuer).take(read.len());
        chain.any(|one| lists.iter().any(|(list, _)| list.revokes(one)))
    };
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(authorities.into_iter().filter(|der| {
        let Some(own) = Certificate::read(der) else { return true };
        let authority = own.subject.text();
        if is_revoked(&own) {
            tracing::warn!(authority, "an authority in tls.client_ca is revoked, and not trusted");
            return false;
        }
        if !lists.is_empty() && lists.iter().all(|(list, _)| list.issuer != own.subject) {
            tracing::warn!(
                authority,
                "tls.client_crl has no revocation list from this authority, so the clients that \
                 it has signed itself will be refused"
            );
        }
        true
    }));
    roots
}

impl Clients {
    /// `None` if clients are not asked for certificates.
    pub(super) fn read(
        config: &Config,
        tls: &Tls,
        refusals: &CountsByResult,
    ) -> Result<Option<Self>> {
        let Some(path) = &tls.client_ca else {
            if tls.client_certificate_optional || tls.client_crl.is_some() {
                return Err("checking client certificates needs client_ca").context("tls");
            }
            return Ok(None);
        };
        let authorities = read_certificates(&config.path(path)).context("tls.client_ca")?;
        let lists = tls.client_crl.as_ref().map(|path| read_lists(&config.path(path)));
        let lists = lists.transpose().context("tls.client_crl")?.unwrap_or_default();
        let roots = Arc::new(trusted(authorities, &lists));
        let mut builder = WebPkiClientVerifier::builder_with_provider(roots, crypto_provider())
            .with_crls(lists.iter().map(|(_, der)| der.clone()))
            .enforce_revocation_expiration();
        if tls.client_certificate_optional {
            builder = builder.allow_unauthenticated();
        }
        let chain = (!lists.is_empty()).then(|| builder.clone().allow_unknown_revocation_status());
        let is_newest = |(at, (list, _)): &(usize, &(RevocationList, _))| {
            lists[..*at].iter().all(|(newer, _)| newer.issuer != list.issuer)
        };
        let newest = lists.iter().enumerate().filter(is_newest);
        Ok(Some(Self {
            leaf: builder.only_check_end_entity_revocation().build().context("tls.client_ca")?,
            chain: chain.map(|builder| builder.build()).transpose().context("tls.client_ca")?,
            lists_expire: newest.map(|(_, (list, _))| list.expires).min(),
            refusals: refusals.clone(),
            logged: Mutex::default(),
        }))
    }

    fn report(&self, client: &[u8], error: &rustls::Error) {
        use CertificateError::*;
        let rustls::Error::InvalidCertificate(cause) = error else {
            return self.log(client, "other", &error.to_string());
        };
        let (reason, cause) = match cause {
            Revoked => ("revoked", "it or its authority is revoked".into()),
            UnknownRevocationStatus => {
                ("noList", "tls.client_crl has no revocation list from its authority".into())
            }
            ExpiredRevocationList | ExpiredRevocationListContext { .. } => {
                ("expiredList", "a revocation list in tls.client_crl has expired".into())
            }
            UnknownIssuer => ("unknownAuthority", "its authority is not trusted".into()),
            other => ("other", other.to_string()),
        };
        self.log(client, reason, &cause);
    }

    fn log(&self, client: &[u8], reason: &'static str, cause: &str) {
        self.refusals.get_or_create(&[("result", reason)]).inc();
        let mut logged = self.logged.lock().unwrap_or_else(PoisonError::into_inner);
        logged.retain(|(_, at)| at.elapsed() < LOG_INTERVAL);
        if logged.iter().all(|(recent, _)| *recent != reason) {
            logged.push((reason, Instant::now()));
            let authority = Certificate::read(client).map(|client| client.issuer.text());
            tracing::warn!(cause, authority, "refused a client's certificate");
        }
    }
}

impl ClientCertVerifier for Clients {
    fn verify_client_cert(
        &self,
        client: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        now: UnixTime,
    ) -> Result<ClientCertVerified, rustls::Error> {
        let verify =
            |by: &Arc<dyn ClientCertVerifier>| by.verify_client_cert(client, intermediates, now);
        let verified = self.chain.as_ref().map(verify).transpose().and_then(|_| verify(&self.leaf));
        verified.inspect_err(|error| self.report(client, error))
    }

    fn client_auth_mandatory(&self) -> bool {
        self.leaf.client_auth_mandatory()
    }

    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        self.leaf.root_hint_subjects()
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        client: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.leaf.verify_tls12_signature(message, client, signature)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        client: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.leaf.verify_tls13_signature(message, client, signature)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.leaf.supported_verify_schemes()
    }
}
