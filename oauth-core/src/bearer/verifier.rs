use std::sync::Arc;
use std::time::SystemTime;

use async_trait::async_trait;

use super::{AccessToken, Revocations};
use crate::clock::{Clock, SystemClock};
use crate::error::BoxError;

/// A source of truth about access tokens, which a bearer layer asks and caches.
///
/// `Server` is one; oauth-resource has others for remote servers.
#[async_trait]
pub trait Verifier: Send + Sync + 'static {
    /// Checks that `token` is a live access token. Audience, scope and key binding are left to
    /// the caller.
    async fn verify(&self, token: &str) -> Result<AccessToken, VerifyError>;

    /// The issuer's URL, if it is known.
    fn issuer(&self) -> Option<&str> {
        None
    }

    /// The audience to require when the layer is given none.
    fn default_audience(&self) -> Option<&str> {
        None
    }

    /// The clock by which this source's tokens expire.
    fn clock(&self) -> Arc<dyn Clock> {
        Arc::new(SystemClock)
    }

    /// Whether a token that was valid is by now known to be revoked. This is asked on every
    /// request, so it must not block.
    fn is_revoked(&self, _token: &AccessToken) -> bool {
        false
    }

    /// Revocations after `cursor`, or `None` if this source has no feed.
    ///
    /// With a cursor, this waits up to 20 seconds for news. Without one, it answers at once,
    /// from the oldest entry that still matters.
    async fn revocations(&self, _cursor: Option<&str>) -> Result<Option<Revocations>, BoxError> {
        Ok(None)
    }

    /// Records a DPoP proof's `id` until `expires_at`, and says whether it was new.
    ///
    /// `None` means that this source has no memory shared between instances, and that the caller
    /// must use its own.
    async fn spend_proof(
        &self,
        _id: &str,
        _expires_at: SystemTime,
    ) -> Result<Option<bool>, BoxError> {
        Ok(None)
    }
}

/// Why a token was not accepted.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum VerifyError {
    /// The token is at fault. The text is safe to send to the client.
    #[error("{0}")]
    Invalid(String),
    /// Nothing is known about the token: the server or its store could not be reached.
    #[error("the token could not be checked: {0}")]
    Unavailable(BoxError),
}
