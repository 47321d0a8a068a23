//! RFC 6749's two grants that need no browser, on the hook for extension grants.

use async_trait::async_trait;

use crate::config;
use crate::error::{BoxError, Error, ErrorCode};
use crate::host::User;
use crate::server::{Approval, ExtensionGrant, GrantRequest};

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

/// The check behind the password grant, which only [`Profile::Rfc6749`](crate::Profile) allows.
#[async_trait]
pub trait PasswordCheck: Send + Sync + 'static {
    /// The user, if the password is theirs. Limit guesses here, as on a login page.
    async fn check(
        &self,
        request: &GrantRequest<'_>,
        username: &str,
        password: &str,
    ) -> Result<Option<User>, BoxError>;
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
        match self.0.check(request, username, password).await.map_err(Error::unavailable)? {
            Some(user) => Ok(Approval::for_user(user)),
            None => Err(Error::new(ErrorCode::InvalidGrant, "the username or password is wrong")),
        }
    }
}
