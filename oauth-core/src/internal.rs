//! What the crates of this family share. It is not a public API and may change in any version.
#![doc(hidden)]

pub use crate::bearer::{DpopProof, RevocationList, parse_authorization};
pub use crate::clock::unix_seconds;
pub use crate::crypto::{base64url, hmac_sha256, random_bytes, random_text, sha256};
pub use crate::error::legal_description;
pub use crate::jose::{CLOCK_SKEW, Claims, Expected, JoseError, Jws, KeySet};

/// The endpoints as typed functions, for oauth-tower to serve.
#[cfg(feature = "server")]
pub mod server {
    use std::sync::Arc;

    pub use crate::authorize::device::authorize_device;
    pub use crate::authorize::pushed::push;
    pub use crate::authorize::{
        Authorization, ConsentPrompt, Decision, Outcome, Refusal, Response, Step,
    };
    pub use crate::config::{Config, Endpoint, Features, Issuer};
    pub use crate::language::choose_language;
    pub use crate::logout::{LogoutRequest, deliver_logout_notices};
    pub use crate::server::ClientRequest;
    pub use crate::server::clients::registration::{Registration, register};
    pub use crate::token::TokenResponse;
    pub use crate::token::dpop::current_nonce;
    pub use crate::token::endpoint::token;
    pub use crate::token::introspect::{introspect, revocation_feed};
    pub use crate::token::revoke::revoke;
    pub use crate::token::userinfo::{Userinfo, userinfo};
    use crate::{Error, Fetch, Server};

    /// The server's settings.
    pub fn config(server: &Server) -> &Config {
        server.config()
    }

    /// The metadata document, as JSON.
    pub fn discovery(server: &Server) -> &str {
        server.discovery()
    }

    /// The public key set, as JSON.
    pub async fn jwks(server: &Server) -> Result<Arc<str>, Error> {
        Ok(server.keys().current().await?.jwks.clone())
    }

    /// A value that only this server can compute from `parts`, on any instance.
    pub async fn derive(server: &Server, parts: &[&str]) -> Result<String, Error> {
        Ok(server.keys().current().await?.derive(parts))
    }

    /// Gives the server an HTTP client, unless the host already has.
    pub fn lend_fetcher(server: &Server, fetcher: impl FnOnce() -> Arc<dyn Fetch>) {
        server.0.outbound.lend(fetcher);
    }
}
