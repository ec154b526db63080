//! The flattened JSON Web Signature (RFC 7515 section 7.2.2), with Ed448 (RFC 8037) or unsigned.

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};
use ed448_goldilocks::SigningKey;
use ed448_goldilocks::pkcs8::DecodePrivateKey;
use serde_json::json;

use crate::error::{Result, invalid};

/// An Ed448 key, and the certificates that vouch for it.
pub struct Signer {
    key: SigningKey,
    /// The header, as it is encoded.
    protected: String,
}

impl Signer {
    /// Takes a PKCS #8 key and its chain of certificates, its own first, all in DER.
    ///
    /// # Errors
    /// If the key is not Ed448, or the first certificate is not for it.
    pub fn new(key: &[u8], chain: &[impl AsRef<[u8]>]) -> Result<Self> {
        let key = SigningKey::from_pkcs8_der(key).map_err(|_| {
            invalid("it is not an Ed448 key, which `openssl genpkey -algorithm ed448` makes")
        })?;
        let public = key.verifying_key().to_bytes();
        let is_for_key = |der: &[u8]| der.windows(public.len()).any(|bytes| bytes == public);
        if !chain.first().is_some_and(|own| is_for_key(own.as_ref())) {
            return Err(invalid("it is not the key of the first certificate"));
        }
        let chain = Vec::from_iter(chain.iter().map(|der| STANDARD.encode(der)));
        let header = json!({ "alg": "EdDSA", "x5c": chain });
        Ok(Self { key, protected: URL_SAFE_NO_PAD.encode(header.to_string()) })
    }
}

impl std::fmt::Debug for Signer {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Signer").finish_non_exhaustive()
    }
}

pub(super) fn wrap(payload: &str, signer: Option<&Signer>) -> String {
    let payload = URL_SAFE_NO_PAD.encode(payload);
    let (protected, signature) = match signer {
        Some(Signer { key, protected }) => {
            let signature = key.sign_raw(format!("{protected}.{payload}").as_bytes());
            (protected.clone(), URL_SAFE_NO_PAD.encode(signature.to_bytes()))
        }
        None => (URL_SAFE_NO_PAD.encode(r#"{"alg":"none"}"#), String::new()),
    };
    // Base64 needs no escaping.
    format!(r#"{{"protected":"{protected}","payload":"{payload}","signature":"{signature}"}}"#)
}
