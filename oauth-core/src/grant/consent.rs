//! Remembered consent: one record for each user and client.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Grant;
use crate::client::ClientRef;
use crate::crypto::sha256_text;
use crate::error::Error;
use crate::records::{Payload, Stored};
use crate::scope::Scope;
use crate::server::Server;
use crate::store::Index;

/// How finely last use is recorded, in seconds.
const USE_STEP: u64 = 60;

#[derive(Serialize, Deserialize)]
pub(super) struct Consent {
    pub(super) client: ClientRef,
    subject: String,
    /// By audience, so that `read` at one API and `write` at another do not add up.
    scopes: BTreeMap<String, Scope>,
    /// Claims allowed one by one, apart from any scope.
    claims: Scope,
}

impl Consent {
    pub(super) fn scope(&self) -> Scope {
        self.scopes.values().flat_map(Scope::iter).collect()
    }
}

impl Payload for Consent {
    const KIND: &'static str = "consent";

    fn indexed(&self, index: Index) -> Option<&str> {
        match index {
            Index::Subject => Some(&self.subject),
            Index::Client => Some(&self.client.id),
            Index::Owner => None,
        }
    }
}

/// Whether the user has already allowed everything in `wanted`.
pub(crate) async fn covers(server: &Server, wanted: &Grant) -> Result<bool, Error> {
    let stored =
        server.records().load::<Consent>(&key(&wanted.client, &wanted.user.subject)).await?;
    Ok(stored.is_some_and(|Stored { value: given, .. }| {
        let has_claim = |name: &str| {
            given.claims.contains(name) || server.config().scopes.releases(&given.scope(), name)
        };
        let has_scope = |audience: &String| {
            given.scopes.get(audience).is_some_and(|scope| scope.covers(&wanted.scope))
        };
        wanted.audiences.iter().all(has_scope) && wanted.claims.names().all(has_claim)
    }))
}

/// Whether the user has allowed the client anything.
pub(crate) async fn exists(
    server: &Server,
    client: &ClientRef,
    subject: &str,
) -> Result<bool, Error> {
    Ok(server.records().load::<Consent>(&key(client, subject)).await?.is_some())
}

/// Adds `given` to what is remembered, and forgets the scopes that the user `declined`.
pub(crate) async fn remember(
    server: &Server,
    given: &Grant,
    declined: &Scope,
) -> Result<(), Error> {
    let (key, config) = (key(&given.client, &given.user.subject), server.config());
    let expires_at: u64 = server.now() + config.lifetimes.consent.as_secs();
    let merge = |current: Option<Stored<Consent>>| {
        let mut stored: Stored<Consent> = current.unwrap_or_else(|| {
            let (client, subject) = (given.client.clone(), given.user.subject.clone());
            let nothing =
                Consent { client, subject, scopes: BTreeMap::new(), claims: Scope::default() };
            Stored::new(&key, nothing, Some(expires_at))
        });
        stored.keep_until(expires_at);
        let Consent { scopes, claims, .. } = &mut stored.value;
        for scope in scopes.values_mut() {
            *scope = scope.filter(|name| !declined.contains(name));
        }
        for audience in &given.audiences {
            let scope: &mut Scope = scopes.entry(audience.clone()).or_default();
            *scope = scope.iter().chain(given.scope.iter()).collect();
        }
        let all_claims = claims.iter().chain(given.claims.names());
        *claims = all_claims
            .filter(|name| !config.scopes.releases(declined, name))
            .take(config.limits.list)
            .collect();
        Ok(Some(stored))
    };
    server.records().update(&key, merge).await.map(drop)
}

/// Keeps the app's last use for after its tokens are gone.
pub(crate) async fn note_use(
    server: &Server,
    client: &ClientRef,
    subject: &str,
) -> Result<(), Error> {
    let now: u64 = server.now();
    let touch = |stored: Option<Stored<Consent>>| {
        let due = stored.filter(|stored| stored.last_used.is_none_or(|at| now >= at + USE_STEP));
        Ok(due.map(|stored| Stored { last_used: Some(now), ..stored }))
    };
    server.records().update(&key(client, subject), touch).await.map(drop)
}

fn key(client: &ClientRef, subject: &str) -> String {
    sha256_text(&format!("{} {subject}", client.registration))
}
