//! Token exchange (RFC 8693). It needs only what the hook for extension grants makes public.

use async_trait::async_trait;
use serde_json::{Value, json};

use crate::bearer::{AccessToken, Verifier, VerifyError};
use crate::client::Client;
use crate::config::TOKEN_EXCHANGE;
use crate::error::{Error, ErrorCode};
use crate::server::{Approval, ExtensionGrant, GrantRequest, Server};

const ACCESS_TOKEN: &str = "urn:ietf:params:oauth:token-type:access_token";
const JWT: &str = "urn:ietf:params:oauth:token-type:jwt";

/// Decides who may exchange which tokens. A closure over [`&Exchange`](Exchange) is one.
#[async_trait]
pub trait ExchangePolicy: Send + Sync + 'static {
    /// Whether to allow it. Whatever the answer, the new token's scope is never wider.
    async fn allows(&self, exchange: &Exchange<'_>) -> Result<bool, Error>;
}

#[async_trait]
impl<F: Fn(&Exchange<'_>) -> bool + Send + Sync + 'static> ExchangePolicy for F {
    async fn allows(&self, exchange: &Exchange<'_>) -> Result<bool, Error> {
        Ok(self(exchange))
    }
}

/// A request to exchange one of this server's access tokens for another.
#[derive(Debug)]
#[non_exhaustive]
pub struct Exchange<'a> {
    /// The confidential client that asks.
    pub client: &'a Client,
    /// The token of the party for whom the new one will speak.
    pub subject_token: &'a AccessToken,
    /// For delegation: the client's own token, whose holder is named in the new one's `act`.
    pub actor_token: Option<&'a AccessToken>,
    /// The APIs that `resource` and `audience` name, spelled as the host declared them. With
    /// none, the subject token's audience is kept.
    pub audiences: &'a [String],
}

pub(crate) struct TokenExchange<P>(pub(crate) P);

#[async_trait]
impl<P: ExchangePolicy> ExtensionGrant for TokenExchange<P> {
    fn grant_type(&self) -> &str {
        TOKEN_EXCHANGE
    }

    async fn approve(&self, request: &GrantRequest<'_>) -> Result<Approval, Error> {
        let (client, params) = (request.client(), request.params());
        if !client.is_confidential() {
            return Err(Error::new(
                ErrorCode::UnauthorizedClient,
                "token exchange needs a client that authenticates",
            ));
        }
        if params.get("requested_token_type")?.is_some_and(|requested| requested != ACCESS_TOKEN) {
            return Err(refuse(format!("requested_token_type must be {ACCESS_TOKEN}")));
        }
        let subject: AccessToken = presented(request, "subject_token").await?;
        let actor: Option<AccessToken> =
            match params.get("actor_token")?.or(params.get("actor_token_type")?) {
                Some(_) => Some(presented(request, "actor_token").await?),
                None => None,
            };
        if actor.as_ref().is_some_and(|actor| actor.client_id() != Some(client.id())) {
            return Err(refuse("actor_token must be this client's own"));
        }
        if !may_act(request, &subject, actor.as_ref()) {
            return Err(refuse("subject_token's may_act names another party"));
        }

        let apis: Vec<String> =
            request.declared_apis(&[params.all("resource")?, params.all("audience")?].concat())?;
        let exchange = Exchange {
            client,
            subject_token: &subject,
            actor_token: actor.as_ref(),
            audiences: &apis,
        };
        if !self.0.allows(&exchange).await? {
            return Err(refuse("the server's policy does not allow this exchange"));
        }
        let approval = Approval::derived_from(&subject)
            .claim("act", act_claim(request, &subject, actor.as_ref()).await?)
            .response_member("issued_token_type", ACCESS_TOKEN);
        Ok(apis.into_iter().fold(approval, Approval::audience))
    }
}

async fn presented(request: &GrantRequest<'_>, name: &str) -> Result<AccessToken, Error> {
    let token: &str = request.params().require(name)?;
    if ![ACCESS_TOKEN, JWT].contains(&request.params().require(&format!("{name}_type"))?) {
        return Err(refuse(format!("{name}_type must be {ACCESS_TOKEN}")));
    }
    let token: AccessToken = request.server().verify(token).await.map_err(|error| match error {
        VerifyError::Unavailable(source) => Error::unavailable(source),
        invalid => refuse(format!("{name}: {invalid}")),
    })?;
    request.require_holder(&token, name)?;
    Ok(token)
}

/// RFC 8693 4.4. A `sub` at another issuer is another party, even with the same name.
fn may_act(request: &GrantRequest<'_>, subject: &AccessToken, actor: Option<&AccessToken>) -> bool {
    let Some(allowed) = subject.claim("may_act") else { return true };
    let client_id: &str = request.client().id();
    let agrees = |name: &str, value: &str| allowed.get(name).is_none_or(|named| named == value);
    allowed["sub"] == actor.and_then(AccessToken::subject).unwrap_or(client_id)
        && agrees("iss", request.server().issuer())
        && agrees("client_id", client_id)
}

/// RFC 8693 4.1: the newest actor is outermost.
async fn act_claim(
    request: &GrantRequest<'_>,
    subject: &AccessToken,
    actor: Option<&AccessToken>,
) -> Result<Value, Error> {
    let mut earlier: Value = subject.claim("act").cloned().unwrap_or_default();
    rename_actors(request.server(), request.client(), &mut earlier).await?;
    let Some(actor) = actor else { return Ok(earlier) };
    let client_id: &str = request.client().id();
    let sub: String = match actor.subject() {
        Some(user) => request.subject_for_client(user).await?,
        None => client_id.to_owned(),
    };
    let mut act: Value = json!({ "sub": sub, "client_id": client_id });
    if !earlier.is_null() {
        act["act"] = earlier;
    }
    Ok(act)
}

/// Names each user in an `act` claim as `reader` knows them, which for a pairwise client is never
/// the real `sub`.
pub(super) async fn rename_actors(
    server: &Server,
    reader: &Client,
    act: &mut Value,
) -> Result<(), Error> {
    let mut next: Option<&mut Value> = Some(act);
    while let Some(act) = next {
        if let Some(user) = act["sub"].as_str().filter(|&sub| act["client_id"] != sub) {
            act["sub"] = reader.subject_for(server, user).await?.into();
        }
        next = act.get_mut("act");
    }
    Ok(())
}

/// RFC 8693 2.2.2.
fn refuse(why: impl AsRef<str>) -> Error {
    Error::new(ErrorCode::InvalidRequest, why)
}
