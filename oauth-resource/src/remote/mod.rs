//! Verifiers for an authorization server in another process.

mod connection;
mod discovery;
mod http_client;
mod introspection;
mod jwt;
mod keys;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use oauth_core::{Clock, ConfigError, Fetch, Secret, SystemClock};
use serde_json::{Map, Value};

use self::connection::Connection;
pub use self::introspection::IntrospectionVerifier;
pub use self::jwt::JwtVerifier;

/// How to reach any standard authorization server. It ends in
/// [`introspection`](Self::introspection) or [`jwt`](Self::jwt), which check the settings but do
/// not use the network, so an API can start while the server is down.
///
/// ```
/// use oauth_resource::RemoteServer;
///
/// let server = RemoteServer::new("https://login.example").credentials("notes-api", "secret");
/// let by_asking = server.introspection()?;
/// let by_signature = server.jwt("https://api.example")?;
/// # Ok::<(), oauth_resource::ConfigError>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct RemoteServer {
    issuer: String,
    credentials: Option<(String, Secret)>,
    credentials_in_form: bool,
    introspection_endpoint: Option<String>,
    jwks_uri: Option<String>,
    feed_endpoint: Option<String>,
    allow_http: bool,
    timeout: Duration,
    roots_pem: Vec<Vec<u8>>,
    fetch: Option<Arc<dyn Fetch>>,
    clock: Arc<dyn Clock>,
}

impl RemoteServer {
    /// The server with exactly this issuer identifier. Its endpoints come from its metadata.
    pub fn new(issuer: impl Into<String>) -> Self {
        Self {
            issuer: issuer.into(),
            credentials: None,
            credentials_in_form: false,
            introspection_endpoint: None,
            jwks_uri: None,
            feed_endpoint: None,
            allow_http: false,
            timeout: Duration::from_secs(5),
            roots_pem: Vec::new(),
            fetch: None,
            clock: Arc::new(SystemClock),
        }
    }

    /// The API's own client, which introspection and the revocation feed need.
    pub fn credentials(self, client_id: impl Into<String>, secret: impl Into<Secret>) -> Self {
        Self { credentials: Some((client_id.into(), secret.into())), ..self }
    }

    /// Sends the credentials as `client_secret_post`, rather than `client_secret_basic`.
    pub fn credentials_in_form(self) -> Self {
        Self { credentials_in_form: true, ..self }
    }

    /// Introspects here, and reads no metadata.
    pub fn introspection_endpoint(self, url: impl Into<String>) -> Self {
        Self { introspection_endpoint: Some(url.into()), ..self }
    }

    /// Fetches the key set from here, and reads no metadata.
    pub fn jwks_uri(self, url: impl Into<String>) -> Self {
        Self { jwks_uri: Some(url.into()), ..self }
    }

    /// Follows the revocation feed here, for when no metadata is read.
    pub fn revocation_feed_endpoint(self, url: impl Into<String>) -> Self {
        Self { feed_endpoint: Some(url.into()), ..self }
    }

    /// Allows plain http beyond loopback, for a network that is secured in another way.
    pub fn allow_http(self) -> Self {
        Self { allow_http: true, ..self }
    }

    /// How long one call to the server may take. The default is 5 seconds.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    /// Trusts these PEM certificates as well as the system's.
    pub fn trust_roots(mut self, pem: impl AsRef<[u8]>) -> Self {
        self.roots_pem.push(pem.as_ref().to_vec());
        self
    }

    /// Uses your HTTP client. It should follow no redirects, limit the size of answers, and wait
    /// 25 seconds or more for one, since the feed is a long poll.
    pub fn fetcher(self, client: impl Fetch) -> Self {
        Self { fetch: Some(Arc::new(client)), ..self }
    }

    /// The clock by which tokens and cached answers expire.
    pub fn clock(self, clock: impl Clock) -> Self {
        Self { clock: Arc::new(clock), ..self }
    }

    /// A verifier that asks the server about each new token (RFC 7662).
    pub fn introspection(&self) -> Result<IntrospectionVerifier, ConfigError> {
        if self.credentials.is_none() {
            return Err(ConfigError::new("credentials", "introspection needs them"));
        }
        let endpoint: Option<&str> = self.introspection_endpoint.as_deref();
        Connection::new(self, "introspection_endpoint", endpoint).map(IntrospectionVerifier::new)
    }

    /// A verifier that checks JWTs against the server's keys (RFC 9068). `audience` is the API's
    /// identifier. With no [`credentials`](Self::credentials), it never hears of a revocation.
    pub fn jwt(&self, audience: impl Into<String>) -> Result<JwtVerifier, ConfigError> {
        let audience: String = audience.into();
        if audience.is_empty() {
            return Err(ConfigError::new("audience", "it must not be empty"));
        }
        let connection = Connection::new(self, "jwks_uri", self.jwks_uri.as_deref())?;
        Ok(JwtVerifier::new(connection, audience))
    }
}

impl fmt::Debug for RemoteServer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RemoteServer").field("issuer", &self.issuer).finish_non_exhaustive()
    }
}

/// Whether the claims say, in the way of some server, that this is not an access token.
fn names_another_kind(claims: &Map<String, Value>) -> bool {
    const OTHERS: [&str; 6] = ["id", "id_token", "refresh", "refresh_token", "offline", "logout"];
    let mut kinds = ["token_use", "typ"].into_iter().filter_map(|name| claims.get(name)?.as_str());
    kinds.any(|kind| OTHERS.iter().any(|other| kind.eq_ignore_ascii_case(other)))
}
