use std::fmt;
use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use oauth_core::Verifier;
use serde_json::{Map, Value};

use crate::refusal::{Refusal, RefusalKind};

/// Several verifiers behind one layer.
///
/// A token's own form picks the one verifier that sees it. They are never tried in turn, since
/// that would show one issuer the tokens of another.
///
/// ```
/// use oauth_resource::{BearerLayer, Issuers, RemoteServer};
///
/// let ours = RemoteServer::new("https://login.example").credentials("notes-api", "secret");
/// let partner = RemoteServer::new("https://partner.example");
/// let layer = BearerLayer::new(
///     Issuers::new()
///         .opaque("", ours.introspection()?)
///         .jwt(ours.jwt("https://api.example")?)
///         .jwt(partner.jwt("https://api.example")?),
/// );
/// # Ok::<(), oauth_resource::ConfigError>(())
/// ```
#[derive(Clone, Default)]
#[must_use]
pub struct Issuers(pub(super) Vec<(Route, Arc<dyn Verifier>)>);

/// The tokens that one verifier is given.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Route {
    Everything,
    JwtFrom(Option<String>),
    OpaqueWith(String),
}

impl Issuers {
    /// No issuers yet, so every token is refused.
    pub fn new() -> Self {
        Self::default()
    }

    /// Gives `verifier` the JWTs whose `iss` is its issuer.
    pub fn jwt(mut self, verifier: impl Verifier) -> Self {
        let route = Route::JwtFrom(verifier.issuer().map(str::to_owned));
        self.0.push((route, Arc::new(verifier)));
        self
    }

    /// Gives `verifier` the tokens that are not JWTs and start with `prefix`. The longest prefix
    /// wins, so an empty one takes the rest. Tokens for which two verifiers tie go to neither.
    pub fn opaque(mut self, prefix: impl Into<String>, verifier: impl Verifier) -> Self {
        self.0.push((Route::OpaqueWith(prefix.into()), Arc::new(verifier)));
        self
    }
}

impl<V: Verifier> From<V> for Issuers {
    fn from(verifier: V) -> Self {
        Self(vec![(Route::Everything, Arc::new(verifier))])
    }
}

impl fmt::Debug for Issuers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.0.iter().map(|(route, _)| route)).finish()
    }
}

impl Route {
    /// The index of the route that `token` takes.
    pub(super) fn choose(routes: &[Self], token: &str) -> Result<usize, Refusal> {
        if routes == [Self::Everything] {
            return Ok(0);
        }
        let is_jwt: bool = token.contains('.') && json_part(token, 0).is_some();
        let claims: Option<Map<String, Value>> = json_part(token, 1).filter(|_| is_jwt);
        let issuer: Option<&str> = claims.as_ref().and_then(|claims| claims.get("iss")?.as_str());
        let fit = |route: &Self| -> Option<usize> {
            match route {
                Self::Everything => Some(0),
                Self::JwtFrom(own) => (issuer.is_some() && own.as_deref() == issuer).then_some(1),
                Self::OpaqueWith(prefix) => {
                    (!is_jwt && token.starts_with(prefix)).then_some(1 + prefix.len())
                }
            }
        };
        let best: Option<usize> = routes.iter().filter_map(fit).max();
        let mut chosen = (0..routes.len()).filter(|&at| best.is_some() && fit(&routes[at]) == best);
        match (chosen.next(), chosen.next()) {
            (Some(index), None) => Ok(index),
            (None, _) => Err(RefusalKind::InvalidToken.because("the token's issuer is not known")),
            _ => Err(Refusal::misconfigured(
                "two verifiers in Issuers claim this token: give each its own issuer or prefix",
            )),
        }
    }
}

/// Looser than verifying, so that an encrypted or unsigned JWT is not taken for an opaque token.
fn json_part(token: &str, index: usize) -> Option<Map<String, Value>> {
    let part: &str = token.split('.').nth(index)?.trim_end_matches('=');
    serde_json::from_slice(&URL_SAFE_NO_PAD.decode(part).ok()?).ok()
}
