//! Signing, verifying and encrypting with what a client registered.

use std::sync::Arc;

use crate::client::Client;
use crate::error::{Error, ErrorCode};
use crate::jose::jwe::{self, Jwe, Party, Scheme};
use crate::jose::{self, Claims, JoseError, Jws, KeySet, Object, Signer, SigningAlgorithm};
use crate::server::Server;

impl Client {
    /// Verifies something that the client signed, with its secret or its keys.
    pub(crate) async fn verify(&self, server: &Server, jws: Jws<'_>) -> Result<Claims, JoseError> {
        if jws.algorithm().key_type().is_none() {
            let secrets = self.secrets(server.now()).map(|secret| secret.expose().as_bytes());
            return jws.verify_with_secrets(secrets);
        }
        let keys = self.keys(server, |keys| jws.is_signed_by(keys)).await;
        jws.verify(keys.as_deref().ok_or("the client's jwks_uri could not be fetched")?)
    }

    pub(crate) async fn sign_for(
        &self,
        server: &Server,
        algorithm: SigningAlgorithm,
        typ: &'static str,
        claims: &Object,
    ) -> Result<String, Error> {
        let claims: Vec<u8> = serde_json::to_vec(claims).map_err(Error::unavailable)?;
        if algorithm.key_type().is_some() {
            return server.keys().sign(algorithm, typ, claims).await;
        }
        jose::sign(Signer::Secret(self.secret_bytes()?), algorithm, typ, &claims)
            .map_err(Error::unavailable)
    }

    /// Signs, and encrypts if the client registered so, by its settings for ID tokens.
    pub(crate) async fn protect_like_id_token(
        &self,
        server: &Server,
        typ: &'static str,
        claims: &Object,
    ) -> Result<String, Error> {
        let jwt: String =
            self.sign_for(server, self.registered().id_token_algorithm(), typ, claims).await?;
        match self.registered().id_token_encryption() {
            Some(scheme) => self.encrypt_for(server, scheme, &jwt, true).await,
            None => Ok(jwt),
        }
    }

    pub(crate) async fn encrypt_for(
        &self,
        server: &Server,
        scheme: Scheme,
        plaintext: &str,
        holds_jwt: bool,
    ) -> Result<String, Error> {
        let encrypted = if scheme.alg.uses_secret() {
            jwe::encrypt(
                scheme,
                Party::Secret(self.secret_bytes()?),
                plaintext.as_bytes(),
                holds_jwt,
            )
        } else {
            let keys = self.keys(server, |keys| keys.encrypting(scheme.alg).is_some()).await;
            let key = keys.as_ref().and_then(|keys| keys.encrypting(scheme.alg));
            key.ok_or_else(|| {
                JoseError::from(format!("its jwks_uri gave no key for {}", scheme.alg))
            })
            .and_then(|key| jwe::encrypt(scheme, Party::Key(key), plaintext.as_bytes(), holds_jwt))
        };
        encrypted.map_err(|why| {
            ErrorCode::TemporarilyUnavailable
                .because(format!("the answer cannot be encrypted to the client: {why}"))
        })
    }

    /// Opens what the client encrypted to the server's keys, or with its own secret.
    pub(crate) async fn decrypt(
        &self,
        server: &Server,
        jwe: Jwe,
    ) -> Result<Option<Vec<u8>>, Error> {
        if !jwe.scheme.alg.uses_secret() {
            return server.keys().decrypt(jwe).await;
        }
        let mut secrets = self.secrets(server.now());
        Ok(secrets.find_map(|secret| jwe.decrypt(Party::Secret(secret.expose().as_bytes()))))
    }

    /// The `sub` by which this client knows a user (OpenID Connect Core 8).
    pub(crate) async fn subject_for(
        &self,
        server: &Server,
        subject: &str,
    ) -> Result<String, Error> {
        let Some(sector) = self.sector() else { return Ok(subject.to_owned()) };
        Ok(server.keys().current().await?.derive(&["pairwise subject", &sector, subject]))
    }

    async fn keys(
        &self,
        server: &Server,
        suffices: impl Fn(&KeySet) -> bool,
    ) -> Option<Arc<KeySet>> {
        match &self.registered().jwks_uri {
            Some(url) => server.0.outbound.keys(url, server.now(), suffices).await,
            None => Some(self.inline_keys()),
        }
    }

    fn secret_bytes(&self) -> Result<&[u8], Error> {
        let secret = self.secret().ok_or_else(|| Error::unavailable("the client has no secret"))?;
        Ok(secret.expose().as_bytes())
    }
}
