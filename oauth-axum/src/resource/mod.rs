//! Extractors for the token that a bearer layer has accepted.

#[cfg(test)]
mod tests;

use std::fmt;
use std::ops::Deref;

use axum_core::body::Body;
use axum_core::extract::{FromRequestParts, OptionalFromRequestParts};
use axum_core::response::{IntoResponse, Response};
use http::request::Parts;
use oauth_resource::internal::{invalid_token, optional_token, required_token};
use oauth_resource::{Refusal, RefusalKind};
use serde::de::DeserializeOwned;

/// The request's verified access token. It dereferences to [`oauth_core::AccessToken`], which has
/// the subject, the scopes and the claims.
///
/// Under a layer that is [`optional`](crate::BearerLayer::optional), `Option<AccessToken>` is
/// `None` when no token was sent, and never for a bad one.
#[derive(Clone, Debug)]
pub struct AccessToken(oauth_core::AccessToken);

/// The token's claims, as a type of your own. A token that does not fit it gets 401.
///
/// ```
/// #[derive(serde::Deserialize)]
/// struct Member {
///     tenant: String,
/// }
///
/// async fn tenant(oauth_axum::Claims(member): oauth_axum::Claims<Member>) -> String {
///     member.tenant
/// }
/// ```
#[derive(Clone, Debug)]
pub struct Claims<T>(pub T);

/// Why an extractor has no token to give: none was sent, its claims do not fit, or the route has
/// no [`BearerLayer`](crate::BearerLayer).
#[derive(Debug)]
pub struct TokenRejection(Refusal);

impl Deref for AccessToken {
    type Target = oauth_core::AccessToken;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl From<oauth_core::AccessToken> for AccessToken {
    fn from(token: oauth_core::AccessToken) -> Self {
        Self(token)
    }
}

impl From<AccessToken> for oauth_core::AccessToken {
    fn from(token: AccessToken) -> Self {
        token.0
    }
}

impl<S: Sync> FromRequestParts<S> for AccessToken {
    type Rejection = TokenRejection;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, TokenRejection> {
        required_token(parts).cloned().map(Self).map_err(TokenRejection)
    }
}

impl<S: Sync> OptionalFromRequestParts<S> for AccessToken {
    type Rejection = TokenRejection;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Option<Self>, TokenRejection> {
        Ok(optional_token(parts).map_err(TokenRejection)?.cloned().map(Self))
    }
}

impl<T: DeserializeOwned> Claims<T> {
    fn read(token: &oauth_core::AccessToken, parts: &Parts) -> Result<Self, TokenRejection> {
        // serde's message may quote a claim, which the holder of an opaque token must not learn.
        let misfit = |_| {
            let wanted: &str = std::any::type_name::<T>();
            tracing::debug!(wanted, "the token's claims do not fit the type");
            TokenRejection(invalid_token(parts, "the token lacks claims that this API needs"))
        };
        token.claims_as().map(Self).map_err(misfit)
    }
}

impl<S: Sync, T: DeserializeOwned> FromRequestParts<S> for Claims<T> {
    type Rejection = TokenRejection;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, TokenRejection> {
        Self::read(required_token(parts).map_err(TokenRejection)?, parts)
    }
}

impl<S: Sync, T: DeserializeOwned> OptionalFromRequestParts<S> for Claims<T> {
    type Rejection = TokenRejection;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Option<Self>, TokenRejection> {
        let token = optional_token(parts).map_err(TokenRejection)?;
        token.map(|token| Self::read(token, parts)).transpose()
    }
}

impl TokenRejection {
    /// The cause.
    pub fn refusal(&self) -> &Refusal {
        &self.0
    }
}

impl IntoResponse for TokenRejection {
    fn into_response(self) -> Response {
        let explain: bool = self.0.kind() == RefusalKind::Misconfigured && !self.0.is_grpc();
        let body: Body = if explain { self.0.to_string().into() } else { Body::empty() };
        self.0.into_response().map(|()| body)
    }
}

impl fmt::Display for TokenRejection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl std::error::Error for TokenRejection {}
