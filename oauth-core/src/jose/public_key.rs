use aws_lc_rs::signature::{self, ParsedPublicKey, RsaParameters, RsaPublicKeyComponents};
use serde_json::{Value, json};

use super::algorithm::KeyType;
use super::{JoseError, SigningAlgorithm, strings};
use crate::crypto::{base64url, from_any_base64, sha256_text};
use crate::named::Named;

/// The usable keys of a JWK set.
#[derive(Debug, Default)]
pub struct KeySet {
    pub(crate) keys: Vec<PublicKey>,
}

impl KeySet {
    /// Bounds the work that one token without a `kid` can cause.
    pub(crate) const MAX_KEYS: usize = 100;

    /// Reads a JWK set, skipping the keys that cannot be used (RFC 7517 5).
    pub fn from_json(set: &Value) -> Result<Self, JoseError> {
        let keys = set.get("keys").and_then(Value::as_array).ok_or("it has no keys array")?;
        let usable = keys.iter().filter_map(|jwk| PublicKey::from_jwk(jwk).ok());
        Ok(Self { keys: usable.take(Self::MAX_KEYS).collect() })
    }

    pub(crate) fn verifying(
        &self,
        algorithm: SigningAlgorithm,
        id: Option<&str>,
    ) -> impl Iterator<Item = &PublicKey> {
        self.keys.iter().filter(move |key| {
            let ids_agree: bool = id.zip(key.id.as_deref()).is_none_or(|(a, b)| a == b);
            ids_agree && key.verifier(algorithm).is_some()
        })
    }

    /// Prefers a key that is marked for encryption to one that is not marked at all.
    #[cfg(feature = "server")]
    pub(crate) fn encrypting(&self, algorithm: super::KeyManagement) -> Option<&PublicKey> {
        let fits = |key: &&PublicKey| -> bool {
            key.usage != Some(Usage::Signature)
                && algorithm.key_types().contains(&key.material.key_type())
                && key.algorithm.as_deref().is_none_or(|name| name == algorithm.name())
        };
        self.keys.iter().filter(fits).min_by_key(|key| key.usage.is_none())
    }
}

/// A public JWK. It has no place for private members, so publishing it cannot leak one.
#[derive(Clone, Debug)]
pub(crate) struct PublicKey {
    pub(super) id: Option<String>,
    pub(super) material: Material,
    #[cfg_attr(not(feature = "server"), expect(dead_code))]
    usage: Option<Usage>,
    #[cfg_attr(not(feature = "server"), expect(dead_code))]
    algorithm: Option<String>,
    verifiers: Vec<(SigningAlgorithm, ParsedPublicKey)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Usage {
    Signature,
    Encryption,
}

#[derive(Clone, Debug)]
pub(super) enum Material {
    Rsa(RsaPublicKeyComponents<Vec<u8>>),
    /// An uncompressed SEC 1 point, or the 32 bytes of a 25519 key.
    Point(KeyType, Vec<u8>),
}

impl PublicKey {
    pub(crate) fn from_jwk(jwk: &Value) -> Result<Self, JoseError> {
        if Self::has_private_members(jwk) {
            return Err("the key has private members".into());
        }
        let text = |name: &str| -> Option<String> { jwk.get(name)?.as_str().map(str::to_owned) };
        let material = Material::from_jwk(jwk)?;
        Ok(Self::new(material, text("kid"), Usage::of(jwk)?, text("alg")))
    }

    pub(crate) fn has_private_members(jwk: &Value) -> bool {
        ["d", "p", "q", "dp", "dq", "qi", "oth", "k"].iter().any(|name| jwk.get(name).is_some())
    }

    pub(super) fn new(
        material: Material,
        id: Option<String>,
        usage: Option<Usage>,
        algorithm: Option<String>,
    ) -> Self {
        let allowed = |candidate: &SigningAlgorithm| -> bool {
            let named = |name: &str| SigningAlgorithm::from_header(name) == Some(*candidate);
            usage != Some(Usage::Encryption) && algorithm.as_deref().is_none_or(named)
        };
        let candidates = SigningAlgorithm::ALL.iter().copied().filter(allowed);
        let verifiers = candidates.filter_map(|alg| Some((alg, material.verifier(alg)?))).collect();
        Self { id, material, usage, algorithm, verifiers }
    }

    /// RFC 7638.
    pub(crate) fn thumbprint(&self) -> String {
        self.material.thumbprint()
    }

    #[cfg(feature = "server")]
    pub(crate) fn to_jwk(&self) -> Value {
        let mut jwk: Value = self.material.to_jwk();
        let usage: Option<&str> = self.usage.map(|usage| match usage {
            Usage::Signature => "sig",
            Usage::Encryption => "enc",
        });
        let optional = [("kid", self.id.as_deref()), ("alg", self.algorithm.as_deref())];
        for (name, value) in optional.into_iter().chain([("use", usage)]) {
            if let Some(value) = value {
                jwk[name] = value.into();
            }
        }
        jwk
    }

    pub(super) fn verifies(&self, algorithm: SigningAlgorithm, data: &[u8], tag: &[u8]) -> bool {
        self.verifier(algorithm).is_some_and(|key| key.verify_sig(data, tag).is_ok())
    }

