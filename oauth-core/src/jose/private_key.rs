use aws_lc_rs::agreement;
use aws_lc_rs::encoding::{AsDer, Pkcs8V1Der};
use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::rsa::{self, KeyPairComponents, KeySize};
use aws_lc_rs::signature::{
    self, EcdsaKeyPair, EcdsaSigningAlgorithm, Ed25519KeyPair, KeyPair, RsaEncoding,
};
use serde_json::Value;
use zeroize::Zeroizing;

use super::public_key::{Material, Usage, member};
use super::{JoseError, KeyType, PublicKey, SigningAlgorithm};
use crate::named::Named;

const NOT_A_KEY: &str = "it is not an RSA, P-256, P-384 or Ed25519 private key";

/// A key pair with its id. It has no `Debug` and no `Serialize`.
pub(crate) struct PrivateKey {
    id: String,
    pair: Pair,
    material: Material,
}

enum Pair {
    Rsa(rsa::KeyPair),
    Ecdsa(KeyType, EcdsaKeyPair),
    Ed25519(Ed25519KeyPair),
}

impl PrivateKey {
    pub(crate) fn generate(key_type: KeyType) -> Result<Self, JoseError> {
        let pair = match key_type {
            KeyType::Rsa => rsa::KeyPair::generate(KeySize::Rsa2048).map(Pair::Rsa),
            KeyType::Ed25519 => Ed25519KeyPair::generate().map(Pair::Ed25519),
            curve => EcdsaKeyPair::generate(ecdsa(curve)?).map(|pair| Pair::Ecdsa(curve, pair)),
        };
        Self::new(pair.map_err(|_| "a key could not be generated")?)
    }

    /// Reads PKCS #8, PKCS #1 or SEC 1.
    pub(crate) fn from_der(der: &[u8]) -> Result<Self, JoseError> {
        let on_curve = |curve: KeyType| -> Option<Pair> {
            let pair = EcdsaKeyPair::from_private_key_der(ecdsa(curve).ok()?, der).ok()?;
            Some(Pair::Ecdsa(curve, pair))
        };
        let rsa = rsa::KeyPair::from_pkcs8(der).or_else(|_| rsa::KeyPair::from_der(der));
        let pair: Option<Pair> = (rsa.ok().map(Pair::Rsa))
            .or_else(|| on_curve(KeyType::P256))
            .or_else(|| on_curve(KeyType::P384))
            .or_else(|| Ed25519KeyPair::from_pkcs8(der).ok().map(Pair::Ed25519));
        Self::new(pair.ok_or_else(|| format!("{NOT_A_KEY} (RSA needs 2048 bits or more)"))?)
    }

    pub(crate) fn from_jwk(jwk: &Value) -> Result<Self, JoseError> {
        if Usage::of(jwk)? == Some(Usage::Encryption) {
            return Err("it is marked for encryption, not for signing".into());
        }
        let private = |name: &str| member(jwk, name).map(Zeroizing::new);
        let pair = match Material::from_jwk(jwk)? {
            Material::Rsa(public_key) => rsa::KeyPair::from_components(&KeyPairComponents {
                public_key,
                d: private("d")?,
                p: private("p")?,
                q: private("q")?,
                dP: private("dp")?,
                dQ: private("dq")?,
                qInv: private("qi")?,
            })
            .map(Pair::Rsa),
            Material::Point(KeyType::Ed25519, x) => {
                Ed25519KeyPair::from_seed_and_public_key(&private("d")?, &x).map(Pair::Ed25519)
            }
            Material::Point(curve, point) => {
                EcdsaKeyPair::from_private_key_and_public_key(ecdsa(curve)?, &private("d")?, &point)
                    .map(|pair| Pair::Ecdsa(curve, pair))
            }
        };
        let key = Self::new(pair.map_err(|_| "its members do not belong to one key")?)?;
        Ok(match jwk.get("kid").and_then(Value::as_str) {
            Some(id) if !id.is_empty() => key.with_id(id.to_owned()),
            _ => key,
        })
    }

    fn new(pair: Pair) -> Result<Self, JoseError> {
        let material: Material = match &pair {
            Pair::Rsa(pair) => Material::rsa(
                pair.public_key().modulus().big_endian_without_leading_zero(),
                pair.public_key().exponent().big_endian_without_leading_zero(),
            )?,
            Pair::Ecdsa(curve, pair) => Material::Point(*curve, pair.public_key().as_ref().into()),
            Pair::Ed25519(pair) => {
                Material::Point(KeyType::Ed25519, pair.public_key().as_ref().into())
            }
        };
        Ok(Self { id: material.thumbprint(), pair, material })
    }

