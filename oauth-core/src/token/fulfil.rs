//! Issuing what an extension grant has approved.

use serde_json::Value;

use super::TokenResponse;
use super::access::AccessRecord;
use super::live::{self, LiveToken};
use crate::bearer::AccessToken;
use crate::config::{OFFLINE_ACCESS, is_openid_scope};
use crate::error::{Error, ErrorCode};
use crate::grant::Grant;
use crate::host::{GrantDetails, User};
use crate::records::Stored;
use crate::scope::Scope;
use crate::server::{Approval, Basis, GrantRequest};

/// Each exchange adds two ancestors, and each ancestor costs a read at every check.
const MOST_ANCESTORS: usize = 16;

impl Approval {
    pub(super) async fn fulfil(self, request: &GrantRequest<'_>) -> Result<TokenResponse, Error> {
        let (server, client) = (request.server, &request.client);
        let (scope, audiences) = (self.scope(request)?, self.audiences(request)?);
        let subject: Option<&str> = match &self.basis {
            Basis::Client => None,
            Basis::User(user) => Some(user.subject()),
            Basis::Token(token) => token.subject(),
        };
        // With no user, OpenID Connect's scopes mean nothing, and some clients always send them.
        let scope: Scope = if subject.is_some() { scope } else { without_openid(&scope)? };
        let wanted_offline: bool = scope.contains(OFFLINE_ACCESS);
        let scope: Scope = server
            .review(GrantDetails { client, subject, scope: &scope, audiences: &audiences })
            .await?;
        let mut access = AccessRecord::new(server, client, scope, audiences);
        access.claims = self.claims;

        let mut response: TokenResponse = match self.basis {
            Basis::Client => request.issue_access_token(access).await?,
            Basis::User(user) => {
                Box::pin(for_user(request, user, access, self.access_token_only, wanted_offline))
                    .await?
            }
            Basis::Token(token) => Box::pin(derive(request, &token, access)).await?,
        };
        response.extra = self.response;
        Ok(response)
    }

    fn scope(&self, request: &GrantRequest<'_>) -> Result<Scope, Error> {
        let requested: Option<Scope> =
            request.client.requested_scope(request.params, request.server.config())?;
        let Some(most) = &self.most else {
            return Ok(requested.unwrap_or_else(|| request.client.default_scope()));
        };
        let default = || request.client.default_scope().filter(|name| most.contains(name));
        Ok(request.scope_within(most)?.unwrap_or_else(default))
    }

    fn audiences(&self, request: &GrantRequest<'_>) -> Result<Vec<String>, Error> {
        let config = request.server.config();
        let named: Vec<String> = match self.audiences.is_empty() {
            true => config.requested_resources(request.params)?,
            false => config.declared_resources(self.audiences.iter().map(String::as_str))?,
        };
        Ok(match &self.basis {
            _ if !named.is_empty() => named,
            Basis::Token(token) => token.audiences().map(str::to_owned).collect(),
            _ => vec![config.audience.clone()],
        })
    }
}

fn without_openid(scope: &Scope) -> Result<Scope, Error> {
    let kept: Scope = scope.filter(|name| !is_openid_scope(name));
    // RFC 6749 3.3: an answer with no `scope` would say that all of it was granted.
    match kept.is_empty() && !scope.is_empty() {
        true => Err(ErrorCode::InvalidScope
            .because(format!("{scope} needs a user; ask for an API's scope, or for none"))),
        false => Ok(kept),
    }
}

async fn for_user(
    request: &GrantRequest<'_>,
    user: User,
    access: Box<AccessRecord>,
    access_token_only: bool,
    wanted_offline: bool,
) -> Result<TokenResponse, Error> {
    user.check()?;
    let server = request.server;
    let grant = Grant::new(
        &request.client,
        user.authentication,
        access.scope.clone(),
        access.audiences.clone(),
    );
    let mut grant = Stored::new(server.records().new_key(), grant, Some(server.now()));
    (grant.value.generation, grant.value.rotated_at) = (1, server.now());
    grant.value.offline_refused = wanted_offline && !access.scope.contains(OFFLINE_ACCESS);
    let response: TokenResponse = if access_token_only {
        request.account(&grant.value.user.subject).await?;
        request.issue_access_token(access.under(&mut grant, server.config())).await?
    } else {
        request.issue(&mut grant, access, None).await?
    };
    server.create_grant(&mut grant, request.began).await?;
    Ok(response)
}

async fn derive(
    request: &GrantRequest<'_>,
    from: &AccessToken,
    mut access: Box<AccessRecord>,
) -> Result<TokenResponse, Error> {
    request.require_holder(from, "the token")?;
    let id: &str = from.claim("jti").and_then(Value::as_str).unwrap_or("");
    let parent: LiveToken = (live::find_by_id(request.server, id).await?)
        .ok_or_else(|| ErrorCode::InvalidRequest.because(live::DEAD))?;
    access.ancestors = parent.lineage();
    if access.ancestors.len() > MOST_ANCESTORS {
        return Err(
            ErrorCode::InvalidRequest.because("the token has been exchanged too many times")
        );
    }
    // RFC 8693 2.2.2: whatever makes the token unacceptable is an invalid request.
    if let Some(subject) = parent.subject()
        && request.server.account(subject).await?.is_none()
    {
        return Err(ErrorCode::InvalidRequest.because("the user's account no longer exists"));
    }
    parent.keep_for_descendants(request.server).await?;
    access.expires_at = access.expires_at.min(parent.stored.value.expires_at);
    access.user = parent.stored.value.user;
    request.issue_access_token(access).await
}
