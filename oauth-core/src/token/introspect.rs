use serde_json::{Value, json};

use super::exchange::rename_actors;
use super::live::{self, LiveToken};
use super::refresh::{self, Found};
use crate::bearer::Revocations;
use crate::client::Client;
use crate::error::{Error, ErrorCode};
use crate::jose::Object;
use crate::server::{ClientRequest, Server};

/// The introspection endpoint (RFC 7662).
pub async fn introspect(server: &Server, request: ClientRequest<'_>) -> Result<Value, Error> {
    let client: Client = request.authenticate_confidential(server).await?;
    let token: &str = request.named_token()?;
    match live::find(server, token).await? {
        Some(found) if client.is(&found.stored.value.client) || client.is_resource_server() => {
            describe_access_token(server, &client, found).await
        }
        Some(_) => Ok(inactive()),
        None => Box::pin(describe_refresh_token(server, &client, token)).await,
    }
}

/// The revocation feed, for resource servers.
pub async fn revocation_feed(
    server: &Server,
    request: ClientRequest<'_>,
) -> Result<Revocations, Error> {
    if !request.authenticate_confidential(server).await?.is_resource_server() {
        return Err(ErrorCode::UnauthorizedClient
            .because("only a resource_server client may follow the feed"));
    }
    server.0.feed.read(request.params.get("cursor")?).await
}

async fn describe_access_token(
    server: &Server,
    asker: &Client,
    mut token: LiveToken,
) -> Result<Value, Error> {
    token.note_use(server).await?;
    let subject: Option<String> = match token.subject() {
        Some(subject) => Some(asker.subject_for(server, subject).await?),
        None => None,
    };
    let token_type: &str = token.stored.value.token_type();
    let is_anothers: bool = !asker.is(&token.stored.value.client);
    let mut answer: Object = token.into_claims(server, subject);
    if let Some(act) = answer.get_mut("act").filter(|_| is_anothers) {
        Box::pin(rename_actors(server, asker, act)).await?;
    }
    answer.insert("active".to_owned(), true.into());
    answer.insert("token_type".to_owned(), token_type.into());
    Ok(answer.into())
}

async fn describe_refresh_token(
    server: &Server,
    owner: &Client,
    token: &str,
) -> Result<Value, Error> {
    let is_visible = |found: &Found| {
        owner.is(&found.grant.value.client) && found.is_usable(server) && found.keeps_subject(owner)
    };
    let Some(found) = refresh::find(server, token).await?.filter(is_visible) else {
        return Ok(inactive());
    };
    let grant = &found.grant.value;
    if server.account(&grant.user.subject).await?.is_none() {
        return Ok(inactive());
    }
    let mut answer: Value = json!({
        "active": true,
        // Without this, an API that is itself a client would take its own refresh token for an
        // access token.
        "token_type": "refresh_token",
        "iss": server.issuer(),
        "client_id": owner.id(),
        "sub": owner.subject_for(server, &grant.user.subject).await?,
        "iat": found.token.value.issued_at,
        "exp": found.expires_at(server),
    });
    if !grant.scope.is_empty() {
        answer["scope"] = grant.scope.as_str().into();
    }
    if let Some(thumbprint) = &found.token.value.key {
        answer["cnf"] = json!({ "jkt": thumbprint });
    }
    Ok(answer)
}

fn inactive() -> Value {
    json!({ "active": false })
}