    pub(crate) fn with_id(self, id: String) -> Self {
        Self { id, ..self }
    }

    pub(crate) fn id(&self) -> &str {
        &self.id
    }

    pub(crate) fn key_type(&self) -> KeyType {
        self.material.key_type()
    }

    pub(crate) fn thumbprint(&self) -> String {
        self.material.thumbprint()
    }

    pub(crate) fn public_key(&self, encrypts: bool) -> PublicKey {
        let usage: Usage = if encrypts { Usage::Encryption } else { Usage::Signature };
        // An RSA key serves six algorithms, so it names none.
        let only_algorithm: Option<String> = (SigningAlgorithm::ALL.iter())
            .find(|algorithm| algorithm.key_type() == Some(self.key_type()))
            .filter(|_| !encrypts && self.key_type() != KeyType::Rsa)
            .map(SigningAlgorithm::to_string);
        PublicKey::new(self.material.clone(), Some(self.id.clone()), Some(usage), only_algorithm)
    }

    pub(crate) fn to_pkcs8(&self) -> Result<Zeroizing<Vec<u8>>, JoseError> {
        let der = match &self.pair {
            Pair::Rsa(pair) => pair.as_der().map(|der: Pkcs8V1Der<'_>| der.as_ref().to_vec()),
            Pair::Ecdsa(_, pair) => pair.to_pkcs8v1().map(|der| der.as_ref().to_vec()),
            Pair::Ed25519(pair) => pair.to_pkcs8v1().map(|der| der.as_ref().to_vec()),
        };
        Ok(Zeroizing::new(der.map_err(|_| "the key could not be encoded")?))
    }

    pub(super) fn sign(&self, alg: SigningAlgorithm, data: &[u8]) -> Result<Vec<u8>, JoseError> {
        if alg.key_type() != Some(self.key_type()) {
            return Err(format!("the key cannot sign {alg}").into());
        }
        let random = SystemRandom::new();
        let signature = match &self.pair {
            Pair::Rsa(pair) => {
                let mut signature: Vec<u8> = vec![0; pair.public_modulus_len()];
                pair.sign(rsa_padding(alg), &random, data, &mut signature).map(|()| signature)
            }
            Pair::Ecdsa(_, pair) => pair.sign(&random, data).map(|tag| tag.as_ref().to_vec()),
            Pair::Ed25519(pair) => pair.try_sign(data).map(|tag| tag.as_ref().to_vec()),
        };
        signature.map_err(|_| "signing failed".into())
    }

    pub(super) fn for_rsa_oaep(&self) -> Option<rsa::OaepPrivateDecryptingKey> {
        let key = rsa::PrivateDecryptingKey::from_pkcs8(&self.to_pkcs8().ok()?).ok()?;
        rsa::OaepPrivateDecryptingKey::new(key).ok()
    }

    pub(super) fn for_agreement(&self) -> Option<agreement::PrivateKey> {
        let curve: &agreement::Algorithm = agreement_curve(self.key_type())?;
        agreement::PrivateKey::from_private_key_der(curve, &self.to_pkcs8().ok()?).ok()
    }
}

pub(super) fn agreement_curve(key_type: KeyType) -> Option<&'static agreement::Algorithm> {
    match key_type {
        KeyType::P256 => Some(&agreement::ECDH_P256),
        KeyType::P384 => Some(&agreement::ECDH_P384),
        KeyType::X25519 => Some(&agreement::X25519),
        KeyType::Rsa | KeyType::Ed25519 => None,
    }
}

fn ecdsa(curve: KeyType) -> Result<&'static EcdsaSigningAlgorithm, JoseError> {
    match curve {
        KeyType::P256 => Ok(&signature::ECDSA_P256_SHA256_FIXED_SIGNING),
        KeyType::P384 => Ok(&signature::ECDSA_P384_SHA384_FIXED_SIGNING),
        _ => Err(NOT_A_KEY.into()),
    }
}

fn rsa_padding(algorithm: SigningAlgorithm) -> &'static dyn RsaEncoding {
    match algorithm {
        SigningAlgorithm::Rs256 => &signature::RSA_PKCS1_SHA256,
        SigningAlgorithm::Rs384 => &signature::RSA_PKCS1_SHA384,
        SigningAlgorithm::Rs512 => &signature::RSA_PKCS1_SHA512,
        SigningAlgorithm::Ps256 => &signature::RSA_PSS_SHA256,
        SigningAlgorithm::Ps384 => &signature::RSA_PSS_SHA384,
        _ => &signature::RSA_PSS_SHA512,
    }
}
