use super::Endpoint;
use crate::error::ConfigError;
use crate::uri::Uri;

/// The issuer's URL, from which every other URL is made.
#[derive(Clone, Debug)]
pub struct Issuer {
    identifier: String,
    origin: String,
    path: String,
}

impl Issuer {
    pub(crate) fn parse(text: &str) -> Result<Self, ConfigError> {
        let refuse = |problem: &str| ConfigError::new("issuer", format!("{text:?} {problem}"));
        let uri = Uri::parse_without_fragment(text).map_err(refuse)?;
        if !(uri.is_https() || uri.is_loopback()) {
            return Err(refuse("must be an https URL, or http on a loopback address"));
        }
        if uri.has_query() || uri.has_userinfo() {
            return Err(refuse("must not have a query or a user name"));
        }
        let path: &str = uri.written_path().trim_end_matches('/');
        if path != uri.url().path().trim_end_matches('/') || path.contains("//") {
            return Err(refuse("has a path that clients would rewrite"));
        }
        let origin: String = uri.url().origin().ascii_serialization();
        Ok(Self { identifier: text.to_owned(), origin, path: path.to_owned() })
    }

    /// Exactly as the host wrote it.
    pub fn as_str(&self) -> &str {
        &self.identifier
    }

    /// The scheme, host and port.
    pub fn origin(&self) -> &str {
        &self.origin
    }

    /// The path with no trailing slash, so empty at the root.
    pub fn path(&self) -> &str {
        &self.path
    }

    /// The URL of a path under the issuer.
    pub fn join(&self, path: &str) -> String {
        format!("{}{path}", self.identifier.trim_end_matches('/'))
    }

    /// The URL of an endpoint.
    pub fn url(&self, endpoint: Endpoint) -> String {
        self.join(endpoint.path())
    }
}
