//! The server: its shared state, and what the host's code can ask of it.

mod approval;
pub(crate) mod clients;
mod discovery;
mod extension;
mod upkeep;

use std::fmt;
use std::sync::{Arc, OnceLock};

pub use approval::Approval;
pub(crate) use approval::{Basis, is_free};
pub use clients::{ClientRequest, SavedClient};
pub use extension::{ExtensionGrant, GrantRequest};

use crate::client::{Outbound, Registry};
use crate::config::Config;
use crate::error::{Error, ErrorCode};
use crate::feed::Feed;
use crate::host::{Accounts, Event, EventKind, GrantDetails, Hooks};
use crate::jose::Object;
use crate::keys::{Keys, Sealer};
use crate::records::Records;
use crate::scope::Scope;
use crate::throttle::Throttle;

/// An OAuth 2.0 and OpenID Connect server. Clones are cheap and share everything.
///
/// Give it to oauth-tower's `OAuthLayer` to serve its endpoints, and to oauth-resource's
/// `BearerLayer` to check its tokens. Its own methods manage clients, grants and keys.
#[derive(Clone)]
pub struct Server(pub(crate) Arc<State>);

pub(crate) struct State {
    pub(crate) config: Arc<Config>,
    pub(crate) records: Records,
    pub(crate) sealer: Arc<Sealer>,
    pub(crate) keys: Keys,
    pub(crate) clients: Registry,
    pub(crate) feed: Feed,
    pub(crate) outbound: Outbound,
    pub(crate) hooks: Box<dyn Hooks>,
    pub(crate) accounts: Option<Box<dyn Accounts>>,
    pub(crate) extension_grants: Vec<Box<dyn ExtensionGrant>>,
    pub(crate) anonymous_storage: Throttle,
    pub(crate) registrations: Throttle,
    pub(crate) discovery: OnceLock<String>,
}

impl Server {
    /// The issuer's URL, exactly as it was configured.
    pub fn issuer(&self) -> &str {
        self.config().issuer.as_str()
    }

    pub(crate) fn config(&self) -> &Config {
        &self.0.config
    }

    pub(crate) fn records(&self) -> &Records {
        &self.0.records
    }

    pub(crate) fn keys(&self) -> &Keys {
        &self.0.keys
    }

    pub(crate) fn now(&self) -> u64 {
        self.records().now()
    }

    pub(crate) fn emit(&self, kind: EventKind, client_id: Option<&str>, subject: Option<&str>) {
        self.0.hooks.event(&Event { kind, client_id, subject });
    }

    /// What the host leaves of a grant's scope.
    pub(crate) async fn review(&self, grant: GrantDetails<'_>) -> Result<Scope, Error> {
        let kept: Scope = self.0.hooks.review(&grant).await?;
        narrowed(grant.scope, &kept)
    }

    /// The user's claims, or `None` if the account is gone.
    pub(crate) async fn account(&self, subject: &str) -> Result<Option<Object>, Error> {
        let Some(accounts) = &self.0.accounts else { return Ok(Some(Object::new())) };
        match accounts.claims(subject).await.map_err(Error::unavailable)? {
            None => Ok(None),
            Some(serde_json::Value::Object(claims)) => Ok(Some(claims)),
            Some(_) => Err(Error::unavailable("Accounts::claims must return a JSON object")),
        }
    }

    /// Counts a value against what callers without credentials may store.
    pub(crate) fn admit_anonymous(&self, value: &impl serde::Serialize) -> Result<(), Error> {
        let bytes: usize = serde_json::to_vec(value).map_err(Error::unavailable)?.len();
        let kibibytes: u32 = u32::try_from(bytes.div_ceil(1024)).unwrap_or(u32::MAX);
        self.0.anonymous_storage.take(kibibytes, self.records().clock.now())
    }
}

/// The part of `wanted` that is `allowed`. Nothing at all is a refusal, since a token response
/// with no `scope` says that everything was granted (RFC 6749 5.1).
pub(crate) fn narrowed(wanted: &Scope, allowed: &Scope) -> Result<Scope, Error> {
    let kept: Scope = wanted.filter(|name| allowed.contains(name));
    match kept.is_empty() && !wanted.is_empty() {
        true => Err(ErrorCode::InvalidScope.because("none of the scopes can be granted")),
        false => Ok(kept),
    }
}

impl fmt::Debug for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Server").field("issuer", &self.issuer()).finish_non_exhaustive()
    }
}
