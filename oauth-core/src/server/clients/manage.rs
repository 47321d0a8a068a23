use std::time::Duration;

use serde_json::{Map, Value};

use crate::client::record::{ClientRecord, Origin, Standing, secret_place};
use crate::client::validate::Validator;
use crate::client::{Client, ClientRef, ClientSettings, Metadata};
use crate::crypto::{Secret, random_text};
use crate::error::{ConfigError, Error, ErrorCode};
use crate::host::EventKind;
use crate::keys::Sealed;
use crate::records::{Stored, is_storable};
use crate::server::Server;
use crate::task::uninterrupted;

/// A client that has just been saved.
#[derive(Debug)]
#[non_exhaustive]
pub struct SavedClient {
    /// The client as it now is.
    pub client: Client,
    /// Its secret, if one was generated just now. Show it to the developer once.
    pub new_secret: Option<Secret>,
}

/// Managing clients. Other instances see a change within two seconds.
impl Server {
    /// Creates a client, or replaces the settings of the one with that id, whose tokens live on.
    /// A refusal names the field in [`Error::field`].
    pub async fn save_client(&self, settings: ClientSettings) -> Result<SavedClient, Error> {
        let existing: Option<Client> = self.0.clients.load(&settings.id).await?;
        let metadata: Metadata = self.validate_client(&settings, existing.as_ref()).await?;
        self.write_client(&settings, &metadata, None).await
    }

    /// Replaces only a client's metadata. Its id, secret, owner and privileges stay.
    pub async fn replace_client_metadata(
        &self,
        id: &str,
        metadata: Map<String, Value>,
    ) -> Result<SavedClient, Error> {
        let existing: Client = self.0.clients.load(id).await?.ok_or_else(no_such_client)?;
        let mut settings: ClientSettings = existing.settings();
        settings.metadata = metadata;
        let metadata: Metadata = self.validate_client(&settings, Some(&existing)).await?;
        self.write_client(&settings, &metadata, Some(&existing)).await
    }

    /// The client with this id.
    pub async fn client(&self, id: &str) -> Result<Option<Client>, Error> {
        self.0.clients.load(id).await
    }

    /// Up to 100 clients in order of id. Pass the last id as `after` until none come back.
    pub async fn clients(&self, after: Option<&str>) -> Result<Vec<Client>, Error> {
        let mut page = self.records().page::<ClientRecord>(None, after, 100).await?;
        loop {
            let live = page.iter().filter(|stored| stored.is_live(self.now())).cloned();
            let live: Vec<Client> =
                live.map(|stored| self.0.clients.open(stored)).collect::<Result<_, _>>()?;
            match page.pop() {
                Some(last) if live.is_empty() => {
                    page = self.records().page(None, Some(&last.key), 100).await?
                }
                _ => return Ok(live),
            }
        }
    }

    /// The clients that a developer owns.
    pub async fn clients_of(&self, owner: &str) -> Result<Vec<Client>, Error> {
        self.0.clients.owned_by(owner).await
    }

    /// Gives a client a new secret. The old one keeps working for `overlap`.
    pub async fn rotate_client_secret(&self, id: &str, overlap: Duration) -> Result<Secret, Error> {
        let secret: Secret = new_secret();
        let sealed: Sealed = self.seal_secret(id, &secret)?;
        let until: u64 = self.now().saturating_add(overlap.as_secs());
        let rotate = |stored: Option<Stored<ClientRecord>>| {
            let mut stored: Stored<ClientRecord> = stored.ok_or_else(no_such_client)?;
            let old: Sealed = (stored.value.secret.replace(sealed.clone())).ok_or_else(|| {
                ErrorCode::InvalidRequest.because("the client does not use a secret")
            })?;
            stored.value.previous_secret = (!overlap.is_zero()).then_some((old, until));
            Ok(Some(stored))
        };
        self.0.clients.update(id, rotate).await?;
        self.emit(EventKind::SecretRotated, Some(id), None);
        Ok(secret)
    }

    /// Deletes a client, which ends all its tokens, and says whether it existed.
    pub async fn delete_client(&self, id: &str) -> Result<bool, Error> {
        let Some(stored) = self.records().load::<ClientRecord>(id).await? else { return Ok(false) };
        let ClientRecord { registration, tokens_until, .. } = stored.value;
        let (server, client) = (self.clone(), ClientRef { id: stored.key, registration });
        uninterrupted(async move {
            server.publish_revoked([(client.registration.clone(), tokens_until)]).await?;
            let existed: bool = server.0.clients.delete(&client.id).await?;
            server.emit(EventKind::ClientDeleted, Some(&client.id), None);
            // What is left is already dead, and expires by itself if this fails.
            if let Err(error) = server.forget_grants_of(&client).await {
                tracing::warn!(?error, "a deleted client's grants were left to expire");
            }
            Ok(existed)
        })
        .await
    }

