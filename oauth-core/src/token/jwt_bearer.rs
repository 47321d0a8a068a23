//! The JWT bearer grant (RFC 7523). It uses only what the hook for extension grants makes public.

use async_trait::async_trait;
use serde_json::{Map, Value};

use super::AssertionKeys;
use crate::config::JWT_BEARER;
use crate::error::{Error, ErrorCode};
use crate::server::{Approval, ExtensionGrant, GrantRequest};

/// Decides whose assertions are trusted, and for what.
#[async_trait]
pub trait AssertionPolicy: Send + Sync + 'static {
    /// The keys of `issuer`, or `None` if this client may not present its assertions.
    async fn keys(
        &self,
        request: &GrantRequest<'_>,
        issuer: &str,
    ) -> Result<Option<AssertionKeys>, Error>;

    /// What a verified assertion is worth, or `None` to refuse it. Nobody is asked for consent,
    /// so check that its issuer may speak for its `sub`, and limit it with [`Approval::within`].
    async fn approve(
        &self,
        request: &GrantRequest<'_>,
        claims: &Map<String, Value>,
    ) -> Result<Option<Approval>, Error>;
}

pub(crate) struct JwtBearer<P>(pub(crate) P);

#[async_trait]
impl<P: AssertionPolicy> ExtensionGrant for JwtBearer<P> {
    fn grant_type(&self) -> &str {
        JWT_BEARER
    }

    async fn approve(&self, request: &GrantRequest<'_>) -> Result<Approval, Error> {
        let refuse = |why: &str| Error::new(ErrorCode::InvalidGrant, why);
        let assertion: &str = request.params().require("assertion")?;
        let keys: AssertionKeys =
            (self.0.keys(request, &request.claimed_issuer(assertion)?).await?)
                .ok_or_else(|| refuse("the assertion's issuer is not trusted for this client"))?;
        let claims: Map<String, Value> = request.verify_assertion(assertion, &keys).await?;
        let approval: Approval = (self.0.approve(request, &claims).await?)
            .ok_or_else(|| refuse("the server's policy does not allow this assertion"))?;
        // RFC 7521 4.1: the client can make another assertion, so it needs no refresh token.
        Ok(approval.access_token_only())
    }
}
