//! Randomness, hashes and their text forms.

use std::fmt;

use aws_lc_rs::{constant_time, digest, hmac, rand};
use base64::Engine;
use base64::alphabet::{STANDARD, URL_SAFE};
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use zeroize::Zeroizing;

/// Text that must stay out of logs: it prints as `[redacted]` and is wiped when dropped.
#[derive(Clone)]
pub struct Secret(Zeroizing<String>);

impl Secret {
    /// The text itself.
    pub fn expose(&self) -> &str {
        &self.0
    }

    /// Compares with `candidate` in a time that tells nothing of the content or the length.
    pub fn matches(&self, candidate: &str) -> bool {
        same_bytes(&sha256(self.0.as_bytes()), &sha256(candidate.as_bytes()))
    }
}

impl From<String> for Secret {
    fn from(text: String) -> Self {
        Self(Zeroizing::new(text))
    }
}

impl From<&str> for Secret {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("[redacted]")
    }
}

/// `N` random bytes.
pub fn random_bytes<const N: usize>() -> [u8; N] {
    let mut bytes: [u8; N] = [0; N];
    // AWS-LC ends the process rather than return without entropy, so this cannot fail.
    rand::fill(&mut bytes).expect("the random generator works");
    bytes
}

/// `N` random bytes in base64url.
pub fn random_text<const N: usize>() -> String {
    base64url(&random_bytes::<N>())
}

/// The SHA-256 digest.
pub fn sha256(data: &[u8]) -> [u8; 32] {
    let mut output: [u8; 32] = [0; 32];
    output.copy_from_slice(digest::digest(&digest::SHA256, data).as_ref());
    output
}

/// One tag over several parts. Each is prefixed with its length, so no two lists collide.
pub fn hmac_sha256(key: &[u8], parts: &[&str]) -> String {
    base64url(&hmac_sha256_bytes(key, parts))
}

pub(crate) fn hmac_sha256_bytes(key: &[u8], parts: &[&str]) -> [u8; 32] {
    let mut context = hmac::Context::with_key(&hmac::Key::new(hmac::HMAC_SHA256, key));
    for part in parts {
        context.update(&(part.len() as u64).to_be_bytes());
        context.update(part.as_bytes());
    }
    let mut tag: [u8; 32] = [0; 32];
    tag.copy_from_slice(context.sign().as_ref());
    tag
}

pub(crate) fn sha256_text(data: &str) -> String {
    base64url(&sha256(data.as_bytes()))
}

pub(crate) fn same_bytes(a: &[u8], b: &[u8]) -> bool {
    constant_time::verify_slices_are_equal(a, b).is_ok()
}

/// Base64url without padding.
pub fn base64url(data: &[u8]) -> String {
    URL_SAFE_NO_PAD.encode(data)
}

#[cfg(feature = "server")]
pub(crate) fn push_base64url(text: &mut String, data: &[u8]) {
    URL_SAFE_NO_PAD.encode_string(data, text);
}

/// The strict form, so that a signed value has one spelling.
pub(crate) fn from_base64url(text: &str) -> Option<Vec<u8>> {
    URL_SAFE_NO_PAD.decode(text).ok()
}

/// Either alphabet, padded or not: keys and credentials come in all four forms.
pub(crate) fn from_any_base64(text: &str) -> Option<Vec<u8>> {
    const CONFIG: GeneralPurposeConfig =
        GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent);
    const ENGINES: [GeneralPurpose; 2] =
        [GeneralPurpose::new(&STANDARD, CONFIG), GeneralPurpose::new(&URL_SAFE, CONFIG)];
    ENGINES.iter().find_map(|engine| engine.decode(text).ok())
}
