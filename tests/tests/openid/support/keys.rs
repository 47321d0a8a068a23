//! A client's keys of every type, and JWS written apart from the code under test.

use std::sync::LazyLock;

use aws_lc_rs::encoding::{AsDer, Pkcs8V1Der};
use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::signature::{self as sig, EcdsaKeyPair, Ed25519KeyPair, KeyPair};
use aws_lc_rs::{hmac, rsa};
use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};
use oauth_tests::SECRET;
use oauth_tests::jwt::{self, base64url};
use serde_json::{Value, json};

pub(crate) struct Keys {
    pub(crate) rsa: rsa::KeyPair,
    pub(crate) p256: EcdsaKeyPair,
    pub(crate) p384: EcdsaKeyPair,
    pub(crate) ed25519: Ed25519KeyPair,
}

pub(crate) static KEYS: LazyLock<Keys> = LazyLock::new(|| Keys {
    rsa: rsa::KeyPair::generate(rsa::KeySize::Rsa2048).unwrap(),
    p256: EcdsaKeyPair::generate(&sig::ECDSA_P256_SHA256_FIXED_SIGNING).unwrap(),
    p384: EcdsaKeyPair::generate(&sig::ECDSA_P384_SHA384_FIXED_SIGNING).unwrap(),
    ed25519: Ed25519KeyPair::generate().unwrap(),
});

/// One algorithm for each type of key.
pub(crate) const KEY_ALGORITHMS: [&str; 4] = ["RS256", "ES256", "ES384", "EdDSA"];

impl Keys {
    pub(crate) fn jwks(&self) -> Value {
        json!({"keys": KEY_ALGORITHMS.map(|alg| self.public_jwk(alg))})
    }

    pub(crate) fn public_jwk(&self, alg: &str) -> Value {
        let rsa = self.rsa.public_key();
        match alg {
            "ES256" => ec_jwk("P-256", self.p256.public_key().as_ref()),
            "ES384" => ec_jwk("P-384", self.p384.public_key().as_ref()),
            "EdDSA" => {
                json!({"crv": "Ed25519", "kty": "OKP", "x": base64url(self.ed25519.public_key())})
            }
            _ => json!({
                "e": base64url(rsa.exponent().big_endian_without_leading_zero()),
                "kty": "RSA",
                "n": base64url(rsa.modulus().big_endian_without_leading_zero()),
            }),
        }
    }

    pub(crate) fn private_jwk(&self, alg: &str) -> Value {
        let (mut jwk, inner) = (self.public_jwk(alg), self.inside_pkcs8(alg));
        match alg {
            "EdDSA" => jwk["d"] = base64url(contents(&inner)[0]).into(),
            "ES256" | "ES384" => jwk["d"] = base64url(sequence(&inner)[1]).into(),
            _ => {
                for (name, number) in
                    ["d", "p", "q", "dp", "dq", "qi"].iter().zip(&sequence(&inner)[3..])
                {
                    jwk[name] = base64url(number.strip_prefix(&[0]).unwrap_or(number)).into();
                }
            }
        }
        jwk
    }

    pub(crate) fn pkcs8(&self, alg: &str) -> Vec<u8> {
        match alg {
            "ES256" => self.p256.to_pkcs8v1().unwrap().as_ref().to_vec(),
            "ES384" => self.p384.to_pkcs8v1().unwrap().as_ref().to_vec(),
            "EdDSA" => self.ed25519.to_pkcs8v1().unwrap().as_ref().to_vec(),
            _ => AsDer::<Pkcs8V1Der>::as_der(&self.rsa).unwrap().as_ref().to_vec(),
        }
    }

    /// For RSA, this is PKCS #1.
    pub(crate) fn inside_pkcs8(&self, alg: &str) -> Vec<u8> {
        sequence(&self.pkcs8(alg))[2].to_vec()
    }

    /// The HMAC algorithms use the test clients' secret.
    pub(crate) fn sign(&self, alg: &str, claims: &Value) -> String {
        self.sign_with(&json!({"alg": alg}), claims)
    }

    pub(crate) fn sign_with(&self, header: &Value, claims: &Value) -> String {
        let (alg, random) = (header["alg"].as_str().unwrap(), SystemRandom::new());
        jwt::assemble(header, claims, |data| match alg {
            "ES256" => self.p256.sign(&random, data).unwrap().as_ref().to_vec(),
            "ES384" => self.p384.sign(&random, data).unwrap().as_ref().to_vec(),
            "EdDSA" => self.ed25519.sign(data).as_ref().to_vec(),
            _ if alg.starts_with("HS") => hmac::sign(&hmac_key(alg), data).as_ref().to_vec(),
            _ => {
                let mut signature = vec![0; self.rsa.public_modulus_len()];
                self.rsa.sign(rsa_scheme(alg).0, &random, data, &mut signature).unwrap();
                signature
            }
        })
    }
}

