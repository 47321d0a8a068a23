//! An MCP server that a client reaches knowing only its URL.
//!
//! The 401 links to the resource's metadata (RFC 9728), which names the authorization server. The
//! client registers there or gives its metadata document's URL, and asks with PKCE for a token
//! whose `resource` is the URL it began with.

mod app;
mod tools;

use std::net::SocketAddr;

use axum::Router;
use axum::handler::Handler;
use axum::routing::post;
use clap::Parser;
use oauth_axum::{BearerLayer, ExtractorSessions, OAuthLayer, ProtectedResource, RequireScope};
use oauth_core::store::MemoryStore;
use oauth_core::{BoxError, MasterKey, Server, User};
use oauth_tower::HttpFetcher;
use tokio::net::TcpListener;

use crate::app::CurrentUser;

/// An MCP server with its own authorization server.
#[derive(Parser)]
struct Flags {
    /// The loopback address to listen on.
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:3000")]
    listen: SocketAddr,
    /// Let a client's metadata document be on this machine.
    #[arg(long)]
    allow_loopback_fetch: bool,
}

#[tokio::main]
async fn main() -> Result<(), BoxError> {
    let flags = Flags::parse();
    let listener: TcpListener = TcpListener::bind(flags.listen).await?;
    let origin: String = format!("http://{}", listener.local_addr()?);
    // RFC 9728 3.3 lets a client insist that the resource is the very URL that it called.
    let resource: String = format!("{origin}/mcp");

    let fetcher = HttpFetcher::new();
    let server: Server = Server::builder(format!("{origin}/oauth"))
        .store(MemoryStore::new())
        .master_key(MasterKey::generate())
        .scope("tools", "Use this server's tools as you")
        .audience(&resource)
        .resource(&resource)
        .open_registration()
        .client_id_documents()
        .fetcher(if flags.allow_loopback_fetch { fetcher.allow_loopback() } else { fetcher })
        .build()
        .await?;
    let sessions = ExtractorSessions::new("/login", |user: CurrentUser| User::new(user.name));
    let bearer = BearerLayer::new(server.clone())
        .resource(ProtectedResource::new(&resource)?.scopes("tools"));

    let app: Router = Router::new()
        .route("/mcp", post(tools::answer.layer(RequireScope::new("tools"))))
        .route_layer(bearer.clone())
        .merge(app::routes(&origin))
        .layer((OAuthLayer::new(server, sessions), bearer.metadata_layer()));
    println!("listening on {origin}\ngive an MCP client {resource}");
    Ok(axum::serve(listener, app).await?)
}