    fn verifier(&self, algorithm: SigningAlgorithm) -> Option<&ParsedPublicKey> {
        self.verifiers.iter().find(|(own, _)| *own == algorithm).map(|(_, key)| key)
    }
}

impl Usage {
    pub(super) fn of(jwk: &Value) -> Result<Option<Self>, JoseError> {
        match jwk.get("use").and_then(Value::as_str) {
            Some("sig") => Ok(Some(Self::Signature)),
            Some("enc") => Ok(Some(Self::Encryption)),
            Some(_) => Err("the key's use is neither sig nor enc".into()),
            None => {
                let operations: Vec<&str> = strings(jwk.get("key_ops")).collect();
                let signs: bool = operations.iter().any(|op| ["sign", "verify"].contains(op));
                let usage: Self = if signs { Self::Signature } else { Self::Encryption };
                Ok((!operations.is_empty()).then_some(usage))
            }
        }
    }
}

impl Material {
    pub(super) fn from_jwk(jwk: &Value) -> Result<Self, JoseError> {
        let text = |name: &str| -> &str { jwk.get(name).and_then(Value::as_str).unwrap_or("") };
        let (key_type, length): (KeyType, usize) = match (text("kty"), text("crv")) {
            ("RSA", _) => return Self::rsa(&member(jwk, "n")?, &member(jwk, "e")?),
            ("EC", "P-256") => (KeyType::P256, 65),
            ("EC", "P-384") => (KeyType::P384, 97),
            ("OKP", "Ed25519") => (KeyType::Ed25519, 32),
            ("OKP", "X25519") => (KeyType::X25519, 32),
            _ => return Err("the key is not RSA, P-256, P-384, Ed25519 or X25519".into()),
        };
        let point: Vec<u8> = match text("kty") {
            "EC" => [vec![4], member(jwk, "x")?, member(jwk, "y")?].concat(),
            _ => member(jwk, "x")?,
        };
        if point.len() != length {
            return Err("the key's coordinates have the wrong length".into());
        }
        Ok(Self::Point(key_type, point))
    }

    pub(super) fn rsa(modulus: &[u8], exponent: &[u8]) -> Result<Self, JoseError> {
        // Some libraries write a leading zero, as for a signed integer.
        let minimal = |number: &[u8]| -> Vec<u8> {
            number.iter().copied().skip_while(|&byte| byte == 0).collect()
        };
        let (n, e) = (minimal(modulus), minimal(exponent));
        if !(256..=1024).contains(&n.len()) {
            return Err("an RSA key must have 2048 to 8192 bits".into());
        }
        Ok(Self::Rsa(RsaPublicKeyComponents { n, e }))
    }

    pub(super) fn key_type(&self) -> KeyType {
        match self {
            Self::Rsa(_) => KeyType::Rsa,
            Self::Point(key_type, _) => *key_type,
        }
    }

    /// Only the required members, written in the order that RFC 7638 hashes them.
    pub(super) fn to_jwk(&self) -> Value {
        match self {
            Self::Rsa(key) => json!({"e": base64url(&key.e), "kty": "RSA", "n": base64url(&key.n)}),
            Self::Point(curve @ (KeyType::P256 | KeyType::P384), point) => {
                let (x, y) = point[1..].split_at(point.len() / 2);
                json!({"crv": curve, "kty": "EC", "x": base64url(x), "y": base64url(y)})
            }
            Self::Point(curve, x) => json!({"crv": curve, "kty": "OKP", "x": base64url(x)}),
        }
    }

    pub(super) fn thumbprint(&self) -> String {
        sha256_text(&self.to_jwk().to_string())
    }

    fn verifier(&self, algorithm: SigningAlgorithm) -> Option<ParsedPublicKey> {
        use SigningAlgorithm::*;
        if algorithm.key_type() != Some(self.key_type()) {
            return None;
        }
        match self {
            Self::Rsa(key) => {
                let parameters: &RsaParameters = match algorithm {
                    Rs256 => &signature::RSA_PKCS1_2048_8192_SHA256,
                    Rs384 => &signature::RSA_PKCS1_2048_8192_SHA384,
                    Rs512 => &signature::RSA_PKCS1_2048_8192_SHA512,
                    Ps256 => &signature::RSA_PSS_2048_8192_SHA256,
                    Ps384 => &signature::RSA_PSS_2048_8192_SHA384,
                    _ => &signature::RSA_PSS_2048_8192_SHA512,
                };
                key.to_parsed_public_key(parameters).ok()
            }
            Self::Point(_, point) => {
                let scheme: &dyn signature::VerificationAlgorithm = match algorithm {
                    Es256 => &signature::ECDSA_P256_SHA256_FIXED,
                    Es384 => &signature::ECDSA_P384_SHA384_FIXED,
                    _ => &signature::ED25519,
                };
                ParsedPublicKey::new(scheme, point).ok()
            }
        }
    }
}

pub(super) fn member(jwk: &Value, name: &str) -> Result<Vec<u8>, JoseError> {
    let bytes: Option<Vec<u8>> = jwk.get(name).and_then(Value::as_str).and_then(from_any_base64);
    bytes.ok_or_else(|| format!("the key's {name} member is missing or not base64url").into())
}
