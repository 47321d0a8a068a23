//! Who may use the grants that ask no user.

use oauth_core::{
    Approval, AssertionKeys, AssertionPolicy, Error, Exchange, GrantRequest, User, async_trait,
};
use serde_json::{Map, Value};

/// Registration is open, so only the clients that the operator made may exchange tokens.
pub(crate) fn may_exchange(exchange: &Exchange<'_>) -> bool {
    !exchange.client.is_self_registered()
}

/// A client may assert itself, or a user who has already connected it, within that consent.
pub(crate) struct OwnAssertions;

#[async_trait]
impl AssertionPolicy for OwnAssertions {
    async fn keys(
        &self,
        request: &GrantRequest<'_>,
        issuer: &str,
    ) -> Result<Option<AssertionKeys>, Error> {
        let client = request.client();
        Ok((issuer == client.id() && !client.is_self_registered()).then_some(AssertionKeys::Client))
    }

    async fn approve(
        &self,
        request: &GrantRequest<'_>,
        claims: &Map<String, Value>,
    ) -> Result<Option<Approval>, Error> {
        let subject: &str = claims.get("sub").and_then(Value::as_str).unwrap_or("");
        if subject == request.client().id() {
            return Ok(Some(Approval::for_client()));
        }
        let apps = request.server().connected_apps(subject).await?;
        let connected = apps.iter().find(|app| app.client.id() == request.client().id());
        Ok(connected.map(|app| Approval::for_user(User::new(subject)).within(&app.scope)))
    }
}
