//! The app's own pages: the front page, login and logout.

use askama::Template;
use axum::extract::{Query, Request, State};
use axum::http::header::{
    CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, SET_COOKIE, X_FRAME_OPTIONS,
};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{AppendHeaders, Html, IntoResponse, Redirect, Response};
use axum::routing::{get, post};
use axum::{Form, Router};
use oauth_tower::Endpoints;
use serde::Deserialize;
use url::Url;

use crate::clients;
use crate::session::CookieSessions;
use crate::users::{PASSWORD, Users};

#[derive(Clone)]
pub(crate) struct Site {
    pub(crate) issuer: Url,
    pub(crate) has_samples: bool,
    pub(crate) sessions: CookieSessions,
    pub(crate) oauth: Endpoints,
}

pub(crate) fn routes(site: Site) -> Router {
    let script =
        async || ([(CONTENT_TYPE, "text/javascript")], include_str!("../templates/client.js"));
    let style = async || ([(CONTENT_TYPE, "text/css")], include_str!("../templates/demo.css"));
    Router::new()
        .route("/", get(front_page))
        .route("/client.js", get(script))
        .route("/demo.css", get(style))
        .route("/login", get(login_page).post(log_in))
        .route("/logout", post(log_out))
        .with_state(site)
}

#[derive(Template)]
#[template(path = "front.html")]
struct FrontPage<'a> {
    base: &'a str,
    origin: String,
    client_id: Option<&'a str>,
    username: Option<String>,
}

#[derive(Template)]
#[template(path = "login.html")]
struct LoginPage<'a> {
    base: &'a str,
    username: &'a str,
    password: &'a str,
    return_to: &'a str,
    failed: bool,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct LoginRequest {
    return_to: String,
    fresh: bool,
    select_account: bool,
    login_hint: String,
    username: String,
    password: String,
}

async fn front_page(State(site): State<Site>, headers: HeaderMap) -> Response {
    render(&FrontPage {
        base: site.base(),
        origin: site.issuer.origin().ascii_serialization(),
        client_id: site.has_samples.then_some(clients::FRONT_PAGE),
        username: site.sessions.current(&headers).map(|session| session.username),
    })
}

async fn login_page(
    State(site): State<Site>,
    headers: HeaderMap,
    Query(login): Query<LoginRequest>,
) -> Response {
    let may_skip: bool = !login.fresh && !login.select_account && !login.return_to.is_empty();
    if may_skip && site.sessions.current(&headers).is_some() {
        return site.back_to(&login.return_to).into_response();
    }
    site.login_form(&login.login_hint, &login.return_to, false)
}

async fn log_in(
    State(site): State<Site>,
    headers: HeaderMap,
    Query(query): Query<LoginRequest>,
    Form(form): Form<LoginRequest>,
) -> Response {
    let return_to: &str =
        if form.return_to.is_empty() { &query.return_to } else { &form.return_to };
    let username: String = form.username.trim().to_lowercase();
    if is_cross_site(&headers) {
        return StatusCode::FORBIDDEN.into_response();
    }
    if !Users::verify(&username, &form.password) {
        return (StatusCode::FORBIDDEN, site.login_form(&form.username, return_to, true))
            .into_response();
    }
    ([(SET_COOKIE, site.sessions.start(&headers, &username))], site.back_to(return_to))
        .into_response()
}

async fn log_out(State(site): State<Site>, request: Request) -> Response {
    let (mut request, _) = request.into_parts();
    let Some(session) =
        site.sessions.current(&request.headers).filter(|_| !is_cross_site(&request.headers))
    else {
        return Redirect::to("/").into_response();
    };
    let cookie = AppendHeaders([(SET_COOKIE, site.sessions.end(&request.headers))]);
    let page = site.oauth.logout_page(&mut request, &session.user(), "/").await;
    (cookie, page).into_response()
}

impl Site {
    /// The issuer's path, under which the server's pages are.
    fn base(&self) -> &str {
        self.issuer.path().trim_end_matches('/')
    }

    fn login_form(&self, username: &str, return_to: &str, failed: bool) -> Response {
        render(&LoginPage { base: self.base(), username, password: PASSWORD, return_to, failed })
    }

    /// Anyone can edit `return_to`, so it is followed only within this site.
    fn back_to(&self, return_to: &str) -> Redirect {
        let own = |url: &Url| {
            !return_to.is_empty()
                && url.scheme() == self.issuer.scheme()
                && url.origin() == self.issuer.origin()
        };
        Redirect::to(self.issuer.join(return_to).ok().filter(own).as_ref().map_or("/", Url::as_str))
    }
}

fn is_cross_site(headers: &HeaderMap) -> bool {
    headers.get("sec-fetch-site").is_some_and(|site| site != "same-origin" && site != "none")
}

fn render(page: &impl Template) -> Response {
    let headers = [
        (
            CONTENT_SECURITY_POLICY,
            "default-src 'self'; img-src 'self' data:; base-uri 'none'; frame-ancestors 'none'",
        ),
        (X_FRAME_OPTIONS, "DENY"),
        (CACHE_CONTROL, "no-store"),
    ];
    (headers, page.render().map(Html).map_err(|_| StatusCode::INTERNAL_SERVER_ERROR))
        .into_response()
}
