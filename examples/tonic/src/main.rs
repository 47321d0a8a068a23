//! A gRPC service with a scope for each method, and the OAuth server beside it on one port.
//!
//! ```sh
//! curl -u reports:example-secret -d grant_type=client_credentials http://127.0.0.1:3000/oauth/token
//! ```
//!
//! Send the token in the `authorization` metadata, as `Bearer TOKEN`.

mod machines;
mod notes;
#[cfg(test)]
mod tests;

use oauth_core::{BoxError, Server};
use oauth_resource::{BearerLayer, RequireByMethod, RequireScope};
use oauth_tower::OAuthLayer;
use tokio::net::TcpListener;
use tonic::transport::server::TcpIncoming;
use tower::ServiceBuilder;

use crate::notes::Notes;
use crate::notes::generated::notes_server::NotesServer;

#[tokio::main]
async fn main() -> Result<(), BoxError> {
    let listener: TcpListener = TcpListener::bind("127.0.0.1:3000").await?;
    let server: Server = machines::server("http://127.0.0.1:3000").await?;
    serve(listener, server.clone(), BearerLayer::new(server)).await
}

async fn serve(listener: TcpListener, server: Server, bearer: BearerLayer) -> Result<(), BoxError> {
    let scopes = RequireByMethod::new()
        .method("notes.Notes/List", RequireScope::new("read"))
        .method("notes.Notes/Add", RequireScope::new("write"));
    // These two layers guard one service. Given to `layer` below, they would guard them all.
    let notes = ServiceBuilder::new()
        .layer(bearer)
        .layer(scopes)
        .service(NotesServer::new(Notes::default()));
    let grpc = tonic::transport::Server::builder()
        .accept_http1(true)
        .layer(OAuthLayer::new(server, machines::NoUsers))
        .add_service(notes);
    Ok(grpc.serve_with_incoming(TcpIncoming::from(listener)).await?)
}
