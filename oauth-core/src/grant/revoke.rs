//! Ending grants, so that neither a race nor a lost connection leaves one alive.

use serde::{Deserialize, Serialize};

use super::Grant;

use crate::error::Error;
use crate::host::EventKind;
use crate::records::{Payload, Scan, Stored, is_storable};
use crate::server::Server;
use crate::store::Index;
use crate::task::uninterrupted;

/// Longer than any request takes, in seconds.
const SWEEP_REMEMBERED_FOR: u64 = 600;

/// When a user's grants were last swept. Its key is the subject.
#[derive(Serialize, Deserialize)]
struct Sweep {
    millis: u64,
}

impl Payload for Sweep {
    const KIND: &'static str = "grant_sweep";
}

impl Server {
    /// Stores a grant for a user whom the host was asked about after `began`, in milliseconds.
    ///
    /// A sweep notes its time and then lists, and this inserts and then reads that note. So one of
    /// the two sees the other.
    pub(crate) async fn create_grant(
        &self,
        grant: &mut Stored<Grant>,
        began: u64,
    ) -> Result<(), Error> {
        self.records().create(grant).await?;
        let sweep = self.records().load::<Sweep>(&grant.value.user.subject).await?;
        if sweep.is_some_and(|sweep| sweep.value.millis > began) {
            self.records().delete::<Grant>(&grant.key).await?;
            return Err(Error::unavailable("the user's grants were revoked during the request"));
        }
        Ok(())
    }

    /// Revokes those of a user's grants that `matches`.
    pub(super) async fn sweep(
        &self,
        subject: &str,
        matches: impl Fn(&Grant) -> bool,
    ) -> Result<(), Error> {
        if !is_storable(subject) {
            return Ok(());
        }
        let note = |_| {
            let sweep = Sweep { millis: self.records().millis() };
            Ok(Some(Stored::new(subject, sweep, Some(self.now() + SWEEP_REMEMBERED_FOR))))
        };
        self.records().update(subject, note).await?;
        let mut scan: Scan<'_> = self.records().scan(Some((Index::Subject, subject)));
        while let Some(mut page) = scan.next::<Grant>().await? {
            page.retain(|stored| matches(&stored.value));
            self.revoke_grants(page).await?;
        }
        Ok(())
    }

    pub(crate) async fn revoke_grants(&self, grants: Vec<Stored<Grant>>) -> Result<(), Error> {
        let ids: Vec<(String, u64)> =
            grants.iter().map(|grant| (grant.key.clone(), grant.value.tokens_until)).collect();
        let server: Self = self.clone();
        uninterrupted(async move {
            server.publish_revoked(ids).await?;
            for Stored { key, value: Grant { client, user, .. }, .. } in grants {
                if server.records().delete::<Grant>(&key).await? {
                    server.emit(EventKind::GrantRevoked, Some(&client.id), Some(&user.subject));
                }
            }
            Ok(())
        })
        .await
    }

    /// Publishes the ids of grants or clients, long enough for a token that is being issued now.
    pub(crate) async fn publish_revoked(
        &self,
        ids: impl IntoIterator<Item = (String, u64)>,
    ) -> Result<(), Error> {
        let newest: u64 = self.now() + self.config().lifetimes.access_token.as_secs();
        self.0
            .feed
            .publish(ids.into_iter().map(|(id, until)| (id, until.max(newest))).collect())
            .await
    }
}
