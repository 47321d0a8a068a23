use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use oauth_core::internal::{Claims, Expected, Jws, KeySet, unix_seconds};
use oauth_core::{
    AccessToken, BoxError, Clock, Revocations, SigningAlgorithm, Verifier, VerifyError,
};
use serde_json::{Map, Value};

use super::connection::Connection;
use super::keys::Keys;
use super::names_another_kind;

/// Checks JWT access tokens against a server's key set (RFC 9068). It comes from
/// [`RemoteServer::jwt`](crate::RemoteServer::jwt).
///
/// The audience is checked by the layer, for which the one given here is the default.
#[derive(Clone)]
pub struct JwtVerifier {
    connection: Arc<Connection>,
    keys: Arc<Keys>,
    audience: String,
    allow_untyped: bool,
}

impl JwtVerifier {
    pub(super) fn new(connection: Connection, audience: String) -> Self {
        let connection: Arc<Connection> = Arc::new(connection);
        let keys: Arc<Keys> = Arc::new(Keys::new(connection.clone()));
        Self { connection, keys, audience, allow_untyped: false }
    }

    /// Also accepts a `typ` header of `JWT`, or none, for servers that do not set `at+jwt`.
    ///
    /// Often only the audience then tells an access token from an ID token, so the API's audience
    /// must not be the id of a client that signs users in.
    #[must_use]
    pub fn allow_untyped(self) -> Self {
        Self { allow_untyped: true, ..self }
    }

    /// Refuses what it can before any key is needed, so that junk causes no fetch.
    fn parse<'a>(&self, token: &'a str) -> Result<Jws<'a>, VerifyError> {
        use SigningAlgorithm::{Hs256, Hs384, Hs512};
        let jws: Jws<'a> = Jws::parse(token).map_err(invalid)?;
        let is_untyped = || jws.header("typ").is_none() || jws.has_type("jwt");
        if !(jws.has_type("at+jwt") || (self.allow_untyped && is_untyped())) {
            return Err(invalid("its typ header must be at+jwt"));
        }
        if matches!(jws.algorithm(), Hs256 | Hs384 | Hs512) {
            return Err(invalid("it is not signed with a public key"));
        }
        let issuer: &str = &self.connection.server.issuer;
        if jws.unverified("iss") != Some(issuer) {
            return Err(invalid(format_args!("its iss must be {issuer}")));
        }
        Ok(jws)
    }

    async fn check_signature(&self, token: &str, jws: Jws<'_>) -> Result<Claims, VerifyError> {
        let (keys, just_fetched) = self.keys.current().await.map_err(unavailable)?;
        // With no `kid`, a new key shows only as a signature that fails.
        let key_may_be_new: bool = jws.key_id().is_none() || !jws.has_key_in(&keys);
        match jws.verify(&keys) {
            Err(_) if key_may_be_new && !just_fetched => {
                let keys: Arc<KeySet> = self.keys.after_unknown_key().await.map_err(unavailable)?;
                self.parse(token)?.verify(&keys).map_err(invalid)
            }
            outcome => outcome.map_err(invalid),
        }
    }
}

#[async_trait]
impl Verifier for JwtVerifier {
    async fn verify(&self, token: &str) -> Result<AccessToken, VerifyError> {
        let jws: Jws<'_> = self.parse(token)?;
        let is_typed: bool = jws.has_type("at+jwt");
        let claims: Claims = self.check_signature(token, jws).await?;

        let server = &self.connection.server;
        let now: u64 = unix_seconds(server.clock.now());
        claims.check(Expected { issuer: &server.issuer, audiences: &[], now }).map_err(invalid)?;
        let claims: Map<String, Value> = claims.into_object();
        if !is_typed && looks_like_another_kind(&claims) {
            return Err(invalid("it is not an access token"));
        }
        Ok(AccessToken::from_claims(claims))
    }

    fn issuer(&self) -> Option<&str> {
        Some(&self.connection.server.issuer)
    }

    fn default_audience(&self) -> Option<&str> {
        Some(&self.audience)
    }

    fn clock(&self) -> Arc<dyn Clock> {
        self.connection.server.clock.clone()
    }

    async fn revocations(&self, cursor: Option<&str>) -> Result<Option<Revocations>, BoxError> {
        self.connection.revocations(cursor).await
    }
}

impl fmt::Debug for JwtVerifier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("JwtVerifier").field(&self.connection.server).field(&self.audience).finish()
    }
}

/// Only ID tokens have the hashes, and only logout and other event tokens have `events`.
fn looks_like_another_kind(claims: &Map<String, Value>) -> bool {
    ["at_hash", "c_hash", "events"].iter().any(|&name| claims.contains_key(name))
        || names_another_kind(claims)
}

fn invalid(why: impl fmt::Display) -> VerifyError {
    VerifyError::Invalid(format!("the token is refused: {why}"))
}

fn unavailable(cause: String) -> VerifyError {
    VerifyError::Unavailable(cause.into())
}
