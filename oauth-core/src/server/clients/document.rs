//! Clients whose id is the URL of their own metadata (draft-ietf-oauth-client-id-metadata-document).

use serde_json::Value;

use super::registration;
use crate::client::metadata::tidy;
use crate::client::record::Origin;
use crate::client::{Client, ClientSettings, Metadata};
use crate::error::{Error, ErrorCode};
use crate::jose::Object;
use crate::records::is_storable;
use crate::scope::Scope;
use crate::server::Server;
use crate::uri::Uri;

const FRESH_FOR: u64 = 300;
/// What one fetch counts for against `Limits::anonymous_storage`.
const FETCH_COST: u32 = 16;

impl Server {
    /// The client that a request names: a stored one, or one that a document describes.
    pub(crate) async fn find_client(&self, id: &str) -> Result<Option<Client>, Error> {
        let known: Option<Client> = self.0.clients.get(id).await?;
        match known.as_ref().map(|client| &client.record().standing.origin) {
            None | Some(Origin::Document { .. }) if !self.is_document_url(id) => Ok(None),
            Some(Origin::Document { fetched_at }) if self.now() < fetched_at + FRESH_FOR => {
                Ok(known)
            }
            None | Some(Origin::Document { .. }) => {
                Box::pin(self.fetch_client(id, known.as_ref())).await.map(Some)
            }
            Some(_) => Ok(known),
        }
    }

    fn is_document_url(&self, id: &str) -> bool {
        self.config().features.client_documents
            && is_storable(id)
            && self.0.outbound.check(id).is_ok()
            && Uri::parse_without_fragment(id).is_ok_and(|uri| {
                let has_dot_segments: bool = uri.written_path() != uri.url().path();
                uri.written_path().len() > 1 && !has_dot_segments && !uri.has_userinfo()
            })
    }

    async fn fetch_client(&self, url: &str, known: Option<&Client>) -> Result<Client, Error> {
        let refuse = |problem: &str| {
            ErrorCode::InvalidClient.because(format!("the client's metadata document {problem}"))
        };
        let invalid = |error: Error| refuse(&format!("is not valid: {}", error.description()));
        self.0.anonymous_storage.take(FETCH_COST, self.records().clock.now())?;
        let body = self
            .0
            .outbound
            .get(url)
            .await
            .map_err(|cause| refuse("could not be fetched").caused_by(cause))?;
        let mut json: Object = registration::parse(&body).map_err(invalid)?;
        if json.get("client_id").and_then(Value::as_str) != Some(url) {
            return Err(refuse("must have its own URL as client_id"));
        }
        self.narrow_to_offered(&mut json).map_err(refuse)?;

        let mut settings =
            ClientSettings::self_registered(Origin::Document { fetched_at: self.now() }, json);
        settings.id = url.to_owned();
        let metadata: Metadata = self.validate_client(&settings, None).await.map_err(invalid)?;
        let names_secret = |field: &&str| settings.metadata.get(*field).and_then(tidy).is_some();
        if metadata.needs_secret()
            || ["client_secret", "client_secret_expires_at"].iter().any(names_secret)
        {
            return Err(refuse("must not use a client secret"));
        }
        if known.is_none() {
            self.0.registrations.take(1, self.records().clock.now())?;
        }
        Ok(self.write_client(&settings, &metadata, known).await?.client)
    }

    /// One document serves many servers, so it may name grants and scopes that this one lacks.
    fn narrow_to_offered(&self, json: &mut Object) -> Result<(), &'static str> {
        if json.get("token_endpoint_auth_method").and_then(tidy).is_none() {
            json.insert("token_endpoint_auth_method".into(), "none".into());
        }
        if let Some(Value::Array(names)) = json.get_mut("grant_types") {
            names.retain(|name| {
                name.as_str().is_some_and(|name| self.config().offers_grant_to_anyone(name))
            });
        }
        if let Some(Value::String(names)) = json.get_mut("scope") {
            let open: Scope = self.config().scopes.allowed(None);
            let kept: Scope = Scope::from(names.as_str()).filter(|name| open.contains(name));
            // An empty scope would read as none, which allows every one.
            if kept.is_empty() && !names.trim().is_empty() {
                return Err("names no scope of this server");
            }
            *names = kept.to_string();
        }
        Ok(())
    }
}
