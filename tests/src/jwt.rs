//! A client's side of JOSE, written apart from the code under test.

use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::signature::{ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair, KeyPair};
use aws_lc_rs::{digest, hmac};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde_json::{Value, json};

pub fn base64url(bytes: impl AsRef<[u8]>) -> String {
    URL_SAFE_NO_PAD.encode(bytes)
}

pub fn sha256(text: &str) -> String {
    base64url(digest::digest(&digest::SHA256, text.as_bytes()))
}

pub fn header(jwt: &str) -> Value {
    part(jwt, 0)
}

/// Without checking the signature.
pub fn claims(jwt: &str) -> Value {
    part(jwt, 1)
}

fn part(jwt: &str, index: usize) -> Value {
    serde_json::from_slice(&URL_SAFE_NO_PAD.decode(jwt.split('.').nth(index).unwrap()).unwrap())
        .unwrap()
}

/// `base` with the members of `changes` in place of its own; a null one removes it.
pub fn changed(mut base: Value, changes: Value) -> Value {
    let members = base.as_object_mut().unwrap();
    members.extend(changes.as_object().unwrap().clone());
    members.retain(|_, value| !value.is_null());
    base
}

pub fn assemble(header: &Value, claims: &Value, sign: impl FnOnce(&[u8]) -> Vec<u8>) -> String {
    let signed = format!("{}.{}", base64url(header.to_string()), base64url(claims.to_string()));
    format!("{signed}.{}", base64url(sign(signed.as_bytes())))
}

pub fn hs256(secret: &str, claims: &Value) -> String {
    let key = hmac::Key::new(hmac::HMAC_SHA256, secret.as_bytes());
    assemble(&json!({"alg": "HS256", "typ": "JWT"}), claims, |data| {
        hmac::sign(&key, data).as_ref().to_vec()
    })
}

/// A P-256 key.
pub struct Key(EcdsaKeyPair);

impl Key {
    pub fn generate() -> Self {
        Self(EcdsaKeyPair::generate(&ECDSA_P256_SHA256_FIXED_SIGNING).unwrap())
    }

    pub fn jwk(&self) -> Value {
        let point = self.0.public_key().as_ref();
        json!({"crv": "P-256", "kty": "EC", "x": base64url(&point[1..33]), "y": base64url(&point[33..])})
    }

    pub fn thumbprint(&self) -> String {
        sha256(&self.jwk().to_string())
    }

    /// `header` is added to `{"alg": "ES256"}`.
    pub fn sign(&self, header: Value, claims: &Value) -> String {
        let header = changed(json!({"alg": "ES256"}), header);
        assemble(&header, claims, |data| {
            self.0.sign(&SystemRandom::new(), data).unwrap().as_ref().to_vec()
        })
    }
}
