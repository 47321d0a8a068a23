use async_trait::async_trait;
use serde_json::{Map, Value};

use crate::client::Client;
use crate::error::Error;
use crate::scope::Scope;

/// The host's policy. Every method has a default.
///
/// Refuse with [`Error::new`], and report a failure of your own with [`Error::unavailable`].
#[async_trait]
pub trait Hooks: Send + Sync + 'static {
    /// Narrows or refuses what a client is about to get: before consent, on each refresh, and for
    /// grants with no browser. Scopes beyond those in `grant` are ignored. A claim that is
    /// asked for by name appears here as the scope that releases it.
    async fn review(&self, grant: &GrantDetails<'_>) -> Result<Scope, Error> {
        Ok(grant.scope.clone())
    }

    /// Whether to leave out the consent page. It is still shown for `prompt=consent`, in the
    /// device flow, and for a public client whose redirect URI any local program could claim.
    async fn skip_consent(&self, grant: &GrantDetails<'_>) -> Result<bool, Error> {
        Ok(grant.client.is_first_party())
    }

    /// Claims to add to an access token, opaque or JWT. The protocol's own cannot be replaced.
    async fn access_token_claims(
        &self,
        _grant: &GrantDetails<'_>,
    ) -> Result<Map<String, Value>, Error> {
        Ok(Map::new())
    }

    /// Claims to add to an ID token. The protocol's own cannot be replaced.
    async fn id_token_claims(
        &self,
        _grant: &GrantDetails<'_>,
    ) -> Result<Map<String, Value>, Error> {
        Ok(Map::new())
    }

    /// Hears of what has happened, for an audit log. It must not block.
    fn event(&self, _event: &Event<'_>) {}
}

pub(crate) struct NoHooks;

impl Hooks for NoHooks {}

/// Who is getting what.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct GrantDetails<'a> {
    /// The client.
    pub client: &'a Client,
    /// The user, or `None` when the client acts for itself.
    pub subject: Option<&'a str>,
    /// The scopes.
    pub scope: &'a Scope,
    /// The APIs for which the token is meant.
    pub audiences: &'a [String],
}

/// Something that happened. It holds no secret.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Event<'a> {
    /// What happened.
    pub kind: EventKind,
    /// The client concerned.
    pub client_id: Option<&'a str>,
    /// The user concerned.
    pub subject: Option<&'a str>,
}

/// The kinds of [`Event`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum EventKind {
    /// A user allowed a request.
    ConsentGiven,
    /// A user refused a request.
    ConsentDenied,
    /// A client got an access token.
    TokenIssued,
    /// One access token was revoked.
    TokenRevoked,
    /// A grant was revoked, with all its tokens.
    GrantRevoked,
    /// A spent code or refresh token was presented again, so it may have been stolen.
    ReuseDetected,
    /// A request named a client but did not prove to be it.
    ClientAuthenticationFailed,
    /// A client was created or changed.
    ClientSaved,
    /// A client was deleted.
    ClientDeleted,
    /// A client's secret was replaced.
    SecretRotated,
    /// New signing keys were made.
    KeysRotated,
    /// A user's session ended.
    SessionEnded,
}
