//! Compact JWE (RFC 7516), with the key management of RFC 7518 section 4.

use aws_lc_rs::error::Unspecified;
use aws_lc_rs::kdf::{SskdfDigestAlgorithmId, get_sskdf_digest_algorithm, sskdf_digest};
use aws_lc_rs::key_wrap::{self, AesKek, KeyWrap};
use aws_lc_rs::rsa::{self, OaepAlgorithm, OaepPublicEncryptingKey};
use aws_lc_rs::{agreement, digest};
use serde_json::Value;
use zeroize::Zeroizing;

use super::content_encryption::Ciphertext;
use super::private_key::agreement_curve;
use super::public_key::Material;
use super::{
    ContentEncryption, JoseError, KeyManagement, Object, PrivateKey, PublicKey, decode_header,
};
use crate::crypto::{base64url, from_base64url, random_bytes};
use crate::named::Named;

type KeyBytes = Zeroizing<Vec<u8>>;

/// A JWE's `alg` and `enc`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Scheme {
    pub(crate) alg: KeyManagement,
    pub(crate) enc: ContentEncryption,
}

/// The other party's key: `K` for RSA and ECDH, or a client secret for the rest.
pub(crate) enum Party<'a, K> {
    Key(&'a K),
    Secret(&'a [u8]),
}

pub(crate) fn encrypt(
    scheme: Scheme,
    recipient: Party<'_, PublicKey>,
    plaintext: &[u8],
    holds_jwt: bool,
) -> Result<String, JoseError> {
    let mut header = Object::new();
    header.insert("alg".into(), scheme.alg.name().into());
    header.insert("enc".into(), scheme.enc.name().into());
    if holds_jwt {
        header.insert("cty".into(), "JWT".into());
    }
    let failed = |_: Unspecified| JoseError::from("the key cannot be used for encryption");
    let (key, wrapped) = scheme.new_content_key(recipient, &mut header).map_err(failed)?;
    let header: String = base64url(Value::Object(header).to_string().as_bytes());
    let sealed = scheme.enc.encrypt(&key, header.as_bytes(), plaintext).map_err(failed)?;
    let rest = [wrapped, sealed.iv, sealed.body, sealed.tag].map(|part| base64url(&part));
    Ok(format!("{header}.{}", rest.join(".")))
}

/// An encrypted value that has been read but not yet opened.
pub(crate) struct Jwe {
    pub(crate) scheme: Scheme,
    header: Object,
    encoded_header: String,
    wrapped_key: Vec<u8>,
    ciphertext: Ciphertext,
}

impl Jwe {
    /// `None` if `compact` does not have a JWE's five parts.
    pub(crate) fn parse(compact: &str) -> Result<Option<Self>, JoseError> {
        let parts: Vec<&str> = compact.splitn(6, '.').collect();
        let [encoded_header, wrapped_key, iv, body, tag] = parts[..] else { return Ok(None) };
        let header: Object = decode_header(encoded_header)?;
        if header.contains_key("zip") {
            return Err("compression is not supported".into());
        }
        let text = |name: &str| -> &str { header.get(name).and_then(Value::as_str).unwrap_or("") };
        let decode = |part: &str| from_base64url(part).ok_or("a part of it is not base64url");
        Ok(Some(Self {
            scheme: Scheme {
                alg: KeyManagement::from_name(text("alg")).ok_or("its alg is not supported")?,
                enc: ContentEncryption::from_name(text("enc")).ok_or("its enc is not supported")?,
            },
            wrapped_key: decode(wrapped_key)?,
            ciphertext: Ciphertext { iv: decode(iv)?, body: decode(body)?, tag: decode(tag)? },
            encoded_header: encoded_header.to_owned(),
            header,
        }))
    }

    pub(crate) fn could_be_for(&self, key: &PrivateKey) -> bool {
        self.scheme.alg.key_types().contains(&key.key_type())
            && self.header.get("kid").is_none_or(|id| id == key.id())
    }

    pub(crate) fn decrypt(&self, own: Party<'_, PrivateKey>) -> Option<Vec<u8>> {
        // RFC 7516 11.5: a key that does not unwrap must look like one that does.
        let key: KeyBytes = (self.content_key(own).ok())
            .filter(|key| key.len() == self.scheme.enc.key_length())
            .unwrap_or_else(|| self.scheme.random_key());
        self.scheme.enc.decrypt(&key, self.encoded_header.as_bytes(), &self.ciphertext).ok()
    }

    fn content_key(&self, own: Party<'_, PrivateKey>) -> Result<KeyBytes, Unspecified> {
        let shared: KeyBytes = match (own, self.scheme.oaep()) {
            (Party::Secret(secret), _) => self.scheme.key_from_secret(secret)?,
            (Party::Key(key), Some(oaep)) => {
                let key = key.for_rsa_oaep().ok_or(Unspecified)?;
                let mut buffer = Zeroizing::new(vec![0; key.min_output_size()]);
                return Ok(key
                    .decrypt(oaep, &self.wrapped_key, &mut buffer, None)?
                    .to_vec()
                    .into());
            }
            (Party::Key(key), None) => {
                let ephemeral: &Value = self.header.get("epk").ok_or(Unspecified)?;
                let ephemeral = Material::from_jwk(ephemeral).map_err(|_| Unspecified)?;
                let key = key.for_agreement().ok_or(Unspecified)?;
                self.scheme.agree(&key, &ephemeral, &self.header)?
            }
        };
        match self.scheme.wrapping_key_length() {
            None if self.wrapped_key.is_empty() => Ok(shared),
            Some(_) if self.wrapped_key.len() == self.scheme.enc.key_length() + 8 => {
                let mut key = Zeroizing::new(vec![0; self.scheme.enc.key_length()]);
                wrapping_key(&shared)?.unwrap(&self.wrapped_key, &mut key)?;
                Ok(key)
            }
            _ => Err(Unspecified),
        }
    }
}

impl Scheme {
    /// The content key, and the form in which it travels.
    fn new_content_key(
        self,
        recipient: Party<'_, PublicKey>,
        header: &mut Object,
    ) -> Result<(KeyBytes, Vec<u8>), Unspecified> {
        let key: KeyBytes = self.random_key();
        let shared: KeyBytes = match recipient {
            Party::Secret(secret) => self.key_from_secret(secret)?,
            Party::Key(recipient) => {
                header.extend(recipient.id.clone().map(|id| ("kid".into(), id.into())));
                if let Material::Rsa(components) = &recipient.material {
                    let public = OaepPublicEncryptingKey::new(components.clone().try_into()?)?;
                    let mut wrapped: Vec<u8> = vec![0; public.ciphertext_size()];
                    public.encrypt(self.oaep().ok_or(Unspecified)?, &key, &mut wrapped, None)?;
                    return Ok((key, wrapped));
                }
                let curve = recipient.material.key_type();
                let own =
                    agreement::PrivateKey::generate(agreement_curve(curve).ok_or(Unspecified)?)?;
                let point: Vec<u8> = own.compute_public_key()?.as_ref().to_vec();
                header.insert("epk".into(), Material::Point(curve, point).to_jwk());
                self.agree(&own, &recipient.material, header)?
            }
        };
        if self.wrapping_key_length().is_none() {
            return Ok((shared, Vec::new()));
        }
        let mut wrapped: Vec<u8> = vec![0; key.len() + 8];
        wrapping_key(&shared)?.wrap(&key, &mut wrapped)?;
        Ok((key, wrapped))
    }

    /// ECDH and the Concat KDF (RFC 7518 4.6.2). AWS-LC refuses a point that is off the curve.
    fn agree(
        self,
        own: &agreement::PrivateKey,
        peer: &Material,
        header: &Object,
    ) -> Result<KeyBytes, Unspecified> {
        let Material::Point(curve, point) = peer else { return Err(Unspecified) };
        let curve: &agreement::Algorithm = agreement_curve(*curve).ok_or(Unspecified)?;
        let party = |name: &str| -> Result<Vec<u8>, Unspecified> {
            from_base64url(header.get(name).and_then(Value::as_str).unwrap_or(""))
                .ok_or(Unspecified)
        };
        let wraps: bool = self.wrapping_key_length().is_some();
        let purpose: &str = if wraps { self.alg.name() } else { self.enc.name() };
        let mut key = Zeroizing::new(vec![0; self.shared_key_length()]);
        let mut info: Vec<u8> = Vec::new();
        for field in [purpose.as_bytes(), &party("apu")?, &party("apv")?] {
            info.extend((field.len() as u32).to_be_bytes());
            info.extend(field);
        }
        info.extend((key.len() as u32 * 8).to_be_bytes());
        let sha256 =
            get_sskdf_digest_algorithm(SskdfDigestAlgorithmId::Sha256).ok_or(Unspecified)?;
        let peer = agreement::UnparsedPublicKey::new(curve, point);
        agreement::agree(own, peer, Unspecified, |z| sskdf_digest(sha256, z, &info, &mut key))?;
        Ok(key)
    }

    /// OpenID Connect Core 10.2.
    fn key_from_secret(self, secret: &[u8]) -> Result<KeyBytes, Unspecified> {
        let length: usize = self.shared_key_length();
        let hash =
            digest::digest(if length > 32 { &digest::SHA512 } else { &digest::SHA256 }, secret);
        self.alg.uses_secret().then(|| hash.as_ref()[..length].to_vec().into()).ok_or(Unspecified)
    }

    fn random_key(self) -> KeyBytes {
        random_bytes::<64>()[..self.enc.key_length()].to_vec().into()
    }

    fn shared_key_length(self) -> usize {
        self.wrapping_key_length().unwrap_or(self.enc.key_length())
    }

    fn wrapping_key_length(self) -> Option<usize> {
        match self.alg {
            KeyManagement::A128Kw | KeyManagement::EcdhEsA128Kw => Some(16),
            KeyManagement::A256Kw | KeyManagement::EcdhEsA256Kw => Some(32),
            _ => None,
        }
    }

    fn oaep(self) -> Option<&'static OaepAlgorithm> {
        match self.alg {
            KeyManagement::RsaOaep => Some(&rsa::OAEP_SHA1_MGF1SHA1),
            KeyManagement::RsaOaep256 => Some(&rsa::OAEP_SHA256_MGF1SHA256),
            _ => None,
        }
    }
}

fn wrapping_key(key: &[u8]) -> Result<AesKek, Unspecified> {
    AesKek::new(if key.len() == 16 { &key_wrap::AES_128 } else { &key_wrap::AES_256 }, key)
}
