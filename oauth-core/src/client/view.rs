use std::fmt;
use std::sync::{Arc, OnceLock};
use std::time::SystemTime;

use serde_json::{Map, Value};

use super::record::{ClientRecord, Origin, secret_place};
use super::validate::redirect_hosts;
use super::{ClientRef, ClientSettings, Metadata, SubjectType};
use crate::clock::from_unix_seconds;
use crate::config::{AccessTokenFormat, Config, is_openid_scope};
use crate::crypto::Secret;
use crate::error::{Error, ErrorCode};
use crate::jose::KeySet;
use crate::keys::{Sealed, Sealer};
use crate::language;
use crate::params::Params;
use crate::records::Stored;
use crate::scope::Scope;
use crate::uri::Uri;

/// A registered client, as it was when it was read. Cheap to clone.
#[derive(Clone)]
pub struct Client(Arc<Contents>);

struct Contents {
    stored: Stored<ClientRecord>,
    metadata: Metadata,
    secret: Option<Secret>,
    previous_secret: Option<(Secret, u64)>,
    allowed_scope: Scope,
    inline_keys: OnceLock<Arc<KeySet>>,
}

impl Client {
    /// The `client_id`.
    pub fn id(&self) -> &str {
        &self.0.stored.key
    }

    /// The `client_name`, or else the id.
    pub fn name(&self) -> &str {
        self.localized("client_name", &[]).unwrap_or(self.id())
    }

    /// `client_name`, `logo_uri`, `client_uri`, `policy_uri` or `tos_uri`, in the first of
    /// `languages` that the client has it in.
    pub fn localized(&self, field: &str, languages: &[String]) -> Option<&str> {
        let display = &self.0.metadata.display;
        let translations = display
            .iter()
            .filter_map(|(name, text)| Some((name.strip_prefix(field)?.strip_prefix('#')?, text)));
        let preferred: Option<&String> = language::choose_language(languages, translations.clone());
        let any = || translations.map(|(_, text)| text).next();
        preferred.or_else(|| display.get(field)).or_else(any).map(String::as_str)
    }

    /// Its RFC 7591 metadata with defaults filled in. The secret is not part of it.
    pub fn metadata(&self) -> Map<String, Value> {
        self.0.metadata.to_effective_json()
    }

    /// Its settings, to change and save again. The secret stays as it is unless you set one.
    pub fn settings(&self) -> ClientSettings {
        let mut settings = ClientSettings::new(self.id());
        (settings.metadata, settings.standing) =
            (self.record().metadata.clone(), self.record().standing.clone());
        settings
    }

    /// The scopes that it may ask for.
    pub fn allowed_scope(&self) -> &Scope {
        &self.0.allowed_scope
    }

    /// Whether it authenticates. If not, it is a public client.
    pub fn is_confidential(&self) -> bool {
        !self.0.metadata.is_public()
    }

    /// Whether it has a secret.
    pub fn has_secret(&self) -> bool {
        self.0.secret.is_some()
    }

    /// Whether an outsider made it: by registration, in the console or with a metadata document.
    pub fn is_self_registered(&self) -> bool {
        self.record().standing.origin != Origin::Host
    }

    /// Whether the host marked it as its own app, for which users are not asked to consent.
    pub fn is_first_party(&self) -> bool {
        self.record().standing.first_party
    }

    /// Whether the host marked it as an API, which may introspect any access token.
    pub fn is_resource_server(&self) -> bool {
        self.record().standing.resource_server
    }

    /// The developer who manages it.
    pub fn owner(&self) -> Option<&str> {
        self.record().standing.owner.as_deref()
    }

    /// When it was created.
    pub fn created_at(&self) -> SystemTime {
        from_unix_seconds(self.record().created_at)
    }

    /// When it last got a token, to the minute.
    pub fn last_used(&self) -> Option<SystemTime> {
        self.0.stored.last_used.map(from_unix_seconds)
    }

