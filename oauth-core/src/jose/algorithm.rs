use std::str::FromStr;

#[cfg(feature = "server")]
use aws_lc_rs::hmac;

use crate::error::{Error, ErrorCode};
use crate::named::{Named, named_enum};

named_enum! {
    /// A JWS algorithm. `none` is not one.
    #[non_exhaustive]
    pub enum SigningAlgorithm {
        /// RSASSA-PKCS1-v1_5 with SHA-256.
        Rs256 = "RS256",
        /// RSASSA-PKCS1-v1_5 with SHA-384.
        Rs384 = "RS384",
        /// RSASSA-PKCS1-v1_5 with SHA-512.
        Rs512 = "RS512",
        /// RSASSA-PSS with SHA-256.
        Ps256 = "PS256",
        /// RSASSA-PSS with SHA-384.
        Ps384 = "PS384",
        /// RSASSA-PSS with SHA-512.
        Ps512 = "PS512",
        /// ECDSA on P-256.
        Es256 = "ES256",
        /// ECDSA on P-384.
        Es384 = "ES384",
        /// Ed25519.
        EdDsa = "EdDSA",
        /// HMAC with SHA-256, keyed by the client's secret.
        Hs256 = "HS256",
        /// HMAC with SHA-384, keyed by the client's secret.
        Hs384 = "HS384",
        /// HMAC with SHA-512, keyed by the client's secret.
        Hs512 = "HS512",
    }
}

impl SigningAlgorithm {
    /// `None` for the HMAC algorithms.
    pub(crate) fn key_type(self) -> Option<KeyType> {
        match self {
            Self::Rs256 | Self::Rs384 | Self::Rs512 => Some(KeyType::Rsa),
            Self::Ps256 | Self::Ps384 | Self::Ps512 => Some(KeyType::Rsa),
            Self::Es256 => Some(KeyType::P256),
            Self::Es384 => Some(KeyType::P384),
            Self::EdDsa => Some(KeyType::Ed25519),
            Self::Hs256 | Self::Hs384 | Self::Hs512 => None,
        }
    }

    /// Reads a header's or key's `alg`, where RFC 9864 gives EdDSA a second name.
    pub(crate) fn from_header(name: &str) -> Option<Self> {
        Self::from_name(name).or((name == "Ed25519").then_some(Self::EdDsa))
    }

    /// The key for an HMAC algorithm, if `secret` is as long as the hash (RFC 7518 3.2).
    #[cfg(feature = "server")]
    pub(crate) fn hmac_key(self, secret: &[u8]) -> Option<hmac::Key> {
        let algorithm: hmac::Algorithm = match self {
            Self::Hs256 => hmac::HMAC_SHA256,
            Self::Hs384 => hmac::HMAC_SHA384,
            Self::Hs512 => hmac::HMAC_SHA512,
            _ => return None,
        };
        (secret.len() >= algorithm.tag_len()).then(|| hmac::Key::new(algorithm, secret))
    }

    /// The hash that `at_hash` and `c_hash` use with this algorithm.
    #[cfg(feature = "server")]
    pub(crate) fn digest(self) -> &'static aws_lc_rs::digest::Algorithm {
        use aws_lc_rs::digest::{SHA256, SHA384, SHA512};
        match self {
            Self::Rs256 | Self::Ps256 | Self::Es256 | Self::Hs256 => &SHA256,
            Self::Rs384 | Self::Ps384 | Self::Es384 | Self::Hs384 => &SHA384,
            Self::Rs512 | Self::Ps512 | Self::EdDsa | Self::Hs512 => &SHA512,
        }
    }
}

impl FromStr for SigningAlgorithm {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        Self::from_name(name).ok_or_else(|| {
            ErrorCode::InvalidRequest
                .because(format!("{name} is not one of {}", Self::names().join(", ")))
        })
    }
}

named_enum! {
    pub(crate) enum KeyType {
        Rsa = "RSA",
        P256 = "P-256",
        P384 = "P-384",
        Ed25519 = "Ed25519",
        X25519 = "X25519",
    }
}

#[cfg(feature = "server")]
named_enum! {
    /// A JWE `alg`.
    pub(crate) enum KeyManagement {
        RsaOaep = "RSA-OAEP",
        RsaOaep256 = "RSA-OAEP-256",
        EcdhEs = "ECDH-ES",
        EcdhEsA128Kw = "ECDH-ES+A128KW",
        EcdhEsA256Kw = "ECDH-ES+A256KW",
        A128Kw = "A128KW",
        A256Kw = "A256KW",
        Direct = "dir",
    }
}

#[cfg(feature = "server")]
impl KeyManagement {
    /// Empty for the algorithms that use the client's secret.
    pub(crate) fn key_types(self) -> &'static [KeyType] {
        match self {
            Self::RsaOaep | Self::RsaOaep256 => &[KeyType::Rsa],
            Self::EcdhEs | Self::EcdhEsA128Kw | Self::EcdhEsA256Kw => {
                &[KeyType::P256, KeyType::P384, KeyType::X25519]
            }
            Self::A128Kw | Self::A256Kw | Self::Direct => &[],
        }
    }

    pub(crate) fn uses_secret(self) -> bool {
        self.key_types().is_empty()
    }
}

#[cfg(feature = "server")]
named_enum! {
    /// A JWE `enc`.
    pub(crate) enum ContentEncryption {
        A128CbcHs256 = "A128CBC-HS256",
        A256CbcHs512 = "A256CBC-HS512",
        A128Gcm = "A128GCM",
        A256Gcm = "A256GCM",
    }
}
