//! The endpoints that clients call.

mod cors;
mod errors;

use http::header::AUTHORIZATION;
use http::request::Parts;
use http::{HeaderName, Method, StatusCode};
use oauth_core::internal::parse_authorization;
use oauth_core::internal::server::{self as protocol, ClientRequest, Registration, Userinfo};
use oauth_core::{Error, ErrorCode, Params, Server};
use serde::Serialize;

use crate::reply::{self, Rejection, Reply, ReplyExt};
use crate::request::read_form;
use crate::route::ApiRoute;
use crate::site::Site;

const JSON: &str = "application/json";
const DPOP: HeaderName = HeaderName::from_static("dpop");
const DPOP_NONCE: HeaderName = HeaderName::from_static("dpop-nonce");

pub(crate) async fn answer(
    site: &Site,
    route: &ApiRoute,
    request: &Parts,
    body: Result<Vec<u8>, Rejection>,
) -> Reply {
    let describe = |error: &Error| errors::describe(site, route, request, error);
    let mut reply: Reply = match body {
        Err(rejection) => rejection.reply(describe),
        Ok(_) if request.method == Method::OPTIONS => cors::preflight(route, request),
        Ok(body) => {
            dispatch(site, route, request, &body).await.unwrap_or_else(|error| describe(&error))
        }
    };
    if request.headers.contains_key(DPOP)
        && !route.is_public()
        && let Ok(Some(nonce)) = Box::pin(protocol::current_nonce(&site.server)).await
    {
        reply = reply.and(DPOP_NONCE, &nonce);
    }
    cors::allow(route, request, reply)
}

async fn dispatch(
    site: &Site,
    route: &ApiRoute,
    request: &Parts,
    body: &[u8],
) -> Result<Reply, Error> {
    let server: &Server = &site.server;
    let params: Params = match route {
        ApiRoute::Discovery => {
            return Ok(reply::public(JSON, protocol::discovery(server).to_owned()));
        }
        ApiRoute::Jwks => {
            return Ok(reply::public(JSON, Box::pin(protocol::jwks(server)).await?.to_string()));
        }
        ApiRoute::Registration => return Box::pin(register(server, request, body)).await,
        ApiRoute::Registered { client_id } => {
            return Box::pin(manage(server, client_id, request, body)).await;
        }
        // RFC 6750 2.2: only a form can carry the token, and any other body is not our business.
        ApiRoute::Userinfo => read_form(request, body).unwrap_or_default(),
        _ => read_form(request, body)?,
    };
    let from_client = ClientRequest {
        authorization: only_header(request, AUTHORIZATION, ErrorCode::InvalidRequest)?,
        dpop: only_header(request, DPOP, ErrorCode::InvalidDpopProof)?,
        params: &params,
    };
    // The rarer ones are boxed, so that the busy ones do not carry their state.
    match route {
        ApiRoute::Token => json(&protocol::token(server, from_client).await?),
        ApiRoute::Introspection => json(&protocol::introspect(server, from_client).await?),
        ApiRoute::RevocationFeed => {
            json(&Box::pin(protocol::revocation_feed(server, from_client)).await?)
        }
        ApiRoute::DeviceAuthorization => {
            json(&Box::pin(protocol::authorize_device(server, from_client)).await?)
        }
        ApiRoute::PushedAuthorization => {
            Ok(json(&Box::pin(protocol::push(server, from_client)).await?)?
                .with_status(StatusCode::CREATED))
        }
        ApiRoute::Revocation => Box::pin(protocol::revoke(server, from_client))
            .await
            .map(|()| reply::empty(StatusCode::OK)),
        _ => match Box::pin(protocol::userinfo(server, request.method.as_str(), from_client))
            .await?
        {
            Userinfo::Json(claims) => json(&claims),
            Userinfo::Jwt(jwt) => Ok(reply::private("application/jwt", jwt)),
            Userinfo::NoToken => Ok(errors::ask_for_token(site)),
        },
    }
}

async fn register(server: &Server, request: &Parts, body: &[u8]) -> Result<Reply, Error> {
    Ok(json(&protocol::register(server, bearer_token(request)?, body).await?)?
        .with_status(StatusCode::CREATED))
}

async fn manage(
    server: &Server,
    client_id: &str,
    request: &Parts,
    body: &[u8],
) -> Result<Reply, Error> {
    let registration = Registration::open(server, client_id, bearer_token(request)?).await?;
    match request.method {
        Method::PUT => json(&registration.replace(body).await?),
        Method::DELETE => {
            registration.delete().await.map(|()| reply::empty(StatusCode::NO_CONTENT))
        }
        _ => json(&registration.read()),
    }
}

fn json(value: &impl Serialize) -> Result<Reply, Error> {
    let mut body: Vec<u8> = Vec::with_capacity(512);
    serde_json::to_writer(&mut body, value).map_err(Error::unavailable)?;
    Ok(reply::private(JSON, body))
}

fn bearer_token(request: &Parts) -> Result<Option<&str>, Error> {
    let header =
        only_header(request, AUTHORIZATION, ErrorCode::InvalidRequest)?.map(parse_authorization);
    Ok(header.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")).map(|(_, token)| token))
}

fn only_header(request: &Parts, name: HeaderName, code: ErrorCode) -> Result<Option<&str>, Error> {
    let mut values = request.headers.get_all(&name).into_iter();
    match (values.next().map(|value| value.to_str()), values.next()) {
        (None, _) => Ok(None),
        (Some(Ok(value)), None) => Ok(Some(value.trim_ascii()).filter(|value| !value.is_empty())),
        _ => Err(Error::new(code, format!("send one {name} header, in ASCII"))),
    }
}
