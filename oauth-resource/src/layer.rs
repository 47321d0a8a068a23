use std::sync::Arc;
use std::time::Duration;

use tower_layer::Layer;

use crate::credentials::Places;
use crate::dpop::Dpop;
use crate::guard::Guard;
use crate::metadata::MetadataLayer;
use crate::protected_resource::ProtectedResource;
use crate::service::BearerService;
use crate::tokens::{Issuers, Tokens};

/// Lets a request through only with a valid access token, which it puts among the request's
/// extensions as an [`AccessToken`](crate::AccessToken).
///
/// Clones share one cache and one revocation feed, even when their settings differ. The feed is
/// followed from the first token until the last clone is dropped.
///
/// ```
/// use oauth_resource::{BearerLayer, RemoteServer};
///
/// let verifier = RemoteServer::new("https://login.example").jwt("https://api.example")?;
/// let private = BearerLayer::new(verifier);
/// let public = private.clone().optional();
/// # Ok::<(), oauth_resource::ConfigError>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct BearerLayer {
    pub(crate) guard: Arc<Guard>,
}

impl BearerLayer {
    /// A layer that asks `verifier`, which is any [`Verifier`](crate::Verifier) or several
    /// [`Issuers`]. This needs neither the network nor a runtime.
    pub fn new(verifier: impl Into<Issuers>) -> Self {
        let guard = Guard {
            tokens: Tokens::new(verifier.into()),
            audiences: None,
            optional: false,
            places: Places::default(),
            max_token_length: 16 * 1024,
            realm: "api".to_owned(),
            dpop: None,
            resource: None,
        };
        Self { guard: Arc::new(guard) }
    }

    /// Requires this audience, in place of the verifier's default. Call it again to accept any
    /// one of several.
    pub fn audience(self, audience: impl Into<String>) -> Self {
        self.with(|guard| guard.audiences.get_or_insert_default().push(audience.into()))
    }

    /// Requires no audience, for when each route has its own
    /// [`Require::audience`](crate::Require::audience).
    pub fn any_audience(self) -> Self {
        self.with(|guard| guard.audiences = Some(Vec::new()))
    }

    /// Lets a request with no token through. A bad token is still refused.
    pub fn optional(self) -> Self {
        self.with(|guard| guard.optional = true)
    }

    /// Accepts DPoP-bound tokens (RFC 9449). Without this, they are refused.
    pub fn dpop(self, dpop: Dpop) -> Self {
        self.with(|guard| guard.dpop = Some(dpop))
    }

    /// Links every challenge to the API's metadata (RFC 9728), which
    /// [`metadata_layer`](Self::metadata_layer) serves. It does not set the audience.
    pub fn resource(self, resource: ProtectedResource) -> Self {
        self.with(|guard| guard.resource = Some(resource))
    }

    /// A layer that serves the metadata of this layer's [`resource`](Self::resource). Put it
    /// around the whole app, since the path is under `/.well-known`.
    pub fn metadata_layer(&self) -> MetadataLayer {
        MetadataLayer::new(&self.guard)
    }

    /// The challenge's `realm`. The default is `api`.
    pub fn realm(self, realm: impl Into<String>) -> Self {
        self.with(|guard| guard.realm = realm.into())
    }

    /// Also takes the token from the `access_token` query parameter. URLs end up in logs, so
    /// use this only for clients that cannot set a header.
    pub fn allow_query_token(self) -> Self {
        self.with(|guard| guard.places.query = true)
    }

    /// The longest token that is looked at. The default is 16 KiB.
    pub fn max_token_length(self, bytes: usize) -> Self {
        self.with(|guard| guard.max_token_length = bytes)
    }

    /// How many good tokens are cached. The default is 10,000. This starts a new cache, which
    /// earlier clones do not share.
    pub fn cache_capacity(self, tokens: usize) -> Self {
        self.with(|guard| guard.tokens.set_capacity(tokens))
    }

    /// How long an answer is used before the verifier is asked again: 5 minutes by default while
    /// the revocation feed works, and 30 seconds while it is absent or broken. The token's expiry
    /// and half the server's idle timeout cut both short.
    pub fn cache_lifetimes(self, with_feed: Duration, without_feed: Duration) -> Self {
        self.with(|guard| guard.tokens.set_lifetimes(with_feed, without_feed))
    }

    pub(crate) fn with(mut self, change: impl FnOnce(&mut Guard)) -> Self {
        change(Arc::make_mut(&mut self.guard));
        self
    }
}

impl<S> Layer<S> for BearerLayer {
    type Service = BearerService<S>;

    fn layer(&self, inner: S) -> BearerService<S> {
        BearerService { inner, guard: self.guard.clone() }
    }
}
