use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::rsa::KeySize;
use aws_lc_rs::signature::{
    ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair, KeyPair, RSA_PKCS1_SHA256, RsaKeyPair,
};
use base64::Engine;
use serde_json::{Value, json};

use super::merged;

/// Signs JWTs with no help from the code under test.
pub(crate) enum Signer {
    Es256(EcdsaKeyPair),
    Rs256(RsaKeyPair),
}

impl Signer {
    pub(crate) fn es256() -> Self {
        Self::Es256(EcdsaKeyPair::generate(&ECDSA_P256_SHA256_FIXED_SIGNING).unwrap())
    }

    pub(crate) fn rs256() -> Self {
        Self::Rs256(RsaKeyPair::generate(KeySize::Rsa2048).unwrap())
    }

    pub(crate) fn jwk(&self) -> Value {
        match self {
            Self::Es256(key) => {
                let (x, y) = key.public_key().as_ref()[1..].split_at(32);
                json!({"crv": "P-256", "kty": "EC", "x": base64url(x), "y": base64url(y)})
            }
            Self::Rs256(key) => json!({
                "e": base64url(key.public_key().exponent().big_endian_without_leading_zero()),
                "kty": "RSA",
                "n": base64url(key.public_key().modulus().big_endian_without_leading_zero()),
            }),
        }
    }

    pub(crate) fn thumbprint(&self) -> String {
        sha256(&self.jwk().to_string())
    }

    pub(crate) fn sign(&self, header: Value, claims: Value) -> String {
        let alg = if matches!(self, Self::Es256(_)) { "ES256" } else { "RS256" };
        let header = merged(json!({"alg": alg}), header);
        let signed = [header, claims].map(|part| base64url(part.to_string())).join(".");
        let random = SystemRandom::new();
        let signature = match self {
            Self::Es256(key) => base64url(key.sign(&random, signed.as_bytes()).unwrap()),
            Self::Rs256(key) => {
                let mut signature = [0; 256];
                key.sign(&RSA_PKCS1_SHA256, &random, signed.as_bytes(), &mut signature).unwrap();
                base64url(signature)
            }
        };
        format!("{signed}.{signature}")
    }
}

pub(crate) fn base64url(data: impl AsRef<[u8]>) -> String {
    base64::engine::general_purpose::URL_SAFE_NO_PAD.encode(data)
}

pub(crate) fn sha256(text: &str) -> String {
    base64url(aws_lc_rs::digest::digest(&aws_lc_rs::digest::SHA256, text.as_bytes()))
}