    pub(crate) fn open(
        stored: Stored<ClientRecord>,
        sealer: &Sealer,
        config: &Config,
        now: u64,
    ) -> Result<Self, Error> {
        let open = |sealed: &Sealed| -> Result<Secret, Error> {
            let bytes = sealer.open(&secret_place(&stored.key), sealed)?;
            Ok(str::from_utf8(&bytes).map_err(Error::unavailable)?.into())
        };
        let previous = stored.value.previous_secret.as_ref().filter(|(_, until)| now < *until);
        let metadata = Metadata::from_json(&stored.value.metadata).map_err(Error::unavailable)?;
        Ok(Self(Arc::new(Contents {
            secret: stored.value.secret.as_ref().map(open).transpose()?,
            previous_secret: previous
                .map(|(old, until)| open(old).map(|old| (old, *until)))
                .transpose()?,
            allowed_scope: config.scopes.allowed(metadata.scope.as_ref()),
            inline_keys: OnceLock::new(),
            metadata,
            stored,
        })))
    }

    pub(crate) fn stored(&self) -> &Stored<ClientRecord> {
        &self.0.stored
    }

    pub(crate) fn record(&self) -> &ClientRecord {
        &self.0.stored.value
    }

    pub(crate) fn registered(&self) -> &Metadata {
        &self.0.metadata
    }

    pub(crate) fn reference(&self) -> ClientRef {
        ClientRef { id: self.id().to_owned(), registration: self.record().registration.clone() }
    }

    pub(crate) fn is(&self, reference: &ClientRef) -> bool {
        self.id() == reference.id && self.record().registration == reference.registration
    }

    /// What its pairwise subjects are derived from, if it has such (OpenID Connect Core 8.1).
    pub(crate) fn sector(&self) -> Option<String> {
        let metadata: &Metadata = self.registered();
        if metadata.subject_type != Some(SubjectType::Pairwise) {
            return None;
        }
        let declared: Option<String> = (metadata.sector_identifier_uri.as_deref())
            .and_then(|url| Uri::parse(url).ok()?.url().host_str().map(str::to_owned));
        // A client with no web address is a sector of its own.
        let host: Option<String> = declared.or_else(|| redirect_hosts(metadata).pop());
        Some(host.unwrap_or_else(|| format!("client {}", self.id())))
    }

    /// Whether anyone at all could be acting as this client.
    pub(crate) fn is_stranger(&self) -> bool {
        !self.is_confidential() || self.record().standing.origin.is_open()
    }

    pub(crate) fn access_token_format(&self, config: &Config) -> AccessTokenFormat {
        self.record().standing.access_token_format.unwrap_or(config.access_token_format)
    }

    pub(crate) fn secret(&self) -> Option<&Secret> {
        self.0.secret.as_ref()
    }

    /// The current secret, and the previous one while it lasts.
    pub(crate) fn secrets(&self, now: u64) -> impl Iterator<Item = &Secret> {
        let previous = self.0.previous_secret.iter().filter(move |(_, until)| now < *until);
        self.0.secret.iter().chain(previous.map(|(secret, _)| secret))
    }

    pub(crate) fn inline_keys(&self) -> Arc<KeySet> {
        let parse = || self.0.metadata.jwks.as_ref().and_then(|jwks| KeySet::from_json(jwks).ok());
        self.0.inline_keys.get_or_init(|| Arc::new(parse().unwrap_or_default())).clone()
    }

    /// The request's `scope`, once every name in it is known to be allowed.
    pub(crate) fn requested_scope(
        &self,
        params: &Params,
        config: &Config,
    ) -> Result<Option<Scope>, Error> {
        let Some(names) = params.get("scope")? else { return Ok(None) };
        let scope = Scope::from(names);
        if let Some(name) = scope.iter().find(|name| !self.allowed_scope().contains(name)) {
            config.scopes.require(name)?;
            return Err(ErrorCode::InvalidScope
                .because(format!("the client has not registered the scope {name}")));
        }
        Ok(Some(scope))
    }

    /// What a request with no `scope` gets.
    pub(crate) fn default_scope(&self) -> Scope {
        self.allowed_scope().filter(|name| !is_openid_scope(name))
    }

    pub(crate) fn require_grant(&self, grant_type: &str) -> Result<(), Error> {
        match self.registered().has_grant(grant_type) {
            true => Ok(()),
            false => Err(ErrorCode::UnauthorizedClient
                .because(format!("the client has not registered {grant_type} in its grant_types"))),
        }
    }
}

impl fmt::Debug for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Client").field("id", &self.id()).finish_non_exhaustive()
    }
}
