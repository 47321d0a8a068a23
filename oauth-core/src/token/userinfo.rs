use serde_json::Value;

use super::dpop;
use super::live::{self, LiveToken};
use crate::bearer::parse_authorization;
use crate::client::Client;
use crate::config::{Endpoint, OPENID};
use crate::error::{Error, ErrorCode};
use crate::grant::RequestedClaims;
use crate::jose::Object;
use crate::server::{ClientRequest, Server};

/// What the userinfo endpoint answers.
pub enum Userinfo {
    /// Plain claims.
    Json(Value),
    /// Claims that are signed or encrypted, as the client registered.
    Jwt(String),
    /// No token was sent, so the challenge names no error (RFC 6750 3.1).
    NoToken,
}

/// The userinfo endpoint (OpenID Connect Core 5.3).
pub async fn userinfo(
    server: &Server,
    method: &str,
    request: ClientRequest<'_>,
) -> Result<Userinfo, Error> {
    let Some(mut token) = authorize(server, method, request).await? else {
        return Ok(Userinfo::NoToken);
    };
    token.note_use(server).await?;
    let scope = &token.stored.value.scope;
    let Some(subject) = token.subject().filter(|_| scope.contains(OPENID)) else {
        return Err(ErrorCode::InsufficientScope.because("the access token needs the openid scope"));
    };
    let account: Object = (server.account(subject).await?)
        .ok_or_else(|| ErrorCode::InvalidToken.because("the user's account no longer exists"))?;

    let none = RequestedClaims::default();
    let requested: &RequestedClaims = token.grant.as_ref().map_or(&none, |grant| &grant.claims);
    let names =
        server.config().scopes.claims(scope).chain(requested.userinfo.iter().map(String::as_str));
    let mut claims: Object = requested.release(&account, names);
    claims.insert("sub".to_owned(), token.client.subject_for(server, subject).await?.into());
    protect(server, &token.client, claims).await
}

async fn authorize(
    server: &Server,
    method: &str,
    request: ClientRequest<'_>,
) -> Result<Option<LiveToken>, Error> {
    let is = |scheme: &str, name: &str| scheme.eq_ignore_ascii_case(name);
    let in_header: Option<(&str, &str)> =
        (request.authorization.map(parse_authorization)).filter(|(scheme, _)| {
            is(scheme, "bearer") || (is(scheme, "dpop") && server.config().features.dpop)
        });
    let (scheme, text): (&str, &str) = match (in_header, request.params.get("access_token")?) {
        (None, None) => return Ok(None),
        (None, Some(text)) => ("bearer", text),
        (Some((scheme, text)), None) if !text.is_empty() && !text.contains([' ', ',']) => {
            (scheme, text)
        }
        _ => return Err(ErrorCode::InvalidRequest.because("send one access token, in one way")),
    };
    let proof = match is(scheme, "dpop") {
        true => Some(
            (dpop::check(server, request.dpop, method, Endpoint::Userinfo, Some(text)).await?)
                .ok_or_else(|| {
                    ErrorCode::InvalidDpopProof.because("the DPoP scheme needs a DPoP header")
                })?,
        ),
        false => None,
    };
    let refuse = |why: &str| ErrorCode::InvalidToken.because(why);
    let token: LiveToken = live::find(server, text).await?.ok_or_else(|| refuse(live::DEAD))?;
    match (&token.stored.value.key, &proof) {
        (None, None) => {}
        (Some(key), Some(proof)) if *key == proof.thumbprint => dpop::spend(server, proof).await?,
        (Some(_), _) => {
            return Err(refuse(
                "the token is bound to a key; use the DPoP scheme with a proof by that key",
            ));
        }
        (None, Some(_)) => {
            return Err(refuse("the token is not bound to a key; use the Bearer scheme"));
        }
    }
    Ok(Some(token))
}

async fn protect(server: &Server, client: &Client, mut claims: Object) -> Result<Userinfo, Error> {
    let (signing, encryption) = (
        client.registered().userinfo_signed_response_alg,
        client.registered().userinfo_encryption(),
    );
    let text: String = match signing {
        None if encryption.is_none() => return Ok(Userinfo::Json(claims.into())),
        None => Value::from(claims).to_string(),
        Some(algorithm) => {
            claims.insert("iss".to_owned(), server.issuer().into());
            claims.insert("aud".to_owned(), client.id().into());
            client.sign_for(server, algorithm, "JWT", &claims).await?
        }
    };
    Ok(Userinfo::Jwt(match encryption {
        Some(scheme) => client.encrypt_for(server, scheme, &text, signing.is_some()).await?,
        None => text,
    }))
}
