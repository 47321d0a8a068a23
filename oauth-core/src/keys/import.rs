use std::fmt;
use std::sync::Arc;

use serde_json::Value;
use zeroize::Zeroizing;

use crate::crypto::from_any_base64;
use crate::error::ConfigError;
use crate::jose::{JoseError, PrivateKey};
use crate::text_file;

/// A private key of the host's own, to sign with in place of a generated one.
#[derive(Clone)]
pub struct SigningKey(pub(crate) Arc<PrivateKey>);

impl SigningKey {
    /// Reads the contents of a key file: a private JWK, or unencrypted PEM (PKCS #8, PKCS #1 or
    /// SEC 1), in UTF-8 or UTF-16. The key is RSA, P-256, P-384 or Ed25519.
    pub fn parse(file: impl AsRef<[u8]>) -> Result<Self, ConfigError> {
        let key = text_file::decode(file.as_ref()).map_err(JoseError::from).and_then(|text| {
            let text = Zeroizing::new(text);
            if text.trim_start().starts_with('{') { from_jwk(&text) } else { from_pem(&text) }
        });
        key.map(|key| Self(Arc::new(key))).map_err(|error| ConfigError::new("signing_key", error))
    }

    /// The `kid` under which it is published: the JWK's own, or else its RFC 7638 thumbprint.
    pub fn id(&self) -> &str {
        self.0.id()
    }
}

impl fmt::Debug for SigningKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SigningKey").field("id", &self.id()).finish_non_exhaustive()
    }
}

fn from_jwk(text: &str) -> Result<PrivateKey, JoseError> {
    let jwk: Value = serde_json::from_str(text).map_err(|error| error.to_string())?;
    match jwk.get("keys").and_then(Value::as_array).map(Vec::as_slice) {
        None => PrivateKey::from_jwk(&jwk),
        Some([only]) => PrivateKey::from_jwk(only),
        Some(_) => Err("it is a key set; import its keys one at a time".into()),
    }
}

fn from_pem(text: &str) -> Result<PrivateKey, JoseError> {
    // Certificates and curve parameters often share the file, so other blocks are passed over.
    let is_start = |line: &str| line.starts_with("-----BEGIN") && line.contains("PRIVATE KEY");
    let mut lines = (1_usize..).zip(text.lines().map(str::trim));
    let (start, label) = (lines.find(|(_, line)| is_start(line)))
        .ok_or("it is neither a JWK nor PEM with a BEGIN PRIVATE KEY line")?;
    let mut encoded = Zeroizing::new(String::new());
    for (number, line) in lines {
        if label.contains("ENCRYPTED") || line.contains("ENCRYPTED") {
            return Err(format!("line {start}: the key is encrypted; remove its passphrase").into());
        } else if line.starts_with("-----END") {
            let der = from_any_base64(&encoded).map(Zeroizing::new);
            let der = der.ok_or_else(|| format!("line {start}: the key's base64 is incomplete"))?;
            return PrivateKey::from_der(&der).map_err(|why| format!("line {start}: {why}").into());
        } else if !line.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"+/=".contains(&byte)) {
            return Err(format!("line {number} is not base64").into());
        }
        encoded.push_str(line);
    }
    Err(format!("line {start}: the key has no END line").into())
}
