use serde::{Deserialize, Serialize};

use crate::pkce::Challenge;

/// An authorization code. Its hash is its grant's key, so a replay is recognised for as long as
/// there is anything to revoke.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Code {
    pub(crate) redeem_before: u64,
    pub(crate) binding: Binding,
}

/// What the token request must match.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Binding {
    pub(crate) redirect_uri: String,
    /// Whether the authorization request named it (RFC 6749 4.1.3).
    pub(crate) named_redirect_uri: bool,
    pub(crate) challenge: Option<Challenge>,
    pub(crate) dpop_key: Option<String>,
    pub(crate) nonce: Option<String>,
}
