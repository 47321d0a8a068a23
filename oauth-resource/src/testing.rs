//! Tests a protected handler with no server.
//!
//! ```
//! # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # use std::convert::Infallible;
//! # use http::{Request, Response};
//! # use oauth_resource::{RequireScope, testing::TestIssuer};
//! # use tower::{Layer, ServiceExt, service_fn};
//! # let app = |bearer: oauth_resource::BearerLayer| {
//! #     let notes = service_fn(async |_| Ok::<_, Infallible>(Response::new(())));
//! #     (bearer, RequireScope::new("read")).layer(notes)
//! # };
//! let issuer = TestIssuer::new();
//! let request = Request::get("/notes").header("authorization", issuer.bearer("alice", "read"));
//! assert_eq!(app(issuer.layer()).oneshot(request.body(())?).await?.status(), 200);
//! # Ok(()) }
//! ```

use std::collections::HashMap;
use std::fmt;
use std::sync::{Arc, Mutex};

use async_trait::async_trait;
use oauth_core::internal::{parse_authorization, random_text};
use oauth_core::{AccessToken, Verifier, VerifyError};
use serde_json::{Map, Value, json};

use crate::flights::lock;
use crate::layer::BearerLayer;

/// A verifier that accepts the random tokens that it has made, and no others. Clones share them.
#[derive(Clone, Default)]
pub struct TestIssuer(Arc<Mutex<HashMap<String, AccessToken>>>);

impl TestIssuer {
    /// An issuer with no tokens yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// A layer that accepts this issuer's tokens.
    pub fn layer(&self) -> BearerLayer {
        BearerLayer::new(self.clone())
    }

    /// An `Authorization` header value with a new token for this user and these scopes.
    pub fn bearer(&self, subject: &str, scope: &str) -> String {
        self.bearer_with(json!({ "sub": subject, "scope": scope }))
    }

    /// An `Authorization` header value with a new token that has exactly these claims.
    ///
    /// # Panics
    /// If `claims` is not a JSON object.
    pub fn bearer_with(&self, claims: Value) -> String {
        let text: String = random_text::<32>();
        lock(&self.0).insert(text.clone(), token(claims));
        format!("Bearer {text}")
    }

    /// Ends, at once, the token in a header value that this issuer made.
    pub fn revoke(&self, header: &str) {
        lock(&self.0).remove(parse_authorization(header).1);
    }
}

/// A token with these claims, to pass straight to a handler.
///
/// # Panics
/// If `claims` is not a JSON object.
pub fn token(claims: Value) -> AccessToken {
    let claims: Map<String, Value> = match claims {
        Value::Object(claims) => claims,
        _ => panic!("a token's claims must be a JSON object"),
    };
    AccessToken::from_claims(claims)
}

#[async_trait]
impl Verifier for TestIssuer {
    async fn verify(&self, token: &str) -> Result<AccessToken, VerifyError> {
        let known: Option<AccessToken> = lock(&self.0).get(token).cloned();
        known.ok_or_else(|| VerifyError::Invalid("the test issuer has no such token".to_owned()))
    }

    fn is_revoked(&self, token: &AccessToken) -> bool {
        // By identity, since two tokens may have equal claims.
        !lock(&self.0).values().any(|live| std::ptr::eq(live.claims(), token.claims()))
    }
}

impl fmt::Debug for TestIssuer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TestIssuer").finish_non_exhaustive()
    }
}