/// Whether `token` is signed with `alg`, by the key of `jwks` that it names or by the secret.
pub(crate) fn verifies(token: &str, alg: &str, jwks: &Value) -> bool {
    let (header, (signed, tag)) = (jwt::header(token), token.rsplit_once('.').unwrap());
    let (signed, tag) = (signed.as_bytes(), decode(tag));
    if header["alg"] != alg {
        return false;
    } else if alg.starts_with("HS") {
        return hmac::verify(&hmac_key(alg), signed, &tag).is_ok();
    }
    let mut keys = jwks["keys"].as_array().unwrap().iter();
    let Some(key) = keys.find(|key| key["kid"] == header["kid"] && key["use"] == "sig") else {
        return false;
    };
    let check = |scheme: &'static dyn sig::VerificationAlgorithm, key: Vec<u8>| {
        sig::UnparsedPublicKey::new(scheme, key).verify(signed, &tag)
    };
    let verdict = match alg {
        "ES256" => check(&sig::ECDSA_P256_SHA256_FIXED, point(key)),
        "ES384" => check(&sig::ECDSA_P384_SHA384_FIXED, point(key)),
        "EdDSA" => check(&sig::ED25519, member(key, "x")),
        _ => rsa_components(key).verify(rsa_scheme(alg).1, signed, &tag),
    };
    verdict.is_ok()
}

pub(crate) fn pem(label: &str, der: &[u8]) -> String {
    let lines: String = der.chunks(48).map(|chunk| STANDARD.encode(chunk) + "\n").collect();
    format!("-----BEGIN {label}-----\n{lines}-----END {label}-----\n")
}

pub(crate) fn decode(text: &str) -> Vec<u8> {
    URL_SAFE_NO_PAD.decode(text).unwrap()
}

pub(super) fn ec_jwk(curve: &str, point: &[u8]) -> Value {
    let (x, y) = point[1..].split_at(point.len() / 2);
    json!({"crv": curve, "kty": "EC", "x": base64url(x), "y": base64url(y)})
}

pub(super) fn point(jwk: &Value) -> Vec<u8> {
    [vec![4], member(jwk, "x"), member(jwk, "y")].concat()
}

pub(super) fn rsa_components(jwk: &Value) -> sig::RsaPublicKeyComponents<Vec<u8>> {
    sig::RsaPublicKeyComponents { n: member(jwk, "n"), e: member(jwk, "e") }
}

fn member(jwk: &Value, name: &str) -> Vec<u8> {
    decode(jwk[name].as_str().unwrap())
}

fn hmac_key(alg: &str) -> hmac::Key {
    let hash = match alg {
        "HS256" => hmac::HMAC_SHA256,
        "HS384" => hmac::HMAC_SHA384,
        "HS512" => hmac::HMAC_SHA512,
        _ => panic!("{alg} has no test"),
    };
    hmac::Key::new(hash, SECRET.as_bytes())
}

fn rsa_scheme(alg: &str) -> (&'static dyn sig::RsaEncoding, &'static sig::RsaParameters) {
    match alg {
        "RS256" => (&sig::RSA_PKCS1_SHA256, &sig::RSA_PKCS1_2048_8192_SHA256),
        "RS384" => (&sig::RSA_PKCS1_SHA384, &sig::RSA_PKCS1_2048_8192_SHA384),
        "RS512" => (&sig::RSA_PKCS1_SHA512, &sig::RSA_PKCS1_2048_8192_SHA512),
        "PS256" => (&sig::RSA_PSS_SHA256, &sig::RSA_PSS_2048_8192_SHA256),
        "PS384" => (&sig::RSA_PSS_SHA384, &sig::RSA_PSS_2048_8192_SHA384),
        "PS512" => (&sig::RSA_PSS_SHA512, &sig::RSA_PSS_2048_8192_SHA512),
        _ => panic!("{alg} has no test"),
    }
}

fn sequence(der: &[u8]) -> Vec<&[u8]> {
    contents(contents(der)[0])
}

/// The contents of each DER value in a row.
fn contents(mut der: &[u8]) -> Vec<&[u8]> {
    let mut values = Vec::new();
    while !der.is_empty() {
        let (length, rest) = match *der {
            [_, 0x81, low, ref rest @ ..] => (usize::from(low), rest),
            [_, 0x82, high, low, ref rest @ ..] => {
                (usize::from(u16::from_be_bytes([high, low])), rest)
            }
            _ => (usize::from(der[1]), &der[2..]),
        };
        values.push(&rest[..length]);
        der = &rest[length..];
    }
    values
}
