//! Finding an access token, which lives while its record and all its ancestors do.

use super::access::{AccessRecord, Ancestor};
use crate::client::Client;
use crate::crypto::{same_bytes, sha256_text};
use crate::error::Error;
use crate::grant::{Grant, consent};
use crate::jose::{Jws, Object};
use crate::opaque;
use crate::records::Stored;
use crate::server::Server;

pub(crate) const DEAD: &str = "the access token is unknown, expired or revoked";

/// An access token whose client, grant and ancestors all still exist.
pub(crate) struct LiveToken {
    pub(crate) stored: Stored<AccessRecord>,
    pub(crate) client: Client,
    pub(crate) grant: Option<Box<Grant>>,
}

pub(crate) async fn find(server: &Server, token: &str) -> Result<Option<LiveToken>, Error> {
    if token.len() > server.config().limits.token {
        return Ok(None);
    }
    let (key, digest): (String, String) = match opaque::ACCESS.key_of(token) {
        Some(key) => (key, String::new()),
        None => match Jws::parse(token).ok().as_ref().and_then(|jws| jws.unverified("jti")) {
            Some(id) => (id.to_owned(), sha256_text(token)),
            None => return Ok(None),
        },
    };
    // The stored hash proves that this is the very JWT that was issued, as a signature would.
    let is_this_token = |found: &LiveToken| {
        same_bytes(
            found.stored.value.jwt_digest.as_deref().unwrap_or("").as_bytes(),
            digest.as_bytes(),
        )
    };
    Ok(find_by_id(server, &key).await?.filter(is_this_token))
}

pub(crate) async fn find_by_id(server: &Server, id: &str) -> Result<Option<LiveToken>, Error> {
    let (records, clients) = (server.records(), &server.0.clients);
    let Some(stored) = records.load::<AccessRecord>(id).await? else { return Ok(None) };
    let Some(client) = clients.follow(&stored.value.client).await? else { return Ok(None) };
    let grant: Option<Box<Grant>> = match &stored.value.grant {
        Some(key) => match records.load::<Grant>(key).await? {
            Some(grant) => Some(Box::new(grant.value)),
            None => return Ok(None),
        },
        None => None,
    };
    for ancestor in &stored.value.ancestors {
        let lives: bool = match ancestor {
            Ancestor::Client(client) => clients.follow(client).await?.is_some(),
            Ancestor::Grant(key) => records.load::<Grant>(key).await?.is_some(),
            Ancestor::Token(key) => records.load::<AccessRecord>(key).await?.is_some(),
        };
        if !lives {
            return Ok(None);
        }
    }
    Ok(Some(LiveToken { stored, client, grant }))
}

impl LiveToken {
    pub(crate) fn subject(&self) -> Option<&str> {
        self.stored.value.user.as_ref().map(|user| user.subject.as_str())
    }

    /// Records a use, with at most one write in each step.
    pub(crate) async fn note_use(&mut self, server: &Server) -> Result<(), Error> {
        let (now, config, record) = (server.now(), server.config(), &self.stored.value);
        let last_used: Option<u64> = self.stored.last_used;
        let is_recorded = |at: u64| {
            now < at + record.use_step(config)
                && self.stored.expires_at == Some(record.deadline(config, at))
        };
        if last_used.is_some_and(is_recorded) {
            return Ok(());
        }
        (self.stored.expires_at, self.stored.last_used) =
            (Some(record.deadline(config, now)), Some(now));
        // Losing the swap means that another request has just recorded the same use.
        if server.records().save(&mut self.stored).await?
            && let Some(subject) = self.subject()
        {
            Box::pin(consent::note_use(server, &self.stored.value.client, subject)).await?;
        }
        Ok(())
    }

    /// Keeps the record until the token expires, if a token exchanged for it will depend on it.
    pub(crate) async fn keep_for_descendants(&self, server: &Server) -> Result<(), Error> {
        let record: &AccessRecord = &self.stored.value;
        if record.grant.is_some() || record.idle_timeout(server.config()).is_none() {
            return Ok(());
        }
        let keep = |mut stored: Stored<AccessRecord>| {
            (stored.expires_at, stored.value.is_ancestor) = (Some(record.expires_at), true);
            stored
        };
        server.records().update(&self.stored.key, |stored| Ok(stored.map(keep))).await.map(drop)
    }

    /// What a token exchanged for this one depends on.
    pub(crate) fn lineage(&self) -> Vec<Ancestor> {
        let record: &AccessRecord = &self.stored.value;
        let own = record
            .grant
            .clone()
            .map_or_else(|| Ancestor::Token(self.stored.key.clone()), Ancestor::Grant);
        [Ancestor::Client(record.client.clone()), own]
            .into_iter()
            .chain(record.ancestors.clone())
            .collect()
    }

    pub(crate) fn into_claims(self, server: &Server, subject: Option<String>) -> Object {
        let (config, record) = (server.config(), &self.stored.value);
        let mut claims: Object = record.to_claims(config, &self.stored.key, subject);
        claims.extend(
            record.idle_timeout(config).map(|timeout| ("idle_timeout".to_owned(), timeout.into())),
        );
        claims
    }
}
