use std::sync::Arc;
use std::time::SystemTime;

use oauth_core::{AccessToken, Clock, Verifier, VerifyError};

use super::feed::Feed;

/// One verifier, with its own feed: no issuer can revoke or vouch for another's tokens.
pub(crate) struct Source {
    pub(crate) verifier: Arc<dyn Verifier>,
    pub(super) feed: Feed,
    clock: Arc<dyn Clock>,
    default_audience: Option<String>,
}

impl Source {
    pub(super) fn new(verifier: Arc<dyn Verifier>) -> Self {
        Self {
            feed: Feed::new(verifier.clone()),
            clock: verifier.clock(),
            default_audience: verifier.default_audience().map(str::to_owned),
            verifier,
        }
    }

    pub(crate) fn now(&self) -> SystemTime {
        self.clock.now()
    }

    pub(crate) fn default_audience(&self) -> &[String] {
        self.default_audience.as_slice()
    }

    pub(crate) fn is_revoked(&self, token: &AccessToken) -> bool {
        self.feed.ends(token) || self.verifier.is_revoked(token)
    }

    pub(super) async fn verify(&self, token: &str) -> Result<AccessToken, VerifyError> {
        self.feed.follow();
        let token: AccessToken = self.verifier.verify(token).await?;
        self.feed.first_catch_up().await;
        if token.expires_at().is_some_and(|expiry| expiry <= self.now()) {
            return Err(VerifyError::Invalid("the token has expired".to_owned()));
        }
        Ok(token)
    }
}
