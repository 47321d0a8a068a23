use std::time::{Duration, SystemTime};

use oauth_core::AccessToken;
use serde_json::Value;

/// A cache entry: a verifier's answer, with what each request needs read out of it once.
pub(crate) struct Verified {
    pub(crate) token: AccessToken,
    pub(crate) binding: Binding,
    pub(super) source: usize,
    asked_at: SystemTime,
    longest_life: Duration,
}

/// What the sender must prove, besides holding the token (RFC 7800).
pub(crate) enum Binding {
    None,
    /// Possession of the DPoP key with this thumbprint.
    Key(String),
    /// Something else, such as a client certificate.
    Unknown,
}

impl Verified {
    pub(super) fn new(token: AccessToken, source: usize, asked_at: SystemTime) -> Self {
        let until_expiry: Option<Duration> =
            token.expires_at().map(|expiry| expiry.duration_since(asked_at).unwrap_or_default());
        // The server deletes a token that it does not hear about for this long.
        let half_idle_timeout: Option<Duration> = (token.claim("idle_timeout"))
            .and_then(Value::as_f64)
            .and_then(|seconds| Duration::try_from_secs_f64(seconds / 2.0).ok());
        let limits = until_expiry.into_iter().chain(half_idle_timeout);
        let longest_life: Duration = limits.min().unwrap_or(Duration::MAX);
        Self { binding: Binding::of(&token), token, source, asked_at, longest_life }
    }

    pub(super) fn is_fresh(&self, now: SystemTime, lifetime: Duration) -> bool {
        now.duration_since(self.asked_at).is_ok_and(|age| age < lifetime.min(self.longest_life))
    }
}

impl Binding {
    fn of(token: &AccessToken) -> Self {
        let token_type: Option<&str> = token.claim("token_type").and_then(Value::as_str);
        match token.claim("cnf").filter(|methods| !methods.is_null()) {
            Some(Value::Object(methods)) if methods.len() == 1 => match methods.get("jkt") {
                Some(Value::String(thumbprint)) => Self::Key(thumbprint.clone()),
                _ => Self::Unknown,
            },
            Some(_) => Self::Unknown,
            None if token_type.is_some_and(|name| name.eq_ignore_ascii_case("DPoP")) => {
                Self::Unknown
            }
            None => Self::None,
        }
    }
}
