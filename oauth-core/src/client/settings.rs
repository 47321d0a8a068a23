use std::fmt;

use serde_json::value::RawValue;
use serde_json::{Map, Value};

use super::metadata::read;
use super::record::{Origin, Standing};
use crate::config::AccessTokenFormat;
use crate::crypto::{Secret, random_bytes};
use crate::error::{ConfigError, Error};
use crate::scope::Scope;
use crate::text_file;

/// A client to be saved. It is validated then, by the same rules as a registration.
///
/// ```
/// use oauth_core::ClientSettings;
///
/// let phone_app = ClientSettings::new("phone-app")
///     .name("Notes for Android")
///     .public()
///     .redirect_uri("com.example.notes:/callback")
///     .grant_types(["authorization_code", "refresh_token"])
///     .metadata("application_type", "native");
/// ```
#[derive(Clone)]
#[must_use]
pub struct ClientSettings {
    pub(crate) id: String,
    pub(crate) secret: Option<Secret>,
    pub(crate) metadata: Map<String, Value>,
    pub(crate) standing: Standing,
    line: Option<usize>,
}

impl ClientSettings {
    /// A client of the host's own. By default it is confidential, uses the code flow, and may
    /// ask for any scope that is not reserved.
    pub fn new(id: impl Into<String>) -> Self {
        let standing = Standing::default();
        Self { id: id.into(), secret: None, metadata: Map::new(), standing, line: None }
    }

    /// A client that an outside developer describes with RFC 7591 `metadata`. It gets a random
    /// id, is held to the rules for self-registered clients, and is shown to users as unverified.
    pub fn for_developer(owner: impl Into<String>, metadata: Map<String, Value>) -> Self {
        Self::self_registered(Origin::Developer, metadata).owner(owner)
    }

    /// Reads a file that holds a JSON array of RFC 7591 metadata, in UTF-8 or UTF-16.
    ///
    /// Each item has a `client_id`, and may have `client_secret`, `first_party`,
    /// `resource_server` and `access_token_format`. Errors give the line.
    pub fn parse_list(file: impl AsRef<[u8]>) -> Result<Vec<Self>, ConfigError> {
        let text: String =
            text_file::decode(file.as_ref()).map_err(|why| ConfigError::new("clients", why))?;
        if !text.trim_start().starts_with('[') {
            return Err(ConfigError::new(
                "clients",
                "line 1: the file must hold a JSON array, [ ... ]",
            ));
        }
        let items: Vec<&RawValue> =
            serde_json::from_str(&text).map_err(|error| ConfigError::new("clients", error))?;
        let parse_item = |item: &&RawValue| -> Result<Self, ConfigError> {
            let offset: usize = item.get().as_ptr().addr() - text.as_ptr().addr();
            let line: usize = text.bytes().take(offset).filter(|&byte| byte == b'\n').count() + 1;
            let place: String = format!("the client at line {line}");
            let Ok(Value::Object(json)) = serde_json::from_str(item.get()) else {
                return Err(ConfigError::new(place, "it must be a JSON object"));
            };
            let settings = Self::from_json(json).map_err(|e| ConfigError::from_error(place, &e))?;
            Ok(Self { line: Some(line), ..settings })
        };
        items.iter().map(parse_item).collect()
    }

    /// The `client_id`.
    pub fn id(&self) -> &str {
        &self.id
    }

    /// The secret. The builder requires it of a client that uses one. With `save_client` it is
    /// optional: an existing client keeps its own, and a new one is given one.
    pub fn secret(self, secret: impl Into<Secret>) -> Self {
        Self { secret: Some(secret.into()), ..self }
    }

    /// The name that users see.
    pub fn name(self, name: impl Into<String>) -> Self {
        self.metadata("client_name", name.into())
    }

    /// Makes it a public client, such as a native or single-page app, which has no secret.
    pub fn public(self) -> Self {
        self.metadata("token_endpoint_auth_method", "none")
    }

    /// Adds a redirect URI.
    pub fn redirect_uri(self, uri: impl Into<String>) -> Self {
        let known = self.metadata.get("redirect_uris").and_then(Value::as_array);
        let mut uris: Vec<Value> = known.cloned().unwrap_or_default();
        uris.push(uri.into().into());
        self.metadata("redirect_uris", uris)
    }

    /// The grant types that it may use.
    pub fn grant_types<'a>(self, grant_types: impl IntoIterator<Item = &'a str>) -> Self {
        self.metadata("grant_types", Value::from_iter(grant_types))
    }

    /// The scopes that it may ask for, separated by spaces.
    pub fn scope(self, scope: impl Into<Scope>) -> Self {
        self.metadata("scope", scope.into().as_str())
    }

    /// Sets any metadata field by its registered name.
    pub fn metadata(mut self, field: impl Into<String>, value: impl Into<Value>) -> Self {
        self.metadata.insert(field.into(), value.into());
        self
    }

    /// Marks it as your own app, for which users are not asked to consent.
    pub fn first_party(mut self) -> Self {
        self.standing.first_party = true;
        self
    }

    /// Marks it as an API, which may introspect any access token and follow the revocation feed.
    pub fn resource_server(mut self) -> Self {
        self.standing.resource_server = true;
        self
    }

    /// The form of its access tokens, in place of the server's.
    pub fn access_token_format(mut self, format: AccessTokenFormat) -> Self {
        self.standing.access_token_format = Some(format);
        self
    }

    /// The developer who may manage it in the console.
    pub fn owner(mut self, owner: impl Into<String>) -> Self {
        self.standing.owner = Some(owner.into());
        self
    }

    pub(crate) fn self_registered(origin: Origin, metadata: Map<String, Value>) -> Self {
        let id: String = format!("{:032x}", u128::from_be_bytes(random_bytes()));
        Self { metadata, standing: Standing { origin, ..Standing::default() }, ..Self::new(id) }
    }

    /// Names the client in a configuration error.
    pub(crate) fn place(&self) -> String {
        let line: String = self.line.map(|line| format!(" at line {line}")).unwrap_or_default();
        format!("client {:?}{line}", self.id)
    }

    fn from_json(mut json: Map<String, Value>) -> Result<Self, Error> {
        let id: Option<String> = read(&json, "client_id")?;
        // Read by hand, so that it is neither trimmed nor quoted in an error.
        let secret: Option<Secret> = match json.remove("client_secret") {
            Some(Value::String(secret)) => (!secret.is_empty()).then(|| secret.into()),
            None | Some(Value::Null) => None,
            Some(_) => return Err(Error::in_field("client_secret", "it must be a string")),
        };
        let standing = Standing {
            first_party: read(&json, "first_party")?,
            resource_server: read(&json, "resource_server")?,
            access_token_format: read(&json, "access_token_format")?,
            ..Standing::default()
        };
        let id: String = id.ok_or_else(|| Error::in_field("client_id", "it is required"))?;
        Ok(Self { id, secret, metadata: json, standing, line: None })
    }
}

impl fmt::Debug for ClientSettings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ClientSettings").field("id", &self.id).finish_non_exhaustive()
    }
}
