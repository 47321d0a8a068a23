//! RFC 6749's two grants that need no browser, on the hook for extension grants.

use async_trait::async_trait;

use super::{Approval, ExtensionGrant, GrantRequest};
use crate::config;
use crate::error::{Error, ErrorCode};
use crate::host::PasswordCheck;

pub(crate) struct ClientCredentials;

#[async_trait]
impl ExtensionGrant for ClientCredentials {
    fn grant_type(&self) -> &str {
        config::CLIENT_CREDENTIALS
    }

    /// A public client cannot register this grant type, so it never gets here.
    async fn approve(&self, _request: &GrantRequest<'_>) -> Result<Approval, Error> {
        Ok(Approval::for_client())
    }
}

pub(crate) struct Password<C>(pub(crate) C);

#[async_trait]
impl<C: PasswordCheck> ExtensionGrant for Password<C> {
    fn grant_type(&self) -> &str {
        config::PASSWORD
    }

    async fn approve(&self, request: &GrantRequest<'_>) -> Result<Approval, Error> {
        let username: &str = request.params().require("username")?;
        let password: &str = (request.params().verbatim("password")?).ok_or_else(|| {
            Error::new(ErrorCode::InvalidRequest, "the password parameter is required")
        })?;
        match self.0.check(username, password).await.map_err(Error::unavailable)? {
            Some(user) => Ok(Approval::for_user(user)),
            None => Err(Error::new(ErrorCode::InvalidGrant, "the username or password is wrong")),
        }
    }
}
