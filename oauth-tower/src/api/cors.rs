//! Any origin may call, without credentials: these endpoints never look at a cookie.

use http::StatusCode;
use http::header::{
    ACCESS_CONTROL_ALLOW_HEADERS, ACCESS_CONTROL_ALLOW_METHODS, ACCESS_CONTROL_ALLOW_ORIGIN,
    ACCESS_CONTROL_EXPOSE_HEADERS, ACCESS_CONTROL_MAX_AGE, ACCESS_CONTROL_REQUEST_HEADERS, ALLOW,
    ORIGIN,
};
use http::request::Parts;

use crate::reply::{self, Reply, ReplyExt};
use crate::route::ApiRoute;

pub(super) fn preflight(route: &ApiRoute, request: &Parts) -> Reply {
    let asked =
        request.headers.get(ACCESS_CONTROL_REQUEST_HEADERS).and_then(|names| names.to_str().ok());
    reply::empty(StatusCode::NO_CONTENT)
        .with(ALLOW, route.methods())
        .with(ACCESS_CONTROL_ALLOW_METHODS, route.methods())
        .and(ACCESS_CONTROL_ALLOW_HEADERS, asked.unwrap_or("authorization, content-type, dpop"))
        .with(ACCESS_CONTROL_MAX_AGE, "7200")
}

pub(super) fn allow(route: &ApiRoute, request: &Parts, reply: Reply) -> Reply {
    // A cache may give a public answer to a browser later, whoever asked first.
    let may_reach_browser: bool = request.headers.contains_key(ORIGIN) || route.is_public();
    if !may_reach_browser || !route.methods().ends_with("OPTIONS") {
        return reply;
    }
    reply
        .with(ACCESS_CONTROL_ALLOW_ORIGIN, "*")
        .with(ACCESS_CONTROL_EXPOSE_HEADERS, "WWW-Authenticate, DPoP-Nonce, Retry-After")
}
