//! Finds endpoints in the server's metadata.

use oauth_core::BoxError;
use serde_json::Value;
use url::{Position, Url};

use super::connection::Connection;

#[derive(Clone)]
pub(super) struct Endpoints {
    /// The introspection endpoint or the key set, whichever the verifier needs.
    pub(super) main: String,
    pub(super) feed: Option<String>,
}

pub(super) async fn discover(connection: &Connection) -> Result<Endpoints, String> {
    let issuer = Url::parse(&connection.server.issuer).map_err(|error| error.to_string())?;
    let origin: &str = &issuer[..Position::BeforePath];
    let path: &str = issuer.path().trim_end_matches('/');
    // OpenID Connect Discovery 4.1, then RFC 8414 3.1.
    let locations: [String; 2] = [
        format!("{origin}{path}/.well-known/openid-configuration"),
        format!("{origin}/.well-known/oauth-authorization-server{path}"),
    ];
    let mut problems: Vec<String> = Vec::new();
    for location in locations {
        match read(connection, &location).await {
            Ok(endpoints) => return Ok(endpoints),
            Err(problem) => problems.push(problem.to_string()),
        }
    }
    Err(format!("discovery failed: {}", problems.join("; ")))
}

async fn read(connection: &Connection, location: &str) -> Result<Endpoints, BoxError> {
    let metadata: Value = connection.get(location).await?;
    // RFC 8414 3.3
    let (named, expected) = (&metadata["issuer"], &connection.server.issuer);
    if named != expected {
        return Err(format!("{location} is for the issuer {named}, not \"{expected}\"").into());
    }
    let endpoint = |member: &str| -> Result<Option<String>, String> {
        let Some(url) = metadata[member].as_str() else { return Ok(None) };
        connection.check_url(url).map_err(|problem| format!("{location}: {member}: {problem}"))?;
        Ok(Some(url.to_owned()))
    };
    let member: &str = connection.member;
    let main: String = endpoint(member)?.ok_or_else(|| format!("{location} has no {member}"))?;
    Ok(Endpoints { main, feed: endpoint("revocation_feed_endpoint")? })
}
