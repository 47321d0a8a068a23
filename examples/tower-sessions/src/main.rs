//! The server in an app whose login uses tower-sessions. Its login believes any name.
//!
//! Open <http://127.0.0.1:3000/oauth/authorize?client_id=partner&response_type=code&scope=read>.

use std::time::SystemTime;

use axum::extract::Query;
use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{Html, Redirect};
use axum::routing::get;
use axum::{Form, Router};
use oauth_axum::{OAuthLayer, Sessions};
use oauth_core::store::MemoryStore;
use oauth_core::{
    BoxError, ClientSettings, Clock, Login, MasterKey, Server, SystemClock, User, async_trait,
};
use serde::{Deserialize, Serialize};
use tokio::net::TcpListener;
use tower_sessions::cookie::SameSite;
use tower_sessions::{Session, SessionManagerLayer};

const ISSUER: &str = "http://127.0.0.1:3000/oauth";
const LOGIN_PAGE: &str = r#"<!doctype html><title>Sign in</title>
<form method="post"><label>Name <input name="username" required></label> <button>Sign in</button></form>"#;

#[tokio::main]
async fn main() -> Result<(), BoxError> {
    Ok(axum::serve(TcpListener::bind("127.0.0.1:3000").await?, app().await?).await?)
}

async fn app() -> Result<Router, BoxError> {
    let server: Server = Server::builder(ISSUER)
        .store(MemoryStore::new())
        .master_key(MasterKey::generate())
        .scope("read", "Read your notes")
        .client(
            ClientSettings::new("partner")
                .secret("example-secret")
                .redirect_uri("https://partner.example/"),
        )
        .logout()
        .build()
        .await?;
    // The default, Strict, would hide the session whenever a client's site sends the user here.
    let sessions = SessionManagerLayer::new(tower_sessions::MemoryStore::default())
        .with_same_site(SameSite::Lax)
        .with_secure(ISSUER.starts_with("https:"));
    Ok(Router::new()
        .route("/login", get(Html(LOGIN_PAGE)).post(log_in))
        .layer(OAuthLayer::new(server, AppSessions))
        // Outermost, so that the session is there when `AppSessions` looks for it.
        .layer(sessions))
}

#[derive(Serialize, Deserialize)]
struct SignedIn {
    username: String,
    at: SystemTime,
}

struct AppSessions;

#[async_trait]
impl Sessions for AppSessions {
    async fn user(&self, request: &mut Parts) -> Result<Option<User>, BoxError> {
        let session: &Session = session_of(request)?;
        let signed_in: Option<SignedIn> = session.get("user").await?;
        let user = |(user, id): (SignedIn, String)| {
            User::new(user.username).authenticated_at(user.at).session(&id)
        };
        Ok(signed_in.zip(session.id().map(|id| id.to_string())).map(user))
    }

    async fn login_url(&self, _: &mut Parts, login: &Login) -> Result<String, BoxError> {
        Ok(login.link("/login"))
    }

    /// The session layer removes the cookie itself.
    async fn sign_out(&self, request: &mut Parts) -> Result<HeaderMap, BoxError> {
        session_of(request)?.flush().await?;
        Ok(HeaderMap::new())
    }
}

fn session_of(request: &Parts) -> Result<&Session, BoxError> {
    Ok(request.extensions.get().ok_or("SessionManagerLayer must be outside OAuthLayer")?)
}

#[derive(Deserialize)]
struct Credentials {
    username: String,
}

#[derive(Deserialize)]
struct Next {
    return_to: String,
}

async fn log_in(
    session: Session,
    Query(next): Query<Next>,
    Form(form): Form<Credentials>,
) -> Result<Redirect, StatusCode> {
    // Anyone can edit `return_to`, so it is followed only to the server.
    if !next.return_to.starts_with(&format!("{ISSUER}/"))
        || next.return_to.contains(char::is_control)
    {
        return Err(StatusCode::BAD_REQUEST);
    }
    let user = SignedIn { username: form.username, at: SystemClock.now() };
    session
        .cycle_id()
        .await
        .and(session.insert("user", user).await)
        .map_err(|_| StatusCode::INTERNAL_SERVER_ERROR)?;
    Ok(Redirect::to(&next.return_to))
}

#[cfg(test)]
mod tests {
    use axum::body::{Body, to_bytes};
    use axum::http::Request;
    use tower::ServiceExt;

    #[tokio::test]
    async fn the_apps_login_leads_to_consent() {
        let app = super::app().await.unwrap();
        let (mut url, mut cookies) =
            ("/oauth/authorize?client_id=partner&response_type=code".to_owned(), String::new());
        for method in ["GET", "POST"] {
            let request = Request::builder()
                .method(method)
                .uri(&url)
                .header("content-type", "application/x-www-form-urlencoded");
            let answer = app
                .clone()
                .oneshot(request.body(Body::from("username=alice")).unwrap())
                .await
                .unwrap();
            url = answer.headers()["location"].to_str().unwrap().to_owned();
            cookies += answer.headers()["set-cookie"]
                .to_str()
                .unwrap()
                .split_inclusive(';')
                .next()
                .unwrap();
        }

        let page = app
            .oneshot(Request::get(url).header("cookie", cookies).body(Body::empty()).unwrap())
            .await
            .unwrap();
        let page = to_bytes(page.into_body(), usize::MAX).await.unwrap();
        assert!(String::from_utf8_lossy(&page).contains("Signed in as alice"));
    }
}
