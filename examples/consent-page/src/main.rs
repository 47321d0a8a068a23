//! An app that asks for consent on a page of its own. It treats every visitor as alice.
//!
//! Run it, with an address other than `127.0.0.1:3000` as its argument if you like, and open the
//! URL that it prints.

use askama::Template;
use axum::Router;
use axum::extract::RawQuery;
use axum::http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{Html, IntoResponse};
use axum::routing::get;
use oauth_axum::{Consent, ExtractorSessions, OAuthLayer};
use oauth_core::{BoxError, ClientSettings, MasterKey, Server, User};
use oauth_store_seaorm::SeaOrmStore;
use tokio::net::TcpListener;

#[tokio::main]
async fn main() -> Result<(), BoxError> {
    let address: String = std::env::args().nth(1).unwrap_or("127.0.0.1:3000".to_owned());
    let listener: TcpListener = TcpListener::bind(address).await?;
    let origin: String = format!("http://{}", listener.local_addr()?);
    let planner =
        ClientSettings::new("planner").name("Planner").redirect_uri(format!("{origin}/callback"));
    let server: Server = Server::builder(format!("{origin}/oauth"))
        .store(SeaOrmStore::connect("sqlite::memory:").await?)
        .master_key(MasterKey::generate())
        .scope("read", "Read your notes")
        .scope("write", "Change your notes")
        .client(planner.secret("planner-secret"))
        .build()
        .await?;
    // Your own session extractor goes here.
    let sessions = ExtractorSessions::new("/login", |_: HeaderMap| User::new("alice"));

    let app: Router = Router::new()
        .route("/consent", get(consent_page))
        .route("/callback", get(callback))
        .layer(OAuthLayer::new(server, sessions).consent_page("/consent"));
    // A loopback redirect URI needs PKCE. This challenge is the one of RFC 7636 appendix B.
    println!(
        "open {origin}/oauth/authorize?client_id=planner&response_type=code&prompt=consent\
         &code_challenge=E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM&code_challenge_method=S256"
    );
    Ok(axum::serve(listener, app).await?)
}

/// Outsiders choose a client's name, so use templates that escape.
#[derive(Template)]
#[template(path = "consent.html")]
struct ConsentPage<'a> {
    consent: &'a Consent,
    client_name: &'a str,
}

/// The server has already seen to login and remembered consent, and it takes the answer itself.
async fn consent_page(consent: Consent) -> impl IntoResponse {
    let localized: Option<&str> = consent.client().localized("client_name", consent.languages());
    let page =
        ConsentPage { consent: &consent, client_name: localized.unwrap_or(consent.client().id()) };
    // No form-action: browsers would hold the redirect to the client to it.
    let policy: &str = "default-src 'none'; style-src 'self'; frame-ancestors 'none'";
    let headers = [(CONTENT_SECURITY_POLICY, policy), (CACHE_CONTROL, "no-store")];
    (headers, page.render().map(Html).map_err(|_| StatusCode::INTERNAL_SERVER_ERROR))
}

/// Stands in for the client.
async fn callback(RawQuery(query): RawQuery) -> String {
    format!("The client received: {}", query.unwrap_or_default())
}
