//! The server's settings, once they are known to be valid.

mod endpoint;
mod grant_types;
mod issuer;
mod lifetimes;
mod limits;
mod resources;
mod scopes;

use std::time::Duration;

pub use endpoint::Endpoint;
pub(crate) use grant_types::*;
pub use issuer::Issuer;
pub use lifetimes::Lifetimes;
pub use limits::Limits;
pub use scopes::ScopeDefinition;
pub(crate) use scopes::{OFFLINE_ACCESS, OPENID, Scopes, is_openid_scope};

use crate::crypto::Secret;
use crate::error::ConfigError;
use crate::jose::SigningAlgorithm;
use crate::named::named_enum;
use crate::uri::Uri;

/// Which rules apply to redirect URIs, PKCE and the password grant.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Profile {
    /// Current security practice: exact redirect URIs, and PKCE with S256 for public clients.
    #[default]
    Rfc9700,
    /// The original rules, for a server with older clients.
    Rfc6749,
}

named_enum! {
    /// The form of an access token. Both can be introspected and revoked.
    #[non_exhaustive]
    pub enum AccessTokenFormat {
        /// A random string.
        Opaque = "opaque",
        /// A signed JWT (RFC 9068).
        Jwt = "jwt",
    }
}

/// The optional features that are switched on.
#[derive(Clone, Copy, Debug, Default)]
pub struct Features {
    /// RFC 7591 and RFC 7592.
    pub registration: bool,
    /// RFC 8628.
    pub device: bool,
    /// RFC 9126.
    pub pushed_requests: bool,
    /// RFC 9449.
    pub dpop: bool,
    /// RFC 9449 section 8.
    pub dpop_nonces: bool,
    /// OpenID Connect's three logout specifications.
    pub logout: bool,
    /// Client ID metadata documents.
    pub client_documents: bool,
}

/// The server's settings.
pub struct Config {
    /// The source of every URL.
    pub issuer: Issuer,
    /// What is switched on.
    pub features: Features,
    /// How long things last.
    pub lifetimes: Lifetimes,
    /// How much input is taken.
    pub limits: Limits,
    /// How often expired records are removed in the background.
    pub purge_every: Option<Duration>,
    /// The grant types that are switched on.
    pub grant_types: Vec<String>,
    pub(crate) profile: Profile,
    pub(crate) allow_http_redirects: bool,
    pub(crate) scopes: Scopes,
    pub(crate) access_token_format: AccessTokenFormat,
    pub(crate) access_token_algorithm: SigningAlgorithm,
    pub(crate) idle_timeout: Option<Duration>,
    pub(crate) audience: String,
    /// The APIs that `resource` may name. With none, the parameter is ignored.
    pub(crate) resources: Vec<String>,
    /// The grant types that a client may have if anyone at all could have made it.
    pub(crate) open_grant_types: Vec<String>,
    pub(crate) acr_values: Vec<String>,
    /// With none, registration is open if it is on at all.
    pub(crate) initial_access_tokens: Vec<Secret>,
}

impl Config {
    /// Every scope, in the order in which pages list them.
    pub fn scopes(&self) -> &[ScopeDefinition] {
        &self.scopes.0
    }

    pub(crate) fn check(&self) -> Result<(), ConfigError> {
        let refuse = |setting: &str, problem: &str| Err(ConfigError::new(setting, problem));
        self.lifetimes.check()?;
        self.limits.check()?;
        self.scopes.check()?;
        for (setting, value) in
            [("purge_every", self.purge_every), ("idle_timeout", self.idle_timeout)]
        {
            value.map_or(Ok(()), |duration| lifetimes::check_duration(setting, duration))?;
        }
        if self.access_token_algorithm.key_type().is_none() {
            return refuse("access_token_algorithm", "APIs cannot verify an HMAC; choose another");
        }
        if self.audience.trim().is_empty() {
            return refuse("audience", "it is empty");
        }
        for resource in &self.resources {
            if let Err(problem) = Uri::parse_without_fragment(resource) {
                return refuse("resource", &format!("{resource} {problem}"));
            }
        }
        if self.acr_values.iter().any(|acr| acr.is_empty() || acr.contains(char::is_whitespace)) {
            return refuse("acr", "a value must not be empty or have spaces");
        }
        if self.initial_access_tokens.iter().any(|token| token.expose().len() < 16) {
            return refuse("registration_token", "it must have at least 16 characters");
        }
        if self.offers_grant(PASSWORD) && self.profile != Profile::Rfc6749 {
            return refuse("password_grant", "RFC 9700 forbids it; choose Profile::Rfc6749");
        }
        let is_closed = |name: &&String| *name == PASSWORD || !self.offers_grant(name);
        if let Some(name) =
            self.open_grant_types[GRANTS_THAT_ASK_A_USER.len()..].iter().find(is_closed)
        {
            return refuse(
                "open_grant_type",
                &format!("{name} is switched off, or only for your own clients"),
            );
        }
        for (index, grant_type) in self.grant_types.iter().enumerate() {
            if self.grant_types[..index].contains(grant_type) {
                return refuse("extension_grant", &format!("{grant_type} is already defined"));
            }
        }
        Ok(())
    }

    pub(crate) fn offers_grant(&self, grant_type: &str) -> bool {
        self.grant_types.iter().any(|offered| offered == grant_type)
    }

    pub(crate) fn offers_grant_to_anyone(&self, grant_type: &str) -> bool {
        self.offers_grant(grant_type) && self.open_grant_types.iter().any(|open| open == grant_type)
    }
}
