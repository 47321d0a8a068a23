//! All that it takes to add the server and a protected route to the app in `app.rs`.
//!
//! ```sh
//! export MASTER_KEY=$(openssl rand -base64 32)   # once: the database is tied to it
//! cargo run -p example-minimal
//! ```
//!
//! Then make a client at <http://127.0.0.1:3000/oauth/console>.

mod app;

use axum::{Router, handler::Handler, routing::get};
use oauth_axum::{AccessToken, BearerLayer, Console, ExtractorSessions, OAuthLayer, RequireScope};
use oauth_core::{BoxError, Server, User};
use oauth_store_seaorm::SeaOrmStore;
use tokio::net::TcpListener;

use crate::app::CurrentUser;

#[tokio::main]
async fn main() -> Result<(), BoxError> {
    let server: Server = Server::builder("http://127.0.0.1:3000/oauth")
        .store(SeaOrmStore::connect("sqlite://oauth.sqlite").await?)
        .master_key(std::env::var("MASTER_KEY").map_err(|_| "set MASTER_KEY")?.parse()?)
        .scope("read", "Read your notes")
        .build()
        .await?;
    let sessions = ExtractorSessions::new("/login", |user: CurrentUser| User::new(user.name));

    let app: Router = Router::new()
        .route("/api/notes", get(notes.layer(RequireScope::new("read"))))
        .route_layer(BearerLayer::new(server.clone()))
        .merge(app::routes("http://127.0.0.1:3000"))
        .layer(OAuthLayer::new(server, sessions).console(Console::new()));
    Ok(axum::serve(TcpListener::bind("127.0.0.1:3000").await?, app).await?)
}

async fn notes(token: AccessToken) -> String {
    format!("the notes of {}", token.subject().unwrap_or("nobody"))
}
