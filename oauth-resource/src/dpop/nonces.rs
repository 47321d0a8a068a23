use oauth_core::Secret;
use oauth_core::internal::hmac_sha256;

use crate::refusal::{Refusal, RefusalKind};

const WINDOW_SECONDS: u64 = 120;

/// Nonces that need no storage: each is a keyed hash of the window of time that it belongs to.
#[derive(Clone, Debug)]
pub(super) struct Nonces {
    key: Secret,
}

impl Nonces {
    pub(super) fn new(key: Secret) -> Self {
        Self { key }
    }

    /// Gives the current nonce if `sent` is good but is not that one.
    pub(super) fn check(&self, sent: Option<&str>, now: u64) -> Result<Option<String>, Refusal> {
        let window: u64 = now / WINDOW_SECONDS;
        let is_from = |window: u64| sent.is_some_and(|sent| self.nonce(window).matches(sent));
        // The next window's comes from an instance whose clock is ahead.
        if is_from(window) || is_from(window + 1) {
            return Ok(None);
        }
        let current: Secret = self.nonce(window);
        if is_from(window.saturating_sub(1)) {
            return Ok(Some(current.expose().to_owned()));
        }
        Err(RefusalKind::UseDpopNonce
            .because("the DPoP proof must carry the nonce in the DPoP-Nonce header")
            .with_header("dpop-nonce", current.expose()))
    }

    fn nonce(&self, window: u64) -> Secret {
        hmac_sha256(self.key.expose().as_bytes(), &["api dpop nonce", &window.to_string()]).into()
    }
}
