use async_trait::async_trait;
use serde_json::Value;

use crate::error::BoxError;

/// The host's users.
#[async_trait]
pub trait Accounts: Send + Sync + 'static {
    /// The user's claims as a JSON object, or `None` if the account is gone, which ends its
    /// refreshes and userinfo.
    ///
    /// Return all that you have: a client gets only the claims that it was granted. Give a
    /// translation as `name#ja`, and it is used when the client asks for that language.
    async fn claims(&self, subject: &str) -> Result<Option<Value>, BoxError>;
}
