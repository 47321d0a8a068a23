#[cfg(feature = "server")]
use aws_lc_rs::hmac;
use serde_json::Value;

use super::{
    Claims, JoseError, KeySet, Object, PublicKey, SigningAlgorithm, decode_header, decode_object,
};
use crate::crypto::from_base64url;

const BAD_SIGNATURE: &str = "its signature does not verify";

/// A signed JWT that has been read but not yet verified.
pub struct Jws<'a> {
    header: Object,
    claims: Object,
    algorithm: SigningAlgorithm,
    signed: &'a [u8],
    signature: Vec<u8>,
}

impl<'a> Jws<'a> {
    /// Reads the compact form.
    pub fn parse(compact: &'a str) -> Result<Self, JoseError> {
        const NOT_A_JWT: &str = "it is not a signed JWT";
        let (signed, signature) = compact.rsplit_once('.').ok_or(NOT_A_JWT)?;
        let (header, claims) = signed.split_once('.').ok_or(NOT_A_JWT)?;
        let header: Object = decode_header(header)?;
        let name: &str = header.get("alg").and_then(Value::as_str).ok_or("it has no alg")?;
        Ok(Self {
            algorithm: SigningAlgorithm::from_header(name)
                .ok_or_else(|| format!("its alg, {name}, is not supported"))?,
            claims: decode_object(claims).ok_or("its claims are not base64url JSON")?,
            signature: from_base64url(signature).ok_or("its signature is not base64url")?,
            signed: signed.as_bytes(),
            header,
        })
    }

    /// The algorithm that the header names. It is used only if the key allows it.
    pub fn algorithm(&self) -> SigningAlgorithm {
        self.algorithm
    }

    /// The `kid` header.
    pub fn key_id(&self) -> Option<&str> {
        self.header("kid")?.as_str()
    }

    /// One header.
    pub fn header(&self, name: &str) -> Option<&Value> {
        self.header.get(name)
    }

    /// Compares `typ` in any case, with or without `application/` (RFC 7515 4.1.9).
    pub fn has_type(&self, expected: &str) -> bool {
        self.header("typ").and_then(Value::as_str).is_some_and(|typ| {
            let typ: String = typ.to_ascii_lowercase();
            typ.strip_prefix("application/").unwrap_or(&typ) == expected
        })
    }

    /// A string claim, to be used only for finding the key.
    pub fn unverified(&self, name: &str) -> Option<&str> {
        self.claims.get(name)?.as_str()
    }

    /// Whether `keys` has a key that could have signed this. If not, a newer set might.
    pub fn has_key_in(&self, keys: &KeySet) -> bool {
        keys.verifying(self.algorithm, self.key_id()).next().is_some()
    }

    /// Whether a key in `keys` did sign this.
    pub fn is_signed_by(&self, keys: &KeySet) -> bool {
        keys.verifying(self.algorithm, self.key_id()).any(|key| self.verifies_under(key))
    }

    /// Verifies with the keys that match `kid` and allow the algorithm.
    pub fn verify(self, keys: &KeySet) -> Result<Claims, JoseError> {
        if !self.has_key_in(keys) {
            return Err(format!("no known {} key matches its kid", self.algorithm).into());
        }
        let valid: bool = self.is_signed_by(keys);
        self.into_claims_if(valid)
    }

    /// Verifies an HMAC made with any of `secrets`.
    #[cfg(feature = "server")]
    pub(crate) fn verify_with_secrets<'s>(
        self,
        secrets: impl Iterator<Item = &'s [u8]>,
    ) -> Result<Claims, JoseError> {
        let keys: Vec<hmac::Key> =
            secrets.filter_map(|secret| self.algorithm.hmac_key(secret)).collect();
        if keys.is_empty() {
            return Err(
                format!("the client has no secret long enough for {}", self.algorithm).into()
            );
        }
        let valid: bool =
            keys.iter().any(|key| hmac::verify(key, self.signed, &self.signature).is_ok());
        self.into_claims_if(valid)
    }

    pub(crate) fn verify_with(self, key: &PublicKey) -> Result<Claims, JoseError> {
        let valid: bool = self.verifies_under(key);
        self.into_claims_if(valid)
    }

    fn verifies_under(&self, key: &PublicKey) -> bool {
        key.verifies(self.algorithm, self.signed, &self.signature)
    }

    fn into_claims_if(self, valid: bool) -> Result<Claims, JoseError> {
        if valid { Ok(Claims(self.claims)) } else { Err(BAD_SIGNATURE.into()) }
    }
}

#[cfg(feature = "server")]
#[derive(Clone, Copy)]
pub(crate) enum Signer<'a> {
    Key(&'a super::PrivateKey),
    Secret(&'a [u8]),
}

#[cfg(feature = "server")]
pub(crate) fn sign(
    signer: Signer<'_>,
    algorithm: SigningAlgorithm,
    typ: &str,
    claims: &[u8],
) -> Result<String, JoseError> {
    use crate::crypto::base64url;

    let mut header: Value = serde_json::json!({ "alg": algorithm, "typ": typ });
    if let Signer::Key(key) = signer {
        header["kid"] = key.id().into();
    }
    let mut jwt: String = base64url(header.to_string().as_bytes()) + "." + &base64url(claims);
    let signature: String = match signer {
        Signer::Key(key) => base64url(&key.sign(algorithm, jwt.as_bytes())?),
        Signer::Secret(secret) => {
            let key: hmac::Key = algorithm.hmac_key(secret).ok_or("the secret is too short")?;
            base64url(hmac::sign(&key, jwt.as_bytes()).as_ref())
        }
    };
    jwt.push('.');
    jwt.push_str(&signature);
    Ok(jwt)
}
