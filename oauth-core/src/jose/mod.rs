//! JSON Web Signature, Encryption and Keys in their compact forms, on AWS-LC's primitives.

mod algorithm;
mod claims;
#[cfg(feature = "server")]
mod content_encryption;
#[cfg(feature = "server")]
pub(crate) mod jwe;
mod jws;
#[cfg(feature = "server")]
mod private_key;
mod public_key;

use serde_json::{Map, Value};

pub use algorithm::SigningAlgorithm;
#[cfg(feature = "server")]
pub(crate) use algorithm::{ContentEncryption, KeyManagement, KeyType};
pub use claims::{CLOCK_SKEW, Claims, Expected};
pub(crate) use claims::{numeric_date, strings};
#[cfg(feature = "server")]
pub(crate) use content_encryption::Ciphertext;
pub use jws::Jws;
#[cfg(feature = "server")]
pub(crate) use jws::{Signer, sign};
#[cfg(feature = "server")]
pub(crate) use private_key::PrivateKey;
pub use public_key::KeySet;
pub(crate) use public_key::PublicKey;

use crate::crypto::from_base64url;

pub(crate) type Object = Map<String, Value>;

/// Why a token or key was refused, as a clause that is safe to send to its owner.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct JoseError(String);

impl From<&str> for JoseError {
    fn from(reason: &str) -> Self {
        Self(reason.to_owned())
    }
}

impl From<String> for JoseError {
    fn from(reason: String) -> Self {
        Self(reason)
    }
}

fn decode_object(encoded: &str) -> Option<Object> {
    serde_json::from_slice(&from_base64url(encoded)?).ok()
}

fn decode_header(encoded: &str) -> Result<Object, JoseError> {
    let header: Object = decode_object(encoded).ok_or("its header is not base64url JSON")?;
    // RFC 7515 4.1.11: no extension is understood here, so none may be critical.
    if header.contains_key("crit") {
        return Err("its crit header names an unsupported extension".into());
    }
    Ok(header)
}