    /// Checks the builder's clients without touching the store.
    pub(crate) async fn check_configured_clients(
        &self,
        all: &[ClientSettings],
    ) -> Result<(), ConfigError> {
        let mut ids = std::collections::HashSet::<&str>::new();
        for settings in all {
            let refuse = |problem: &str| Err(ConfigError::new(settings.place(), problem));
            let checked = self.validate_client(settings, None).await;
            let metadata: Metadata =
                checked.map_err(|e| ConfigError::from_error(settings.place(), &e))?;
            if metadata.needs_secret() && settings.secret.is_none() {
                return refuse(
                    "client_secret: it is required, unless token_endpoint_auth_method is none",
                );
            }
            if !ids.insert(&settings.id) {
                return refuse("client_id: an earlier client has it too");
            }
        }
        Ok(())
    }

    pub(super) async fn validate_client(
        &self,
        settings: &ClientSettings,
        existing: Option<&Client>,
    ) -> Result<Metadata, Error> {
        let (id, Standing { origin, owner, resource_server, .. }) =
            (&settings.id, &settings.standing);
        if !is_storable(id) || id.contains(char::is_control) || id.trim() != id {
            return Err(Error::in_field(
                "client_id",
                "it must have 1 to 255 bytes, with no control characters or outer spaces",
            ));
        }
        if owner.as_deref().is_some_and(|owner| !is_storable(owner)) {
            return Err(Error::in_field("owner", "it must have 1 to 255 bytes"));
        }
        if settings.secret.as_ref().is_some_and(|secret| secret.expose().trim().is_empty()) {
            return Err(Error::in_field("client_secret", "it must not be empty"));
        }
        let validator = Validator {
            config: self.config(),
            outbound: &self.0.outbound,
            self_registered: *origin != Origin::Host,
            is_open: origin.is_open(),
            secret: settings.secret.as_ref().or_else(|| existing?.secret()),
        };
        let metadata: Metadata = validator.validate(&settings.metadata).await?;
        if *resource_server && metadata.is_public() {
            return Err(Error::in_field(
                "token_endpoint_auth_method",
                "a resource server must authenticate",
            ));
        }
        Ok(metadata)
    }

    /// With `only`, this never creates a client, and never changes another one with that id.
    pub(super) async fn write_client(
        &self,
        settings: &ClientSettings,
        metadata: &Metadata,
        only: Option<&Client>,
    ) -> Result<SavedClient, Error> {
        let (id, now) = (settings.id.as_str(), self.now());
        let mut generated: Option<Secret> = None;
        let write = |current: Option<Stored<ClientRecord>>| {
            let registration = current.as_ref().map(|stored| &stored.value.registration);
            if only.is_some_and(|only| Some(&only.record().registration) != registration) {
                return Err(no_such_client());
            }
            let mut stored: Stored<ClientRecord> = current.unwrap_or_else(|| {
                let record = ClientRecord {
                    registration: random_text::<12>(),
                    standing: Standing::default(),
                    metadata: Map::new(),
                    secret: None,
                    previous_secret: None,
                    created_at: now,
                    tokens_until: 0,
                };
                Stored::new(id, record, Some(now + self.config().lifetimes.unused_client.as_secs()))
            });

            let record: &mut ClientRecord = &mut stored.value;
            record.metadata = metadata.to_json();
            // An update must not put back what the host has changed since it was read.
            if only.is_none_or(|only| only.record().standing == record.standing) {
                record.standing = settings.standing.clone();
            }
            generated =
                (metadata.needs_secret() && settings.secret.is_none() && record.secret.is_none())
                    .then(new_secret);
            if !metadata.needs_secret() {
                (record.secret, record.previous_secret) = (None, None);
            } else if let Some(secret) = settings.secret.as_ref().or(generated.as_ref()) {
                record.secret = Some(self.seal_secret(id, secret)?);
            }
            stored.expires_at = stored.expires_at.filter(|_| record.standing.origin.expires());
            Ok(Some(stored))
        };
        let client: Client = self.0.clients.update(id, write).await?.ok_or_else(no_such_client)?;
        self.emit(EventKind::ClientSaved, Some(id), None);
        Ok(SavedClient { client, new_secret: generated })
    }

    fn seal_secret(&self, id: &str, secret: &Secret) -> Result<Sealed, Error> {
        self.0.sealer.seal(&secret_place(id), secret.expose().as_bytes())
    }
}

/// 512 bits, which is enough for HS512.
fn new_secret() -> Secret {
    random_text::<64>().into()
}

fn no_such_client() -> Error {
    ErrorCode::InvalidClient.because("there is no such client")
}
