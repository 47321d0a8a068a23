//! The notes API as a process of its own. It has no server code, and works with any standard
//! authorization server through discovery.

mod notes;

use std::error::Error;
use std::net::SocketAddr;
use std::process::ExitCode;

use axum::Router;
use axum::handler::Handler;
use axum::routing::get;
use axum::serve::ListenerExt;
use clap::{Parser, ValueEnum};
use oauth_axum::{BearerLayer, Dpop, ProtectedResource, RemoteServer, RequireScope};
use tokio::net::TcpListener;
use tracing_subscriber::EnvFilter;

/// A notes API that checks the tokens of an OAuth 2.0 server.
#[derive(Parser)]
struct Flags {
    /// The address to listen on.
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:8081")]
    listen: SocketAddr,
    /// The authorization server's issuer identifier.
    #[arg(long, value_name = "URL", default_value = "http://127.0.0.1:8080")]
    issuer: String,
    /// This API's client, for introspection and the revocation feed.
    #[arg(long, value_name = "ID", default_value = "demo-api", allow_hyphen_values = true)]
    client_id: String,
    /// That client's secret.
    #[arg(long, value_name = "SECRET", default_value = "demo-api-secret")]
    #[arg(allow_hyphen_values = true)]
    client_secret: String,
    /// How tokens are checked.
    #[arg(long, value_enum, default_value = "introspect")]
    mode: Mode,
    /// The audience that tokens must have. The jwt mode requires it.
    #[arg(long, value_name = "URL", required_if_eq("mode", "jwt"))]
    audience: Option<String>,
    /// Require nonces in DPoP proofs.
    #[arg(long)]
    dpop_nonces: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Mode {
    /// Ask the server, and cache its answers.
    Introspect,
    /// Check signatures against the server's keys.
    Jwt,
}

#[tokio::main]
async fn main() -> ExitCode {
    let filter = EnvFilter::try_from_default_env().unwrap_or_else(|_| EnvFilter::new("info"));
    tracing_subscriber::fmt().with_env_filter(filter).with_writer(std::io::stderr).init();
    match serve(Flags::parse()).await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

async fn serve(flags: Flags) -> Result<(), Box<dyn Error>> {
    let listener: TcpListener = TcpListener::bind(flags.listen)
        .await
        .map_err(|error| format!("--listen {}: {error}", flags.listen))?;
    let origin: String = format!("http://{}", listener.local_addr()?);
    let bearer: BearerLayer = bearer_layer(flags, &origin)?;

    let (read, write) = (RequireScope::new("read"), RequireScope::new("write"));
    let app: Router = Router::new()
        .route("/api/notes", get(notes::list.layer(read.clone())).post(notes::add.layer(write)))
        .route("/api/ping", get(ping).route_layer(read))
        .route_layer(bearer.clone())
        .route("/health", get(ping))
        .layer(bearer.metadata_layer())
        .with_state(notes::Notes::default());

    println!("listening on {origin}");
    let listener = listener.tap_io(|socket| drop(socket.set_nodelay(true)));
    Ok(axum::serve(listener, app.into_make_service()).await?)
}

fn bearer_layer(flags: Flags, origin: &str) -> Result<BearerLayer, Box<dyn Error>> {
    let server = RemoteServer::new(flags.issuer).credentials(flags.client_id, flags.client_secret);
    let bearer: BearerLayer = match (flags.mode, &flags.audience) {
        (Mode::Jwt, audience) => BearerLayer::new(server.jwt(audience.as_deref().unwrap_or(""))?),
        (Mode::Introspect, None) => BearerLayer::new(server.introspection()?),
        (Mode::Introspect, Some(url)) => BearerLayer::new(server.introspection()?).audience(url),
    };
    // Some servers' audiences are not URLs, and so cannot be a resource identifier.
    let resource: ProtectedResource = match flags.audience.as_deref().map(ProtectedResource::new) {
        Some(Ok(resource)) => resource,
        _ => ProtectedResource::new(&format!("{origin}/api"))?,
    };
    let dpop: Dpop = Dpop::new(origin)?;
    Ok(bearer
        .resource(resource.name("Demo notes API").scopes("read write"))
        .dpop(if flags.dpop_nonces { dpop.nonces() } else { dpop }))
}

async fn ping() -> &'static str {
    "ok"
}
