use std::collections::BTreeMap;
use std::time::SystemTime;

use super::Grant;
use super::consent::Consent;
use crate::client::{Client, ClientRef};
use crate::clock::from_unix_seconds;
use crate::error::Error;

use crate::records::{Payload, Scan};
use crate::scope::Scope;
use crate::server::Server;
use crate::store::Index;

/// A client that has a user's consent or tokens.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ConnectedApp {
    /// The client.
    pub client: Client,
    /// Everything that the user has allowed it.
    pub scope: Scope,
    /// When it last got or used a token, to within minutes.
    pub last_used: Option<SystemTime>,
}

/// A user's grants.
impl Server {
    /// The apps that are connected to a user, in order of client id.
    pub async fn connected_apps(&self, subject: &str) -> Result<Vec<ConnectedApp>, Error> {
        let of_user: Option<(Index, &str)> = Some((Index::Subject, subject));
        let consents = self.records().all::<Consent>(of_user).await?.into_iter();
        let grants = self.records().all::<Grant>(of_user).await?.into_iter();
        let connections: Vec<(ClientRef, Scope, Option<u64>)> = consents
            .map(|stored| (stored.value.client.clone(), stored.value.scope(), stored.last_used))
            .chain(grants.map(|stored| (stored.value.client, stored.value.scope, stored.last_used)))
            .collect();

        let mut apps: BTreeMap<String, ConnectedApp> = BTreeMap::new();
        for (reference, scope, last_used) in connections {
            let Some(client) = self.0.clients.follow(&reference).await? else { continue };
            let blank = ConnectedApp { client, scope: Scope::default(), last_used: None };
            let app: &mut ConnectedApp = apps.entry(reference.id).or_insert(blank);
            app.scope = app.scope.iter().chain(scope.iter()).collect();
            app.last_used = app.last_used.max(last_used.map(from_unix_seconds));
        }
        Ok(apps.into_values().collect())
    }

    /// Ends one app's tokens for a user, and forgets the user's consent to it.
    pub async fn disconnect(&self, subject: &str, client_id: &str) -> Result<(), Error> {
        let of_user: (Index, &str) = (Index::Subject, subject);
        // Consent goes first, so that the app cannot slip in a new grant unasked.
        self.delete_matching(of_user, |consent: &Consent| consent.client.id == client_id).await?;
        self.sweep(subject, |grant| grant.client.id == client_id).await
    }

    /// Ends every code and token of a user, as after a password change. Consent is remembered.
    /// End the user's sessions first, or whoever holds one can authorize again.
    pub async fn revoke_user(&self, subject: &str) -> Result<(), Error> {
        self.sweep(subject, |_| true).await
    }

    /// For a deleted account: ends its tokens, forgets its consents, and deletes the clients that
    /// it owns.
    pub async fn forget_user(&self, subject: &str) -> Result<(), Error> {
        self.delete_matching((Index::Subject, subject), |_: &Consent| true).await?;
        self.revoke_user(subject).await?;
        for client in self.clients_of(subject).await? {
            self.delete_client(client.id()).await?;
        }
        Ok(())
    }

    pub(crate) async fn forget_grants_of(&self, client: &ClientRef) -> Result<(), Error> {
        let of_client: (Index, &str) = (Index::Client, &client.id);
        self.delete_matching(of_client, |consent: &Consent| consent.client == *client).await?;
        self.delete_matching(of_client, |grant: &Grant| grant.client == *client).await
    }

    async fn delete_matching<T: Payload>(
        &self,
        index: (Index, &str),
        matches: impl Fn(&T) -> bool,
    ) -> Result<(), Error> {
        let mut scan: Scan<'_> = self.records().scan(Some(index));
        while let Some(page) = scan.next::<T>().await? {
            for stored in &page {
                if matches(&stored.value) {
                    self.records().delete::<T>(&stored.key).await?;
                }
            }
        }
        Ok(())
    }
}
