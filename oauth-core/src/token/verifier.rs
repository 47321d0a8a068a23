use std::sync::Arc;
use std::time::SystemTime;

use async_trait::async_trait;

use super::live::{self, LiveToken};
use crate::bearer::{AccessToken, Revocations, Verifier, VerifyError};
use crate::clock::{Clock, unix_seconds};
use crate::error::{BoxError, Error};
use crate::server::Server;

#[async_trait]
impl Verifier for Server {
    async fn verify(&self, token: &str) -> Result<AccessToken, VerifyError> {
        let unavailable = |error: Error| VerifyError::Unavailable(error.into());
        let found: Option<LiveToken> = live::find(self, token).await.map_err(unavailable)?;
        let mut token: LiveToken = found.ok_or_else(|| VerifyError::Invalid(live::DEAD.into()))?;
        token.note_use(self).await.map_err(unavailable)?;
        let subject: Option<String> = token.subject().map(str::to_owned);
        Ok(AccessToken::from_claims(token.into_claims(self, subject)))
    }

    fn issuer(&self) -> Option<&str> {
        Some(Server::issuer(self))
    }

    fn default_audience(&self) -> Option<&str> {
        Some(&self.config().audience)
    }

    fn clock(&self) -> Arc<dyn Clock> {
        self.records().clock.clone()
    }

    fn is_revoked(&self, token: &AccessToken) -> bool {
        self.0.feed.has_published(token)
    }

    async fn revocations(&self, cursor: Option<&str>) -> Result<Option<Revocations>, BoxError> {
        Ok(Some(self.0.feed.read(cursor).await?))
    }

    async fn spend_proof(
        &self,
        id: &str,
        expires_at: SystemTime,
    ) -> Result<Option<bool>, BoxError> {
        Ok(Some(self.records().spend(id, unix_seconds(expires_at)).await?))
    }
}
