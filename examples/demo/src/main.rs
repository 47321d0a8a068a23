//! A small notes app with its own users, login page and session cookie, into which the server is
//! mounted.

mod clients;
mod flags;
mod master_key;
mod notes;
mod pages;
mod policy;
mod server;
mod session;
mod users;

use std::net::SocketAddr;
use std::process::ExitCode;

use axum::Router;
use axum::handler::Handler;
use axum::routing::get;
use axum::serve::ListenerExt;
use clap::Parser;
use oauth_axum::{BearerLayer, Console, Dpop, OAuthLayer, Pages, ProtectedResource, RequireScope};
use oauth_core::{BoxError, ClientSettings, MasterKey, Server};
use tokio::net::TcpListener;
use tracing_subscriber::EnvFilter;
use url::Url;

use crate::flags::Flags;
use crate::session::CookieSessions;

#[tokio::main]
async fn main() -> ExitCode {
    let filter = EnvFilter::try_from_default_env().unwrap_or_else(|_| EnvFilter::new("warn"));
    tracing_subscriber::fmt().with_env_filter(filter).with_writer(std::io::stderr).init();
    match serve(Flags::parse()).await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

async fn serve(flags: Flags) -> Result<(), BoxError> {
    let listener: TcpListener = TcpListener::bind(&flags.listen)
        .await
        .map_err(|error| format!("--listen {}: {error}", flags.listen))?;
    let address: String = reachable_address(&flags.listen, listener.local_addr()?);
    let issuer: String = flags.issuer.clone().unwrap_or_else(|| address.clone());
    let issuer_url: Url =
        Url::parse(&issuer).map_err(|error| format!("--issuer {issuer}: {error}"))?;
    let origin: String = issuer_url.origin().ascii_serialization();
    let api: String = format!("{origin}/api");

    let clients: Vec<ClientSettings> = match &flags.clients {
        Some(file) => clients::from_file(file)?,
        None => clients::samples(&origin),
    };
    let master_key: MasterKey = master_key::load()?;
    let sessions = CookieSessions::new(&master_key, &origin);
    let server: Server = server::build(&flags, &issuer, &api, master_key, clients).await?;
    let has_samples: bool = flags.clients.is_none();
    if !has_samples {
        clients::remove_samples(&server).await?;
    }

    let oauth = OAuthLayer::new(server.clone(), sessions.clone())
        .pages(Pages::new().name("Notes"))
        .console(Console::new().max_clients(100))
        .connected_apps();
    let dpop: Dpop = Dpop::new(&origin)?;
    let bearer = BearerLayer::new(server)
        .resource(ProtectedResource::new(&api)?.name("Notes API").scopes("read write"))
        .dpop(if flags.dpop_nonces { dpop.nonces() } else { dpop });
    let (read, write) = (RequireScope::new("read"), RequireScope::new("write"));
    let site =
        pages::Site { issuer: issuer_url.clone(), has_samples, sessions, oauth: oauth.endpoints() };
    let app: Router = Router::new()
        .route("/api/notes", get(notes::list.layer(read.clone())).post(notes::add.layer(write)))
        .route("/api/ping", get(ping).route_layer(read))
        .route_layer(bearer.clone())
        .route("/health", get(ping))
        .with_state(notes::Notes::default())
        .merge(pages::routes(site))
        .layer((oauth, bearer.metadata_layer()));

    greet(&address, &issuer_url, has_samples);
    let listener = listener.tap_io(|socket| drop(socket.set_nodelay(true)));
    Ok(axum::serve(listener, app.into_make_service()).await?)
}

async fn ping() -> &'static str {
    "ok"
}

/// The host as it was typed, with the port that was really bound.
fn reachable_address(listen: &str, bound: SocketAddr) -> String {
    let typed: &str = listen.rsplit_once(':').map_or(listen, |(host, _)| host);
    let host: &str = if bound.ip().is_unspecified() { "127.0.0.1" } else { typed };
    format!("http://{host}:{}", bound.port())
}

fn greet(address: &str, issuer: &Url, has_samples: bool) {
    let mut text: String = format!(
        "listening on {address}\nissuer: {issuer}\nusers: alice and bob, password {}\n",
        users::PASSWORD,
        issuer = issuer.as_str().trim_end_matches('/'),
    );
    if has_samples {
        let ((id, secret), base) = (clients::SERVICE, issuer.path().trim_end_matches('/'));
        text += &format!(
            "\nOpen that address to sign in as an app would, or get a token and call the API:\n\n\
             TOKEN=$(curl -s -u {id}:{secret} -d grant_type=client_credentials -d scope=read {address}{base}/token | cut -d'\"' -f4)\n\
             curl -s -H \"Authorization: Bearer $TOKEN\" {address}/api/notes\n"
        );
    }
    // One write, and no panic if whoever reads it has gone.
    drop(std::io::Write::write_all(&mut std::io::stdout(), text.as_bytes()));
}
