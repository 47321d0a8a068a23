//! Each algorithm that a client names needs a secret or a key that suits it.

use serde_json::Value;

use super::Validator;
use crate::client::{AuthMethod, Metadata};
use crate::error::Error;
use crate::jose::jwe::{self, Party, Scheme};
use crate::jose::{KeySet, PublicKey, SigningAlgorithm};
use crate::named::Named;

impl Validator<'_> {
    pub(super) fn check_algorithms(&self, metadata: &Metadata) -> Result<(), Error> {
        const NO_SECRET: &str = "it needs a secret, which a public client cannot keep";
        let suits_secret = |algorithm: SigningAlgorithm| -> bool {
            self.secret
                .is_none_or(|secret| algorithm.hmac_key(secret.expose().as_bytes()).is_some())
        };
        for (field, algorithm) in metadata.signing_fields() {
            match algorithm.filter(|algorithm| algorithm.key_type().is_none()) {
                Some(_) if metadata.is_public() => return Err(Error::in_field(field, NO_SECRET)),
                Some(hmac) if !suits_secret(hmac) => {
                    return Err(Error::in_field(
                        field,
                        format!("the client's secret is too short for {hmac}"),
                    ));
                }
                _ => {}
            }
        }
        for (name, alg, enc) in metadata.encryption_fields() {
            let problem: &str = match alg {
                None if enc.is_some() => "it is required when the matching enc is given",
                Some(alg) if alg.uses_secret() && metadata.is_public() => NO_SECRET,
                _ => continue,
            };
            return Err(Error::in_field(&format!("{name}_alg"), problem));
        }
        let uses_key = metadata.token_endpoint_auth_signing_alg.map(|alg| alg.key_type().is_some());
        match (metadata.auth_method(), uses_key) {
            (AuthMethod::SecretJwt, Some(true)) | (AuthMethod::PrivateKeyJwt, Some(false)) => {
                Err(Error::in_field(
                    "token_endpoint_auth_signing_alg",
                    "it does not suit token_endpoint_auth_method",
                ))
            }
            (AuthMethod::SecretJwt, _) if !suits_secret(SigningAlgorithm::Hs256) => Err(
                Error::in_field("client_secret", "client_secret_jwt needs at least 32 characters"),
            ),
            _ => Ok(()),
        }
    }
}

pub(super) fn check_keys(metadata: &Metadata) -> Result<(), Error> {
    let refuse = |problem: &str| Error::in_field("jwks", problem);
    let keys: KeySet = match (&metadata.jwks, &metadata.jwks_uri) {
        (Some(_), Some(_)) => return Err(refuse("give either it or jwks_uri, not both")),
        // A client may publish its keys only after it has registered.
        (None, Some(_)) => return Ok(()),
        (None, None) => KeySet::default(),
        (Some(jwks), None) => {
            let listed: &[Value] =
                jwks.get("keys").and_then(Value::as_array).map_or(&[], Vec::as_slice);
            if listed.iter().any(PublicKey::has_private_members) {
                return Err(refuse("it must hold only public keys"));
            }
            KeySet::from_json(jwks).map_err(|error| refuse(&error.to_string()))?
        }
    };
    let verifies = |wanted: Option<SigningAlgorithm>| -> bool {
        let mut algorithms =
            SigningAlgorithm::ALL.iter().filter(|&&own| wanted.is_none_or(|alg| alg == own));
        algorithms.any(|algorithm| keys.verifying(*algorithm, None).next().is_some())
    };
    let lacks =
        |need: &str| Err(refuse(&format!("it has no key for {need}; add one, or give a jwks_uri")));
    if metadata.auth_method() == AuthMethod::PrivateKeyJwt
        && !verifies(metadata.token_endpoint_auth_signing_alg)
    {
        return lacks("token_endpoint_auth_method private_key_jwt");
    }
    match metadata.request_object_signing_alg {
        Some(alg) if alg.key_type().is_some() && !verifies(Some(alg)) => {
            return lacks("request_object_signing_alg");
        }
        None if metadata.require_signed_request_object == Some(true)
            && !metadata.needs_secret()
            && !verifies(None) =>
        {
            return lacks("require_signed_request_object");
        }
        _ => {}
    }
    for (field, scheme) in [
        ("id_token_encrypted_response_alg", metadata.id_token_encryption()),
        ("userinfo_encrypted_response_alg", metadata.userinfo_encryption()),
    ] {
        if scheme.is_some_and(|scheme| !scheme.alg.uses_secret() && !can_encrypt(&keys, scheme)) {
            return lacks(field);
        }
    }
    Ok(())
}

/// Only trying shows that a key is unusable, as a point that is off its curve is.
fn can_encrypt(keys: &KeySet, scheme: Scheme) -> bool {
    keys.encrypting(scheme.alg)
        .is_some_and(|key| jwe::encrypt(scheme, Party::Key(key), b"", false).is_ok())
}
