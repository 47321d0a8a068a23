//! Dynamic registration (RFC 7591) and its management (RFC 7592).

use serde_json::Value;

use super::SavedClient;
use crate::client::metadata::tidy;
use crate::client::record::Origin;
use crate::client::{Client, ClientSettings, Metadata};
use crate::config::Endpoint;
use crate::crypto::{Secret, same_bytes, sha256_text};
use crate::error::{Error, ErrorCode};
use crate::jose::Object;
use crate::opaque;
use crate::server::Server;

/// Registers the client that `body` describes.
pub async fn register(server: &Server, bearer: Option<&str>, body: &[u8]) -> Result<Value, Error> {
    let accepted: &[Secret] = &server.config().initial_access_tokens;
    let is_open: bool = accepted.is_empty();
    if !is_open && !bearer.is_some_and(|token| accepted.iter().any(|own| own.matches(token))) {
        return Err(
            ErrorCode::InvalidToken.because("registration needs a valid initial access token")
        );
    }
    let token: Secret = opaque::REGISTRATION.generate(server.records()).token;
    let origin = Origin::Registration { token_digest: sha256_text(token.expose()), open: is_open };
    let settings = ClientSettings::self_registered(origin, parse(body)?);
    // A mistake is free, unless finding it takes a request to another server.
    let fetches: bool = causes_fetch(&settings.metadata);
    if fetches {
        admit(server)?;
    }
    let metadata: Metadata = server.validate_client(&settings, None).await?;
    if !fetches {
        admit(server)?;
    }
    let SavedClient { client, .. } = server.write_client(&settings, &metadata, None).await?;
    Ok(information(server, &client, token.expose()))
}

/// A registered client, reached with its registration access token.
pub struct Registration<'a> {
    server: &'a Server,
    client: Client,
    token: &'a str,
}

impl<'a> Registration<'a> {
    /// An unknown client looks like a wrong token (RFC 7592 2.1).
    pub async fn open(
        server: &'a Server,
        id: &str,
        bearer: Option<&'a str>,
    ) -> Result<Self, Error> {
        let token: &str = bearer.unwrap_or("");
        let is_its_token = |client: &Client| match &client.record().standing.origin {
            Origin::Registration { token_digest, .. } => {
                same_bytes(token_digest.as_bytes(), sha256_text(token).as_bytes())
            }
            _ => false,
        };
        let client: Client = server.client(id).await?.filter(is_its_token).ok_or_else(|| {
            ErrorCode::InvalidToken.because("send this client's registration access token")
        })?;
        Ok(Self { server, client, token })
    }

    /// The current registration.
    pub fn read(&self) -> Value {
        information(self.server, &self.client, self.token)
    }

    /// Replaces all the metadata (RFC 7592 2.2).
    pub async fn replace(&self, body: &[u8]) -> Result<Value, Error> {
        let json: Object = parse(body)?;
        if json.get("client_id").and_then(Value::as_str) != Some(self.client.id()) {
            return Err(Error::in_field("client_id", "it must be this client's id"));
        }
        if let Some(sent) = json.get("client_secret").and_then(tidy)
            && !self.client.secret().zip(sent.as_str()).is_some_and(|(own, sent)| own.matches(sent))
        {
            return Err(Error::in_field("client_secret", "a client cannot choose its secret"));
        }
        if causes_fetch(&json) {
            admit(self.server)?;
        }
        let SavedClient { client, .. } =
            self.server.replace_client_metadata(self.client.id(), json).await?;
        Ok(information(self.server, &client, self.token))
    }

    /// Deletes the client.
    pub async fn delete(&self) -> Result<(), Error> {
        self.server.delete_client(self.client.id()).await.map(drop)
    }
}

pub(super) fn parse(body: &[u8]) -> Result<Object, Error> {
    let refuse = |problem: String| ErrorCode::InvalidClientMetadata.because(problem);
    match serde_json::from_slice(body.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(body)) {
        Ok(Value::Object(json)) => Ok(json),
        Ok(_) => Err(refuse("the metadata must be a JSON object".to_owned())),
        Err(error) => Err(refuse(format!("the metadata is not JSON: {error}"))),
    }
}

/// Counts a request against `Limits::registrations`, if anyone may register.
fn admit(server: &Server) -> Result<(), Error> {
    match server.config().initial_access_tokens.is_empty() {
        true => server.0.registrations.take(1, server.records().clock.now()),
        false => Ok(()),
    }
}

fn causes_fetch(metadata: &Object) -> bool {
    metadata.get("sector_identifier_uri").and_then(tidy).is_some()
}

fn information(server: &Server, client: &Client, token: &str) -> Value {
    let endpoint: String = server.config().issuer.url(Endpoint::Registration);
    let mut json = Value::Object(client.metadata());
    json["client_id"] = client.id().into();
    json["client_id_issued_at"] = client.record().created_at.into();
    json["registration_access_token"] = token.into();
    json["registration_client_uri"] = format!("{endpoint}/{}", client.id()).into();
    if let Some(secret) = client.secret() {
        json["client_secret"] = secret.expose().into();
        json["client_secret_expires_at"] = 0.into();
    }
    json
}
