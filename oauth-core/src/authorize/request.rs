use serde::{Deserialize, Serialize};

use super::details::Details;
use super::response::{Response, Target, error_fields};
use crate::client::redirect::{self, Trusted};
use crate::client::{Client, ClientRef, ResponseMode, ResponseType};
use crate::config::{OFFLINE_ACCESS, OPENID, Profile};
use crate::error::{Error, ErrorCode};
use crate::grant::Binding;
use crate::keys::Sealed;
use crate::named::Named;
use crate::params::Params;
use crate::pkce::Challenge;
use crate::scope::Scope;
use crate::server::Server;
use crate::uri::encode;

/// An authorization request that has passed every check that needs no user.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Request {
    pub(super) client: ClientRef,
    pub(super) details: Details,
    pub(super) delivery: Delivery,
}

/// How the answer reaches the client.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Delivery {
    Redirect(Redirect),
    Device { device_key: String, user_code_key: String, user_code: Sealed },
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Redirect {
    pub(super) target: Target,
    pub(super) response_type: ResponseType,
    pub(super) binding: Binding,
    pub(super) is_local: bool,
    /// The key of the pushed request that the response will spend.
    pub(super) pushed: Option<String>,
}

/// Why a request was refused, and what the browser may do about it.
pub struct Refusal {
    /// The cause.
    pub error: Error,
    /// The error response, if it is safe to send the browser there unasked.
    pub response: Option<Box<Response>>,
    /// Otherwise, the error response as a link for the user to choose, if there is one.
    pub link_back: Option<String>,
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        Self { error, response: None, link_back: None }
    }
}

impl Refusal {
    /// For a request whose request object cannot be used. The error goes back to the client only
    /// if the parameters outside the object name a redirect URI (RFC 9101 6.2).
    pub(super) fn outside_object(
        server: &Server,
        client: &Client,
        params: &Params,
        error: Error,
    ) -> Self {
        match params.require("redirect_uri").and_then(|_| destination(server, client, params)) {
            Ok((trusted, target)) => Self::towards(server, client, &trusted, &target, error),
            Err(_) => error.into(),
        }
    }

    fn towards(
        server: &Server,
        client: &Client,
        trusted: &Trusted,
        target: &Target,
        error: Error,
    ) -> Self {
        match error.code() {
            ErrorCode::TemporarilyUnavailable => error.into(),
            // RFC 9700 4.11.2: anyone could otherwise use this server as an open redirector.
            _ if client.is_self_registered() || !trusted.is_registered => Self {
                link_back: Some(target.url(server.issuer(), &error_fields(&error))),
                ..error.into()
            },
            _ => Self {
                response: Some(Box::new(target.respond(server.issuer(), error_fields(&error)))),
                ..error.into()
            },
        }
    }
}

impl Request {
    pub(super) async fn validate(
        server: &Server,
        client: &Client,
        params: &Params,
    ) -> Result<Self, Refusal> {
        let (trusted, target) = destination(server, client, params)?;
        let checked = Self::check(server, client, params, &trusted, &target).await;
        checked.map_err(|error| Refusal::towards(server, client, &trusted, &target, error))
    }

