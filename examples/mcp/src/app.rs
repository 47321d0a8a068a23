//! The users who let a client in. This login believes any name, and stands in for your real one.

use axum::extract::{FromRequestParts, Query, State};
use axum::http::StatusCode;
use axum::http::header::{COOKIE, SET_COOKIE};
use axum::http::request::Parts;
use axum::response::{Html, IntoResponse, Redirect};
use axum::routing::get;
use axum::{Form, Router};
use serde::Deserialize;

const LOGIN_PAGE: &str = r#"<!doctype html><title>Sign in</title>
<form method="post"><label>Name <input name="username" required></label> <button>Sign in</button></form>"#;

pub(crate) fn routes(origin: &str) -> Router {
    Router::new()
        .route("/login", get(Html(LOGIN_PAGE)).post(log_in))
        .with_state(format!("{origin}/"))
}

pub(crate) struct CurrentUser {
    pub(crate) name: String,
}

impl<S: Sync> FromRequestParts<S> for CurrentUser {
    type Rejection = StatusCode;

    async fn from_request_parts(request: &mut Parts, _: &S) -> Result<Self, StatusCode> {
        let cookies: &str =
            request.headers.get(COOKIE).and_then(|line| line.to_str().ok()).unwrap_or("");
        let name: Option<&str> = cookies.split("; ").find_map(|pair| pair.strip_prefix("user="));
        name.map(|name| Self { name: name.to_owned() }).ok_or(StatusCode::UNAUTHORIZED)
    }
}

#[derive(Deserialize)]
struct Credentials {
    username: String,
}

#[derive(Deserialize)]
struct Next {
    return_to: Option<String>,
}

async fn log_in(
    State(home): State<String>,
    Query(next): Query<Next>,
    Form(form): Form<Credentials>,
) -> impl IntoResponse {
    let name: String = form.username.chars().filter(char::is_ascii_alphanumeric).collect();
    // Anyone can edit `return_to`, so it is followed only within this site.
    let is_own =
        |url: &String| url.starts_with(&home) && url.bytes().all(|byte| byte.is_ascii_graphic());
    let back: Redirect = Redirect::to(next.return_to.filter(is_own).as_deref().unwrap_or(&home));
    ([(SET_COOKIE, format!("user={name}; HttpOnly; SameSite=Lax"))], back)
}
