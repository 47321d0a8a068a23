use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use http::{Response, StatusCode};
use oauth_core::internal::CLOCK_SKEW;
use oauth_core::internal::unix_seconds;
use oauth_core::{AccessToken, BoxError, Clock, Revocations, Verifier, VerifyError};
use serde_json::{Map, Value};

use super::connection::{Connection, json_of};
use super::names_another_kind;

const ACCESS_TOKEN_TYPES: [&str; 4] =
    ["Bearer", "DPoP", "access_token", "urn:ietf:params:oauth:token-type:access_token"];

/// Asks a server's introspection endpoint (RFC 7662). It comes from
/// [`RemoteServer::introspection`](crate::RemoteServer::introspection).
#[derive(Clone)]
pub struct IntrospectionVerifier {
    connection: Arc<Connection>,
    require_token_type: bool,
}

impl IntrospectionVerifier {
    pub(super) fn new(connection: Connection) -> Self {
        Self { connection: Arc::new(connection), require_token_type: false }
    }

    /// Refuses an answer with no `token_type`. Some servers mark a refresh token only by leaving
    /// that out.
    #[must_use]
    pub fn require_token_type(self) -> Self {
        Self { require_token_type: true, ..self }
    }

    /// The token's claims, or `None` if it is not active.
    async fn ask(&self, token: &str) -> Result<Option<Map<String, Value>>, BoxError> {
        let url: &str = &self.connection.endpoints().await?.main;
        let fields = [("token", token), ("token_type_hint", "access_token")];
        let response = self.connection.post(url, &fields, Duration::ZERO).await?;
        if blames_the_token(&response) {
            return Ok(None);
        }
        match json_of(url, &response)? {
            Value::Object(answer) if answer.get("active") == Some(&true.into()) => Ok(Some(answer)),
            answer if answer["active"] == false => Ok(None),
            _ => Err(format!("{url} did not say whether the token is active").into()),
        }
    }

    fn check(&self, claims: &Map<String, Value>) -> Result<(), &'static str> {
        let is_access_type = |name: &Value| -> bool {
            let name: &str = name.as_str().unwrap_or("");
            ACCESS_TOKEN_TYPES.iter().any(|known| name.eq_ignore_ascii_case(known))
        };
        let is_access_token: bool =
            claims.get("token_type").map_or(!self.require_token_type, is_access_type);
        if !is_access_token || names_another_kind(claims) {
            return Err("the token is not an access token");
        }
        if claims.get("iss").is_some_and(|issuer| *issuer != self.connection.server.issuer) {
            return Err("the token is from another issuer");
        }
        let time = |name: &str| -> Result<Option<f64>, &'static str> {
            let seconds = |value: &Value| value.as_f64().ok_or("the token's times are not numbers");
            claims.get(name).map(seconds).transpose()
        };
        let now: u64 = unix_seconds(self.connection.server.clock.now());
        match (time("nbf")?, time("exp")?) {
            (Some(start), _) if start as u64 > now + CLOCK_SKEW => {
                Err("the token is not yet valid")
            }
            (_, Some(end)) if end as u64 <= now => Err("the token has expired"),
            _ => Ok(()),
        }
    }
}

#[async_trait]
impl Verifier for IntrospectionVerifier {
    async fn verify(&self, token: &str) -> Result<AccessToken, VerifyError> {
        let invalid = |reason: &str| VerifyError::Invalid(reason.to_owned());
        let answer = self.ask(token).await.map_err(VerifyError::Unavailable)?;
        let mut claims =
            answer.ok_or_else(|| invalid("the token is unknown, expired or revoked"))?;
        claims.retain(|_, value| !value.is_null());
        self.check(&claims).map_err(invalid)?;
        // With several issuers, a subject means nothing without this.
        claims.entry("iss").or_insert_with(|| self.connection.server.issuer.as_str().into());
        Ok(AccessToken::from_claims(claims))
    }

    fn issuer(&self) -> Option<&str> {
        Some(&self.connection.server.issuer)
    }

    fn clock(&self) -> Arc<dyn Clock> {
        self.connection.server.clock.clone()
    }

    async fn revocations(&self, cursor: Option<&str>) -> Result<Option<Revocations>, BoxError> {
        self.connection.revocations(cursor).await
    }
}

impl fmt::Debug for IntrospectionVerifier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("IntrospectionVerifier").field(&self.connection.server).finish()
    }
}

/// Some servers answer with an error, rather than `active: false`, for a token they cannot read.
fn blames_the_token(response: &Response<Vec<u8>>) -> bool {
    response.status() == StatusCode::BAD_REQUEST
        && serde_json::from_slice::<Value>(response.body()).is_ok_and(|answer| {
            matches!(answer["error"].as_str(), Some("unsupported_token_type" | "invalid_token"))
        })
}
