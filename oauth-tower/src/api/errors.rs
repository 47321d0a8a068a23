use http::StatusCode;
use http::header::{AUTHORIZATION, WWW_AUTHENTICATE};
use http::request::Parts;
use oauth_core::internal::{DpopProof, parse_authorization};
use oauth_core::{Error, ErrorCode};
use serde_json::json;

use super::JSON;
use crate::reply::{self, Reply, ReplyExt};
use crate::route::ApiRoute;
use crate::site::Site;

/// The JSON error of RFC 6749 5.2, with the challenge that goes with it.
pub(super) fn describe(site: &Site, route: &ApiRoute, request: &Parts, error: &Error) -> Reply {
    let (code, description) = (error.code(), error.description());
    let body: String = json!({ "error": code, "error_description": description }).to_string();
    let reply: Reply = reply::failing(reply::private(JSON, body), error);

    let realm: String = realm(site);
    let header: Option<&str> =
        request.headers.get(AUTHORIZATION).and_then(|value| value.to_str().ok());
    let used_dpop: bool =
        header.is_some_and(|header| parse_authorization(header).0.eq_ignore_ascii_case("dpop"));
    let start: String = if used_dpop { dpop_challenge(site) } else { format!("Bearer {realm}") };
    let challenge: String =
        format!(r#"{start}, error="{code}", error_description="{description}""#);
    let is_resource: bool = matches!(route, ApiRoute::Userinfo);
    let (status, challenge) = match code {
        ErrorCode::InvalidClient => (StatusCode::UNAUTHORIZED, format!("Basic {realm}")),
        ErrorCode::InvalidToken if header.is_none() && !is_resource => {
            (StatusCode::UNAUTHORIZED, format!("Bearer {realm}"))
        }
        ErrorCode::InvalidToken => (StatusCode::UNAUTHORIZED, challenge),
        ErrorCode::InsufficientScope => (StatusCode::FORBIDDEN, challenge + r#", scope="openid""#),
        ErrorCode::InvalidDpopProof | ErrorCode::UseDpopNonce if is_resource => {
            (StatusCode::UNAUTHORIZED, challenge)
        }
        ErrorCode::InvalidRequest if is_resource => (StatusCode::BAD_REQUEST, challenge),
        _ => return reply,
    };
    reply.with_status(status).and(WWW_AUTHENTICATE, &challenge)
}

/// RFC 6750 3.1: a request with no token is told of no error.
pub(super) fn ask_for_token(site: &Site) -> Reply {
    let dpop: String = if site.config().features.dpop {
        format!(", {}", dpop_challenge(site))
    } else {
        String::new()
    };
    reply::empty(StatusCode::UNAUTHORIZED)
        .and(WWW_AUTHENTICATE, &format!("Bearer {}{dpop}", realm(site)))
}

fn dpop_challenge(site: &Site) -> String {
    format!(r#"DPoP {}, algs="{}""#, realm(site), DpopProof::ALGORITHMS)
}

fn realm(site: &Site) -> String {
    format!(r#"realm="{}""#, site.server.issuer())
}
