use super::TokenResponse;
use super::issue::RefreshRecord;
use crate::client::Client;
use crate::error::{Error, ErrorCode};
use crate::grant::Grant;
use crate::host::EventKind;
use crate::opaque;
use crate::records::Stored;
use crate::scope::Scope;
use crate::server::{GrantRequest, Server, narrowed};

/// A refresh token whose grant still exists. It may have been replaced.
pub(super) struct Found {
    pub(super) token: Stored<RefreshRecord>,
    pub(super) grant: Stored<Grant>,
}

pub(super) async fn find(server: &Server, token: &str) -> Result<Option<Found>, Error> {
    let Some(key) = opaque::REFRESH.key_of(token) else { return Ok(None) };
    let Some(token) = server.records().load::<RefreshRecord>(&key).await? else { return Ok(None) };
    let grant: Option<Stored<Grant>> = server.records().load(&token.value.grant).await?;
    Ok(grant.map(|grant| Found { token, grant }))
}

impl Found {
    pub(super) fn is_usable(&self, server: &Server) -> bool {
        self.is_current() || is_in_grace(server, self.token.value.generation, &self.grant.value)
    }

    /// OpenID Connect Core 12.2: a refresh never changes `sub`.
    pub(super) fn keeps_subject(&self, client: &Client) -> bool {
        self.grant.value.sector == client.sector()
    }

    /// A token that was replaced ends with its grace.
    pub(super) fn expires_at(&self, server: &Server) -> Option<u64> {
        let grace_end = (!self.is_current()).then(|| last_of_grace(server, &self.grant.value) + 1);
        self.token.expires_at.into_iter().chain(grace_end).min()
    }

    fn is_current(&self) -> bool {
        self.token.value.generation == self.grant.value.generation
    }
}

pub(super) async fn redeem(request: &GrantRequest<'_>) -> Result<TokenResponse, Error> {
    let (server, client) = (request.server, &request.client);
    let unknown = || {
        ErrorCode::InvalidGrant
            .because("the refresh token is unknown, expired, revoked or another client's")
    };
    let found: Found = (find(server, request.params.require("refresh_token")?).await?)
        .filter(|found| client.is(&found.grant.value.client))
        .ok_or_else(unknown)?;
    request.require_key(found.token.value.key.as_deref())?;
    if !found.is_usable(server) {
        return Err(end_family(server, found.grant).await);
    }
    if !found.keeps_subject(client) {
        return Err(ErrorCode::InvalidGrant
            .because("the client's subject type or sector has changed; authorize again"));
    }

    let (rotates, generation) = (found.is_current(), found.token.value.generation);
    let mut grant: Stored<Grant> = found.grant;
    let scope: Scope = scope_for(request, &mut grant.value).await?;
    let access = request.access_within(&grant.value, scope)?;
    if !rotates {
        // Within the grace: a sibling of the current token, with no swap and so no new window.
        return request.issue(&mut grant, access, None).await;
    }
    (grant.value.generation, grant.value.rotated_at) = (generation + 1, server.now());
    let response: TokenResponse = request.issue(&mut grant, access, None).await?;
    if server.records().save(&mut grant).await? {
        return Ok(response);
    }
    // A racer rotated first. What was just minted is of the same generation as the racer's.
    let grant: Stored<Grant> = server.records().load(&grant.key).await?.ok_or_else(unknown)?;
    match is_in_grace(server, generation, &grant.value) {
        true => Ok(response),
        false => Err(end_family(server, grant).await),
    }
}

fn is_in_grace(server: &Server, generation: u64, grant: &Grant) -> bool {
    let has_grace: bool = server.config().lifetimes.refresh_grace.as_secs() > 0;
    generation + 1 == grant.generation && has_grace && server.now() <= last_of_grace(server, grant)
}

fn last_of_grace(server: &Server, grant: &Grant) -> u64 {
    grant.rotated_at + server.config().lifetimes.refresh_grace.as_secs()
}

/// RFC 9700 4.14.2: one of the token's holders is a thief, and there is no telling which.
async fn end_family(server: &Server, grant: Stored<Grant>) -> Error {
    server.emit(
        EventKind::ReuseDetected,
        Some(&grant.value.client.id),
        Some(&grant.value.user.subject),
    );
    server.revoke_grants(vec![grant]).await.err().unwrap_or_else(|| {
        ErrorCode::InvalidGrant
            .because("the refresh token was already replaced, so its grant has been revoked")
    })
}

/// RFC 6749 6: a narrower scope applies to this access token alone.
async fn scope_for(request: &GrantRequest<'_>, grant: &mut Grant) -> Result<Scope, Error> {
    let wanted: Scope = request.scope_within(&grant.scope)?.unwrap_or_else(|| grant.scope.clone());
    let scope: Scope = narrowed(&wanted, request.client.allowed_scope())?;
    narrowed(&scope, &grant.review(request.server, &request.client, &scope).await?)
}
