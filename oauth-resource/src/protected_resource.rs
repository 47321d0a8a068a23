use oauth_core::{ConfigError, Scope};
use serde_json::{Map, Value};
use url::Url;

use crate::config::base_url;

/// What an API says about itself, so that a client which knows only its URL can get a token.
/// The layer adds its issuers and the ways in which it takes tokens.
///
/// ```
/// use oauth_resource::{BearerLayer, ProtectedResource, RemoteServer};
///
/// let api = "https://notes.example/api";
/// let bearer = BearerLayer::new(RemoteServer::new("https://login.example").jwt(api)?)
///     .resource(ProtectedResource::new(api)?.scopes("read write"));
/// let around_the_whole_app = bearer.metadata_layer();
/// # Ok::<(), oauth_resource::ConfigError>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct ProtectedResource {
    pub(crate) metadata_url: Url,
    pub(crate) members: Map<String, Value>,
}

impl ProtectedResource {
    /// `identifier` is the API's public URL, which clients send as `resource`.
    pub fn new(identifier: &str) -> Result<Self, ConfigError> {
        let mut metadata_url: Url = base_url("identifier", identifier)?;
        // RFC 9728 3.1
        let path: &str = Some(metadata_url.path()).filter(|&path| path != "/").unwrap_or("");
        metadata_url.set_path(&format!("/.well-known/oauth-protected-resource{path}"));
        Ok(Self { metadata_url, members: Map::new() }.member("resource", identifier))
    }

    /// The scopes that a client may want to ask for, separated by spaces.
    pub fn scopes(self, scopes: impl Into<Scope>) -> Self {
        self.member("scopes_supported", scopes.into().iter().collect::<Value>())
    }

    /// A name to show to users.
    pub fn name(self, name: &str) -> Self {
        self.member("resource_name", name)
    }

    /// Any other member, such as `resource_documentation`. It overrides what the layer would say.
    pub fn member(mut self, name: &str, value: impl Into<Value>) -> Self {
        self.members.insert(name.to_owned(), value.into());
        self
    }

    pub(crate) fn metadata_url(&self) -> &str {
        self.metadata_url.as_str()
    }
}
