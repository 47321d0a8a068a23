use std::fmt;
use std::str::FromStr;

use zeroize::Zeroizing;

use crate::crypto::{
    Secret, base64url, from_any_base64, hmac_sha256, hmac_sha256_bytes, random_bytes,
};
use crate::error::ConfigError;

/// The 256-bit key that seals private keys and client secrets before they are stored.
///
/// Keep it outside the database, and give every instance the same one. It parses from base64 or
/// base64url, such as the output of `openssl rand -base64 32`.
#[derive(Clone)]
pub struct MasterKey(Zeroizing<[u8; 32]>);

impl MasterKey {
    /// A new random key.
    pub fn generate() -> Self {
        random_bytes::<32>().into()
    }

    /// The key in base64url, to be saved somewhere safe.
    pub fn to_secret(&self) -> Secret {
        base64url(self.0.as_slice()).into()
    }

    /// Each place has a key of its own, so that a busy one cannot use up the others' nonces.
    pub(super) fn sealing_key(&self, place: &str) -> Zeroizing<[u8; 32]> {
        Zeroizing::new(hmac_sha256_bytes(self.0.as_slice(), &["sealing key", place]))
    }

    pub(super) fn id(&self) -> String {
        hmac_sha256(self.0.as_slice(), &["master key id"])[..8].to_owned()
    }
}

impl From<[u8; 32]> for MasterKey {
    fn from(bytes: [u8; 32]) -> Self {
        Self(Zeroizing::new(bytes))
    }
}

impl FromStr for MasterKey {
    type Err = ConfigError;

    fn from_str(text: &str) -> Result<Self, ConfigError> {
        let refuse = |problem: String| ConfigError::new("master_key", problem);
        let bytes: Zeroizing<Vec<u8>> = from_any_base64(text.trim_start_matches('\u{FEFF}').trim())
            .ok_or_else(|| refuse("it is not base64url".to_owned()))?
            .into();
        let bytes = <[u8; 32]>::try_from(bytes.as_slice())
            .map_err(|_| refuse(format!("it has {} bytes, and must have 32", bytes.len())))?;
        Ok(bytes.into())
    }
}

impl fmt::Debug for MasterKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("MasterKey([redacted])")
    }
}