    async fn check(
        server: &Server,
        client: &Client,
        params: &Params,
        trusted: &Trusted,
        target: &Target,
    ) -> Result<Self, Error> {
        let config = server.config();
        let refuse = |why: &str| Err(ErrorCode::InvalidRequest.because(why));
        config.limits.check_text("state", params.bytes("state")?.map_or(0, <[u8]>::len))?;
        let response_type: ResponseType = registered_response_type(client, params)?;
        match params.get("response_mode")? {
            Some("query") if response_type.is_implicit() => {
                return refuse("response_mode=query cannot carry tokens");
            }
            Some(mode) if mode != target.mode.name() => {
                return refuse("response_mode must be query, fragment or form_post");
            }
            _ => {}
        }
        if params.get("registration")?.is_some() {
            return Err(
                ErrorCode::RegistrationNotSupported.because("register the client beforehand")
            );
        }

        let mut details = Details::parse(server, client, params).await?;
        if response_type.id_token && !details.scope.contains(OPENID) {
            return refuse("a response_type with id_token needs the openid scope");
        }
        if response_type.id_token && details.nonce.is_none() {
            return refuse("a response_type with id_token needs a nonce");
        }
        if response_type.token && !response_type.code && details.scope.as_str() == OFFLINE_ACCESS {
            return Err(ErrorCode::InvalidScope.because("offline_access needs a code"));
        }
        if !response_type.code {
            // OpenID Connect Core 11.
            details.scope = details.scope.filter(|name| name != OFFLINE_ACCESS);
        }
        if !response_type.code && !response_type.token && !details.claims.userinfo.is_empty() {
            return refuse("claims.userinfo needs a response_type that gives an access token");
        }

        let challenge =
            if response_type.code { Challenge::parse(params, config.profile)? } else { None };
        let needs_pkce =
            trusted.is_local || (config.profile == Profile::Rfc9700 && !client.is_confidential());
        if response_type.code && needs_pkce && challenge.is_none() {
            return refuse(
                "this request needs PKCE: send code_challenge and code_challenge_method=S256",
            );
        }
        let dpop_key: Option<&str> = params.get("dpop_jkt")?.filter(|_| config.features.dpop);
        if dpop_key.is_some_and(|thumbprint| thumbprint.len() != 43) {
            return refuse("dpop_jkt must be a SHA-256 JWK thumbprint in base64url");
        }
        let binding = Binding {
            redirect_uri: target.uri.clone(),
            named_redirect_uri: params.get("redirect_uri")?.is_some(),
            challenge,
            dpop_key: dpop_key.map(str::to_owned),
            nonce: details.nonce.clone(),
        };
        let redirect = Redirect {
            target: target.clone(),
            response_type,
            binding,
            is_local: trusted.is_local,
            pushed: None,
        };
        Ok(Self { client: client.reference(), details, delivery: Delivery::Redirect(redirect) })
    }

    /// The client of a stored request, as long as it still allows what was asked.
    pub(super) async fn current_client(&self, server: &Server) -> Result<Client, Error> {
        let changed = || {
            ErrorCode::InvalidRequest.because("the client has been changed or deleted; start again")
        };
        let client: Client = server.0.clients.follow(&self.client).await?.ok_or_else(changed)?;
        let mut allowed: bool = client.allowed_scope().covers(&self.details.scope);
        if let Delivery::Redirect(Redirect { target, response_type, .. }) = &self.delivery {
            let is_openid: bool = self.details.scope.contains(OPENID);
            allowed &= client.registered().response_types.contains(response_type)
                && redirect::resolve(
                    server.config(),
                    &client,
                    Some(&target.uri),
                    *response_type,
                    is_openid,
                )
                .is_ok();
        }
        if allowed { Ok(client) } else { Err(changed()) }
    }
}

/// Where and how a request is answered.
fn destination(
    server: &Server,
    client: &Client,
    params: &Params,
) -> Result<(Trusted, Target), Error> {
    // Other faults wait until there is somewhere to report them.
    let leniently = |name: &str| -> &str { params.get(name).ok().flatten().unwrap_or("") };
    let response_type = ResponseType::parse(leniently("response_type")).unwrap_or_default();
    let is_openid: bool =
        params.all("scope").unwrap_or_default().into_iter().collect::<Scope>().contains(OPENID);
    let trusted: Trusted = redirect::resolve(
        server.config(),
        client,
        params.get("redirect_uri")?,
        response_type,
        is_openid,
    )?;

    let default_mode =
        if response_type.is_implicit() { ResponseMode::Fragment } else { ResponseMode::Query };
    let requested_mode = ResponseMode::from_name(leniently("response_mode"))
        .filter(|&mode| mode != ResponseMode::Query);
    let state = params
        .bytes("state")
        .ok()
        .flatten()
        .filter(|state| state.len() <= server.config().limits.text);
    let target = Target {
        uri: trusted.uri.clone(),
        mode: requested_mode.unwrap_or(default_mode),
        state: state.map(encode),
    };

    Ok((trusted, target))
}

fn registered_response_type(client: &Client, params: &Params) -> Result<ResponseType, Error> {
    let response_type = ResponseType::try_from(params.require("response_type")?.to_owned())
        .map_err(|why| ErrorCode::UnsupportedResponseType.because(why))?;
    match client.registered().response_types.contains(&response_type) {
        true => Ok(response_type),
        false => Err(ErrorCode::UnauthorizedClient.because(format!(
            "the client has not registered {response_type} in its response_types"
        ))),
    }
}
