use std::fmt;
use std::sync::Arc;
use std::time::SystemTime;

use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use crate::clock::from_unix_seconds;
use crate::jose::{numeric_date, strings};
use crate::scope::Scope;

/// What a verified access token says. It does not hold the token itself, and is cheap to clone.
#[derive(Clone)]
pub struct AccessToken(Arc<Contents>);

struct Contents {
    claims: Map<String, Value>,
    scope: Scope,
}

impl AccessToken {
    /// Wraps claims that are already trusted, in the form of RFC 9068 or RFC 7662.
    pub fn from_claims(claims: Map<String, Value>) -> Self {
        let names: Option<&Value> = claims.get("scope").or_else(|| claims.get("scp"));
        let scope: Scope = strings(names).collect();
        Self(Arc::new(Contents { claims, scope }))
    }

    /// The user who authorized the token, or `None` when the client acts for itself.
    pub fn subject(&self) -> Option<&str> {
        // RFC 9068 2.2 puts the client's id in `sub` when there is no user.
        self.text("sub").filter(|&subject| Some(subject) != self.client_id())
    }

    /// The client to which the token was issued.
    pub fn client_id(&self) -> Option<&str> {
        self.text("client_id").or_else(|| self.text("azp"))
    }

    /// The server that issued the token.
    pub fn issuer(&self) -> Option<&str> {
        self.text("iss")
    }

    /// The granted scopes, from `scope` or `scp`.
    pub fn scope(&self) -> &Scope {
        &self.0.scope
    }

    /// The APIs for which the token is meant.
    pub fn audiences(&self) -> impl Iterator<Item = &str> {
        strings(self.claim("aud"))
    }

    /// When the token expires.
    pub fn expires_at(&self) -> Option<SystemTime> {
        self.time("exp")
    }

    /// When the user last signed in before authorizing.
    pub fn authenticated_at(&self) -> Option<SystemTime> {
        self.time("auth_time")
    }

    /// One claim.
    pub fn claim(&self, name: &str) -> Option<&Value> {
        self.0.claims.get(name)
    }

    /// Every claim.
    pub fn claims(&self) -> &Map<String, Value> {
        &self.0.claims
    }

    /// The claims as a type of your own.
    pub fn claims_as<T: DeserializeOwned>(&self) -> Result<T, serde_json::Error> {
        T::deserialize(&self.0.claims)
    }

    fn text(&self, name: &str) -> Option<&str> {
        self.claim(name)?.as_str()
    }

    fn time(&self, name: &str) -> Option<SystemTime> {
        numeric_date(self.claim(name)?).map(from_unix_seconds)
    }
}

/// Other claims are the host's, and may be personal.
impl fmt::Debug for AccessToken {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AccessToken")
            .field("subject", &self.subject())
            .field("client_id", &self.client_id())
            .field("scope", &self.scope().as_str())
            .finish_non_exhaustive()
    }
}
